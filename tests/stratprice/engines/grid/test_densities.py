"""One pass forward gives what a bump of each input gives on the same grids."""

import numpy as np
import pytest

import stratprice
from stratprice.engines.grid import densities, induction

SURFACE = {"times": [0.3, 1], "spots": [75, 100, 130], "values": [[0.32, 0.22, 0.2], [0.28, 0.23, 0.21]]}
MODEL = {"type": "local_volatility", "spot": 100, "rate": 0.05, "surface": SURFACE}
CASH = {"dividends": [{"time": 0.25, "amount": 3}, {"time": 0.6, "fraction": 0.03}]}
QUANTO = {"quanto": {"asset_rate": 0.06, "fx_volatility": 0.2, "correlation": -0.5}}
FX = {"times": [0.5, 1], "atm": [0.2, 0.21], "risk_reversals": {"25": [-0.02] * 2}, "butterflies": {"25": [0.004] * 2}}
CURVE = {"type": "black_scholes", "surface": None, "volatility": {"times": [0.2, 0.5, 2], "values": [0.3, 0.27, 0.25]}}
PUT = {"type": "european", "put_call": "put", "strike": 102, "maturity": 1}
AMERICAN = PUT | {"type": "american"}
KNOCK_IN = {"type": "down_and_in", "level": 85, "monitoring": "continuous"}
NOTE = {"type": "autocallable", "maturity": 1, "observations": 4, "call_level": 1, "coupon": 0.02, "coupon_level": 0.8}


@pytest.mark.parametrize(
    ("model", "option"),
    [
        (CASH, PUT | {"barrier": KNOCK_IN}),
        (
            {},
            PUT | {"type": "digital", "barrier": {"type": "up_and_out", "level": 120, "monitoring": 4, "rebate": 0.1}},
        ),
        (QUANTO, AMERICAN),
        (CASH, AMERICAN | {"put_call": "call"}),
        ({}, AMERICAN | {"barrier": KNOCK_IN}),
        ({}, AMERICAN | {"barrier": KNOCK_IN | {"type": "down_and_out", "level": 90}}),
        (CASH, PUT | {"type": "bermudan", "exercise": 4}),
        ({}, NOTE | {"memory": True, "knock_in": {"level": 0.75, "monitoring": "continuous"}}),
        ({"surface": None, "implied": FX | {"delta": "forward"}}, PUT),
        (CURVE | CASH | QUANTO, PUT | {"barrier": KNOCK_IN | {"monitoring": 6}}),
    ],
    ids=[
        "knock-in",
        "digital",
        "quanto",
        "last chance",
        "american in",
        "american out",
        "bermudan",
        "note",
        "by delta",
        "curve",
    ],
)
def test_the_densities_give_what_bumps_do(model, option, monkeypatch):
    request = {
        "model": {name: own for name, own in (MODEL | model).items() if own is not None},
        "option": option,
        "method": "grid",
        "risk": "vega",
        "stop": {"max_iterations": 1},
    }
    monkeypatch.setattr(induction, "_NODE_STEPS_AT_ONCE", 2000)  # So that periods come in pieces.
    passes = []
    on = densities.Densities.on
    monkeypatch.setattr(densities.Densities, "on", lambda *arguments: passes.append(1) or on(*arguments))
    forward = [row.value for row in stratprice.price(request).risk]
    assert len(passes) == 4
    monkeypatch.setattr(densities, "INDUCTIONS", 1000)
    bumped = [row.value for row in stratprice.price(request).risk]
    assert len(passes) == 4
    assert forward == pytest.approx(bumped, abs=2e-5 * np.abs(bumped).max())
