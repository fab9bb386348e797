"""The variance that is allowed, in each row, for what an estimate's samples may have missed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stratprice.engines.simulation.methods.base import Step
from stratprice.engines.simulation.rows.greeks import Greeks
from stratprice.engines.simulation.rows.scenarios import Scenarios
from stratprice.engines.simulation.sampling.integrand import SQUARE, Integrand
from stratprice.engines.simulation.sampling.modes import UNSEEN_DRAWS
from stratprice.engines.simulation.smoothing.base import Unsmoothed
from stratprice.engines.simulation.terms.reports import Part
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY
from stratprice.risk.layout import DERIVATIVES, PRICE

RAREST_DEVIATION = 10.0  # Times the price: the most that a rare payoff moves with the volatility's logarithm.

_LEAST_STAKE = 0.01  # Of the price: a payoff that has hardly varied may yet have a kink that no path has reached.
_TAIL_DEPTHS = (3.0, 40.0)  # Standard deviations between which the unseen lies.


@dataclass(frozen=True)
class Guards:
    """The sizes of these allowances come from the first term, which sees the payoff itself."""

    integrand: Integrand
    first: Step

    @property
    def _price(self) -> float:
        return abs(float(self.first.run.means[PRICE]))

    @cached_property
    def plain_variance(self) -> float | None:
        means = self.first.run.means
        plain = means[SQUARE] - means[PRICE] ** 2 if self.first.plain_variance is None else self.first.plain_variance
        return max(float(plain), 0.0) if math.isfinite(plain) else None

    @cached_property
    def uncertain_part(self) -> float:
        """The part of the price that the paths move. Far in the money, most of it is as good as certain."""
        if self.plain_variance is None or self.integrand.is_certain:
            return self._price
        return min(max(math.sqrt(self.plain_variance), _LEAST_STAKE * self._price), self._price)

    @property
    def at_stake(self) -> float:
        """The part that one path can move. Across a jump that is all of it, however seldom."""
        return self._price if self.integrand.problem.payoff.jumps else self.uncertain_part

    def of(self, part: Part, is_first: bool) -> Floats:
        """(rows): the variance to add to this part's own."""
        integrand = self.integrand
        missed = UNSEEN_DRAWS / part.estimate.samples  # About the chance of an outcome that no sample met.
        guards: dict[str, Floats | float] = {"price": part.unseen.price**2}
        if integrand.statistics is not None:
            guards["statistic"] = (integrand.statistics.ranges * missed) ** 2
        if integrand.greeks is not None and not integrand.is_certain:
            guards |= self._of_greeks(integrand.greeks, part.unseen.greeks, missed)
        if integrand.scenarios is not None and not integrand.is_certain:
            probed = 0.0 if part.unseen.scenarios is None else part.unseen.scenarios
            guards["scenario"] = np.square(probed) + is_first * (missed * self._jumps(integrand.scenarios)) ** 2
        return integrand.layout.filled(guards)

    def _of_greeks(self, greeks: Greeks, unseen: float, missed: float) -> dict[str, Floats]:
        rarity = math.log(max(self.integrand.problem.payoff.usual_amount / (unseen + TINY), 1.0))
        depth = float(np.clip(math.sqrt(2 * rarity), *_TAIL_DEPTHS))
        in_tails = unseen * depth**greeks.tail_powers / greeks.units
        # Even draws may all fall on one side of a kink in its cell. A drift or a closed form weighs a far one down.
        at_kink = self.integrand.problem.payoff.usual_amount
        if self.first.drifts is not None or greeks.smoothing.integrates_line:
            at_kink = min(at_kink, RAREST_DEVIATION * self._price)
        # An unsmoothed path in the bump is as large as one that pays, which may be far more than the price.
        is_unsmoothed = isinstance(greeks.smoothing, Unsmoothed)
        in_bump = (max(self.at_stake, at_kink) if is_unsmoothed else self.at_stake) * greeks.rare_sample * missed
        return {
            DERIVATIVES: in_tails**2 + in_bump**2 + (at_kink * greeks.slope_jumps * missed) ** 2,
            "bump_error": is_unsmoothed * in_bump**2,  # Or a few paths could shrink the bump.
        }

    def _jumps(self, scenarios: Scenarios) -> Floats:
        """A small shift takes so few paths across a jump that the probe may miss them too."""
        means = self.first.run.means
        prices = np.maximum(self._price, np.abs(means[PRICE] + means[self.integrand.layout["scenario"]]))
        usual = self.integrand.problem.payoff.usual_amount
        return np.asarray(scenarios.jumps * np.minimum(usual, RAREST_DEVIATION * prices))
