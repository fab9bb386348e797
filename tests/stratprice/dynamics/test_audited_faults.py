"""Faults that the audit of the composed models found, each with its right value."""

import pytest

from harness.auditing.scoring import priced
from harness.references.composed_prices import HESTON, put, true_price, two_rare_jumps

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


def test_the_step_bias_of_a_quanto_whose_variance_often_nears_zero():
    """The bias falls by 1.5 as the steps halve, so to take that for 2 measures two thirds of it."""
    quanto = {"asset_rate": 0.01, "fx_volatility": 0.3, "correlation": 0.8}
    model = HESTON | {"kappa": 1.0, "theta": 0.04, "sigma": 0.9, "quanto": quanto, "time_steps": 16}
    stop = {"max_samples": 2**18}
    result = priced({"model": model, "option": put(100, 3), "method": "simulation", "stop": stop, "seed": 1})
    on_the_grid = 12.105
    print(result.price, result.step_bias, result.standard_error)
    assert result.step_bias == pytest.approx(result.price - on_the_grid, rel=0.2)
