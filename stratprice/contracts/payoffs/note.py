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

_MOST_REMEMBERED = 400  # Observations. Along a line, a coupon's memory costs their square.


@dataclass(frozen=True)
class NoteTerms:
    """Arrays run over the observations."""

    notional: float
    times: Floats
    payments: Floats
    call_levels: Floats
    """Infinite where there is no call."""
    call_amounts: Floats
    coupon_levels: Floats
    coupons: Floats
    memory: bool
    put_strike: float
    gearing: float
    floor: float
    survival_coupon: float
    participation: float

    def levels_on(self, index: int) -> list[float]:
        """Those that decide something on this observation."""
        is_due = self.coupons[: index + 1].any() if self.memory else self.coupons[index] != 0
        levels = {float(self.call_levels[index]), float(self.coupon_levels[index] * is_due)}
        return sorted(level for level in levels if 0 < level < np.inf)


class _Outcome(NamedTuple):
    """Of a block of paths, for a notional of 1. The last two are probabilities, given what was drawn."""

    value: Floats
    calls: Floats
    """(observations, paths)."""
    knocked_in: Floats


class NotePayoff(Triggered, Preintegrable, Bridged, Reporting):
    def __init__(
        self, terms: NoteTerms, setting: Setting, underlying: Underlying, knock_in: Barrier | None, knocked_in: bool
    ) -> None:
        """`knock_in` is there while its outcome is open."""
        self.terms, self.setting, self.underlying, self.knocked_in = terms, setting, underlying, knocked_in
        self.monitor = None if knock_in is None else Monitor(knock_in, setting, underlying, float(terms.times[-1]))
        self.observed, self.ranked = setting.timeline.rows(terms.times), underlying.basket != "weighted"
        self._levels = [(row, level) for k, row in enumerate(self.observed) for level in terms.levels_on(k) if row]
        self._deciding = np.unique(np.array([row for row, _ in self._levels], np.int64))
        self.trigger_rows = np.union1d(self._deciding, self.monitor.rows) if self.monitor else self._deciding
        self.jumps = bool(self._levels) or (self.monitor is not None and self.monitor.jumps)
        self._track_rows = np.union1d(self.observed, self.monitor.track_rows) if self.monitor else self.observed
        self.cost = 0.5 * len(self.observed)

    @property
    def rows(self) -> Ints:
        return self.observed

    def track(self, paths: Paths, rows: Ints | None = None) -> Track:
        return self.underlying.track(paths, self._track_rows if rows is None else rows)

    def schedule(self, scale: float | None) -> note_kernels.Schedule:
        """With its levels as states of a track of this scale."""
        terms = self.terms
        call_levels, coupon_levels = state_of(terms.call_levels, scale), state_of(terms.coupon_levels, scale)
        amounts = terms.call_amounts, terms.coupons
        return note_kernels.Schedule(self.observed, call_levels, coupon_levels, *amounts, terms.memory)

    @cached_property
    def _schedule(self) -> note_kernels.Schedule:
        return self.schedule(self.underlying.scale)

    def deflators(self, paths: Paths) -> Floats:
        """(observations, paths)."""
        return per_path(paths.deflator.at(self.terms.payments), paths.states.shape[2])

    def redemption(self, paths: Paths, track: Track) -> tuple[Floats, Floats]:
        """If it is never called: the last amount, and the probability that it has knocked in."""
        terms, performance = self.terms, track.price(track.states[self.observed[-1]])
        knocked_in = np.full(len(performance), 1.0 * self.knocked_in)
        if self.monitor is not None:
            knocked_in = 1 - self.monitor.survive(self.skewed(paths), track, np.empty((0, len(performance))))[0]
        at_risk = np.maximum(1 - terms.gearing * np.maximum(terms.put_strike - performance, 0.0), terms.floor)
        amount = knocked_in * at_risk + (1 - knocked_in) * (1 + terms.survival_coupon)
        if terms.participation:
            amount += terms.participation * np.maximum(performance - 1, 0.0)
        return amount, knocked_in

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

    def statistics_of(self, outcome: _Outcome) -> Floats:
        times = self.terms.times
        return np.vstack([outcome.calls, outcome.knocked_in, times[-1] - (times[-1] - times) @ outcome.calls])

    @property
    def usual_amount(self) -> float:
        return abs(self.terms.notional) * self.setting.discount(self.terms.payments[-1])

    @property
    def is_bounded(self) -> bool:
        return not self.terms.participation

    def exposure(self) -> Floats:
        """A step up to a trigger at time t counts as 1 / √t, since the note may end there."""
        rows, times = np.union1d(self._deciding, self.observed[-1:]), self.setting.timeline.times
        exposure = np.zeros(self.setting.steps + 1)
        exposure[rows] = -np.diff(1 / np.sqrt(np.maximum(times[rows] - times[0], 1e-300)), append=0.0)
        return of_unit_size(np.outer(exposure, self.underlying.holdings))

    def trigger_exposure(self) -> Floats:
        return self.exposure() if self.monitor is None else (self.exposure() + self.monitor.exposure()) / 2

    def line(self, exposures: Floats) -> Floats | None:
        if self.terms.memory and len(self.observed) > _MOST_REMEMBERED:
            return None
        if self.monitor is not None and self.monitor.ends_on_a_drop:  # The line would leave that jump as it is.
            return None
        return lines.lifting_alike(self.setting, exposures)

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
        """Not where a line smooths it, since the middles would not lie on the line."""
        watched = self.monitor is not None and self.monitor.bridged and self.monitor.on_assets
        return watched and not self.setting.model.has_lines

    def skewed(self, paths: Paths) -> Paths:
        return paths if self.monitor is None else self.monitor.skewed(paths)


class _NoteMean(LineMean):
    def __init__(self, note: NotePayoff, line: Floats) -> None:
        self._note, self.exposures = note, lines.exposures_of(note.setting, line)
        monitor, count = note.monitor, len(note.observed)
        self.closed_form = monitor is None or not monitor.bridged
        self._rows = np.union1d(note.observed, monitor.rows) if monitor and self.closed_form else note.observed
        self._scale = note.underlying.scale or 1.0
        self._schedule = note.schedule(self._scale)
        self._state_of = cache(lambda level: float(state_of(level, self._scale)[0]))
        remembering = 0.05 * count**2 * note.terms.memory
        self.cost = 4 * count + remembering + 0.5 * len(self._rows) + (0 if self.closed_form else note.setting.steps)

    def _outcome(self, along: Lines) -> _Outcome:
        logs = self._note.track(along.paths, self._rows).states
        if self._note.underlying.scale is None:
            logs[self._rows] = np.log(logs[self._rows])
        performance = note_kernels.Along(
            np.ascontiguousarray(logs), np.ascontiguousarray(along.slopes[:, 0]), along.position
        )
        deflators = self._note.deflators(along.paths)
        paid, calls, cap = note_kernels.on_lines(performance, self._schedule, deflators)
        redeemed, knocked_in = self._integrated(performance, cap) if self.closed_form else self._sampled(along, cap)
        return _Outcome(paid + deflators[-1] * redeemed, calls, knocked_in)

    def _integrated(self, performance: note_kernels.Along, cap: Floats) -> tuple[Floats, Floats]:
        """The redemption below the cap, where it is not called: an amount, less a put spread, plus a call."""
        note, terms, last = self._note, self._note.terms, self._note.observed[-1:]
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
        knocked_in, alive = normal.cdfs(hit_below), normal.cdfs(cap)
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
        """A bridge's survival has no such mean, so each path slides to a point below the cap."""
        x, alive = normal.truncate(np.full(len(cap), -np.inf), cap, normal.cdfs(along.position))
        moves = np.where(alive > 0, x - along.position, 0.0)
        paths = replace(along.paths, states=lines.slid(along.paths.states, along.slopes, moves))
        redeemed, knocked_in = self._note.redemption(paths, self._note.track(paths))
        return alive * redeemed, alive * knocked_in

    def __call__(self, along: Lines) -> Floats:
        return self._note.terms.notional * self._outcome(along).value

    def with_statistics(self, along: Lines) -> tuple[Floats, Floats]:
        outcome = self._outcome(along)
        return self._note.terms.notional * outcome.value, self._note.statistics_of(outcome)
