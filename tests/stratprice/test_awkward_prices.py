"""Contracts that break an assumption: one way to pay, a certain outcome, a small enough bump, nothing unseen."""

import math

import numpy as np
import pytest
from scipy import stats

import stratprice
from harness.methods import every_method
from harness.references.known_prices import AWKWARD
from harness.requests import (
    assert_price,
    assert_within,
    barrier,
    black,
    black_scholes,
    heston,
    local_volatility,
    option,
    priced,
    variance_gamma,
    warning_codes,
)

GREEK_ACCURACY = 5e-4  # Of the references, some of which are differences of a solution on a grid.


def assert_case(result, case, widest_greek=0.1):
    """A Greek gets no allowance for its bump or its steps: both must be in its standard error."""
    assert_price(result, case["price"], case["accuracy"], widest=max(0.1 * case["price"], 1e-4))
    for name, truth in case.get("greeks", {}).items():
        greek = result.greeks[name]
        assert_within(greek.value, greek.standard_error, truth, GREEK_ACCURACY * abs(truth), widest_greek * abs(truth))


def priced_case(case, **fields):
    return priced(case["model"], case["option"], greeks=list(case.get("greeks", [])), **fields)


@pytest.mark.parametrize("name", AWKWARD)
def test_auto_gives_the_true_value(name):
    case = AWKWARD[name]
    result = priced_case(case, stop=case["stop"], seed=case["seed"])
    assert_case(result, case)
    # A budget this small does not reach the steps that a narrow feature needs, and says so.
    assert warning_codes(result) <= ({"goal_not_reached", "step_bias"} if "narrow" in name else set())


def with_unused_dates(case):
    """A barrier that is never reached adds the draws that two directions need, and leaves the price alone."""
    return case | {"option": {"barrier": barrier("down_and_out", 1e-3, 2)} | case["option"]}


@every_method
@pytest.mark.parametrize(
    "name", ["continuous-lookback-capped-on-dates", "lookback-gamma-near-extreme", "theta-past-first-curve-point"]
)
def test_every_method_gives_the_true_value(name, method):
    result = priced_case(with_unused_dates(AWKWARD[name]), method=method, samples=2**16)
    assert_case(result, AWKWARD[name], widest_greek=0.5)
    assert result.warnings == []


@every_method
@pytest.mark.parametrize("name", ["basket-two-ways-to-pay", "far-knock-in-behind-rebate"])
def test_every_method_has_an_error_that_holds_a_rare_part(name, method):
    """One that seldom draws the rare part may say so, and have a wide error, but not a wrong one."""
    case = AWKWARD[name]
    two_steps = case | {"model": case["model"] | {"time_steps": 2}}  # Two directions need more than one draw.
    result = priced_case(two_steps, method=method, samples=2**17)
    assert_price(result, case["price"], case["accuracy"], widest=case["price"])
    assert warning_codes(result) <= {"hidden_payoff", "error_uncertain"}


def test_a_drift_of_the_users_own_that_hides_a_way_to_pay_is_warned_of_and_counted():
    case = AWKWARD["basket-two-ways-to-pay"]
    result = priced_case(case, method={"type": "monte_carlo", "drift": [3, 0]})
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


@pytest.mark.parametrize("name", ["far-knock-out-on-dates", "far-knock-in-behind-rebate"])
def test_intervals_hold_around_a_rare_part_of_a_common_payoff(name):
    """benchmarks/coverage.py in small. 95% would give 89 or more of 100 in all but 4 runs in 1,000."""
    case = AWKWARD[name]
    intervals = [priced_case(case, stop=case["stop"], seed=seed).confidence_interval for seed in range(100)]
    assert sum(low <= case["price"] <= high for low, high in intervals) >= 89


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


@pytest.mark.parametrize(
    ("method", "stop", "advice"),
    [
        ("auto", {"abs_error": 1e-9, "max_samples": 5_000}, "raise max_samples"),
        ("monte_carlo", {"abs_error": 1e-9, "max_iterations": 2}, "raise max_iterations, or use method auto"),
    ],
)
def test_a_warning_advises_only_what_the_request_does_not_do(method, stop, advice):
    contract = option(barrier=barrier("up_and_out", 130, 12))
    (warning,) = priced(black_scholes(), contract, method={"type": method}, stop=stop).warnings
    assert warning.message.split("; ")[-1] == advice


def test_a_price_of_zero_asks_for_an_absolute_goal_and_does_not_run_on():
    result = priced(heston(), option(strike=400, maturity=0.002), stop={"rel_error": 0.01})
    assert [warning.message.split("; ")[-1] for warning in result.warnings] == ["give abs_error"]
    assert result.samples < 100_000


def test_a_greek_near_zero_has_an_error_that_holds():
    """A digital's vega and gamma change sign where d1 does, so no share of their own size bounds their error."""
    strike = 100 * math.exp(0.03 + 0.02)
    result = priced(black_scholes(), option("digital", strike=strike), greeks=["gamma", "vega"])
    assert_within(result.greeks["gamma"].value, result.greeks["gamma"].standard_error, 0, 0, widest=2e-6)
    assert_within(result.greeks["vega"].value, result.greeks["vega"].standard_error, 0, 0, widest=1e-3)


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


def test_controls_under_a_far_drift_keep_their_means():
    """The best of two passes the strike unless both stay below it, which is a bivariate normal probability."""
    volatilities, spots, strike = np.array([0.39, 0.21]), np.array([100, 93]), 300
    bounds = (np.log(strike / spots) + 0.09 + volatilities**2 / 2) / volatilities
    truth = math.exp(-0.03) * (
        stats.norm.sf(bounds).sum() - stats.multivariate_normal.cdf(-bounds, cov=[[1, 0.55], [0.55, 1]])
    )
    curves = [{"times": [0.02, 0.1, 0.25, 0.5], "values": [volatility] * 4} for volatility in volatilities]
    model = black_scholes(spot=spots, volatility=curves, correlation=0.55, dividend_yield=0.12)
    method = {"type": "control_variates", "controls": "parametrized", "drift": "min_variance"}
    results = [
        priced(model, option("digital", strike=strike, basket="best_of"), method=method, seed=k) for k in range(12)
    ]
    distances = [(result.price - truth) / result.standard_error for result in results]
    assert abs(np.mean(distances)) < 4 / math.sqrt(len(results))
    assert max(result.standard_error for result in results) < 0.05 * truth


@pytest.mark.parametrize("seed", range(4))
def test_a_light_and_volatile_asset_is_found_as_the_likelier_way_to_pay(seed):
    """It needs 5.9 standard deviations, and the heavy asset over 11. The value is the audit's quadrature."""
    market = {"rate": 0.05566, "dividend_yield": [0.06861, 0.04461], "correlation": -0.8154}
    model = black_scholes(spot=[100, 100], volatility=[0.1028, 1.124], **market)
    digital = option("digital", cash=100, strike=328.6248, weights=[1, 0.006519])
    result = priced(model, digital, stop={"abs_error": 7e-6}, seed=seed)
    assert_price(result, 1.630177e-7, accuracy=1e-12, widest=1e-8)


@pytest.mark.parametrize("controls", ["linear", "parametrized"])
def test_a_control_that_no_drifted_path_exercises_adds_no_bias(controls):
    """The proxy follows the calm asset, and the drift the wild one. The value is the audit's quadrature."""
    market = {"rate": 0.04171, "dividend_yield": 0.1318, "correlation": 0.437}
    model = black_scholes(spot=[94.12, 117.9], volatility=[0.3908, 0.8197], **market)
    put = option(put_call="put", strike=34.99253, maturity=91 / 365, basket="worst_of")
    method = {"type": "control_variates", "controls": controls, "drift": "min_variance"}
    for seed in range(3):
        assert_price(priced(model, put, 2**17, method=method, seed=seed), 0.0130884223)


@pytest.mark.parametrize("strike", [400, 700, 1500])
def test_a_price_that_is_next_to_nothing_is_still_right(strike):
    """From 1e-10 of the spot down to 1e-42."""
    expected = black(100, strike, 0.2**2)
    for terms in (option(strike=strike), option("asian", strike=strike, fixings=[0.5, 1], fixing_weights=[0, 1])):
        assert_price(priced(black_scholes(spot=100, volatility=0.2, rate=0), terms), expected, 0, 1e-3 * expected)


def test_a_collar_that_costs_nothing_is_not_taken_for_a_rare_payoff():
    model = {"type": "black_scholes", "spot": 100, "rate": 0, "volatility": 0.2}
    # Put–call symmetry: a call at 125 is worth 1.25 puts at 80.
    collar = {"type": "script", "code": "pay(max(spot(1) - 125, 0) - 1.25 * max(80 - spot(1), 0), 1)"}
    result = stratprice.price({"model": model, "option": collar, "stop": {"max_samples": 2**15}, "seed": 1})
    assert_price(result, 0.0, widest=0.01)
    assert result.warnings == []


@pytest.mark.parametrize("seed", [1255128126, 10])
def test_gamma_of_a_rare_payoff_keeps_a_bump_that_paths_fall_in(seed):
    """A lookback put that pays on few paths. Its gamma is by a reflected walk, in benchmarks/auditing."""
    days = [7 / 365, 30 / 365, 91 / 365]
    model = {
        "type": "black_scholes",
        "spot": 0.5673,
        "rate": {"times": [7 / 365, 2, 5], "values": [0.04091, 0.01361, 0.04898]},
        "dividend_yield": {"times": days, "values": [0.05867, 0.0345, 0.05377]},
        "volatility": {"times": days, "values": [0.03473, 0.05653, 0.04285]},
    }
    script = {
        "type": "script",
        "constants": {"fixings": [30 / 365 * k / 12 for k in range(1, 13)]},
        "code": "pay(max(0.5412893 - min([spot(t) for t in fixings]), 0), fixings[-1])",
    }
    method = {"type": "sobol", "rotation": "none", "samples_per_iteration": 4096}
    request = {"model": model, "option": script, "method": method, "greeks": ["gamma"], "seed": seed}
    gamma = stratprice.price(request | {"stop": {"rel_error": 0.002, "max_samples": 2**17}}).greeks["gamma"]
    assert_within(gamma.value, gamma.standard_error, 1.0112807, 1e-5, 0.5)


def test_a_jump_that_is_rare_in_a_short_life_is_in_the_error():
    """The call's price is by an integral over the gamma clock, in benchmarks/auditing."""
    model = variance_gamma(rate=0.05, sigma=0.1481, nu=0.3169, theta=-0.1575)
    bond_and_call = {"type": "script", "code": "pay(1 + max(spot(1 / 365) - 110, 0), 1 / 365)"}
    for seed in range(60):
        result = priced(model, bond_and_call, stop={"abs_error": 3e-4, "max_samples": 20_000}, seed=seed)
        assert_price(result, math.exp(-0.05 / 365) + 8.3784478e-4, widest=1e-3)
