"""Values that were probably meant in another unit are priced as given, with a warning that names the field."""

import math

import pytest

from app.examples import load_examples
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
from stratprice.spec.errors import RequestError
from stratprice.tasks.request import parse_request
from stratprice.tasks.units import by_field

QUANTO = {"asset_rate": 0.01, "fx_volatility": 0.15, "correlation": -0.5}
SHORT_RATE = {"mean_reversion": 0.05, "volatility": 0.01}
JUMPS = {"intensity": 0.4, "mean": -0.15, "volatility": 0.2}
INDEX, PAIR = black_scholes(spot=4500), black_scholes(spot=[100, 100], correlation=0.5)
NOTE = {"type": "autocallable", "observations": [0.5, 1]}
QUOTES = {"times": [1], "strikes": [90, 110], "values": [[0.22, 0.2]]}
QUOTED = {"type": "local_volatility", "spot": 100, "rate": 0.03}


def suspects_in(data):
    request = parse_request(data)
    return by_field(request.suspects(), request)


def curve(times, values):
    return {"times": times, "values": values}


def unpriced(model, contract, **others):
    return suspects_in({"model": model, "option": contract, **others})


def slips(model, contract, **stop):
    warnings = priced(model, contract, stop={"max_samples": 256} | stop).warnings
    return {warning.code: warning.message for warning in warnings if warning.code.startswith("maybe_")}


@pytest.mark.parametrize(
    ("model", "contract", "code", "field"),
    [
        (black_scholes(rate=curve([0.25, 1], [0.9925, 0.9704])), option(), "maybe_discount_factors", "rate"),
        (black_scholes(dividend_yield=0.98), option(), "maybe_discount_factors", "dividend_yield"),
        (black_scholes(rate=0.75), option(), "maybe_per_cent", "rate"),
        (black_scholes(volatility=curve([1, 2], [20, 21])), option(), "maybe_per_cent", "volatility"),
        (PAIR, option(weights=[60, 40]), "maybe_per_cent", "weights"),
        (black_scholes(), option(maturity=90), "maybe_days", "maturity"),
        (black_scholes(rate=curve([30, 90, 365], [0.01, 0.02, 0.03])), option(), "maybe_days", "rate"),
        (black_scholes(volatility=curve([12, 24], [0.2, 0.25])), option(), "maybe_days", "volatility"),
        (black_scholes(), option(strike=1.05), "maybe_relative", "strike"),
        (INDEX, option(strike=105), "maybe_relative", "strike"),
        (INDEX, option(strike=4500, barrier=barrier("down_and_in", 0.7)), "maybe_relative", "barrier level"),
        (PAIR, option(barrier=barrier("down_and_out", [70, 0.7])), "maybe_relative", "barrier level"),
        (INDEX, option("asian", strike=4500, fixings=2, past_fixings=[1.02]), "maybe_relative", "past_fixings"),
        (local_volatility(spot=4500), option(strike=4500), "maybe_relative", "surface spots"),
    ],
)
def test_a_likely_slip_is_named(model, contract, code, field):
    warning = slips(model, contract)[code]
    [found] = [each for each in unpriced(model, contract) if each.code == code]

    assert field in warning
    assert found.message == warning
    assert found.pointer in {f"/{part}/{field.replace(' ', '/')}" for part in ("model", "option")}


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


@pytest.mark.parametrize(
    ("model", "contract", "others", "pointer"),
    [
        (black_scholes(), NOTE | {"coupon": 2}, {}, "/option/coupon"),
        (black_scholes(), NOTE | {"knock_in": {"level": 70, "monitoring": "expiry"}}, {}, "/option/knock_in/level"),
        (black_scholes(), NOTE | {"observations": [30, 60]}, {}, "/option/observations"),
        (black_scholes(), option(payment=3), {}, "/option/payment"),
        (black_scholes(quanto=QUANTO | {"asset_rate": 2}), option(), {}, "/model/quanto/asset_rate"),
        (PAIR | {"quanto": [None, QUANTO | {"asset_rate": 2}]}, option(), {}, "/model/quanto"),
        (QUOTED | {"implied": QUOTES | {"values": [[4, 4]]}}, option(), {}, "/model/implied"),
        (black_scholes(short_rate=SHORT_RATE | {"volatility": 0.2}), option(), {}, "/model/short_rate/volatility"),
        (
            black_scholes(short_rate=SHORT_RATE | {"mean_reversion": 5}),
            option(),
            {},
            "/model/short_rate/mean_reversion",
        ),
        (PAIR | {"jumps": [None, JUMPS | {"mean": -2}]}, option(), {}, "/model/jumps/1/mean"),
        (
            QUOTED | {"type": "heston", "implied": QUOTES, "jumps": {"volatility": 2}},
            option(),
            {},
            "/model/jumps/volatility",
        ),
        (black_scholes(), option(), {"stop": {"rel_error": 1}}, "/stop/rel_error"),
        (black_scholes(), option(), {"scenarios": [{"spot": 0.1}, {"spot": 10}]}, "/scenarios/1/spot"),
    ],
)
def test_a_slip_is_pointed_at(model, contract, others, pointer):
    assert [each.pointer for each in unpriced(model, contract, **others)] == [pointer]


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"short_rate": SHORT_RATE | {"volatility": 1.2}}, "for 1.2% write 0.012"),
        ({"short_rate": SHORT_RATE | {"volatility": 80}}, "for 80 basis points write 0.008"),
        ({"short_rate": SHORT_RATE | {"correlation": -30}}, "for -30% write -0.3"),
        ({"jumps": JUMPS | {"mean": -15}}, "for -15% write -0.15"),
        ({"jumps": JUMPS | {"mean": -500}}, "at least -3, not -500$"),
        ({"type": "bates"}, "write heston, with the field `jumps`"),
    ],
)
def test_a_slip_that_is_refused_has_its_remedy(changes, remedy):
    with pytest.raises(RequestError, match=remedy):
        unpriced(black_scholes() | changes, option())


def test_no_example_has_one():
    assert [name for name, request in load_examples().items() if suspects_in(request)] == []


def test_a_goal_in_per_cent_is_named():
    assert "rel_error" in slips(black_scholes(), option(), rel_error=1)["maybe_per_cent"]


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (black_scholes(rate=0.4, volatility=1.5), option(maturity=30)),
        (black_scholes(rate=curve([0.25, 10, 50], [0.03, 0.03, 0.02])), option(strike=0)),
        (black_scholes(spot=1.1), option(strike=1.05)),
        (black_scholes(), option(strike=400, barrier=barrier("down_and_out", 20))),
        (PAIR, option(weights=[1, -1], strike=1)),
        (PAIR, option(weights=[60, 40], strike=10_000)),
    ],
)
def test_what_is_only_unusual_is_not(model, contract):
    assert slips(model, contract) == {}


@pytest.mark.parametrize(("volatility", "rate"), [(30, 0.03), (0.2, 5)])
@pytest.mark.parametrize("put_call", ["call", "put"])
def test_what_looks_like_a_percentage_is_priced_with_a_warning(volatility, rate, put_call):
    result = priced(black_scholes(volatility=volatility, rate=rate), option(put_call=put_call))
    assert_price(result, math.exp(-rate) * black(100 * math.exp(rate), 100, volatility**2, put_call))
    assert warning_codes(result) == {"maybe_per_cent"}
