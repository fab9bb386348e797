"""`solve`, against roots of closed forms and against hand-edited requests."""

import copy
import json
import math
from statistics import NormalDist

import pytest
from scipy.optimize import brentq

import stratprice
from harness.requests import black_scholes, option
from stratprice.tasks.registry import pricing_of
from stratprice.tasks.request import parse_request

N = NormalDist().cdf
MODEL = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.03}
CALL = {"type": "european", "put_call": "call", "strike": 105, "maturity": 1}
NOTE = {"type": "autocallable", "notional": 100, "maturity": 2, "observations": 4, "coupon": 0.04, "call_level": 1}
NOTE |= {"coupon_level": 0.7, "knock_in": {"level": 0.6, "monitoring": "expiry"}}
PAIR = MODEL | {"spot": [100, 50], "volatility": [0.25, 0.32], "correlation": [[1, 0.5], [0.5, 1]]}
KNOCK_OUT = CALL | {"barrier": {"type": "up_and_out", "level": 130, "monitoring": "continuous"}}
MARKET = {"rate": 0.03, "underlyings": {"A": {"spot": 100, "volatility": 0.2}, "B": {"spot": 100, "volatility": 0.3}}}


def call(spot=100, strike=105, maturity=1, volatility=0.2, rate=0.03):
    deviation = volatility * math.sqrt(maturity)
    d1 = (math.log(spot / strike) + rate * maturity) / deviation + deviation / 2
    return spot * N(d1) - strike * math.exp(-rate * maturity) * N(d1 - deviation)


def asking(name, price, model=MODEL, terms=CALL, between=None, **more):
    solve = {"for": name, "price": price, "between": between}
    return {"model": model, "option": terms, "solve": solve, "seed": 1} | more


def solved(*args, **more):
    return stratprice.price(asking(*args, **more))


def failure(*args, **more):
    with pytest.raises(stratprice.PricingError) as raised:
        solved(*args, **more)
    return raised.value.code, raised.value.message


def by_hand(request, pointer, value):
    edited = holder = copy.deepcopy({name: part for name, part in request.items() if name != "solve"})
    *steps, last = [int(step) if step.isdecimal() else step for step in pointer.split("/")[1:]]
    for step in steps:
        holder = holder[step]
    holder[last] = value
    return edited


def holds(solution, truth):
    return abs(solution.value - truth) <= 4.5 * solution.standard_error + 1e-12 * abs(truth)


@pytest.mark.parametrize(
    ("name", "truth"), [("volatility", 0.47), ("strike", 83.0), ("spot", 131.0), ("maturity", 3.3), ("rate", -0.01)]
)
@pytest.mark.parametrize("method", ["analytic", "grid", "simulation", "monte_carlo"])
def test_each_engine_finds_each_number_of_a_call(name, truth, method):
    goal = 0.3 if method == "monte_carlo" else 1e-3
    result = solved(name, call(**{name: truth}), method=method, stop={"abs_error": goal})
    slope = (call(**{name: truth + 1e-5}) - call(**{name: truth - 1e-5})) / 2e-5
    assert (result.stop_reason, result.warnings) == ("error_reached", [])
    assert holds(result.solution, truth)
    assert result.solution.standard_error <= 1.3 * goal / abs(slope)
    assert result.solution.slope == pytest.approx(slope, rel=0.15)


@pytest.mark.parametrize("method", ["grid", "simulation"])
def test_the_rest_of_the_result_is_that_of_the_request_with_the_solution_written_in(method):
    more = {"greeks": ["delta"], "scenarios": [{"spot": -0.1}], "method": method, "stop": {"abs_error": 0.05}}
    request = asking("knock_in.level", 101, terms=NOTE, **more)
    result = stratprice.price(request)
    edited = stratprice.price(by_hand(request, result.solution.pointer, result.solution.value))
    assert result.solution.pointer == "/option/knock_in/level"
    assert result.confidence_interval[0] <= 101 <= result.confidence_interval[1]
    for part in ("price", "greeks", "scenarios", "statistics"):
        assert getattr(result, part) == getattr(edited, part)


SCRIPT = {"type": "script", "constants": {"K": 100}, "code": "pay(max(spot(1) - K, 0), 1)"}
QUOTES = {"times": [1], "strikes": [80, 100, 120], "values": [[0.25, 0.2, 0.18]]}
QUOTED = {"type": "black_scholes", "spot": 100, "rate": 0.03, "implied": QUOTES}
AT_100 = CALL | {"strike": 100}


@pytest.mark.parametrize(
    ("request_", "truth"),
    [
        (asking("K", call(strike=92), terms=SCRIPT, stop={"abs_error": 0.01}), 92),
        (asking("implied vol", call(volatility=0.6), MODEL | {"volatility": None}), 0.6),
        (asking("dividend_yield", call(spot=100 * math.exp(-0.02))), 0.02),
        (asking("maturity", call(maturity=2), terms=CALL | {"maturity": "6M"}), 2),
        (asking("maturity", call(maturity=2), terms=CALL | {"maturity": "2027-07-01"}, valuation_date="2027-01-15"), 2),
        (asking("strike", call(strike=90), terms=CALL | {"strike": 1e4}), 90),
        (asking("spot", call(spot=120), MODEL | {"spot": 0.01}), 120),
        (asking("volatility", call(volatility=0.3), MODEL | {"volatility": 0}), 0.3),
        (asking("volatility", call(volatility=0.3), MODEL | {"volatility": 30}), 0.3),
        (asking("/model/implied/values/0/1", call(strike=100, volatility=0.21), QUOTED, AT_100), 0.21),
        (asking("volatility", call(volatility=0.4), None, market=MARKET, underlyings="B"), 0.4),
        (asking("spot", call(spot=90, volatility=0.3), None, market=MARKET, underlyings="B"), 90),
    ],
)
def test_numbers_in_any_form_and_guesses_from_anywhere(request_, truth):
    result = stratprice.price(request_)
    assert result.solution.value == pytest.approx(truth, rel=1e-3)
    assert result.warnings == []


def test_a_correlation_moves_on_both_sides_of_its_matrix():
    exchange = CALL | {"strike": 0, "weights": [1, -2]}
    margrabe = call(100, 100, volatility=math.sqrt(0.25**2 + 0.32**2 + 2 * 0.3 * 0.25 * 0.32), rate=0)
    assert holds(solved("/model/correlation/0/1", margrabe, PAIR, exchange).solution, -0.3)


def test_a_coupon_follows_from_two_prices_whether_it_is_a_number_or_a_list():
    low, high = (stratprice.price({"model": MODEL, "option": NOTE | {"coupon": own}}).price for own in (0, 0.1))
    for coupon in (0.04, [0.04] * 4, None):
        solution = solved("coupon", 98.5, terms=NOTE | {"coupon": coupon}).solution
        assert solution.value == pytest.approx(0.1 * (98.5 - low) / (high - low), abs=5e-5)


def test_two_values_are_both_named_and_between_chooses():
    def price(volatility):
        return stratprice.price({"model": MODEL | {"volatility": volatility}, "option": KNOCK_OUT}).price - 1.2

    low, high = brentq(price, 0.01, 0.12), brentq(price, 0.12, 1)
    result = solved("volatility", 1.2, terms=KNOCK_OUT)
    (warning,) = result.warnings
    assert result.solution.value == pytest.approx(high)
    assert (warning.code, f"{low:.4g}" in warning.message) == ("several_solutions", True)
    chosen = solved("volatility", 1.2, terms=KNOCK_OUT, between=[None, "12%"])
    assert (chosen.solution.value, chosen.warnings) == (pytest.approx(low), [])


def test_a_second_value_is_found_behind_a_straight_stretch():
    lookback = option("lookback", put_call="put", strike="floating", fixings="continuous", past_extreme=120)
    price = stratprice.price({"model": MODEL, "option": lookback}).price
    result = solved("spot", price, MODEL | {"spot": 170}, lookback)
    assert result.solution.value > 120
    assert "near 100 too" in result.warnings[0].message


def test_a_loss_too_rare_for_the_rough_prices_is_solved_for():
    """It pays 1, and loses 1,000 on a fall of 3.7 deviations."""
    code = "pay(1 - (1000 if spot(1) < 48 else 0), 1)"
    price = math.exp(-0.03) * (1 - 1000 * N((math.log(0.48) - 0.03) / 0.2 + 0.1))
    terms = {"type": "script", "code": code}
    result = solved("volatility", price, MODEL | {"volatility": 0.24}, terms, method="simulation")
    assert holds(result.solution, 0.2)
    assert result.solution.standard_error < 1e-3


def test_a_guess_so_far_out_of_the_money_that_the_rough_prices_are_noise():
    model = PAIR | {"spot": [71, 70], "volatility": 0.2, "correlation": -0.65}
    terms = CALL | {"strike": 83, "maturity": 0.25}
    price = stratprice.price({"model": model, "option": terms, "method": "simulation", "seed": 5}).price
    result = solved("strike", price, model, terms | {"strike": 100}, method="simulation", stop={"rel_error": 0.003})
    assert holds(result.solution, 83)


def test_the_interval_reaches_past_a_kink_that_the_search_did_not_cross():
    code = "pay(max(k, 1 + (k - 1) / 100) + spot(1) / 100 + spot(2) / 100, 2)"
    terms = {"type": "script", "constants": {"k": 1.5}, "code": code}
    price = math.exp(-0.06) * (0.9998 + math.exp(0.03) + math.exp(0.06))
    assert holds(solved("k", price, terms=terms, method="monte_carlo", stop={"abs_error": 0.002}).solution, 0.98)


PUT = {"type": "american", "put_call": "put", "strike": 130, "maturity": 1}
STEP = {"type": "script", "constants": {"k": 1.0}, "code": "pay(5 if k > 2 else k, 0)"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("volatility", 101), "to 100 (at"),
        (("volatility", 5, MODEL, KNOCK_OUT), "give prices from"),
        (("volatility", 29, MODEL, PUT), "give prices from 30 (at"),
        (("volatility", 30, MODEL, PUT), "does not move"),
        (("volatility", 20, MODEL, CALL, [0.1, 0.3]), f"from 0.1 to 0.3 give prices from {call(volatility=0.1):.8g}"),
        (("gearing", 98, MODEL, NOTE | {"knock_in": None}), "does not move"),
        (("k", 3, MODEL, STEP), "jumps from 2 to 5 at 2"),
    ],
)
def test_no_solution_says_which_prices_can_be_had(arguments, words):
    code, message = failure(*arguments)
    assert code == "no_solution"
    assert words in message


def test_a_price_in_another_unit_is_questioned():
    result = solved("coupon", 98.5, terms=NOTE | {"notional": 1})
    assert [warning.code for warning in result.warnings] == ["unusual_solution"]


@pytest.mark.parametrize(
    ("request_", "pointer", "words"),
    [
        (asking("strik", 5), "/solve/for", "did you mean 'strike'"),
        (asking("/stop/abs_error", 5), "/solve/for", "no field of the option or the model"),
        (asking("put_call", 5), "/solve/for", "is no number"),
        (asking("observations", 98, terms=NOTE), "/solve/for", "counts whole things"),
        (asking("funding_spread", 5), "/solve/for", "give it a first guess"),
        (asking("coupon", 98, terms=NOTE | {"coupon": [0, 0, 0, 0.1]}), "/solve/for", "/option/coupon/0"),
        (asking("volatility", 5, between=[0.3, 0.1]), "/solve/between", "smaller first"),
        (asking("volatility", 5, between=[-2, -1]), "/solve/between", "from 0 to 200"),
        (asking("coupon", "98.5%", terms=NOTE), "/solve/price", "write the amount"),
        (asking("volatility", None), "/solve/price", "is required"),
        (asking(None, 5), "/solve/for", "is required"),
    ],
)
def test_refusals(request_, pointer, words):
    with pytest.raises(stratprice.RequestError) as raised:
        stratprice.price(request_)
    (error,) = raised.value.errors
    assert (error.pointer, words in error.detail) == (pointer, True)


ASIAN = option("asian", fixings=4)


@pytest.mark.parametrize("stop", [{"max_samples": 200_000}, {"max_iterations": 4}, {"max_iterations": 1}])
def test_a_budget_holds_for_the_whole_search(stop):
    truth = solved("strike", 5, black_scholes(), ASIAN).solution.value
    result = solved("strike", 5, black_scholes(), ASIAN, method="monte_carlo", stop=stop)
    assert result.samples <= stop.get("max_samples", math.inf)
    assert result.iterations <= stop.get("max_iterations", math.inf)
    assert result.stop_reason in stop
    assert holds(result.solution, truth)


def test_a_search_goes_on_from_any_saved_state_and_can_be_canceled_at_any():
    request = parse_request(asking("coupon", 96, PAIR, NOTE, method="simulation", stop={"abs_error": 0.02}, seed=2))
    request = parse_request(json.loads(request.as_stored()))
    whole = pricing_of(request).completed().result()
    run, iterations = pricing_of(request), []
    while not run.finished:
        iterations.append(run.step())
        run = pricing_of(request, saved=run.save())
        so_far = run.result()
        assert so_far.stop_reason == ("error_reached" if run.finished else "canceled")
        assert holds(so_far.solution, whole.solution.value)
    assert run.result().model_dump(exclude={"seconds"}) == whole.model_dump(exclude={"seconds"})
    assert [own.iteration for own in iterations] == list(range(1, whole.iterations + 1))
    assert iterations[0].solution != iterations[-1].solution == whole.solution.value


def test_the_typed_class():
    request = stratprice.Request(model=MODEL, option=CALL, solve=stratprice.Solve(for_="strike", price=call(strike=90)))
    assert stratprice.price(request).solution.value == pytest.approx(90)
