"""Formulas against QuantLib's, and where the textbook's forms overflow or divide 0 by 0."""

import math

import pytest
from scipy import integrate, stats

import stratprice
from harness.references import quantlib_formulas, quantlib_prices
from harness.references.differences import Known, extrapolated
from harness.requests import (
    BARRIER_TYPES,
    assert_bounded,
    assert_greeks,
    barrier,
    black,
    black_scholes,
    cir,
    heston,
    option,
    variance_gamma,
)

MODEL = black_scholes(dividend_yield=0.01)
CONTRACTS = {
    "black": [option(), option("digital", put_call="put", cash=5), option("digital", pays="asset")],
    "images": [option(barrier=barrier(kind, 120 if "up" in kind else 85, rebate=2)) for kind in BARRIER_TYPES],
    "geometric_average": [option("asian", fixings="continuous", average="geometric")],
    "running_extreme": [option("lookback", fixings="continuous", strike=strike) for strike in (95, 110, "floating")],
}


def by_formula(model, contract, **fields):
    return stratprice.price({"model": model, "option": contract, "method": "analytic"} | fields)


@pytest.mark.parametrize(("formula", "contract"), [(name, each) for name, own in CONTRACTS.items() for each in own])
def test_closed_forms_with_their_greeks(formula, contract):
    result = by_formula(MODEL, contract, greeks="all")
    assert result.method == {"type": "analytic", "formula": formula}
    assert_bounded(result, *quantlib_prices.price_and_accuracy(MODEL, contract))
    assert result.standard_error < 1e-10
    greeks = extrapolated(quantlib_formulas.formula_greeks, MODEL, contract)
    if contract["type"] == "asian":  # A shorter average is another contract, so theta comes from the pricing equation.
        greeks["theta"] = Known(0.03 * result.price - 2 * greeks["delta"].value - 200 * greeks["gamma"].value, 1e-5)
    assert_greeks(result, greeks, widest=1e-3)


@pytest.mark.parametrize("changes", [{}, {"sigma": 1.5, "rho": -0.9, "kappa": 0.3}, {"sigma": 0.01}])
@pytest.mark.parametrize(("strike", "maturity"), [(100, 1), (60, 10), (103, 0.01)])
def test_heston_by_fourier(changes, strike, maturity):
    model, contract = heston(**changes), option(strike=strike, maturity=maturity)
    assert_bounded(by_formula(model, contract), *quantlib_prices.price_and_accuracy(model, contract))


@pytest.mark.parametrize("maturity", [1, 0.02])
def test_variance_gamma_is_black_on_a_gamma_clock(maturity):
    """A week's density has a pole, and its transform hardly decays."""
    model = variance_gamma()
    rate, sigma, nu, theta = (model[name] for name in ("rate", "sigma", "nu", "theta"))
    drift = rate + math.log(1 - theta * nu - sigma**2 * nu / 2) / nu

    def given_the_clock(share):
        clock = stats.gamma.ppf(share, maturity / nu, scale=nu) + 1e-300
        return black(100 * math.exp(drift * maturity + (theta + sigma**2 / 2) * clock), 101, sigma**2 * clock)

    mean, accuracy = integrate.quad(given_the_clock, 0, 1, epsabs=1e-9, points=[0.5, 0.9, 0.99])
    assert_bounded(
        by_formula(model, option(strike=101, maturity=maturity)), math.exp(-rate * maturity) * mean, accuracy
    )


def test_a_cir_digital_is_a_noncentral_chi_squared_tail():
    scale = 2.5**2 * -math.expm1(-1.5) / (4 * 1.5)
    chance = stats.ncx2.sf(110 / scale, 4 * 1.5 * 105 / 2.5**2, 100 * math.exp(-1.5) / scale)
    assert_bounded(by_formula(cir(), option("digital", strike=110)), math.exp(-0.03) * chance, 1e-13)


def test_a_far_tail_keeps_its_digits():
    """Ten deviations out, where the price is 1e-23."""
    contract = option(strike=750)
    expected = math.exp(-0.03) * black(100 * math.exp(0.03), 750, 0.04)
    for model in (black_scholes(), heston(v0=0.04, theta=0.04, sigma=0)):
        assert by_formula(model, contract).price == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_barrier_under_a_tiny_volatility_does_not_overflow():
    """The image's weight is 1.2 to the power 200,000, and no path comes near the level."""
    model = black_scholes(volatility=0.001, rate=0.1)
    assert_bounded(by_formula(model, option(barrier=barrier("up_and_out", 120))), -100 * math.expm1(-0.1), 1e-12)


def test_a_lookback_with_no_carry_lies_between_its_neighbours():
    contract = option("lookback", fixings="continuous", strike="floating")
    models = [black_scholes(dividend_yield=0.03 + shift) for shift in (-1e-5, 1e-5)]
    middle = sum(quantlib_formulas.formula_price(model, contract) for model in models) / 2
    assert_bounded(by_formula(black_scholes(dividend_yield=0.03), contract), middle, 1e-7)


def test_a_goal_below_rounding_ends_with_the_reason():
    result = by_formula(heston(), option(), stop={"abs_error": 1e-18})
    assert [(warning.code, "rounding" in warning.message) for warning in result.warnings] == [
        ("goal_not_reached", True)
    ]
