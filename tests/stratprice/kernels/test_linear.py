"""Linear maps on a block of draws, against NumPy."""

import numpy as np

from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.kernels import linear


def test_placing_sets_the_projection_and_nothing_else():
    block, direction = gaussians(1, 5, 0, 9), np.array([[0.6, 0.0, 0.8, 0.0, 0.0]])
    placed = block.copy()
    linear.place(placed, direction, np.arange(9.0)[None])
    np.testing.assert_allclose(placed, block + direction.T * (np.arange(9.0) - direction @ block), atol=1e-14)
