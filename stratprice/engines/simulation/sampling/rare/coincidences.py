"""Proposals that give a path several events at once: so many in all, or so many in a row."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stratprice.engines.simulation.sampling.rare.events import Events
from stratprice.engines.simulation.sampling.rare.proposals import (
    RATIO_COST,
    RUNGS,
    Proposal,
    from_logs,
    picked,
    rungs_among,
    uniforms,
)
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY

# Of a path's events, so many are shifted in place of restricted, but at most half. A shift misses about half the time.
_SHIFTED_EVENTS = 2.0
_LOG_ODDS = np.linspace(-8.0, 50.0, 1161)  # Among which a tilt is chosen: from hardly any to all events, however rare.
_RUN_STEP = 1.5  # In the logarithm of a run's chance: so much lies between two lengths that are tried.
_EVEN_SHARE = 0.3  # Of a run's starts: shared evenly, since the branch may count only some periods.


def _shifted_shares(events: Floats | Ints) -> Floats:
    """(laws, 1), for laws with so many events on a path."""
    return np.minimum(_SHIFTED_EVENTS / events, 0.5)[:, None]


@dataclass(frozen=True, eq=False)
class Counts(Proposal):
    """Each period gets an event independently. That is the exponential tilt of their count."""

    events: Events
    forced: Floats
    """(laws, periods): the chance that the period is given an event."""

    @staticmethod
    def ladder(events: Events) -> "Counts":
        chances = events.period_chances
        forced = special.expit(_LOG_ODDS[:, None] + np.log(chances))
        tilted = chances + forced * (1 - chances)
        divergences = special.rel_entr(tilted, chances) + special.rel_entr((1 - forced) * (1 - chances), 1 - chances)
        return Counts(events, forced[rungs_among(divergences.sum(axis=1))])

    def __len__(self) -> int:
        return len(self.forced)

    def __getitem__(self, laws: Ints) -> "Counts":
        return Counts(self.events, self.forced[laws])

    @property
    def cost(self) -> float:
        return self.events.cost + RATIO_COST * self.forced.size

    @property
    def _chances(self) -> tuple[Floats, Floats]:
        """(laws, periods): to be restricted, and to be shifted. Shifts go evenly to all periods, however unlikely."""
        shares = _shifted_shares(self.forced.sum(axis=1))
        even = np.broadcast_to(self.forced.mean(axis=1, keepdims=True), self.forced.shape)
        return (1 - shares) * self.forced, shares * even

    def ratios(self, draws: Floats) -> Floats:
        if_restricted, if_shifted = self.events.ratios(draws)
        logs = []
        for restricted, shifted in zip(*(own[:, :, None] for own in self._chances), strict=True):
            left_alone = np.maximum(1 - restricted - shifted, TINY)
            logs.append(np.log(left_alone + restricted * if_restricted + shifted * if_shifted).sum(axis=0))
        return from_logs(np.array(logs))

    def moved(self, draws: Floats, laws: Ints) -> Floats:
        restricted, shifted = self._chances
        return self.events.moved(draws, restricted[laws].T, shifted[laws].T)


@dataclass(frozen=True, eq=False)
class Runs(Proposal):
    """So many periods in a row get an event, from a random start."""

    events: Events
    lengths: Ints
    """(laws)."""
    starts: Floats
    """(laws, periods): the chance that the run begins there."""

    @staticmethod
    def ladder(events: Events) -> "Runs":
        totals = np.append(0.0, np.cumsum(np.log(events.period_chances)))
        periods = len(totals) - 1
        costs = np.arange(
            _RUN_STEP, 2 * RUNGS[-1], _RUN_STEP
        )  # A long life has many starts, so they pass the last rung.
        typical = min(np.median(np.diff(totals)), -1 / periods)
        lengths = np.unique(np.clip(np.round(costs / -typical), 2, periods)).astype(np.int64)
        starts = np.zeros((len(lengths), periods))
        for own, length in zip(starts, lengths, strict=True):
            likely = special.softmax(totals[length:] - totals[:-length])
            own[: len(likely)] = _EVEN_SHARE / len(likely) + (1 - _EVEN_SHARE) * likely
        return Runs(events, lengths, starts)

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, laws: Ints) -> "Runs":
        return Runs(self.events, self.lengths[laws], self.starts[laws])

    @property
    def cost(self) -> float:
        return self.events.cost + 2 * RATIO_COST * self.starts.size

    def ratios(self, draws: Floats) -> Floats:
        if_restricted, if_shifted = self.events.ratios(draws)
        totals = np.zeros((len(if_shifted) + 1, draws.shape[1]))
        found = []
        for length, starts, shifted in zip(self.lengths, self.starts, _shifted_shares(self.lengths), strict=True):
            np.cumsum(np.log((1 - shifted) * if_restricted + shifted * if_shifted + TINY), axis=0, out=totals[1:])
            in_windows = totals[length:] - totals[:-length]
            found.append(starts[: len(in_windows)] @ from_logs(in_windows))
        return np.array(found)

    def moved(self, draws: Floats, laws: Ints) -> Floats:
        since_start = np.arange(self.starts.shape[1])[:, None] - picked(self.starts[laws], uniforms(draws[0], 5))
        in_run = (since_start >= 0) & (since_start < self.lengths[laws])
        shifted = _shifted_shares(self.lengths)[laws, 0]
        return self.events.moved(draws, in_run * (1 - shifted), in_run * shifted)
