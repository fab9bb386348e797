"""Leverage: it keeps the surface's Europeans, and lies between local volatility and Heston on all else."""

import math

import numpy as np
import pytest

import stratprice
from harness.references.differences import Known
from harness.references.index_quotes import DAX
from harness.references.layers import merton_hull_white
from harness.references.quotes import heston_quotes
from harness.requests import (
    assert_bounded,
    assert_greeks,
    assert_price,
    barrier,
    black,
    black_scholes,
    heston,
    local_stochastic,
    local_volatility,
    on_a_grid,
    option,
    priced,
    script,
    short_rate,
)
from stratprice.engines.simulation.terms.levels import series
from stratprice.tasks.request import parse_request

FLAT = {"times": [1], "spots": [100], "values": [[0.25]]}
KNOCK_OUT = option(barrier=barrier("up_and_out", 135, 12))
DIVIDENDS = [{"time": 0.3, "amount": 3}, {"time": 0.7, "fraction": 0.02}]
HARSH = {"kappa": 0.5, "theta": 0.04, "sigma": 1, "rho": -0.7}  # 2 kappa theta / sigma² is 0.04.
STIFF = {"v0": 0.19, "kappa": 15.6, "theta": 0.075, "sigma": 3.3, "rho": -0.5}  # Heston's fit to the DAX of July 2002.


@pytest.mark.parametrize(
    "changes", [{}, HARSH, STIFF, {"dividends": DIVIDENDS}], ids=["usual", "harsh", "stiff", "cash"]
)
def test_europeans_are_worth_what_they_are_under_the_surface(changes):
    put = option(put_call="put", strike=85)
    expected = on_a_grid(local_volatility(dividends=changes.get("dividends")), put, 1e-5).price
    assert_bounded(on_a_grid(local_stochastic(**changes), put), expected, 1e-4)


@pytest.mark.parametrize("changes", [{"sigma": 0.6}, {"dividends": DIVIDENDS}], ids=["broken Feller", "cash"])
def test_so_they_are_by_simulation(changes):
    put = option(put_call="put", strike=85)
    expected = on_a_grid(local_volatility(dividends=changes.get("dividends")), put, 1e-5).price
    assert_price(priced(local_stochastic(**changes), put, 2**16), expected)


@pytest.mark.long
def test_the_error_holds_where_the_first_steps_are_too_long_for_the_variance():
    """Their corrections fall evenly, but finer ones stop falling."""
    local = stratprice.calibrate(DAX | {"type": "local_volatility"}).model
    call = option(strike=1.15 * local["spot"], maturity=1.5)
    model = local | {"type": "local_stochastic_volatility"} | STIFF
    result = priced(model, call, stop={"rel_error": 0.003, "max_samples": 2**21})
    assert abs(result.price - on_a_grid(local, call, 1e-4).price) < 2.5 * result.standard_error < 0.03 * result.price


def test_the_bias_is_bounded_where_corrections_turn_after_falling_evenly():
    """A call on the SX5E's surface had these corrections, in basis points. Its extrapolation was out by 42.6."""
    request = parse_request({"model": local_stochastic(**HARSH), "option": option()})
    share = request.model.checked_model().stepping.unproven_share
    corrections = np.array([[52.9], [24.5]])
    assert 42.6 / 2 < series.left_over(corrections, 0 * corrections, 1.0, share).size[0] < 42.6


def test_so_are_their_greeks():
    call = option(strike=110)
    names = ["delta", "gamma", "vega", "rho", "theta"]
    exact = stratprice.price({"model": black_scholes(volatility=0.25), "option": call, "greeks": names})
    expected = {name: Known(greek.value, 0.0) for name, greek in exact.greeks.items()}
    assert_greeks(on_a_grid(local_stochastic(surface=FLAT), call, greeks=names), expected)
    assert_greeks(priced(local_stochastic(surface=FLAT), call, 2**16, greeks=names), expected)


def test_thetas_bump_does_not_change_the_steps_of_the_fit():
    """At this variance and maturity, their number is a whole one before it is rounded up."""
    put = option(put_call="put", strike=90, maturity=2)
    expected = on_a_grid(local_volatility(), put, 1e-5, greeks=["theta"]).greeks["theta"].value
    model = local_stochastic(v0=0.04, theta=0.04, kappa=1, sigma=0.9)
    result = on_a_grid(model, put, greeks=["theta"], stop={"max_iterations": 2})
    assert_greeks(result, {"theta": Known(expected, 1e-3)})


def test_each_of_several_assets_has_its_own_leverage():
    surfaces = [FLAT, FLAT | {"values": [[0.15]]}]
    model = local_stochastic(spot=[100, 100], correlation=0.5, surface=surfaces, sigma=[0.3, 0.6])
    puts = script("pay(max(85 - spot(1, 0), 0) + 3 * max(90 - spot(1, 1), 0), 1)")
    forward = 100 * math.exp(0.03)
    expected = math.exp(-0.03) * (black(forward, 85, 0.25**2, "put") + 3 * black(forward, 90, 0.15**2, "put"))
    assert_price(priced(model, puts, 2**16), expected)


def test_no_mixing_gives_local_volatility_and_full_mixing_does_not():
    local = on_a_grid(local_volatility(), KNOCK_OUT, 1e-5).price
    assert_bounded(on_a_grid(local_stochastic(mixing=0), KNOCK_OUT), local, 1e-4)
    assert_price(priced(local_stochastic(mixing=0), KNOCK_OUT), local)
    assert on_a_grid(local_stochastic(), KNOCK_OUT).price > 1.03 * local


def test_a_surface_made_by_heston_gives_hestons_prices():
    """The fit to the quotes may leave 0.2% of the price."""
    market = {"spot": 100, "rate": 0.03}
    quotes = heston_quotes(market, heston(), [15, 30, 61, 91, 137, 182, 274, 365], np.arange(55, 150, 5))
    expected = on_a_grid(heston(), KNOCK_OUT, 1e-4).price
    result = on_a_grid(market | {"type": "local_stochastic_volatility", "implied": quotes}, KNOCK_OUT)
    assert_bounded(result, expected, 2e-3 * expected)
    assert result.calibration.leverage_error < 2e-4


def test_a_knock_out_agrees_with_the_particle_method():
    """Guyon and Henry-Labordère's method, extrapolated in its steps, gave 4.318 ± 0.037 on this model."""
    variance = {"v0": 0.0625, "theta": 0.0625, "dividend_yield": 0.01}
    model = local_stochastic(surface=FLAT, **variance)
    result = on_a_grid(model, KNOCK_OUT)
    assert_bounded(result, 4.318, 0.037)
    assert_price(priced(model, KNOCK_OUT, 2**16), result.price, 2 * result.standard_error)


@pytest.mark.parametrize("dupire", [None, True])
def test_under_a_short_rate_they_are_still_local_volatilitys(dupire):
    rate = short_rate(volatility=0.02)
    model = local_stochastic(surface=FLAT | {"dupire": dupire}, short_rate=rate, sigma=0.3)
    own = black_scholes(volatility=0.25) | ({} if dupire else {"short_rate": rate})
    put = option(put_call="put", maturity=4)
    assert_price(priced(model, put, 2**16), merton_hull_white(own, 100, 4, "put"), widest=0.08)


def test_a_variance_of_zero_is_refused():
    with pytest.raises(stratprice.RequestError) as caught:
        stratprice.price({"model": local_stochastic(v0=0), "option": option()})
    assert [error.pointer for error in caught.value.errors] == ["/model/v0"]
