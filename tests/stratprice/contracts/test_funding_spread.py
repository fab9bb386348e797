"""A funding spread discounts and does nothing else. So it is a higher rate with as much higher a yield."""

import json
import math
from pathlib import Path

import pytest

import stratprice
from harness.requests import (
    barrier,
    black_scholes,
    cir,
    heston,
    local_volatility,
    option,
    script,
    variance_gamma,
    warning_codes,
)
from harness.skewed import NOTE, quoted

SPREAD = 0.04
CURVE = {"times": [0.4, 2], "values": [0.02, 0.05]}
AMERICAN = option("american")  # A call on an asset that pays nothing is exercised early only for the spread.
REBATED = option(barrier=barrier("up_and_out", 120, rebate=3, rebate_paid="hit"))
PAIR = black_scholes(spot=[100, 90], correlation=0.4)
SCENARIOS = [{"spot": -0.1}, {"rate": 0.01}, {"time": 0.1}, {"time": 0.6, "volatility": 0.02}]
SEASONED = json.loads((Path(__file__).parents[3] / "examples/note_seasoned.json").read_text())


def figures(result):
    risk = [own for own in result.risk or [] if "yield" not in own.pointer and "rate" not in own.pointer]
    means = [*result.greeks.values(), *risk]
    return [result.price, *(own.value for own in means), *(own.change for own in result.scenarios or [])]


def raised(rate, spread):
    return rate + spread if isinstance(spread, float) else spread | {"values": [rate + own for own in spread["values"]]}


@pytest.mark.parametrize(
    ("model", "contract", "spread", "method"),
    [
        (black_scholes(), option(payment=1.2), CURVE, "analytic"),
        (black_scholes(), REBATED, SPREAD, "analytic"),
        (heston(), option(), CURVE, "analytic"),
        (black_scholes(), REBATED, CURVE, "grid"),
        (black_scholes(), AMERICAN, CURVE, "grid"),
        (local_volatility(), NOTE, SPREAD, "grid"),
        (heston(), option("bermudan", exercise=3), SPREAD, "grid"),
        (variance_gamma(), option("bermudan", exercise=3), SPREAD, "grid"),
        (black_scholes(), option("asian", fixings=6), CURVE, "simulation"),
        (black_scholes(), option("bermudan", exercise=4), SPREAD, "simulation"),
        (black_scholes(), script("pay(spot(0.5), 0.5)", "pay(max(spot(1) - 90, 0), 1.5)"), CURVE, "simulation"),
    ],
)
def test_it_is_the_rate_and_the_yield_both_raised(model, contract, spread, method):
    stop = {"max_samples": 2**15} if method == "simulation" else {"max_iterations": 1}
    request = {"method": method, "stop": stop, "seed": 1, "greeks": "all", "scenarios": SCENARIOS}
    funded = stratprice.price(request | {"model": model, "option": contract | {"funding_spread": spread}})
    both = model | {"rate": raised(model["rate"], spread), "dividend_yield": spread}
    expected = stratprice.price(request | {"model": both, "option": contract})
    assert figures(funded) == pytest.approx(figures(expected), rel=2e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (cir(), "analytic"),
        (black_scholes(quanto={"asset_rate": 0.05, "fx_volatility": 0.1, "correlation": 0.3}), "analytic"),
        (black_scholes(forwards={"times": [0.5, 2], "values": [101, 108]}), "analytic"),
        (PAIR, "grid"),
        (quoted(1, times=(0.5, 1), count=5), "grid"),
        (local_volatility(time_steps=8), "simulation"),
    ],
)
def test_a_european_and_its_risk_are_the_plain_ones_times_a_factor(model, method):
    """Forwards, fits and a quanto's drift do not see it. The last two find their risk by densities and by adjoints."""
    stop = {"max_samples": 2**13} if method == "simulation" else {"max_iterations": 1}
    request = {"model": model, "method": method, "stop": stop, "seed": 1, "risk": "all"}
    plain, funded = (stratprice.price(request | {"option": option(funding_spread=own)}) for own in (None, SPREAD))
    factor = math.exp(-SPREAD)
    assert funded.price == pytest.approx(factor * plain.price, rel=1e-9)
    expected = [factor * own.value for own in plain.risk]
    assert [own.value for own in funded.risk] == pytest.approx(expected, rel=1e-4, abs=1e-5)


def test_a_curve_counts_from_today_and_discounts_what_an_ended_note_owes():
    """The note was called two days ago, and pays 102 in five."""
    market = json.loads(json.dumps(SEASONED["market"])) | {"rate": 0.03}
    market["underlyings"]["ACME"]["history"] |= {"2026-10-13": 70, "2027-01-13": 85}
    note = SEASONED["option"] | {"funding_spread": {"times": ["3D", "6D"], "values": [0.01, 0.1]}}
    result = stratprice.price({"market": market, "option": note, "greeks": "theta", "scenarios": [{"time": "4D"}]})
    of_spread = (3 * 0.01 + 2 / 3 * (6 * 0.1 - 3 * 0.01)) / 365
    assert result.price == pytest.approx(102 * math.exp(-0.03 * 5 / 365 - of_spread), rel=1e-12)
    assert result.greeks["theta"].value == pytest.approx(0.04 * result.price)
    assert result.scenarios[0].price == pytest.approx(102 * math.exp(-(0.03 + 0.19) / 365), rel=1e-12)


@pytest.mark.parametrize(
    ("spread", "code"), [(0.8, "maybe_per_cent"), ({"times": [90, 365], "values": [0.01, 0.012]}, "maybe_days")]
)
def test_a_slip_of_unit_is_named(spread, code):
    result = stratprice.price({"model": black_scholes(), "option": option(funding_spread=spread)})
    assert code in warning_codes(result)
    assert all("funding_spread" in own.message for own in result.warnings)


@pytest.mark.parametrize(
    ("spread", "pointer"),
    [
        (120, "/option/funding_spread"),
        (80, "/option/funding_spread"),
        ({"times": [1, 2], "values": [0.01]}, "/option/funding_spread/values"),
        ({"times": [2, 1], "values": [0.01, 0.01]}, "/option/funding_spread/times/1"),
    ],
)
def test_a_fault_is_led_to_its_field(spread, pointer):
    with pytest.raises(stratprice.RequestError) as refused:
        stratprice.price({"model": black_scholes(), "option": option(maturity=3, funding_spread=spread)})
    assert refused.value.errors[0].pointer == pointer
