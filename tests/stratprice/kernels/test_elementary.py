"""The polynomials for exp and log, against NumPy."""

import numpy as np

from stratprice.contracts.underlying import Track


def test_exp_and_log_have_full_precision():
    x = np.linspace(-690, 700, 20_001)
    np.testing.assert_allclose(Track(x[None], 1.0, None).weighted_sum(np.ones(1)), np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(
        Track(np.exp(x)[None], None, None).weighted_log_sum(np.ones(1)), x, rtol=1e-15, atol=1e-15
    )
