"""Heston's model on several assets, and under a quanto."""

import numpy as np
import pytest
from scipy import integrate, special

import stratprice
from harness.requests import SIGMAS, assert_bounded, assert_price, black_scholes, heston, option, priced, script

THREE = heston(
    spot=[100, 100, 100],
    v0=[0.04, 0.06, 0.09],
    kappa=2,
    theta=[0.05, 0.06, 0.08],
    sigma=[0.4, 0.45, 0.5],
    rho=[-0.7, -0.6, -0.5],
    correlation=0.6,
)
WORST_PUT = option(put_call="put", strike=95, basket="worst_of")
QUANTO = {"asset_rate": 0.01, "fx_volatility": 0.15, "correlation": -0.6}


def plain_paths(model, steps=64, paths=40_000):
    """The last prices by Euler's full truncation, written from the model's definition."""
    rng = np.random.default_rng(1)
    v0, kappa, theta, sigma, rho = (
        np.broadcast_to(model[name], 3)[:, None] for name in ("v0", "kappa", "theta", "sigma", "rho")
    )
    cholesky = np.linalg.cholesky(np.where(np.eye(3), 1, model["correlation"]))
    logs, variances = np.zeros((3, paths)), v0 + np.zeros(paths)
    for _ in range(steps):
        shocks = cholesky @ rng.standard_normal((3, paths))
        used = np.maximum(variances, 0) / steps
        logs += model["rate"] / steps - used / 2 + np.sqrt(used) * shocks
        noises = rho * shocks + np.sqrt(1 - rho**2) * rng.standard_normal((3, paths))
        variances = variances + kappa * (theta / steps - used) + sigma * np.sqrt(used) * noises
    return 100 * np.exp(logs)


def test_independent_assets_give_a_product_of_fourier_integrals():
    """14.86037 is the integral over the strike of one less the three chances of ending above it."""
    assert_price(priced(THREE | {"correlation": 0}, WORST_PUT, 2**17), 14.86037, 5e-5)


def test_correlated_assets_agree_with_plain_paths():
    paid = np.exp(-0.03) * np.maximum(95 - plain_paths(THREE).min(axis=0), 0)
    assert_price(priced(THREE, WORST_PUT, 2**17), paid.mean(), SIGMAS * paid.std() / len(paid) ** 0.5)


@pytest.mark.parametrize("asset", range(3))
def test_each_asset_keeps_its_own_law(asset):
    alone = {name: value[asset] if isinstance(value, list) else value for name, value in THREE.items()}
    expected = stratprice.price({"model": alone, "option": option(strike=110)}).price
    assert_price(priced(THREE, script(f"pay(max(spot(1, {asset}) - 110, 0), 1)")), expected)


def test_the_covariance_of_two_assets_whose_variances_reach_zero():
    """With rho 0 the variances are independent, and the log prices' covariance is the correlation times ∫E[√v]² dt."""
    kappa, theta, sigma = 1.5, 0.05, 0.6
    degrees = 4 * kappa * theta / sigma**2

    def mean_root(time):
        """That of a noncentral chi law."""
        scale = -(sigma**2) * np.expm1(-kappa * time) / (4 * kappa)
        noncentrality = theta * np.exp(-kappa * time) / scale
        central = np.sqrt(2 * scale) * special.poch(degrees / 2, 0.5)
        return central * special.hyp1f1(-0.5, degrees / 2, -noncentrality / 2)

    variances = {"v0": theta, "kappa": kappa, "theta": theta, "sigma": sigma, "rho": 0}
    model = heston(spot=[1, 1], rate=0, dividend_yield=0, correlation=0.8, **variances)
    truth = (theta / 2) ** 2 + 0.8 * integrate.quad(lambda time: mean_root(time) ** 2, 0, 1)[0]
    result = priced(model, script("pay(log(spot(1, 0)) * log(spot(1, 1)), 1)"), samples=2**17)
    assert result.standard_error < truth / 50  # Eight steps, with no correction, give a tenth too much.
    assert_price(result, truth)


def test_a_still_variance_gives_black_and_scholess_quanto():
    still = heston(v0=0.04, theta=0.04, sigma=0, quanto=QUANTO)
    expected = stratprice.price({"model": black_scholes(quanto=QUANTO), "option": option()}).price
    assert_bounded(stratprice.price({"model": still, "option": option()}), expected)
    assert_price(priced(still, option()), expected)


def test_the_grid_and_the_paths_agree_on_a_quanto_that_moves_the_variance():
    model = heston(sigma=0.6, rho=-0.8, quanto=QUANTO)
    put = option(put_call="put", strike=80, maturity=3)
    on_a_grid = stratprice.price({"model": model, "option": put, "stop": {"rel_error": 1e-3}})
    assert on_a_grid.engine == "grid"
    assert_price(priced(model, put, 2**19), on_a_grid.price, 2 * on_a_grid.standard_error, widest=0.02)


def test_an_asset_with_no_quotes_needs_every_parameter():
    with pytest.raises(stratprice.RequestError) as caught:
        stratprice.price({"model": THREE | {"v0": [0.04, None, 0.09]}, "option": WORST_PUT})
    assert [error.pointer for error in caught.value.errors] == ["/model/v0/1"]
