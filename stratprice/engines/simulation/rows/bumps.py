"""What each Greek moves, how far, and on which side."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.rows.spikes import distance_to_spike
from stratprice.engines.simulation.smoothing.base import Smoothing
from stratprice.engines.simulation.smoothing.preintegration import is_gaussian_enough
from stratprice.risk.bumps import Bump, Difference
from stratprice.risk.factors import RiskFactor
from stratprice.risk.greeks import Sensitivity

NARROWING = 3.0  # Times that a bump shrinks when its error is in the way. That error then falls ninefold.
_GENTLE_NARROWING = (
    1.6  # Under soft steps the error is small already, and a third of the bump has five times the noise.
)

# Bumps, as shares of the move that changes the price by about its own size. A first difference across a jump, or a
# second one across a kink, is large on the few paths that straddle it, and needs a wide bump or it is mostly noise.
_SMOOTH_SLOPE = 1e-4  # A first difference of a value with no kinks.
_KINKED_SLOPE = 1e-3  # A first difference across kinks.
_SMOOTH_BEND = 3e-3  # A second difference of a value with no kinks, which rounding keeps from being narrower.
_ROUGH = 0.12  # Either kind, where it would be mostly noise.
_CLEAR_OF_A_SPIKE = 4.0  # Steps. A stencil then keeps to the nearer half of the way, where the price is smooth.


def differences_of(
    smoothing: Smoothing, sensitivities: Sequence[Sensitivity], narrowings: Sequence[int]
) -> list[Difference]:
    """One for each sensitivity. None may depend on the steps, since a Greek is summed over several timelines."""
    problem = smoothing.problem
    is_smooth, has_jumps = _regularity(smoothing)
    narrowing = _GENTLE_NARROWING if smoothing.leaves_no_jump else NARROWING

    @cache
    def bump_of(order: int, narrowed: int, factor: RiskFactor) -> Bump:
        unit, bend, below, above = factor.scale(problem.trade)
        paths_jump = problem.model.stepping.jumps_under_bumps and factor.kind in ("volatility", "time")
        paths_jump |= factor.is_rough
        if order == 1:
            rough = has_jumps or paths_jump
            narrow = _SMOOTH_SLOPE if is_smooth else _KINKED_SLOPE
            step = bend * ((_ROUGH if rough else narrow) * unit)
        else:
            rough = paths_jump or not is_smooth
            step = bend * unit * (_ROUGH if rough else _SMOOTH_BEND)
        wanted = Bump(factor, unit, step, order, rough, kinked=not is_smooth)
        to_spike = distance_to_spike(problem, wanted.within(below, above), _CLEAR_OF_A_SPIKE)
        bump = replace(wanted, step=min(step, to_spike / _CLEAR_OF_A_SPIKE)).within(below, above)
        return replace(bump, step=bump.step / narrowing**narrowed)

    each = zip(sensitivities, narrowings, strict=True)
    return [Difference.of(own, partial(bump_of, own.order, narrowed)) for own, narrowed in each]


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
