"""Orthogonal maps that put what matters into the first coordinates, where point sets are most even."""

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.problems import calculus
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import DENSE_SIZE, Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.sobol import sobol_gaussians
from stratprice.kernels import linear
from stratprice.kernels.compiler import Floats


class Rotation:
    """A dense rotation of the bridge's first coordinates, then the bridge."""

    def __init__(self, problem: Problem, matrix: Floats, first: Floats | None = None) -> None:
        """With `first`, one more reflection makes the first coordinate exactly that direction."""
        self._bridge, self._matrix = problem.bridge, matrix
        self.columns = problem.bridge(matrix)
        """(dimension, rotated coordinates)."""
        self._whole = len(matrix) == problem.dimension
        miss = None if first is None else first - self.columns[:, 0]
        self._mirror = calculus.unit(miss) if miss is not None and np.abs(miss).max() > 1e-9 else None
        self.cost = len(matrix) ** 2 / 40 + (0 if self._whole else 0.3 * problem.dimension)

    def __call__(self, coordinates: Floats) -> Floats:
        if self._whole:
            draws = self.columns @ coordinates
        else:
            coordinates[: len(self._matrix)] = self._matrix @ coordinates[: len(self._matrix)]
            draws = self._bridge(coordinates)
        if self._mirror is not None:
            linear.add_outer(draws, self._mirror, -2 * linear.combine(self._mirror, draws))
        return draws


def _normalised(matrix: Floats) -> Floats:
    return np.asarray(matrix / max(np.trace(matrix), 1e-300))


def path_importance(problem: Problem) -> Floats:
    """Among the dense coordinates, the covariance of the states that the trade reads, weighted by its exposure.

    For a sum of lognormals this is the Hessian, so in its eigenvectors the payoff is additive to second order.
    """
    jacobian = problem.coarse_jacobian[:, :DENSE_SIZE]
    weights = (np.abs(problem.payoff.exposure()) + np.abs(traits.trigger_exposure(problem.payoff)))[1:].ravel()
    return _normalised(jacobian.T @ (weights[:, None] * jacobian))


def gradient_importance(context: Context, problem: Problem, evaluate: Evaluator, points: int, step: float) -> Floats:
    """The second moment of the gradient among the dense coordinates, from finite differences at a pilot's points."""
    basis = problem.bridge.basis(DENSE_SIZE)
    moves = np.concatenate([np.zeros((problem.dimension, 1)), step * basis], axis=1)
    key = context.streams.key("gradient importance")

    def work(first: int, count: int) -> Floats:
        centres = problem.bridge(sobol_gaussians(key, problem.dimension, 0, points, first, count))
        values = evaluate((centres[:, :, None] + moves[:, None, :]).reshape(problem.dimension, -1)).reshape(count, -1)
        return (values[:, 1:] - values[:, :1]).T

    gradients = context.threads.collect(points, max(1, problem.width // moves.shape[1]), work)
    gradients /= max(np.abs(gradients).max(), 1e-300)
    return _normalised(gradients @ gradients.T)


def eigenbasis(problem: Problem, importance: Floats, first: Floats | None = None, last: Floats | None = None) -> Floats:
    """The rotation's matrix: eigenvectors by falling importance, with a direction among the draws set first or last."""
    # The ramp breaks ties in favour of the bridge's own order.
    importance = importance + np.diag(np.linspace(1e-12, 1e-13, len(importance)))
    pinned = first if first is not None else last
    vector = None if pinned is None else calculus.unit(pinned @ problem.bridge.basis(DENSE_SIZE))
    if vector is not None:
        across = np.eye(len(vector)) - np.outer(vector, vector)
        importance = across @ importance @ across + (2.0 if first is not None else -1.0) * np.outer(vector, vector)
    matrix = np.linalg.eigh(importance)[1][:, ::-1]
    signs = np.sign(matrix[np.abs(matrix).argmax(axis=0), np.arange(len(matrix))])
    if vector is not None and first is not None:
        signs[0] = np.sign(matrix[:, 0] @ vector)
    return np.ascontiguousarray(matrix * signs)
