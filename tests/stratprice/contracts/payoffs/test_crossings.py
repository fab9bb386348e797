"""The bias that the bridges between dates leave in a continuous barrier."""

from harness.references.known_prices import STEPPED
from harness.references.quantlib_formulas import formula_price
from harness.requests import SIGMAS, assert_price, barrier, black_scholes, option, priced, relative_bias


def test_bridges_that_feel_the_skew_leave_less_bias():
    case = STEPPED["local-up-out-call-continuous"]
    skewed, noise = relative_bias(case, time_steps=16)
    assert skewed + SIGMAS * noise < relative_bias(case, time_steps=16, scheme="euler")[0] / 2


def test_bridges_under_heston_leave_a_bias_that_falls_faster_than_the_step():
    case = STEPPED["heston-up-out-call-continuous"]
    (coarse, _), (fine, noise) = (relative_bias(case, time_steps=steps) for steps in (8, 32))
    assert fine < coarse / 8 + 2 * noise


def test_bridges_of_correlated_assets_cross_together():
    """Independent crossings leave several per cent on so few steps."""
    found, noise = relative_bias(STEPPED["pair-down-out-call-continuous"], time_steps=4)
    assert found + SIGMAS * noise < 0.01


def test_twin_assets_cross_their_levels_together():
    """At a correlation of 1 the two crossings are one event, so the bridge's survivals must not be multiplied."""
    twins = black_scholes(spot=[100, 100], correlation=1)
    result = priced(twins, option(barrier=barrier("down_and_out", [90, 90])), stop={"abs_error": 0.1})
    expected = formula_price(black_scholes(), option(barrier=barrier("down_and_out", 90)))
    assert_price(result, expected)
