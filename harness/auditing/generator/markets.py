"""Random models. Nothing here looks like a slip of unit, since that earns a warning."""

import numpy as np

from .dice import DAY, rounded

TENOR_DAYS = [7, 30, 91, 182, 365, 730, 1825]
# σ√T. The product warns of heavy tails from 2.5.
MOST_DEVIATION = 1.8


def _tenors(dice):
    days = dice.some_of(TENOR_DAYS, dice.whole(2, 4)) + [1] * (dice.awkward(0.5) or dice.chance(0.15))
    return np.sort(days) * DAY


def curve(times, forwards, power=1):
    """Built from its forward values, so that σ²t rises."""
    values = (np.cumsum(np.power(forwards, power) * np.diff(times, prepend=0)) / times) ** (1 / power)
    return {"times": times.tolist(), "values": [rounded(value) for value in values]}


def rate(dice, curved):
    level = dice.between(-0.02, 0.15) if dice.awkward(0.3) else dice.between(0, 0.06)
    if not (curved and dice.chance(0.6)):
        return dice.one_of(level, level, level, level, 0.0)
    times, spread = _tenors(dice), 0.01 if dice.ordinary else 0.04
    return curve(times, [level + dice.between(-spread, spread) for _ in times])


def _volatility_level(dice, maturity):
    level = dice.log_between(0.04, 0.9) if dice.awkward(0.35) else dice.between(0.12, 0.45)
    return min(level, rounded(MOST_DEVIATION / 1.5 / np.sqrt(maturity)))


def _volatility(dice, maturity, curved):
    level = _volatility_level(dice, maturity)
    if not (curved and dice.chance(0.7)):
        return level
    times, most = _tenors(dice), 1.2 if dice.ordinary else 1.5
    return curve(times, [level * dice.log_between(1 / most, most) for _ in times], power=2)


def _spot(dice):
    return dice.log_between(0.5, 5000) if dice.chance(0.3) else 100.0


def _equity(dice, curved):
    dividends = dice.perhaps(0.6, dividend_yield=rate(dice, curved and dice.chance(0.5)))
    return {"spot": _spot(dice), "rate": rate(dice, curved), **dividends}


def _correlation(dice, assets):
    if dice.awkward(0.45):
        return rounded(-dice.between(0.3, 0.97) / (assets - 1))  # -1 / (n − 1) is the least that n assets can share.
    if dice.awkward(0.15):
        return dice.one_of(0.0, 0.95, 0.99, 1.0)
    if assets == 2 or dice.chance(0.5):
        return dice.between(0.1, 0.8)
    # One factor, with loadings small enough to stay positive definite after rounding.
    loadings = [dice.between(0.3 if dice.ordinary else -0.9, 0.9) for _ in range(assets)]
    return np.where(np.eye(assets), 1.0, np.outer(loadings, loadings).round(3)).tolist()


def _equities(dice, assets, curved):
    model = _equity(dice, curved)
    equal = dice.chance(0.4)
    model["spot"] = [rounded(model["spot"] * (1 if equal else dice.between(0.8, 1.25))) for _ in range(assets)]
    model |= dice.perhaps(0.3, dividend_yield=[rate(dice, curved) for _ in range(assets)])
    return model | {"correlation": _correlation(dice, assets)}


def black_scholes(dice, maturity):
    curved = dice.chance(0.4)
    return {"type": "black_scholes", **_equity(dice, curved), "volatility": _volatility(dice, maturity, curved)}


def black_scholes_basket(dice, maturity):
    assets, curved = dice.weighted({2: 10, 3: 5, 4: 2, 5: 2}), dice.chance(0.25)
    volatilities = [_volatility(dice, maturity, curved) for _ in range(assets)]
    if dice.awkward(0.3):  # The options give the last asset a light weight now and then.
        volatilities[-1] = min(dice.between(0.6, 1.2), rounded(MOST_DEVIATION / np.sqrt(maturity)))
    return {"type": "black_scholes", **_equities(dice, assets, curved), "volatility": volatilities}


def _surface(dice, spot, maturity):
    """A skew and a smile in the log of the spot, which fade with time. The middle knot is often the spot itself."""
    level = min(_volatility_level(dice, maturity), 0.5)
    centre = spot * dice.one_of(1, 1, dice.between(0.95, 1.05), 1 + dice.sign() * dice.log_between(1e-3, 1e-2))
    moneyness = np.array(dice.one_of([-1, 0, 1], [-2, -1, 0, 1, 2], [-2, -1, -0.4, 0, 0.4, 1]))
    spots = centre * np.exp(moneyness * dice.between(0.15, 0.3))
    skew, smile = dice.between(-0.5, 0.3) if dice.awkward(0.5) else dice.between(-0.25, 0), dice.between(0, 0.08)
    times = _tenors(dice)[: dice.whole(1, 3)]
    rows = [dice.between(0.85, 1.15) * np.exp((skew * moneyness + smile * moneyness**2) / (1 + time)) for time in times]
    values = [[rounded(level * np.clip(value, 0.4, 2.0), 3) for value in row] for row in rows]
    return {"times": times.tolist(), "spots": [rounded(knot, 6) for knot in spots], "values": values}


def local_volatility(dice, maturity):
    model = _equity(dice, dice.chance(0.25))
    return {"type": "local_volatility", **model, "surface": _surface(dice, model["spot"], maturity)}


def local_volatility_basket(dice, maturity):
    model = _equities(dice, dice.one_of(2, 2, 3), dice.chance(0.25))
    return {"type": "local_volatility", **model, "surface": [_surface(dice, spot, maturity) for spot in model["spot"]]}


def _scheme(dice):
    return {"scheme": dice.one_of("euler", "quadratic_exponential")} if dice.awkward(0.2) else {}


def heston(dice, maturity):
    v0, theta, kappa = dice.log_between(0.015, 0.15), dice.log_between(0.02, 0.12), dice.between(0.8, 4)
    # Calibrated models often break Feller's condition, σ² ≤ 2κθ; awkward ones break it by far.
    sigma = dice.between(0.6, 1.2) if dice.awkward(0.5) else dice.between(0.15, 0.6)
    kappa = dice.between(0.1, 0.8) if dice.awkward(0.2) else kappa
    rho = dice.between(-0.95, 0.4) if dice.awkward(0.5) else dice.between(-0.8, -0.2)
    variance = {"v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma, "rho": rho}
    return {"type": "heston", **_equity(dice, dice.chance(0.25)), **variance, **_scheme(dice)}


def cir(dice, maturity):
    spot = _spot(dice)
    kappa, theta = dice.log_between(0.2, 3), rounded(spot * dice.between(0.8, 1.25))
    sigma = dice.between(0.12, 0.45) * np.sqrt(spot)
    if dice.awkward(0.25):  # Around Feller's bound, beyond which the price reaches 0.
        kappa, theta = dice.between(0.1, 0.5), rounded(spot * dice.between(0.4, 1))
        sigma = np.sqrt(2 * kappa * theta) * dice.between(0.7, 1.5)
    dynamics = {"kappa": kappa, "theta": theta, "sigma": rounded(sigma)}
    return {"type": "cir", "spot": spot, "rate": rate(dice, dice.chance(0.25)), **dynamics, **_scheme(dice)}


def variance_gamma(dice, maturity):
    nu = dice.log_between(0.02, 0.8) if dice.awkward(0.5) else dice.between(0.1, 0.4)
    theta = dice.between(-0.35, 0.15) if dice.awkward(0.5) else dice.between(-0.25, -0.05)
    clock = {"sigma": dice.between(0.1, 0.35), "nu": nu, "theta": theta}
    return {"type": "variance_gamma", **_equity(dice, dice.chance(0.25)), **clock}


# Each takes (dice, maturity), and is drawn in proportion to its number.
MODELS = {
    black_scholes: 40,
    black_scholes_basket: 20,
    local_volatility: 9,
    local_volatility_basket: 3,
    heston: 10,
    cir: 7,
    variance_gamma: 11,
}
