"""Greeks beside a spike of the density, such as variance gamma has days from expiry."""

import math

import numpy as np
import pytest
from scipy import special, stats

import stratprice
from harness.references.differences import Known
from harness.references.layers import merton_hull_white
from harness.requests import assert_greeks, assert_within, black_scholes, jumps, option, priced

CLOCK = {"spot": 100, "rate": 0.001, "dividend_yield": 0.1064, "sigma": 0.2651, "nu": 0.2339, "theta": -0.1033}


def variance_gamma_gamma(strike, life, spot, rate, dividend_yield, sigma, nu, theta):
    """The discounted density at the strike, by Madan, Carr and Chang's (1998) Bessel function."""
    drift = rate - dividend_yield + math.log(1 - theta * nu - sigma**2 * nu / 2) / nu
    x, shape, c = math.log(strike / spot) - drift * life, life / nu, 2 * sigma**2 / nu + theta**2
    scale = 2 * math.exp(theta * x / sigma**2) / (nu**shape * math.sqrt(2 * math.pi) * sigma * math.gamma(shape))
    density = scale * (x * x / c) ** (shape / 2 - 0.25) * special.kv(shape - 0.5, math.sqrt(x * x * c) / sigma**2)
    return math.exp(-rate * life) * density * strike / spot**2


@pytest.mark.parametrize("strike", [100.036, *np.arange(99.6, 100.3, 0.1).round(2).tolist()])
def test_a_scripts_gamma_beside_the_spike_of_variance_gamma(strike):
    life = 5 / 365
    script = {"type": "script", "code": f"pay(max({strike} - spot({life}), 0), {life})"}
    request = {"model": CLOCK | {"type": "variance_gamma"}, "option": script, "greeks": ["gamma"], "seed": 1}
    gamma = stratprice.price(request | {"method": "simulation", "stop": {"rel_error": 0.002}}).greeks["gamma"]

    expected = variance_gamma_gamma(strike, life, **CLOCK)
    assert_within(gamma.value, gamma.standard_error, expected, 0, 0.06 * expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_digital_scripts_gamma_beside_the_spike(seed):
    """A digital call is minus a call's slope in the strike, and so is its gamma."""
    clock = {"spot": 100, "rate": 0.007657, "dividend_yield": 0, "sigma": 0.1324, "nu": 0.3714, "theta": -0.133}
    life, strike, step = 9 / 365, 100.274, 1e-5
    script = {"type": "script", "code": f"pay(spot({life}) > {strike}, {life})"}
    request = {"model": clock | {"type": "variance_gamma"}, "option": script, "greeks": ["gamma"], "seed": seed}
    result = stratprice.price(request | {"stop": {"rel_error": 0.01, "max_samples": 50_000}})

    below, above = (variance_gamma_gamma(strike + move, life, **clock) for move in (-step, step))
    gamma = result.greeks["gamma"]
    assert_within(gamma.value, gamma.standard_error, (below - above) / (2 * step), 0, 1.0)


def variance_gamma_digital(strike, life, spot, rate, dividend_yield, sigma, nu, theta):
    """Black's digital call, by quadrature over the logarithm of the gamma clock."""
    drift = rate - dividend_yield + math.log(1 - theta * nu - sigma**2 * nu / 2) / nu
    log_clocks = np.linspace(-200, 4, 20_001)
    clocks = np.exp(log_clocks)
    weights = stats.loggamma.pdf(log_clocks - math.log(nu), life / nu)
    chances = special.ndtr((math.log(spot / strike) + drift * life + theta * clocks) / (sigma * np.sqrt(clocks)))
    return math.exp(-rate * life) * np.trapezoid(weights * chances, log_clocks)


@pytest.mark.parametrize("by_formula", [False, True])
@pytest.mark.parametrize("strike", [100.84, 100.868, 100.889])
def test_a_spike_also_moves_with_time_the_rate_and_the_volatility(strike, by_formula):
    """It lies at 100.849."""
    clock = {"spot": 100, "rate": 0.01306, "dividend_yield": 0, "sigma": 0.2196, "nu": 0.1903, "theta": -0.1148}
    terms = clock | {"life": 30 / 365}
    script = {"type": "script", "code": f"pay(spot({terms['life']}) > {strike}, {terms['life']})"}
    digital = option("digital", strike=strike, maturity=terms["life"])

    def slope(name, step=1e-6):
        below, above = (variance_gamma_digital(strike, **terms | {name: terms[name] + move}) for move in (-step, step))
        return (above - below) / (2 * step)

    expected = {"theta": -slope("life"), "rho": slope("rate"), "vega": slope("sigma")}
    known = {name: Known(value, 1e-4 * abs(value)) for name, value in expected.items()}
    contract, method = (digital, "analytic") if by_formula else (script, "simulation")
    assert_greeks(priced(clock | {"type": "variance_gamma"}, contract, 2**18, method=method, greeks=list(known)), known)


@pytest.mark.parametrize("method", ["analytic", "simulation"])
@pytest.mark.parametrize("strike", [105.968, 106.024, 106.066])
def test_jumps_with_next_to_no_diffusion_make_a_spike(strike, method):
    """It lies at 106.02, and gamma beside it is that of the paths that jump."""
    model = black_scholes(volatility=3e-6, rate=0.02, jumps=jumps(intensity=0.5, mean=-0.1))
    step = 1e-3
    below, middle, above = (merton_hull_white(model | {"spot": 100 + move}, strike, 1) for move in (-step, 0, step))
    gamma = priced(model, option(strike=strike), method=method, greeks=["gamma"]).greeks["gamma"]
    assert_within(gamma.value, gamma.standard_error, (below - 2 * middle + above) / step**2, 1e-6, 0.5)
