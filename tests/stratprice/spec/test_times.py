"""Dates, tenors and schedules, against QuantLib's calendar and dates that were looked up."""

import datetime
import json
import random

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import stratprice
from harness.requests import assert_price, barrier, black_scholes, option, priced
from stratprice.tasks.request import parse_request

TODAY = "2027-01-29"  # A Friday.
NOTE = {"type": "autocallable", "call_level": 1}
SINCE_OCTOBER = {"every": "quarterly", "start": "2026-10-27", "end": "2027-07-27"}  # Last observed two days ago.
SEASONED = NOTE | {"observations": SINCE_OCTOBER, "initial": 110, "coupon": 0.02, "coupon_level": 0.7}
DAILY = {"level": 0.6, "monitoring": "daily"}


def read(contract, today=TODAY, model=None):
    return parse_request({"model": model or black_scholes(), "option": contract, "valuation_date": today})


def fixings(schedule, maturity="1Y", today=TODAY, **others):
    return read(option("asian", fixings=schedule, maturity=maturity, **others), today).schedules()["/option/fixings"]


def days_to(maturity, today):
    return 365 * read(option(maturity=maturity), today).valuation().trade.contract.life


@pytest.mark.parametrize(
    "typed",
    ["5-Mar-2027", "05 March 2027", "5MAR2027", "Mar 5, 2027", "March 5 2027", "2027/3/5", "2027-03-05T00:00:00Z"],
)
def test_a_date_that_can_mean_one_day_is_read(typed):
    assert days_to(typed, TODAY) == pytest.approx(35)
    assert read(option(), typed).valuation_date == datetime.date(2027, 3, 5)


@pytest.mark.parametrize(
    ("typed", "days"), [("15/03/2027", 45), ("3/15/2027", 45), ("15.3.2027", 45), ("3-3-2027", 33)]
)
def test_a_date_with_its_year_last_is_read_where_it_has_one_reading(typed, days):
    assert days_to(typed, TODAY) == pytest.approx(days)


@pytest.mark.parametrize(("tenor", "years"), [("10D", 10 / 365), ("2w", 14 / 365), ("6M", 0.5), ("3Y", 3)])
def test_a_tenor_with_no_date_is_a_share_of_a_year(tenor, years):
    assert days_to(tenor, None) == pytest.approx(365 * years)


@pytest.mark.parametrize("seed", range(40))
def test_tenors_and_schedules_agree_with_quantlib(seed):
    rng = random.Random(seed)
    today = ql.Date.endOfMonth(ql.Date(1, 1, 2027) + rng.randrange(800)) - rng.choice([0, 0, 1, 2, 12])
    holidays, calendar = [today + rng.randrange(1, 400) for _ in range(40)], ql.BespokeCalendar(str(seed))
    for day in (ql.Saturday, ql.Sunday):
        calendar.addWeekend(day)
    for holiday in holidays:
        calendar.addHoliday(holiday)
    every, life = rng.choice(["1W", "10D", "1M", "3M", "1Y"]), rng.choice(["13M", "2Y", "400D", "60W"])
    end = today + ql.Period(life)
    month_ends = ql.Date.isEndOfMonth(today) and every[-1] in "MY"
    regular = ql.MakeSchedule(
        today, end, ql.Period(every), calendar=ql.NullCalendar(), forwards=True, endOfMonth=month_ends
    )
    roll = ql.ModifiedFollowing if month_ends else ql.Following
    shortest_stub = {"1W": 7 / 4, "10D": 10 / 4}.get(every, 7)
    rolled = {calendar.adjust(date, roll) for date in list(regular)[1:-1]}
    dates = [date.ISO() for date in sorted(rolled) if end - date >= shortest_stub] + [end.ISO()]
    terms = {"every": every, "holidays": [holiday.ISO() for holiday in holidays]}

    assert days_to(life, today.ISO()) == pytest.approx(end - today)
    assert fixings(terms, life, today.ISO()) == dates
    business = [date.ISO() for date in calendar.businessDayList(today + 1, end)]
    assert fixings(terms | {"every": "daily"}, life, today.ISO()) == business


@pytest.mark.parametrize(
    ("schedule", "maturity", "dates"),
    [
        ("monthly", "3M", ["03-01", "03-29", "04-29"]),  # February's last day is a Sunday.
        ("monthly", "1M", ["02-28"]),
        ({"every": "monthly", "end": "1M"}, "3M", ["03-01"]),
        ({"every": "1M", "start": "2027-03-31"}, "2027-06-10", ["03-31", "04-30", "05-31", "06-10"]),
        ({"every": "1M", "start": "2027-04-30"}, "2027-08-31", ["04-30", "05-31", "06-30", "07-30", "08-31"]),
        ({"every": "1M", "start": "2027-05-31"}, "2027-07-31", ["05-31", "06-30", "07-31"]),  # A Saturday.
        ({"every": "1M", "start": "2027-05-31", "end": "2027-07-31"}, "1Y", ["05-31", "06-30", "07-30"]),
        ({"every": "1M", "start": "2027-03-15"}, "2027-04-21", ["03-15", "04-21"]),
        ({"every": "1M", "start": "2027-03-15"}, "2027-04-22", ["03-15", "04-15", "04-22"]),
        ({"every": "1M", "start": "2027-03-15"}, "2027-03-16", ["03-15", "03-16"]),
        ({"every": "weekly", "start": "2027-02-01"}, "2027-02-09", ["02-01", "02-09"]),
        ({"every": "weekly", "start": "2027-02-01"}, "2027-02-10", ["02-01", "02-08", "02-10"]),
        ({"every": "weekly", "start": TODAY}, "2W", ["01-29", "02-05", "02-12"]),
        ({"every": "daily", "holidays": ["2027-02-02"]}, "5D", ["02-01", "02-03"]),
    ],
)
def test_a_schedule_comes_to_these_dates(schedule, maturity, dates):
    assert fixings(schedule, maturity) == [f"2027-{date}" for date in dates]


@pytest.mark.parametrize(("word", "count"), [("daily", 504), ("weekly", 104), ("monthly", 24), ("quarterly", 8)])
def test_with_no_date_a_schedule_is_even(word, count):
    assert fixings(word, 2, None) == pytest.approx([2 * (k + 1) / count for k in range(count)])


def test_a_maturity_off_the_schedule_ends_it():
    assert fixings("quarterly", 0.6, None) == [0.25, 0.5, 0.6]
    assert fixings("quarterly", 0.3) == [90 / 365, 0.3]


def test_a_stub_of_a_day_or_two_is_no_period_of_its_own():
    assert fixings("quarterly", 0.505, None) == [0.25, 0.505]
    assert fixings("quarterly", 0.5) == [90 / 365, 0.5]


def test_a_note_on_month_ends_pays_one_coupon_a_month():
    """Its value is a bond and a digital for each coupon."""
    observations = {"every": "monthly", "start": "2027-04-30"}
    note = {"type": "autocallable", "maturity": "2027-12-31", "observations": observations}
    model = black_scholes(spot=100, volatility=0.25, rate=0.03)
    result = priced(model, note | {"coupon": 0.008, "coupon_level": 0.7}, valuation_date="2027-03-31")

    times = np.array([30, 61, 91, 121, 153, 183, 212, 244, 275]) / 365
    chances = norm.cdf((np.log(1 / 0.7) + (0.03 - 0.25**2 / 2) * times) / (0.25 * np.sqrt(times)))
    discounts = np.exp(-0.03 * times)
    assert_price(result, discounts[-1] + 0.008 * discounts @ chances)


def test_a_seasoned_schedule_keeps_its_days():
    seasoned = {"every": "quarterly", "start": "2026-08-30"}
    assert fixings(seasoned, "2027-08-30", past_fixings=[99, 98]) == ["2027-03-01", "2027-05-31", "2027-08-30"]


def test_a_note_whose_past_is_stated_is_worth_its_observations_to_come():
    past = {"memory": True, "missed_coupons": 0, "knock_in": DAILY | {"hit": False}}
    listed = {"observations": ["2027-04-27", "2027-07-27"]}
    prices = [priced(black_scholes(), SEASONED | past | own, valuation_date=TODAY).price for own in ({}, listed)]
    assert prices[0] == prices[1]


def test_a_coupon_that_is_earned_and_unpaid_is_an_observation_today():
    to_come = SEASONED | {"observations": [0.25, 0.5], "payments": [0.27, 0.52]}
    earned = {"observations": [0, 0.25, 0.5], "payments": [0.02, 0.27, 0.52]}
    earned |= {"coupon_level": [0, 0.7, 0.7], "call_level": [None, 1, 1]}
    model = black_scholes(spot=60, rate=0.05)
    without, counted = priced(model, to_come), priced(model, to_come | earned)
    assert_price(counted, without.price + 0.02 * np.exp(-0.05 * 0.02), accuracy=4.5 * without.standard_error)


def test_a_schedule_prices_as_the_dates_that_the_result_shows():
    def terms(observations, monitoring, pillars):
        note = NOTE | {"observations": observations, "knock_in": {"level": 0.8, "monitoring": monitoring}}
        return black_scholes(rate={"times": pillars, "values": [0.01, 0.03]}), note

    ending = {"end": "1Y"}
    result = priced(*terms({"every": "quarterly"} | ending, "weekly", {"every": "6M"} | ending), valuation_date=TODAY)
    observations, watched, pillars = (
        result.schedules[f"/{place}"]
        for place in ("option/observations", "option/knock_in/monitoring", "model/rate/times")
    )
    listed = priced(*terms(observations, watched, pillars), valuation_date=TODAY)

    assert observations[-1] == watched[-1] == "2028-01-31"  # A year on is a Saturday.
    assert (listed.price, listed.schedules) == (result.price, None)


def test_a_script_takes_tenors_and_schedules():
    dates = {"resets": {"every": "6M", "start": 0, "end": "1Y"}, "paid": "13M"}
    result = priced(black_scholes(rate=0), {"type": "script", "dates": dates, "code": "pay(sum(resets) + paid, paid)"})
    assert result.price == pytest.approx(1.5 + 13 / 12)


def test_a_request_is_stored_as_it_was_written():
    request = read(option("asian", maturity="6M", fixings="weekly", barrier=barrier("up_and_out", 120, ["1M", 0.3])))
    stored = json.loads(request.model_dump_json(exclude_none=True, warnings="error"))
    assert (stored["option"]["maturity"], stored["option"]["fixings"]["every"]) == ("6M", "weekly")
    assert parse_request(stored) == parse_request(request) == request


def asian(schedule, **others):
    return option("asian", fixings=schedule, **others)


@pytest.mark.parametrize(
    ("contract", "today", "pointer"),
    [
        (option(maturity="99999Y"), TODAY, "maturity"),
        (option(maturity="1.5Y"), TODAY, "maturity"),
        (asian("daily", maturity=-1), TODAY, "maturity"),
        (asian("daily", maturity=1e9), None, "maturity"),
        (asian("daily", maturity=100), None, "fixings"),
        (asian("daily", maturity="1D"), TODAY, "fixings"),
        (asian("monthly"), "9999-06-01", "fixings"),
        (asian({"every": "0D"}), TODAY, "fixings/every"),
        (asian({"every": 30}), TODAY, "fixings/every"),
        (asian({"every": "1M", "end": "2Y"}), TODAY, "fixings"),
        (asian({"every": "1M", "start": "2Y"}), TODAY, "fixings/start"),
        (asian({"every": "1M", "start": 0.25}), TODAY, "fixings/start"),
        (asian({"every": "1M", "holidays": ["2027-02-02"]}), None, "fixings/holidays/0"),
        (asian({"every": "1M", "start": "2026-12-01"}), TODAY, "past_fixings"),
        (option("lookback", fixings={"every": "1M", "start": -1}), None, "past_extreme"),
        (asian({"every": "1M", "start": "2026-12-01"}, past_fixings=[99]), TODAY, "past_fixings"),
        (SEASONED | {"initial": None}, TODAY, "initial"),
        (NOTE | {"observations": [1], "knock_in": DAILY | {"monitoring": SINCE_OCTOBER}}, TODAY, "initial"),
        (SEASONED | {"memory": True}, TODAY, "missed_coupons"),
        (SEASONED | {"knock_in": DAILY}, TODAY, "knock_in/hit"),
        (SEASONED | {"payments": ["2027-05-04", "2027-08-03"]}, TODAY, "payments"),
        (SEASONED | {"payments": SINCE_OCTOBER | {"start": "2026-11-03", "end": "2027-08-03"}}, TODAY, "payments"),
        ({"type": "script", "code": "pay(1, 1)", "dates": {"days": SINCE_OCTOBER}}, TODAY, "dates/days"),
        (NOTE | {"observations": "monthly"}, TODAY, "observations"),
        (NOTE | {"observations": "daily", "maturity": 20}, None, "observations"),
        ({"type": "script", "code": "pay(1, 1)", "dates": {"days": "daily"}}, TODAY, "dates/days"),
    ],
)
def test_a_refusal_points_at_the_term(contract, today, pointer):
    with pytest.raises(stratprice.RequestError) as caught:
        read(contract, today)
    assert [error.pointer for error in caught.value.errors] == [f"/option/{pointer}"]


def test_dates_count_from_the_valuation_date_across_a_leap_day():
    dated = option("asian", maturity="2020-04-30", fixings=["2020-02-28", "2020-03-31"])
    in_years = option("asian", maturity=104 / 365, fixings=[42 / 365, 74 / 365])
    assert priced(black_scholes(), dated, valuation_date="2020-01-17").price == priced(black_scholes(), in_years).price
