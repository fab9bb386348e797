"""What jumps and a Hull–White rate add to a log price.

The rate is the curve's forward rate plus z, and ∫z dt is Gaussian. Its noise is σ ∫B(t − s) dB(s), where B is a bond's
duration. Its mean is half its variance, so that the curve's discount factors are kept.
"""

import numpy as np
from scipy import special

from .quadrature import gauss_legendre


def jump_cumulant(jumps, s):
    """log E exp(s × what a year's jumps add), with the drift that leaves the forward as it is."""
    if jumps is None:
        return 0.0

    def raw(power):
        return jumps["intensity"] * np.expm1(power * jumps["mean"] + (power * jumps["volatility"]) ** 2 / 2)

    return raw(s) - s * raw(1.0)


def jump_drift(jumps):
    """Of the log price, for a year."""
    return -jumps["intensity"] * np.expm1(jumps["mean"] + jumps["volatility"] ** 2 / 2) if jumps else 0.0


def jump_variance(jumps):
    """Of the log price, for a year."""
    return jumps["intensity"] * (jumps["mean"] ** 2 + jumps["volatility"] ** 2) if jumps else 0.0


def duration(rate, years):
    return years * special.exprel(-rate["mean_reversion"] * years)


def _over(rate, years, breaks=()):
    """Nodes and weights from now. A duration bends over the time that the rate takes to revert."""
    return gauss_legendre(0.0, years, 0.5 / (rate["mean_reversion"] + 1 / years), True, breaks)


def accrual_covariance(rate, first, second):
    """Of ∫z dt up to the first time with that up to the second, which is no earlier."""
    if first <= 0:
        return 0.0
    times, weights = _over(rate, first)
    return rate["volatility"] ** 2 * weights @ (duration(rate, first - times) * duration(rate, second - times))


def accrual_with_noise(rate, years):
    """The covariance of ∫z dt over so many years with the rate's own Brownian motion."""
    times, weights = _over(rate, years)
    return rate["volatility"] * weights @ duration(rate, times)


def _accrual_with_price(trade, until):
    """The covariance of a Black–Scholes ∫σ dW up to maturity with ∫z dt up to this time."""
    rate = trade.short_rate
    if not rate.get("correlation"):
        return 0.0
    edges = np.array([0.0, *trade.knots, trade.maturity])
    volatilities = np.sqrt(np.maximum(np.diff(trade.variance(edges)[0]), 0.0) / np.diff(edges))
    times, weights = _over(rate, trade.maturity, trade.knots)
    along = volatilities[np.searchsorted(edges, times) - 1] * duration(rate, until - times)
    return rate["correlation"] * rate["volatility"] * weights @ along


def rate_gaussian(trade):
    """What the rate adds to the mean and to the variance of the log price at maturity, as the payment weighs paths.

    Weighing by exp(−∫z dt) lowers the mean of a Gaussian by its covariance with that integral.
    """
    rate = trade.short_rate
    if rate is None:
        return 0.0, 0.0
    mean = -_accrual_with_price(trade, trade.payment)
    if trade.each("quanto", None)[0]:
        return mean, 0.0
    own = accrual_covariance(rate, trade.maturity, trade.maturity)
    mean += own / 2 - accrual_covariance(rate, trade.maturity, trade.payment)
    return mean, own + 2 * _accrual_with_price(trade, trade.maturity)
