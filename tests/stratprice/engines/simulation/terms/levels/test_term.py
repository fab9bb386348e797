"""The price as a sum over levels: what it converges to, what it counts as bias, and what a request can fix."""

import pytest

from harness.methods import every_type_of_method, finished
from harness.references.known_prices import STEPPED, greeks_of
from harness.references.quantlib_formulas import formula_price
from harness.requests import (
    SIGMAS,
    assert_greeks,
    assert_price,
    barrier,
    black_scholes,
    heston,
    local_volatility,
    option,
    priced,
    warning_codes,
)
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

WILD = heston(theta=0.04, sigma=0.6, rho=-0.7)
WILD_CALL = 8.581899641  # A Fourier integral; QuantLib agrees.
# On the 8 steps that most samples take, Euler's scheme is about 3% out on this one.
SKEWED_PUT = STEPPED["local-put-three-years"]
EULER = {"scheme": "euler"}
DAILY = option(barrier=barrier("up_and_out", 130, 12))


@pytest.mark.parametrize("name", STEPPED)
def test_a_stepped_contract_has_its_true_price(name):
    case = STEPPED[name]
    greeks = greeks_of(case)
    result = priced(case["model"], case["option"], stop={"rel_error": 2e-3}, greeks=list(greeks))
    assert (result.stop_reason, result.warnings) == ("error_reached", [])
    assert_price(result, case["price"], case["accuracy"], widest=1.1e-3 * case["price"])
    assert_greeks(result, greeks)
    assert 0 <= result.step_bias <= result.standard_error


@pytest.mark.long
@every_type_of_method
def test_every_method_removes_the_bias_of_its_few_steps(method):
    result = priced(SKEWED_PUT["model"] | EULER, SKEWED_PUT["option"], 2**19, method=method)
    assert_price(result, SKEWED_PUT["price"], widest=0.006 * SKEWED_PUT["price"])
    assert result.time_steps >= 32


def test_the_few_steps_alone_are_far_out():
    result = priced(SKEWED_PUT["model"] | EULER | {"time_steps": 8}, SKEWED_PUT["option"], 2**16)
    assert abs(result.price / SKEWED_PUT["price"] - 1) > SIGMAS * 0.006
    assert warning_codes(result) == {"step_bias"}


def test_finer_steps_follow_a_finer_goal():
    rough, fine = (priced(WILD | {"scheme": "euler"}, option(), stop={"abs_error": goal}) for goal in (0.2, 0.02))
    assert rough.time_steps < fine.time_steps
    assert fine.step_bias < rough.step_bias


def test_given_steps_whose_bias_a_small_pilot_would_miss_are_warned_of():
    result = priced(WILD | {"scheme": "euler", "time_steps": 50}, option(), 200_000)
    assert (result.time_steps, warning_codes(result)) == (50, {"step_bias"})
    assert result.price - WILD_CALL > 5 * result.standard_error
    assert 1 / 3 < result.step_bias / (result.price - WILD_CALL) < 3  # Its samples stop once it is in no doubt.


def test_given_steps_whose_bias_is_shown_to_be_small_are_not():
    result = priced(WILD | {"time_steps": 50}, option(), 100_000, method={"type": "monte_carlo"})
    assert (result.time_steps, result.warnings) == (50, [])
    assert_price(result, WILD_CALL)


@pytest.mark.parametrize("model", [WILD, local_volatility(surface={"times": [1], "spots": [0], "values": [[0.2]]})])
def test_a_named_scheme_on_given_steps_is_that_scheme(model):
    """One Euler step is Black and Scholes's law at today's volatility."""
    result = priced(model | {"scheme": "euler", "time_steps": 1}, option(strike=115))
    assert_price(result, formula_price(black_scholes(), option(strike=115)), widest=1e-3)


def test_a_budget_with_no_room_for_a_correction_says_so():
    result = priced(WILD, option(), 300)
    assert (result.step_bias, "step_bias" in warning_codes(result)) == (None, True)


RESUMED = {
    "corrections": (WILD, option(barrier=barrier("up_and_out", 130)), "adaptive_stratification", [], 0.03),
    "Greeks that rest": (local_volatility(), DAILY, "simulation", ["delta", "gamma"], 0.003),
    "given steps": (local_volatility(time_steps=12), DAILY, "sobol", ["vega"], 0.05),
}


@pytest.mark.long
@pytest.mark.parametrize("name", RESUMED)
def test_threads_and_restarts_do_not_change_a_sum_of_terms(name):
    model, contract, method, greeks, goal = RESUMED[name]
    fields = {"method": {"type": method}, "greeks": greeks, "stop": {"abs_error": goal}, "seed": 2}
    request = parse_request({"model": model, "option": contract} | fields)
    iterations, result = finished(request)
    saved, resumed = None, []
    while not (run := Pricing(request, saved=saved, threads=lambda: 3)).finished:
        resumed.append(run.step())
        saved = run.save()
    assert len(iterations) > 2
    assert resumed == iterations
    assert run.result().model_copy(update={"seconds": result.seconds}) == result
