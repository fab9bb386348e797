"""The variance's tabulated step, against the mean and the Laplace transform of its law."""

import math

import numpy as np
import pytest
from scipy import stats

from stratprice.dynamics import noncentral


@pytest.mark.parametrize("degrees", [0.05, 0.6, 3.9])
@pytest.mark.parametrize("noncentrality", [0, 0.3, 5, 400])
def test_the_variances_step_has_its_noncentral_chi_square_law(degrees, noncentrality):
    draws, spacing = np.linspace(-6, 6, 20_001, retstep=True)
    variances = np.full(len(draws), float(noncentrality))
    noncentral.step(noncentral.table(degrees), 1.0, 1.0, draws, variances, np.empty((noncentral.WORK_ROWS, len(draws))))
    masses, mean = stats.norm.pdf(draws) * spacing, degrees + noncentrality
    assert masses @ variances == pytest.approx(mean, rel=1e-5)
    laplace = math.exp(-noncentrality / (mean + 2)) / (1 + 2 / mean) ** (degrees / 2)
    assert masses @ np.exp(-variances / mean) == pytest.approx(laplace, rel=1e-4)
