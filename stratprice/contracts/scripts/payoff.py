"""A script on one timeline."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from stratprice.contracts.payoffs.base import Setting, of_unit_size
from stratprice.contracts.payoffs.offers import Branching, Conditions, Margin, Shares, Triggered
from stratprice.contracts.programs.program import LoadedProgram
from stratprice.contracts.scripts.unrolling import Unrolled
from stratprice.dynamics.paths import Discounting, Paths
from stratprice.kernels.compiler import Floats, Ints

# In standard deviations, the ends of a few smooth paths that show the size of its amounts. They span nearly all paths.
_TRIAL_MOVES = np.linspace(-3.0, 3.0, 13)


class ScriptPayoff(Triggered, Branching):
    def __init__(self, script: Unrolled, setting: Setting, holdings: Floats) -> None:
        self.setting = setting
        self._script = script
        self._holdings = holdings
        self.jumps = bool(script.trigger_times)
        self.cost = script.payments.cost
        self.trigger_rows = np.unique(setting.timeline.rows(script.trigger_times))
        self.ranked = setting.model.market.asset_count > 1  # It may rank them.

    @cached_property
    def _payments(self) -> LoadedProgram:
        return LoadedProgram(self._script.payments, self.setting)

    @cached_property
    def rows(self) -> Ints:
        return np.unique(self._payments.rows)

    def value(self, paths: Paths, extras: Floats) -> Floats:
        return np.asarray(self._payments(paths)[0])

    def exposure(self) -> Floats:
        """Every price that it reads counts alike."""
        exposure = self.setting.zero_exposure()
        exposure[self._payments.rows, self._payments.assets] = 1.0
        exposure[0] = 0.0
        return of_unit_size(exposure)

    def trigger_exposure(self) -> Floats:
        return self.exposure() * bool(len(self.trigger_rows))

    def trigger_margins(self, ends: Callable[[], Paths]) -> list[Margin]:
        return [partial(_margin, LoadedProgram(program, self.setting)) for program in self._script.margins]

    def rare_conditions(self, shares_of: Shares) -> Conditions | None:
        return self._script.branches.rare_conditions(self.setting, shares_of)

    @cached_property
    def usual_amount(self) -> float:
        """The median size of the value on those trial paths that pay. If none does, a usual move stands in."""
        values, _ = self._payments.unchecked(self._trial_paths())
        sizes = np.abs(values[0])
        paid = sizes[(sizes > 0) & np.isfinite(sizes)]
        return float(np.median(paid) if len(paid) else self._holdings @ self.setting.usual_moves)

    def _trial_paths(self) -> Paths:
        """On each, all the assets keep the same number of deviations from their spots."""
        model = self.setting.model
        timeline = self.setting.timeline
        times = timeline.times - timeline.now
        elapsed = times / (times[-1] or 1.0)
        moves = np.sqrt(elapsed)[:, None, None] * self.setting.usual_moves[:, None] * _TRIAL_MOVES
        states = moves if model.dynamics.logarithmic else np.array(model.market.spots)[:, None] * np.exp(moves)
        return Paths(states, Discounting(model.market.discount_rate, timeline.now))


def _margin(difference: LoadedProgram, paths: Paths, extras: Floats) -> Floats:
    """The difference is computed even on paths that do not reach its comparison, where it may have no value."""
    return np.asarray(np.nan_to_num(difference(paths)[0], nan=1.0, posinf=1.0, neginf=-1.0))
