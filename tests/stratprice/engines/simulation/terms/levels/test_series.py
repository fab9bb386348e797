"""The extrapolated sum of the corrections, on series whose limit is known."""

import numpy as np
import pytest

from stratprice.engines.simulation.terms.levels import series


@pytest.mark.parametrize("assumed", [1.0, 2.0])
@pytest.mark.parametrize("true", [0.5, 1.0, 1.5, 2.0, 3.0])
@pytest.mark.parametrize("levels", [2, 3, 5])
def test_the_bias_is_bounded_whatever_its_true_order(assumed, true, levels):
    biases = 2.0 ** (-true * np.arange(levels + 1))
    corrections = np.diff(biases)[:, None]
    weights, _ = series.weights(levels, assumed)
    left = abs(biases[0] + weights @ corrections[:, 0])
    assert left <= series.left_over(corrections, 0 * corrections, assumed).size[0] * (1 + 1e-9) + 1e-15
    assert left < 1e-15 or true != assumed


def test_corrections_that_do_not_fall_are_not_taken_to_converge():
    corrections = np.array([[0.1], [0.1], [0.1]])
    assert not series.left_over(corrections, 1e-6 * corrections, 1.0).converges[0]
