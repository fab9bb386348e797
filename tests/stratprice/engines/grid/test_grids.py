"""Grids against formulas and identities, and as runs that stream, stop and resume."""

import pytest

import stratprice
from harness.methods import finished
from harness.references import quantlib_prices
from harness.requests import assert_bounded, barrier, black_scholes, cir, heston, option, variance_gamma
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

PUT = option("american", put_call="put")
CURVE = {"times": [0.3, 2], "values": [0.01, 0.05]}
QUANTO = {"asset_rate": 0.05, "fx_volatility": 0.12, "correlation": -0.4}
DOUBLE = {"type": "double_knock_out", "lower": 80, "upper": 125, "monitoring": "continuous", "rebate": 1}
WITH_FORMULAS = {
    "curves": (black_scholes(rate=CURVE, volatility=CURVE | {"values": [0.3, 0.25]}), option(payment=1.1)),
    "quanto": (black_scholes(quanto=QUANTO), option("digital", cash=10)),
    "a drift of ten deviations": (black_scholes(volatility=0.01, rate=0.1), option(strike=110)),
    "an hour": (black_scholes(), option(maturity=1 / 8760)),
    "next to a barrier": (black_scholes(), option(barrier=barrier("down_and_out", 99.99))),
    "knock-in": (black_scholes(rate=-0.01), option(put_call="put", barrier=barrier("down_and_in", 80, rebate=3))),
    "two barriers": (black_scholes(), option(barrier=DOUBLE)),
    "Heston": (heston(sigma=0.9), option(put_call="put", strike=90)),
    "CIR that reaches 0": (cir(sigma=22), option(put_call="put")),
    "variance gamma": (variance_gamma(), option("digital")),
}


def on_grids(model, contract, rel_error=1e-4, **fields):
    request = {"model": model, "option": contract, "method": "grid", "stop": {"rel_error": rel_error}}
    return stratprice.price(request | fields)


def half_width(result):
    low, high = result.confidence_interval
    return (high - low) / 2


@pytest.mark.parametrize(("model", "contract"), WITH_FORMULAS.values(), ids=WITH_FORMULAS)
def test_price_greeks_and_scenarios_hold_the_formulas(model, contract):
    risk = {"greeks": "all", "scenarios": [{"spot": 0.01}, {"spot": -0.3}, {"volatility": 0.02, "rate": 0.01}]}
    grid = on_grids(model, contract, 1e-3, **risk)
    formula = stratprice.price({"model": model, "option": contract, "method": "analytic"} | risk)
    assert_bounded(grid, formula.price, half_width(formula))
    for name, exact in formula.greeks.items():
        found = grid.greeks[name]
        assert abs(found.value - exact.value) <= 2 * (found.standard_error + exact.standard_error), name
    for found, exact in zip(grid.scenarios, formula.scenarios, strict=True):
        assert abs(found.change - exact.change) <= 2 * (found.standard_error + exact.standard_error), found.name


@pytest.mark.parametrize("strike", [80, 100, 120])
def test_an_american_to_a_millionth(strike):
    model, contract = black_scholes(rate=0.06, dividend_yield=0.01), PUT | {"strike": strike}
    result = on_grids(model, contract, 1e-6)
    assert_bounded(result, *quantlib_prices.price_and_accuracy(model, contract))
    bounds = [result.statistics[name].value for name in ("lower_bound", "upper_bound")]
    assert tuple(bounds) == result.confidence_interval


@pytest.mark.parametrize("model", [heston(), variance_gamma(), cir()], ids=lambda model: model["type"])
def test_a_knock_in_and_its_knock_out_make_the_european(model):
    legs = [on_grids(model, option(barrier=barrier(kind, 115, 12)), 1e-3) for kind in ("up_and_in", "up_and_out")]
    european = stratprice.price({"model": model, "option": option(), "method": "analytic"})
    assert abs(sum(leg.price for leg in legs) - european.price) <= sum(map(half_width, legs))


def test_heston_is_stable_between_narrow_walls():
    """The lines of a high variance are then very stiff. It cannot be worth more than the rebate."""
    corridor = DOUBLE | {"lower": 99.5, "upper": 100.5}
    result = on_grids(heston(sigma=1.2, rho=-0.9, v0=0.09), option(barrier=corridor, maturity=2))
    assert result.stop_reason == "error_reached"
    assert 0.999 < result.price < 1


def test_each_refinement_is_an_iteration_and_a_restart_changes_nothing():
    request = parse_request(
        {"model": black_scholes(), "option": PUT, "greeks": "all", "stop": {"rel_error": 1e-6}, "seed": 1}
    )
    iterations, result = finished(request)
    assert len(iterations) > 2
    assert all(abs(each.price - result.price) <= half_width(each) for each in iterations)
    saved, resumed = None, []
    while not (run := Pricing(request, saved=saved)).finished:
        resumed.append(run.step())
        saved = run.save()
    assert resumed == iterations
    assert run.result().model_dump(exclude={"seconds"}) == result.model_dump(exclude={"seconds"})


def test_a_budget_ends_it_with_a_bound_that_holds():
    model = black_scholes()
    result = on_grids(model, PUT, stop={"abs_error": 1e-9, "max_iterations": 2})
    assert (result.stop_reason, result.warnings[0].code) == ("max_iterations", "goal_not_reached")
    assert abs(result.price - quantlib_prices.american(model, PUT)) <= half_width(result)


def test_a_budget_of_samples_alone_ends_it_at_once():
    result = on_grids(heston(), PUT, stop={"max_samples": 10_000})
    assert (result.iterations, result.stop_reason, result.warnings) == (1, "max_samples", [])


def test_the_seed_changes_nothing():
    first, second = (on_grids(black_scholes(), PUT, seed=seed) for seed in (1, 2))
    assert first.confidence_interval == second.confidence_interval
