"""Vanna, volga and cross gamma, against differences of formulas, of QuantLib's prices and of edited requests."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import stratprice as sp
from harness.references.chains import lognormal_pricer
from harness.references.differences import Known
from harness.references.quotes import heston_quotes
from harness.requests import assert_greeks, barrier, black, black_scholes, heston, option

BOTH = ["vanna", "volga"]
DISCOUNT = math.exp(-0.03)
PUT = option(put_call="put", strike=88)


def mixed(price, first, second):
    """The mixed derivative of price(x, y) at 0, over these steps."""
    corners = (x * y * price(x * first, y * second) for x in (1, -1) for y in (1, -1))
    return sum(corners) / (4 * first * second)


def bends(price, steps=(0.01, 1e-4), accuracy=1e-5):
    """Of price(the spot's move, the volatility's)."""
    found = {"vanna": mixed(price, *steps), "volga": mixed(lambda x, y: price(0, x + y), steps[1] / 2, steps[1] / 2)}
    return {name: Known(value, accuracy * abs(value)) for name, value in found.items()}


def run(model, contract, greeks=BOTH, **fields):
    request = {"model": model, "option": contract, "greeks": greeks, "seed": 1, "stop": {"rel_error": 2e-3}}
    result = sp.price(request | fields)
    assert (result.stop_reason, result.warnings) == ("error_reached", [])
    return result


def put_at(spot, volatility):
    return DISCOUNT * black(spot / DISCOUNT, 88, volatility**2, "put")


def digital_at(spot, volatility):
    return 10 * DISCOUNT * norm.cdf(math.log(spot / DISCOUNT / 110) / volatility - volatility / 2)


@pytest.mark.parametrize("method", ["analytic", "grid", "simulation"])
@pytest.mark.parametrize(("contract", "formula"), [(PUT, put_at), (option("digital", strike=110, cash=10), digital_at)])
def test_every_engine_agrees_with_black(contract, formula, method):
    result = run(black_scholes(), contract, method=method)
    assert_greeks(result, bends(lambda move, shift: formula(100 + move, 0.2 + shift)), widest=0.01)


def test_a_curve_of_volatility_moves_in_parallel():
    def price(move, shift):
        curve = {"times": [0.5, 1], "values": [0.1 + shift, 0.3 + shift]}
        return sp.price({"model": black_scholes(spot=100 + move, volatility=curve), "option": PUT}).price

    model = black_scholes(volatility={"times": [0.5, 1], "values": [0.1, 0.3]})
    assert_greeks(run(model, PUT), bends(price), widest=1e-9)


@pytest.mark.parametrize("method", ["analytic", "grid"])
def test_vanna_next_to_a_barrier_is_taken_from_one_side(method):
    def price(move, shift):
        """With no rate, a knock-out call is the call less its image."""
        spot = 100 + move
        variance = (0.2 + shift) ** 2
        return black(spot, 105, variance) - spot / 99.99 * black(99.99**2 / spot, 105, variance)

    contract = option(strike=105, barrier=barrier("down_and_out", 99.99))
    assert_greeks(run(black_scholes(rate=0), contract, method=method), bends(price, (1e-3, 1e-3), 1e-3), widest=0.01)


def test_an_american_agrees_with_quantlib():
    def price(move, shift):
        return lognormal_pricer({"spot": 100 + move, "rate": 0.06}, 0.2 + shift, True, nodes=400)(365, 90, "put")

    result = run(black_scholes(rate=0.06), option("american", put_call="put", strike=90))
    assert_greeks(result, bends(price, (1, 0.01), accuracy=0.01))


def test_a_simulated_rule_of_exercise_follows_the_volatility_under_volga():
    """With the rule held still, volga was −56."""
    request = {"model": black_scholes(rate=0.06), "option": option("bermudan", put_call="put", exercise=4), "seed": 1}
    request |= {"greeks": ["volga", "vega"], "risk": ["delta"], "scenarios": [{"spot": 0.1}]}
    result = sp.price(request | {"method": "simulation", "stop": {"rel_error": 5e-3}})
    on_a_grid = sp.price(request)
    for name, own in result.greeks.items():
        assert own.value == pytest.approx(on_a_grid.greeks[name].value, abs=2 * own.standard_error + 0.1)
        assert own.standard_error < 20
    assert result.scenarios[0].change == pytest.approx(on_a_grid.scenarios[0].change, rel=0.02)
    assert result.risk[0].value == pytest.approx(on_a_grid.risk[0].value, rel=0.05)


@pytest.mark.parametrize("method", ["analytic", "simulation"])
def test_heston_agrees_with_its_scenarios(method):
    def price(move, shift):
        request = {"model": heston(), "option": PUT, "scenarios": [{"spot": move / 100, "volatility": shift}]}
        return sp.price(request).scenarios[0].price

    assert_greeks(run(heston(), PUT, method=method, stop={"rel_error": 0.01}), bends(price, (0.1, 1e-3), 1e-3))


@pytest.mark.parametrize("method", ["grid", "simulation"])
def test_an_exchange_option_agrees_with_margrabe(method):
    def price(moves):
        first, second, own, other = np.array([100, 95, 0.3, 0.2]) + moves
        return black(first, second, own**2 + other**2 - own * other)

    def derivative(row, column):
        steps = np.diag([0.01, 0.01, 1e-4, 1e-4])
        return (
            mixed(lambda x, y: price(x * steps[row] + y * steps[column]), 1, 1)
            / (steps[row] * steps[column].sum()).sum()
        )

    model = black_scholes(spot=[100, 95], volatility=[0.3, 0.2], correlation=0.5)
    result = run(model, option(strike=0, weights=[1, -1]), ["cross_gamma", "gamma", *BOTH], method=method)
    expected = {
        "cross_gamma": [[derivative(row, column) for column in (0, 1)] for row in (0, 1)],
        "vanna": [derivative(asset, asset + 2) for asset in (0, 1)],
        "volga": [derivative(asset, asset) for asset in (2, 3)],
    }
    assert_greeks(result, {name: Known(values, 1e-5 * np.abs(values)) for name, values in expected.items()}, 0.1, 1e-3)
    assert np.diag(result.greeks["cross_gamma"].value).tolist() == result.greeks["gamma"].value


MARKET = {"spot": 100, "rate": 0.03}
VARIANCE = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.5, "rho": -0.6}


@pytest.mark.parametrize(
    ("kind", "rule", "strike"),
    [
        ("black_scholes", "sticky_moneyness", 70),
        ("heston", "sticky_model", 88),
        ("local_volatility", "sticky_strike", 88),
        ("local_volatility", "sticky_model", 70),  # Beyond the quotes, where the fit's own layout counts.
    ],
)
def test_a_fit_follows_its_quotes_to_the_second_order(kind, rule, strike):
    model = {"type": kind, **MARKET, "implied": heston_quotes(MARKET, VARIANCE, [182, 365], [90, 100, 110])}
    model |= {"kappa": 1.5, "theta": 0.05} if kind == "heston" else {}
    contract = PUT | {"strike": strike}
    points = [(x, y / 100) for x in (1, -1) for y in (1, -1)] + [(0, 0.01), (0, -0.01)]
    scenarios = [{"spot": move / 100, "volatility": shift} for move, shift in points]
    fields = {"smile": rule, "stop": {"rel_error": 1e-5}}
    refitted = sp.price({"model": model, "option": contract, "scenarios": scenarios} | fields).scenarios
    changes = {point: own.change for point, own in zip(points, refitted, strict=True)} | {(0, 0): 0.0}
    expected = bends(lambda *point: changes[point], (1, 0.01), accuracy=0.02)
    assert_greeks(run(model, contract, **fields), expected, widest=0.02)


def test_an_amount_that_is_owed_has_none_of_them():
    closes = {"2027-01-04": 120}
    market = {
        "valuation_date": "2027-01-05",
        "rate": 0.03,
        "underlyings": {"A": {"spot": 100, "volatility": 0.2, "history": closes}},
    }
    contract = option(maturity="2027-01-04", payment="2027-02-01")
    result = sp.price({"market": market, "option": contract, "greeks": [*BOTH, "cross_gamma", "rho"]})
    assert [own.value for own in result.greeks.values()] == [0, 0, [[0]], pytest.approx(-27 / 365 * result.price)]


def test_all_means_the_first_five_and_may_lead_others():
    five = ["delta", "gamma", "vega", "rho", "theta"]
    assert list(run(black_scholes(), PUT, "all").greeks) == five
    assert list(run(black_scholes(), PUT, ["all", "volga"]).greeks) == [*five, "volga"]


def test_a_cross_gamma_of_too_many_assets_is_refused():
    model = black_scholes(spot=[100] * 21, correlation=0.3)
    with pytest.raises(sp.RequestError, match="/greeks: has cross_gamma, which takes at most 20 assets"):
        run(model, option(weights=[1] * 21), ["cross_gamma"])


def test_a_book_sums_cross_gammas_by_pairs_of_names():
    underlyings = {"B": {"spot": 100, "volatility": 0.3}, "A": {"spot": 95, "volatility": 0.2}}
    markets = {
        "close": {"rate": 0.03, "underlyings": underlyings, "correlations": 0.5},
        "pair": black_scholes(spot=[100, 90], correlation=0),
    }
    exchange = option(strike=0, weights=[1, -1])
    trades = [
        {"market": "close", "underlyings": ["B", "A"], "quantity": 2},
        {"market": "close", "underlyings": ["A", "B"], "quantity": 3},
        {"market": "pair", "quantity": 5},
    ]
    book = sp.price_book(trades, markets=markets, defaults={"option": exchange, "greeks": "cross_gamma", "seed": 1})
    first, second, third = (np.array(own.result.greeks["cross_gamma"].value) for own in book.trades)
    totals = {name: own["cross_gamma"].value for name, own in book.totals.underlyings.items()}
    assert totals.pop("pair") == (5 * third).tolist()
    (of_b, of_both), (_, of_a) = 2 * first + 3 * second[::-1, ::-1]
    assert totals == pytest.approx({"B": of_b, "A": of_a, "A + B": of_both})
    frame = book.to_frame()
    assert (frame["cross_gamma_1_2"][0], "cross_gamma_2_1" in frame) == (first[0, 1], False)
