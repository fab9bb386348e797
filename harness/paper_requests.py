"""The calls on which the papers try their methods."""

BARRIER = {"type": "up_and_out", "level": 60, "monitoring": "expiry"}


def call(model, strike, maturity=1, **terms):
    return {
        "model": model,
        "option": {"type": "european", "put_call": "call", "strike": strike, "maturity": maturity, **terms},
    }


def asian(volatility, strike, **terms):
    model = {"type": "black_scholes", "spot": 50, "volatility": volatility, "rate": 0.05}
    return call(model, strike, type="asian", fixings=16, **terms)
