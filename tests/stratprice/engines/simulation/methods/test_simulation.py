"""What the default method chooses to do for a contract, and what that gains."""

import math

import numpy as np
import pytest
from scipy import stats

from harness.methods import finished
from harness.paper_requests import asian, call
from harness.references.quantlib_formulas import formula_price
from harness.requests import black

FLAT = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.03, "dividend_yield": 0}


@pytest.mark.long
@pytest.mark.parametrize("stop", [{"abs_error": 0.002, "max_samples": 700_000}, {"max_samples": 400_000}])
def test_auto_hands_over_to_stratification_where_that_is_cheaper_on_a_goal_as_on_a_budget(stop):
    """A knock-out on many steps: Sobol points gain little, and the allocation skips the paths that cannot pay."""
    surface = {"times": [1], "spots": [100], "values": [[0.2]]}
    model = {"type": "local_volatility", "spot": 100, "rate": 0.03, "surface": surface, "time_steps": 200}
    barrier = {"type": "up_and_out", "level": 130, "monitoring": "continuous"}
    request = call(model, 110, barrier=barrier) | {"stop": stop, "seed": 1}
    _, result = finished(request)
    assert result.method["sampler"] == "stratified"
    assert abs(result.price - formula_price(FLAT, request["option"])) <= 4 * result.standard_error


def test_auto_is_orders_of_magnitude_past_the_papers():
    _, result = finished(asian(0.5, 65) | {"stop": {"max_samples": 1 << 15}, "seed": 1})
    assert result.method["smoothing"] == "conditional"
    assert result.variance_per_sample < 0.0203 / 1_000


def mean_maximum(dates, rate, volatility):
    """Of a price that starts at 1, over today and even dates of a year, by Spitzer's identity (1956)."""
    times = np.arange(1, dates + 1) / dates
    drifts, deviations = (rate - volatility**2 / 2) * times, volatility * np.sqrt(times)
    below, above = stats.norm.cdf(-drifts / deviations), stats.norm.cdf(drifts / deviations + deviations)
    floored_prices, means = below + np.exp(rate * times) * above, [1.0]
    for count in range(1, dates + 1):
        means.append(floored_prices[:count] @ means[::-1] / count)
    return means[-1]


def lookback_call(strike, dates):
    model = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.05}
    return call(model, strike, type="lookback", fixings=dates) | {"stop": {"max_samples": 1 << 15}, "seed": 1}


@pytest.mark.parametrize(("dates", "smoothing"), [(4, "conditional"), (26, "none")])
def test_auto_smooths_a_lookback_only_on_few_dates(dates, smoothing):
    _, result = finished(lookback_call(100, dates))
    assert result.method["smoothing"] == smoothing
    expected = 100 * math.exp(-0.05) * (mean_maximum(dates, 0.05, 0.2) - 1)
    assert abs(result.price - expected) <= 4 * result.standard_error


def test_auto_smooths_a_lookback_on_many_dates_if_it_rarely_pays():
    assert finished(lookback_call(250, 26))[1].method["smoothing"] == "conditional"


@pytest.mark.parametrize("assets", [2, 30])
def test_auto_finds_every_way_in_which_a_far_best_of_pays(assets):
    """Around one drift it would see one asset's share of the price, with a narrow error bar."""
    model = {"type": "black_scholes", "spot": [100] * assets, "volatility": 0.2, "rate": 0, "correlation": 0}
    _, result = finished(
        call(model, 250, basket="best_of") | {"method": "simulation", "stop": {"rel_error": 0.01}, "seed": 1}
    )
    assert result.method["drifts"] == assets + 1  # One for each asset, and none.
    assert abs(result.price - assets * black(100, 250, 0.04)) <= 4 * result.standard_error
