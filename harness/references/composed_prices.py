"""Contracts on the composed models, each with its price by the audit's independent formulas."""

from harness.auditing import references
from harness.auditing.references.trade import PRICE

STOCK = {"type": "black_scholes", "spot": 100, "rate": 0.03, "volatility": 0.2}
VARIANCE = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}  # It breaks Feller's condition.
HESTON = {"type": "heston", "spot": 100, "rate": 0.03, **VARIANCE}
SKEW = {"times": [1], "spots": [60, 100, 160], "values": [[0.3, 0.2, 0.16]]}
JUMPS = {"intensity": 0.5, "mean": -0.15, "volatility": 0.15}
RATE = {"mean_reversion": 0.05, "volatility": 0.015}


def put(strike, maturity, **terms):
    return {"type": "european", "put_call": "put", "strike": strike, "maturity": maturity, **terms}


def true_price(model, option):
    return references.reference({"model": model, "option": option}).estimates[PRICE].value


def _plain(model, option):
    return {"model": model, "option": option}, true_price(model, option)


def two_rare_jumps():
    """It pays only after two jumps. Its barrier is out of reach, and only cuts the life into twelve steps."""
    model = STOCK | {"volatility": 0.05, "jumps": {"intensity": 0.01, "mean": -0.3, "volatility": 0.02}}
    digital = put(62, 0.1) | {"type": "digital"}
    barrier = {"type": "up_and_out", "level": 300, "monitoring": 12}
    return {"model": model, "option": digital | {"barrier": barrier}}, true_price(model, digital)


def _two_hestons():
    """A put on each, whose sum is known however they are correlated."""
    other = {"v0": 0.09, "kappa": 2.0, "theta": 0.06, "sigma": 0.4, "rho": -0.4}
    model = HESTON | {name: [VARIANCE[name], other[name]] for name in other} | {"spot": [100, 100], "correlation": 0.6}
    script = {"type": "script", "code": ["pay(max(95 - spot(1, 0), 0) + max(95 - spot(1, 1), 0), 1)"]}
    return {"model": model, "option": script}, true_price(HESTON, put(95, 1)) + true_price(HESTON | other, put(95, 1))


def _leverage():
    local = {"type": "local_volatility", "spot": 100, "rate": 0.03, "surface": SKEW}
    model = local | VARIANCE | {"type": "local_stochastic_volatility"}
    return {"model": model, "option": put(95, 1)}, true_price(local, put(95, 1))


def contracts():
    """Name: (request, true price)."""
    return {
        "Merton": _plain(STOCK | {"jumps": JUMPS}, put(90, 1)),
        "Merton, two rare jumps": two_rare_jumps(),
        "Bates": _plain(HESTON | {"jumps": JUMPS}, put(90, 1)),
        "Hull–White, paid late": _plain(STOCK | {"short_rate": RATE | {"correlation": 0.4}}, put(120, 10, payment=11)),
        "Heston with Hull–White": _plain(HESTON | {"short_rate": RATE}, put(110, 5)),
        "two Hestons": _two_hestons(),
        "leverage": _leverage(),
    }
