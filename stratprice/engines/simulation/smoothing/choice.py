"""The one place that chooses a smoothing. A new one is a file here and a member of this tuple."""

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.base import Aim, Smoothing, Unsmoothed
from stratprice.engines.simulation.smoothing.preintegration import Preintegration
from stratprice.engines.simulation.smoothing.soft import Soft, SoftSteps, Unbiased, Widening
from stratprice.engines.simulation.smoothing.split import FINEST_CUT, Split, has_few_cuts
from stratprice.engines.simulation.smoothing.zones import Zones

SMOOTHINGS: tuple[type[Smoothing], ...] = (Preintegration, Zones, Split, Unsmoothed)
"""The smoothest first."""
BY_NAME = {kind.name: kind for kind in SMOOTHINGS}


def smoothest(problem: Problem, aim: Aim) -> Smoothing:
    return next(filter(None, (kind.find(problem, aim) for kind in SMOOTHINGS)))


def smoothed(problem: Problem) -> Smoothing:
    """The smoothing for differences between close problems, which are noisiest where triggers are smoothed least."""
    aim = Aim(traits.EVEN_BLEND, finest=FINEST_CUT)
    is_measured = problem.softness.is_measured
    soft = (Widening if is_measured else Soft).find(problem, aim) if is_soft(problem) else None
    return soft or (Unbiased.find(problem, aim) if is_measured else smoothest(problem, aim))


def is_soft(problem: Problem) -> bool:
    """Whether its differences take soft steps. They do where its jumps are too many to cut at, or to integrate."""
    payoff = problem.payoff
    if not (problem.softness.scale and payoff.jumps) or problem.is_certain or problem.trade.contract.continuous:
        return False
    if has_few_cuts(problem) or Preintegration.find(problem, Aim(traits.EVEN_BLEND)):
        return False
    if (
        problem.simulator.spike_draws() is not None
        and Problem(problem.trade, problem.trade.dates).simulator.spike_draws() is not None
    ):
        return False  # A spike of the density is finer than any step, so a wider one would not show the bias.
    return SoftSteps.of(problem.trade) is not None
