"""The bounds on early exercise hold the true price, from published tables, grids and QuantLib."""

import itertools
import math

import pytest

import stratprice
from harness.early_exercise import AMERICAN, GRID_ACCURACY, MODEL, PUT, assert_bracketed, to_goal
from harness.methods import every_method, finished
from harness.references.exercise import reference
from harness.references.known_prices import EXERCISE, greeks_of, request_of
from harness.requests import (
    assert_greeks,
    assert_within,
    black_scholes,
    cir,
    heston,
    priced,
    variance_gamma,
    warning_codes,
)
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request


@pytest.mark.parametrize("name", EXERCISE)
def test_a_known_price_lies_between_the_bounds(name):
    case = EXERCISE[name]
    result = stratprice.price(request_of(case, loosened=2) | {"greeks": list(case.get("greeks", []))})
    assert (result.stop_reason, result.warnings) == ("error_reached", [])
    assert 1.959 * result.standard_error <= 2 * case["abs_error"]
    assert_bracketed(result, case["price"], case["accuracy"])
    assert_greeks(result, greeks_of(case))


@every_method
def test_every_method_prices_the_lower_bound(method):
    result = priced(MODEL, PUT, 2**15, method=method)
    assert_bracketed(result, reference(MODEL, PUT))
    assert result.standard_error < 0.02
    assert result.samples <= 2**15


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        (variance_gamma(rate=0.07), {}),
        (cir(), {"put_call": "call"}),
        (black_scholes(dividends=[{"time": 0.6, "amount": 4}, {"time": 0.3, "fraction": 0.03}]), {"put_call": "call"}),
        (black_scholes(rate=-0.02, dividend_yield=-0.05), {"exercise": [0.7, 0, 0.2]}),
        (MODEL, {"strike": 55}),
    ],
    ids=["variance gamma", "cir", "dividends", "negative rates", "far out of the money"],
)
def test_other_markets_agree_with_a_grid(model, terms):
    truth = reference(model, PUT | terms)
    result = to_goal(model, PUT | terms, 0.005 * truth)
    assert (result.stop_reason, result.warnings) == ("error_reached", [])
    assert_bracketed(result, truth, min(GRID_ACCURACY, 2e-5 * truth))  # A small price has a small grid error.


@pytest.mark.parametrize("method", ["simulation", "monte_carlo"])
def test_the_instant_before_a_dividend_is_not_hedged_with_a_return_that_never_jumped(method):
    """The price is by a Fourier lattice, in harness/auditing."""
    drops = [{"time": 1 / 365, "fraction": fraction} for fraction in (0.01796, 0.01105)]
    clock = {"sigma": 0.2019, "nu": 0.2933, "theta": -0.1761}
    model = variance_gamma(spot=220.9, rate=0.00297, dividend_yield=0.01632, dividends=drops, **clock)
    result = to_goal(model, AMERICAN | {"strike": 191.6067, "maturity": 273 / 365}, 0.1, method=method)
    assert (result.stop_reason, result.warnings) == ("error_reached", [])
    assert_bracketed(result, 7.237608)


def test_a_spread_with_no_strike_is_a_call_in_units_of_one_asset():
    """Margrabe's change of numeraire, under which the second asset's yield is the rate."""
    model = black_scholes(spot=[100, 95], volatility=[0.3, 0.2], dividend_yield=[0.1, 0.02], correlation=0.4)
    ratio = black_scholes(volatility=math.sqrt(0.09 + 0.04 - 2 * 0.4 * 0.06), rate=0.02, dividend_yield=0.1)
    call = PUT | {"put_call": "call"}
    result = to_goal(model, call | {"strike": 0, "weights": [1, -1]}, 0.03)
    assert_bracketed(result, reference(ratio, call | {"strike": 95}))


def test_the_worst_of_two_is_the_one_that_is_far_below():
    model = black_scholes(spot=[100, 900], rate=0.06, correlation=0.3)
    assert_bracketed(to_goal(model, PUT | {"basket": "worst_of"}, 0.02), reference(MODEL, PUT))


def test_a_poor_rule_shows_in_the_gap():
    """The budget has no room for a pilot, so the rule holds to maturity."""
    contract, method = PUT | {"exercise": 2}, {"type": "monte_carlo", "samples_per_iteration": 20}
    result = priced(MODEL, contract, 250, method=method)
    assert result.statistics["lower_bound"].value < reference(MODEL, contract) - 0.3
    assert_bracketed(result, reference(MODEL, contract))


def test_a_budget_with_no_room_for_the_dual_claims_no_error():
    result = priced(MODEL, AMERICAN, 300)
    assert (result.standard_error, list(result.statistics)) == (None, ["lower_bound"])
    assert "error_unknown" in warning_codes(result)
    assert result.samples <= 300


def test_an_american_gains_dates_for_a_finer_goal_and_counts_what_they_leave():
    truth = reference(MODEL, AMERICAN)
    rough, fine = (to_goal(MODEL, AMERICAN, goal) for goal in (0.1, 0.015))
    assert rough.time_steps < fine.time_steps
    assert rough.statistics["lower_bound"].value + rough.step_bias / 3 < truth
    for result in (rough, fine):
        assert_bracketed(result, truth)


@pytest.mark.parametrize("fields", [{}, {"method": "monte_carlo", "scenarios": [{"rate": -0.07}]}])
def test_a_gap_that_will_not_close_ends_the_run_with_both_bounds(fields):
    result = to_goal(MODEL | {"time_steps": 32}, AMERICAN, 1e-3, **fields)
    assert (result.time_steps, warning_codes(result)) == (32, {"exercise_gap", "goal_not_reached"})
    message = next(warning.message for warning in result.warnings if warning.code == "exercise_gap")
    assert all(f"{bound.value:.7g}" in message for bound in result.statistics.values())
    assert_bracketed(result, reference(MODEL, AMERICAN))


@pytest.mark.parametrize(
    ("changes", "terms"),
    [
        ({"volatility": 0.1, "rate": 0.1185}, {"strike": 103.764, "maturity": 3}),
        ({"volatility": 0.03, "rate": 0.1}, {"strike": 100, "maturity": 5}),
        *(({}, {"strike": strike}) for strike in (119, 121, 123)),
    ],
)
def test_few_dates_still_hold_the_truth_beside_the_boundary_and_under_a_strong_drift(changes, terms):
    model, contract = MODEL | changes, AMERICAN | terms
    assert_bracketed(to_goal(model, contract, 1), reference(model, contract))


@pytest.mark.parametrize(
    "parts",
    [
        {"model": MODEL, "option": AMERICAN, "method": "adaptive_stratification", "stop": {"abs_error": 0.02}},
        {
            "model": heston(),
            "option": PUT,
            "method": "simulation",
            "scenarios": [{"spot": 0.1}],
            "stop": {"abs_error": 0.03},
        },
    ],
    ids=["more dates", "steps and a scenario"],
)
def test_threads_restarts_and_an_interruption_do_not_change_a_run(parts):
    request, polls = parse_request(parts | {"seed": 1}), itertools.count()
    iterations, result = finished(request, interrupted=lambda: next(polls) < 0)
    moment, polls, saved, resumed = next(polls) // 2, itertools.count(), None, []
    while not (
        run := Pricing(request, saved=saved, threads=lambda: 3, interrupted=lambda: next(polls) == moment)
    ).finished:
        resumed.append(run.step())
        saved = run.save()
    assert len(iterations) > 1
    assert resumed.count(None) == 1
    assert [iteration for iteration in resumed if iteration] == iterations
    assert run.result().model_dump(exclude={"seconds"}) == result.model_dump(exclude={"seconds"})


def test_the_errors_of_a_book_of_them_add_up_in_full():
    trades = [{"model": MODEL, "option": AMERICAN, "quantity": 2}] * 9
    book = stratprice.price_book(trades, defaults={"seed": 1, "method": "simulation", "stop": {"abs_error": 0.1}})
    assert book.totals.standard_error == pytest.approx(sum(2 * trade.result.standard_error for trade in book.trades))
    assert_within(book.totals.price, book.totals.standard_error, 18 * reference(MODEL, AMERICAN), 0.0, 1.0)
