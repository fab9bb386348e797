"""The gamma clock, against SciPy."""

import numpy as np
import pytest
from scipy import special

from stratprice.dynamics.variance_gamma import VarianceGamma


@pytest.mark.parametrize("shape", [1e-3, 0.05, 1.0, 300.0, 1e6])
def test_the_gamma_clock_is_the_inverse_distribution_function(shape):
    z = np.linspace(-5, 7, 400)
    simulator = VarianceGamma(spot=1, rate=0, sigma=1, nu=0.1, theta=-1).model().simulator(np.array([0.0, 0.1 * shape]))
    paths = simulator.paths(np.stack([z, 0 * z])[None])
    expected = 0.1 * special.gammainccinv(shape, special.ndtr(-z))
    np.testing.assert_allclose(paths.deviations[0] ** 2, expected, rtol=1e-6, atol=1e-9 * 0.1 * shape)
