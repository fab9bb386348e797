"""Drifts find a rare payoff and every way in which it pays, or the run warns that they may not have."""

import math

import pytest
from scipy import stats

import stratprice
from harness.references.known_prices import PITFALLS
from harness.requests import (
    assert_price,
    barrier,
    black,
    black_scholes,
    local_volatility,
    option,
    priced,
    warning_codes,
)

DISCOUNT = math.exp(-0.03)
FORWARD = 100 / DISCOUNT
FLAT_SURFACE = {"times": [1], "spots": [100], "values": [[0.2]]}


def test_a_drift_of_the_users_own_that_hides_a_way_to_pay_is_warned_of_and_counted():
    case = PITFALLS["basket-two-ways-to-pay"]
    result = priced(case["model"], case["option"], method={"type": "monte_carlo", "drift": [3, 0]})
    assert result.price < 0.7 * case["price"]
    assert warning_codes(result) == {"hidden_payoff"}
    assert abs(result.price - case["price"]) < 3 * result.standard_error


@pytest.mark.parametrize("seed", [587789359, 195, 228])  # On these a sparse probe has no point on the second peak.
def test_a_learnt_drift_finds_a_second_way_to_pay(seed):
    """Either asset may lift the basket, and the second makes 5% of the price. The value is by quadrature."""
    model = {
        "type": "black_scholes",
        "spot": [100, 100],
        "volatility": [0.3028, 0.2702],
        "rate": 0,
        "correlation": -0.7492,
    }
    digital = {"type": "digital", "pays": "asset", "put_call": "call", "strike": 126.9, "maturity": 91 / 365}
    method = {
        "type": "adaptive_importance_sampling",
        "gradient": "u1",
        "averaging": True,
        "reduced": True,
        "samples_per_iteration": 8192,
    }
    result = stratprice.price(
        {"model": model, "option": digital, "method": method, "stop": {"max_samples": 2**18}, "seed": seed}
    )
    assert_price(result, 0.002963304352, widest=1e-4)


def test_a_drift_whose_error_rests_on_a_few_heavy_weights_is_warned_of():
    """One jump in any of 100 steps makes this put pay, which no drift can say. Its value is by the gamma clock."""
    model = {
        "type": "variance_gamma",
        "spot": 100,
        "rate": 0.04857,
        "dividend_yield": 0.05729,
        "sigma": 0.3188,
        "nu": 0.02415,
        "theta": -0.1546,
        "time_steps": 100,
    }
    put = {"type": "european", "put_call": "put", "strike": 28.99519, "maturity": 182 / 365}
    request = {"model": model, "option": put, "stop": {"max_samples": 2**16}, "seed": 4}
    drifted = stratprice.price(request | {"method": {"type": "adaptive_stratification", "drift": "min_variance"}})
    assert warning_codes(drifted) & {"error_uncertain", "hidden_payoff"}
    assert_price(stratprice.price(request), 1.79477837e-6, widest=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_light_and_volatile_asset_is_found_as_the_likelier_way_to_pay(seed):
    """It needs 5.9 standard deviations, and the heavy asset over 11. The value is the audit's quadrature."""
    market = {"rate": 0.05566, "dividend_yield": [0.06861, 0.04461], "correlation": -0.8154}
    model = black_scholes(spot=[100, 100], volatility=[0.1028, 1.124], **market)
    digital = option("digital", cash=100, strike=328.6248, weights=[1, 0.006519])
    result = priced(model, digital, stop={"abs_error": 7e-6}, seed=seed)
    assert_price(result, 1.630177e-7, accuracy=1e-12, widest=1e-8)


@pytest.mark.parametrize("strike", [400, 700, 1500])
def test_a_price_that_is_next_to_nothing_is_still_right(strike):
    """From 1e-10 of the spot down to 1e-42."""
    expected = black(100, strike, 0.2**2)
    for terms in (option(strike=strike), option("asian", strike=strike, fixings=[0.5, 1], fixing_weights=[0, 1])):
        assert_price(priced(black_scholes(spot=100, volatility=0.2, rate=0), terms), expected, 0, 1e-3 * expected)


@pytest.mark.parametrize(
    ("drift", "widest"), [("large_deviation", 0.1), ("none", 10_000)], ids=["found", "not_drawn_but_counted"]
)
def test_a_best_of_put_pays_in_a_narrow_corner_where_the_assets_move_apart(drift, widest):
    model = black_scholes(
        spot=[94.67, 108.8, 113.7], volatility=[0.3036, 0.116, 0.2571], rate=0.1085, correlation=-0.4281
    )
    put = option(put_call="put", strike=102.4311, maturity=91 / 365, basket="best_of")
    truth = 1.583613e-6  # By the audit's basket quadrature.
    result = priced(model, put, method={"type": "monte_carlo", "drift": drift}, seed=1)
    assert_price(result, truth, widest=widest * truth)


def test_a_scenario_that_takes_away_a_price_which_no_sample_saw_has_that_prices_error():
    model = black_scholes(volatility=0.785)
    digital = option("digital", put_call="put", barrier=barrier("up_and_in", 1000, 4))
    scenarios = [{"volatility": -0.15}, {}]
    result = priced(model, digital, method="monte_carlo", scenarios=scenarios)
    calmer, unmoved = result.scenarios
    assert (result.price, calmer.change, unmoved.standard_error) == (0, 0, 0)
    assert calmer.standard_error >= result.standard_error > 0


def test_a_five_sigma_digital_reaches_one_per_cent():
    expected = DISCOUNT * stats.norm.cdf((math.log(FORWARD / 275) - 0.02) / 0.2)
    for model in (black_scholes(), local_volatility(surface=FLAT_SURFACE)):
        result = priced(model, option("digital", strike=275), stop={"rel_error": 0.01, "max_samples": 2**18})
        assert result.stop_reason == "error_reached"
        assert_price(result, expected, widest=0.0052 * expected)


@pytest.mark.long
def test_a_rare_knock_in_with_two_ways_to_pay_has_an_interval_that_holds():
    """It pays by rising and then falling, or the other way round. A drift towards one way hides the other."""
    model = black_scholes(volatility=0.25)
    contract = option("lookback", strike=110, maturity=1.7, fixings=5, barrier=barrier("down_and_in", 62))
    plain = priced(model, contract, 2**21, method={"type": "monte_carlo"}).price
    intervals = [priced(model, contract, 2**13, seed=seed).confidence_interval for seed in range(40)]
    assert sum(low <= plain <= high for low, high in intervals) >= 33


@pytest.mark.parametrize("seed", [1102579383, *range(5)])
def test_a_knock_in_that_must_come_back_has_a_drift_for_each_likely_date(seed):
    """It is likeliest to knock in in the fifth month. The price is that of the absorbed walk in harness/auditing."""
    call = option(strike=164.1696, barrier=barrier("down_and_in", 28.71221, 12))
    result = priced(black_scholes(volatility=0.5245, rate=0.1419), call, stop={"abs_error": 4e-5}, seed=seed)
    assert_price(result, 1.157646e-8, accuracy=0, widest=8e-10)
