"""From the sheets of a workbook to a market's JSON, however a desk lays them out."""

from datetime import date

import pytest

import stratprice as sp
from tests.stratprice.books.tables.desks import (
    PLAIN,
    TODAY,
    TOTAL,
    TRADES,
    UNDERLYINGS,
    Shown,
    acme,
    call,
    desk,
    market,
    workbook,
)
from tests.stratprice.books.tables.tables import CALL, HEADER, ROW, faults, priced, read, total

MARCH, JUNE = date(2026, 3, 13), date(2026, 6, 15)
SPOTS = UNDERLYINGS[3:]


def test_the_trades_are_priced_on_the_other_sheets_and_the_notes_say_how_those_were_read():
    book = priced(desk(Readme=[["Updated each evening"]]))

    assert book.totals.price == pytest.approx(TOTAL)
    assert "sheet Underlyings: read as underlyings, from Ticker as name, Spot, Vol as volatility" in book.notes[1]
    assert "not read as its market: Readme" in book.notes[0]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Underlyings": [*UNDERLYINGS, ["Total", 149, 0.58]]},
        {"MARKET DATA": [["Field", "Value"], ["Valuation Date:", "15/01/2027"], ["Risk-free rate (%)", 3], *SPOTS]},
        {"Setup": [["As Of", "Rate"], [TODAY, Shown(0.03)]], "Sheet3": SPOTS},
        {
            "spots": [
                ["End of day"],
                [None, "NAME", "TICKER", "PX_LAST", "ATM Vol (%)", "Div Yield", "Sector", "Date", "Rate"],
                [None, "Acme AG", "ACME", "97,0", 26, None, "Tools", TODAY, "3%"],
                [None, "Bolt SE", "BOLT", 52, 32, None, "Cars", TODAY, "3%"],
                [None, "Source:", "the desk"],
            ]
        },
        {
            "Spots": [*UNDERLYINGS[:2], ["Ticker", "Last"], ["ACME", 97], ["BOLT", 52]],
            "Vols": [["Ticker", "Vol"], ["bolt", Shown(0.32)], ["acme", Shown(0.26)]],
        },
    ],
)
def test_underlyings_and_settings(sheets):
    assert read(workbook({"Blotter": TRADES} | sheets)).terms.markets == {"market": PLAIN}


def test_the_title_of_the_trades_may_give_the_date_and_the_rate():
    assert market(Trades=[*UNDERLYINGS[:2], *TRADES], Underlyings=SPOTS) == PLAIN


def test_all_that_one_row_says_of_an_underlying():
    header = [
        "Ticker",
        "Spot",
        "Div Yield",
        "Repo (bp)",
        "Exchange",
        "Kappa",
        "Sigma",
        "Asset Rate",
        "FX Vol",
        "FX Corr",
    ]
    rows = [*UNDERLYINGS[:2], header, ["ACME", 97, Shown(0.02), 40, "XETR", 1.5, 0.6, "1%", "9%", -0.2]]
    quanto = {"asset_rate": 0.01, "fx_volatility": 0.09, "correlation": -0.2}
    own = {"dividend_yield": 0.02, "borrow": 0.004, "calendar": "XETR", "kappa": 1.5, "sigma": 0.6, "quanto": quanto}

    assert acme(Underlyings=rows) == {"spot": 97, **own}


@pytest.mark.parametrize(
    ("sheets", "rate"),
    [
        (
            {"Risk-free curve": [["Tenor", "Rate (%)"], ["2Y", 3.1], ["ON", 2], [date(2027, 7, 15), 2.8]]},
            {"times": ["ON", "2027-07-15", "2Y"], "values": [0.02, 0.028, 0.031]},
        ),
        (
            {"Rates": [["Date", "Zero", "DF"], [date(2028, 1, 14), "3%", 0.97]]},
            {"times": ["2028-01-14"], "discount_factors": [0.97]},
        ),
        (
            {"OIS": [["Day count", "ACT/360"], ["Term", "Rate"], ["1Y", "3%"]]},
            {"times": ["1Y"], "par_rates": [0.03], "day_count": "ACT/360"},
        ),
        (
            {"Rates": [["Currency: EUR"], ["Tenor", "USD", "EUR"], ["1Y", "5%", "3%"]]},
            {"times": ["1Y"], "values": [0.03]},
        ),
        ({"Market": [["Ccy", "EUR"]], "Rates": [["Ccy", "Rate"], ["USD", "5%"], ["EUR", "3%"]]}, 0.03),
    ],
)
def test_rates(sheets, rate):
    assert market(sheets, Underlyings=[UNDERLYINGS[0], *SPOTS])["rate"] == rate


@pytest.mark.parametrize(
    "sheets",
    [
        {
            "Closes": [
                ["Date", "ACME", "BOLT", "ZETA"],
                [JUNE, 55, "#N/A", 1],
                [MARCH, 80.5, 41, 2],
                ["Average", 67, 41],
            ]
        },
        {
            "Price History": [
                ["In EUR"],
                [None, "ACME", "BOLT"],
                [None, "PX_LAST", "PX_LAST"],
                ["13.03.2026", "80,5", 41],
                ["15.06.2026", 55],
            ]
        },
        {
            "fixings": [
                ["Ticker", "Date", "Open", "Close"],
                ["ACME", 20260313, 1, 80.5],
                [None, 20260615, 1, 55],
                ["BOLT", "2026-03-13 17:30", 1, 41],
            ]
        },
        {
            "Closes": [
                ["ACME", "Date", "Day", "BOLT"],
                ["EUR", None, None, "EUR"],
                [55, JUNE, "Mon"],
                [80.5, MARCH, "Fri", 41],
            ]
        },
        {"Closes": [["Underlying", MARCH, JUNE], ["ACME", 80.5, 55], ["BOLT", 41, "-"]]},
        {"History": [["Date", "ACME", None, "Date", "BOLT"], [JUNE, 55, None, MARCH, 41], [MARCH, 80.5]]},
        {
            "ACME closes": [["Date", "Close"], [MARCH, 80.5], [JUNE, 55]],
            "BOLT": [["Date", "High", "Close"], [MARCH, 42, 41]],
        },
    ],
)
def test_closes(sheets):
    found = {name: own["history"] for name, own in market(sheets)["underlyings"].items()}
    assert found == {"ACME": {"2026-03-13": 80.5, "2026-06-15": 55}, "BOLT": {"2026-03-13": 41}}


@pytest.mark.parametrize(
    "rows",
    [
        [[None, "ACME", "BOLT", "CRUX"], ["ACME", 1, 0.55, 0.3], ["BOLT", 0.55, 1, -0.4], ["CRUX", 0.3, -0.4, 1]],
        [["One year"], ["Corr", "CRUX", "BOLT", "ACME"], ["CRUX", 100], ["BOLT", -40, 100], ["ACME", 30, 55, 100]],
        [[None, "ACME", "BOLT"], ["BOLT", Shown(0.55)], ["CRUX", Shown(0.3), Shown(-0.4)]],
        [[None, "ACME", "BOLT", "CRUX"], ["ACME", "-", 0.55, 0.3], ["BOLT", None, "-", -0.4], ["CRUX"]],
        [["Name 1", "Name 2", "Correlation"], ["BOLT", "ACME", 0.55], ["ACME", "CRUX", "30%"], ["BOLT", "CRUX", -0.4]],
        [["Left", "Right", "Rho (%)"], ["BOLT", "ACME", 55], ["ACME", "CRUX", 30], ["BOLT", "CRUX", -40]],
    ],
)
def test_correlations(rows):
    found = market(Underlyings=[*UNDERLYINGS, ["CRUX", 210, 0.2]], Correlations=rows)["correlations"]
    assert sorted(found) == [["ACME", "BOLT", 0.55], ["ACME", "CRUX", 0.3], ["BOLT", "CRUX", -0.4]]


def test_names_that_look_like_numbers_stay_text_and_match_across_sheets():
    book = read(
        desk(
            Trades=[
                TRADES[0],
                ["T1", 1, 700, "European call", 100, 1],
                ["T2", 1, "7203/0700", "European call", 100, 1],
            ],
            Underlyings=[*UNDERLYINGS[:4], ["0700", 97, 0.26], [7203, 52, 0.32]],
            Closes=[["Date", 700, 7203], [MARCH, 80, 41]],
            Correlations=[[None, 700, "7203"], ["0700", 1], [7203, 0.5, 1]],
        )
    )
    found = book.terms.markets["market"]

    assert [entry.underlyings for entry in book.entries] == [["0700"], ["7203", "0700"]]
    assert {name: own["history"]["2026-03-13"] for name, own in found["underlyings"].items()} == {
        "0700": 80,
        "7203": 41,
    }
    assert found["correlations"] == [["0700", "7203", 0.5]]


BY_STRIKE = {"times": ["6M", "1Y"], "strikes": [85, 105], "values": [[0.28, 0.24], [0.27, None]]}
BY_MONEYNESS = {"times": ["6M", "1Y"], "moneyness": [0.9, 1], "values": BY_STRIKE["values"]}
BY_FORWARD = {"times": ["6M", "1Y"], "forward_moneyness": [0.9, 1], "values": BY_STRIKE["values"]}
GRID = [["6M", 0.28, 0.24], ["1Y", 0.27]]
BY_DELTA = {"times": ["3M", "1Y"], "atm": [0.082, 0.09], "delta": "spot_premium_adjusted"}
BY_DELTA |= {"risk_reversals": {"25": [-0.008, -0.014]}, "butterflies": {"25": [0.002, 0.003]}}
CHAIN = [
    {"time": "2027-06-18", "strike": 90, "put_call": "call", "bid": 10.1, "ask": 10.4},
    {"time": "2027-06-18", "strike": 90, "put_call": "put", "bid": 0, "ask": 2.3},
]
EXPIRY = date(2027, 6, 18)


def rounded(data):
    if isinstance(data, dict):
        return {name: rounded(value) for name, value in data.items()}
    return list(map(rounded, data)) if isinstance(data, list) else round(data, 12) if isinstance(data, float) else data


@pytest.mark.parametrize(
    ("sheets", "implied"),
    [
        (
            {
                "Quotes": [
                    ["Ticker", "Expiry", "Strike", "IV"],
                    ["ACME", "1Y", 85, "27%"],
                    ["ACME", "6m", 105, 0.24],
                    ["ACME", "6M", 85, 0.28],
                ]
            },
            BY_STRIKE,
        ),
        (
            {"ACME vols": [["Expiry", "Forward", "90%", "100%"], ["6M", 1.2, 0.28, 0.24], ["1Y", 1.3, 0.27]]},
            BY_MONEYNESS,
        ),
        ({"Vols": [["BOLT by forward"], ["Expiry", "90%", "100%"], *GRID, ["ACME"], *GRID]}, BY_MONEYNESS),
        (
            {
                "Vols": [
                    ["ACME"],
                    ["Expiry: 6M"],
                    ["Strike", "Vol"],
                    [85, 0.28],
                    [105, 0.24],
                    ["Expiry: 1Y"],
                    [85, 0.27],
                ]
            },
            BY_STRIKE,
        ),
        ({"ACME vols": [[None, 85, 105], ["6M", 28, 24], ["1Y", 27, "n/a"]]}, BY_STRIKE),
        ({"Surfaces": [["BOLT", 45, 55], *GRID, [], ["ACME", 85, 105], *GRID]}, BY_STRIKE),
        ({"Vols": [["Underlying: ACME"], ["Strike", "1Y", "6M"], [105, None, 0.24], [85, 0.27, 0.28]]}, BY_STRIKE),
        (
            {"Vols": [["Ticker", "Tenor", Shown(0.9), "ATM"], ["BOLT", *GRID[0]], *(["ACME", *row] for row in GRID)]},
            BY_MONEYNESS,
        ),
        ({"Vols": [["Moneyness"], ["BOLT"], ["Expiry", 90, 100], *GRID, ["ACME"], *GRID]}, BY_MONEYNESS),
        ({"Vols": [["ACME, by forward moneyness"], ["Expiry", "90%", "100%"], *GRID]}, BY_FORWARD),
        (
            {
                "Quotes": [
                    ["Name", "Tenor", "K/F", "Vol (%)"],
                    ["ACME", "6M", 0.9, 28],
                    [None, "6M", 1, 24],
                    [None, "1Y", 0.9, 27],
                ]
            },
            BY_FORWARD,
        ),
        (
            {
                "FX vols": [
                    ["Pair", "Tenor", "ATM", "25D RR", "BF25", "Delta"],
                    ["ACME", "3M", 8.2, -0.8, 0.2, "Spot PA"],
                    ["ACME", "1Y", 9, -1.4, 0.3, "Spot PA"],
                ]
            },
            BY_DELTA,
        ),
        (
            {
                "ACME smile": [
                    ["Delta type: spot, premium adjusted"],
                    ["Tenor", "25P", "ATM", "25C"],
                    ["3M", 0.088, 0.082, 0.08],
                    ["1Y", 0.1, 0.09, 0.086],
                ]
            },
            BY_DELTA,
        ),
        (
            {
                "Option chain": [
                    ["Symbol", "Underlying", "Expiration", "Strike", "C/P", "Bid", "Ask", "Last", "Vol", "Delta"],
                    ["A1", "ACME", EXPIRY, 90, "C", 10.1, 10.4, 9, 1200, 0.7],
                    ["A2", "ACME", EXPIRY, 90, "P", 0, 2.3, 2, 15, -0.3],
                ]
            },
            {"chain": CHAIN},
        ),
        (
            {
                "Chain": [
                    ["ACME"],
                    ["Exercise", "American"],
                    ["Expiry", EXPIRY],
                    ["Call Bid", "Call Ask", "Strike", "Put Bid", "Put Ask"],
                    [10.1, 10.4, 90, 0, 2.3],
                ]
            },
            {"chain": CHAIN, "exercise": "american"},
        ),
    ],
)
def test_quotes(sheets, implied):
    assert rounded(acme(sheets)["implied"]) == implied


def test_dividends_forwards_and_a_volatility_for_each_time():
    found = acme(
        Underlyings=[*UNDERLYINGS[:3], ["Ticker", "Spot"], ["ACME", 97]],
        Divs=[
            ["Ticker", "Ex-Date", "Pay Date", "Amount"],
            ["ACME", EXPIRY, date(2027, 7, 1), 2.8],
            ["ACME", "2Y", None, Shown(0.03)],
        ],
        Forwards=[["Ticker", "Expiry", "Forward"], ["ACME", "2Y", 96], ["ACME", "1Y", 98]],
        Vols=[["Ticker", "Tenor", "ATM"], ["ACME", "1Y", "25%"], ["ACME", "6M", "27%"]],
    )
    assert found["dividends"] == [{"time": "2027-06-18", "amount": 2.8}, {"time": "2Y", "fraction": 0.03}]
    assert found["forwards"] == {"times": ["1Y", "2Y"], "values": [98, 96]}
    assert found["volatility"] == {"times": ["6M", "1Y"], "values": [0.27, 0.25]}


def with_acme(header, *cells):
    return {"Underlyings": [*UNDERLYINGS[:3], ["Ticker", "Spot", "Vol", *header], ["ACME", *cells], UNDERLYINGS[5]]}


@pytest.mark.parametrize(
    ("sheets", "pointer", "told"),
    [
        (
            with_acme([], 97, 26),
            "volatility",
            "26 may be 26% or 2600%; write one of those, or (%) in the header (sheet Underlyings, row 5, column Vol)",
        ),
        (with_acme([], -97, 0.26), "spot", "(sheet Underlyings, row 5, column Spot)"),
        (with_acme([], "#REF!", 0.26), "spot", "(sheet Underlyings, row 5, column Spot)"),
        (with_acme(["Div Yield"], 97, 0.26, "#N/A"), "dividend_yield", "(sheet Underlyings, row 5, column Div Yield)"),
        (with_acme(["Calendar"], 97, 0.26, "Mars"), "calendar", "(sheet Underlyings, row 5, column Calendar)"),
        (with_acme(["Ccy"], 97, 0.26, "USD") | {"Market": [["Ccy", "EUR"]]}, "", "is in USD, and the market in EUR"),
        ({"Underlyings": [*UNDERLYINGS, ["ACME", 98]]}, "spot", "row 5, column Spot; sheet Underlyings, row 7"),
        ({"Closes": [["Date", "ACME", "BOLT"], [MARCH, 0, 41]]}, "history", "(sheet Closes, row 2, column ACME)"),
        ({"Closes": [["Date", "ACME"], [MARCH, 80], [MARCH, 81]]}, "history", "2026-03-13 has two closes"),
        ({"Closes": [["Date", "ACME"], ["03/04/2026", 80]]}, "history", "day and month in doubt"),
        ({"Closes": [["Date", "ACME"], [46094, 80]]}, "history", "format the cell as a date"),
        ({"Dividends": [["Ticker", "Ex Date", "Amount"], ["ACNE", EXPIRY, 2]]}, "", "may mean ACME"),
        ({"Dividends": [["Ticker", "Ex Date", "Amount"], ["ACME GY Equity", EXPIRY, 2]]}, "", "may mean ACME"),
        ({"Dividends": [["Ticker", "Ex Date", "Amount"], ["ACME", EXPIRY, None]]}, "dividends", "is blank"),
        ({"ACME vols": [["Expiry", 90, 100], *GRID]}, "implied", "100 may be a strike, or stand for the spot"),
        ({"ACME vols": [["Expiry", 85, 105], ["6M", 0.28, 24]]}, "implied", "(sheet ACME vols, row 2, column 105)"),
        (
            {"ACME vols": [["Expiry", 85, 105], ["6M", 0.28, 0]]},
            "implied/values/0/1",
            "(sheet ACME vols, row 2, column 105)",
        ),
        ({"ACME vols": [["Tenor", "ATM", "25RR", "25BF"], ["6M", 8, 1, 1]]}, "implied", "nothing says which deltas"),
    ],
)
def test_a_fault_in_one_underlying_refuses_its_trades_alone_and_names_the_cell(sheets, pointer, told):
    on_acme, on_bolt = priced(desk(sheets)).trades

    assert on_bolt.result.price == pytest.approx(call(52, 50, 0.32))
    (error,) = on_acme.error.errors
    assert error.pointer == f"/markets/market/underlyings/ACME/{pointer}".rstrip("/")
    assert told in error.detail


def test_a_fault_in_a_correlation_refuses_only_the_trades_on_that_pair():
    trades = [*TRADES, ["T3", 1, "ACME & BOLT", "Worst-of European put", 50, 1]]
    book = priced(desk(Trades=trades, Corr=[[None, "ACME", "BOLT"], ["ACME", 1, 0.5], ["BOLT", 0.6, 1]]))

    assert book.totals.price == pytest.approx(TOTAL)
    assert "0.6 here, and 0.5 in row 2, column BOLT" in book.trades[2].error.message


@pytest.mark.parametrize(
    ("sheets", "told"),
    [
        (with_acme(["Div"], 97, 0.26, 2), 'passed over with {"Div": null} in `columns` (sheet Underlyings, row 4'),
        (with_acme(["Spot Price"], 97, 0.26, 98), "gives what column Spot does"),
        (with_acme([], 97, 0.26, 0.02), "has no header"),
        (with_acme(["Borrow (%)"], 97, 0.26, 0.02), "holds only numbers under 1"),
        ({"Underlyings": SPOTS}, "/markets/market/rate: is required"),
        ({"Market": [["Rate", "4%"]]}, "is given twice"),
        ({"Market": [["Valuation date", MARCH]]}, "is given twice"),
        ({"Market": [["Repo", "1%"]]}, "'Repo' speaks of the market"),
        ({"Market": [["ACME", 97, 0.2]]}, "under no header"),
        ({"Dividends": [["Ticker", "Paid", "Amount"], ["ACME", EXPIRY, 2]]}, "such as Underlying, Ex Date, Amount"),
        ({"Closes": [["Date", "Acme AG", "Bolt SE"], [MARCH, 80, 41]]}, "none of these is an underlying"),
        ({"Vols": [["Expiry", 85, 105], *GRID]}, "nothing says which underlying"),
        ({"Trades": [[*TRADES[0], "Spot"], [*TRADES[1], 96]]}, "gives spots, and so does the market"),
    ],
)
def test_what_every_trade_might_need_refuses_the_file(sheets, told):
    with pytest.raises(sp.RequestError) as refusal:
        read(desk(sheets))
    assert told in str(refusal.value)


def test_a_doubtful_column_and_hidden_rows_are_settled_as_for_trades():
    def hide(book):
        book.get_worksheet_by_name("Underlyings").set_row(4, None, None, {"hidden": True})
        book.get_worksheet_by_name("Underlyings").hide()

    saved = workbook({"Trades": TRADES} | with_acme(["Div"], 97, 0.26, 2), hide)

    assert "/hidden_rows" in faults(saved, columns={"Div": None})
    assert total(saved, columns={"Div": None}, hidden_rows="include") == pytest.approx(TOTAL)
    assert "'ACME' is not among" in faults(saved, columns={"Div": None}, hidden_rows="skip")


def test_another_sheet_of_trades_is_not_taken_for_quotes():
    others = [["Underlying", "Type", "Strike", "Expiry", "Vol"], ["ACME", "European call", 100, 1, 0.5]]
    assert total(desk(Sheet2=others), sheet="Trades") == pytest.approx(TOTAL)


def test_trades_with_whole_models_leave_the_sheets_that_they_look_up_unread():
    book = priced(workbook({"Sheet1": [HEADER.split(","), ROW], "Vols": [["a", 1, 2]], "Spots": SPOTS}))

    assert book.totals.price == pytest.approx(100 * CALL)
    assert "the sheet Vols was not read, as each trade has its own spot and rate" in book.notes
    assert total(workbook({"Quotes": [HEADER.split(","), ROW]})) == pytest.approx(100 * CALL)
