"""Quadrature rules and Gaussian integrals that the formulas share."""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, owens_t

# Standard deviations. The Gaussian mass beyond is 1e-19, far under the rounding of a price.
REACH = 9.0
# A panel's width, in standard deviations of the narrowest Gaussian in the integrand.
PANEL = 3.0
# Stands for a standard deviation of 0, so that a certain outcome needs no formula of its own.
NO_DEVIATION = 1e-100


@cache
def _legendre(fine):
    # On a panel these integrate a product of two Gaussians to about 1e-13 and 1e-9.
    return np.polynomial.legendre.leggauss(13 if fine else 10)


def on_panels(edges, fine):
    """Gauss–Legendre nodes and weights on each interval between the edges."""
    nodes, weights = _legendre(fine)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def gauss_legendre(low, high, scale, fine, breaks=()):
    """Nodes and weights for an integrand that varies over `scale`, and may jump or turn at the breaks."""
    ends = sorted({low, high, *(point for point in breaks if low < point < high)})
    parts = [np.linspace(a, b, int((b - a) / (PANEL * scale)) + 1, endpoint=False) for a, b in pairwise(ends)]
    return on_panels(np.concatenate([*parts, ends[-1:]]), fine)


def normal_density(x, deviation=1.0):
    return np.exp(-0.5 * (x / deviation) ** 2) / (deviation * np.sqrt(2 * np.pi))


def normal_mass(low, high):
    """P(low < Z < high), taken from the nearer tail so that it is right in relative terms."""
    mirror = np.where(low > 0, -1.0, 1.0)
    return mirror * (ndtr(mirror * high) - ndtr(mirror * low))


def bivariate_normal(h, k, correlation):
    """P(X < h, Y < k), by Owen (1956), equation 2.1."""
    # The formula divides by h, k and √(1 − ρ²), and Φ is 0 or 1 in double precision beyond 40.
    h, k = (np.where(x == 0, NO_DEVIATION, np.clip(x, -40, 40)) for x in (h, k))
    root = np.sqrt(max(1 - correlation**2, np.finfo(float).eps))
    wedges = owens_t(h, (k - correlation * h) / (h * root)) + owens_t(k, (h - correlation * k) / (k * root))
    return (ndtr(h) + ndtr(k)) / 2 - wedges - 0.5 * (h * k < 0)


def log_level(level):
    """The logarithm, with -∞ for a level that a positive price is always above."""
    return np.log(level) if level > 0 else -np.inf


def lognormal_moments(mean, deviation, low, high):
    """P(low < U < high) and E[U; low < U < high], where log U has that mean and standard deviation."""
    deviation = np.maximum(deviation, NO_DEVIATION)
    lower, upper = ((log_level(level) - mean) / deviation for level in (low, high))
    forward = np.exp(mean + deviation**2 / 2)
    return normal_mass(lower, upper), forward * normal_mass(lower - deviation, upper - deviation)


def black(mean, deviation, strike, side):
    """Black's formula: E (side × (U − strike))⁺ for the same U."""
    chance, partial_mean = lognormal_moments(mean, deviation, *((strike, np.inf) if side > 0 else (-np.inf, strike)))
    return side * (partial_mean - strike * chance)
