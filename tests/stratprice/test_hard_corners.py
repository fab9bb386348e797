"""Limits, extremes and conventions at which pricers commonly go wrong."""

import math

import numpy as np
import pytest
from scipy import special, stats

from harness.references.quantlib_formulas import formula_price
from harness.requests import (
    SIGMAS,
    assert_greeks,
    assert_price,
    barrier,
    black,
    black_scholes,
    cir,
    heston,
    local_volatility,
    option,
    priced,
    variance_gamma,
    warning_codes,
)

DISCOUNT = math.exp(-0.03)
FORWARD = 100 / DISCOUNT
MEAN_FORWARD = np.mean(100 * np.exp(0.03 * np.arange(1, 5) / 4))
VANILLA = DISCOUNT * black(FORWARD, 100, 0.04)
FLAT_SURFACE = {"times": [1], "spots": [100], "values": [[0.2]]}
REACHES_ZERO = cir(spot=0.04, theta=0.04, kappa=0.5, sigma=0.6)


def knocked_out(**terms):
    return option(barrier=barrier("down_and_out", 100, rebate=3, **terms))


CERTAIN = {
    "no volatility": (black_scholes(volatility=0), option("asian", fixings=4), DISCOUNT * (MEAN_FORWARD - 100)),
    "no variance": (heston(v0=0, theta=0), option(), 100 - 100 * DISCOUNT),
    "no noise": (cir(sigma=0), option(), DISCOUNT * 5 * (1 - math.exp(-1.5))),
    "expires now": (black_scholes(), option(strike=90, maturity=0), 10),
    "digital expires at its strike": (black_scholes(), option("digital", maturity=0), 0),
    "only today is left": (black_scholes(), option("asian", fixings=[0], past_fixings=[104, 111]), 5 * DISCOUNT),
    "every fixing is past": (black_scholes(), option("asian", fixings=[], past_fixings=[104, 110]), 7 * DISCOUNT),
    "extreme is past": (black_scholes(), option("lookback", fixings=[], past_extreme=108), 8 * DISCOUNT),
    "put struck at zero": (black_scholes(), option(put_call="put", strike=0), 0),
    "put beyond saving": (black_scholes(), option("asian", put_call="put", fixings=1, past_fixings=[150, 160]), 0),
    "dies below its strike": (black_scholes(), option(strike=120, barrier=barrier("up_and_out", 110)), 0),
    "rebate was paid": (black_scholes(), knocked_out(hit=True), 0),
    "rebate is still due": (black_scholes(), knocked_out(hit=True, rebate_paid="expiry"), 3 * DISCOUNT),
    "touched today": (black_scholes(), knocked_out(), 3),
    "touched on a listed today": (black_scholes(), knocked_out(monitoring=[0, 1]), 3),
    "drifts into the level": (
        black_scholes(volatility=0),
        option(barrier=barrier("up_and_out", 102, rebate=1)),
        1 / 1.02,
    ),
    "minimum cannot be negative": (REACHES_ZERO, option("lookback", put_call="put", strike=0, fixings="continuous"), 0),
}


@pytest.mark.parametrize("name", CERTAIN)
def test_a_certain_payoff_answers_at_once_with_no_error(name):
    model, contract, expected = CERTAIN[name]
    result = priced(model, contract, stop={"abs_error": 1e-9})
    assert result.price == pytest.approx(expected, rel=1e-10, abs=1e-12)
    assert (result.standard_error, result.stop_reason, result.warnings) == (0, "error_reached", [])
    assert result.samples < 10


def limit_of_heston():
    variance = 0.05 + (0.09 - 0.05) * (1 - math.exp(-1.5)) / 1.5
    return DISCOUNT * black(FORWARD, 100, variance)


def far_past_minimum():
    """The minimum is out of reach, and the usual formulas overflow: it is a forward struck there."""
    contract = option("lookback", strike="floating", fixings="continuous", past_extreme=45)
    return black_scholes(volatility=0.008), contract, 100 - 45 * DISCOUNT


def one_factor_basket():
    factors, spacing = np.linspace(-9, 9, 200_001, retstep=True)
    mean = np.mean([FORWARD * np.exp(volatility * factors - volatility**2 / 2) for volatility in (0.1, 0.4)], axis=0)
    expected = DISCOUNT * spacing * stats.norm.pdf(factors) @ np.maximum(mean - 100, 0)
    return black_scholes(spot=[100, 100], volatility=[0.1, 0.4], correlation=1), option(), expected


UNCERTAIN = {
    "a minute left": (black_scholes(rate=0), option(maturity=2e-6), black(100, 100, 0.04 * 2e-6)),
    "thirty years": (black_scholes(rate=0), option(strike=160, maturity=30), black(100, 160, 1.2)),
    "negative rates": (
        black_scholes(rate=-0.0075, dividend_yield=-0.004),
        option(put_call="put"),
        math.exp(0.0075) * black(100 * math.exp(-0.0035), 100, 0.04, "put"),
    ),
    "exchange of opposites": (
        black_scholes(spot=[104, 100], correlation=-1),
        option(strike=0, weights=[1, -1]),
        black(104, 100, 0.4**2),
    ),
    "correlation of one": one_factor_basket(),
    "already knocked in": (black_scholes(), option(barrier=barrier("down_and_in", 80, rebate=2, hit=True)), VANILLA),
    "today is not watched": (black_scholes(), option(barrier=barrier("down_and_out", 100, "expiry")), VANILLA),
    "certain exercise": (
        black_scholes(),
        option("asian", fixings=4, past_fixings=[300] * 4),
        DISCOUNT * (MEAN_FORWARD / 2 + 50),
    ),
    "far past minimum": far_past_minimum(),
    "no vol-of-vol": (heston(v0=0.09, sigma=0), option(), limit_of_heston()),
    "tiny vol-of-vol": (heston(v0=0.09, sigma=1e-8), option(), limit_of_heston()),
    "steady clock": (variance_gamma(nu=0), option(), VANILLA),
    "flat surface": (local_volatility(surface=FLAT_SURFACE), option(), VANILLA),
}


@pytest.mark.parametrize("name", UNCERTAIN)
def test_a_limiting_case_has_its_closed_form(name):
    model, contract, expected = UNCERTAIN[name]
    result = priced(model, contract, stop={"rel_error": 1e-3})
    assert_price(result, expected, widest=1e-3 * expected)
    assert result.warnings == []


def test_a_five_sigma_digital_reaches_one_per_cent():
    expected = DISCOUNT * stats.norm.cdf((math.log(FORWARD / 275) - 0.02) / 0.2)
    for model in (black_scholes(), local_volatility(surface=FLAT_SURFACE)):
        result = priced(model, option("digital", strike=275), stop={"rel_error": 0.01, "max_samples": 2**18})
        assert result.stop_reason == "error_reached"
        assert_price(result, expected, widest=0.0052 * expected)


@pytest.mark.parametrize(("volatility", "rate"), [(30, 0.03), (0.2, 5)])
@pytest.mark.parametrize("put_call", ["call", "put"])
def test_what_looks_like_a_percentage_is_priced_with_a_warning(volatility, rate, put_call):
    result = priced(black_scholes(volatility=volatility, rate=rate), option(put_call=put_call))
    assert_price(result, math.exp(-rate) * black(100 * math.exp(rate), 100, volatility**2, put_call))
    assert warning_codes(result) == {"maybe_per_cent"}


def test_a_tail_that_cannot_be_sampled_is_warned_of():
    assert "heavy_tails" in warning_codes(priced(black_scholes(volatility=30), option("lookback", fixings=4)))


def test_dates_count_from_the_valuation_date_across_a_leap_day():
    dated = option("asian", maturity="2020-04-30", fixings=["2020-02-28", "2020-03-31"])
    in_years = option("asian", maturity=104 / 365, fixings=[42 / 365, 74 / 365])
    assert priced(black_scholes(), dated, valuation_date="2020-01-17").price == priced(black_scholes(), in_years).price


def test_heston_far_from_fellers_condition_keeps_its_step_bias_within_the_interval():
    model = heston(v0=0.03, kappa=1.1, sigma=0.9, rho=-0.7)
    result = priced(model, option(), stop={"abs_error": 0.02})
    assert_price(result, formula_price(model, option()), accuracy=0.005, widest=0.011)
    assert abs(result.step_bias) <= 0.005
    assert result.warnings == []


def test_cir_that_reaches_zero_has_its_noncentral_chi_squared_law():
    scale = 0.6**2 * (1 - math.exp(-0.5)) / (4 * 0.5)
    law = stats.ncx2(4 * 0.5 * 0.04 / 0.6**2, 0.04 * math.exp(-0.5) / scale, scale=scale)
    result = priced(REACHES_ZERO, option(strike=0.04), stop={"abs_error": 4e-4})
    assert_price(result, DISCOUNT * law.expect(lambda price: price - 0.04, lb=0.04), accuracy=1e-4)


def test_cir_touches_zero_as_often_as_it_should_and_never_goes_below():
    def touch(level):
        contract = option("digital", strike=-1, barrier=barrier("down_and_in", level))
        return priced(REACHES_ZERO | {"time_steps": 400}, contract, 2**13, method={"type": "monte_carlo"})

    # The time to reach zero is a time change of a squared Bessel process's, which is inverse gamma.
    probability = special.gammaincc(1 - 2 * 0.5 * 0.04 / 0.6**2, 2 * 0.5 * 0.04 / (0.6**2 * math.expm1(0.5)))
    assert_price(touch(0), DISCOUNT * probability, accuracy=0.005)
    assert touch(-0.001).price == 0


def test_twin_assets_cross_their_levels_together():
    """At a correlation of 1 the two crossings are one event, so the bridge's survivals must not be multiplied."""
    twins = black_scholes(spot=[100, 100], correlation=1)
    result = priced(twins, option(barrier=barrier("down_and_out", [90, 90])), stop={"abs_error": 0.1})
    expected = formula_price(black_scholes(), option(barrier=barrier("down_and_out", 90)))
    assert_price(result, expected, accuracy=1.5 * (result.step_bias or 0) + 1e-8)


def test_delta_moves_a_fixing_today_and_holds_past_ones_still():
    contract = option("asian", strike=0, fixings=[0, 1], past_fixings=[90, 95])
    result = priced(black_scholes(), contract, greeks=["delta", "gamma"])
    assert_greeks(result, {"delta": (DISCOUNT + 1) / 4, "gamma": 0})


def test_theta_holds_curves_still_in_calendar_time():
    """Only today's rate and variance are used up, so the pricing equation gives theta from the other Greeks."""
    curves = {
        "rate": {"times": [0.5, 1], "values": [0.1, 0.03]},
        "volatility": {"times": [0.5, 1], "values": [0.1, 0.2]},
    }
    d1 = (math.log(FORWARD / 100) + 0.02) / 0.2
    delta, gamma = stats.norm.cdf(d1), stats.norm.pdf(d1) / 20
    theta = 0.1 * (VANILLA - 100 * delta) - 0.1**2 * 100**2 * gamma / 2
    assert_greeks(priced(black_scholes(**curves), option(), greeks=["theta"]), {"theta": theta})


def test_a_greek_that_does_not_exist_is_warned_of():
    assert warning_codes(priced(black_scholes(), option(maturity=0), greeks=["gamma"])) == {"greeks_undefined"}
    assert not priced(black_scholes(), option(maturity=0, strike=90), greeks=["gamma"]).warnings


def test_a_rare_knock_in_with_two_ways_to_pay_has_an_interval_that_holds():
    """It pays by rising and then falling, or the other way round. A drift towards one way hides the other."""
    model = black_scholes(volatility=0.25)
    contract = option("lookback", strike=110, maturity=1.7, fixings=5, barrier=barrier("down_and_in", 62))
    plain = priced(model, contract, 2**22, method={"type": "monte_carlo"}).price
    intervals = [priced(model, contract, 2**13, seed=seed).confidence_interval for seed in range(40)]
    assert sum(low <= plain <= high for low, high in intervals) >= 33


def test_the_steps_resolve_a_short_event_in_a_surface():
    """The whole event fits in one coarse step, so doubling the steps once shows no bias."""
    calm, wild = [0.1, 0.1], [1.5, 0.5]
    surface = {"times": [0.5, 0.5001, 0.52, 0.5201], "spots": [90, 110], "values": [calm, wild, wild, calm]}
    model, contract = local_volatility(surface=surface), option(put_call="put", strike=85)
    fine = priced(model | {"time_steps": 1000}, contract, 2**14)
    result = priced(model, contract, stop={"abs_error": 0.03})
    assert_price(result, fine.price, accuracy=SIGMAS * fine.standard_error + 0.01)
