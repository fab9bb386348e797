"""The hand-written functions and generators, against SciPy."""

import numpy as np
import pytest
from scipy import special, stats

from stratprice.contracts.underlying import Track
from stratprice.dynamics.variance_gamma import VarianceGamma
from stratprice.engines.simulation.problems.bridge import Bridge
from stratprice.engines.simulation.sampling.draws import gaussians, uniforms
from stratprice.engines.simulation.sampling.sobol import generators, sobol_gaussians
from stratprice.kernels import draws, linear, normal


def test_exp_and_log_have_full_precision():
    x = np.linspace(-690, 700, 20_001)
    np.testing.assert_allclose(Track(x[None], 1.0, None).weighted_sum(np.ones(1)), np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(
        Track(np.exp(x)[None], None, None).weighted_log_sum(np.ones(1)), x, rtol=1e-15, atol=1e-15
    )


def test_distribution_function_into_the_far_tail():
    x = np.linspace(-37, 9, 20_001)
    np.testing.assert_allclose(normal.cdfs(x), special.ndtr(x), rtol=5e-13)
    near = np.abs(x) < 6
    np.testing.assert_allclose(normal.cdfs(x)[near], special.ndtr(x[near]), rtol=2e-14)


def test_quantile_into_the_far_tail():
    u = np.concatenate([10.0 ** -np.linspace(0.31, 290, 5_000), np.linspace(1e-4, 0.4999, 5_000)])
    endless = np.full(len(u), np.inf)
    np.testing.assert_allclose(normal.truncate(-endless, endless, u)[0], special.ndtri(u), rtol=1e-13)


def test_gaussians_are_the_quantiles_of_the_uniforms():
    np.testing.assert_allclose(gaussians(7, 40, 0, 3_001), special.ndtri(uniforms(7, 40, 3_001)), rtol=1e-13)


@pytest.mark.parametrize(("low", "high"), [(-1.0, 0.5), (8.0, 8.5), (-30.0, -29.0), (20.0, np.inf)])
def test_truncated_gaussians_keep_their_digits_in_either_tail(low, high):
    u = np.linspace(0.01, 0.99, 50)
    x, mass = normal.truncate(np.full(50, low), np.full(50, high), u)
    np.testing.assert_allclose(x, stats.truncnorm.ppf(u, low, high), rtol=1e-11)
    expected = special.ndtr(-low) - special.ndtr(-high) if low > 0 else special.ndtr(high) - special.ndtr(low)
    np.testing.assert_allclose(mass, expected, rtol=1e-12)


def test_gaussians_are_normal_and_uncorrelated():
    block = np.vstack([gaussians(1, 16, 0, 50_000), gaussians(2, 16, 0, 50_000), gaussians(1, 16, 1, 50_000)])
    assert stats.kstest(block[:32].ravel(), "norm").pvalue > 1e-3
    for values in (block, block**2):
        assert np.abs(np.corrcoef(values) - np.eye(48)).max() < 4.5 / np.sqrt(50_000)


@pytest.mark.parametrize(
    "draw", [lambda *span: gaussians(3, 70, *span), lambda *span: sobol_gaussians(3, 1_030, 64, 100, *span)]
)
def test_a_sample_does_not_depend_on_its_block(draw):
    np.testing.assert_array_equal(draw(0, 300), np.hstack([draw(0, 37), draw(37, 200), draw(237, 63)]))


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


@pytest.mark.parametrize("size", [2, 1_000, 4_096])
def test_a_latin_hypercube_fills_every_cell_once(size):
    block = np.empty((12, size))
    draws.fill_latin(9, size, 0, block)
    for row in special.ndtr(block):
        assert sorted((row * size).astype(int)) == list(range(size))
    if size > 2:
        assert np.abs(np.corrcoef(block) - np.eye(12)).max() < 4.5 / np.sqrt(size)


def test_the_bridge_is_orthogonal_and_starts_with_the_end_point():
    lengths = np.array([0.1, 0.5, 0.05, 0.2, 0.15])
    matrix = Bridge(lengths, 2, 13).basis(13)
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(13), atol=1e-14)
    np.testing.assert_allclose(matrix[0:10:2, 0], np.sqrt(lengths))


def test_placing_sets_the_projection_and_nothing_else():
    block, direction = gaussians(1, 5, 0, 9), np.array([[0.6, 0.0, 0.8, 0.0, 0.0]])
    placed = block.copy()
    linear.place(placed, direction, np.arange(9.0)[None])
    np.testing.assert_allclose(placed, block + direction.T * (np.arange(9.0) - direction @ block), atol=1e-14)


@pytest.mark.parametrize("shape", [1e-3, 0.05, 1.0, 300.0, 1e6])
def test_the_gamma_clock_is_the_inverse_distribution_function(shape):
    z = np.linspace(-5, 7, 400)
    simulator = VarianceGamma(spot=1, rate=0, sigma=1, nu=0.1, theta=-1).model().simulator(np.array([0.0, 0.1 * shape]))
    paths = simulator.paths(np.stack([z, 0 * z])[None])
    expected = 0.1 * special.gammainccinv(shape, special.ndtr(-z))
    np.testing.assert_allclose(paths.deviations[0] ** 2, expected, rtol=1e-6, atol=1e-9 * 0.1 * shape)
