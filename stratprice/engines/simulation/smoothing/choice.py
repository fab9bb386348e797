"""The one place that chooses a smoothing. A new one is a file here and a member of this tuple."""

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.base import Aim, Smoothing, Unsmoothed
from stratprice.engines.simulation.smoothing.preintegration import Preintegration
from stratprice.engines.simulation.smoothing.split import FINEST_CUT, Split
from stratprice.engines.simulation.smoothing.zones import Zones

SMOOTHINGS: tuple[type[Smoothing], ...] = (Preintegration, Zones, Split, Unsmoothed)
"""The smoothest first."""
BY_NAME = {kind.name: kind for kind in SMOOTHINGS}


def smoothest(problem: Problem, aim: Aim) -> Smoothing:
    return next(filter(None, (kind.find(problem, aim) for kind in SMOOTHINGS)))


def smoothed(problem: Problem) -> Smoothing:
    """The smoothing for differences between close problems, which are noisiest where triggers are smoothed least."""
    return smoothest(problem, Aim(traits.EVEN_BLEND, finest=FINEST_CUT))
