"""Random contracts that have no formula, with every kind of term mixed, against a literal simulation."""

import math

import pytest

from harness.mixed_trades import GRID, random_trade
from harness.references.brute_force import brute_force_price
from harness.requests import assert_within, priced

METHODS = [
    {"type": "adaptive_stratification", "samples_per_iteration": 4000},
    {"type": "control_variates", "samples_per_iteration": 4000},
    {"type": "sobol", "rotation": "brownian_bridge"},
]


@pytest.mark.parametrize("seed", range(24))
def test_price_agrees_with_a_literal_simulation(seed):
    model, option = random_trade(seed)
    expected, error, accuracy = brute_force_price(model, option, 20_000, GRID)
    for method in ({"type": "auto"}, METHODS[seed % len(METHODS)]):
        result = priced(model, option, 2**14, method=method)
        assert_within(result.price, math.hypot(error, result.standard_error), expected, accuracy, widest=0.5)
