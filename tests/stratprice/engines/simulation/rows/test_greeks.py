"""Greeks whose errors are hard to tell: near zero, of a rare or a sure payoff, and at a kink."""

import math

import pytest

import stratprice
from harness.requests import assert_price, assert_within, black_scholes, option, priced, warning_codes


def test_a_greek_near_zero_has_an_error_that_holds():
    """A digital's vega and gamma change sign where d1 does, so no share of their own size bounds their error."""
    strike = 100 * math.exp(0.03 + 0.02)
    result = priced(black_scholes(), option("digital", strike=strike), greeks=["gamma", "vega"])
    assert_within(result.greeks["gamma"].value, result.greeks["gamma"].standard_error, 0, 0, widest=2e-6)
    assert_within(result.greeks["vega"].value, result.greeks["vega"].standard_error, 0, 0, widest=1e-3)


@pytest.mark.parametrize("seed", [1255128126, 10])
def test_gamma_of_a_rare_payoff_keeps_a_bump_that_paths_fall_in(seed):
    """A lookback put that pays on few paths. Its gamma is by a reflected walk, in harness/auditing."""
    days = [7 / 365, 30 / 365, 91 / 365]
    model = {
        "type": "black_scholes",
        "spot": 0.5673,
        "rate": {"times": [7 / 365, 2, 5], "values": [0.04091, 0.01361, 0.04898]},
        "dividend_yield": {"times": days, "values": [0.05867, 0.0345, 0.05377]},
        "volatility": {"times": days, "values": [0.03473, 0.05653, 0.04285]},
    }
    script = {
        "type": "script",
        "constants": {"fixings": [30 / 365 * k / 12 for k in range(1, 13)]},
        "code": "pay(max(0.5412893 - min([spot(t) for t in fixings]), 0), fixings[-1])",
    }
    method = {"type": "sobol", "rotation": "none", "samples_per_iteration": 4096}
    request = {"model": model, "option": script, "method": method, "greeks": ["gamma"], "seed": seed}
    gamma = stratprice.price(request | {"stop": {"rel_error": 0.002, "max_samples": 2**17}}).greeks["gamma"]
    assert_within(gamma.value, gamma.standard_error, 1.0112807, 1e-5, 0.5)


def test_a_heston_put_that_is_sure_to_be_exercised_meets_its_goal():
    life = 2 / 365
    model = {"type": "heston", "spot": 90, "rate": 0.03, "v0": 0.06, "kappa": 2, "theta": 0.07, "sigma": 0.7}
    request = {"model": model | {"rho": -0.7}, "option": option(put_call="put", strike=175, maturity=life)}
    result = stratprice.price(
        request | {"method": "simulation", "greeks": ["theta"], "stop": {"abs_error": 1e-4}, "seed": 1}
    )

    strike, theta = 175 * math.exp(-0.03 * life), result.greeks["theta"]
    assert (result.stop_reason, result.warnings) == ("error_reached", [])
    assert_price(result, strike - 90)
    assert_within(theta.value, theta.standard_error, 0.03 * strike, 0, 0.3)


def test_a_greek_that_does_not_exist_is_warned_of():
    assert warning_codes(priced(black_scholes(), option(maturity=0), greeks=["gamma"])) == {"greeks_undefined"}
    assert not priced(black_scholes(), option(maturity=0, strike=90), greeks=["gamma"]).warnings
