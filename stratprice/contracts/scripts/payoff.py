"""A script on one timeline."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from stratprice.contracts.payoffs.base import Setting, of_unit_size
from stratprice.contracts.payoffs.offers import Branching, Conditions, Margin, Shares, Triggered
from stratprice.contracts.scripts.program import Loaded
from stratprice.contracts.scripts.unrolling import Unrolled
from stratprice.dynamics.paths import Discounting, Paths
from stratprice.kernels.compiler import Floats, Ints

_USUAL_MOVES = np.linspace(-3.0, 3.0, 13)  # Standard deviations, of paths that show the size of its amounts.


class ScriptPayoff(Triggered, Branching):
    def __init__(self, script: Unrolled, setting: Setting, holdings: Floats) -> None:
        self.setting, self._script, self._holdings = setting, script, holdings
        self.jumps, self.cost = bool(script.trigger_times), script.payments.cost
        self.trigger_rows = np.unique(setting.timeline.rows(script.trigger_times))
        self.ranked = setting.model.market.asset_count > 1  # It may rank them.

    @cached_property
    def _payments(self) -> Loaded:
        return Loaded(self._script.payments, self.setting)

    @cached_property
    def rows(self) -> Ints:
        return np.unique(self._payments.rows)

    def value(self, paths: Paths, extras: Floats) -> Floats:
        return np.asarray(self._payments(paths)[0])

    def exposure(self) -> Floats:
        """Every price that it reads counts alike."""
        exposure = np.zeros((self.setting.steps + 1, self.setting.model.market.asset_count))
        exposure[self._payments.rows, self._payments.assets] = 1.0
        exposure[0] = 0.0
        return of_unit_size(exposure)

    def trigger_exposure(self) -> Floats:
        return self.exposure() * bool(len(self.trigger_rows))

    def trigger_margins(self, ends: Callable[[], Paths]) -> list[Margin]:
        return [partial(_margin, Loaded(program, self.setting)) for program in self._script.margins]

    def rare_conditions(self, shares_of: Shares) -> Conditions | None:
        branches = self._script.branches
        if branches.switches is None:
            return None
        switches = Loaded(branches.switches, self.setting)
        rare = branches.rare_sides(shares_of(switches))
        if rare is None:
            return None
        margins = Loaded(rare.margins, self.setting)
        return Conditions(margins, rare.clauses, rare.are_counted, rare.is_complete)

    @cached_property
    def usual_amount(self) -> float:
        setting, deviations = self.setting, np.minimum(self.setting.deviations, 1.0)
        times = setting.timeline.times - setting.timeline.now
        moves = np.sqrt(times / (times[-1] or 1.0))[:, None, None] * deviations[:, None] * _USUAL_MOVES
        states = (
            moves
            if setting.model.dynamics.logarithmic
            else np.array(setting.model.market.spots)[:, None] * np.exp(moves)
        )
        sizes = np.abs(
            self._payments.unchecked(Paths(states, Discounting(setting.model.market.rate, setting.timeline.now)))[0][0]
        )
        paid = sizes[(sizes > 0) & np.isfinite(sizes)]
        return float(np.median(paid) if len(paid) else self._holdings @ deviations)


def _margin(difference: Loaded, paths: Paths, extras: Floats) -> Floats:
    """It is computed on paths that do not reach its comparison too, where it may have no value."""
    return np.asarray(np.nan_to_num(difference(paths)[0], nan=1.0, posinf=1.0, neginf=-1.0))
