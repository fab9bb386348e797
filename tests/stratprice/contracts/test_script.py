"""A script's price and Greeks against formulas."""

import math

import pytest

from harness.requests import assert_greeks, assert_price, black, black_scholes, cir, priced, script


@pytest.mark.parametrize("method", ["auto", "adaptive_importance_sampling"])
def test_a_script_that_seldom_pays_is_found(method):
    truth = math.exp(-0.03) * black(100 * math.exp(0.03), 270, 0.04)
    result = priced(black_scholes(), script("pay(max(spot(1) - 270, 0), 1)"), method={"type": method})
    assert_price(result, truth, widest=0.05 * truth)


def test_a_script_that_seldom_pays_is_found_under_mean_reversion():
    """Only the last steps can take the price so far down. The value is from the noncentral χ² law."""
    model = cir(spot=100, rate=0.02152, kappa=2.777, theta=119.8, sigma=2.624)
    result = priced(model, script("pay(max(63.94841 - spot(547 / 365), 0), 547 / 365)"), 2**14)
    assert_price(result, 2.04666e-8, widest=2e-8)


def test_greeks_across_a_jump():
    """A cash digital's, from Black's formula."""
    d2, scale = (math.log(100 / 115) + 0.01) / 0.2, math.exp(-0.03) / math.sqrt(2 * math.pi)
    density = scale * math.exp(-(d2**2) / 2)
    result = priced(black_scholes(), script("pay(spot(1) > 115, 1)"), greeks=["delta", "gamma", "vega"])
    expected = {"delta": density / 20, "gamma": -density * (d2 + 0.2) / 400, "vega": -density * (d2 + 0.2) / 0.2}
    assert_greeks(result, expected, negligible=1e-6)
