"""Exponential families of measures for importance sampling, and the sample-average search for the best member.

Under the parameter θ a draw's density is the original's times exp(θ·T − ψ(θ)), where the statistic T has mean 0 and
unit variance at θ = 0. The weighted payoff's second moment is v(θ) = E[f² exp(ψ(θ) − θ·T)], which is convex.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from stratprice.contracts.payoffs import traits
from stratprice.dynamics.variance_gamma import ClockSimulator
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.large_deviation import find_modes
from stratprice.kernels.compiler import Floats

_MOST_PARAMETERS = 256
_ESSCHER_PERIODS = 4
_FEW_PAYING = 10
_FARTHEST_TILT = 6.0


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
        self._problem, self._simulator, self._clock = problem, simulator, simulator.dynamics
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
        return self._statistics(
            self._simulator.tilt(self._problem.path_draws(draws), self.tilts(parameter)[self._period])
        )

    def far_parameters(self, count: int) -> list[Floats]:
        """Pairs that make large jumps common: up and down, over the whole life and one way in each half."""
        halves = np.where(np.arange(self.size) < self.size / 2, 1.0, -1.0)
        shapes = [sign * shape for shape in (np.ones(self.size), halves) for sign in (1, -1)]
        farthest = [self.admissible(_FARTHEST_TILT * shape / self.size**0.5) for shape in shapes]
        return [farthest[k % 4] * (1.0, 0.85, 0.6)[k // 4 % 3] for k in range(count)]

    def cumulants(self, parameter: Floats) -> tuple[float, Floats, Floats]:
        clock, tilts = self._clock, self.tilts(parameter)
        rooms, slopes = np.array([clock.room(tilt) for tilt in tilts]), clock.theta + clock.sigma**2 * tilts
        value = self._lengths @ np.array([clock.cumulant(tilt) - clock.theta * tilt for tilt in tilts])
        gradient = self._lengths * (slopes / rooms - clock.theta) / self._deviations
        curvature = self._lengths * (clock.sigma**2 / rooms + clock.nu * (slopes / rooms) ** 2) / self._deviations**2
        return float(value), gradient, curvature

    def admissible(self, parameter: Floats) -> Floats:
        """Shrunk until the tilted clock is at most a hundred times the original."""
        while (outside := np.array([self._clock.room(tilt) < 0.01 for tilt in self.tilts(parameter)])).any():
            parameter = np.where(outside, 0.97 * parameter, parameter)
        return parameter

    def towards(self, point: Floats) -> Floats:
        parameter = np.zeros(self.size)
        # One tilt for all periods: the peak may put a jump in one period that could as well come in any other.
        wanted = self.statistics(point[:, None])[:, 0] @ self._deviations
        for _ in range(50):
            _, mean, curvature = self.cumulants(parameter)
            change = (wanted - mean @ self._deviations) / (curvature @ self._deviations**2)
            parameter = self.admissible(parameter + 0.5 * change * self._deviations)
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


def effective_size(log_weights: Floats) -> float:
    """How many equal samples these weighted ones are worth."""
    if not np.isfinite(log_weights.max(initial=-np.inf)):
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def sample_average_minimum(
    family: Family, sampled_at: Floats, values: Floats, statistics: Floats
) -> tuple[Floats, float]:
    """The θ that minimises a sample's estimate of log v(θ), by Newton's method (Jourdain and Lelong, 2009).

    Also the sample's effective size there: the error of θ is about √(parameters / that).
    """
    paying = values != 0
    if not paying.any():
        return sampled_at, 0.0
    statistics = statistics[:, paying]
    base, parameter = 2 * np.log(np.abs(values[paying])) + family.log_weights(sampled_at, statistics), sampled_at
    for _ in range(12):
        shares = special.softmax(base - parameter @ statistics)
        _, mean, curvature = family.cumulants(parameter)
        centre = statistics @ shares
        hessian = np.diag(curvature) + (statistics * shares) @ statistics.T - np.outer(centre, centre)
        step = np.linalg.solve(hessian, centre - mean)
        parameter = family.admissible(parameter + step / max(1.0, float(np.linalg.norm(step)) / 2))
        if step @ step < 1e-4:
            break
    return parameter, effective_size(base - parameter @ statistics)


def first_parameter(context: Context, problem: Problem, family: Family, values: Floats) -> Floats:
    """0, unless a pilot drawn there saw too little of the payoff to learn from: then the large-deviation point."""
    if np.count_nonzero(values) >= _FEW_PAYING and not traits.is_heavy_tailed(problem.payoff):
        return np.zeros(family.size)
    return family.towards(find_modes(context, problem)[0])


def approach(parameter: Floats, evidence: float, solution: Floats, worth: float) -> tuple[Floats, float]:
    """Average a new solution in by its effective size; a sample much smaller than the parameter moves it little."""
    share = worth / (worth + evidence + len(parameter) / 2)
    return parameter + share * (solution - parameter), evidence + worth


def min_variance_drift(context: Context, problem: Problem, evaluate: Evaluator, samples: int, size: int) -> Floats:
    """A few rounds of the sample-average search, each drawn around the drift of the round before."""
    family, rounds = Drifts(problem, size), (samples // 8, samples // 8, samples // 4, samples // 2)
    parameter, evidence = np.zeros(family.size), 0.0
    for number, wanted in enumerate(rounds):
        count = context.budget.grant(wanted, 32, problem.dimension + problem.cost + family.size**2 / 10)
        values = np.zeros(0)
        if count:
            key = context.streams.key("min variance", number)
            (values,), statistics = draw_tilted(context, key, problem, family, evaluate, parameter, range(count))
        if number == 0 and (start := first_parameter(context, problem, family, values)).any():
            parameter = start
        elif count:
            parameter, evidence = approach(
                parameter, evidence, *sample_average_minimum(family, parameter, values, statistics)
            )
    return family.drift(parameter)
