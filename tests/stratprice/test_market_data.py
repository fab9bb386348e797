"""Dividends, quanto, forwards and discount factors."""

import math

import numpy as np
import pytest

import stratprice
from harness.methods import every_method
from harness.references.known_prices import MARKETS
from harness.requests import (
    Draw,
    assert_greeks,
    assert_price,
    assert_within,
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

FLAT = local_volatility(surface={"times": [1], "spots": [100], "values": [[0.2]]})
QUANTO = {"asset_rate": 0.01, "fx_volatility": 0.15, "correlation": -0.5}
THE_PRICE = {"type": "script", "code": "pay(spot(1), 1)"}


def priced_case(case, model=None, **fields):
    fields = {"greeks": list(case.get("greeks", [])), "stop": {"abs_error": case["abs_error"]}} | fields
    return priced(model or case["model"], case["option"], valuation_date=case.get("valuation_date"), **fields)


@pytest.mark.parametrize("name", MARKETS)
def test_auto_gives_the_known_value(name):
    case = MARKETS[name]
    result = priced_case(case)
    assert_price(result, case["price"], case["accuracy"])
    assert_greeks(result, case.get("greeks", {}))
    assert result.warnings == []
    assert (result.time_steps is None) == (case["model"]["type"] == "black_scholes")


@every_method
def test_every_method_sees_a_drop_through_a_barrier(method):
    case = MARKETS["dividend-drops-through-barrier"]
    assert_price(priced_case(case, method=method, stop={"max_samples": 2**16}), case["price"], case["accuracy"])


@pytest.mark.parametrize("scheme", ["moments", "euler"])
@pytest.mark.parametrize(
    "name", ["dividend-may-exceed-price", "dividend-drops-through-barrier", "fractional-dividends", "quanto-call"]
)
def test_a_flat_surface_gives_the_value_under_black_scholes(name, scheme):
    case = MARKETS[name]
    model = case["model"] | {"type": "local_volatility", "scheme": scheme}
    model["surface"] = FLAT["surface"] | {"values": [[model.pop("volatility")]]}
    result = priced_case(case, model, stop={"rel_error": 2e-3})
    assert_price(result, case["price"], case["accuracy"])
    assert_greeks(result, case.get("greeks", {}))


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


def test_quanto_on_curves():
    """Each volatility is 0.1 for half of the time and 0.3 for the rest, in opposite halves."""
    rising, falling = ({"times": [0.5, 1], "values": [first, 0.05**0.5]} for first in (0.1, 0.3))
    quanto = {"asset_rate": {"times": [1], "discount_factors": [0.98]}, "fx_volatility": falling, "correlation": 0.5}
    forward = 100 / 0.98 * math.exp(-0.5 * 0.03)
    assert_price(
        priced(black_scholes(volatility=rising, quanto=quanto), option()), black(forward, 100, 0.05) / np.exp(0.03)
    )


@pytest.mark.parametrize("dividends", [None, [{"time": 0.3, "amount": 2}, {"time": 0.8, "fraction": 0.04}]])
def test_forwards_are_given_back_and_rho_and_delta_treat_them_as_stated(dividends):
    model = black_scholes(forwards={"times": [0.5, 1], "values": [104, 95]}, dividends=dividends)
    result, discount = priced(model, THE_PRICE, greeks=["delta", "rho"]), math.exp(-0.03)
    assert_price(result, 95 * discount, widest=0.01)
    assert_greeks(result, {"delta": 0.95 * discount, "rho": -95 * discount})


def test_a_forward_sees_a_dividend_on_its_date_however_that_is_rounded():
    model = black_scholes(
        forwards={"times": [0.3, 1], "values": [95, 96]}, dividends=[{"time": 0.1 + 0.2, "amount": 5}]
    )
    assert_price(priced(model, option(strike=0, maturity=0.3)), 95 * math.exp(-0.009), widest=0.01)


def test_a_quanto_assets_forwards_are_in_its_own_currency():
    model = black_scholes(forwards={"times": [1], "values": [95]}, quanto=QUANTO)
    assert_price(priced(model, option(strike=0)), 95 * math.exp(0.5 * 0.15 * 0.2 - 0.03))


def test_typed_parts_give_what_dicts_give():
    parts = {
        "rate": (stratprice.DiscountCurve, {"times": [0, "1Y"], "discount_factors": [1, 0.97]}),
        "forwards": (stratprice.Forwards, {"times": [1], "values": [99]}),
        "quanto": (stratprice.Quanto, QUANTO),
    }
    dividend = {"time": "6M", "fraction": "2%"}
    typed = black_scholes(**{name: kind(**data) for name, (kind, data) in parts.items()})
    model = stratprice.BlackScholes(**typed, dividends=[stratprice.Dividend(**dividend)])
    plain = black_scholes(**{name: data for name, (_, data) in parts.items()}, dividends=[dividend])
    assert priced(model, option()).price == priced(plain, option()).price == priced(model.model_dump(), option()).price


PAIR = black_scholes(spot=[100, 100], correlation=0.5)


@pytest.mark.parametrize(
    ("model", "pointer", "remedy"),
    [
        (black_scholes(dividends=[{"time": 1}]), "/dividends/0", "give one of them"),
        (black_scholes(dividends=[{"time": 1, "amount": 1, "fraction": 0.1}]), "/dividends/0", "give one of them"),
        (black_scholes(dividends=[{"time": 1, "fraction": 3}]), "/dividends/0/fraction", "less than 1"),
        (black_scholes(dividends=[{"date": 1, "amount": 1}]), "/dividends/0/date", "did you mean 'time'"),
        (PAIR | {"dividends": [{"time": 1, "amount": 1}]}, "/dividends/0/asset", "from 0"),
        (PAIR | {"dividends": [{"time": 1, "amount": 1, "asset": 2}]}, "/dividends/0/asset", "at most 1"),
        (cir(dividends=[]), "/dividends", "unknown field"),
        (heston(quanto=QUANTO), "/quanto", "unknown field"),
        (PAIR | {"quanto": [QUANTO]}, "/quanto", "one per asset"),
        (black_scholes(quanto={"asset_rate": 0, "correlation": 0}), "/quanto/fx_volatility", "required"),
        (heston(forwards={"times": [1], "values": [99]}, dividend_yield=0.01), "/forwards", "keep one"),
        (heston(forwards={"times": [0, 1], "values": [100, 99]}), "/forwards/times/0", "drop this point"),
        (heston(forwards={"times": [1, 2], "values": [99]}), "/forwards/values", "one each"),
        (heston(forwards={"times": [1e-4], "values": [1]}), "/forwards", "overflows"),
        (cir(rate={"times": [0, 1], "discount_factors": [0.99, 0.97]}), "/rate/discount_factors/0", "must be 1"),
        (cir(rate={"times": [1], "discount_factors": [0]}), "/rate/discount_factors/0", "greater than 0"),
        (cir(rate={"times": [1], "discount_factors": [0.9], "values": [0.1]}), "/rate/values", "unknown field"),
    ],
)
def test_a_refusal_names_the_field_and_the_remedy(model, pointer, remedy):
    with pytest.raises(stratprice.RequestError) as caught:
        priced(model, option())
    (error,) = caught.value.errors
    assert error.pointer == "/model" + pointer
    assert remedy in error.detail


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"rate": {"times": [1], "discount_factors": [0.03]}}, "maybe_discount_factors"),
        ({"forwards": {"times": [1], "values": [1.02]}}, "maybe_relative"),
        ({"dividends": [{"time": 180, "amount": 1}]}, "maybe_days"),
        ({"quanto": QUANTO | {"fx_volatility": 10}}, "maybe_per_cent"),
        ({"quanto": QUANTO | {"asset_rate": 2}}, "maybe_per_cent"),
    ],
)
def test_a_likely_slip_of_unit_gets_a_warning(changes, code):
    assert warning_codes(priced(black_scholes(**changes), option(put_call="put"))) >= {code}
