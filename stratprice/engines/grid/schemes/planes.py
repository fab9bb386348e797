"""The terms of two factors on a plane of (lines, prices), and the tridiagonal solves along each of its axes.

A stage solves V − below × (V(below) − V) − above × (V(above) − V) = its right side, by Thomas's elimination.
"""

import math

import numpy as np

from stratprice.kernels.compiler import Floats, inlined, inner, unsigned
from stratprice.kernels.nodes import cross_share

# The rows of the terms by line. The first two are the weights below and above in the second factor's own terms.
_CROSS = 2  # Two rows: those weights in its slope, times its covariance with the price.
RATE = 4  # At which values are discounted, beyond the curve's.
_VARIANCE = 5  # These three multiply ℓ² S² V″ / 2, S V′ and ℓ S V′.
GROWTH = 6
QUANTO = 7
LINE_TERMS = 8
_SQUARES = 6  # The last row of the terms by price.
PRICE_TERMS = 7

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
    """Copy (prices, lines) into the plane, or back from it. `is_turned` reverses the prices."""
    size = len(by_price)
    for i in range(size):
        line = by_price[size - 1 - i if is_turned else i]
        for j in range(line.size):
            if is_back:
                line[j] = plane[j, i]
            else:
                plane[j, i] = line[j]


@inner
def price_terms(prices: Floats, weights: Floats, amplitudes: Floats, terms: Floats) -> None:
    """The weights below and above in ℓ² S² V″ / 2, then in S V′, and then in ℓ S V′; and last ℓ² itself.

    `weights` are the prices' stencils, and `amplitudes` their ℓ.
    """
    for side in range(2):
        for i in range(prices.size):
            terms[side, i] = (amplitudes[i] * prices[i]) ** 2 * weights[side, i]
            terms[2 + side, i] = prices[i] * weights[2 + side, i]
            terms[4 + side, i] = amplitudes[i] * prices[i] * weights[2 + side, i]
            terms[_SQUARES, i] = amplitudes[i] ** 2


@inner
def line_terms(weights: Floats, lines: Floats, growth: float, quanto: float, terms: Floats) -> None:
    """Fill in the rows that this module names, from the second factor's stencils and its rows of `Lines`."""
    count = lines.shape[1]
    for j in range(count):
        variance, extra_growth, extra_rate, diffusion, drift, covariance, per_quanto = lines[:, j]
        for side in range(2):
            slope = weights[2 + side, j]
            terms[side, j] = diffusion * weights[side, j] + (drift - quanto * per_quanto) * slope
            terms[_CROSS + side, j] = covariance * slope if 0 < j < count - 1 else 0.0
        terms[RATE, j] = extra_rate
        terms[_VARIANCE, j] = variance
        terms[GROWTH, j] = growth + extra_growth
        terms[QUANTO, j] = -quanto * math.sqrt(variance)
    # Where the drift leaves the axis, there is nothing beyond to read.
    terms[1, 0] = max(terms[1, 0], 0.0)
    terms[0, -1] = max(terms[0, -1], 0.0)


@inlined
def price_weight(along_price: Floats, by_line: Floats, side: int, i: int, j: int) -> float:
    """Of a neighbour along the price, in A₁."""
    of_diffusion: float = along_price[side, i] * by_line[_VARIANCE, j]
    of_drift: float = along_price[2 + side, i] * by_line[GROWTH, j] + along_price[4 + side, i] * by_line[QUANTO, j]
    return of_diffusion + of_drift


@inner
def add_terms(
    plane: Floats, along_price: Floats, by_line: Floats, is_discounted: bool, cross: float, own: float, sums: Floats
) -> None:
    """Add (cross × A₀ + own × (A₁ + A₂)) of the plane to the sums, the jumps aside."""
    lines, size = plane.shape
    slopes = np.empty(size)
    shares = np.empty(size)
    for j in range(lines):
        here = plane[j]
        lower = plane[max(j - 1, 0)]
        upper = plane[min(j + 1, lines - 1)]
        total = sums[j]
        down = own * by_line[0, j]
        up = own * by_line[1, j]
        rate = own * by_line[RATE, j] * is_discounted
        slope_down = cross * by_line[_CROSS, j]
        slope_up = cross * by_line[_CROSS + 1, j]
        quanto = own * by_line[QUANTO, j]
        for i in range(size):
            total[i] += down * (lower[i] - here[i]) + up * (upper[i] - here[i]) - rate * here[i]
            slopes[i] = slope_down * (lower[i] - here[i]) + slope_up * (upper[i] - here[i]) + quanto * here[i]
        for i in range(size):
            shares[i] = cross_share(cross * by_line[_VARIANCE, j] * along_price[_SQUARES, i])
        line = own * by_line[_VARIANCE, j], own * by_line[GROWTH, j]
        for i in range(size - 2):
            share = shares[i + 1]
            below = _of_neighbour(
                along_price, 0, i + 1, line, here[i] - here[i + 1], share * (slopes[i] - slopes[i + 1])
            )
            above = _of_neighbour(
                along_price, 1, i + 1, line, here[i + 2] - here[i + 1], share * (slopes[i + 2] - slopes[i + 1])
            )
            total[i + 1] += below + above
        total[0] += _of_neighbour(along_price, 1, 0, line, here[1] - here[0], shares[0] * (slopes[1] - slopes[0]))
        total[-1] += _of_neighbour(
            along_price, 0, size - 1, line, here[-2] - here[-1], shares[-1] * (slopes[-2] - slopes[-1])
        )


@inlined
def _of_neighbour(terms: Floats, side: int, i: int, line: tuple[float, float], gap: float, slope_gap: float) -> float:
    """`line` has the variance and the growth."""
    weight: float = terms[side, i] * line[0] + terms[2 + side, i] * line[1]
    cross_weight: float = terms[4 + side, i]
    return weight * gap + cross_weight * slope_gap


@inner
def add_jumps(plane: Floats, jumps: Floats, factor: float, sums: Floats) -> None:
    """Row k of `jumps` holds what the value at node k adds to every node. It may have no rows."""
    for k in range(len(jumps)):
        row = jumps[k]
        for j in range(len(plane)):
            weight = factor * plane[j, k]
            total = sums[j]
            for i in range(row.size):
                total[i] += weight * row[i]


@inner
def factor_lines(terms: Floats, is_discounted: bool, length: float, pivots: Floats) -> None:
    carried = 0.0
    for j in range(pivots.size):
        below = length * terms[0, j]
        above = length * terms[1, j]
        pivots[j] = 1.0 / (1.0 + below + above + length * terms[RATE, j] * is_discounted - below * carried)
        carried = above * pivots[j]


@inner
def solve_lines(terms: Floats, length: float, pivots: Floats, plane: Floats) -> None:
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
def factor_price(along_price: Floats, by_line: Floats, length: float, first: int, last: int, factors: Floats) -> None:
    """(3, lines, prices): the reciprocal pivots, and those times the weights below and above."""
    carried = np.zeros(by_line.shape[1])
    for i in range(first, last + 1):
        for j in range(carried.size):
            below = length * price_weight(along_price, by_line, 0, i, j)
            above = length * price_weight(along_price, by_line, 1, i, j)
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
