"""The normal distribution function and its inverse, against SciPy."""

import numpy as np
import pytest
from scipy import special, stats

from stratprice.kernels import normal


def test_distribution_function_into_the_far_tail():
    x = np.linspace(-37, 9, 20_001)
    np.testing.assert_allclose(normal.cdfs(x), special.ndtr(x), rtol=5e-13)
    near = np.abs(x) < 6
    np.testing.assert_allclose(normal.cdfs(x)[near], special.ndtr(x[near]), rtol=2e-14)


def test_quantile_into_the_far_tail():
    u = np.concatenate([10.0 ** -np.linspace(0.31, 290, 5_000), np.linspace(1e-4, 0.4999, 5_000)])
    endless = np.full(len(u), np.inf)
    np.testing.assert_allclose(normal.truncate(-endless, endless, u)[0], special.ndtri(u), rtol=1e-13)


@pytest.mark.parametrize(("low", "high"), [(-1.0, 0.5), (8.0, 8.5), (-30.0, -29.0), (20.0, np.inf)])
def test_truncated_gaussians_keep_their_digits_in_either_tail(low, high):
    u = np.linspace(0.01, 0.99, 50)
    x, mass = normal.truncate(np.full(50, low), np.full(50, high), u)
    np.testing.assert_allclose(x, stats.truncnorm.ppf(u, low, high), rtol=1e-11)
    expected = special.ndtr(-low) - special.ndtr(-high) if low > 0 else special.ndtr(high) - special.ndtr(low)
    np.testing.assert_allclose(mass, expected, rtol=1e-12)
