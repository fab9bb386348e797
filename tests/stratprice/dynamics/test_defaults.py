"""What a new model gets from the base classes, where it writes only what is required."""

from dataclasses import replace

import numpy as np
import pytest

import stratprice
from harness.requests import barrier, black_scholes, option, priced
from stratprice.dynamics.black_scholes import BlackScholes, Lognormal, LognormalSimulator
from stratprice.dynamics.model import Dynamics


def simulator_of(**changes):
    return BlackScholes(**black_scholes(**changes)).model().simulator(np.array([0.0, 1.0]))


@pytest.mark.parametrize(
    "contract", [option("lookback", fixings="continuous"), option(barrier=barrier("up_and_out", 130))]
)
def test_a_diffusion_without_variances_is_told_what_to_write(monkeypatch, contract):
    paths = LognormalSimulator.paths
    monkeypatch.setattr(LognormalSimulator, "paths", lambda *given: replace(paths(*given), variances=None))

    with pytest.raises(TypeError, match="Lognormal is diffusive, so its Paths need `variances`"):
        priced(black_scholes(), contract)


def test_the_last_draws_of_a_step_drive_the_prices():
    draws = np.random.default_rng(1).standard_normal((1, 3, 8))
    one = simulator_of()
    two = simulator_of(spot=[100, 100], correlation=0.6)
    correlated = np.stack([draws[:, 1], 0.6 * draws[:, 1] + 0.8 * draws[:, 2]], axis=1)

    np.testing.assert_array_equal(one.price_shocks(draws), draws[:, 2:])
    np.testing.assert_array_equal(one.factor_shocks(draws), draws)
    np.testing.assert_allclose(two.price_shocks(draws), correlated)
    np.testing.assert_allclose(two.factor_shocks(draws), correlated)


def test_a_volatility_in_per_cent_is_suspected(monkeypatch):
    monkeypatch.setattr(Lognormal, "figures", Dynamics.figures)
    request = stratprice.Request(model=black_scholes(volatility=20), option=option())

    assert [(each.code, each.path) for each in request.suspects()] == [("maybe_per_cent", ("model", "volatility"))]
