"""Exponential families of measures for importance sampling.

Under the parameter θ a draw's density is the original's times exp(θ·T − ψ(θ)), where the statistic T has mean 0 and
unit variance at θ = 0. The weighted payoff's second moment is v(θ) = E[f² exp(ψ(θ) − θ·T)], which is convex.
"""

from abc import ABC, abstractmethod

import numpy as np

from stratprice.dynamics.variance_gamma import ClockSimulator
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.kernels.compiler import Floats

# Each parameter that is learnt adds noise of its own, so there are only so many.
_MOST_PARAMETERS = 256
_ESSCHER_PERIODS = 4
_LEAST_NU = 1e-6  # With less, a gamma clock is as good as the calendar, and the model is Gaussian.
_FARTHEST_TILT = 6.0  # Standard deviations: about as far as the probe's other points go.
_FAR_SIZES = (1.0, 0.85, 0.6)  # Of the farthest tilt. Jumps grow fast near it, so the sizes crowd there.
_LEAST_ROOM = 0.01  # The tilted clock runs at the inverse of this, times the original's speed.
_SHRINKING = 0.97  # Of a tilt that has less room, each time: fine enough to end close to the limit.
_MATCHING_STEPS = 50  # Of Newton's method for a tilt with a given mean: ample, since each halves the distance.
_DAMPING = 0.5  # Of such a step. The mean is steep near the limit, and a whole step would overshoot.


def random_clock(problem: Problem) -> ClockSimulator | None:
    """The problem's simulator, if its prices jump by a gamma clock."""
    simulator = problem.simulator
    return simulator if isinstance(simulator, ClockSimulator) and simulator.dynamics.nu > _LEAST_NU else None


class Family(ABC):
    size: int

    @abstractmethod
    def move(self, parameter: Floats, draws: Floats) -> Floats:
        """Turn standard draws, in place, into draws under the parameter, and return their statistics (size, paths)."""

    @abstractmethod
    def cumulants(self, parameter: Floats) -> tuple[float, Floats, Floats]:
        """ψ, its gradient and the diagonal of its Hessian, which has nothing else."""

    @abstractmethod
    def towards(self, point: Floats) -> Floats:
        """The parameter that centres the paths near this vector of draws."""

    def admissible(self, parameter: Floats) -> Floats:
        return parameter

    def statistics(self, draws: Floats) -> Floats:
        return self.move(np.zeros(self.size), draws.copy())

    def log_weights(self, parameter: Floats, statistics: Floats) -> Floats:
        return np.asarray(self.cumulants(parameter)[0] - parameter @ statistics)


class Drifts(Family):
    """Shifts of the Gaussian draws within a subspace: all of it, its coarse part, or one constant drift per factor."""

    def __init__(self, problem: Problem, size: int = _MOST_PARAMETERS) -> None:
        whole = problem.dimension <= size
        self._basis = None if whole else problem.bridge.basis(size)
        self.size = problem.dimension if whole else size

    def drift(self, parameter: Floats) -> Floats:
        return parameter if self._basis is None else self._basis @ parameter

    def towards(self, point: Floats) -> Floats:
        return point if self._basis is None else self._basis.T @ point

    def move(self, parameter: Floats, draws: Floats) -> Floats:
        draws += self.drift(parameter)[:, None]
        return self.towards(draws)

    def cumulants(self, parameter: Floats) -> tuple[float, Floats, Floats]:
        return float(parameter @ parameter / 2), parameter, np.ones(self.size)


class Esscher(Family):
    """Tilts of a variance gamma process's moves: one for each of a few periods."""

    def __init__(self, problem: Problem, simulator: ClockSimulator, reduced: bool) -> None:
        self._problem = problem
        self._simulator = simulator
        self._clock = simulator.dynamics
        self.size = 1 if reduced else min(problem.steps, _ESSCHER_PERIODS)
        self._period = np.arange(problem.steps) * self.size // problem.steps
        self._starts = np.searchsorted(self._period, np.arange(self.size))
        self._lengths = np.add.reduceat(simulator.lengths, self._starts)
        self._deviations = self._clock.volatility * np.sqrt(self._lengths)

    def tilts(self, parameter: Floats) -> Floats:
        return parameter / self._deviations

    def _statistics(self, moves: Floats) -> Floats:
        totals = np.add.reduceat(moves, self._starts, axis=0)
        return np.asarray((totals - self._clock.theta * self._lengths[:, None]) / self._deviations[:, None])

    def move(self, parameter: Floats, draws: Floats) -> Floats:
        tilts = self.tilts(parameter)[self._period]
        return self._statistics(self._simulator.tilt(self._problem.path_draws(draws), tilts))

    def far_parameters(self, count: int) -> list[Floats]:
        """Pairs that make large jumps common: up and down, over the whole life and one way in each half."""
        halves = np.where(np.arange(self.size) < self.size / 2, 1.0, -1.0)
        shapes = [sign * shape for shape in (np.ones(self.size), halves) for sign in (1, -1)]
        farthest = [self.admissible(_FARTHEST_TILT * shape / self.size**0.5) for shape in shapes]
        parameters = [parameter * size for size in _FAR_SIZES for parameter in farthest]
        return [parameters[k % len(parameters)] for k in range(count)]

    def cumulants(self, parameter: Floats) -> tuple[float, Floats, Floats]:
        clock = self._clock
        tilts = self.tilts(parameter)
        rooms = np.array([clock.moment_margin(tilt) for tilt in tilts])
        slopes = clock.theta + clock.sigma**2 * tilts
        value = self._lengths @ np.array([clock.cumulant(tilt) - clock.theta * tilt for tilt in tilts])
        gradient = self._lengths * (slopes / rooms - clock.theta) / self._deviations
        curvature = self._lengths * (clock.sigma**2 / rooms + clock.nu * (slopes / rooms) ** 2) / self._deviations**2
        return float(value), gradient, curvature

    def admissible(self, parameter: Floats) -> Floats:
        """Shrunk until the tilted clock is at most a hundred times the original."""
        while (
            outside := np.array([self._clock.moment_margin(tilt) < _LEAST_ROOM for tilt in self.tilts(parameter)])
        ).any():
            parameter = np.where(outside, _SHRINKING * parameter, parameter)
        return parameter

    def towards(self, point: Floats) -> Floats:
        parameter = np.zeros(self.size)
        # One tilt for all periods: the peak may put a jump in one period that could as well come in any other.
        wanted = self.statistics(point[:, None])[:, 0] @ self._deviations
        for _ in range(_MATCHING_STEPS):
            _, mean, curvature = self.cumulants(parameter)
            change = (wanted - mean @ self._deviations) / (curvature @ self._deviations**2)
            parameter = self.admissible(parameter + _DAMPING * change * self._deviations)
        return parameter


def draw_tilted(
    context: Context, key: int, problem: Problem, family: Family, evaluate: Evaluator, parameter: Floats, span: range
) -> tuple[Floats, Floats]:
    """Unweighted values (rows, samples) of these samples of a stream under the parameter, and their statistics."""

    def work(first: int, count: int) -> Floats:
        draws = gaussians(key, problem.dimension, span.start + first, count)
        statistics = family.move(parameter, draws)
        return np.vstack([statistics, evaluate(draws)])

    both = context.threads.collect(len(span), problem.width, work)
    return both[family.size :], both[: family.size]
