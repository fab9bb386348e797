"""Points far out among the draws, in the directions that rare paths take."""

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.draws import gaussians, uniforms
from stratprice.kernels.compiler import Flags, Floats, Ints
from stratprice.kernels.elementary import TINY

NEAREST = 2.0  # Standard deviations. Nearer outcomes are drawn often enough by any run.
FARTHEST = 6.5  # Beyond it lies a probability of 4e-11.

# Shares of the points. Each kind of rare path needs some, and what one kind gets the others lose.
_STRAIGHT = 0.3  # These never turn.
_SAME_LOADINGS = 0.6  # These move the same assets after the turn as before it.
_WITH_EXTRA = 0.3  # These also move one of the payoff's own draws.
_ONE_ASSET = 0.5
_ONE_ASSET_OR_UNDERLYING = 0.65  # The rest move the factors at random.
_EXTRA_DEVIATION = 1.5  # Beside a path of length 1, so that such a draw often takes most of the distance.
_CHOICES = 6  # Uniforms for each point.
_EXTRA_STREAM = 5  # Added to the key. The probe's own draws take the keys just after it.
_LOADING_STREAM = 3


def far_points(problem: Problem, key: int, count: int, farthest: float) -> Floats:
    """(dimension, count). Each goes one way up to a turning date and another way after it, as rare paths do."""
    turn, angle, radius, same, extra, kind = uniforms(key, _CHOICES, count)
    before, after = _legs(problem, turn)
    first = _loadings(problem, key + _LOADING_STREAM, kind)
    second = np.where(same < _SAME_LOADINGS, first, first[:, ::-1])
    points = np.zeros((problem.dimension, count))
    path = problem.path_draws(points)
    path += before[:, None] * (first * np.cos(2 * np.pi * angle))
    if problem.steps > 1:
        path += after[:, None] * (second * np.sin(2 * np.pi * angle))
    if extras := problem.dimension - problem.path_dimension:  # An extreme between the dates has a draw of its own.
        with_extra = np.flatnonzero(extra < _WITH_EXTRA)
        rows = problem.path_dimension + (extra[with_extra] / _WITH_EXTRA * extras).astype(np.int64)
        sizes = gaussians(key + _EXTRA_STREAM, 1, 0, len(with_extra) + 1)[0, 1:]
        points[rows, with_extra] = _EXTRA_DEVIATION * sizes
    radii = NEAREST + (farthest - NEAREST) * radius
    return np.asarray(points * (radii / (np.linalg.norm(points, axis=0) + TINY)))


def _legs(problem: Problem, turn: Floats) -> list[Floats]:
    """Unit vectors (steps, points) that move one way: up to a date that `turn` picks, and after it."""
    payoff = problem.payoff
    trigger_rows = traits.trigger_rows(payoff) if traits.has_triggers(payoff) else [problem.steps]
    dates = np.concatenate([payoff.rows, trigger_rows])
    picks = ((turn - _STRAIGHT) / (1 - _STRAIGHT) * len(dates)).astype(np.int64)
    turns = np.where(turn < _STRAIGHT, problem.steps, dates[picks])
    is_before = np.arange(problem.steps)[:, None] < turns
    return [_leg(problem, is_before, turns), _leg(problem, ~is_before, problem.steps)]


def _leg(problem: Problem, steps: Flags, ends: Ints | int) -> Floats:
    """Where a price reverts, every other leg leans to its end. The rest hold the price out, as an average needs."""
    times = problem.timeline.times
    reversions = problem.model.stepping.reversion * (np.arange(steps.shape[1]) % 2)
    memories = np.exp(-reversions * np.maximum(times[ends] - times[1:, None], 0.0))
    squares = np.diff(times)[:, None] * steps * memories**2
    return np.asarray(np.sqrt(squares / (squares.sum(axis=0) + TINY)))


def _loadings(problem: Problem, key: int, kind: Floats) -> Floats:
    """(factors, points): unit vectors that move one asset, or the underlying, or the factors at random."""
    model = problem.model
    cholesky = problem.simulator.correlations.cholesky
    loadings = gaussians(key, model.stepping.factors, 0, len(kind))
    if model.market.asset_count > 1:
        sizes = problem.trade.holdings * problem.trade.deviations
        # Assets take turns, so that each has its share of the points.
        alone = np.flatnonzero(kind < _ONE_ASSET)
        loadings[:, kind < _ONE_ASSET_OR_UNDERLYING] = 0.0
        of_prices = loadings[-model.market.asset_count :]
        of_prices[:, kind < _ONE_ASSET_OR_UNDERLYING] = (sizes @ cholesky)[:, None]
        of_prices[:, alone] = cholesky[np.arange(len(alone)) % model.market.asset_count].T
    return np.asarray(loadings / (np.linalg.norm(loadings, axis=0) + TINY))
