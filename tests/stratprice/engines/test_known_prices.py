"""Each known price that a formula or a grid can reach lies within its bound, with its Greeks and statistics."""

import numpy as np
import pytest

import stratprice
from harness.references import known_prices
from harness.requests import assert_bounded, assert_greeks
from stratprice.tasks.request import parse_request

GOAL = 1e-4
CASES = {
    **known_prices.STEPPED,
    **known_prices.MARKETS,
    **known_prices.NOTES,
    **known_prices.EXERCISE,
    **known_prices.AMERICANS,
    **{case["name"]: case for case in known_prices.PUBLISHED},
}


def request_of(case, engine):
    parts = {part: case[part] for part in ("valuation_date", "model", "option") if part in case}
    goal = 10 * GOAL if case["model"]["type"] == "heston" and engine == "grid" else GOAL  # Two factors take longer.
    return parts | {"method": engine, "greeks": list(case.get("greeks", [])), "stop": {"rel_error": goal}}


def can_price(engine, case):
    try:
        parse_request(request_of(case, engine))
    except stratprice.RequestError:
        return False
    return True


PAIRS = [(engine, name) for name, case in CASES.items() for engine in ("analytic", "grid") if can_price(engine, case)]


def test_most_of_them_are_within_reach():
    assert len({name for _, name in PAIRS}) >= 80


@pytest.mark.parametrize(("engine", "name"), PAIRS)
def test_the_bound_holds_the_known_price(engine, name):
    case = CASES[name]
    result = stratprice.price(request_of(case, engine))
    assert result.engine == engine
    assert_bounded(result, case["price"], case["accuracy"])
    assert_greeks(result, known_prices.greeks_of(case))
    for statistic, expected in case.get("statistics", {}).items():
        found = result.statistics[statistic]
        allowed = 2 * np.array(found.standard_error) + case["statistic_accuracy"]
        assert np.all(np.abs(np.subtract(found.value, expected)) <= allowed), statistic
