"""Points far out among the draws, in the directions that rare paths take."""

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.draws import gaussians, uniforms
from stratprice.kernels.compiler import Floats

NEAREST, FARTHEST = 2.0, 6.5  # Standard deviations. Beyond that lies a probability of 4e-11.


def far_points(problem: Problem, key: int, count: int, farthest: float) -> Floats:
    """(dimension, count). Each goes one way up to a turning date and another way after it, as rare paths do."""
    steps, factors = problem.steps, problem.model.stepping.factors
    turn, angle, radius, same, extra, kind = uniforms(key, 6, count)
    payoff = problem.payoff
    dates = np.concatenate([payoff.rows, traits.trigger_rows(payoff) if traits.has_triggers(payoff) else [steps]])
    turns = np.where(turn < 0.3, steps, dates[((turn - 0.3) / 0.7 * len(dates)).astype(np.int64)])
    lengths = np.diff(problem.timeline.times)[:, None]
    before = np.arange(steps)[:, None] < turns
    legs = [np.sqrt(lengths * leg / ((lengths * leg).sum(axis=0) + 1e-300)) for leg in (before, ~before)]
    first = _loadings(problem, key + 3, kind)
    second = np.where(same < 0.6, first, first[:, ::-1])
    points = np.zeros((problem.dimension, count))
    path = points[: problem.path_dimension].reshape(steps, factors, count)
    path += legs[0][:, None] * (first * np.cos(2 * np.pi * angle))
    if steps > 1:
        path += legs[1][:, None] * (second * np.sin(2 * np.pi * angle))
    if extras := problem.dimension - problem.path_dimension:  # An extreme between the dates has a draw of its own.
        with_extra = np.flatnonzero(extra < 0.3)
        rows = problem.path_dimension + (extra[with_extra] / 0.3 * extras).astype(np.int64)
        points[rows, with_extra] = 1.5 * gaussians(key + 5, 1, 0, len(with_extra) + 1)[0, 1:]
    radii = NEAREST + (farthest - NEAREST) * radius
    return np.asarray(points * (radii / (np.linalg.norm(points, axis=0) + 1e-300)))


def _loadings(problem: Problem, key: int, kind: Floats) -> Floats:
    """(factors, points): unit vectors that move one asset, or the underlying, or the factors at random."""
    model, cholesky = problem.model, problem.simulator.correlations.cholesky
    loadings = gaussians(key, model.stepping.factors, 0, len(kind))
    if model.market.asset_count > 1:
        sizes = problem.trade.holdings * problem.trade.deviations
        # Assets take turns, so that each has its share of the points.
        alone = np.flatnonzero(kind < 0.5)
        loadings[:, kind < 0.65] = (sizes @ cholesky)[:, None]
        loadings[:, alone] = cholesky[np.arange(len(alone)) % model.market.asset_count].T
    return np.asarray(loadings / (np.linalg.norm(loadings, axis=0) + 1e-300))
