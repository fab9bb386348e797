"""Schedules, tenors and lags on markets' calendars, against QuantLib's."""

import datetime

import numpy as np
import pytest
import QuantLib as ql

import stratprice
from harness.requests import black_scholes, option
from stratprice.tasks.request import parse_request

TODAY = datetime.date(2026, 1, 2)
NYSE, LONDON = ql.UnitedStates(ql.UnitedStates.NYSE), ql.UnitedKingdom(ql.UnitedKingdom.Exchange)
NEW_YEARS_EVES = ql.BespokeCalendar("Xetra does not trade on these days, which QuantLib leaves out")
for year in range(2026, 2046):
    NEW_YEARS_EVES.addHoliday(ql.Date(31, 12, year))
CALENDARS = {
    "XNYS": NYSE,
    "XLON": LONDON,
    "XETR": ql.JointCalendar(ql.Germany(ql.Germany.Xetra), NEW_YEARS_EVES),
    "TARGET": ql.TARGET(),
    "XTKS": ql.Japan(),
    "XNYS XLON": ql.JointCalendar(NYSE, LONDON),
}
ROLLS = {
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "none": ql.Unadjusted,
}


def request_of(terms, **underlying):
    market = {"valuation_date": TODAY, "rate": 0, "underlyings": {"A": {"spot": 100, "volatility": 0.2} | underlying}}
    return parse_request({"market": market, "option": terms})


def dates_of(schedule, **underlying):
    terms = option("asian", maturity="2045-01-02", fixings=schedule)
    return request_of(terms, **underlying).schedules()["/option/fixings"]


@pytest.mark.parametrize("codes", CALENDARS)
def test_random_schedules(codes):
    rng = np.random.default_rng(list(CALENDARS).index(codes))
    for _ in range(40):
        every, roll = rng.choice(["2W", "1M", "3M", "6M", "1Y", "1Y6M"]), rng.choice(list(ROLLS))
        period = ql.Period(str(every))
        start = ql.Date.from_date(TODAY) + int(rng.integers(10, 1000))
        start = ql.Date.endOfMonth(start) if rng.random() < 0.3 else start
        on_month_ends = ql.Date.isEndOfMonth(start) and every != "2W"
        end = ql.NullCalendar().advance(start, period * int(rng.integers(1, 9)), ql.Unadjusted, on_month_ends)
        rule = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Forward, on_month_ends
        expected = [
            CALENDARS[codes].adjust(date, ROLLS[roll]).ISO()
            for date in ql.Schedule(start, end, period, ql.NullCalendar(), *rule)
        ]
        schedule = {"every": every, "start": start.ISO(), "end": end.ISO(), "roll": roll, "calendar": codes.split()}
        assert dates_of(schedule) == expected, schedule


@pytest.mark.parametrize("codes", CALENDARS)
def test_every_business_day_of_ten_years_is_the_underlyings(codes):
    days = CALENDARS[codes].businessDayList(ql.Date.from_date(TODAY) + 1, ql.Date(31, 12, 2035))
    assert dates_of({"every": "daily", "end": "2035-12-31"}, calendar=codes.split()) == [day.ISO() for day in days]


@pytest.mark.parametrize(
    ("terms", "life", "paid"),
    [
        ({"maturity": "ON"}, "2026-01-05", "2026-01-05"),
        ({"maturity": "11bd"}, "2026-01-20", "2026-01-20"),  # The 19th is a holiday.
        ({"maturity": "1y 6m", "payment": "2BD"}, "2027-07-02", "2027-07-07"),
        ({"maturity": "1Y", "payment": "13M", "start": "2025-06-30"}, "2026-06-30", "2026-07-30"),
    ],
)
def test_tenors_and_lags(terms, life, paid):
    contract = request_of(option(**terms), calendar="xnys").valuation().trade.contract
    days = [(datetime.date.fromisoformat(date) - TODAY).days for date in (life, paid)]
    assert [365 * contract.life, 365 * contract.last_payment] == pytest.approx(days)


def test_with_no_date_a_year_has_252_business_days():
    request = parse_request({"model": black_scholes(), "option": option(maturity="126BD", payment="63BD")})
    assert request.valuation().trade.contract.last_payment == 0.75


@pytest.mark.parametrize(
    ("schedule", "pointer", "words"),
    [
        ({"every": "1M", "calendar": "XNYC"}, "/option/fixings/calendar", "did you mean 'XNYS'"),
        ({"every": "1M", "roll": "previous"}, "/option/fixings/roll", "preceding"),
        ({"every": "1Y", "end": "2140-01-01", "calendar": "XLON"}, "/option/fixings", "are known from"),
        (["9999BD"] * 100, "/option/fixings/50", "days x calendars"),
    ],
)
def test_refusals(schedule, pointer, words):
    with pytest.raises(stratprice.RequestError) as refusal:
        dates_of(schedule)
    assert [(error.pointer, words in error.detail) for error in refusal.value.errors] == [(pointer, True)]
