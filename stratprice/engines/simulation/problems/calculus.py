"""Finite differences of a function of the draws, along the columns of a basis."""

from collections.abc import Callable

import numpy as np

from stratprice.kernels.compiler import Floats

Evaluator = Callable[[Floats], Floats]
"""From draws (dimension, paths) to one value, or several rows of values, for each path."""

_SMALL_STEP = 1e-4  # Standard deviations. A central difference then errs by about 1e-8, and rounding by less.


def derivatives(function: Evaluator, point: Floats, basis: Floats, step: float = _SMALL_STEP) -> tuple[Floats, Floats]:
    """The value at the point, and the central difference along each column (the last axis)."""
    count = basis.shape[1]
    moves = np.concatenate([np.zeros((len(point), 1)), step * basis, -step * basis], axis=1)
    values = function(point[:, None] + moves)
    above = values[..., 1 : count + 1]
    below = values[..., count + 1 :]
    return values[..., 0], (above - below) / (2 * step)


def gradient(function: Evaluator, point: Floats, basis: Floats) -> Floats:
    return np.asarray(derivatives(function, point, basis)[1] @ basis.T)


def unit(vector: Floats) -> Floats | None:
    """The vector scaled to length 1; None if it has no direction."""
    size = np.abs(vector).max(initial=0.0)
    if not 0 < size < np.inf:
        return None
    return np.asarray(vector / size / np.linalg.norm(vector / size))
