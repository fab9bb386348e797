"""From a rule's value and its loss to an interval that holds from both sides."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stratprice.engine.exercise.bracket import Bracket, Loss, markets_of_scenarios
from stratprice.kernels.compiler import Floats
from stratprice.markets import curves
from stratprice.problems.greeks import Greeks
from stratprice.problems.trade import Trade

_HOPELESS = 0.9  # Of a goal. If the gap takes more, the lower bound's own samples cannot make up for it.
_LEAST_GOAL, _BESIDE_THE_GAP = 0.4, 0.125  # Of the goal and of the gap: how well the lower bound is then known.
# In a Greek's unit, the slope of the loss. It is about the loss's own size where the best rule stays as it is. Vega and
# rho move the best rule, and a loss that is quadratic in that move has a slope that goes as its root.
_LOSS_SLOPE, _ROOT_LOSS_SLOPE = 3.0, 0.1
_LEAST_CARRY, _AT_THE_MONEY = 1e-6, 0.4  # A rate; and an option's price as a share of its underlying's deviation.


@dataclass(frozen=True)
class Gaps:
    """Arrays run over the rows that are reported: the price, each Greek, and each scenario's change."""

    bracket: Bracket
    trade: Trade
    greeks: Greeks | None
    values: Floats
    """Under the rules."""
    quantile: float
    """The normal one."""

    @cached_property
    def rows(self) -> list[int]:
        """Of each market."""
        first = len(self.values) - len(self.trade.scenarios)
        return [0, *(first + number for number, market in enumerate(markets_of_scenarios(self.trade)) if market)]

    @cached_property
    def losses(self) -> list[Loss]:
        """Of each market."""
        prices, american = [self.values[0] + self.values[row] * bool(row) for row in self.rows], self.bracket.intervals
        return [own.loss(price, american > 0) for own, price in zip(self.bracket.markets, prices, strict=True)]

    @property
    def is_final(self) -> bool:
        """Stuck, and known well enough to say where."""
        return self.bracket.stuck and any(self.quantile * loss.error < loss.size / 2 for loss in self.losses)

    def _reaches(self, widths: Floats) -> tuple[Floats, Floats]:
        """How far below and above its value each row may be, given its half-width under the rules."""
        below, above, today = widths.copy(), widths.copy(), self.losses[0]
        for row, loss in zip(self.rows, self.losses, strict=True):
            above[row] = loss.size + np.hypot(widths[row], self.quantile * loss.error)
            if row:  # A change takes today's price away.
                below[row] = today.size + np.hypot(widths[row], self.quantile * today.error)
        return below, above

    def middles(self, widths: Floats) -> Floats:
        below, above = self._reaches(widths)
        return self.values + (above - below) / 2

    def widened(self, widths: Floats) -> Floats:
        below, above = self._reaches(widths)
        return (below + above) / 2

    def goals_left(self, goals: Floats, widths: Floats) -> Floats:
        """For the values under the rules."""
        taken = self.widened(widths) - widths
        hopeless = np.maximum(_LEAST_GOAL * goals, _BESIDE_THE_GAP * 2 * taken)
        return np.where((taken < _HOPELESS * goals) | (goals == 0), np.maximum(goals - taken, 0.0), hopeless)

    @cached_property
    def greek_errors(self) -> Floats:
        """(rows): a Greek holds the rule still, which is right only if the rule is the best."""
        errors, loss = np.zeros(len(self.values)), self.losses[0]
        if (greeks := self.greeks) is not None:
            names, of_rule = np.array(greeks.names), loss.rule + loss.inner_noise + loss.error
            slopes = _LOSS_SLOPE ** np.where(names == "gamma", 2, 1) * loss.size / greeks.units
            roots = _ROOT_LOSS_SLOPE * np.sqrt(of_rule * abs(self.values[0])) / greeks.units
            slopes = np.maximum(slopes, roots * (names == "vega"))
            slopes = np.maximum(slopes, self._slope_in_rate(of_rule, loss.dates) * (names == "rho"))
            errors[1 : 1 + len(slopes)] = slopes / self.quantile
        return errors

    def _slope_in_rate(self, of_rule: float, of_dates: float) -> float:
        """Rho depends on when the strike is paid. At low rates the price hardly does, so a small loss says little."""
        trade, model = self.trade, self.trade.model
        carry = max(np.abs(curves.values_of([level for _, level in model.named_rates()])).max(), _LEAST_CARRY)
        amounts, life = np.abs(trade.holdings), trade.contract.life
        deviation = float(amounts @ np.minimum(model.spreads(life), 1.0))
        at_stake = life * amounts.sum() * min(abs(self.values[0]) / (_AT_THE_MONEY * deviation + 1e-300), 1.0)
        slope = _LOSS_SLOPE * (of_dates / carry + _ROOT_LOSS_SLOPE * np.sqrt(of_rule * at_stake / carry))
        return float(min(slope, at_stake))
