"""A market by name comes to the model that one would write by hand, and its faults are refused at their places."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import stratprice as sp
from harness.references.known_prices import NOTES
from harness.requests import assert_greeks, assert_price, assert_within, barrier, black, black_scholes, heston, option
from stratprice.tasks.calibrate import Calibrating
from stratprice.tasks.request import parse_request
from stratprice.tasks.units import by_field

TODAY = "2027-01-15"
CURVE = {"times": [0.5, 2], "values": [0.01, 0.02]}
UNDERLYINGS = {
    "ACME": {"spot": 100, "volatility": 0.2, "dividend_yield": CURVE, "borrow": 0.005},
    "Bolt Co": {"spot": 50, "volatility": 0.3, "dividends": [{"time": 0.4, "amount": 1}]},
    "0700": {"spot": 100, "volatility": 0.25, "v0": 0.04, "rho": -0.6},
}
MARKET = {"valuation_date": TODAY, "rate": 0.03, "underlyings": UNDERLYINGS, "correlations": [["ACME", "Bolt Co", 0.5]]}
PAIR = {"market": MARKET, "underlyings": ["Bolt Co", "ACME"], "option": option(weights=[2, 1], basket="worst_of")}
PAIR_BY_HAND = black_scholes(
    spot=[50, 100],
    volatility=[0.3, 0.2],
    dividend_yield=[0, CURVE | {"values": [0.015, 0.025]}],
    dividends=[{"time": 0.4, "amount": 1, "asset": 0}],
    correlation=0.5,
)
SAMPLED = {"stop": {"max_samples": 4096}, "seed": 1}


def with_acme(**changes):
    return MARKET | {"underlyings": UNDERLYINGS | {"ACME": UNDERLYINGS["ACME"] | changes}}


@pytest.mark.parametrize(
    "correlations",
    [
        0.5,
        [["ACME", "Bolt Co", "50%"], ["Bolt Co", "ACME", 0.5], ["ACME", "GONE", 0.1]],
        {"names": ["ACME", "0700", "Bolt Co"], "values": [[1, None, None], [0.2, 1, None], [0.5, None, 1]]},
        pd.DataFrame([[0.5, 1], [1, 0.5]], index=["Bolt Co", "ACME"], columns=["ACME", "Bolt Co"]),
    ],
    ids=["number", "pairs", "triangle", "frame"],
)
def test_names_in_any_order_give_the_model_by_hand(correlations):
    risk = SAMPLED | {"greeks": ["delta"]}
    named = sp.price(PAIR | risk | {"market": MARKET | {"correlations": correlations}})
    by_hand = sp.price({"model": PAIR_BY_HAND, "option": PAIR["option"]} | risk)
    assert named.price == pytest.approx(by_hand.price, rel=1e-9)
    assert named.greeks["delta"].value == pytest.approx(by_hand.greeks["delta"].value, rel=1e-6)


def test_a_model_takes_what_it_needs_from_the_underlying_and_the_rest_from_the_trade():
    choice = {"type": "Heston", "kappa": 1.5, "theta": 0.05, "sigma": 0.4}
    named = sp.price({"market": MARKET, "underlyings": "0700", "model": choice, "option": option()})
    assert named.price == sp.price({"model": heston(), "option": option()}).price


def test_a_curve_of_volatilities_is_a_local_volatility_too():
    market = with_acme(volatility={"times": [0.25, 0.75], "values": [0.4, 0.3]}, dividend_yield=None, borrow=None)
    result = sp.price({"market": market, "underlyings": "ACME", "model": "local_volatility", "option": option()})
    assert_price(result, math.exp(-0.03) * black(100 * math.exp(0.03), 100, 0.09))


def test_objects_frames_and_the_echo_give_the_same_price():
    closes = pd.Series([90.0, np.nan, 110.0], pd.to_datetime(["2026-11-16", "2026-12-01", "2026-12-15"]))
    asian = option("asian", average="geometric", fixings=["2026-11-16", "2026-12-15", 1])
    acme = sp.Underlying(spot=100, volatility=0.2, history=closes)
    request = sp.Request(market=sp.Market(valuation_date=TODAY, rate=0, underlyings={"ACME": acme}), option=asian)
    frame = pd.DataFrame({"spot": [100], "volatility": 0.2, "borrow": np.nan, "history": [closes]}, index=["ACME"])
    framed = {"market": {"valuation_date": TODAY, "rate": 0, "underlyings": frame}, "option": asian}
    stated = {"model": black_scholes(rate=0), "option": asian | {"fixings": [1], "past_fixings": [90, 110]}}
    prices = {sp.price(each).price for each in (request, json.loads(request.model_dump_json()), framed, stated)}
    assert len(prices) == 1


def test_an_object_is_checked_again():
    broken = sp.Underlying(spot=100, volatility=0.2).model_copy(update={"spot": -1.0})
    with pytest.raises(sp.RequestError, match="/market/underlyings/ACME/spot"):
        sp.price({"market": {"rate": 0, "underlyings": {"ACME": broken}}, "option": option()})


SEASONED = option(start="2026-12-01", barrier=barrier("up_and_out", 150, "monthly"))
REFUSALS = [
    ({"underlyings": ["ACME", "bolt co"]}, "/underlyings/1", "did you mean 'Bolt Co'"),
    ({"underlyings": None}, "/underlyings", "has several"),
    ({"underlyings": ["ACME", "0700"]}, "/market/correlations", "'ACME' and '0700'"),
    ({"market": MARKET | {"correlations": [["ACME", "Bolt Co", 5]]}}, "/market/correlations/0/2", "at most 1"),
    (
        {"market": MARKET | {"correlations": [["ACME", "Bolt Co", 0.5], ["Bolt Co", "ACME", 0.4]]}},
        "/market/correlations/1",
        "differs",
    ),
    ({"market": with_acme(volatility=None)}, "/market/underlyings/ACME/volatility", "is required"),
    (
        {"market": with_acme(volatility=CURVE | {"values": [0.4, 0.1]})},
        "/market/underlyings/ACME/volatility/values/1",
        "fall",
    ),
    ({"market": with_acme(dividends=[{"time": 1}])}, "/market/underlyings/ACME/dividends/0", "amount"),
    ({"market": with_acme(history={"2026-13-01": 1})}, "/market/underlyings/ACME/history/2026-13-01", "calendar"),
    ({"market": with_acme(history={"2026-12-01": 1, "1 Dec 2026": 2})}, "/market/underlyings/ACME/history", "twice"),
    ({"market": with_acme(history=dict.fromkeys(range(40_001), 1))}, "/market/underlyings/ACME/history", "limit"),
    ({"market": MARKET | {"rate": CURVE | {"times": [2, 1]}}}, "/market/rate/times/1", "sort"),
    ({"option": SEASONED}, "/market/underlyings/Bolt Co/history", "'Bolt Co' on 2027-01-01"),
    ({"model": "variance_gamma"}, "/model", "one underlying"),
    ({"model": "heston", "underlyings": "0700", "option": option()}, "/market/underlyings/0700/kappa", "required"),
    ({"model": "cir", "underlyings": "Bolt Co"}, "/market/underlyings/Bolt Co/dividends", "another model"),
    ({"model": {"type": "black_scholes", "spot": 1}}, "/model/spot", "comes from the market"),
    ({"model": {"type": "black_scholes", "steps": 1}}, "/model/steps", "unknown field"),
    ({"market": None, "model": "heston"}, "/model", "needs a `market`"),
    ({"valuation_date": "2027-01-18"}, "/valuation_date", "is not the market's"),
    ({"scenarios": [{"spot": {"ACNE": 0.1}}]}, "/scenarios/0/spot/ACNE", "did you mean 'ACME'"),
    ({"scenarios": [{"time": "2026-01-01"}]}, "/scenarios/0/time", "from today"),
]


@pytest.mark.parametrize(("changes", "pointer", "words"), REFUSALS, ids=[pointer for _, pointer, _ in REFUSALS])
def test_refusals(changes, pointer, words):
    with pytest.raises(sp.RequestError) as refusal:
        parse_request(PAIR | changes)
    assert [(error.pointer, words in error.detail) for error in refusal.value.errors] == [(pointer, True)], (
        refusal.value
    )


def test_a_slip_of_unit_is_named_in_the_market():
    request = parse_request({"market": with_acme(volatility=20), "underlyings": "ACME", "option": option()})
    assert [each.pointer for each in by_field(request.suspects(), request)] == ["/market/underlyings/ACME/volatility"]


@pytest.mark.parametrize("method", ["grid", "simulation"])
def test_scenarios_by_name_of_correlation_and_of_time(method):
    """An exchange option, whose variance is that of the ratio (Margrabe)."""

    def exchange(first=100, volatility=0.2, correlation=0.5, life=1):
        return black(first, 100, (volatility**2 + 0.25**2 - 2 * correlation * volatility * 0.25) * life)

    scenarios = {
        exchange(first=90): {"spot": {"ACME": -0.1, "Bolt Co": 0.5}},
        exchange(volatility=0.3): {"volatility": {"ACME": 0.1}},
        exchange(correlation=0.7): {"correlation": 0.2},
        exchange(life=1 - 31 / 365): {"time": "1M"},
    }
    request = {
        "market": with_acme(dividend_yield=None, borrow=None) | {"correlations": 0.5},
        "method": method,
        "seed": 1,
    }
    request |= {
        "underlyings": ["ACME", "0700"],
        "option": option(strike=0, weights=[1, -1]),
        "stop": {"abs_error": 0.005},
    }
    result = sp.price(request | {"scenarios": list(scenarios.values())})
    for found, price in zip(result.scenarios, scenarios, strict=True):
        assert_within(found.change, found.standard_error, price - exchange(), 1e-9, widest=0.02)
    assert [found.name for found in result.scenarios][::3] == ["spot ACME -10% Bolt Co +50%", "time 1M"]


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (heston(), option(barrier=barrier("up_and_out", 130))),
        (black_scholes(rate=0.08), option("bermudan", put_call="put", exercise=[0.5])),
    ],
    ids=["stepped", "exercise"],
)
def test_time_passes_alike_for_a_simulation_and_a_grid(model, contract):
    request = {"model": model, "option": contract, "scenarios": [{"time": 0.3}], "stop": {"abs_error": 0.03}, "seed": 1}
    (simulated,) = sp.price(request | {"method": "simulation"}).scenarios
    shorter = contract | {"maturity": 0.7} | ({"exercise": [0.2]} if "exercise" in contract else {})
    now, then = (sp.price({"model": model, "option": each}).price for each in (contract, shorter))
    assert_within(simulated.change, simulated.standard_error, then - now, 2e-3, widest=0.03)
    assert sp.price(request).scenarios[0].change == pytest.approx(then - now, abs=0.01)


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_what_is_fixed_and_unpaid_is_in_the_price_its_greeks_and_its_scenarios(method):
    """A bond of 100, with a coupon of 5 that was fixed yesterday and is paid in 73 days."""
    note = {"type": "autocallable", "notional": 100, "initial": 100, "coupon": [0.05, 0]}
    note |= {"observations": ["2027-01-14", 1], "payments": [0.2, 1]}
    request = {"market": MARKET, "underlyings": "0700", "option": note, "method": method, "greeks": "all"}
    result = sp.price(request | {"scenarios": [{"rate": 0.01}], "seed": 1})

    def bond(rate):
        return np.array([5 * math.exp(-0.2 * rate), 100 * math.exp(-rate)])

    assert_price(result, bond(0.03).sum())
    assert_greeks(result, {"rho": -bond(0.03) @ [0.2, 1], "theta": 0.03 * bond(0.03).sum(), "delta": 0})
    assert result.scenarios[0].change == pytest.approx(bond(0.04).sum() - bond(0.03).sum(), abs=1e-4)
    assert result.paid == []


@pytest.mark.parametrize("name", ["phoenix-memory", "autocallable-continuous-knock-in"])
def test_a_note_that_starts_later_is_todays_note_discounted_and_has_no_delta(name):
    case = NOTES[name]
    terms = case["option"]
    life = terms.get("maturity") or terms["observations"][-1]
    observations = terms["observations"]
    later = observations if isinstance(observations, int) else [time + 0.5 for time in observations]
    forward = terms | {"start": 0.5, "initial": None, "maturity": life + 0.5, "observations": later}
    today = sp.price({"model": case["model"], "option": terms | {"initial": None}})
    result = sp.price(
        {"model": case["model"], "option": forward, "greeks": ["delta"], "stop": {"rel_error": 1e-3}, "seed": 1}
    )
    assert_price(result, today.price * math.exp(-0.5 * case["model"]["rate"]), accuracy=0.01)
    assert result.greeks["delta"].value == pytest.approx(0, abs=1e-6)


def test_a_watch_and_a_right_of_exercise_wait_for_the_start():
    put = option("american", put_call="put", strike=130, barrier=barrier("down_and_out", 105))
    stated = put | {"earliest": 0.5, "barrier": put["barrier"] | {"window": [0.5, 1]}}
    starts, by_hand = (sp.price({"model": black_scholes(), "option": each}) for each in (put | {"start": 0.5}, stated))
    assert starts.price == by_hand.price > 1


@pytest.mark.parametrize(
    ("contract", "pointer"),
    [
        ({"type": "autocallable", "observations": [1], "start": "2027-01-04"}, "/option/initial"),
        (option("asian", fixings="continuous", start="2027-01-04"), "/option/past_fixings"),
        (option("lookback", fixings=12, start="2026-10-01"), "/option/past_extreme"),
    ],
)
def test_a_model_alone_has_no_closes_so_the_past_must_be_stated(contract, pointer):
    with pytest.raises(sp.RequestError, match=pointer):
        parse_request({"valuation_date": TODAY, "model": black_scholes(), "option": contract})


def test_quotes_on_one_name_and_a_volatility_on_the_other():
    """With a flat smile, the basket is Black and Scholes's."""
    flat = {"times": ["1Y"], "moneyness": [0.8, 1, 1.2], "values": [[0.2] * 3]}
    request = PAIR | {"stop": {"abs_error": 0.02}, "seed": 1}
    mixed, plain = sp.price(request | {"market": with_acme(volatility=None, implied=flat)}), sp.price(request)
    assert mixed.calibration.model["type"] == "local_volatility"
    assert_price(mixed, plain.price, accuracy=0.03)


def test_a_markets_underlying_is_calibrated_by_name():
    smile = {"times": [1], "strikes": [90, 100, 110], "values": [[0.23, 0.2, 0.19]]}
    market = MARKET | {"underlyings": UNDERLYINGS | {"DUNE": {"spot": 100, "implied": smile}}}
    named = Calibrating(Calibrating.parse({"market": market, "underlyings": "DUNE"})).completed().result()
    assert named == sp.calibrate({"type": "local_volatility", "spot": 100, "rate": 0.03, "implied": smile})
    with pytest.raises(sp.RequestError, match="/market/underlyings/ACME/implied"):
        Calibrating.parse({"market": market, "underlyings": "ACME"})
