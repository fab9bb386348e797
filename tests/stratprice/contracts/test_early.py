"""The terms of a Bermudan or an American, and those that leave the holder nothing to decide."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import fixed_quad
from scipy.stats import norm

import stratprice
from harness.early_exercise import AMERICAN, GRID_ACCURACY, MODEL, PUT, assert_bracketed, to_goal
from harness.references import quantlib_prices
from harness.references.exercise import reference
from harness.requests import assert_bounded, assert_price, barrier, black, black_scholes, option
from stratprice.tasks.request import parse_request

ACCURATE = ql.QdFpAmericanEngine.accurateScheme()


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


def held_until(earliest, level=math.inf):
    """The put that cannot be exercised before this time, nor at or above this level then: QuantLib's, by quadrature."""
    drift, deviation = (0.06 - 0.02) * earliest, 0.2 * math.sqrt(earliest)
    highest = min((math.log(level / 100) - drift) / deviation, 7)
    left = AMERICAN | {"maturity": 1 - earliest}

    def worth(scores):
        spots = 100 * np.exp(drift + deviation * scores)
        return norm.pdf(scores) * [quantlib_prices.american(MODEL | {"spot": spot}, left, ACCURATE) for spot in spots]

    return math.exp(-0.06 * earliest) * fixed_quad(worth, -7, highest, n=300)[0]


@pytest.mark.parametrize(
    ("terms", "level"),
    [({}, math.inf), ({"barrier": barrier("up_and_out", 104, [0.5])}, 104)],
    ids=["plain", "barrier"],
)
def test_an_american_may_be_exercised_only_from_its_earliest_time(terms, level):
    contract, expected = AMERICAN | {"earliest": 0.5} | terms, held_until(0.5, level)
    assert_bounded(to_goal(MODEL, contract, 1e-4, method="grid"), expected, 3e-5)
    assert_bracketed(to_goal(MODEL, contract, 0.04), expected)


@pytest.mark.parametrize(
    "contract",
    [
        AMERICAN | {"barrier": barrier("up_and_out", 115)},
        AMERICAN | {"barrier": barrier("down_and_in", 88, rebate=1)},
        PUT | {"barrier": barrier("down_and_out", 85, rebate=10)},
        PUT | {"barrier": barrier("up_and_in", 105, 6)},
    ],
    ids=lambda contract: f"{contract['type']}, {contract['barrier']['type']}",
)
def test_within_a_barrier_the_simulations_bounds_hold_the_grids_price(contract):
    assert_bracketed(to_goal(MODEL, contract, 0.05), to_goal(MODEL, contract, 1e-5, method="grid").price)


def test_an_american_is_exercised_at_the_last_instant_before_a_look():
    """No path is near the level at the first look, so with no rate it is the European. The life is two minutes."""
    life = 2 / (365 * 24 * 60)
    contract = option(
        "american", strike=100.05, maturity=life, barrier=barrier("up_and_out", 100.045, [life / 50, life])
    )
    model = black_scholes(rate=0)
    expected = black(100, 100.05, 0.04 * life)
    assert_bounded(to_goal(model, contract, 1e-3 * expected, method="grid"), expected)
    assert_bracketed(to_goal(model, contract, 1e-2 * expected), expected, accuracy=0)


def test_a_knock_in_gives_an_american_at_its_level():
    """A put that is knocked in far in the money is exercised at once, so it is a one-touch."""
    touch = option(put_call="put", strike=70, barrier=barrier("down_and_out", 70, rebate=35))
    result = to_goal(MODEL, AMERICAN | {"barrier": barrier("down_and_in", 70)}, 1e-5, method="grid")
    assert_bounded(result, *quantlib_prices.price_and_accuracy(MODEL, touch))


@pytest.mark.parametrize(("kind", "expected"), [("down_and_out", 0.0), ("down_and_in", reference(MODEL, PUT))])
def test_a_barrier_that_has_been_hit_is_left_out(kind, expected):
    result = to_goal(MODEL, PUT | {"barrier": barrier(kind, 90, hit=True)}, 1e-4, method="auto")
    assert_bounded(result, expected, GRID_ACCURACY)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"option": PUT | {"exercise": [0.5, 2]}}, "/option/exercise/1", "after maturity"),
        ({"option": PUT | {"exercise": [-0.5]}}, "/option/exercise/0", "before today"),
        ({"option": PUT | {"exercise": 6000}}, "/option/exercise", "at most 5000"),
        ({"option": PUT | {"weights": [1, 1]}}, "/option/weights", "one"),
        ({"option": AMERICAN | {"earliest": 2}}, "/option/earliest", "after maturity"),
        (
            {"option": AMERICAN | {"barrier": barrier("up_and_out", 120, rebate=-1)}},
            "/option/barrier/rebate",
            "negative",
        ),
        ({"option": AMERICAN | {"maturity": -1}}, "/option/maturity", "from 0"),
        ({"option": AMERICAN, "method": {"type": "monte_carlo", "drift": [0] * 32}}, "/method/drift", "time_steps"),
    ],
)
def test_refusals(changes, pointer, words):
    with pytest.raises(stratprice.RequestError) as refusal:
        parse_request({"model": MODEL} | changes)
    assert [(error.pointer, words in error.detail) for error in refusal.value.errors] == [(pointer, True)]
