"""An autocallable's cash flows on one timeline: path by path, and as their mean along a line.

On a line that lifts every asset alike, the performance on each date is the exponential of a rising linear function of
one Gaussian x. So each call, coupon and knock-in is a threshold on x, and each cash flow is paid on an interval of it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.payoffs import lines, note_kernels
from stratprice.contracts.payoffs.base import Setting, of_unit_size
from stratprice.contracts.payoffs.monitor import Monitor
from stratprice.contracts.payoffs.note_kernels import PerformanceLines
from stratprice.contracts.payoffs.offers import (
    MOST_MARGINS,
    Bridged,
    LineMean,
    Lines,
    Margin,
    Preintegrable,
    Reporting,
    Triggered,
)
from stratprice.contracts.underlying import Track, Underlying, state_of
from stratprice.dynamics.paths import Paths, per_path
from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY

_MOST_REMEMBERED = 400  # Observations. Along a line, a coupon's memory costs their square.

# Rough costs in the units of `Payoff.cost`, by which a run weighs preintegration against other methods.
_ROW_COST = 0.5  # To compare one date's performance with its levels.
_INTEGRAL_COST = 4  # For one observation along a line, which takes two normal distribution functions.
_MEMORY_COST = 0.05  # For each pair of observations along a line.


@dataclass(frozen=True)
class NoteTerms:
    """The terms of an `Autocallable` as numbers. Each array has one entry for each observation."""

    notional: float
    times: Floats
    payments: Floats
    call_levels: Floats
    """A level is infinite where there is no call."""
    call_amounts: Floats
    issuer_calls: Floats
    """What the issuer may end it for. It is infinite where it may not, and only a `CallableNote` reads it."""
    coupon_levels: Floats
    coupons: Floats
    memory: bool
    put_strike: float
    gearing: float
    floor: float
    survival_coupon: float
    participation: float

    def redeemed(self, performance: Floats, knocked_in: Floats) -> Floats:
        """(paths): the last amount of a notional of 1, given the probability that it has knocked in."""
        put = np.maximum(self.put_strike - performance, 0.0)
        at_risk = np.maximum(1 - self.gearing * put, self.floor)
        amount = knocked_in * at_risk + (1 - knocked_in) * (1 + self.survival_coupon)
        if self.participation:
            amount += self.participation * np.maximum(performance - 1, 0.0)
        return amount

    def statistics(self, calls: Floats, knocked_in: Floats) -> Floats:
        """(entries, paths): from the probabilities of a call on each observation, and of ending knocked in."""
        expected_life = self.times[-1] - (self.times[-1] - self.times) @ calls
        return np.vstack([calls, knocked_in, expected_life])

    def levels_on(self, index: int) -> list[float]:
        """The call level and the coupon level of this observation, each only if it decides something."""
        is_due = self.coupons[: index + 1].any() if self.memory else self.coupons[index] != 0
        levels = {float(self.call_levels[index]), float(self.coupon_levels[index] * is_due)}
        return sorted(level for level in levels if 0 < level < np.inf)


class _Outcome(NamedTuple):
    """What becomes of a notional of 1 on a block of paths. The probabilities are given what was drawn."""

    value: Floats
    calls: Floats
    """(observations, paths): the probability of a call on each."""
    knocked_in: Floats
    """(paths): the probability of reaching the end uncalled and knocked in."""


class NotePayoff(Triggered, Preintegrable, Bridged, Reporting):
    def __init__(
        self, terms: NoteTerms, setting: Setting, underlying: Underlying, knock_in: Barrier | None, knocked_in: bool
    ) -> None:
        """`knock_in` is given while its outcome is open."""
        self.terms = terms
        self.setting = setting
        self.underlying = underlying
        self.knocked_in = knocked_in
        self.monitor = None if knock_in is None else Monitor(knock_in, setting, underlying, float(terms.times[-1]))
        self.observed = setting.timeline.rows(terms.times)
        """The row of each observation."""
        self.ranked = underlying.basket != "weighted"
        self._levels = [(row, level) for k, row in enumerate(self.observed) for level in terms.levels_on(k) if row]
        """Each level that decides something after today, with its row."""
        self._deciding = np.unique(np.array([row for row, _ in self._levels], np.int64))
        self.trigger_rows = np.union1d(self._deciding, self.monitor.rows) if self.monitor else self._deciding
        self.jumps = bool(self._levels) or (self.monitor is not None and self.monitor.jumps)
        self._track_rows = np.union1d(self.observed, self.monitor.track_rows) if self.monitor else self.observed
        self.cost = _ROW_COST * len(self.observed)

    @property
    def rows(self) -> Ints:
        return self.observed

    def track(self, paths: Paths, rows: Ints | None = None) -> Track:
        return self.underlying.track(paths, self._track_rows if rows is None else rows)

    def schedule(self, scale: float | None) -> note_kernels.Schedule:
        """The observations for the kernels, with their levels as states of a track of this scale."""
        terms = self.terms
        return note_kernels.Schedule(
            rows=self.observed,
            call_levels=state_of(terms.call_levels, scale),
            coupon_levels=state_of(terms.coupon_levels, scale),
            call_amounts=terms.call_amounts,
            coupons=terms.coupons,
            memory=terms.memory,
        )

    @cached_property
    def _schedule(self) -> note_kernels.Schedule:
        return self.schedule(self.underlying.scale)

    def deflators(self, paths: Paths) -> Floats:
        """(observations, paths): the deflator at each observation's payment."""
        return per_path(paths.deflator.at(self.terms.payments), paths.states.shape[2])

    def redemption(self, paths: Paths, track: Track) -> tuple[Floats, Floats]:
        """(paths) twice: the last amount of a note that is never called, and the probability that it has knocked in."""
        performance = track.price(track.states[self.observed[-1]])
        knocked_in = np.full(len(performance), 1.0 * self.knocked_in)
        if self.monitor is not None:
            no_extras = np.empty((0, len(performance)))
            survival, _ = self.monitor.survive(self.skewed(paths), track, no_extras)
            knocked_in = 1 - survival
        return self.terms.redeemed(performance, knocked_in), knocked_in

    def _outcome(self, paths: Paths) -> _Outcome:
        track = self.track(paths)
        deflators = self.deflators(paths)
        paid, calls, alive = note_kernels.on_paths(np.ascontiguousarray(track.states), self._schedule, deflators)
        redeemed, knocked_in = self.redemption(paths, track)
        return _Outcome(paid + alive * deflators[-1] * redeemed, calls, alive * knocked_in)

    def value(self, paths: Paths, extras: Floats) -> Floats:
        return self.terms.notional * self._outcome(paths).value

    def statistics(self, paths: Paths, extras: Floats) -> Floats:
        return self.statistics_of(self._outcome(paths))

    def with_statistics(self, paths: Paths, extras: Floats) -> tuple[Floats, Floats]:
        outcome = self._outcome(paths)
        return self.terms.notional * outcome.value, self.statistics_of(outcome)

    def statistics_of(self, outcome: _Outcome) -> Floats:
        return self.terms.statistics(outcome.calls, outcome.knocked_in)

    @property
    def usual_amount(self) -> float:
        return abs(self.terms.notional) * self.setting.discount(self.terms.payments[-1])

    @property
    def is_bounded(self) -> bool:
        return not self.terms.participation

    def exposure(self) -> Floats:
        """A step up to a trigger at time t counts as 1 / √t, since the note may end there."""
        rows = np.union1d(self._deciding, self.observed[-1:])
        times = self.setting.timeline.times
        step_weights = 1 / np.sqrt(np.maximum(times[rows] - times[0], TINY))
        exposure = np.zeros(self.setting.steps + 1)
        exposure[rows] = -np.diff(step_weights, append=0.0)
        return of_unit_size(np.outer(exposure, self.underlying.holdings))

    def trigger_exposure(self) -> Floats:
        return self.exposure() if self.monitor is None else (self.exposure() + self.monitor.exposure()) / 2

    def line(self, exposures: Floats) -> Floats | None:
        if self.terms.memory and len(self.observed) > _MOST_REMEMBERED:
            return None
        if self.monitor is not None and self.monitor.ends_on_a_drop:  # The line would leave that jump as it is.
            return None
        return lines.parallel_line(self.setting, exposures)

    def line_mean(self, line: Floats, controls: Floats | None) -> LineMean:
        return _NoteMean(self, line)

    def trigger_margins(self, ends: Callable[[], Paths]) -> list[Margin]:
        margins: list[Margin] = [partial(self._margin, row, level) for row, level in self._levels]
        margins += self.monitor.margins(ends) if self.monitor else []
        return margins if len(margins) <= MOST_MARGINS else []

    def _margin(self, row: int, level: float, paths: Paths, extras: Floats) -> Floats:
        return np.asarray(self.track(paths, np.array([row])).states[row] - state_of(level, self.underlying.scale))

    @property
    def can_be_halved(self) -> bool:
        """A note that a line can smooth is not halved, since the middles would not lie on the line."""
        watched = self.monitor is not None and self.monitor.bridged and self.monitor.on_assets
        return watched and not self.setting.model.is_conditionally_gaussian

    def skewed(self, paths: Paths) -> Paths:
        return paths if self.monitor is None else self.monitor.skewed(paths)


class _NoteMean(LineMean):
    """Coupons and calls are always integrated. So is the redemption, unless the knock-in is watched on bridges."""

    def __init__(self, note: NotePayoff, line: Floats) -> None:
        monitor = note.monitor
        self._note = note
        self.exposures = lines.parallel_exposures(note.setting, line)
        self.closed_form = monitor is None or not monitor.bridged
        self._rows = np.union1d(note.observed, monitor.rows) if monitor and self.closed_form else note.observed
        self._scale = note.underlying.scale or 1.0
        self._schedule = note.schedule(self._scale)
        self._state_of = cache(lambda level: float(state_of(level, self._scale)[0]))
        count = len(note.observed)
        memory_cost = _MEMORY_COST * count**2 * note.terms.memory
        sampling_cost = 0 if self.closed_form else note.setting.steps
        self.cost = _INTEGRAL_COST * count + memory_cost + _ROW_COST * len(self._rows) + sampling_cost

    def _outcome(self, along: Lines) -> _Outcome:
        logs = self._note.track(along.paths, self._rows).states
        if self._note.underlying.scale is None:
            logs[self._rows] = np.log(logs[self._rows])
        slopes = along.slopes[:, 0]  # On a parallel line, every asset has the same.
        performance = PerformanceLines(np.ascontiguousarray(logs), np.ascontiguousarray(slopes), along.position)
        deflators = self._note.deflators(along.paths)
        paid, calls, cap = note_kernels.on_lines(performance, self._schedule, deflators)
        redeemed, knocked_in = self._integrated(performance, cap) if self.closed_form else self._sampled(along, cap)
        return _Outcome(paid + deflators[-1] * redeemed, calls, knocked_in)

    def _integrated(self, performance: PerformanceLines, cap: Floats) -> tuple[Floats, Floats]:
        """The mean of the redemption, and the probability of a knock-in, over the x below the cap, where no call is.

        The redemption is a fixed amount, less a put spread where it has knocked in, plus a call.
        """
        note = self._note
        terms = note.terms
        last = note.observed[-1:]
        endless = np.full(len(cap), np.inf)

        def reaching(level: float, rows: Ints = last) -> Floats:
            return note_kernels.threshold(performance, rows, self._state_of(level))

        def excess(strike: float, low: Floats, high: Floats) -> Floats:
            """The mean of the last performance less the strike, over this interval."""
            return note_kernels.excess_between(performance, int(last[0]), self._scale, strike, low, high)

        safe_from = endless if note.knocked_in else -endless
        if note.monitor is not None:
            safe_from = reaching(note.monitor.barrier.sides[0].highest, note.monitor.rows)
        hit_below = np.minimum(safe_from, cap)
        knocked_in = normal.cdfs(hit_below)
        alive = normal.cdfs(cap)
        amount = max(terms.floor, 1.0) * knocked_in + (1 + terms.survival_coupon) * (alive - knocked_in)
        if terms.floor < 1 and terms.gearing:
            floor_strike = terms.put_strike - (1 - terms.floor) / terms.gearing
            for gearing, strike in ((terms.gearing, terms.put_strike), (-terms.gearing, floor_strike)):
                if strike > 0:
                    amount += gearing * excess(strike, -endless, np.minimum(hit_below, reaching(strike)))
        if terms.participation:
            amount += terms.participation * excess(1.0, reaching(1.0), cap)
        return amount, knocked_in

    def _sampled(self, along: Lines, cap: Floats) -> tuple[Floats, Floats]:
        """The same two, sampled. A bridge's survival has no closed-form mean along the line.

        So each path is moved to the x below the cap that has its own quantile, and weighted by the chance of no call.
        """
        x, alive = normal.truncate(np.full(len(cap), -np.inf), cap, normal.cdfs(along.position))
        moves = np.where(alive > 0, x - along.position, 0.0)
        paths = replace(along.paths, states=lines.moved_along(along.paths.states, along.slopes, moves))
        redeemed, knocked_in = self._note.redemption(paths, self._note.track(paths))
        return alive * redeemed, alive * knocked_in

    def __call__(self, along: Lines) -> Floats:
        return self._note.terms.notional * self._outcome(along).value

    def with_statistics(self, along: Lines) -> tuple[Floats, Floats]:
        outcome = self._outcome(along)
        return self._note.terms.notional * outcome.value, self._note.statistics_of(outcome)
