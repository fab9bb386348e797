"""Python objects are checked however they were made, their errors name the field, and their reprs are short."""

import numpy as np
import pydantic
import pytest

import stratprice as sp
from harness.requests import black_scholes, option

MODEL = sp.BlackScholes(spot=[100, 100], volatility=0.2, rate=0.03, correlation=0.5)
OPTION = sp.European(put_call="call", strike=100, maturity=1)
REQUEST = sp.Request(model=MODEL, option=OPTION, seed=1, stop=sp.Stop(max_samples=1024))


def changed(part, **update):
    return part.model_copy(update=update)


def pointers(request):
    with pytest.raises(sp.RequestError) as refusal:
        sp.price(request)
    return [error.pointer for error in refusal.value.errors]


def test_a_copy_is_read_as_the_same_words_in_a_request_would_be():
    respelt = changed(OPTION, put_call="Call", strike="100")
    assert sp.price(changed(REQUEST, option=respelt)).price == sp.price(REQUEST).price
    assert sp.Request(model=MODEL, option=respelt).option == OPTION


@pytest.mark.parametrize(
    ("update", "pointer"),
    [
        ({"option": changed(OPTION, strke=90)}, "/option/strke"),
        ({"option": changed(OPTION, put_call="both")}, "/option/put_call"),
        ({"option": changed(OPTION, maturity=-1)}, "/option/maturity"),
        ({"option": sp.European.model_construct(put_call="call", maturity=1)}, "/option/strike"),
        ({"model": changed(MODEL, correlation=1.5)}, "/model/correlation"),
        ({"model": changed(MODEL, volatility=float("nan"))}, "/model/volatility"),
        ({"model": changed(MODEL, rate=changed(sp.Curve(times=[1], values=[0]), value=[1]))}, "/model/rate/value"),
        ({"stop": changed(REQUEST.stop, max_samples=None)}, "/stop"),
        ({"greks": ["delta"]}, "/greks"),
    ],
)
def test_a_fault_in_a_copy_is_refused_at_its_field(update, pointer):
    assert pointers(changed(REQUEST, **update)) == [pointer]
    assert pointers(dict(REQUEST) | update) == [pointer]


def test_a_list_that_was_changed_in_place_is_checked():
    request = sp.Request(model=MODEL, option=sp.Asian(put_call="call", strike=100, maturity=1, fixings=2))
    request.option.past_fixings.append("high")
    assert pointers(request) == ["/option/past_fixings/0"]


def test_a_copy_does_not_keep_what_the_original_had_worked_out():
    sp.price(REQUEST)
    fresh = sp.BlackScholes(spot=[100, 100], volatility=0.2, rate=0.03, correlation=-0.5)
    copy = changed(MODEL, correlation=-0.5)
    assert sp.price(changed(REQUEST, model=copy)).price == sp.price(changed(REQUEST, model=fresh)).price


def test_a_subclass_may_carry_fields_of_its_own():
    class Booked(sp.European):
        desk: str

    booked = Booked(put_call="call", strike=100, maturity=1, desk="exotics")
    assert sp.price(changed(REQUEST, option=booked)).price == sp.price(REQUEST).price


@pytest.mark.parametrize(
    ("build", "location"),
    [
        (lambda: sp.European(put_call="call", strike=100, maturity=1, strke=90), ("strke",)),
        (lambda: sp.European(put_call="call", strike="1,5", maturity=1), ("strike",)),
        (lambda: sp.Request(model=changed(MODEL, correlation=None), option=OPTION), ("model", "correlation")),
        (lambda: sp.Request(model=MODEL, option=changed(OPTION, weights=[1])), ("option", "weights")),
    ],
)
def test_an_error_from_a_class_is_located_at_its_field(build, location):
    with pytest.raises(pydantic.ValidationError) as refusal:
        build()
    assert [error["loc"] for error in refusal.value.errors()] == [location]


def test_replace_checks_what_it_changes():
    asian = option("asian", maturity="2027-09-30", fixings=["2027-03-31", "2027-06-30", "2027-09-30"])
    first = sp.Request(model=black_scholes(), option=asian, valuation_date="2027-01-15").replace(seed=1, greeks="delta")
    moved = first.replace(model=first.model.replace(spot="101"), seed=None)
    assert (moved.model.spot, moved.seed, moved.greeks, first.model.spot) == (101, None, ["delta"], 100)
    for change in ({"volatility": -1}, {"sopt": 1}):
        with pytest.raises(pydantic.ValidationError, match=next(iter(change))):
            first.model.replace(**change)
    with pytest.raises(pydantic.ValidationError, match="after maturity"):
        first.replace(option=first.option.replace(maturity="1M"))


def test_reprs_are_short():
    daily = sp.Request(model=black_scholes(), option=option("asian", fixings=np.arange(1, 253) / 252), greeks=["delta"])
    result = sp.price(daily)
    assert repr(result).startswith(f"Result(price={result.price}, standard_error=")
    assert "<246 more>" in repr(daily)
    assert max(len(repr(each)) for each in (daily, result, next(sp.iterate(daily)), sp.price_book([daily] * 9))) < 450
