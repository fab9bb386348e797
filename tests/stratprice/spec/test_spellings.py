"""What people really type is understood."""

import copy

import pytest

import stratprice
from harness.requests import barrier, black_scholes, option

CLEAN = {
    "model": black_scholes(dividend_yield=0),
    "option": option("asian", fixings=4, barrier=barrier("up_and_out", 150, "expiry")),
    "greeks": ["delta"],
    "method": {"type": "auto"},
    "stop": {"max_samples": 4096},
    "seed": 1,
}


@pytest.mark.parametrize(
    ("path", "typed"),
    [
        ("option.put_call", "Call"),
        ("option.put_call", " CALL "),
        ("option.put_call", "C"),
        ("option.maturity", "1Y"),
        ("option.maturity", " 12 m"),
        ("option.fixings", "Quarterly"),
        ("option.fixings", {"every": "3M"}),
        ("option.fixings", ["3M", "6M", "9M", "365D"]),
        ("model.volatility", "20%"),
        ("model.rate", " 3 %"),
        ("method", "Auto"),
        ("greeks", "delta"),
        ("option.type", "Asian"),
        ("option.strike", "100"),
        ("option.strike", " 1e2 "),
        ("option.maturity", "1"),
        ("option.fixings", "4"),
        ("option.fixings", 4.0),
        ("option.fixings", [1, "0.25", 0.75, 0.5]),
        ("option.past_fixings", None),
        ("option.average", None),
        ("option.barrier.type", "Up_And_Out"),
        ("option.barrier.monitoring", "Expiry "),
        ("option.barrier.rebate", None),
        ("model.type", " Black_Scholes"),
        ("model.volatility", "0.2"),
        ("model.dividend_yield", None),
        ("method", None),
        ("greeks", ["Delta"]),
        ("stop.max_samples", "4096"),
        ("seed", "1"),
    ],
)
def test_another_spelling_gives_the_clean_result(path, typed):
    body = place = copy.deepcopy(CLEAN)
    *parents, name = path.split(".")
    for parent in parents:
        place = place[parent]
    place[name] = typed
    result, clean = stratprice.price(body), stratprice.price(CLEAN)
    assert (result.price, result.greeks) == (clean.price, clean.greeks)


def test_short_forms_mean_the_long_ones():
    def read(model, contract, **fields):
        return stratprice.Request(model=model, option=contract, **fields)

    curve, note = {"times": [1], "values": [0.023]}, {"type": "autocallable", "observations": [1]}
    greeks = ["delta", "gamma", "vega", "rho", "theta"]
    assert read(
        black_scholes(rate=curve | {"values": ["2.3%"]}), option(put_call="P"), greeks="all", method="sobol"
    ) == (read(black_scholes(rate=curve), option(put_call="put"), greeks=greeks, method={"type": "sobol"}))
    assert read(black_scholes(), note | {"call_level": "95%", "coupon": ["1.1%"]}) == read(
        black_scholes(), note | {"call_level": 0.95, "coupon": [0.011]}
    )
