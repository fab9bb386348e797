"""Faults that the audit of the composed models found, each with its right value."""

import math

import pytest

from harness.auditing.scoring import priced
from harness.references.composed_prices import HESTON, put, true_price, two_rare_jumps
from stratprice.dynamics.heston import Heston

SAMPLES = {"max_samples": 2**14}


def test_a_price_that_rests_on_two_rare_jumps_in_any_steps():
    """They have a chance of 5e-7, so plain paths would show none."""
    request, truth = two_rare_jumps()
    result = priced(request | {"method": "simulation", "stop": SAMPLES, "seed": 1})
    assert result.standard_error < truth / 5
    assert result.price == pytest.approx(truth, abs=4 * result.standard_error)


def test_a_price_that_rests_on_one_rare_jump_under_bates():
    model = HESTON | {"sigma": 0.3, "jumps": {"intensity": 1e-5, "mean": -1.0, "volatility": 0.2}}
    truth = true_price(model, put(50, 0.1))
    result = priced({"model": model, "option": put(50, 0.1), "method": "simulation", "stop": SAMPLES, "seed": 1})
    assert result.standard_error < truth / 5
    assert result.price == pytest.approx(truth, abs=4 * result.standard_error)


QUANTO = {"asset_rate": 0.01, "fx_volatility": 0.3, "correlation": 0.8}
RATE = {"mean_reversion": 0.05, "volatility": 0.03, "correlation": 0.7}


@pytest.mark.parametrize(
    ("fields", "option", "truth"),
    [
        ({"sigma": 0.9, "quanto": QUANTO}, put(100, 3), 12.105),  # By the grid, to 0.003.
        ({"sigma": 0.5, "rho": 0.0, "short_rate": RATE}, put(110, 5), 17.518),  # By QuantLib's grid, to 0.004.
    ],
)
def test_the_bias_falls_at_the_stated_order_where_the_variance_nears_zero(fields, option, truth):
    """An extrapolation at the first order would leave half of it."""
    model = HESTON | {"kappa": 1.0, "theta": 0.04} | fields
    request = {"option": option, "method": "sobol", "stop": {"max_samples": 2**18}, "seed": 1}
    few, many = (priced(request | {"model": model | {"time_steps": steps}}).price - truth for steps in (4, 16))
    assert Heston(**model).model().stepping.weak_order == pytest.approx(math.log(few / many, 4), abs=0.15)
