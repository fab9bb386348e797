"""Black volatilities of known models, which have no arbitrage. Strikes are shares of the forward."""

import numpy as np
from scipy import optimize, stats

from . import terminal
from .quadrature import black
from .trade import Trade, accumulated

# Of σ√t: wider than any quote's.
DEVIATIONS = (1e-5, 5.0)


def _side(strike):
    """Out of the money, where a price has the most digits."""
    return 1 if strike >= 1 else -1


def _implied(price, strike, time):
    def excess(deviation):
        return black(-(deviation**2) / 2, deviation, strike, _side(strike)) - price

    return optimize.brentq(excess, *DEVIATIONS) / np.sqrt(time)


def heston(dynamics, strike, time):
    model = {"type": "heston", "spot": 1.0, "rate": 0.0, **dynamics}
    option = {"type": "european", "put_call": "call" if _side(strike) > 0 else "put"}
    price = terminal.price(Trade(model, option | {"strike": strike, "maturity": time}), fine=True)
    return _implied(price, strike, time)


def cev(sigma, beta, strike, time):
    """dF = σ F^β dW with β < 1, absorbed at 0, by Schroder's (1989) non-central χ²."""
    start = 1 / ((1 - beta) ** 2 * sigma**2 * time)
    end = start * strike ** (2 * (1 - beta))
    in_shares = stats.ncx2(2 + 1 / (1 - beta), start)
    in_cash = stats.ncx2(1 / (1 - beta), end)
    if _side(strike) > 0:
        return _implied(in_shares.sf(end) - strike * in_cash.cdf(start), strike, time)
    return _implied(strike * in_cash.sf(start) - in_shares.cdf(end), strike, time)


def ssvi(at_the_money, rho, eta, strike, time):
    """Gatheral and Jacquier's (2014) surface with a power of 1/2. It has no arbitrage if η (1 + |ρ|) ≤ 2."""
    variance = accumulated(at_the_money, time, power=2)
    place = eta * np.log(strike) / np.sqrt(variance * (1 + variance))
    total = variance / 2 * (1 + rho * place + np.sqrt((place + rho) ** 2 + 1 - rho**2))
    return np.sqrt(total / time)
