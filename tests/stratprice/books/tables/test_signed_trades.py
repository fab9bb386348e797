"""Rows of trades on a market by name: notes, baskets and schedules as a term sheet has them."""

import pytest

from tests.stratprice.books.tables.desks import PLAIN, call
from tests.stratprice.books.tables.tables import faults, priced, read

MARKETS = {"close": PLAIN | {"correlations": 0.5}}


def row(**cells):
    return "\n".join("\t".join(map(str, line)) for line in (cells.keys(), cells.values())) + "\n"


def trade(cells):
    (entry,) = read(row(**cells), MARKETS).entries
    assert entry.errors == []
    return entry.fields


def test_a_worst_of_note():
    cells = {
        "Product": "Worst-of autocall",
        "Underlying 2": "ACME",
        "Underlying 1": "BOLT",
        "Initial Levels": "50; 100",
    }
    cells |= {"Strike Date": "13/01/2026", "Maturity": "2Y", "Frequency": "Semi-annual", "Payment Lag": 5}
    cells |= {"Autocall Barrier": "100%, 95%, 90%, 85%", "Coupon": "2%", "Knock In": "60%", "KI Monitoring": "daily"}
    rolled = {"calendar": ["XETR", "TARGET"], "roll": "modified_following"}

    assert trade(cells | {"Calendar": "XETR+TARGET", "Roll": "MF", "Payment Lag": ""}) == {
        "underlyings": ["BOLT", "ACME"],
        "option": {
            **{"type": "autocallable", "basket": "worst_of", "initial": [50, 100], "start": "2026-01-13"},
            **{"maturity": "2Y", "observations": {"every": "6M", **rolled}, "coupon": "2%"},
            "call_level": ["100%", "95%", "90%", "85%"],
            "knock_in": {"level": "60%", "monitoring": {"every": "daily", **rolled}},
        },
    }
    assert trade(cells)["option"]["payments"] == "5BD"
    assert "a lag counts its underlyings' business days" in faults(row(**cells, Calendar="XNYS"), markets=MARKETS)


@pytest.mark.parametrize("dates", ["2027-04-13,2027-07-13", "13/04/2027; 13/07/2027", "13.04.2027, 13.07.2027"])
def test_a_cell_may_list_dates(dates):
    found = trade({"Type": "Asian call", "Ticker": "ACME", "Fixing Dates": dates})
    assert found["option"]["fixings"] == ["2027-04-13", "2027-07-13"]


@pytest.mark.parametrize("names", ["BOLT, ACME", "BOLT/ACME", "BOLT + ACME", '["BOLT", "ACME"]'])
def test_a_cell_may_list_underlyings(names):
    assert trade({"Type": "Best of European call", "Strike": 1, "Underlyings": names})["underlyings"] == [
        "BOLT",
        "ACME",
    ]


def test_a_row_may_choose_its_model_or_its_own_volatility():
    cells = {"Type": "European call", "Ticker": "ACME", "Strike": 100, "Expiry": 1}

    assert "model" not in trade(cells)
    assert trade(cells | {"Model": "Local vol"})["model"] == {"type": "local_volatility"}
    assert priced(row(**cells, Vol="40%"), markets=MARKETS).totals.price == pytest.approx(call(97, 100, 0.4))


def test_a_trade_date_is_no_start_and_is_not_passed_over_where_the_past_counts():
    cells = {"Type": "European call", "Ticker": "ACME", "Strike": 100, "Expiry": 1, "Trade Date": "2026-06-15"}
    barrier = {"Barrier Type": "up and out", "Barrier": 120, "Barrier Monitoring": "continuous"}

    assert faults(row(**cells), markets=MARKETS) == ""
    assert "give it a Start Date" in faults(row(**cells, **barrier), markets=MARKETS)
