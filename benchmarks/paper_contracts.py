"""The contracts of the papers' tables, as requests. Each function takes the numbers that name a row."""

import numpy as np

# Etoré et al. drew their 40 spots from [20, 80] and did not print them. This draw has their prices and plain variances.
DRAWN_SPOTS = [
    *(41.6, 72.1, 47.8, 64.4, 52.7, 54.1, 79.7, 69.5, 73.3, 59.0, 69.1, 28.7, 63.9, 53.9, 78.8, 70.9, 69.6, 43.7, 26.0),
    *(48.9, 31.3, 70.5, 79.2, 40.2, 46.7, 75.6, 35.8, 24.3, 46.2, 39.6, 20.2, 59.7, 79.9, 60.8, 43.4, 79.7, 23.0, 72.9),
    *(42.6, 22.9),
]
RISING_VOLATILITIES = np.linspace(0.1, 0.4, 40).tolist()


def call(model, strike, **terms):
    kind = "asian" if "fixings" in terms else "european"
    return {"model": model, "option": {"type": kind, "put_call": "call", "strike": strike, "maturity": 1, **terms}}


def black_scholes(spot, volatility, **others):
    return {"type": "black_scholes", "spot": spot, "volatility": volatility, "rate": 0.05, **others}


def up_and_out(level, monitoring):
    return {"type": "up_and_out", "level": level, "monitoring": monitoring}


def asian(volatility, strike):
    return call(black_scholes(50, volatility), strike, fixings=16)


def asian_64(strike):
    return call(black_scholes(50, 0.3), strike, fixings=64)


def barrier_at_expiry(strike, level):
    return call(black_scholes(50, 0.1), strike, fixings=16, barrier=up_and_out(level, "expiry"))


def barrier_on_dates(strike, level):
    return call(black_scholes(50, 0.1), strike, fixings=16, barrier=up_and_out(level, 16))


def drawn_basket(correlation, strike):
    return call(black_scholes(DRAWN_SPOTS, RISING_VOLATILITIES, correlation=correlation), strike)


def linear_basket(strike):
    return call(black_scholes(np.linspace(20, 60, 40).tolist(), RISING_VOLATILITIES, correlation=0.5), strike)


def flat_basket(correlation, strike):
    return call(black_scholes([50] * 40, 0.2, correlation=correlation), strike)


def down_and_out_basket(strike):
    barrier = {"type": "down_and_out", "level": [40, 30, 45, 20, 10], "monitoring": 24}
    return call(black_scholes([50, 40, 60, 30, 20], 0.2, correlation=0.3), strike, maturity=2, barrier=barrier)


def heston_asian(v0, strike):
    variance = {"v0": v0, "kappa": 2, "theta": 0.01, "sigma": 0.2, "rho": -0.5}
    model = {"type": "heston", "spot": 100, "rate": 0.095, "time_steps": 50, **variance}
    return call(model, strike, fixings="continuous")


def cir_asian(strike, **terms):
    """With theta 100 and sigma 8, which give the paper's prices; it prints 1 and 0.8."""
    dynamics = {"kappa": 1.5, "theta": 100, "sigma": 8, "scheme": "euler", "time_steps": 64}
    model = {"type": "cir", "spot": 100, "rate": 0.05, **dynamics}
    return call(model, strike, fixings=np.linspace(0, 1, 65).tolist(), **terms)


def cir_barrier_at_expiry(strike, level):
    return cir_asian(strike, barrier=up_and_out(level, "expiry"))


def cir_barrier_on_dates(strike, level):
    return cir_asian(strike, barrier=up_and_out(level, 64))


def guessed_direction(request):
    """Etoré et al.'s "simple guess": falling weights for an Asian, and each asset's median risk for a basket."""
    model = request["model"]
    if "fixings" in request["option"]:
        return list(range(request["option"]["fixings"], 0, -1))
    volatilities = np.array(model["volatility"])
    risks = model["spot"] * np.exp(-(volatilities**2) / 2) * volatilities
    correlation = model["correlation"] + (1 - model["correlation"]) * np.eye(len(risks))
    return (risks @ np.linalg.cholesky(correlation)).tolist()
