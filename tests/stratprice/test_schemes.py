"""The tabulated steps, the bridges and the smoothings, each apart from the sum of terms that would hide its faults."""

import math

import numpy as np
import pytest
from scipy import stats

from harness.references.known_prices import STEPPED
from harness.requests import SIGMAS, barrier, black_scholes, heston, local_volatility, option, priced
from stratprice.dynamics import noncentral
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.choice import smoothed
from stratprice.engines.simulation.smoothing.preintegration import Preintegration
from stratprice.engines.simulation.smoothing.split import Split
from stratprice.engines.simulation.smoothing.zones import Zones
from stratprice.tasks.request import parse_request


def bias(name, samples=2**18, **changes):
    """Relative, on given steps, and its standard error."""
    case = STEPPED[name]
    result = priced(case["model"] | changes, case["option"], samples)
    return abs(result.price / case["price"] - 1), result.standard_error / case["price"]


def test_the_tabulated_step_is_of_second_order():
    (coarse, _), (fine, noise) = (bias("local-put-three-years", time_steps=steps) for steps in (4, 16))
    assert fine + SIGMAS * noise < coarse / 6  # First order would give a quarter.
    assert fine < bias("local-put-three-years", time_steps=16, scheme="euler")[0] / 5


@pytest.mark.parametrize("steps", [1, 7, 100])  # Short steps take a series in place of a logarithm.
@pytest.mark.parametrize("name", ["local-call", "heston-call"])
def test_a_tabulated_step_keeps_the_forward(name, steps):
    model = STEPPED[name]["model"] | {"time_steps": steps}
    result = priced(model, option(strike=0), 2**17, method={"type": "sobol", "samples_per_iteration": 2**13})
    assert abs(result.price - 100 * math.exp(-0.01)) <= SIGMAS * result.standard_error < 0.05


def test_bridges_that_feel_the_skew_leave_less_bias():
    skewed, noise = bias("local-up-out-call-continuous", time_steps=16)
    assert skewed + SIGMAS * noise < bias("local-up-out-call-continuous", time_steps=16, scheme="euler")[0] / 2


def test_bridges_under_heston_leave_a_bias_that_falls_faster_than_the_step():
    (coarse, _), (fine, noise) = (bias("heston-up-out-call-continuous", time_steps=steps) for steps in (8, 32))
    assert fine < coarse / 8 + 2 * noise


def test_bridges_of_correlated_assets_cross_together():
    """Independent crossings leave several per cent on so few steps."""
    found, noise = bias("pair-down-out-call-continuous", time_steps=4)
    assert found + SIGMAS * noise < 0.01


@pytest.mark.parametrize("degrees", [0.05, 0.6, 3.9])
@pytest.mark.parametrize("noncentrality", [0, 0.3, 5, 400])
def test_the_variances_step_has_its_noncentral_chi_square_law(degrees, noncentrality):
    draws, spacing = np.linspace(-6, 6, 20_001, retstep=True)
    variances = np.full(len(draws), float(noncentrality))
    noncentral.step(noncentral.table(degrees), 1.0, 1.0, draws, variances, np.empty((noncentral.WORK_ROWS, len(draws))))
    masses, mean = stats.norm.pdf(draws) * spacing, degrees + noncentrality
    assert masses @ variances == pytest.approx(mean, rel=1e-5)
    laplace = math.exp(-noncentrality / (mean + 2)) / (1 + 2 / mean) ** (degrees / 2)
    assert masses @ np.exp(-variances / mean) == pytest.approx(laplace, rel=1e-4)


THREE = black_scholes(spot=[100, 95, 105], volatility=[0.2, 0.3, 0.25], correlation=0.4)
KNOCK_IN = barrier("down_and_in", 80, 6)
SMOOTHED = {
    "lookback": (black_scholes(), option("lookback", fixings=12, past_extreme=104), Preintegration),
    "floating lookback": (heston(), option("lookback", strike="floating", fixings=6), Preintegration),
    "lookback with a barrier": (black_scholes(), option("lookback", fixings=6, barrier=KNOCK_IN), Preintegration),
    "worst of": (THREE, option(put_call="put", basket="worst_of", barrier=KNOCK_IN), Preintegration),
    "best of": (THREE, option("asian", fixings=4, basket="best_of"), Preintegration),
    "zones": (heston(), option(barrier=barrier("up_and_out", 125)), Zones),
    "zones with a rebate": (heston(), option(barrier=barrier("down_and_out", 85, rebate=4)), Zones),
    "cuts": (local_volatility(), option("digital", barrier=KNOCK_IN), Split),
}


@pytest.mark.parametrize("name", SMOOTHED)
def test_smoothing_keeps_the_mean_and_cuts_the_variance(name):
    model, contract, kind = SMOOTHED[name]
    trade = parse_request({"model": model, "option": contract}).valuation().trade
    problem = Problem(trade, trade.timeline(12))
    smoothing, draws = smoothed(problem), np.random.default_rng(1).standard_normal((problem.dimension, 100_000))
    with np.errstate(all="ignore"):
        plain, smooth = problem.value(draws), smoothing(draws)
    assert isinstance(smoothing, kind)
    assert abs(np.mean(plain - smooth)) <= SIGMAS * stats.sem(plain - smooth)
    assert smooth.var() < 0.9 * plain.var()
