"""What the samples may have missed is in the error: a rare payoff, a far tail, or the sliver beside a jump."""

import math

import pytest
from scipy import stats

import stratprice
from harness.methods import every_method
from harness.requests import (
    assert_price,
    assert_within,
    black_scholes,
    local_volatility,
    option,
    priced,
    variance_gamma,
    warning_codes,
)


@every_method
def test_a_worthless_option_meets_an_absolute_goal_at_once(method):
    worthless = option("asian", strike=190, maturity=0.01, fixings=4)
    result = priced(black_scholes(), worthless, method=method, stop={"abs_error": 1e-4})
    assert (result.stop_reason, result.warnings) == ("error_reached", [])
    assert result.price < 1e-10
    assert result.iterations <= 16  # Point sets need that many to judge each other.


def test_a_payoff_that_no_sample_drew_is_in_the_error():
    truth = math.exp(-0.03) * stats.norm.cdf((math.log(100 / 240) + 0.01) / 0.2)
    result = priced(black_scholes(), option("digital", strike=240), 2_000, method={"type": "monte_carlo"})
    assert result.price == 0
    assert truth < result.confidence_interval[1] < 100 * truth


@pytest.mark.parametrize("method", ["sobol", "latin_hypercube"])
@pytest.mark.parametrize("paying_cells", [16.03, 16.97, 1007.97])
def test_sets_that_all_miss_the_sliver_at_a_jump_keep_it_in_their_error(method, paying_cells):
    """Each set has one point in each of 1,024 cells, so all of them often count as many that pay."""
    chance = paying_cells / 1024
    strike = 100 * math.exp(0.03 - 0.02 + 0.2 * stats.norm.ppf(chance))
    contract, sets = option("digital", put_call="put", strike=strike), {"type": method, "samples_per_iteration": 1024}
    for seed in range(12):
        result = priced(black_scholes(), contract, 18 * 1024, method=sets, seed=seed)
        assert_price(result, math.exp(-0.03) * chance, 0, widest=1e-3)


def skewed(spots, values, **market):
    return local_volatility(surface={"times": [1], "spots": spots, "values": [values]}, **market)


def test_a_control_that_follows_a_far_jump_leaves_the_sliver_between_them_in_the_error():
    """The price is the audit's, by Crank–Nicolson."""
    spots, values = [57.9018, 75.9328, 89.3454, 99.5788, 110.984, 130.588], [0.327, 0.278, 0.257, 0.245, 0.235, 0.223]
    model = skewed(spots, values, rate=0.01454, dividend_yield=0.05593)
    contract = option("digital", strike=224.1545, maturity=2, cash=100)
    for seed in range(6):
        result = priced(model, contract, method={"type": "control_variates", "samples_per_iteration": 1024}, seed=seed)
        assert_price(result, 0.16986948, 1e-6, widest=0.02)


def test_strata_whose_edge_lies_beside_a_jump_leave_the_sliver_in_the_error():
    chance = 0.01 + 2e-5
    contract = option("digital", put_call="put", strike=100 * math.exp(0.03 - 0.02 + 0.2 * stats.norm.ppf(chance)))
    for seed in range(6):
        result = priced(black_scholes(), contract, 20_000, method={"type": "stratified"}, seed=seed)
        assert_price(result, math.exp(-0.03) * chance, 0, widest=2e-4)


def test_a_delta_keeps_the_sliver_at_a_kink_in_its_error():
    """The delta is the audit's, by Crank–Nicolson. With these seeds no scramble has a point in the sliver."""
    spots, values = [61.7394, 78.4547, 99.6956, 126.687, 160.987], [0.296, 0.267, 0.241, 0.218, 0.197]
    model = skewed(spots, values, rate=0.01339, dividend_yield=0.01336)
    contract = option(put_call="put", strike=93.91148, maturity=273 / 365)
    stop = {"abs_error": 0.69, "greeks_rel_error": 10, "max_samples": 16384}
    for seed in (29, 1428617565):
        delta = priced(model, contract, greeks=["delta"], stop=stop, seed=seed).greeks["delta"]
        assert_within(delta.value, delta.standard_error, -0.3566434, 1e-6, widest=0.01)


def test_a_collar_that_costs_nothing_is_not_taken_for_a_rare_payoff():
    model = {"type": "black_scholes", "spot": 100, "rate": 0, "volatility": 0.2}
    # Put–call symmetry: a call at 125 is worth 1.25 puts at 80.
    collar = {"type": "script", "code": "pay(max(spot(1) - 125, 0) - 1.25 * max(80 - spot(1), 0), 1)"}
    result = stratprice.price({"model": model, "option": collar, "stop": {"max_samples": 2**15}, "seed": 1})
    assert_price(result, 0.0, widest=0.01)
    assert result.warnings == []


def test_a_jump_that_is_rare_in_a_short_life_is_in_the_error():
    """The call's price is by an integral over the gamma clock, in harness/auditing."""
    model = variance_gamma(rate=0.05, sigma=0.1481, nu=0.3169, theta=-0.1575)
    bond_and_call = {"type": "script", "code": "pay(1 + max(spot(1 / 365) - 110, 0), 1 / 365)"}
    for seed in range(60):
        result = priced(model, bond_and_call, stop={"abs_error": 3e-4, "max_samples": 20_000}, seed=seed)
        assert_price(result, math.exp(-0.05 / 365) + 8.3784478e-4, widest=1e-3)


def test_a_tail_that_cannot_be_sampled_is_warned_of():
    assert "heavy_tails" in warning_codes(priced(black_scholes(volatility=30), option("lookback", fixings=4)))


def test_a_tables_error_leaves_alone_what_is_as_good_as_certain():
    """The strike is 17 standard deviations away, so the put is worth the asset."""
    dynamics = {"v0": 0.0418, "kappa": 3.749, "theta": 0.04221, "sigma": 0.4804, "rho": -0.2932}
    model = {"type": "heston", "spot": 100, "rate": 0.03, "dividend_yield": 0.025} | dynamics
    put = option("digital", put_call="put", pays="asset", strike=120, maturity=1 / 365)
    result = priced(model, put, stop={"abs_error": 1e-4})
    assert result.stop_reason == "error_reached"
    assert_price(result, 100 * math.exp(-0.025 / 365), accuracy=0, widest=1e-4)


@pytest.mark.parametrize("contract", [option(put_call="put"), option("asian", put_call="put", fixings=4)])
@pytest.mark.parametrize("volatility", [40, 150])
def test_a_put_on_a_price_that_is_sure_to_underflow_is_worth_its_strike(contract, volatility):
    assert priced(black_scholes(volatility=volatility, rate=0), contract, 4096).price == pytest.approx(100)
