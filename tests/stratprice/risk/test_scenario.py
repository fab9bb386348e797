"""Scenarios against closed forms, and against the same request posted in the shifted market."""

import numpy as np
import pytest

import stratprice as sp
from harness.methods import every_method
from harness.references.quantlib_formulas import formula_price
from harness.requests import (
    assert_within,
    barrier,
    black,
    black_scholes,
    cir,
    heston,
    local_volatility,
    option,
    priced,
    variance_gamma,
    warning_codes,
)
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

SHIFTS = [{"spot": -0.25}, {"spot": 0.1, "volatility": -0.05}, {"rate": 1e-4}, {"spot": 0.4, "volatility": 0.2}]
QUOTES = {
    "times": [0.5, 1],
    "strikes": [80, 90, 100, 110],
    "values": [[0.28, 0.25, 0.22, 0.2], [0.27, 0.245, 0.22, 0.205]],
}


def geometric_asian(strike, spot=0.0, volatility=0.0, rate=0.0):
    spot, volatility, rate, times = 100 * (1 + spot), 0.2 + volatility, 0.03 + rate, np.arange(1, 5) / 4
    variance = volatility**2 * np.minimum.outer(times, times).mean()
    forward = spot * np.exp((rate - volatility**2 / 2) * times.mean() + variance / 2)
    return np.exp(-rate) * black(forward, strike, variance)


def assert_is_the_shifted_price(result, shifted):
    (scenario,) = result.scenarios
    error = scenario.standard_error + result.standard_error + shifted.standard_error
    assert_within(scenario.price, error, shifted.price, 1e-9, 0.05 * abs(scenario.change) + 0.01 * result.price)


@pytest.mark.long
@every_method
@pytest.mark.parametrize("strike", [100, 150])
def test_every_method_gives_the_closed_forms_changes(method, strike):
    contract = option("asian", strike=strike, fixings=4, average="geometric")
    result = priced(black_scholes(), contract, method=method, scenarios=SHIFTS)
    for shift, found in zip(SHIFTS, result.scenarios, strict=True):
        change = geometric_asian(strike, **shift) - geometric_asian(strike)
        assert_within(found.change, found.standard_error, change, 1e-12, 0.05 * abs(change))
        assert found.price == result.price + found.change


@pytest.mark.parametrize(
    ("model", "shifted"),
    [
        (heston(), heston(spot=90, rate=0.04, v0=0.25**2)),
        (cir(), cir(spot=90, rate=0.04, sigma=2.55)),
        (variance_gamma(), variance_gamma(spot=90, rate=0.04, sigma=0.25)),
        (
            local_volatility(surface={"times": [1], "spots": [70, 130], "values": [[0.3, 0.15]]}),
            local_volatility(spot=90, rate=0.04, surface={"times": [1], "spots": [70, 130], "values": [[0.35, 0.2]]}),
        ),
        (
            black_scholes(forwards={"times": [1], "values": [101]}),
            black_scholes(spot=90, rate=0.04, volatility=0.25, forwards={"times": [1], "values": [90.9]}),
        ),
    ],
    ids=lambda model: model["type"],
)
@pytest.mark.parametrize("level", [80, 95])
def test_each_model_moves_what_its_greeks_move_and_a_barrier_may_be_hit(model, shifted, level):
    contract = option(barrier=barrier("down_and_out", level, rebate=2))
    result = priced(model, contract, 2**14, scenarios=[{"spot": -0.1, "volatility": 0.05, "rate": 0.01}])
    assert_is_the_shifted_price(result, priced(shifted, contract, 2**14))


@pytest.mark.parametrize("kind", ["local_volatility", "heston"])
@pytest.mark.parametrize("shift", [1e-4, 0.0039, 0.1])
def test_quotes_are_shifted_and_fitted_again(kind, shift):
    """A surface gives back the option's own quote. Heston's model misses it, so QuantLib prices what was fitted."""
    model = {"type": kind, "spot": 100, "rate": 0.03, "implied": QUOTES} | ({"kappa": 2} if kind == "heston" else {})

    def price_after(move):
        if kind == "local_volatility":
            return np.exp(-0.03) * black(100 * np.exp(0.03), 100, (0.22 + move) ** 2)
        moved = QUOTES | {"values": np.add(QUOTES["values"], move)}
        return formula_price(sp.calibrate(model | {"implied": moved}).model, option())

    (found,) = priced(model, option(), 2**14, scenarios=[{"volatility": shift}]).scenarios
    change = price_after(shift) - price_after(0)
    assert_within(found.change, found.standard_error, change, 0, widest=0.02 * change)


@pytest.mark.parametrize("monitoring", ["continuous", "expiry"])
def test_a_note_keeps_its_initial_levels(monitoring):
    knock_in = {"level": 0.8, "monitoring": monitoring}
    note = {"type": "autocallable", "observations": [0.5, 1], "call_level": 1, "coupon": 0.04, "knock_in": knock_in}
    pair = black_scholes(spot=[100, 50], correlation=0.5)
    result = priced(pair, note, scenarios=[{"spot": [-0.25, 0.1]}])
    assert_is_the_shifted_price(result, priced(pair | {"spot": [75, 55]}, note | {"initial": [100, 50]}))


def test_a_barrier_that_is_hit_today_stays_hit_and_a_certain_price_may_become_uncertain():
    dead = priced(black_scholes(), option(barrier=barrier("down_and_out", 100, rebate=2)), scenarios=[{"spot": 0.2}])
    assert (dead.scenarios[0].price, dead.scenarios[0].standard_error) == (2, 0)

    still = sp.price({"model": black_scholes(volatility=0), "option": option(), "scenarios": [{"volatility": 0.2}]})
    expected = np.exp(-0.03) * black(100 * np.exp(0.03), 100, 0.04)
    assert (still.scenarios[0].price, still.stop_reason) == (pytest.approx(expected, rel=1e-9), "error_reached")


def test_a_scenario_is_named_by_its_shifts_and_an_empty_one_changes_nothing():
    scenarios = [{}, sp.Scenario(spot="-10%", rate=0.01), {"name": " Bad Day ", "spot": 5}]
    result = priced(black_scholes(), option("asian", fixings=4), scenarios=scenarios)
    assert [each.name for each in result.scenarios] == ["unchanged", "spot -10%, rate +1%", " Bad Day "]
    assert (result.scenarios[0].change, result.scenarios[0].standard_error) == (0, 0)
    assert warning_codes(result) == {"maybe_per_cent"}


def test_a_run_goes_on_until_its_scenarios_meet_their_goals_and_resumes_to_the_same_bits():
    fields = {"method": "monte_carlo", "stop": {"abs_error": 0.02}, "greeks": ["delta"], "seed": 1}
    model, contract = heston(), option("asian", strike=130, fixings=2)
    request = parse_request({"model": model, "option": contract, "scenarios": [{"spot": 0.3}], **fields})
    whole, saved = sp.price(request), None
    while not (run := Pricing(request, saved=saved)).finished:
        run.step()
        saved = run.save()
    assert whole.iterations > 1
    assert 1.95 * whole.scenarios[0].standard_error <= 0.01 * whole.scenarios[0].change
    assert run.result().scenarios == whole.scenarios


@pytest.mark.parametrize(
    ("model", "scenarios", "pointer"),
    [
        (black_scholes(), [{"spot": -20}], "/scenarios/0/spot"),
        (black_scholes(), [{"spot": [0.1, 0.1]}], "/scenarios/0/spot"),
        (black_scholes(), [{}, {"volatility": -0.21}], "/scenarios/1/volatility"),
        (black_scholes(), [{"vol": 0.1}], "/scenarios/0/vol"),
        (black_scholes(), [{"name": "a"}, {"name": "a", "rate": 0.01}], "/scenarios/1/name"),
        (black_scholes(volatility={"times": [1, 2], "values": [0.3, 0.22]}), [{"volatility": -0.1}], "/scenarios/0"),
        (black_scholes(), [{"dividends": -50}], "/scenarios/0/dividends"),
        (black_scholes(dividends=[{"time": 0.5, "fraction": 0.1}]), [{"dividends": 9}], "/scenarios/0/dividends"),
        (black_scholes(), [{"spot": 0.001 * k} for k in range(2501)], "/scenarios"),
        (variance_gamma(), [{"volatility": 3}], "/scenarios/0"),
        (local_volatility(surface=None, implied=QUOTES), [{"volatility": -0.21}], "/scenarios/0/volatility"),
    ],
)
def test_a_shift_that_no_model_allows_is_refused(model, scenarios, pointer):
    with pytest.raises(sp.RequestError) as refusal:
        priced(model, option(), scenarios=scenarios)
    assert [error.pointer for error in refusal.value.errors] == [pointer]


def paying(factor):
    dividends = [{"time": 0.3, "amount": 2 * factor}, {"time": 0.6, "fraction": 0.02 * factor}]
    return {"dividend_yield": {"times": [0.5, 2], "values": [0.01 * factor, 0.03 * factor]}, "dividends": dividends}


@pytest.mark.parametrize("method", ["grid", "simulation"])
@pytest.mark.parametrize("share", [-1, 0.5])
def test_dividends_scale_cash_fractions_and_yields_but_not_a_borrow(method, share):
    def price(factor, **fields):
        acme = {"spot": 100, "volatility": 0.2, "borrow": 0.02, **paying(factor)}
        market = {"rate": 0.03, "underlyings": {"ACME": acme}}
        return sp.price({"market": market, "option": option(), "seed": 1, **fields})

    result = price(1, method=method, scenarios=[{"dividends": {"ACME": share}}])
    assert_is_the_shifted_price(result, price(1 + share))


def test_dividends_scale_the_yield_that_forwards_imply():
    forwards = {"times": [1], "values": [100 * np.exp(0.03 - 0.04)]}
    result = sp.price(
        {"model": black_scholes(forwards=forwards), "option": option(), "scenarios": [{"dividends": -0.5}]}
    )
    assert result.scenarios[0].price == pytest.approx(np.exp(-0.03) * black(100 * np.exp(0.01), 100, 0.04))


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (black_scholes(), 260),
        (local_volatility(surface={"times": [1], "spots": [70, 130], "values": [[0.3, 0.15]]}), 20),
    ],
    ids=["in batches", "on today's tables"],
)
def test_many_simulated_scenarios_each_stop_at_a_goal_with_an_error_that_holds(model, count):
    contract = option(barrier=barrier("up_and_out", 130, monitoring=4))
    request = {
        "model": model,
        "option": contract,
        "scenarios": [{"spot": own} for own in np.linspace(-0.1, 0.1, count)],
    }
    true = sp.price(request | {"method": "grid"}).scenarios
    result = sp.price(request | {"method": "simulation", "stop": {"abs_error": 0.01}, "seed": 1})
    assert result.stop_reason == "error_reached"
    for found, exact in zip(result.scenarios, true, strict=True):
        assert_within(found.change, found.standard_error, exact.change, 2 * exact.standard_error, widest=0.02)
        assert 1.95 * found.standard_error <= max(0.01, 0.01 * abs(found.change))


def test_scenarios_that_rest_keep_their_figures_through_a_restart():
    scenarios = [{"spot": own} for own in np.linspace(0.002, 0.1, 20)]
    contract = option(barrier=barrier("up_and_out", 130, monitoring=4))
    fields = {"method": "monte_carlo", "stop": {"abs_error": 0.03}, "seed": 1}
    request = parse_request({"model": black_scholes(), "option": contract, "scenarios": scenarios, **fields})
    results, saved = [], None
    while not (run := Pricing(request, saved=saved)).finished:
        run.step()
        saved = run.save()
        results.append(run.result())
    assert results[-1].scenarios == sp.price(request).scenarios
    assert results[-1].scenarios[0].change == results[-2].scenarios[0].change
    assert results[-1].price != results[-2].price
