"""Heston's terms on a plane of (variances, prices), and the tridiagonal solves along each of its axes.

A stage solves V − below × (V(below) − V) − above × (V(above) − V) = its right side, by Thomas's elimination.
"""

import numpy as np

from stratprice.engines.grid.schemes.differences import stencils
from stratprice.kernels.compiler import Floats, inlined, inner, unsigned

_LANES = 4  # Lines that are solved side by side, since each alone is a chain of dependent steps.


@inner
def copy(source: Floats, target: Floats) -> None:
    flat_source = source.reshape(source.size)
    flat_target = target.reshape(target.size)
    for i in range(flat_source.size):
        flat_target[i] = flat_source[i]


@inner
def add(factor: float, source: Floats, target: Floats) -> None:
    flat_source = source.reshape(source.size)
    flat_target = target.reshape(target.size)
    for i in range(flat_source.size):
        flat_target[i] += factor * flat_source[i]


@inner
def transpose(by_price: Floats, plane: Floats, is_turned: bool, is_back: bool) -> None:
    """Copy (prices, variances) into the plane, or back from it. `is_turned` reverses the prices."""
    size = len(by_price)
    for i in range(size):
        line = by_price[size - 1 - i if is_turned else i]
        for j in range(line.size):
            if is_back:
                line[j] = plane[j, i]
            else:
                plane[j, i] = line[j]


@inner
def price_terms(prices: Floats, growth: float) -> Floats:
    """(6, prices): the weights below and above in S² V″ / 2, then in the drift's term, and then in S V′."""
    weights = stencils(prices)
    terms = np.empty((6, prices.size))
    for side in range(2):
        for i in range(prices.size):
            terms[side, i] = prices[i] * prices[i] * weights[side, i]
            terms[2 + side, i] = growth * prices[i] * weights[2 + side, i]
            terms[4 + side, i] = prices[i] * weights[2 + side, i]
    return terms


@inner
def variance_terms(variances: Floats, kappa: float, theta: float, sigma: float, rho: float) -> Floats:
    """(4, variances): the weights below and above in the variance's own terms, and then in rho sigma v ∂/∂v."""
    weights = stencils(variances)
    terms = np.zeros((4, variances.size))
    for j in range(variances.size):
        variance = variances[j]
        for side in range(2):
            terms[side, j] = sigma**2 * variance * weights[side, j] + kappa * (theta - variance) * weights[2 + side, j]
            if 0 < j < variances.size - 1:
                terms[2 + side, j] = rho * sigma * variance * weights[2 + side, j]
    # Where the drift leaves the axis, there is nothing beyond to read.
    terms[1, 0] = max(terms[1, 0], 0.0)
    terms[0, -1] = max(terms[0, -1], 0.0)
    return terms


@inner
def add_terms(
    plane: Floats,
    variances: Floats,
    along_price: Floats,
    along_variance: Floats,
    cross: float,
    own: float,
    sums: Floats,
) -> None:
    """Add (cross × A₀ + own × (A₁ + A₂)) of the plane to the sums."""
    lines, size = plane.shape
    slopes = np.empty(size)
    for j in range(lines):
        here = plane[j]
        lower = plane[max(j - 1, 0)]
        upper = plane[min(j + 1, lines - 1)]
        total = sums[j]
        down = own * along_variance[0, j]
        up = own * along_variance[1, j]
        slope_down = cross * along_variance[2, j]
        slope_up = cross * along_variance[3, j]
        for i in range(size):
            total[i] += down * (lower[i] - here[i]) + up * (upper[i] - here[i])
            slopes[i] = slope_down * (lower[i] - here[i]) + slope_up * (upper[i] - here[i])
        variance = variances[j]
        for i in range(size - 2):
            below = _of_neighbour(
                along_price, 0, i + 1, variance, own, here[i] - here[i + 1], slopes[i] - slopes[i + 1]
            )
            above = _of_neighbour(
                along_price, 1, i + 1, variance, own, here[i + 2] - here[i + 1], slopes[i + 2] - slopes[i + 1]
            )
            total[i + 1] += below + above
        total[0] += _of_neighbour(along_price, 1, 0, variance, own, here[1] - here[0], slopes[1] - slopes[0])
        total[-1] += _of_neighbour(
            along_price, 0, size - 1, variance, own, here[-2] - here[-1], slopes[-2] - slopes[-1]
        )


@inlined
def _of_neighbour(terms: Floats, side: int, i: int, variance: float, own: float, gap: float, slope_gap: float) -> float:
    weight: float = terms[side, i] * variance + terms[2 + side, i]
    cross_weight: float = terms[4 + side, i]
    return own * weight * gap + cross_weight * slope_gap


@inner
def factor_variance(terms: Floats, length: float, pivots: Floats) -> None:
    carried = 0.0
    for j in range(pivots.size):
        below = length * terms[0, j]
        above = length * terms[1, j]
        pivots[j] = 1.0 / (1.0 + below + above - below * carried)
        carried = above * pivots[j]


@inner
def solve_variance(terms: Floats, length: float, pivots: Floats, plane: Floats) -> None:
    lines, size = plane.shape
    carried = np.zeros(size)
    for j in range(lines):
        own = plane[j]
        below = length * terms[0, j]
        pivot = pivots[j]
        for i in range(size):
            carried[i] = (own[i] + below * carried[i]) * pivot
            own[i] = carried[i]
    for j in range(lines - 2, -1, -1):
        own = plane[j]
        above = length * terms[1, j] * pivots[j]
        for i in range(size):
            carried[i] = own[i] + above * carried[i]
            own[i] = carried[i]


@inner
def factor_price(terms: Floats, variances: Floats, length: float, first: int, last: int, factors: Floats) -> None:
    """(3, variances, prices): the reciprocal pivots, and those times the weights below and above."""
    carried = np.zeros(variances.size)
    for i in range(first, last + 1):
        for j in range(variances.size):
            below = length * (terms[0, i] * variances[j] + terms[2, i])
            above = length * (terms[1, i] * variances[j] + terms[3, i])
            pivot = 1.0 / (1.0 + below + above - below * carried[j])
            carried[j] = above * pivot
            factors[0, j, i] = pivot
            factors[1, j, i] = below * pivot
            factors[2, j, i] = carried[j]


@inner
def solve_price(factors: Floats, first: int, last: int, least: Floats, plane: Floats) -> None:
    """The entries just outside the range are the walls'. `least` is a plane of floors, or has no lines."""
    lines, size = plane.shape
    pivots, below, above = factors[0], factors[1], factors[2]
    scaled = np.empty((_LANES, size))
    for start in range(0, lines, _LANES):
        # Where too few lines are left, the last is solved more than once.
        a, b, c, d = start, min(start + 1, lines - 1), min(start + 2, lines - 1), min(start + 3, lines - 1)
        at_a, at_b, at_c, at_d = _at_walls(plane, a, b, c, d, first - 1)
        for i in range(unsigned(first), unsigned(last + 1)):
            at_a = scaled[0, i] = plane[a, i] * pivots[a, i] + below[a, i] * at_a
            at_b = scaled[1, i] = plane[b, i] * pivots[b, i] + below[b, i] * at_b
            at_c = scaled[2, i] = plane[c, i] * pivots[c, i] + below[c, i] * at_c
            at_d = scaled[3, i] = plane[d, i] * pivots[d, i] + below[d, i] * at_d
        at_a, at_b, at_c, at_d = _at_walls(plane, a, b, c, d, last + 1)
        for k in range(last + 1 - first):
            i = unsigned(last - k)
            at_a = plane[a, i] = _floored(scaled[0, i] + above[a, i] * at_a, least, a, i)
            at_b = plane[b, i] = _floored(scaled[1, i] + above[b, i] * at_b, least, b, i)
            at_c = plane[c, i] = _floored(scaled[2, i] + above[c, i] * at_c, least, c, i)
            at_d = plane[d, i] = _floored(scaled[3, i] + above[d, i] * at_d, least, d, i)


@inlined
def _at_walls(plane: Floats, a: int, b: int, c: int, d: int, i: int) -> tuple[float, float, float, float]:
    """Past an end of the axis there is no wall, and its weight is 0."""
    return (plane[a, i], plane[b, i], plane[c, i], plane[d, i]) if 0 <= i < plane.shape[1] else (0.0, 0.0, 0.0, 0.0)


@inlined
def _floored(value: float, least: Floats, j: int, i: int) -> float:
    return least[j, i] if len(least) and least[j, i] > value else value
