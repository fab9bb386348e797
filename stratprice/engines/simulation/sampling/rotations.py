"""Orthogonal maps that put what matters into the first coordinates, where point sets are most even."""

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.problems import calculus
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import DENSE_SIZE, PRODUCTS_PER_OPERATION, Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.sobol import sobol_gaussians
from stratprice.kernels import linear
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY

_BRIDGE_COST = 0.3  # Operations for each draw.
_SAME_DIRECTION = 1e-9  # Two unit vectors that are this close differ by rounding, and need no reflection.
_TIE_BREAK = (1e-12, 1e-13)  # Of the whole importance: a ramp that breaks ties in favour of the bridge's own order.
# Importances add up to about 1, so these are eigenvalues above and below all others.
_PINNED_FIRST = 2.0
_PINNED_LAST = -1.0


def reflect(draws: Floats, normal: Floats) -> None:
    """Reverse the draws' component along a unit vector, in place."""
    linear.add_outer(draws, normal, -2 * linear.combine(normal, draws))


def _reflections(columns: Floats) -> tuple[Floats, Floats]:
    """U and B such that I + U B is orthogonal and begins with these columns, by Householder's reflections."""
    turned = np.eye(len(columns))
    normals = np.zeros(columns.shape)
    rows = np.zeros(columns.T.shape)
    for k, column in enumerate(columns.T):
        miss = turned[:, k] - column
        if np.abs(miss).max() > _SAME_DIRECTION:
            normals[:, k] = miss / np.linalg.norm(miss)
            rows[k] = -2 * normals[:, k] @ turned
            turned += np.outer(normals[:, k], rows[k])
    return normals, rows


class Rotation:
    """A dense rotation of the bridge's first coordinates, then the bridge.

    A matrix with few columns fixes only so many coordinates, and turns the rest no more than it must, which is cheaper.
    """

    def __init__(self, problem: Problem, matrix: Floats, first: Floats | None = None) -> None:
        """With `first`, one more reflection makes the first coordinate exactly that direction."""
        self._bridge = problem.bridge
        self._matrix = matrix
        self.columns = problem.bridge(matrix)
        """(dimension, rotated coordinates)."""
        size, fixed = matrix.shape
        self._whole = fixed == problem.dimension
        self._reflections = _reflections(matrix) if fixed < size else None
        miss = None if first is None else first - self.columns[:, 0]
        self._mirror = calculus.unit(miss) if miss is not None and np.abs(miss).max() > _SAME_DIRECTION else None
        self.cost: float = size * min(size, 2 * fixed) / PRODUCTS_PER_OPERATION + (
            0 if self._whole else _BRIDGE_COST * problem.dimension
        )

    def __call__(self, coordinates: Floats) -> Floats:
        if self._whole:
            draws = self.columns @ coordinates
        else:
            leading = coordinates[: len(self._matrix)]
            if self._reflections is None:
                leading[:] = self._matrix @ leading
            else:
                leading += self._reflections[0] @ (self._reflections[1] @ leading)
            draws = self._bridge(coordinates)
        if self._mirror is not None:
            reflect(draws, self._mirror)
        return draws


def _normalised(matrix: Floats) -> Floats:
    return np.asarray(matrix / max(np.trace(matrix), TINY))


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
        draws = (centres[:, :, None] + moves[:, None, :]).reshape(problem.dimension, -1)
        values = evaluate(draws).reshape(count, -1)
        return (values[:, 1:] - values[:, :1]).T

    gradients = context.threads.collect(points, max(1, problem.width // moves.shape[1]), work)
    gradients /= max(np.abs(gradients).max(), TINY)
    return _normalised(gradients @ gradients.T)


def eigenbasis(problem: Problem, importance: Floats, first: Floats | None = None, last: Floats | None = None) -> Floats:
    """The rotation's matrix: eigenvectors by falling importance, with a direction among the draws set first or last."""
    importance = importance + np.diag(np.linspace(*_TIE_BREAK, len(importance)))
    pinned = first if first is not None else last
    vector = None if pinned is None else calculus.unit(pinned @ problem.bridge.basis(DENSE_SIZE))
    if vector is not None:
        across = np.eye(len(vector)) - np.outer(vector, vector)
        eigenvalue = _PINNED_FIRST if first is not None else _PINNED_LAST
        importance = across @ importance @ across + eigenvalue * np.outer(vector, vector)
    matrix = np.linalg.eigh(importance)[1][:, ::-1]
    signs = np.sign(matrix[np.abs(matrix).argmax(axis=0), np.arange(len(matrix))])
    if vector is not None and first is not None:
        signs[0] = np.sign(matrix[:, 0] @ vector)
    return np.ascontiguousarray(matrix * signs)
