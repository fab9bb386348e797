"""One step of dv = kappa (theta − v) dt + sigma √v dW, for CIR and for Heston's variance.

The quadratic-exponential scheme (Andersen, 2008) matches the step's mean and variance and stays at or above zero.
It is written here in terms of the innovation (next v − mean) / sigma, and of its variance, the `unit_variance`. These
keep their digits as sigma goes to 0.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, inlined, inner
from stratprice.kernels.elementary import TINY, log

Scheme = Literal["quadratic_exponential", "euler"]

# The ratio variance / mean² above which the step is an exponential with an atom at zero. Either form can match the
# moments at a ratio from 1 to 2, and this is the middle.
_SWITCH = 1.5
_VECTOR = 8  # Floats in the widest registers.
_LEAST_KAPPA = 1e-100  # A lower one is taken for 0, whose limit is then exact to rounding.
# The weak order of the quadratic-exponential scheme measures near 2. No proof backs that, so less is assumed, and less
# again where the step can change its form.
_QUADRATIC_ORDER = 1.5
_SWITCHING_ORDER = 1.25


def decay_integral(kappa: float, lengths: Floats) -> Floats:
    """(1 − e^(−kappa t)) / kappa."""
    return -np.expm1(-kappa * lengths) / kappa if kappa > _LEAST_KAPPA else lengths


def moment_coefficients(kappa: float, theta: float, lengths: Floats) -> Floats:
    """(steps, 4): a, b, c, d such that the step's mean is a v + b and its variance is sigma² (c v + d)."""
    decay = np.exp(-kappa * lengths)
    integral = decay_integral(kappa, lengths)
    inflow = theta * kappa * integral
    variance_slope = decay * integral
    variance_floor = theta * kappa * integral**2 / 2
    return np.stack([decay, inflow, variance_slope, variance_floor], axis=1)


def can_switch(kappa: float, theta: float, sigma: float) -> bool:
    """Whether any step can be exponential. The ratio is greatest at v = 0, where it is sigma² / (2 kappa theta)."""
    return sigma**2 > 2 * kappa * theta * _SWITCH


def weak_order(scheme: Scheme | None, kappa: float, theta: float, sigma: float) -> float:
    if scheme == "euler":
        return 1.0
    return _SWITCHING_ORDER if can_switch(kappa, theta, sigma) else _QUADRATIC_ORDER


def shock_order(scheme: Scheme | None, kappa: float, theta: float, sigma: float) -> float:
    """The order to which a step's Gaussian stands for its Brownian move.

    It fails within σ² h of 0, where √v is about √h. A path spends a share h^f of its time there, with Feller's ratio
    f = 2 κ θ / σ². So the order tends to 1/2 + f, but a first-order term of the other sign slows the bias on any
    timeline that can be afforded. About half of f is then seen.
    """
    return 1.0 if scheme == "euler" or 2 * kappa * theta >= sigma**2 else 0.5 + kappa * theta / sigma**2


def forgotten_share(kappa: float, times: Floats) -> float:
    """The share of the time that lies more than v's memory, 1 / kappa, before the end of its step.

    A step draws only its end, which tells nothing of that part. Halving it leaves as much unseen, so corrections stay
    small until the steps are about as short as the memory.
    """
    lengths = np.diff(times)
    return float(np.maximum(kappa * lengths - 1, 0.0).sum() / (kappa * lengths.sum() + TINY))


@inlined
def variance_ratio(mean: float, unit_variance: float, sigma: float) -> float:
    """The next v's variance over its squared mean: Andersen's ψ."""
    return sigma * sigma * unit_variance / (mean * mean + TINY)


@inlined
def quadratic_terms(mean: float, unit_variance: float, sigma: float, ratio: float) -> tuple[float, float]:
    """p and q such that the innovation is p Z + q (Z² − 1)."""
    root = math.sqrt(1.0 - 0.5 * (_SWITCH if ratio > _SWITCH else ratio))
    share = unit_variance / (1.0 + root)
    return math.sqrt(2.0 * root * share), 0.5 * sigma * share / (mean + TINY)


@inner
def pack_near_zero(ratios: Floats, means: Floats, draws: Floats, paths: NDArray[np.uint32], packed: Floats) -> int:
    """List the paths that take the exponential step, and copy their means, ratios and draws to the rows of `packed`.

    That step costs thrice the other, and few paths take it. Returns how many, padded with repeats to fill a vector.
    """
    count = 0
    for i in range(ratios.size):
        count += ratios[i] > _SWITCH
    if not count:
        return 0
    listed = np.uint64(0)
    for i in range(ratios.size):
        paths[listed] = i
        listed += np.uint64(ratios[i] > _SWITCH)
    padded = min(-(-count // _VECTOR) * _VECTOR, ratios.size)
    paths[count:padded] = paths[0]
    for j in range(padded):
        path = paths[j]
        packed[0, j] = means[path]
        packed[1, j] = ratios[path]
        packed[2, j] = draws[path]
    return padded


@inlined
def exponential_terms(mean: float, ratio: float, draw: float) -> tuple[float, float, float]:
    """The next value, the probability that it is not zero, and its mean if it is not."""
    positive_chance = 2.0 / (ratio + 1.0)
    positive_mean = 0.5 * mean * (ratio + 1.0)
    exponential = log(positive_chance / (normal.cdf(-draw) + TINY))
    return positive_mean * (exponential if exponential > 0.0 else 0.0), positive_chance, positive_mean
