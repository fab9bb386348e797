"""The search for the tilt of least variance, by minimising a sample's estimate of the second moment v.

`tilts.py` defines the families and v. The search is that of Jourdain's survey, section 2.2.
"""

import numpy as np
from scipy import special

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.large_deviation import find_modes
from stratprice.engines.simulation.sampling.tilts import Drifts, Family, draw_tilted
from stratprice.kernels.compiler import Floats

_FEW_PAYING = 10  # Samples of a pilot. Fewer say too little of where the payoff lies.
_NEWTON_STEPS = 12  # At most. The function is convex, so a few are the rule.
_LONGEST_NEWTON_STEP = 2  # Standard deviations. The sample says little of what lies further off.
_CONVERGED = 1e-4  # A step's squared length: a hundredth of a standard deviation makes no odds to the variance.
_ROUND_DIVISORS = (8, 8, 4, 2)  # Of the samples. Half go to the last round, which is drawn nearest the answer.
_LEAST_ROUND = 32  # Samples. A smaller round would move the drift by noise alone.
_HESSIAN_TERMS_PER_OPERATION = 10  # Each sample adds to every entry of the Hessian, in several of Newton's steps.


def effective_size(log_weights: Floats) -> float:
    """How many equal samples these weighted ones are worth: (Σ w)² / Σ w²."""
    if not np.isfinite(log_weights.max(initial=-np.inf)):
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def sample_average_minimum(
    family: Family, sampled_at: Floats, values: Floats, statistics: Floats
) -> tuple[Floats, float]:
    """The θ that minimises a sample's estimate of log v(θ), by Newton's method (Jourdain and Lelong, 2009).

    It also returns the sample's effective size there: the error of θ is about √(parameters / that).
    """
    paying = values != 0
    if not paying.any():
        return sampled_at, 0.0
    statistics = statistics[:, paying]
    log_squares = 2 * np.log(np.abs(values[paying])) + family.log_weights(sampled_at, statistics)
    parameter = sampled_at
    for _ in range(_NEWTON_STEPS):
        shares = special.softmax(log_squares - parameter @ statistics)
        _, mean, curvature = family.cumulants(parameter)
        centre = statistics @ shares
        hessian = np.diag(curvature) + (statistics * shares) @ statistics.T - np.outer(centre, centre)
        step = np.linalg.solve(hessian, centre - mean)
        overshoot = max(1.0, float(np.linalg.norm(step)) / _LONGEST_NEWTON_STEP)
        parameter = family.admissible(parameter + step / overshoot)
        if step @ step < _CONVERGED:
            break
    return parameter, effective_size(log_squares - parameter @ statistics)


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
    """A few rounds of the sample-average search, each drawn around the drift of the round before.

    They take `samples` in all, and the drift keeps to the first `size` coordinates of the bridge.
    """
    family = Drifts(problem, size)
    cost = problem.dimension + problem.cost + family.size**2 / _HESSIAN_TERMS_PER_OPERATION
    parameter = np.zeros(family.size)
    evidence = 0.0
    for number, divisor in enumerate(_ROUND_DIVISORS):
        count = context.budget.grant(samples // divisor, _LEAST_ROUND, cost)
        values = np.zeros(0)
        if count:
            key = context.streams.key("min variance", number)
            (values,), statistics = draw_tilted(context, key, problem, family, evaluate, parameter, range(count))
        if number == 0 and (start := first_parameter(context, problem, family, values)).any():
            parameter = start
        elif count:
            solution, worth = sample_average_minimum(family, parameter, values, statistics)
            parameter, evidence = approach(parameter, evidence, solution, worth)
    return family.drift(parameter)
