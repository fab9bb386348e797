"""The payoff's exact mean along one direction, given the rest of the path.

Along the line every log price is linear in one Gaussian x. So each strike and each trigger on a date is a bound on x,
and the mean between such bounds is a sum of normal distribution functions. This is stratification with infinitely many
strata, and what it leaves to sample is continuous.
"""

import math
from typing import Self

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.offers import Lines, Preintegrable
from stratprice.dynamics.black_scholes import LognormalSimulator
from stratprice.dynamics.model import Model
from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.base import Aim, Smoothing
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY

_LEAST_GAUSSIAN_SHARE = 0.3  # Of a price's deviation. With less, a line's mean is nearly as sharp as the payoff.
_MOST_DEVIATION = 20.0  # Of a log price. With more, prices underflow along the line, and its root may not be found.
_ROOT_COST = 20  # Operations for each path, to find where it starts to pay.
_SLOPE_COST = 0.5  # Operations for each draw, to find how the prices move along the line.


class Preintegration(Smoothing):
    name = "conditional"
    integrates_line = True
    samples_line = False

    def __init__(self, problem: Problem, line: Floats, aim: Aim) -> None:
        """`line` holds the exposures that the payoff gave."""
        super().__init__(problem, line, aim)
        assert isinstance(problem.payoff, Preintegrable)
        self._mean = problem.payoff.line_mean(line, aim.controls)
        self._line = problem.simulator.line(self._mean.exposures)
        self.has_controls = self._mean.has_controls
        self.is_closed_form = self._mean.closed_form
        self.cost = problem.cost + _ROOT_COST + _SLOPE_COST * problem.path_dimension + self._mean.cost

    @classmethod
    def find(cls, problem: Problem, aim: Aim) -> Self | None:
        payoff = problem.payoff
        if not (isinstance(payoff, Preintegrable) and problem.model.is_conditionally_gaussian and problem.steps):
            return None
        if problem.model.dynamics.logarithmic and payoff.setting.deviations.max() > _MOST_DEVIATION:
            return None
        line = payoff.line(traits.step_exposure(payoff, aim.trigger_share * traits.has_triggers(payoff)))
        return None if line is None else cls(problem, line, aim)

    def direction(self) -> Floats:
        return line_direction(self.problem, self._mean.exposures)

    def _lines(self, draws: Floats, paths: Paths | None) -> Lines:
        paths = paths or self.problem.paths(draws)
        return Lines(paths, self.problem.extra_draws(draws), *self._line(self.problem.path_draws(draws), paths))

    def with_controls(self, draws: Floats) -> tuple[Floats, Floats]:
        """The values, and the coefficients that they suggest."""
        return self._mean.with_controls(self._lines(draws, None))

    def with_statistics(self, draws: Floats) -> tuple[Floats, Floats]:
        return self._mean.with_statistics(self._lines(draws, None))

    def statistics(self, draws: Floats) -> Floats:
        return self.with_statistics(draws)[1]

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        return self._mean(self._lines(draws, paths))

    def with_hint(self, draws: Floats, paths: Paths | None) -> tuple[Floats, tuple[Floats, Lines]]:
        lines = self._lines(draws, paths)
        return self._mean(lines), (self._mean.exposures, lines)

    def from_hint(self, draws: Floats, hint: tuple[Floats, Lines], same_paths: bool) -> Floats:
        exposures, lines = hint
        if same_paths and np.array_equal(exposures, self._mean.exposures):
            return self._mean(lines)
        return self(draws, lines.paths if same_paths else None)


def is_gaussian_enough(model: Model) -> bool:
    return (model.stepping.gaussian_share or 0.0) > _LEAST_GAUSSIAN_SHARE


def line_direction(problem: Problem, exposures: Floats) -> Floats:
    """A line's unit direction among the draws. Where it varies from path to path, that of the typical path."""
    direction = np.zeros(problem.dimension)
    if isinstance(problem.simulator, LognormalSimulator):
        direction[: problem.path_dimension] = problem.simulator.fixed_line(exposures)[0].ravel()
    elif (deviations := problem.paths(problem.typical_draws[:, None].copy()).deviations) is not None:
        problem.path_draws(direction[:, None])[:, -1, 0] = (exposures * deviations).ravel()
    return np.asarray(direction / math.sqrt(direction @ direction + TINY))
