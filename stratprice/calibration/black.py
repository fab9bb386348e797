"""Black's formula and its inverse, for options that are out of the money, per unit of forward and undiscounted.

`moneyness` is log(strike / forward), and a deviation is σ√t.
"""

import math

import numpy as np

from stratprice.kernels.compiler import Floats, inlined, kernel

_LEAST_PRICE = 1e-14  # Below it a model's price is rounding.
_LEAST_DEVIATION, _MOST_DEVIATION = 1e-9, 12.0
_MOST_STEPS = 60


@inlined
def _price(moneyness: float, deviation: float) -> float:
    side, d1 = (1.0 if moneyness >= 0.0 else -1.0), deviation / 2 - moneyness / deviation
    asset, cash = math.erfc(-side * d1 / math.sqrt(2.0)), math.erfc(-side * (d1 - deviation) / math.sqrt(2.0))
    return side * (asset - math.exp(moneyness) * cash) / 2


@inlined
def _vega(moneyness: float, deviation: float) -> float:
    return math.exp(-((deviation / 2 - moneyness / deviation) ** 2) / 2) / math.sqrt(2 * math.pi)


@kernel
def prices_and_vegas(moneyness: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """A vega is per unit of deviation."""
    prices, vegas = np.empty(moneyness.size), np.empty(moneyness.size)
    for i in range(moneyness.size):
        prices[i], vegas[i] = _price(moneyness[i], deviations[i]), _vega(moneyness[i], deviations[i])
    return prices, vegas


@kernel
def implied_deviations(moneyness: Floats, prices: Floats, guesses: Floats) -> Floats:
    """Newton's method on the price's logarithm, kept within a bracket."""
    deviations = np.empty(moneyness.size)
    for i in range(moneyness.size):
        target = prices[i] if prices[i] > _LEAST_PRICE else _LEAST_PRICE
        low, high, deviation = _LEAST_DEVIATION, _MOST_DEVIATION, guesses[i]
        for _ in range(_MOST_STEPS):
            price = _price(moneyness[i], deviation)
            low, high = (deviation, high) if price < target else (low, deviation)
            step = math.log(target / price) * price / _vega(moneyness[i], deviation) if price > 0.0 else np.inf
            if abs(step) < 1e-8 * deviation:  # What this step leaves is its square.
                deviation += step
                break
            deviation = deviation + step if low < deviation + step < high else math.sqrt(low * high)
        deviations[i] = deviation
    return deviations
