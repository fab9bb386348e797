"""Controls under a drift add no bias."""

import math

import numpy as np
import pytest
from scipy import stats

from harness.requests import assert_price, black_scholes, option, priced


def test_controls_under_a_far_drift_keep_their_means():
    """The best of two passes the strike unless both stay below it, which is a bivariate normal probability."""
    volatilities, spots, strike = np.array([0.39, 0.21]), np.array([100, 93]), 300
    bounds = (np.log(strike / spots) + 0.09 + volatilities**2 / 2) / volatilities
    truth = math.exp(-0.03) * (
        stats.norm.sf(bounds).sum() - stats.multivariate_normal.cdf(-bounds, cov=[[1, 0.55], [0.55, 1]])
    )
    curves = [{"times": [0.02, 0.1, 0.25, 0.5], "values": [volatility] * 4} for volatility in volatilities]
    model = black_scholes(spot=spots, volatility=curves, correlation=0.55, dividend_yield=0.12)
    method = {"type": "control_variates", "controls": "parametrized", "drift": "min_variance"}
    results = [
        priced(model, option("digital", strike=strike, basket="best_of"), method=method, seed=k) for k in range(12)
    ]
    distances = [(result.price - truth) / result.standard_error for result in results]
    assert abs(np.mean(distances)) < 4 / math.sqrt(len(results))
    assert max(result.standard_error for result in results) < 0.05 * truth


@pytest.mark.parametrize("controls", ["linear", "parametrized"])
def test_a_control_that_no_drifted_path_exercises_adds_no_bias(controls):
    """The proxy follows the calm asset, and the drift the wild one. The value is the audit's quadrature."""
    market = {"rate": 0.04171, "dividend_yield": 0.1318, "correlation": 0.437}
    model = black_scholes(spot=[94.12, 117.9], volatility=[0.3908, 0.8197], **market)
    put = option(put_call="put", strike=34.99253, maturity=91 / 365, basket="worst_of")
    method = {"type": "control_variates", "controls": controls, "drift": "min_variance"}
    for seed in range(3):
        assert_price(priced(model, put, 2**17, method=method, seed=seed), 0.0130884223)
