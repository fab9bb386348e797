"""The smoothest form of a problem's value, for differences between problems that are close to each other."""

from stratprice.kernels.compiler import Floats
from stratprice.models.base import Paths
from stratprice.problems.conditional import Conditional
from stratprice.problems.problem import Problem
from stratprice.problems.split import Split
from stratprice.problems.zones import Zones

FINEST_CUT = 1e-5  # The probability on the wrong side of a cut, at most.

_BARRIER_SHARE = 0.5  # Of the line. A difference is noisiest where the barrier is smoothed least.


class Unsmoothed:
    def __init__(self, problem: Problem, tamed: bool) -> None:
        self.problem, self.cost, self._tamed = problem, problem.cost, tamed

    def under(self, problem: Problem) -> "Unsmoothed":
        return Unsmoothed(problem, self._tamed)

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        paths = paths or self.problem.paths(draws)
        return self.problem.tamed_value(draws, paths) if self._tamed else self.problem.value_on(paths, draws)


Smoothing = Conditional | Zones | Split | Unsmoothed


def smoothed(problem: Problem) -> Smoothing:
    conditional = Conditional.find(problem, _BARRIER_SHARE * (problem.watch is not None))
    if conditional is not None or problem.certain:
        return conditional or Unsmoothed(problem, problem.heavy_tailed)
    sampled = Zones.find(problem, _BARRIER_SHARE) or Split.find(problem, _BARRIER_SHARE, finest=FINEST_CUT)
    return sampled or Unsmoothed(problem, problem.heavy_tailed)
