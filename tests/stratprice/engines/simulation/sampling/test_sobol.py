"""The Sobol sequence is SciPy's, and its scrambles are nets whose points are each normal."""

import numpy as np
from scipy import special, stats

from stratprice.engines.simulation.sampling.sobol import generators, sobol_gaussians


def test_the_sobol_sequence_is_scipys():
    """In Gray-code order, point 2^(j+1) - 1 is the j-th direction number."""
    points = stats.qmc.Sobol(1_024, scramble=False, bits=32).random_base2(14)[2 ** np.arange(1, 15) - 1]
    ours = sum(((generators()[:, :14] >> bit) & 1) * 2.0 ** -(bit + 1) for bit in range(32))
    np.testing.assert_array_equal(ours.T, points)


def test_scrambled_sobol_points_are_a_net():
    u = special.ndtr(sobol_gaussians(5, 50, 256, 256, 0, 256))
    for row in u:
        assert sorted((row * 256).astype(int)) == list(range(256))
    for bits in range(9):
        boxes = set(zip((u[0] * 2**bits).astype(int), (u[1] * 2 ** (8 - bits)).astype(int), strict=True))
        assert len(boxes) == 256


def test_one_sobol_point_is_normal_across_scrambles():
    points = sobol_gaussians(5, 3, 6, 1, 0, 20_000)
    assert min(stats.kstest(row, "norm").pvalue for row in points) > 1e-3
    assert np.abs(np.corrcoef(points) - np.eye(3)).max() < 4.5 / np.sqrt(20_000)
