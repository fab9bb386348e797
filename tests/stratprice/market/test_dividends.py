"""A price drops on a dividend's date, under every model and for every contract that watches it."""

import math

import pytest

from harness.requests import (
    Draw,
    assert_greeks,
    assert_price,
    assert_within,
    barrier,
    black_scholes,
    heston,
    local_volatility,
    option,
    priced,
    variance_gamma,
)

FLAT = local_volatility(surface={"times": [1], "spots": [100], "values": [[0.2]]})
THE_PRICE = {"type": "script", "code": "pay(spot(1), 1)"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["black_scholes", "heston", "local_volatility", "variance_gamma"])
def test_parity_and_the_forward_hold_with_dividends(kind, seed):
    draw = Draw(seed)
    model, forward, now, dividends = getattr(draw, kind)(), 100.0, 0.0, []
    carry = model["rate"] - model["dividend_yield"]
    for time in [*sorted(draw.times(0.95)), 1.0]:
        size = draw.one_of({"amount": draw.number(0, 2)}, {"fraction": draw.number(0, 0.05)})
        forward = forward * math.exp(carry * (time - now)) * (1 - size.get("fraction", 0)) - size.get("amount", 0)
        now, dividends = time, [{"time": time} | size, *dividends]
    model, discount = model | {"dividends": dividends}, math.exp(-model["rate"])
    assert_price(priced(model, THE_PRICE), discount * forward, widest=0.1)
    call, put = (priced(model, option(put_call=side, strike=90)) for side in ("call", "put"))
    error = call.standard_error + put.standard_error
    assert_within(call.price - put.price, error, discount * (forward - 90), 1e-9, widest=0.1)


@pytest.mark.parametrize("model", [black_scholes(), heston(), FLAT, variance_gamma()], ids=lambda model: model["type"])
def test_a_price_that_a_dividend_exceeds_stays_at_zero(model):
    model = model | {"dividends": [{"time": 0.5, "amount": 1e4}]}
    for contract in (
        option(put_call="put"),
        option("asian", put_call="put", average="geometric", fixings=[0.1] * 300 + [0.9]),
        option("lookback", put_call="put", fixings="continuous"),
        option("digital", put_call="put", cash=100, barrier=barrier("down_and_in", 0, 4)),
    ):
        assert priced(model, contract, 2**12).price == pytest.approx(100 * math.exp(-0.03), rel=1e-6)


def test_a_continuous_extreme_is_seen_before_the_drop():
    """After it the price is too low to matter, so this is a lookback to the dividend's date."""
    paid = black_scholes(dividends=[{"time": 0.5, "fraction": 0.9}])
    early = priced(black_scholes(), option("lookback", maturity=0.5, payment=1, fixings="continuous"))
    assert_price(priced(paid, option("lookback", fixings="continuous")), early.price, 4.5 * early.standard_error)


def test_greeks_across_a_drop_at_the_end_of_a_continuous_barrier():
    """The barrier is too far to be hit before, so the drop makes a digital of it."""
    model = black_scholes(volatility=0.1, rate=0, dividends=[{"time": 1, "fraction": 0.5}])
    one_touch = option("digital", strike=1e-3, barrier=barrier("down_and_in", 50))
    result = priced(model, one_touch, greeks=["delta"])
    assert_price(result, (1 + math.erf(0.05 / 2**0.5)) / 2)
    assert_greeks(result, {"delta": -math.exp(-(0.05**2) / 2) / math.sqrt(2 * math.pi) / 10})


def test_dividends_after_maturity_change_nothing():
    later = black_scholes(dividends=[{"time": 1.01, "amount": 5}])
    assert priced(later, option()).price == priced(black_scholes(), option()).price
