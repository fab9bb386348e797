"""Rows that rest once they have met their goals."""

import pytest

import stratprice
from harness.requests import assert_within, barrier, black_scholes, option, short_rate


@pytest.mark.long
def test_a_scenario_that_rested_is_sampled_again_when_a_greeks_bump_narrows():
    """Its first new samples would otherwise count as zeros, which left every change of this request 7% short."""
    dividends = [{"time": 0.4, "amount": 2.5}]
    request = {
        "model": black_scholes(volatility=0.18, dividends=dividends, short_rate=short_rate(volatility=0.02)),
        "option": option(put_call="put", maturity=0.9, barrier=barrier("down_and_out", 70, 3)),
        "scenarios": [
            {"spot": -0.1},
            {"volatility": 0.02},
            {"rate": 0.01, "time": 0.1},
            {"spot": 0.05, "dividends": 0.5},
        ],
        "stop": {"rel_error": 0.01},
        "seed": 1,
    }
    on_a_grid = stratprice.price(request | {"method": "grid"})
    simulated = stratprice.price(request | {"method": "simulation", "greeks": "all"})
    for ours, theirs in zip(simulated.scenarios, on_a_grid.scenarios, strict=True):
        assert_within(ours.change, ours.standard_error, theirs.change, 2 * theirs.standard_error, 0.01)
