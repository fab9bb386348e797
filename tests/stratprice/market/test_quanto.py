"""An asset in another currency than the payment's, against Black's formula."""

import math

import numpy as np

from harness.requests import assert_price, black, black_scholes, option, priced

QUANTO = {"asset_rate": 0.01, "fx_volatility": 0.15, "correlation": -0.5}


def test_quanto_on_curves():
    """Each volatility is 0.1 for half of the time and 0.3 for the rest, in opposite halves."""
    rising, falling = ({"times": [0.5, 1], "values": [first, 0.05**0.5]} for first in (0.1, 0.3))
    quanto = {"asset_rate": {"times": [1], "discount_factors": [0.98]}, "fx_volatility": falling, "correlation": 0.5}
    forward = 100 / 0.98 * math.exp(-0.5 * 0.03)
    assert_price(
        priced(black_scholes(volatility=rising, quanto=quanto), option()), black(forward, 100, 0.05) / np.exp(0.03)
    )


def test_a_quanto_assets_forwards_are_in_its_own_currency():
    model = black_scholes(forwards={"times": [1], "values": [95]}, quanto=QUANTO)
    assert_price(priced(model, option(strike=0)), 95 * math.exp(0.5 * 0.15 * 0.2 - 0.03))
