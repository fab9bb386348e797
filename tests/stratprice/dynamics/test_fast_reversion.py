"""Steps and lives that are long beside a reversion.

Halving such steps changes little, so corrections alone would miss their bias. And only late draws lead to a far price.
"""

import pytest

from harness.references.composed_prices import true_price
from harness.requests import (
    assert_price,
    assert_within,
    barrier,
    by_formula,
    cir,
    heston,
    on_a_grid,
    option,
    priced,
    warning_codes,
)

STIFF = heston(v0=0.07, theta=0.065, kappa=100, sigma=9.8, rho=-0.5)
PUT = option(put_call="put", strike=42, maturity=5)


@pytest.mark.parametrize("contract", [PUT, option(strike=235, maturity=5)], ids=["put", "call"])
def test_a_european_keeps_the_skew_that_bursts_of_variance_give(contract):
    """On 32 steps each is out by a quarter."""
    truth = true_price(STIFF, contract)
    assert_price(priced(STIFF, contract, stop={"rel_error": 0.08}), truth, widest=0.05 * truth)


def test_steps_that_are_given_and_too_long_get_a_warning():
    result = priced(STIFF | {"time_steps": 16}, PUT)
    assert "step_bias" in warning_codes(result)
    assert result.step_bias > abs(result.price - true_price(STIFF, PUT)) > 0.1


def test_a_reverting_price_does_not_reach_a_far_level_by_its_bridges():
    """On 32 steps nearly every bridge does, which gives seventeen times the price."""
    model = cir(spot=100, theta=100, kappa=100, sigma=200**0.5)
    knock_in = option(strike=90, maturity=5, barrier=barrier("up_and_in", 149.5))
    truth = on_a_grid(model, knock_in)
    assert_price(priced(model, knock_in, stop={"abs_error": 0.3}), truth.price, 2 * truth.standard_error, widest=0.2)


def test_a_continuous_barrier_where_two_corrections_agree_by_chance():
    """Their extrapolation from 32 steps is four errors too high on this seed."""
    model = heston(v0=0.07, theta=0.065, kappa=15.6, sigma=3.3, rho=-0.5)
    put = option(put_call="put", barrier=barrier("down_and_out", 77.5))
    result = priced(model, put, stop={"rel_error": 0.03}, seed=0)
    assert result.price == pytest.approx(on_a_grid(model, put).price, abs=2.5 * result.standard_error)


@pytest.mark.parametrize("seed", range(3))
def test_a_scenario_that_no_sample_reaches_has_an_error_that_holds(seed):
    model = cir(rate=0.02, kappa=1, theta=100, sigma=2.8)
    put = option(put_call="put", strike=30, maturity=10)
    result = priced(model, put, method="monte_carlo", seed=seed, scenarios=[{"volatility": 0.25}])
    expected = by_formula(model | {"sigma": 3.05}, put).price - by_formula(model, put).price
    assert_within(result.scenarios[0].change, result.scenarios[0].standard_error, expected, 0, widest=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("strike", "knock", "seed"),
    [(16.9, None, 2), (16.9, barrier("up_and_out", 115), 0), (90, barrier("down_and_in", 15), 4)],
    ids=["plain", "knock_out", "rare_knock_in"],
)
def test_a_rare_american_may_be_exercised_at_any_time_in_its_life(strike, knock, seed):
    """It is worth many times the European, whose paths lead to the money only at maturity.

    On the first two seeds, what half of the dates lose is too noisy to show how slowly that loss falls.
    """
    model = cir(rate=0, kappa=0.5632, theta=94.12, sigma=2.679)
    put = option("american", put_call="put", strike=strike, maturity=10, barrier=knock)
    truth = on_a_grid(model, put, 0.01).price
    low, high = priced(model, put, 2**16, seed=seed).confidence_interval
    assert low <= truth <= high < 5 * truth
