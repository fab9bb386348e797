"""Forwards that a request states are given back."""

import math

import pytest

from harness.requests import assert_greeks, assert_price, black_scholes, option, priced

THE_PRICE = {"type": "script", "code": "pay(spot(1), 1)"}


@pytest.mark.parametrize("dividends", [None, [{"time": 0.3, "amount": 2}, {"time": 0.8, "fraction": 0.04}]])
def test_forwards_are_given_back_and_rho_and_delta_treat_them_as_stated(dividends):
    model = black_scholes(forwards={"times": [0.5, 1], "values": [104, 95]}, dividends=dividends)
    result, discount = priced(model, THE_PRICE, greeks=["delta", "rho"]), math.exp(-0.03)
    assert_price(result, 95 * discount, widest=0.01)
    assert_greeks(result, {"delta": 0.95 * discount, "rho": -95 * discount})


def test_a_forward_sees_a_dividend_on_its_date_however_that_is_rounded():
    model = black_scholes(
        forwards={"times": [0.3, 1], "values": [95, 96]}, dividends=[{"time": 0.1 + 0.2, "amount": 5}]
    )
    assert_price(priced(model, option(strike=0, maturity=0.3)), 95 * math.exp(-0.009), widest=0.01)
