"""From a rule's value and its loss to an interval that holds from both sides."""

import numpy as np

from stratprice.contracts.exercise.rule import HOLDER
from stratprice.contracts.exercise.stoppable import Stoppable
from stratprice.engines.engine import AT_THE_MONEY
from stratprice.engines.simulation.terms.exercise.policy import Bracket, markets_of_scenarios
from stratprice.engines.simulation.terms.reports import Gap, Reach
from stratprice.engines.simulation.terms.total import Sum
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY
from stratprice.market import curves
from stratprice.market.figures import RateFigure
from stratprice.risk.factors import ParallelRate
from stratprice.risk.layout import DERIVATIVES, PRICE

# In a Greek's unit, the slope of the loss. It is about the loss's own size where the best rule stays as it is. Vega and
# rho move the best rule, and a loss that is quadratic in that move has a slope that goes as its root.
_LOSS_SLOPE = 3.0
_ROOT_LOSS_SLOPE = 0.1
_LEAST_CARRY = 1e-6  # A rate. It divides, and so stands in for 0.
_WELL_KNOWN = 0.5  # Of a loss: a half-width that says where it is stuck.


class Losses:
    """What each market's policy may fall short by, as a gap around each row."""

    def __init__(self, bracket: Bracket, total: Sum, quantile: float) -> None:
        """`quantile` is the normal one."""
        self._bracket = bracket
        self._total = total
        self._trade = total.integrand.problem.trade
        assert isinstance(self._trade.contract, Stoppable)
        self.side = self._trade.contract.side
        self.quantile = quantile
        changes = np.arange(len(total.layout))[total.layout["scenario"]]
        self.rows = [PRICE, *changes[np.flatnonzero(markets_of_scenarios(self._trade))].tolist()]
        """Each market's row: the price's for today, and otherwise its scenario's."""
        prices = [total.price, *(total.price + total.means[row] for row in self.rows[1:])]
        american = bracket.intervals > 0
        self.each = [policy.loss(price, american) for policy, price in zip(bracket.markets, prices, strict=True)]

    def gap(self) -> Gap:
        today = self.each[0]
        beyond = Reach(*np.zeros((2, len(self._total.layout))))
        behind = Reach(*np.zeros((2, len(self._total.layout))))
        beyond.size[self.rows] = [loss.size for loss in self.each]
        beyond.error[self.rows] = [loss.error for loss in self.each]
        behind.size[self.rows[1:]] = today.size  # A change takes today's price away.
        behind.error[self.rows[1:]] = today.error
        below, above = (behind, beyond) if self.side == HOLDER else (beyond, behind)
        is_stuck = self._bracket.stuck
        is_final = is_stuck and any(self.quantile * loss.error < _WELL_KNOWN * loss.size for loss in self.each)
        obstacle = "the bounds on early exercise are further apart than the error asked for" if is_stuck else None
        slope_errors = self._of_greeks() + self._of_statistics()
        return Gap(below, above, self.side, slope_errors, self._bracket.is_known, not is_final, obstacle)

    def _of_statistics(self) -> Floats:
        """Where it hardly matters when to stop, the best rule may move a stop to any date. So entries share errors."""
        ranges = [own.ranges for own in self._trade.contract.statistics]
        errors = self._bracket.markets[0].statistic_errors(np.concatenate([[], *ranges]))
        owners = np.repeat(np.arange(len(ranges)), [len(own) for own in ranges])
        means = np.array([errors[owners == owner].mean() for owner in owners])
        return self._total.layout.filled({"statistic": np.maximum(errors, means)})

    def _of_greeks(self) -> Floats:
        """A Greek holds the rule still, which is right only if the rule is the best."""
        layout = self._total.layout
        if (greeks := self._total.integrand.greeks) is None:
            return layout.filled({})
        loss = self.each[0]
        of_rule = loss.rule + loss.inner_noise + loss.error
        kinds = np.array([own.kinds[-1] for own in greeks.sensitivities])
        orders = np.array([own.order for own in greeks.sensitivities])
        slopes = _LOSS_SLOPE**orders * loss.size / greeks.units
        roots = _ROOT_LOSS_SLOPE * np.sqrt(of_rule * abs(self._total.price)) / greeks.units
        slopes = np.maximum(slopes, roots * np.isin(kinds, ("volatility", "correlation")))
        of_carry = self._slope_in_rate(of_rule, loss.dates) * ParallelRate("").scale(self._trade).unit / greeks.units
        slopes = np.maximum(slopes, of_carry * (kinds == "rate"))
        return layout.filled({DERIVATIVES: slopes / self.quantile})

    def _slope_in_rate(self, of_rule: float, of_dates: float) -> float:
        """Rho depends on when the strike is paid. At low rates the price hardly does, so a small loss says little."""
        trade = self._trade
        life = trade.contract.life
        rates = [figure.structure for figure in trade.model.market.figures() if isinstance(figure, RateFigure)]
        carry = max(np.abs(curves.values_of(rates)).max(), _LEAST_CARRY)
        amounts = np.abs(trade.holdings)
        deviation = float(amounts @ np.minimum(trade.model.deviations(life), 1.0))
        at_stake = life * amounts.sum() * min(abs(self._total.price) / (AT_THE_MONEY * deviation + TINY), 1.0)
        slope = _LOSS_SLOPE * (of_dates / carry + _ROOT_LOSS_SLOPE * np.sqrt(of_rule * at_stake / carry))
        return float(min(slope, at_stake))
