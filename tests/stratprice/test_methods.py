"""Every method under every model against an independent price, and the variances that the papers print."""

import math
from statistics import fmean

import numpy as np
import pytest
from scipy import stats

from harness.methods import every_method, finished
from harness.references.quantlib_formulas import formula_price
from harness.requests import black

# Watching a level that is never reached gives a European option a path of several dates.
FAR_BARRIER = {"type": "up_and_out", "level": 1e9, "monitoring": 4}


def call(model, strike, maturity=1, **terms):
    return {
        "model": model,
        "option": {"type": "european", "put_call": "call", "strike": strike, "maturity": maturity, **terms},
    }


def asian(volatility, strike, **terms):
    model = {"type": "black_scholes", "spot": 50, "volatility": volatility, "rate": 0.05}
    return call(model, strike, type="asian", fixings=16, **terms)


def cir_call(spot, kappa, theta, sigma, rate, strike):
    """The price at one year is a scaled non-central chi-square."""
    scale = sigma**2 * -math.expm1(-kappa) / (4 * kappa)
    law = stats.ncx2(4 * kappa * theta / sigma**2, spot * math.exp(-kappa) / scale, scale=scale)
    return math.exp(-rate) * law.expect(lambda price: price - strike, lb=strike)


HESTON = {"v0": 0.04, "kappa": 4, "theta": 0.25, "sigma": 1, "rho": -0.5, "time_steps": 16}
FLAT = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.03, "dividend_yield": 0}
RISING = {"times": [0, 1], "spots": [50, 200], "values": [[0.1, 0.1], [0.4, 0.4]]}

# (request, price, allowance for the steps)
MODELS = {
    # By quadrature; Etoré, Fort, Jourdain and Moulines print 9.00.
    "black_scholes": (asian(0.5, 45), 8.999054, 1e-5),
    # Lewis's reference price for Heston's model, as in QuantLib's test suite.
    "heston": (
        call({"type": "heston", "spot": 100, "rate": 0.01, "dividend_yield": 0.02, **HESTON}, 100),
        16.070155,
        0.02,
    ),
    "cir": (
        call({"type": "cir", "spot": 100, "rate": 0.05, "kappa": 1.5, "theta": 90, "sigma": 3, "time_steps": 12}, 100),
        cir_call(100, 1.5, 90, 3, 0.05, 100),
        0.004,
    ),
    # The variance is the integral of (0.1 + 0.3 t)².
    "local_volatility": (
        call({"type": "local_volatility", "spot": 100, "rate": 0, "surface": RISING, "time_steps": 6}, 110),
        black(100, 110, 0.07),
        0.0,
    ),
    # Fang and Oosterlee (2008), table 7.
    "variance_gamma": (
        call(
            {"type": "variance_gamma", "spot": 100, "rate": 0.1, "sigma": 0.12, "nu": 0.2, "theta": -0.14},
            90,
            barrier=FAR_BARRIER,
        ),
        19.099354724,
        1e-7,
    ),
}


@every_method
@pytest.mark.parametrize("model", MODELS)
def test_every_method_prices_under_every_model(model, method):
    request, expected, allowance = MODELS[model]
    iterations, result = finished(request | {"method": method, "stop": {"max_samples": 60_000}, "seed": 3})
    assert abs(result.price - expected) <= 4 * result.standard_error + allowance
    assert result.standard_error < 0.02 * expected
    assert [iteration.iteration for iteration in iterations] == list(range(1, result.iterations + 1))
    assert sum(iteration.samples for iteration in iterations) <= result.samples <= 60_000
    for direction in result.directions or []:
        assert np.linalg.norm(direction) == pytest.approx(1)


@every_method
def test_every_method_gives_greeks_and_plain_variance(method):
    request, _, _ = MODELS["variance_gamma"]
    _, result = finished(
        request | {"method": method, "greeks": ["delta", "rho"], "stop": {"max_samples": 20_000}, "seed": 4}
    )
    # The price is homogeneous in spot and strike, so rho = T (spot x delta − price).
    delta, rho = result.greeks["delta"], result.greeks["rho"]
    error = rho.standard_error + 100 * delta.standard_error + result.standard_error
    assert abs(rho.value - (100 * delta.value - result.price)) <= 4 * error < 0.25 * rho.value
    _, plain = finished(asian(0.5, 45) | {"method": method, "stop": {"max_samples": 60_000}, "seed": 4})
    assert plain.plain_variance == pytest.approx(158.1, rel=0.15)  # Etoré et al., table 1.


BARRIER = {"type": "up_and_out", "level": 60, "monitoring": "expiry"}
BASKET = {"type": "black_scholes", "spot": [50] * 40, "volatility": 0.2, "rate": 0.05, "correlation": 0.5}
TWO_DIRECTIONS = {
    "directions": ["linear_approximation", "path_eigenvector"],
    "strata": 32,
    "samples_per_iteration": 50_000,
}


@pytest.mark.parametrize(
    ("request_", "method", "printed"),
    [
        # Etoré, Fort, Jourdain and Moulines, tables 1 and 3.
        (asian(0.1, 45), {"type": "adaptive_stratification"}, 0.0035),
        (asian(0.5, 65), {"type": "adaptive_stratification", "start": "flat"}, 0.0935),
        (asian(0.5, 65), {"type": "adaptive_stratification", "drift": "large_deviation"}, 0.0203),
        (asian(0.1, 50, barrier=BARRIER), {"type": "adaptive_stratification"}, 0.305),
        (asian(0.1, 50, barrier=BARRIER), {"type": "adaptive_stratification", "drift": "large_deviation"}, 0.172),
        (asian(0.5, 65), {"type": "monte_carlo", "drift": "large_deviation"}, 2.32),
        (
            asian(0.5, 45),
            {"type": "stratified", "directions": ["ghs"], "allocation": "proportional", "drift": "large_deviation"},
            0.2027,
        ),
        # Jourdain, Lapeyre and Sabino, table 6.
        (asian(0.1, 50, barrier=BARRIER), {"type": "stratified", **TWO_DIRECTIONS}, 0.02),
        # Lapeyre and Lelong, table 1.
        (call(BASKET, 45), {"type": "adaptive_importance_sampling", "averaging": True}, 4.97),
    ],
)
def test_the_variance_is_the_one_in_the_paper(request_, method, printed):
    iterations, _ = finished(request_ | {"method": method, "stop": {"max_iterations": 40}, "seed": 1})
    assert fmean(iteration.variance for iteration in iterations[30:]) == pytest.approx(printed, rel=0.2)


def test_the_direction_turns_from_the_flat_start_and_settles():
    method = {"type": "adaptive_stratification", "start": "flat"}
    iterations, _ = finished(asian(0.1, 45) | {"method": method, "stop": {"max_iterations": 50}, "seed": 1})
    first, last = iterations[0], iterations[-1]
    assert first.directions[0] == pytest.approx([0.25] * 16)
    assert (first.phase, last.phase) == ("learning", "sampling")
    assert last.variance < first.variance / 100
    falling = np.arange(16.0, 0, -1)
    assert falling @ last.directions[0] / np.linalg.norm(falling) > 0.999
    assert sum(last.allocation) == pytest.approx(1)
    assert min(last.allocation) * last.samples >= 2


def test_optimized_boundaries_beat_equiprobable_ones_when_strata_are_few():
    def late_variance(boundaries):
        method = {"type": "stratified", "strata": 10, "boundaries": boundaries}
        return finished(asian(0.5, 65) | {"method": method, "stop": {"max_iterations": 35}, "seed": 1})[0][-1].variance

    assert late_variance("optimized") < 0.6 * late_variance("equiprobable")


def test_a_users_vectors_are_used_as_given():
    falling = list(range(16, 0, -1))
    method = {"type": "stratified", "directions": [falling], "drift": [0.1] * 16}
    _, result = finished(asian(0.5, 45) | {"method": method, "stop": {"max_iterations": 3}, "seed": 1})
    assert result.directions[0] == pytest.approx(falling / np.linalg.norm(falling))
    assert result.drift == [0.1] * 16
    assert abs(result.price - 8.999054) <= 4 * result.standard_error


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
    _, result = finished(call(model, 250, basket="best_of") | {"stop": {"rel_error": 0.01}, "seed": 1})
    assert result.method["drifts"] == assets + 1  # One for each asset, and none.
    assert abs(result.price - assets * black(100, 250, 0.04)) <= 4 * result.standard_error


@pytest.mark.parametrize(
    ("method", "goal"),
    [({"type": "adaptive_stratification", "samples_per_iteration": 4_000}, 0.008), ({"type": "auto"}, 4e-4)],
)
def test_intervals_hold_when_the_run_stops_on_its_own_error(method, goal):
    """benchmarks/coverage.py in small. 95% would give 89 or more of 100 in all but 4 runs in 1,000."""
    request = asian(0.1, 50, barrier=BARRIER) | {"method": method, "stop": {"abs_error": goal}}
    intervals = [finished(request | {"seed": seed})[1].confidence_interval for seed in range(100)]
    assert sum(low <= 1.3845252 <= high for low, high in intervals) >= 89
