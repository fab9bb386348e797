"""A payoff that is the same on every path."""

import math

import numpy as np
import pytest

from harness.requests import barrier, black_scholes, cir, heston, option, priced

DISCOUNT = math.exp(-0.03)
MEAN_FORWARD = np.mean(100 * np.exp(0.03 * np.arange(1, 5) / 4))
REACHES_ZERO = cir(spot=0.04, theta=0.04, kappa=0.5, sigma=0.6)


def knocked_out(**terms):
    return option(barrier=barrier("down_and_out", 100, rebate=3, **terms))


CERTAIN = {
    "no volatility": (black_scholes(volatility=0), option("asian", fixings=4), DISCOUNT * (MEAN_FORWARD - 100)),
    "no variance": (heston(v0=0, theta=0), option(), 100 - 100 * DISCOUNT),
    "no noise": (cir(sigma=0), option(), DISCOUNT * 5 * (1 - math.exp(-1.5))),
    "expires now": (black_scholes(), option(strike=90, maturity=0), 10),
    "digital expires at its strike": (black_scholes(), option("digital", maturity=0), 0),
    "only today is left": (black_scholes(), option("asian", fixings=[0], past_fixings=[104, 111]), 5 * DISCOUNT),
    "every fixing is past": (black_scholes(), option("asian", fixings=[], past_fixings=[104, 110]), 7 * DISCOUNT),
    "extreme is past": (black_scholes(), option("lookback", fixings=[], past_extreme=108), 8 * DISCOUNT),
    "put struck at zero": (black_scholes(), option(put_call="put", strike=0), 0),
    "put beyond saving": (black_scholes(), option("asian", put_call="put", fixings=1, past_fixings=[150, 160]), 0),
    "dies below its strike": (black_scholes(), option(strike=120, barrier=barrier("up_and_out", 110)), 0),
    "rebate was paid": (black_scholes(), knocked_out(hit=True), 0),
    "rebate is still due": (black_scholes(), knocked_out(hit=True, rebate_paid="expiry"), 3 * DISCOUNT),
    "touched today": (black_scholes(), knocked_out(), 3),
    "touched on a listed today": (black_scholes(), knocked_out(monitoring=[0, 1]), 3),
    "drifts into the level": (
        black_scholes(volatility=0),
        option(barrier=barrier("up_and_out", 102, rebate=1)),
        1 / 1.02,
    ),
    "minimum cannot be negative": (REACHES_ZERO, option("lookback", put_call="put", strike=0, fixings="continuous"), 0),
}


@pytest.mark.parametrize("name", CERTAIN)
def test_a_certain_payoff_answers_at_once_with_no_error(name):
    model, contract, expected = CERTAIN[name]
    result = priced(model, contract, stop={"abs_error": 1e-9})
    assert result.price == pytest.approx(expected, rel=1e-10, abs=1e-12)
    assert (result.standard_error, result.stop_reason, result.warnings) == (0, "error_reached", [])
    assert result.samples < 10
