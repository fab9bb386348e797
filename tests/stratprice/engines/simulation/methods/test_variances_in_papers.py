"""The papers' methods give the variances that the papers print."""

from statistics import fmean

import pytest

from harness.methods import finished
from harness.paper_requests import BARRIER, asian, call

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
