"""Double barriers, windows and a later payment, against formulas of their own."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import stratprice
from harness.requests import Draw, assert_price, assert_within, barrier, black, black_scholes, option, priced

RATE, VOLATILITY = 0.15, 0.3
MODEL = black_scholes(rate=RATE, volatility=VOLATILITY)
DRIFT = RATE - VOLATILITY**2 / 2


def double(kind="out", lower=85, upper=120, monitoring="continuous", **others):
    return {"type": f"double_knock_{kind}", "lower": lower, "upper": upper, "monitoring": monitoring, **others}


def survival(lower, upper, time):
    """The sine series of the heat equation between two absorbing levels, where the product uses images."""
    width, start, tilt = math.log(upper / lower), math.log(100 / lower), DRIFT / VOLATILITY**2
    waves = np.arange(1, 4000) * math.pi / width
    integrals = waves * (1 - np.cos(waves * width) * math.exp(tilt * width)) / (tilt**2 + waves**2)
    decays = np.exp(-(waves**2 + tilt**2) * VOLATILITY**2 * time / 2)
    return 2 / width * math.exp(-tilt * start) * float(np.sin(waves * start) @ (integrals * decays))


def rebate_at_hit(survives, start, end):
    """By parts, from the probability of no hit by each time."""
    waiting = integrate.quad(lambda t: math.exp(-RATE * t) * survives(t), start, end, points=[1e-4, 1e-2], limit=200)[0]
    return math.exp(-RATE * start) - math.exp(-RATE * end) * survives(end) - RATE * waiting


@pytest.mark.parametrize(("lower", "upper"), [(60, 180), (85, 120), (99, 104), (99.8, 100.5)])
def test_a_double_barrier_pays_its_rebate_at_the_hit_with_no_steps(lower, upper):
    result = priced(MODEL, option("digital", cash=0, barrier=double("out", lower, upper, rebate=1)))
    assert_price(result, rebate_at_hit(lambda t: survival(lower, upper, t), 0, 1), 1e-7, widest=1e-3)
    assert result.time_steps is None


def test_a_window_pays_its_rebate_at_its_start_or_at_the_hit():
    gap, start = math.log(110 / 100), 0.4

    def survives(time):
        """The reflection principle, from each price below the level at the window's start."""
        logs = np.linspace(gap - 2, gap, 4001)
        room, move, deviation = gap - logs, DRIFT * (time - start), VOLATILITY * math.sqrt(time - start)
        reflected = np.exp(2 * DRIFT * room / VOLATILITY**2) * stats.norm.cdf(-(room + move) / deviation)
        density = stats.norm.pdf(logs, DRIFT * start, VOLATILITY * math.sqrt(start))
        return integrate.simpson(density * (stats.norm.cdf((room - move) / deviation) - reflected), x=logs)

    result = priced(MODEL, option("digital", cash=0, barrier=barrier("up_and_out", 110, window=[start, 0.8], rebate=1)))
    assert_price(result, rebate_at_hit(survives, start, 0.8), 1e-6, widest=1e-3)
    assert result.time_steps is None


@pytest.mark.parametrize("seed", range(12))
def test_a_double_barrier_with_one_level_out_of_reach_is_a_single_one(seed):
    draw = Draw(seed)
    model = [draw.black_scholes, draw.basket, draw.heston, draw.local_volatility, draw.variance_gamma, draw.cir][
        seed % 6
    ]()
    contract, kind = draw.any_option(), draw.one_of("in", "out")
    common = {"monitoring": 6, "rebate": 2} | draw.one_of({}, {"monitoring": "continuous", "window": [0.1, 0.4]})
    single = priced(model, contract | {"barrier": {"type": f"down_and_{kind}", "level": 88, **common}}, 2**14)
    both = priced(model, contract | {"barrier": double(kind, 88, 5000) | common}, 2**14, seed=2)
    assert_within(both.price, math.hypot(both.standard_error, single.standard_error), single.price, 0, widest=0.4)


def test_a_lookback_is_not_taken_for_certain_outside_its_window():
    contract = option("lookback", strike=120, fixings="continuous", barrier=barrier("up_and_out", 120, window=[0.5, 1]))
    result = priced(MODEL, contract)
    assert result.price > 10 * result.standard_error > 0


@pytest.mark.parametrize(("spot", "window", "expected"), [(85, None, 3), (120, None, 3), (130, [0, 0.5], 3)])
def test_a_spot_on_or_beyond_either_level_is_a_hit(spot, window, expected):
    assert priced(MODEL | {"spot": spot}, option(barrier=double(rebate=3, window=window))).price == expected


def test_a_later_payment_discounts_the_amount_and_a_rebate_at_expiry():
    assert_price(priced(MODEL, option(payment=1.25)), math.exp(-RATE * 1.25) * black(100 * math.exp(RATE), 100, 0.09))
    dead = double(rebate=3, rebate_paid="expiry", hit=True)
    assert priced(MODEL, option(payment=1.25, barrier=dead)).price == pytest.approx(3 * math.exp(-RATE * 1.25))


@pytest.mark.parametrize(
    ("terms", "pointer"),
    [
        ({"payment": 0.5}, "payment"),
        ({"barrier": double(lower=130)}, "barrier/upper"),
        ({"barrier": double(lower=None)}, "barrier/lower"),
        ({"barrier": double(lower=[85])}, "barrier/upper"),
        ({"barrier": double(level=100)}, "barrier/level"),
        ({"barrier": barrier("up_and_out", None)}, "barrier/level"),
        ({"barrier": barrier("up_and_out", 120, upper=130)}, "barrier/upper"),
        ({"barrier": double(monitoring=12, window=[0, 1])}, "barrier/window"),
        ({"barrier": double(window=[0.6, 0.5])}, "barrier/window"),
        ({"barrier": double(window=[0.5, 2])}, "barrier/window/1"),
    ],
)
def test_a_refusal_points_at_the_term(terms, pointer):
    with pytest.raises(stratprice.RequestError) as caught:
        priced(MODEL, option(**terms))
    assert [error.pointer for error in caught.value.errors] == [f"/option/{pointer}"]
