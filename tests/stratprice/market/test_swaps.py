"""A curve from par rates, against QuantLib's bootstrap."""

import datetime

import numpy as np
import pytest
import QuantLib as ql

import stratprice
from harness.requests import black_scholes, option

TODAY = ql.Date(31, 8, 2027)
TENORS, RATES = (
    ["1W", "6M", "1Y", "18M", "3Y", "10Y", "30Y"],
    np.array([0.031, 0.032, 0.0335, 0.035, 0.037, 0.041, 0.04]),
)
DAY_COUNTS = {"ACT/365": ql.Actual365Fixed(), "act/360": ql.Actual360(), "30/360": ql.Thirty360(ql.Thirty360.BondBasis)}


@pytest.fixture(autouse=True)
def quantlibs_date_is_put_back():
    with ql.SavedSettings():
        yield


def discount_factor(curve, date):
    sure = option("digital", strike=0, maturity=date)
    return stratprice.price(
        {"valuation_date": TODAY.to_date(), "model": black_scholes(rate=curve), "option": sure}
    ).price


@pytest.mark.parametrize("shift", [0, -0.04])
@pytest.mark.parametrize("day_count", DAY_COUNTS)
def test_discount_factors_on_and_between_the_swaps_ends(day_count, shift):
    """A swap's fixed leg with its notional is a bond at par, which needs no index."""
    ql.Settings.instance().evaluationDate = TODAY
    rule = ql.Period("1Y"), ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Forward, False
    bonds = [
        ql.FixedRateBondHelper(
            ql.makeQuoteHandle(100),
            0,
            100,
            ql.Schedule(TODAY, TODAY + ql.Period(tenor), *rule),
            [rate],
            DAY_COUNTS[day_count],
            ql.Unadjusted,
        )
        for tenor, rate in zip(TENORS, RATES + shift, strict=True)
    ]
    expected = ql.PiecewiseLogLinearDiscount(TODAY, bonds, ql.Actual365Fixed())
    curve = {"times": TENORS, "par_rates": RATES + shift, "day_count": day_count}
    for days in (3, 366, 500, 2000, 10_000):
        date = TODAY.to_date() + datetime.timedelta(days)
        assert discount_factor(curve, date) == pytest.approx(expected.discount(TODAY + days), rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"par_rates": [0.03]}, "/model/rate/par_rates"),
        ({"par_rates": [0.03, 3]}, "/model/rate/par_rates/1"),
        ({"times": ["2Y", "1Y"]}, "/model/rate/times/1"),
        ({"day_count": "ACT/ACT"}, "/model/rate/day_count"),
    ],
)
def test_refusals(changes, pointer):
    with pytest.raises(stratprice.RequestError) as refusal:
        discount_factor({"times": ["1Y", "2Y"], "par_rates": [0.03, 0.03]} | changes, 1)
    assert [error.pointer for error in refusal.value.errors] == [pointer]
