"""One step of dv = kappa (theta − v) dt + sigma √v dW, for CIR and for Heston's variance.

The quadratic-exponential scheme (Andersen, 2008) matches the step's mean and variance and stays at or above zero.
It is written here in terms of the surprise (v' − mean) / sigma, which keeps its digits as sigma goes to 0.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, inlined, inner
from stratprice.kernels.elementary import log

Scheme = Literal["quadratic_exponential", "euler"]

SWITCH = 1.5  # The ratio variance / mean² above which the step is an exponential with an atom at zero.
_VECTOR = 8  # Floats in the widest registers.


def decay_integral(kappa: float, lengths: Floats) -> Floats:
    """(1 − e^(−kappa t)) / kappa."""
    return -np.expm1(-kappa * lengths) / kappa if kappa > 1e-100 else lengths


def moment_coefficients(kappa: float, theta: float, lengths: Floats) -> Floats:
    """(steps, 4): a, b, c, d such that the step's mean is a v + b and its variance is sigma² (c v + d)."""
    decay, integral = np.exp(-kappa * lengths), decay_integral(kappa, lengths)
    return np.stack([decay, theta * kappa * integral, decay * integral, theta * kappa * integral**2 / 2], axis=1)


def can_switch(kappa: float, theta: float, sigma: float) -> bool:
    """The ratio is greatest at v = 0, where it is sigma² / (2 kappa theta)."""
    return sigma**2 > 2 * kappa * theta * SWITCH


def weak_order(scheme: Scheme | None, kappa: float, theta: float, sigma: float) -> float:
    """The quadratic-exponential scheme measures near 2; no proof backs that, so less is assumed."""
    if scheme == "euler":
        return 1.0
    return 1.25 if can_switch(kappa, theta, sigma) else 1.5


@inlined
def variance_ratio(mean: float, spread: float, sigma: float) -> float:
    """`spread` is the variance over sigma²."""
    return sigma * sigma * spread / (mean * mean + 1e-300)


@inlined
def quadratic_terms(mean: float, spread: float, sigma: float, ratio: float) -> tuple[float, float]:
    """p and q such that the surprise is p Z + q (Z² − 1)."""
    root = math.sqrt(1.0 - 0.5 * (SWITCH if ratio > SWITCH else ratio))
    share = spread / (1.0 + root)
    return math.sqrt(2.0 * root * share), 0.5 * sigma * share / (mean + 1e-300)


@inner
def pack_near_zero(ratios: Floats, means: Floats, draws: Floats, paths: NDArray[np.uint32], packed: Floats) -> int:
    """List the paths that take the exponential step, and copy their means, ratios and draws side by side.

    That step costs thrice the other, and few paths take it. Returns how many, padded with repeats to fill a vector.
    """
    count = 0
    for i in range(ratios.size):
        count += ratios[i] > SWITCH
    if not count:
        return 0
    listed = np.uint64(0)
    for i in range(ratios.size):
        paths[listed] = i
        listed += np.uint64(ratios[i] > SWITCH)
    padded = min(-(-count // _VECTOR) * _VECTOR, ratios.size)
    paths[count:padded] = paths[0]
    for j in range(padded):
        packed[0, j], packed[1, j], packed[2, j] = means[paths[j]], ratios[paths[j]], draws[paths[j]]
    return padded


@inlined
def exponential_terms(mean: float, ratio: float, draw: float) -> tuple[float, float, float]:
    """The next value, the probability that it is not zero, and its mean if it is not."""
    alive = 2.0 / (ratio + 1.0)
    size = 0.5 * mean * (ratio + 1.0)
    excess = log(alive / (normal.cdf(-draw) + 1e-300))
    return size * (excess if excess > 0.0 else 0.0), alive, size
