"""Europeans under Black–Scholes with Merton's jumps and Hull and White's rate, by a series and quadrature."""

import math

from scipy import integrate, stats

from harness.requests import black


def merton_hull_white(model, strike, maturity, put_call="call"):
    """The variance of the log forward is that of the price's noise and the bond's together (Merton, 1973 and 1976)."""
    rate = model.get("short_rate", {"mean_reversion": 1, "volatility": 0, "correlation": 0})
    jumps = model.get("jumps", {"intensity": 0, "mean": 0, "volatility": 0})
    speed, sigma = rate["mean_reversion"], model["volatility"]

    def squared_volatility(left):
        of_bond = rate["volatility"] * (-math.expm1(-speed * left) / speed if speed else left)
        return sigma**2 + 2 * rate["correlation"] * sigma * of_bond + of_bond**2

    variance = integrate.quad(squared_volatility, 0, maturity)[0]
    growth = jumps["mean"] + jumps["volatility"] ** 2 / 2
    expected = jumps["intensity"] * maturity
    carry = (model["rate"] - model.get("dividend_yield", 0)) * maturity - expected * math.expm1(growth)
    terms = (
        stats.poisson.pmf(count, expected)
        * black(
            model["spot"] * math.exp(carry + count * growth),
            strike,
            variance + count * jumps["volatility"] ** 2,
            put_call,
        )
        for count in range(int(3 * expected) + 40)
    )
    return math.exp(-model["rate"] * maturity) * sum(terms)
