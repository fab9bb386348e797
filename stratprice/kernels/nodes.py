"""What equations on uneven nodes share, whether they run forwards or backwards."""

import math

import numpy as np
from scipy import sparse

from stratprice.kernels.compiler import Floats, inlined, inner, kernel
from stratprice.kernels.elementary import TINY

_MOST_VARIANCE = 0.5
_STENCIL = 4  # The nodes that fix a cubic.


@inlined
def cross_share(variance: float) -> float:
    """The share of a cross term that a step takes explicitly, where the log price has this variance over the step.

    A value that is linear in the price has a cross term and no diffusion to damp it. That is unstable in the far corner
    of a grid, where one step moves the price by a multiple. Everywhere else the share is 1.
    """
    return _MOST_VARIANCE / (variance if variance > _MOST_VARIANCE else _MOST_VARIANCE)


@inner
def stencils(nodes: Floats) -> Floats:
    """(4, nodes): the weights of V(below) − V and V(above) − V in V″ / 2, and then in V′.

    They are exact for a quadratic, so a forward keeps its value. At either end the value is taken to be linear.
    """
    weights = np.zeros((4, nodes.size))
    for i in range(1, nodes.size - 1):
        below = nodes[i] - nodes[i - 1]
        above = nodes[i + 1] - nodes[i]
        weights[0, i] = 1.0 / (below * (below + above))
        weights[1, i] = 1.0 / (above * (below + above))
        weights[2, i] = -above * weights[0, i]
        weights[3, i] = below * weights[1, i]
    weights[3, 0] = 1.0 / (nodes[1] - nodes[0])
    weights[2, -1] = -1.0 / (nodes[-1] - nodes[-2])
    return weights


@kernel
def stencils_of(nodes: Floats) -> Floats:
    """`stencils`, for Python to call. A single node has no neighbours, and so no weights."""
    return stencils(nodes) if nodes.size > 1 else np.zeros((4, 1))


@kernel
def cell_volatilities(nodes: Floats, spots: Floats, rows: Floats) -> Floats:
    """(rows, nodes): for each node's cell, the σ whose 1 / σ² is the mean of the surface's.

    That mean is the time that a path takes to cross the cell. So a knot counts alike wherever it falls, and a spike
    that is narrower than a cell is felt by every grid.
    """
    crossing = np.zeros((nodes.size, len(rows)))
    knot = 0
    for i in range(nodes.size):
        low = (nodes[max(i - 1, 0)] + nodes[i]) / 2
        high = (nodes[min(i + 1, nodes.size - 1)] + nodes[i]) / 2
        start = low
        while start < high:
            while knot < spots.size and spots[knot] <= start:
                knot += 1
            end = min(spots[knot], high) if knot < spots.size else high
            left = max(knot - 1, 0)
            right = min(knot, spots.size - 1)
            per_price = 1.0 / (spots[right] - spots[left]) if right > left else 0.0
            share = (end - start) / (high - low)
            for row in range(len(rows)):
                slope = (rows[row, right] - rows[row, left]) * per_price
                at_start = rows[row, left] + slope * (start - spots[left])
                crossing[i, row] += share / (at_start * (at_start + slope * (end - start)) + TINY)
            start = end
    volatilities = np.empty((len(rows), nodes.size))
    for row in range(len(rows)):
        for i in range(nodes.size):
            volatilities[row, i] = 1.0 / math.sqrt(abs(crossing[i, row]))
    return volatilities


def cubic_weights(nodes: Floats, points: Floats) -> sparse.csr_array:
    """(points, nodes): the weights of Lagrange's cubic through the four nodes nearest to each point."""
    points = np.minimum(points, nodes[-1])
    firsts = np.clip(np.searchsorted(nodes, points) - _STENCIL // 2, 0, len(nodes) - _STENCIL)
    columns = firsts[:, None] + np.arange(_STENCIL)
    near = nodes[columns]
    weights = np.ones(columns.shape)
    for turn in range(1, _STENCIL):
        other = np.roll(near, turn, axis=1)
        weights *= (points[:, None] - other) / (near - other)
    starts = np.arange(0, columns.size + 1, _STENCIL)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(points), len(nodes)))
