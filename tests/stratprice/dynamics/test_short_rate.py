"""Hull and White's short rate under every engine."""

import math

import pytest
import QuantLib as ql

import stratprice
from harness.references import quantlib_formulas as peer
from harness.references.layers import merton_hull_white
from harness.requests import (
    assert_bounded,
    assert_price,
    assert_within,
    barrier,
    black_scholes,
    by_formula,
    heston,
    local_volatility,
    on_a_grid,
    option,
    priced,
    script,
    short_rate,
)

MODEL = black_scholes(dividend_yield=0.015, short_rate=short_rate())
CALL = option(strike=115, maturity=10)
NOTE = {
    "type": "autocallable",
    "notional": 100,
    "maturity": 10,
    "observations": 10,
    "call_level": 1.05,
    "coupon": 0.06,
    "coupon_level": 0.7,
    "knock_in": {"level": 0.6, "monitoring": "expiry"},
}


@pytest.mark.parametrize("changes", [{}, {"mean_reversion": 0, "correlation": -0.8}, {"mean_reversion": 20}], ids=str)
def test_every_engine_gives_mertons_formula(changes):
    model = MODEL | {"short_rate": short_rate(**changes)}
    expected = merton_hull_white(model, 115, 10)
    assert_bounded(by_formula(model, CALL), expected, 1e-9)
    assert_bounded(on_a_grid(model, CALL, 1e-3), expected)
    assert_price(priced(model, CALL), expected)


def test_a_flat_surface_is_black_scholes_under_the_same_rate():
    flat = local_volatility(dividend_yield=0.015, surface={"times": [1], "spots": [100], "values": [[0.2]]})
    model = flat | {"short_rate": short_rate()}
    assert_bounded(on_a_grid(model, CALL, 1e-3), merton_hull_white(MODEL, 115, 10))
    assert_price(priced(model, CALL), merton_hull_white(MODEL, 115, 10))


def test_heston_under_an_independent_rate_is_quantlibs():
    model = heston(kappa=1, sigma=0.5, dividend_yield=0.015, short_rate=short_rate(correlation=0))
    ql.Settings.instance().evaluationDate = peer.TODAY
    hull_white = ql.HullWhite(peer.market(model)[2], 0.05, 0.012)
    vanilla = ql.VanillaOption(peer.payoff(CALL), ql.EuropeanExercise(peer.date(10)))
    vanilla.setPricingEngine(ql.AnalyticHestonHullWhiteEngine(ql.HestonModel(peer.heston(model)), hull_white, 192))
    assert_bounded(by_formula(model, CALL), vanilla.NPV(), 1e-6)
    assert_price(priced(model, CALL), vanilla.NPV())


def test_the_curve_prices_a_certain_amount_on_any_date():
    paid = script("pay(100 + 0 * spot(3), 3)", "pay(50 + 0 * spot(3), 7.3)")
    assert_price(priced(MODEL, paid), 100 * math.exp(-0.03 * 3) + 50 * math.exp(-0.03 * 7.3))


@pytest.mark.parametrize("quanto", [None, {"asset_rate": 0.01, "fx_volatility": 0.1, "correlation": -0.4}])
def test_the_formula_and_the_paths_agree_on_a_late_payment(quanto):
    model = MODEL | {"quanto": quanto, "short_rate": short_rate(volatility=0.02, correlation=0.6)}
    late = option(maturity=4, payment=9)
    expected = by_formula(model, late).price
    assert abs(expected / by_formula(model | {"short_rate": None}, late).price - 1) > 0.02
    assert_price(priced(model, late), expected, widest=2e-3 * expected)


def test_the_grid_and_the_paths_agree_on_a_note_and_its_chances():
    grid = on_a_grid(MODEL, NOTE, 2e-4)
    simulated = priced(MODEL, NOTE)
    assert_price(simulated, grid.price, 2 * grid.standard_error)
    for name in ("knock_in_probability", "expected_life"):
        ours, theirs = (result.statistics[name] for result in (simulated, grid))
        assert_within(ours.value, ours.standard_error, theirs.value, 2 * theirs.standard_error, 0.02 * theirs.value)


def test_the_bounds_of_a_bermudan_hold_the_grids_price():
    put = option("bermudan", put_call="put", maturity=5, exercise=5)
    model = MODEL | {"short_rate": short_rate(volatility=0.02)}
    simulated = stratprice.price(
        {"model": model, "option": put, "method": "simulation", "stop": {"rel_error": 0.005}, "seed": 1}
    )
    assert simulated.stop_reason == "error_reached"
    assert_price(simulated, on_a_grid(model, put, 1e-3).price, 0.01)


@pytest.mark.parametrize(
    ("request_", "pointer", "remedy"),
    [
        ({"model": MODEL | {"short_rate": short_rate(volatility=1.2)}}, "/model/short_rate/volatility", "0.25"),
        (
            {"model": black_scholes(spot=[1, 1, 1], correlation=0, short_rate=short_rate(correlation=0.6))},
            "/model/short_rate/correlation",
            "±0.5774",
        ),
        ({"model": local_volatility(scheme="euler", short_rate=short_rate())}, "/model/scheme", "leave the scheme out"),
        ({"model": heston(short_rate=short_rate()), "method": "grid"}, "/method", "three factors"),
        (
            {"option": option(barrier=barrier("up_and_out", 130, 4), payment=2), "method": "grid"},
            "/method",
            "later than its fixing",
        ),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(request_, pointer, remedy):
    with pytest.raises(stratprice.RequestError) as caught:
        stratprice.price({"model": MODEL, "option": option()} | request_)
    (error,) = caught.value.errors
    assert (error.pointer.startswith(pointer), remedy in error.detail) == (True, True), error
