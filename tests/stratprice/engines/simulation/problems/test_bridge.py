"""The Brownian bridge as a change of coordinates."""

import numpy as np

from harness.problems import problem_of
from harness.requests import black_scholes, option
from stratprice.engines.simulation.problems.bridge import Bridge
from stratprice.engines.simulation.sampling.rotations import Rotation


def test_the_bridge_is_orthogonal_and_starts_with_the_end_point():
    lengths = np.array([0.1, 0.5, 0.05, 0.2, 0.15])
    matrix = Bridge(lengths, 2, 13).basis(13)
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(13), atol=1e-14)
    np.testing.assert_allclose(matrix[0:10:2, 0], np.sqrt(lengths))


def test_a_rotation_that_fixes_few_coordinates_is_orthogonal_and_begins_with_them():
    problem = problem_of(black_scholes(), option("asian", fixings=80))
    columns = np.linalg.qr(np.random.default_rng(1).standard_normal((64, 5)))[0]
    rotation = Rotation(problem, columns)
    matrix = rotation(np.eye(80))
    assert np.allclose(matrix.T @ matrix, np.eye(80), atol=1e-13)
    assert np.allclose(matrix[:, :5], problem.bridge(columns), atol=1e-13)
