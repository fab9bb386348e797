"""Known prices on which a plain simulation goes wrong, as it assumes one way to pay, a smooth price or no rare part."""

import pytest

from harness.methods import every_method
from harness.references.known_prices import PITFALLS, greeks_of
from harness.requests import assert_greeks, assert_price, barrier, priced, warning_codes


def assert_case(result, case, widest_greek=0.1):
    assert_price(result, case["price"], case["accuracy"], widest=max(0.1 * case["price"], 1e-4))
    assert_greeks(result, greeks_of(case), widest_greek, negligible=0)


def priced_case(case, **fields):
    return priced(case["model"], case["option"], greeks=list(case.get("greeks", [])), **fields)


@pytest.mark.parametrize("method", ["auto", "simulation"])
@pytest.mark.parametrize("name", PITFALLS)
def test_each_engine_gives_the_true_value(name, method):
    case = PITFALLS[name]
    result = priced_case(case, method=method, stop=case["stop"], seed=case["seed"])
    assert_case(result, case)
    # A budget this small does not reach the steps that a narrow feature needs, and says so.
    assert warning_codes(result) <= ({"goal_not_reached", "step_bias"} if "narrow" in name else set())


def with_unused_dates(case):
    """A barrier that is never reached adds the draws that two directions need, and leaves the price alone."""
    return case | {"option": {"barrier": barrier("down_and_out", 1e-3, 2)} | case["option"]}


@pytest.mark.long
@every_method
@pytest.mark.parametrize(
    "name", ["continuous-lookback-capped-on-dates", "lookback-gamma-near-extreme", "theta-past-first-curve-point"]
)
def test_every_method_gives_the_true_value(name, method):
    result = priced_case(with_unused_dates(PITFALLS[name]), method=method, samples=2**16)
    assert_case(result, PITFALLS[name], widest_greek=0.5)
    assert result.warnings == []


@pytest.mark.long
@every_method
@pytest.mark.parametrize("name", ["basket-two-ways-to-pay", "far-knock-in-behind-rebate"])
def test_every_method_has_an_error_that_holds_a_rare_part(name, method):
    """One that seldom draws the rare part may say so, and have a wide error, but not a wrong one."""
    case = PITFALLS[name]
    two_steps = case | {"model": case["model"] | {"time_steps": 2}}  # Two directions need more than one draw.
    result = priced_case(two_steps, method=method, samples=2**17)
    assert_price(result, case["price"], case["accuracy"], widest=case["price"])
    assert warning_codes(result) <= {"hidden_payoff", "error_uncertain"}


@pytest.mark.long
@pytest.mark.parametrize("name", ["far-knock-out-on-dates", "far-knock-in-behind-rebate"])
def test_intervals_hold_around_a_rare_part_of_a_common_payoff(name):
    """benchmarks/coverage.py in small. 95% would give 89 or more of 100 in all but 4 runs in 1,000."""
    case = PITFALLS[name]
    intervals = [priced_case(case, stop=case["stop"], seed=seed).confidence_interval for seed in range(100)]
    assert sum(low <= case["price"] <= high for low, high in intervals) >= 89
