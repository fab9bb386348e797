"""Two puts that may be exercised early, and the comparison of a result's bounds with an independent value."""

import pytest

from harness.requests import SIGMAS, black_scholes, option, priced

MODEL = black_scholes(rate=0.06)
PUT = option("bermudan", put_call="put", strike=105, exercise=4)
AMERICAN = option("american", put_call="put", strike=105)
# Of `references.exercise.reference` on these tests' contracts: finer grids move it by at most 2.1e-5.
GRID_ACCURACY = 3e-5


def to_goal(model, contract, abs_error, **fields):
    return priced(model, contract, stop={"abs_error": abs_error}, **fields)


def assert_bracketed(result, truth, accuracy=GRID_ACCURACY):
    lower, upper = result.statistics["lower_bound"], result.statistics["upper_bound"]
    assert lower.value - SIGMAS * lower.standard_error - accuracy <= truth
    assert truth <= upper.value + SIGMAS * upper.standard_error + accuracy
    low, high = result.confidence_interval
    assert low - 1e-12 <= lower.value <= upper.value <= high + 1e-12
    assert result.price == pytest.approx((low + high) / 2)
    assert result.standard_error == pytest.approx((high - low) / 2 / 1.959964)
