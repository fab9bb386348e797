"""Every method under every model against an independent price, and intervals that hold."""

import math

import numpy as np
import pytest
from scipy import stats

from harness.methods import every_method, finished
from harness.paper_requests import BARRIER, asian, call
from harness.references.layers import merton_hull_white
from harness.requests import black, black_scholes, jumps, short_rate

# Watching a level that is never reached gives a European option a path of several dates.
FAR_BARRIER = {"type": "up_and_out", "level": 1e9, "monitoring": 4}
HESTON = {"v0": 0.04, "kappa": 4, "theta": 0.25, "sigma": 1, "rho": -0.5, "time_steps": 16}
RISING = {"times": [0, 1], "spots": [50, 200], "values": [[0.1, 0.1], [0.4, 0.4]]}


def cir_call(spot, kappa, theta, sigma, rate, strike):
    """The price at one year is a scaled non-central chi-square."""
    scale = sigma**2 * -math.expm1(-kappa) / (4 * kappa)
    law = stats.ncx2(4 * kappa * theta / sigma**2, spot * math.exp(-kappa) / scale, scale=scale)
    return math.exp(-rate) * law.expect(lambda price: price - strike, lb=strike)


# (request, price, the price's accuracy plus the bias of any given steps, which is no part of the standard error).
# The biases are from 4 million samples: 0.0057 under Heston and 0.00072 under CIR.
MODELS = {
    # By quadrature; Etoré, Fort, Jourdain and Moulines print 9.00.
    "black_scholes": (asian(0.5, 45), 8.999054, 1e-5),
    # Lewis's reference price for Heston's model, as in QuantLib's test suite.
    "heston": (
        call({"type": "heston", "spot": 100, "rate": 0.01, "dividend_yield": 0.02, **HESTON}, 100),
        16.070155,
        0.006,
    ),
    "cir": (
        call({"type": "cir", "spot": 100, "rate": 0.05, "kappa": 1.5, "theta": 90, "sigma": 3, "time_steps": 12}, 100),
        cir_call(100, 1.5, 90, 3, 0.05, 100),
        0.0008,
    ),
    # The variance is the integral of (0.1 + 0.3 t)².
    "local_volatility": (
        call({"type": "local_volatility", "spot": 100, "rate": 0, "surface": RISING, "time_steps": 6}, 110),
        black(100, 110, 0.07),
        0.0,
    ),
    # Merton's series, in which the rate adds its own variance. So it has both layers.
    "layers": (
        call(black_scholes(jumps=jumps(), short_rate=short_rate()), 100, barrier=FAR_BARRIER),
        merton_hull_white(black_scholes(jumps=jumps(), short_rate=short_rate()), 100, 1),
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


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "goal"),
    [({"type": "adaptive_stratification", "samples_per_iteration": 4_000}, 0.008), ({"type": "simulation"}, 4e-4)],
)
def test_intervals_hold_when_the_run_stops_on_its_own_error(method, goal):
    """benchmarks/coverage.py in small. 95% would give 89 or more of 100 in all but 4 runs in 1,000."""
    request = asian(0.1, 50, barrier=BARRIER) | {"method": method, "stop": {"abs_error": goal}}
    intervals = [finished(request | {"seed": seed})[1].confidence_interval for seed in range(100)]
    assert sum(low <= 1.3845252 <= high for low, high in intervals) >= 89
