"""Black's formula and its inverse, for options that are out of the money, per unit of forward and undiscounted.

`moneyness` is log(strike / forward), and a deviation is σ√t.
"""

import math

import numpy as np

from stratprice.kernels.compiler import Floats, inlined, kernel

_LEAST_PRICE = 1e-14  # Below it a model's price is rounding.
# The search's bracket. At the money, the price at either end is within 2e-9 of its bound.
_LEAST_DEVIATION = 1e-9
_MOST_DEVIATION = 12.0
_LAST_STEP = 1e-8  # Of the deviation. What such a step of Newton's leaves is its square, which is rounding.
_MOST_STEPS = 60  # Enough for bisection alone to close the bracket.


@inlined
def _price(moneyness: float, deviation: float) -> float:
    """side (Φ(side d₁) − e^moneyness Φ(side d₂)), where side is 1 for a call and −1 for a put."""
    side = 1.0 if moneyness >= 0.0 else -1.0
    d1 = deviation / 2 - moneyness / deviation
    asset = math.erfc(-side * d1 / math.sqrt(2.0))
    cash = math.erfc(-side * (d1 - deviation) / math.sqrt(2.0))
    return side * (asset - math.exp(moneyness) * cash) / 2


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
