"""The smoothest form of a problem's value, for differences between problems that are close to each other."""

from stratprice.kernels.compiler import Floats
from stratprice.models.base import Paths
from stratprice.problems.conditional import Conditional
from stratprice.problems.problem import Problem
from stratprice.problems.split import Split
from stratprice.problems.zones import Zones

FINEST_CUT = 1e-5  # The probability on the wrong side of a cut, at most.

_TRIGGER_SHARE = 0.5  # Of the line. A difference is noisiest where the triggers are smoothed least.


class Unsmoothed:
    def __init__(self, problem: Problem, parity: bool) -> None:
        self.problem, self.cost, self._parity = problem, problem.cost, parity

    def under(self, problem: Problem) -> "Unsmoothed":
        return Unsmoothed(problem, self._parity)

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        return (self.problem.parity_controlled_value if self._parity else self.problem.value)(draws, paths)


Smoothing = Conditional | Zones | Split | Unsmoothed


def smoothed(problem: Problem) -> Smoothing:
    conditional = Conditional.find(problem, _TRIGGER_SHARE * (problem.payoff.has_triggers))
    if conditional is not None or problem.certain:
        return conditional or Unsmoothed(problem, problem.payoff.heavy_tailed)
    sampled = Zones.find(problem, _TRIGGER_SHARE) or Split.find(problem, _TRIGGER_SHARE, finest=FINEST_CUT)
    return sampled or Unsmoothed(problem, problem.payoff.heavy_tailed)
