"""Black's formula, undiscounted, and its inverse.

A deviation is σ√t, and `side` is 1 for a call and −1 for a put. The functions that take a `moneyness`, which is
log(strike / forward), are for options that are out of the money, per unit of forward.
"""

import math

import numpy as np

from stratprice.kernels.compiler import Floats, inlined, kernel
from stratprice.kernels.normal import cdf

_LEAST_PRICE = 1e-14  # Below it a model's price is rounding.
# The search's bracket. At the money, the price at either end is within 2e-9 of its bound.
_LEAST_DEVIATION = 1e-9
_MOST_DEVIATION = 12.0
_LAST_STEP = 1e-8  # Of the deviation. What such a step of Newton's leaves is its square, which is rounding.
_MOST_STEPS = 60  # Enough for bisection alone to close the bracket.


@inlined
def _black(side: float, forward: float, strike: float, d1: float, deviation: float) -> float:
    return side * (forward * cdf(side * d1) - strike * cdf(side * (d1 - deviation)))


@kernel
def values(side: float, forwards: Floats, strike: float, d1: Floats, deviations: Floats) -> Floats:
    """(dates, paths), as `forwards` and `d1` are. The paths of a date share their deviation."""
    found = np.empty(forwards.shape)
    for date in range(len(forwards)):
        own_forwards = forwards[date]
        own_d1 = d1[date]
        own = found[date]
        deviation = deviations[date]
        for i in range(own.size):
            own[i] = _black(side, own_forwards[i], strike, own_d1[i], deviation)
    return found


@inlined
def _price(moneyness: float, deviation: float) -> float:
    side = 1.0 if moneyness >= 0.0 else -1.0
    return _black(side, 1.0, math.exp(moneyness), deviation / 2 - moneyness / deviation, deviation)


@inlined
def _vega(moneyness: float, deviation: float) -> float:
    return math.exp(-((deviation / 2 - moneyness / deviation) ** 2) / 2) / math.sqrt(2 * math.pi)


@kernel
def prices_and_vegas(moneyness: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """A vega is per unit of deviation."""
    prices = np.empty(moneyness.size)
    vegas = np.empty(moneyness.size)
    for i in range(moneyness.size):
        log_strike = moneyness[i]
        deviation = deviations[i]
        prices[i] = _price(log_strike, deviation)
        vegas[i] = _vega(log_strike, deviation)
    return prices, vegas


@kernel
def implied_deviations(moneyness: Floats, prices: Floats, guesses: Floats) -> Floats:
    """Newton's method on the price's logarithm, kept within a bracket."""
    deviations = np.empty(moneyness.size)
    for i in range(moneyness.size):
        target = prices[i] if prices[i] > _LEAST_PRICE else _LEAST_PRICE
        low = _LEAST_DEVIATION
        high = _MOST_DEVIATION
        deviation = guesses[i]
        for _ in range(_MOST_STEPS):
            price = _price(moneyness[i], deviation)
            low, high = (deviation, high) if price < target else (low, deviation)
            step = math.log(target / price) * price / _vega(moneyness[i], deviation) if price > 0.0 else np.inf
            if abs(step) < _LAST_STEP * deviation:
                deviation += step
                break
            deviation = deviation + step if low < deviation + step < high else math.sqrt(low * high)
        deviations[i] = deviation
    return deviations
