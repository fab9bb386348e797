"""Black–Scholes on quotes, and the rules for the smile, against Black's formula on a smile that is known everywhere."""

import math

import pytest

import stratprice as sp
from harness.references.differences import Known
from harness.requests import assert_greeks, assert_within, black, black_scholes, cir, heston, local_volatility, option
from stratprice.tasks.request import parse_request

MARKET = {"spot": 100, "rate": 0.03}
TIMES = [0.25, 1]
STRIKES = list(range(60, 150, 5))
PUT = option(put_call="put", strike=90)
RULES = ["sticky_strike", "sticky_moneyness"]


def smile(strike):
    return 0.22 - 0.12 * math.log(strike / 100) + 0.1 * math.log(strike / 100) ** 2


QUOTES = {"times": TIMES, "strikes": STRIKES, "values": [list(map(smile, STRIKES))] * 2}


def quoted(kind, **changes):
    return {"type": kind, **MARKET, "implied": QUOTES, **changes}


def put_at(spot, rule, shift=0.0, cash=0.0):
    volatility = smile(90 if rule == "sticky_strike" else 90 * 100 / spot) + shift
    forward = spot * math.exp(0.03) - cash * math.exp(0.015)
    return math.exp(-0.03) * black(forward, 90, volatility**2, "put")


def slopes(price, accuracy):
    up, middle, down = price(100.05), price(100), price(99.95)
    greeks = {"delta": (up - down) / 0.1, "gamma": (up - 2 * middle + down) / 0.05**2}
    return {
        name: Known(value, share * abs(value)) for (name, value), share in zip(greeks.items(), accuracy, strict=True)
    }


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("kind", "method", "cash"),
    [
        ("black_scholes", "analytic", 0),
        ("black_scholes", "simulation", 0),
        ("black_scholes", "grid", 3),
        ("local_volatility", "grid", 0),
        ("local_volatility", "grid", 3),
        ("local_volatility", "simulation", 0),
    ],
)
def test_delta_gamma_and_a_scenario_keep_the_smile(kind, method, cash, rule):
    model = quoted(kind, dividends=[{"time": 0.5, "amount": cash}])
    stop = {"rel_error": 5e-3, "greeks_rel_error": 0.05}
    fields = {"greeks": ["delta", "gamma"], "scenarios": [{"spot": -0.1, "volatility": 0.02}], "seed": 1, "stop": stop}
    result = sp.price({"model": model, "option": PUT, "method": method, "smile": rule} | fields)
    # The accuracies are of the smile between its quotes.
    assert_greeks(result, slopes(lambda spot: put_at(spot, rule, cash=cash), (3e-4, 3e-3)))
    (scenario,) = result.scenarios
    change = put_at(90, rule, 0.02, cash) - put_at(100, rule, cash=cash)
    assert_within(scenario.change, scenario.standard_error, change, accuracy=1e-3, widest=0.05)


def test_heston_sticks_to_strikes_by_being_fitted_again():
    def price(spot):
        return sp.price({"model": quoted("heston", kappa=2, spot=spot), "option": PUT}).price

    fields = {"model": quoted("heston", kappa=2), "option": PUT, "greeks": ["delta", "gamma"]}
    assert_greeks(sp.price(fields | {"smile": "sticky_strike"}), slopes(price, (1e-4, 1e-3)))


def test_a_given_surface_moves_with_the_spot():
    def price(spot):
        surface = local_volatility()["surface"]
        moved = surface | {"spots": [each * spot / 100 for each in surface["spots"]]}
        return sp.price({"model": local_volatility(spot=spot, surface=moved), "option": PUT}).price

    fields = {"option": PUT, "smile": "sticky_moneyness", "scenarios": [{"spot": 0.1}]}
    (scenario,) = sp.price({"model": local_volatility()} | fields).scenarios
    assert scenario.price == pytest.approx(price(110), abs=2e-3)


@pytest.mark.parametrize("rule", RULES)
def test_a_basket_may_have_quotes_for_only_some_of_its_assets(rule):
    """The first asset has no weight to speak of, so the put is on the second alone."""
    underlyings = {"FLAT": {"spot": 50, "volatility": 0.3}, "SKEW": {"spot": 100, "implied": QUOTES}}
    market = {"rate": 0.03, "underlyings": underlyings, "correlations": 0.5}
    fields = {"market": market, "underlyings": ["FLAT", "SKEW"], "smile": rule, "seed": 1, "stop": {"rel_error": 5e-3}}
    scenarios = [{"spot": -0.1, "volatility": 0.02}]
    result = sp.price(fields | {"option": PUT | {"weights": [1e-9, 1]}, "scenarios": scenarios})
    (scenario,) = result.scenarios
    assert_within(scenario.change, scenario.standard_error, put_at(90, rule, 0.02) - put_at(100, rule), 1e-3, 0.05)
    assert [len(own.smiles) for own in result.calibration.quotes] == [0, 2]
    assert result.calibration.model["surface"][0]["values"] == [[0.3]]


@pytest.mark.parametrize(
    ("model", "rule"), [(black_scholes(), RULES[0]), (black_scholes(), RULES[1]), (heston(), RULES[1])]
)
def test_a_rule_that_the_model_keeps_anyway_changes_nothing(model, rule):
    fields = {"model": model, "option": PUT, "greeks": ["delta", "gamma"]}
    assert sp.price(fields | {"smile": rule}).greeks == sp.price(fields).greeks


@pytest.mark.parametrize(
    ("contract", "volatility"),
    [
        (option("american", put_call="put", strike=92.5), smile(92.5)),
        (option("asian", strike=220, weights=[2], fixings=4, average="geometric"), smile(110)),
        (option(strike=90, maturity=3), smile(90 * math.exp(-0.06))),
    ],
)
def test_black_scholes_reads_the_smile_at_the_strike(contract, volatility):
    result = sp.price({"model": quoted("black_scholes"), "option": contract})
    assert result.calibration.model["volatility"] == pytest.approx(volatility, abs=1e-6)
    assert result.price == sp.price({"model": result.calibration.model, "option": contract}).price


def test_between_expiries_the_total_variance_is_linear():
    quotes = {"times": [0.5, 1.5], "moneyness": [1], "values": [[0.3], [0.2]]}
    fit = sp.price({"model": quoted("black_scholes", implied=quotes), "option": PUT}).calibration
    assert fit.model["volatility"] ** 2 == pytest.approx((0.09 * 0.5 + 0.04 * 1.5) / 2)


@pytest.mark.parametrize(
    ("fields", "pointer", "remedy"),
    [
        ({"model": heston(), "smile": "sticky_strike"}, "/smile", "give `implied`"),
        ({"model": cir(), "smile": "sticky_moneyness"}, "/smile", "leave it out"),
        ({"smile": "sticky_delta"}, "/smile", "sticky_moneyness"),
        ({"model": local_volatility(), "smile": "sticky_strike"}, "/smile", "give `implied`"),
        ({"model": quoted("local_volatility", implied=[None])}, "/model/surface", "required"),
        ({"model": quoted("black_scholes", volatility=0.2)}, "/model/volatility", "keep one"),
        ({"model": quoted("black_scholes", spot=[100, 90], correlation=0)}, "/model/implied", "local_volatility"),
        ({"option": option("lookback", strike="floating", fixings=2)}, "/model/implied", "local_volatility"),
        ({"option": {"type": "script", "code": "pay(spot(1), 1)"}}, "/model/implied", "local_volatility"),
    ],
)
def test_a_refusal_names_the_field_and_the_remedy(fields, pointer, remedy):
    with pytest.raises(sp.RequestError) as caught:
        parse_request({"model": quoted("black_scholes"), "option": PUT} | fields)
    (error,) = caught.value.errors
    assert (error.pointer, remedy in error.detail) == (pointer, True)


def test_black_scholes_has_no_fit_without_an_option():
    with pytest.raises(sp.RequestError, match="/model/type: reads quotes at an option's strike"):
        sp.calibrate(quoted("black_scholes"))
