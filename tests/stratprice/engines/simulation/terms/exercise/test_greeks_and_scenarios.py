"""Greeks and scenarios under early exercise, against grids and QuantLib."""

import pytest

from harness.early_exercise import AMERICAN, GRID_ACCURACY, MODEL, PUT, to_goal
from harness.references.differences import extrapolated
from harness.references.exercise import reference, reference_greeks
from harness.requests import assert_greeks, assert_within, warning_codes


def test_greeks_agree_with_a_grid():
    assert_greeks(to_goal(MODEL, PUT, 0.01, greeks="all"), extrapolated(reference_greeks, MODEL, PUT))


@pytest.mark.parametrize(
    ("changes", "contract"),
    [
        ({"volatility": 0.9, "rate": 0.0032}, AMERICAN | {"strike": 145}),
        ({"rate": 0.0387, "dividend_yield": 0.0274}, PUT | {"put_call": "call", "strike": 90, "maturity": 0.02}),
    ],
)
def test_rho_has_an_honest_error_where_the_price_hardly_minds_the_rule(changes, contract):
    result = to_goal(MODEL | changes, contract, 0.5, greeks=["rho"])
    rho = extrapolated(reference_greeks, MODEL | changes, contract)["rho"]
    assert_greeks(result, {"rho": rho}, widest=0.25, negligible=0)


def test_exercise_today_has_its_own_greeks_and_the_boundary_a_warning():
    deep, near = (to_goal(MODEL, AMERICAN | {"strike": strike}, 0.5, greeks=["delta"]) for strike in (150, 121))
    assert (deep.statistics["lower_bound"].value, deep.greeks["delta"].value) == pytest.approx((50, -1))
    assert (warning_codes(deep), warning_codes(near)) == (set(), {"near_exercise"})


def test_each_scenario_has_a_rule_of_its_own():
    shifts = [{"volatility": 0.4}, {"rate": -0.06}, {"spot": -0.3}, {}]
    markets = [{"volatility": 0.6}, {"rate": 0.0}, {"spot": 70}, {}]
    result = to_goal(MODEL, PUT, 0.01, scenarios=shifts)
    for scenario, market in zip(result.scenarios, markets, strict=True):
        change = reference(MODEL | market, PUT) - reference(MODEL, PUT)
        assert_within(scenario.change, scenario.standard_error, change, GRID_ACCURACY, 0.01 * abs(change) + 0.006)
