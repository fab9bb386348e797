"""The loops of the forward equation. Masses are (moments of the rate, prices, variances).

Each term is the transpose of a backward one, below × (V(below) − V) + above × (V(above) − V): a node sends those shares
of its mass to its neighbours.
"""

import math
from typing import NamedTuple

import numpy as np

from stratprice.kernels.compiler import Floats, inner, kernel, summing_kernel
from stratprice.kernels.nodes import cross_share, stencils

# At a multiple of 1.
_NO_MASS = 2e-3  # A node with less has next to no law of its own. At a multiple of 8 this is 5e-7.
_LEAST_MEAN = 0.05  # Of u. At a multiple of 8 it bounds the leverage at 13 times the local volatility.
_STEEPEST = 1.5  # The ratio of two neighbours' means.


class Coefficients(NamedTuple):
    """Of one step: du = reversion (1 − u) dt + volatility √u dB."""

    drift: float
    """Of the price."""
    reversion: float
    volatility: float
    rho: float
    rate_reversion: float
    rate_variance: float
    rate_loading: float
    """The rate's volatility times its correlation."""


@inner
def _along_price(prices: Floats) -> Floats:
    """(4, prices): the weights below and above in S² V″ / 2, and then in S V′. The end nodes keep what they get."""
    weights = stencils(prices)
    for side in range(2):
        for i in range(prices.size):
            is_inside = 0 < i < prices.size - 1
            weights[side, i] *= prices[i] * prices[i] * is_inside
            weights[2 + side, i] *= prices[i] * is_inside
    return weights


@inner
def _along_variance(variances: Floats, coefficients: Coefficients) -> Floats:
    """(4, variances): the weights below and above in u's own terms, and then in rho × volatility × √u ∂/∂u."""
    terms = np.zeros((4, variances.size))
    if variances.size == 1:
        return terms
    weights = stencils(variances)
    for side in range(2):
        for j in range(variances.size):
            drift = coefficients.reversion * (1.0 - variances[j])
            terms[side, j] = coefficients.volatility**2 * variances[j] * weights[side, j] + drift * weights[2 + side, j]
            if 0 < j < variances.size - 1:
                loading = coefficients.rho * coefficients.volatility * math.sqrt(variances[j])
                terms[2 + side, j] = loading * weights[2 + side, j]
    return terms


@inner
def _send(masses: Floats, below: Floats, above: Floats, factor: float, sums: Floats) -> None:
    """Along one line."""
    for j in range(masses.size):
        sums[j] -= factor * (below[j] + above[j]) * masses[j]
    for j in range(masses.size - 1):
        sums[j] += factor * below[j + 1] * masses[j + 1]
    for j in range(masses.size - 1):
        sums[j + 1] += factor * above[j] * masses[j]


@inner
def _factor_prices(
    along_price: Floats, variances: Floats, local_variances: Floats, drift: float, length: float
) -> Floats:
    """(3, prices, variances): the shares that go down and up in an implicit step, and the reciprocals of its pivots."""
    size = local_variances.size
    factors = np.empty((3, size, variances.size))
    carried = np.zeros(variances.size)
    for i in range(size):
        for side in range(2):
            of_diffusion = length * local_variances[i] * along_price[side, i]
            of_drift = length * drift * along_price[2 + side, i]
            for j in range(variances.size):
                factors[side, i, j] = of_diffusion * variances[j] + of_drift
        for j in range(variances.size):
            down = factors[0, i, j]
            up = factors[1, i, j]
            pivot = 1.0 / (1.0 + down + up - carried[j] * down)
            factors[2, i, j] = pivot
            carried[j] = up * pivot
    return factors


@inner
def _solve_prices(factors: Floats, masses: Floats) -> None:
    moments, size, lines = masses.shape
    down = factors[0]
    up = factors[1]
    pivots = factors[2]
    carried = np.zeros(lines)
    for n in range(moments):  # The end nodes send nothing, so each sweep leaves `carried` at 0 for the next.
        plane = masses[n]
        for i in range(size):
            for j in range(lines):
                mass = (plane[i, j] + carried[j]) * pivots[i, j]
                plane[i, j] = mass
                carried[j] = up[i, j] * mass
        for i in range(size - 1, -1, -1):
            for j in range(lines):
                mass = plane[i, j] + carried[j] * pivots[i, j]
                plane[i, j] = mass
                carried[j] = down[i, j] * mass


@inner
def _add_cross_terms(
    masses: Floats,
    along_price: Floats,
    along_variance: Floats,
    variances: Floats,
    local_variances: Floats,
    coefficients: Coefficients,
    length: float,
    sums: Floats,
) -> None:
    """Those that join the price to the variance, and both to the rate."""
    moments, size, lines = masses.shape
    slope_below = along_variance[2]
    slope_above = along_variance[3]
    roots = np.empty(lines)
    weighted = np.empty(lines)
    flow = np.empty(lines)  # All that S V′ acts on.
    for j in range(lines):
        roots[j] = math.sqrt(variances[j])
    for n in range(moments):
        for i in range(size):
            total = sums[n, i]
            volatility = math.sqrt(local_variances[i])
            for j in range(lines):
                weighted[j] = roots[j] * masses[n, i, j] * cross_share(length * local_variances[i] * variances[j])
                flow[j] = 0.0
            _send(weighted, slope_below, slope_above, length * volatility, flow)
            if n + 1 < moments:
                higher = masses[n + 1, i]
                for j in range(lines):
                    total[j] -= length * higher[j]
                    flow[j] += length * higher[j]
            if n:
                lower = masses[n - 1, i]
                _send(lower, slope_below, slope_above, length * n * coefficients.rate_loading, total)
                for j in range(lines):
                    covariance = coefficients.rate_variance + coefficients.rate_loading * volatility * roots[j]
                    flow[j] += length * n * covariance * lower[j]
            for side in range(2 if 0 < i < size - 1 else 0):
                neighbour = sums[n, i + 2 * side - 1]
                weight = along_price[2 + side, i]
                for j in range(lines):
                    neighbour[j] += weight * flow[j]
                    total[j] -= weight * flow[j]


@inner
def _solve_variances(plane: Floats, below: Floats, above: Floats, decay: float, length: float) -> None:
    size, lines = plane.shape
    pivots = np.empty(lines)
    for j in range(lines):
        received = length * above[j - 1] if j else 0.0
        carried = length * below[j] * pivots[j - 1] if j else 0.0
        pivots[j] = 1.0 / (1.0 + length * (below[j] + above[j] + decay) - received * carried)
        before = max(j - 1, 0)
        for i in range(size):
            plane[i, j] = (plane[i, j] + received * plane[i, before]) * pivots[j]
    for j in range(lines - 2, -1, -1):
        carried = length * below[j + 1] * pivots[j]
        for i in range(size):
            plane[i, j] += carried * plane[i, j + 1]


@kernel
def step(
    masses: Floats,
    prices: Floats,
    variances: Floats,
    local_variances: Floats,
    coefficients: Coefficients,
    length: float,
) -> None:
    """Take an implicit step along the prices, add the cross terms, and take one along the variances, in place.

    What the cross terms add is first filtered by 2G − G², where G is half an implicit step along the prices. That
    leaves a smooth law as it is, to the second order. Without it a rough leverage would make the next one rougher.
    """
    along_price = _along_price(prices)
    along_variance = _along_variance(variances, coefficients)
    _solve_prices(_factor_prices(along_price, variances, local_variances, coefficients.drift, length), masses)
    if len(masses) == variances.size == 1:
        return
    added = np.zeros(masses.shape)
    _add_cross_terms(masses, along_price, along_variance, variances, local_variances, coefficients, length, added)
    half_step = _factor_prices(along_price, variances, local_variances, 0.0, length / 2)
    smoothed = added.copy()
    _solve_prices(half_step, smoothed)
    _add(-1.0, smoothed, 2.0, added)
    _solve_prices(half_step, added)
    _add(1.0, added, 1.0, masses)
    for n in range(len(masses)):
        _solve_variances(masses[n], along_variance[0], along_variance[1], n * coefficients.rate_reversion, length)


@inner
def _add(factor: float, source: Floats, own_factor: float, target: Floats) -> None:
    flat_source = source.reshape(source.size)
    flat_target = target.reshape(target.size)
    for i in range(flat_source.size):
        flat_target[i] = own_factor * flat_target[i] + factor * flat_source[i]


@summing_kernel
def conditional_means(masses: Floats, variances: Floats, spot: int, multiple: int) -> Floats:
    """(prices): E[u] at each, from the spot outwards.

    Beyond the law's edge the masses are noise, and central differences leave some of them negative. As far as a node
    has those, or next to no mass, it leans on its neighbour. All of these guards fade as the grid grows finer.
    """
    size = len(masses)
    means = np.ones(size)
    no_mass = _NO_MASS / multiple**4
    least = _LEAST_MEAN / multiple
    for side in (-1, 1):
        mean = 1.0
        for i in range(spot, size if side > 0 else -1, side):
            mass = 0.0
            moment = 0.0
            doubt = no_mass
            for j in range(variances.size):
                mass += masses[i, j]
                moment += masses[i, j] * variances[j]
                doubt -= min(masses[i, j], 0.0)
            mass = max(mass, 0.0)
            moment = min(max(moment, least * mass), variances[-1] * mass)
            found = (moment + doubt * mean) / (mass + doubt)
            mean = found if i == spot else min(max(found, mean / _STEEPEST), mean * _STEEPEST)
            means[i] = mean
    return means
