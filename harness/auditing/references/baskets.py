"""The law at maturity of a basket, a spread, a best-of or a worst-of under Black–Scholes. See `terminal`."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from .quadrature import REACH, bivariate_normal, gauss_legendre, log_level, normal_density, normal_mass

# Dimensions: the lattice's fine and coarse spacing. The fine lattices hold up to 50,000 points.
SPACINGS = {1: (0.02, 0.035), 2: (0.16, 0.25), 3: (0.42, 0.6), 4: (0.75, 1.0)}
# The least correlation that an asset is given with the line, before scaling: at 0, U could stall along it.
LEAST_LOADING = 0.25
# Φ is 0 or 1 in double precision beyond this.
FARTHEST_ROOT = 40.0


def _log_moments(trade):
    """The means and the covariance of log |wᵢ Sᵢ| at maturity."""
    deviations = np.sqrt(np.diff(trade.variance(trade.events)))
    covariance = trade.correlation * (deviations @ deviations.T)
    log_forwards = np.log(np.abs(trade.weights) * trade.spots) + trade.growth(trade.maturity)
    return log_forwards - np.diag(covariance) / 2, covariance


@cache
def _gaussian_lattice(dimensions, fine):
    """The trapezoidal rule within a ball, which converges geometrically. The coarse ball is the smaller too."""
    spacing = SPACINGS[dimensions][not fine]
    radius = REACH + 1.5 - 0.75 * dimensions - 0.5 * (not fine)
    axis = spacing * np.arange(-int(radius / spacing), int(radius / spacing) + 1)
    points = np.reshape(np.meshgrid(*[axis] * dimensions), (dimensions, -1))
    points = points[:, (points**2).sum(axis=0) < radius**2]
    return points, (spacing * normal_density(points)).prod(axis=0)


def _crossing(parts, loadings, level):
    """The z at which Σ partsᵢ exp(loadingsᵢ z), which increases, equals the level; one for each column of parts."""
    if np.isinf(level) or (level <= 0 and np.all(loadings > 0)):
        return np.full(parts.shape[1], np.inf if level > 0 else -np.inf)
    long = loadings > 0
    z = np.zeros(parts.shape[1])
    low, high = z - FARTHEST_ROOT, z + FARTHEST_ROOT
    # Newton's method on log(long side / short side), which is nearly linear; bisection where it leaves the bracket.
    for _ in range(60):
        sizes = np.abs(parts) * np.exp(loadings[:, None] * z)
        longs, shorts = long @ sizes + max(-level, 0), ~long @ sizes + max(level, 0)
        gap, slope = np.log(longs / shorts), (long * loadings) @ sizes / longs - (~long * loadings) @ sizes / shorts
        low, high = np.where(gap < 0, z, low), np.where(gap > 0, z, high)
        newton = np.clip(z - gap / slope, -FARTHEST_ROOT, FARTHEST_ROOT)
        before, z = z, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        if np.abs(z - before).max() < 1e-9:  # Newton's last step has squared that.
            return z
    raise ArithmeticError("the basket's exercise boundary was not found")


def weighted_law(trade, fine):
    """Exact along a line on which U increases, and a lattice across it (after Choi, 2018)."""
    means, covariance = _log_moments(trade)
    signs, deviations = np.sign(trade.weights), np.sqrt(np.diag(covariance))
    gradient = signs * np.exp(means)
    steepest = covariance @ gradient / np.sqrt(gradient @ covariance @ gradient)
    loadings = signs * np.maximum(signs * steepest, LEAST_LOADING * deviations)
    loadings /= np.sqrt(loadings @ np.linalg.solve(covariance, loadings))
    variances, axes = np.linalg.eigh(covariance - np.outer(loadings, loadings))
    points, masses = _gaussian_lattice(trade.assets - 1, fine)
    parts = signs[:, None] * np.exp(means[:, None] + (axes[:, 1:] * np.sqrt(variances[1:])) @ points)
    crossing = cache(lambda level: _crossing(parts, loadings, level))

    def law(low, high):
        lower, upper, shifts = crossing(low), crossing(high), loadings[:, None]
        partial_means = parts * np.exp(shifts**2 / 2) * normal_mass(lower - shifts, upper - shifts)
        return normal_mass(lower, upper) @ masses, partial_means.sum(axis=0) @ masses

    return law


def extreme_law(trade, fine):
    """For two or three assets: the sum over i of asset i's density, times the chance that it leads given its price."""
    means, covariance = _log_moments(trade)
    side = 1 if trade.basket == "best_of" else -1

    def led_by(asset, low, high):
        others, deviation = np.arange(trade.assets) != asset, np.sqrt(covariance[asset, asset])
        loadings = covariance[others, asset] / deviation
        rest = covariance[others][:, others] - np.outer(loadings, loadings)
        spreads = np.sqrt(np.diag(rest))
        # The lead over each other asset, in its conditional standard deviations, is linear in this asset's draw.
        leads, slopes = side * (means[asset] - means[others]) / spreads, side * (deviation - loadings) / spreads
        lower, upper = np.clip((np.array([low, high]) - means[asset]) / deviation, -REACH, REACH + deviation)
        z, weights = gauss_legendre(lower, upper, 0.5 / np.hypot(1, np.abs(slopes).max()), fine)
        margins = leads[:, None] + slopes[:, None] * z
        leading = ndtr(margins[0]) if len(rest) == 1 else bivariate_normal(*margins, rest[0, 1] / spreads.prod())
        masses = weights * normal_density(z) * leading
        return np.array([masses.sum(), masses @ np.exp(means[asset] + deviation * z)])

    return lambda low, high: sum(led_by(asset, log_level(low), log_level(high)) for asset in range(trade.assets))


LAWS = {"weighted": weighted_law, "best_of": extreme_law, "worst_of": extreme_law}
MOST_ASSETS = {"weighted": max(SPACINGS) + 1, "best_of": 3, "worst_of": 3}
