"""Cutting a direction where a script jumps keeps the mean."""

import math

import numpy as np
import pytest

from harness.problems import problem_of
from harness.requests import assert_price, black, black_scholes, priced, script
from stratprice.engines.simulation.smoothing.base import Aim
from stratprice.engines.simulation.smoothing.split import Split


def along_its_jump():
    """A put on a basket with a short leg. The line runs nearly along its jump, so most cuts are poor."""
    volatilities, weights = [0.2744, 0.403, 0.2098, 0.1516, 0.1297], [0.6168, -1.073, 0.7646, 0.7059, 0.9235]
    model = black_scholes(spot=[100] * 5, volatility=volatilities, rate=0, dividend_yield=0.0128, correlation=-0.173)
    return model, script(
        "basket = sum([weights[i] * spot(end, i) for i in range(assets)])",
        "pay(-basket if basket <= 0 else 0, end)",
        constants={"weights": weights, "end": 547 / 365},
    )


def test_a_cut_does_not_depend_on_the_other_paths_of_its_block():
    split = Split.find(problem_of(*along_its_jump()), Aim(trigger_share=0.3))
    draws = np.random.default_rng(1).standard_normal((5, 200))
    beside_far_paths = np.hstack([draws, np.tile(np.array([[0], [3.0], [0], [0], [0]]), 2000)])
    cuts, same_cuts = (split.with_hint(block, None)[1][0].place[:200] for block in (draws, beside_far_paths))
    assert cuts == pytest.approx(same_cuts, abs=1e-9)


def test_cuts_under_several_drifts_keep_the_mean():
    """The value is the audit's quadrature."""
    result = priced(*along_its_jump(), stop={"abs_error": 3e-4})
    assert (result.method["smoothing"], result.method["drifts"] > 1) == ("split", True)
    assert_price(result, 0.9660976, accuracy=1e-7)


@pytest.mark.parametrize("seed", [4, 6])
def test_a_draw_whose_probability_rounds_to_one_keeps_its_place_beyond_a_cut(seed):
    call = script("if spot(5) > 62:", "    pay(spot(5) - 62, 5)")
    model = black_scholes(volatility=0.4, rate=0)
    split = Split.find(problem_of(model, call), Aim(trigger_share=0.3))
    at_eight, at_nine = split(np.array([[8.0, 9.0]]))
    assert at_eight < at_nine < math.exp(0.4 * 5**0.5) * at_eight
    result = priced(model, call, stop={"rel_error": 5e-5, "max_samples": 2**18}, seed=seed)
    assert_price(result, black(100, 62, 0.4**2 * 5))
