"""What each Greek moves, how far, and on which side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.rows.spikes import distance_to_spike
from stratprice.engines.simulation.smoothing.base import Smoothing
from stratprice.engines.simulation.smoothing.preintegration import is_gaussian_enough
from stratprice.risk.factors import RiskFactor
from stratprice.risk.greeks import Sensitivity

NARROWING = 3.0  # Times that a bump shrinks when its error is in the way. That error then falls ninefold.

# Bumps, as shares of the move that changes the price by about its own size. A first difference across a jump, or a
# second one across a kink, is large on the few paths that straddle it, and needs a wide bump or it is mostly noise.
_SMOOTH_SLOPE = 1e-4  # A first difference of a value with no kinks.
_KINKED_SLOPE = 1e-3  # A first difference across kinks.
_SMOOTH_BEND = 3e-3  # A second difference of a value with no kinks, which rounding keeps from being narrower.
_ROUGH = 0.12  # Either kind, where it would be mostly noise.
_SHORT_OF_A_KINK = 0.95  # Of the way there, so that no point of a stencil falls on it.
_WEIGHT_DIGITS = 12  # A stencil's weights are simple fractions. Rounding takes off the noise of the matrix's inverse.
_CLEAR_OF_A_SPIKE = 4.0  # Steps. A stencil then keeps to the nearer half of the way, where the price is smooth.


class _Stencil(NamedTuple):
    """The derivative comes from one set of points. Its error is `scale` x its gap to that from another."""

    points: tuple[int, ...]
    check: tuple[int, ...]
    scale: float = 1.0


# By the derivative's order, whether the bump is wide, and whether it is on one side. Central differences at two widths
# are extrapolated. The gap to the narrower is doubled, which makes it the very error if the order is 1 and not 2.
_STENCILS = {
    (1, False, False): _Stencil((-1, 0, 1), (0, 1)),
    (1, False, True): _Stencil((0, 1, 2), (0, 1)),
    (1, True, False): _Stencil((-2, -1, 0, 1, 2), (-1, 0, 1), 2.0),
    (1, True, True): _Stencil((0, 1, 2), (0, 1, 2, 3)),
    (2, True, False): _Stencil((-2, -1, 0, 1, 2), (-1, 0, 1), 2.0),
    (2, True, True): _Stencil((0, 1, 2, 3), (0, 1, 2, 3, 4)),
}


@cache
def _weights(points: tuple[int, ...], order: int) -> dict[int, float]:
    """Each point's weight in the derivative at 0 of the polynomial through them."""
    powers = np.vander(np.array(points, float), increasing=True)
    weights = math.factorial(order) * np.linalg.inv(powers)[order]
    return dict(zip(points, weights.round(_WEIGHT_DIGITS).tolist(), strict=True))


@dataclass(frozen=True)
class Bump:
    factor: RiskFactor
    unit: float
    """A move that changes the price by about its own size."""
    step: float
    order: int = 1
    rough: bool = False
    """Some paths straddle a jump of the value or, for a second difference, a kink."""
    kinked: bool = False
    """The value has kinks, at which its slope jumps."""
    side: int = 0
    """1 or −1 if it moves one way only."""

    @property
    def _stencil(self) -> _Stencil:
        return _STENCILS[self.order, self.rough or self.order == 2, self.side != 0]

    def within(self, below: float, above: float) -> "Bump":
        """The bump kept clear of kinks at these distances: a little narrower if that will do, or else one-sided."""
        reach = max(replace(self, side=0)._stencil.points)
        central = min(self.step, _SHORT_OF_A_KINK * min(below, above) / reach)
        if central >= self.step / 2:
            return replace(self, step=central)
        sided = replace(self, side=1 if above >= below else -1)
        reach = max(*sided._stencil.points, *sided._stencil.check)
        return replace(sided, step=min(self.step, _SHORT_OF_A_KINK * max(below, above) / reach))

    def stencil(self) -> list[tuple[float, float, float]]:
        """Moves other than 0, each with its weight in the derivative and in that derivative's error."""
        if not self.step:  # Theta of an option that expires now.
            return []
        stencil = self._stencil
        step = self.step * (self.side or 1)
        value = _weights(stencil.points, self.order)
        check = _weights(stencil.check, self.order)
        gaps = {point: value.get(point, 0.0) - check.get(point, 0.0) for point in (value | check) if point}
        size = step**self.order
        return [(point * step, value.get(point, 0.0) / size, stencil.scale * gap / size) for point, gap in gaps.items()]


def bumps_of(smoothing: Smoothing, sensitivities: Sequence[Sensitivity], narrowings: Sequence[int]) -> list[Bump]:
    """A bump for each sensitivity. None may depend on the steps, since a Greek is summed over several timelines."""
    problem = smoothing.problem
    is_smooth, has_jumps = _regularity(smoothing)
    scales = {factor: factor.scale(problem.trade) for factor in {own.factor for own in sensitivities}}
    bumps = []
    for (_, factor, order), narrowed in zip(sensitivities, narrowings, strict=True):
        unit, bend, below, above = scales[factor]
        if order == 1:
            paths_jump = problem.model.stepping.jumps_under_bumps and factor.kind in ("volatility", "time")
            rough = has_jumps or paths_jump
            narrow = _SMOOTH_SLOPE if is_smooth else _KINKED_SLOPE
            step = bend * ((_ROUGH if rough else narrow) * unit)
        else:
            rough = not is_smooth
            step = bend * unit * (_ROUGH if rough else _SMOOTH_BEND)
        if factor.kind == "spot":
            step = min(step, distance_to_spike(problem, factor.asset, _CLEAR_OF_A_SPIKE * step) / _CLEAR_OF_A_SPIKE)
        bump = Bump(factor, unit, step, order, rough, kinked=not is_smooth).within(below, above)
        bumps.append(replace(bump, step=bump.step / NARROWING**narrowed))
    return bumps


def _regularity(smoothing: Smoothing) -> tuple[bool, bool]:
    """Whether the smoothed value has no kinks, and whether it still has jumps."""
    problem = smoothing.problem
    payoff = problem.payoff
    continuous = problem.trade.contract.continuous
    if problem.is_certain and not (smoothing.integrates_line and problem.trade.deviations.any()):
        return True, False
    is_integrated = smoothing.integrates_line and is_gaussian_enough(problem.model)
    has_one_date = problem.trade.dates.steps == 1 and not continuous
    is_smooth = is_integrated and not payoff.ranked and (has_one_date or not traits.has_triggers(payoff))
    # A best-of's bridge takes the variance of the asset that leads, and jumps when the lead changes.
    return is_smooth, (payoff.jumps and not is_integrated) or (payoff.ranked and continuous)
