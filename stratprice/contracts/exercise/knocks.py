"""A barrier on an option that may be exercised early: on which dates each path holds the option, and what hits pay.

A rule must know whether its path has hit the barrier, so a hit between two steps is drawn, and not averaged over.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.european import European
from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.payoffs.monitor import Monitor
from stratprice.contracts.timeline import SAME_DATE
from stratprice.dynamics.paths import Paths, per_path
from stratprice.kernels.compiler import Floats, Ints


class Knocked(NamedTuple):
    held: Floats
    """(exercise dates, paths): 1 where the barrier lets the option be exercised, and 0 elsewhere."""
    income: Floats
    """(exercise dates − 1, paths): the deflated amount that the barrier pays after each date, up to the next."""


class Hits:
    """Where each path first hits a barrier."""

    def __init__(self, monitor: Monitor, rows: Ints) -> None:
        """`rows` are those of today and the exercise dates."""
        self._monitor = monitor
        self._rows = rows
        self.extra_draws = (len(rows) - 1) * monitor.bridged
        """One for each interval between exercise dates."""

    def first(self, paths: Paths, extras: Floats) -> tuple[Ints, Ints]:
        """(paths) twice: the first hit's step and side. The step is past the last where there is none."""
        width = paths.states.shape[2]
        chances = self._monitor.step_survivals(paths)
        steps, sides, _ = chances.shape
        trials = chances.reshape(steps * sides, width)
        is_hit = trials == 0
        if self.extra_draws:  # Within an interval, the hit comes where the chance of none so far falls below its draw.
            firsts = sides * self._rows[:-1]
            logs = np.log(np.where(is_hit, 1.0, trials))
            totals = np.cumsum(logs, axis=0)
            thresholds = special.log_ndtr(extras) + (totals - logs)[firsts]
            is_hit |= totals < np.repeat(thresholds, sides * np.diff(self._rows), axis=0)
        first = np.where(is_hit.any(axis=0), is_hit.argmax(axis=0), steps * sides)
        return first // sides, first % sides


class Knocks:
    def __init__(
        self, barrier: Barrier, is_hit: bool, terms: European, anytime_from: float, setting: Setting, rows: Ints
    ) -> None:
        """`rows` are those of today and the exercise dates. From `anytime_from` on, exercise may forestall a hit."""
        self._barrier = barrier
        self._is_hit = is_hit
        self._rows = rows
        self._times = setting.timeline.times
        underlying = terms.underlying(setting.model)
        self._monitor = Monitor(barrier, setting, underlying, terms.life)
        self.ends_the_option = barrier.knocks_out
        self._hits = Hits(self._monitor, rows)
        self.extra_draws = self._hits.extra_draws
        # A price that drops through the level, or a window that opens beyond it, does so in an instant of its own.
        opening = min(barrier.dates(terms.life), default=0.0)
        is_sudden = np.zeros(len(self._times), bool)
        is_sudden[setting.timeline.rows([opening, *setting.model.market.drop_times])] = True
        may_exercise = self._times[1:] > anytime_from + SAME_DATE * terms.life
        may_forestall = self._monitor.bridged & ~is_sudden[1:] & may_exercise
        levels = [barrier.on_underlying(side, terms.weights) for side in barrier.sides]
        paid = [0.0 if level is None else max(terms.side * (level - terms.strike), 0.0) for level in levels]
        self._forestalled = np.outer(may_forestall, paid)
        """(steps, sides): what exercise just before a hit would pay."""
        every_hit_pays = barrier.rebate > 0 or not barrier.knocks_out
        self.paying_levels = [
            (side.sign, level)
            for side, level, exercised in zip(barrier.sides, levels, self._forestalled.T, strict=True)
            if level is not None and not is_hit and (every_hit_pays or exercised.any())
        ]
        """The underlying's levels whose hit brings the option, a rebate or an exercise, each after its side's sign."""

    def on(self, paths: Paths, extras: Floats) -> Knocked:
        barrier = self._barrier
        width = paths.states.shape[2]
        today = np.full(width, -1), np.zeros(width, np.int64)
        steps, sides = today if self._is_hit else self._hits.first(paths, extras)
        is_open = np.arange(len(self._times))[self._rows, None] <= steps
        held = (is_open if barrier.knocks_out else ~is_open).astype(float)
        log_deflators = per_path(paths.deflator.logs(self._times), width)
        income = np.zeros((len(self._rows) - 1, width))
        if not barrier.knocks_out:
            income[-1] = barrier.rebate * np.exp(log_deflators[-1]) * is_open[-1]
            return Knocked(held, income)
        hit = np.flatnonzero(~is_open[-1])
        ends = steps[hit] + 1
        starts = np.maximum(ends - self._monitor.bridged, 0)
        at_hit = np.exp((log_deflators[starts, hit] + log_deflators[ends, hit]) / 2)
        rebates = barrier.rebate * (at_hit if barrier.pays_at_hit else np.exp(log_deflators[-1, hit]))
        exercised = 0.0 if self._is_hit else at_hit * self._forestalled[steps[hit], sides[hit]]
        income[np.maximum(np.searchsorted(self._rows, ends) - 1, 0), hit] = np.maximum(rebates, exercised)
        return Knocked(held, income)
