"""The terms of a Bermudan or an American, and those that leave the holder nothing to decide."""

import math

import numpy as np
import pytest

import stratprice
from harness.early_exercise import AMERICAN, MODEL, PUT, assert_bracketed, to_goal
from harness.references.exercise import reference
from harness.requests import assert_price, black, black_scholes, option
from stratprice.tasks.request import parse_request


def test_a_certain_path_is_exercised_at_its_best_time():
    """100 (e^(−0.02 t) − e^(−0.1 t)) peaks where e^(0.08 t) = 5."""
    model = black_scholes(volatility=0, rate=0.1, dividend_yield=0.02)
    result = stratprice.price({"model": model, "option": option("american", maturity=30)})
    assert_price(result, 100 * (5**-0.25 - 5**-1.25), accuracy=0, widest=1e-3)
    with_vega = to_goal(model, option("american", maturity=30), 0.1, greeks=["vega"])
    assert_bracketed(with_vega, result.price, 1e-3)


@pytest.mark.parametrize("exercise", [1, [], [1]])
def test_with_no_early_date_it_is_the_european(exercise):
    result = to_goal(MODEL, PUT | {"exercise": exercise}, 1e-3)
    assert_price(result, math.exp(-0.06) * black(100 * math.exp(0.06), 105, 0.04, "put"))
    assert result.statistics["lower_bound"] == result.statistics["upper_bound"]


def test_schedules_and_the_default_goal():
    request = {"model": MODEL, "option": PUT | {"exercise": "quarterly"}, "seed": 1}
    result = stratprice.price(request)
    assert parse_request(request).stop.rel_error == 1e-3
    assert np.allclose(result.schedules["/option/exercise"], [0.25, 0.5, 0.75, 1])
    assert_bracketed(result, reference(MODEL, PUT))


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"option": PUT | {"exercise": [0.5, 2]}}, "/option/exercise/1", "after maturity"),
        ({"option": PUT | {"exercise": [-0.5]}}, "/option/exercise/0", "before today"),
        ({"option": PUT | {"exercise": 6000}}, "/option/exercise", "at most 5000"),
        ({"option": PUT | {"weights": [1, 1]}}, "/option/weights", "one"),
        ({"option": AMERICAN | {"maturity": -1}}, "/option/maturity", "from 0"),
        ({"option": AMERICAN, "method": {"type": "monte_carlo", "drift": [0] * 32}}, "/method/drift", "time_steps"),
    ],
)
def test_refusals(changes, pointer, words):
    with pytest.raises(stratprice.RequestError) as refusal:
        parse_request({"model": MODEL} | changes)
    assert [(error.pointer, words in error.detail) for error in refusal.value.errors] == [(pointer, True)]
