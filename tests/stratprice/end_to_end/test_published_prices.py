"""Contracts from the literature.

Each entry of published.json names where its contract comes from and the figure printed there. Many of those are
rounded or approximate, so the price that is expected was computed again, by the method and to the accuracy it states.
"""

import pytest

from harness.references.known_prices import PUBLISHED, greeks_of
from harness.requests import assert_greeks, assert_price, priced


@pytest.mark.parametrize(("method", "looseness"), [("auto", 1), ("simulation", 1), ("adaptive_stratification", 3)])
@pytest.mark.parametrize("case", PUBLISHED, ids=lambda case: case["name"])
def test_published_price(case, method, looseness):
    goal = case["abs_error"] * looseness
    greeks = greeks_of(case)
    result = priced(
        case["model"], case["option"], stop={"abs_error": goal}, method={"type": method}, greeks=list(greeks)
    )
    assert result.stop_reason == "error_reached"
    assert_price(result, case["price"], case["accuracy"], widest=goal / 1.9)
    assert_greeks(result, greeks)
