"""What a Greek moves, and what it holds still."""

import math

from scipy import stats

from harness.requests import assert_greeks, black, black_scholes, option, priced

DISCOUNT = math.exp(-0.03)
FORWARD = 100 / DISCOUNT
VANILLA = DISCOUNT * black(FORWARD, 100, 0.04)


def test_delta_moves_a_fixing_today_and_holds_past_ones_still():
    contract = option("asian", strike=0, fixings=[0, 1], past_fixings=[90, 95])
    result = priced(black_scholes(), contract, greeks=["delta", "gamma"])
    assert_greeks(result, {"delta": (DISCOUNT + 1) / 4, "gamma": 0})


def test_theta_holds_curves_still_in_calendar_time():
    """Only today's rate and variance are used up, so the pricing equation gives theta from the other Greeks."""
    curves = {
        "rate": {"times": [0.5, 1], "values": [0.1, 0.03]},
        "volatility": {"times": [0.5, 1], "values": [0.1, 0.2]},
    }
    d1 = (math.log(FORWARD / 100) + 0.02) / 0.2
    delta, gamma = stats.norm.cdf(d1), stats.norm.pdf(d1) / 20
    theta = 0.1 * (VANILLA - 100 * delta) - 0.1**2 * 100**2 * gamma / 2
    assert_greeks(priced(black_scholes(**curves), option(), greeks=["theta"]), {"theta": theta})
