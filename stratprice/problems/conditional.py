"""The payoff's exact mean along one direction, given the rest of the path.

Along the line every log price is linear in one Gaussian x. So each strike and each trigger on a date is a bound on x,
and the mean between such bounds is a sum of normal distribution functions. This is stratification with infinitely many
strata, and what it leaves to sample is continuous.
"""

import math

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.models.base import Paths
from stratprice.models.black_scholes import LognormalSimulator
from stratprice.options.payoff import Slide
from stratprice.problems.problem import Problem

LEAST_GAUSSIAN_SHARE = 0.3  # Of a price's deviation. With less, a line's mean is nearly as sharp as the payoff.

_ROOT_COST, _SLOPE_COST = 20, 0.5  # Operations for each path, and for each of its draws.


class Conditional:
    """A function of the draws with the same mean as the problem's value."""

    def __init__(self, problem: Problem, exposures: Floats, controls: Floats | None = None) -> None:
        """`exposures` are a line that the payoff gave. `controls` are the coefficients of its forwards."""
        self.problem, self.exposures = problem, exposures
        self._mean = problem.payoff.line_mean(exposures, controls)
        self._line = problem.simulator.line(self._mean.exposures)
        self.has_controls, self.closed_form = self._mean.has_controls, self._mean.closed_form
        self.cost = problem.cost + _ROOT_COST + _SLOPE_COST * problem.path_dimension + self._mean.cost

    @staticmethod
    def find(problem: Problem, trigger_share: float = 0.0) -> "Conditional | None":
        """None where the mean has no closed form."""
        if not (problem.model.has_lines and problem.steps):
            return None
        line = problem.payoff.line(problem.payoff.step_exposure(trigger_share))
        return None if line is None else Conditional(problem, line)

    def under(self, problem: Problem) -> "Conditional":
        return Conditional(problem, self.exposures)

    def direction(self) -> Floats:
        return line_direction(self.problem, self._mean.exposures)

    def _slide(self, draws: Floats, paths: Paths | None) -> Slide:
        paths = paths or self.problem.paths(draws)
        return Slide(paths, self.problem.extra_draws(draws), *self._line(self.problem.path_draws(draws), paths))

    def with_controls(self, draws: Floats) -> tuple[Floats, Floats]:
        """The values, and the coefficients that they suggest."""
        return self._mean.with_controls(self._slide(draws, None))

    def with_statistics(self, draws: Floats) -> tuple[Floats, Floats]:
        return self._mean.with_statistics(self._slide(draws, None))

    def statistics(self, draws: Floats) -> Floats:
        return self.with_statistics(draws)[1]

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        """`paths` are those of the draws, where they are known already."""
        return self._mean(self._slide(draws, paths))


def line_direction(problem: Problem, exposures: Floats) -> Floats:
    """A line's unit direction among the draws. Where it varies from path to path, that of the typical path."""
    direction = np.zeros(problem.dimension)
    if isinstance(problem.simulator, LognormalSimulator):
        direction[: problem.path_dimension] = problem.simulator.fixed_line(exposures)[0].ravel()
    elif (deviations := problem.paths(problem.typical_draws[:, None].copy()).deviations) is not None:
        problem.path_draws(direction[:, None])[:, -1, 0] = (exposures * deviations).ravel()
    return np.asarray(direction / math.sqrt(direction @ direction + 1e-300))
