"""The Brownian bridge as a change of coordinates."""

import numpy as np

from stratprice.engines.simulation.problems.bridge import Bridge


def test_the_bridge_is_orthogonal_and_starts_with_the_end_point():
    lengths = np.array([0.1, 0.5, 0.05, 0.2, 0.15])
    matrix = Bridge(lengths, 2, 13).basis(13)
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(13), atol=1e-14)
    np.testing.assert_allclose(matrix[0:10:2, 0], np.sqrt(lengths))
