"""Keyed draws have their law, and depend on nothing but their key and their number."""

import numpy as np
import pytest
from scipy import special, stats

from stratprice.engines.simulation.sampling.draws import gaussians, uniforms
from stratprice.engines.simulation.sampling.sobol import sobol_gaussians
from stratprice.kernels import draws


def test_gaussians_are_the_quantiles_of_the_uniforms():
    np.testing.assert_allclose(gaussians(7, 40, 0, 3_001), special.ndtri(uniforms(7, 40, 3_001)), rtol=1e-13)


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


@pytest.mark.parametrize("size", [2, 1_000, 4_096])
def test_a_latin_hypercube_fills_every_cell_once(size):
    block = np.empty((12, size))
    draws.fill_latin(9, size, 0, block)
    for row in special.ndtr(block):
        assert sorted((row * size).astype(int)) == list(range(size))
    if size > 2:
        assert np.abs(np.corrcoef(block) - np.eye(12)).max() < 4.5 / np.sqrt(size)
