"""NumPy's and pandas's objects stand for lists, dates, curves and quotes."""

import datetime

import numpy as np
import pandas as pd
import pydantic
import pytest

import stratprice as sp
from harness.requests import black_scholes, local_volatility, option

TODAY, DATES = "2027-01-15", ["2027-03-31", "2027-06-30", "2027-09-30"]
ASIAN = option("asian", maturity=DATES[-1], fixings=DATES)
QUARTER_ENDS = pd.date_range("2027-03-31", periods=3, freq="QE")
QUOTES = {"times": DATES[1:], "strikes": [90, 100], "values": [[None, 0.2], [0.23, 0.21]]}


def request(model, contract, today=TODAY):
    return sp.Request(model=model, option=contract, valuation_date=today)


@pytest.mark.parametrize(
    "fixings",
    [
        QUARTER_ENDS,
        pd.Series(QUARTER_ENDS),
        list(QUARTER_ENDS),
        QUARTER_ENDS.tz_localize("Asia/Tokyo"),
        np.array(DATES, "M8[ns]"),
        list(np.array(DATES, "M8[D]")),
        pd.Series(DATES),
    ],
)
def test_dates_in_any_container_are_the_same_dates(fixings):
    given = request(
        black_scholes(), ASIAN | {"fixings": fixings, "maturity": np.datetime64(DATES[-1], "ns")}, pd.Timestamp(TODAY)
    )
    assert given == request(black_scholes(), ASIAN)
    (trade,) = sp.price_book(
        [{"model": black_scholes(), "option": ASIAN | {"fixings": fixings}, "valuation_date": TODAY}]
    ).trades
    assert trade.request["option"]["fixings"] == DATES


def test_a_series_is_a_curve_or_a_list_and_a_frame_is_a_matrix_or_quotes():
    names, matrix = ["acme", "bolt"], [[1, 0.5], [0.5, 1]]
    model = black_scholes(
        spot=pd.Series([100, 90], names),
        volatility=pd.Series([0.2, 0.3], names),
        rate=pd.Series([0.03, 0.035, 0.04], QUARTER_ENDS),
        correlation=pd.DataFrame(matrix, names, names),
    )
    curve = {"times": DATES, "values": [0.03, 0.035, 0.04]}
    assert request(model, ASIAN) == request(
        black_scholes(spot=[100, 90], volatility=[0.2, 0.3], rate=curve, correlation=matrix), ASIAN
    )
    frame = pd.DataFrame(QUOTES["values"], QUARTER_ENDS[1:], QUOTES["strikes"])
    assert request(local_volatility(surface=None, implied=frame), ASIAN).model.implied == sp.Implied(**QUOTES)

    with pytest.raises(pydantic.ValidationError, match="another order than spot"):
        request(model | {"volatility": model["volatility"][::-1]}, ASIAN)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d-%b-%Y"])
def test_a_series_indexed_by_dates_as_text_is_a_curve(spelling):
    values = [0.2, 0.25, 0.3]
    given = black_scholes(volatility=pd.Series(values, QUARTER_ENDS.strftime(spelling)))
    assert request(given, ASIAN) == request(black_scholes(volatility={"times": DATES, "values": values}), ASIAN)


@pytest.mark.parametrize("time", [np.datetime64("2027-06-30T16:00"), pd.NaT, datetime.timedelta(hours=36)])
def test_a_time_that_is_no_whole_day_is_refused(time):
    with pytest.raises(pydantic.ValidationError, match="fixings"):
        request(black_scholes(), ASIAN | {"fixings": [time]})
