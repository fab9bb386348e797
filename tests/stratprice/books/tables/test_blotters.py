"""Desks' blotters and brokers' exports: a cell that could change a value is read or refused, and the rest is carried.

Every total is Black's formula times the position.
"""

import csv
import datetime
import io
import itertools
import math
from pathlib import Path

import pandas as pd
import pytest

import stratprice as sp
from tests.stratprice.books.tables.tables import CALL, HEADER, TERMS, call_price, faults, priced, read, table, total

BLOTTER = Path(__file__).parents[4] / "examples/books/blotter.csv"
ONE = f"{HEADER}\nT1,100,{TERMS}\n"
TWO = f"{ONE}T2,50,{TERMS}\n"


@pytest.mark.parametrize(
    ("header", "bought", "sold"),
    [
        ("Side", "Buy", "SELL"),
        ("B/S", "b", "S"),
        ("Side", "1", "-1"),
        ("Long/Short", "L", "S"),
        ("Action", "BUY_TO_OPEN", "Sell to Close"),
        ("Action", "BTO", "STO"),
        ("Position", "Long", "Short"),
        ("Type", "Buy", "Sell"),
        ("Strategy", "Long Call", "Short Call"),
        ("Sens", "Achat", "Vente"),
        ("Flag 7", "B", "S"),
        ("Exec", "BOT", "SLD"),
        ("Way", "Buy to cover", "SellShort"),
        ("Method", "Bought", "Sold"),
    ],
)
def test_a_column_that_says_buy_or_sell_gives_the_sign(header, bought, sold):
    book = priced(table(header, bought, sold, sold, quantities=(100, 30, -10)))

    assert (book.totals.complete, book.totals.price) == (True, pytest.approx(60 * CALL))
    assert f"{header} as the " in book.notes[0]


@pytest.mark.parametrize(
    ("saved", "expected"),
    [
        (table("Multiplier", "100", "10"), 10_300 * CALL),
        (table("dividend_yield,Div Yield %", ",3"), 100 * call_price(dividend_yield=0.03)),
        (table("Vol,Expiry", "1500,2028-01-15"), 100 * CALL),
        (table(",".join(map(str, range(12))), ",".join("x" * 12)), 100 * CALL),
        (table("Contract Size", "100"), 10_000 * CALL),
        (table("Div Yield", "3%"), 100 * call_price(dividend_yield=0.03)),
        (table("Dividend Yield (%)", "3", ""), 100 * call_price(dividend_yield=0.03) + 30 * CALL),
        (table("DivYld (bp)", "300"), 100 * call_price(dividend_yield=0.03)),
        (ONE.replace("quantity", "Net Position (Quantity)").replace(",100,e", ",(100),e"), -100 * CALL),
        (ONE.replace(",100,e", ",$ (500.00),e"), -500 * CALL),
        (ONE.replace("volatility", "Vol %").replace("0.2,0.05", "20,500 bp"), 100 * CALL),
        (ONE.replace("maturity", "DTE").replace(",1,", ",365,"), 100 * CALL),
        (ONE.replace("quantity", "Side").replace(",100,e", ",Sell,e"), -CALL),
        (table("Side,Net Qty", "Sell,-100"), -100 * CALL),
        (ONE.replace("type,put_call", "Style,Type").replace("european,call", "E,C"), 100 * CALL),
        (ONE.replace("type,put_call", "Exercise,Option Type"), 100 * CALL),
        (ONE.replace("type,put_call", "Product").replace("european,call", "Vanilla Call"), 100 * CALL),
        (table("Style,Type", "European,Margin"), 100 * CALL),
        ("Qty,Style,CP flag,K,T,S,sigma,r\n100,European,C,100,1,100,0.2,0.05\n", 100 * CALL),
        *[
            (table("As Of", today).replace(",1,", f",{expiry},"), 100 * call_price(years=59 / 365))
            for today, expiry in [("1/15/27", "3/15/27"), ("15.01.27", "15.03.27"), ("20270115", "15MAR27")]
        ],
        (
            "Style: European\nDividend yield,3%\n" + ONE.replace("type,", "").replace("european,", ""),
            100 * call_price(dividend_yield=0.03),
        ),
        (f"{TWO}\nMultiplier: 100\n", 15_000 * CALL),
        (ONE.replace("T1", "# 1001") + f"#2,50,{TERMS}\n", 150 * CALL),
        (f"{TWO}Paris Total,150,,,,,,,\n,150,,,,,,,\nTotal,150,,,200,2,200,0.4,0.1\n", 150 * CALL),
        (f"Paris\n{ONE}London,,,,,,,,\nT2,50,{TERMS}\nIndicative prices, not advice\nPage 1 of 1", 150 * CALL),
        (ONE + table("Div Yield", "2%"), 100 * CALL + 100 * call_price(dividend_yield=0.02)),
        (
            f"{ONE}Exotics\nQty,Spot,Style,C/P,Strike,Expiry,Vol,Rate\n10,110,E,C,100,1,0.2,0.05\n",
            100 * CALL + 10 * call_price(spot=110),
        ),
        (f"{HEADER},desk\nT1,100,{TERMS}\nT2,50,{TERMS},Paris\n", 150 * CALL),
    ],
    ids=itertools.count(),
)
def test_what_changes_a_value_is_read(saved, expected):
    assert total(saved) == pytest.approx(expected)


OTHER_SYSTEMS = {
    "10.3": "Bid,Ask,Mid,Last,Mark,Price,Premium,Delta,Gamma,Vega,Theta,Rho,Notional,Volume,Open Interest,Market Value,"
    "Cost Basis,Unrealized P&L,Commission,Fees,FX Rate,IV,Implied Vol,Hist Vol,Bid Vol,Underlying Price,Days to Expiry,"
    "Bid Size,Order Qty,Stop,Stop Price,Cash,Amount,Value,Weight,% of Account,Spread,Margin,Version,Market Cap,"
    "Strike %,Vol P&L,Last Size,Short Interest,"
    "Spot at Trade,Accrued Interest,Average Price,Tenor,Position Value,Trade Price,Net Amount,Lot,Rates Delta",
    "Live": "Time,Location,State,Status,Trader,Book,Strategy,Counterparty,Account,Exchange,Market,Method,Mode,"
    "Code,Name,Basket,Scheme,Long Name,"
    "Notes,Source,Allocation,Confidence,Rating,Sector,Route,Initials,Quality,Settlement,Scenario,Action,Product,Option,"
    "Description,Security,Strike Ccy,Vol Source,Open/Close,Asset Class,Order Type,Call ID,Marker",
    "SO": "Instrument",
    "2027-01-12": "Date,Trade Date,Settlement Date,Value Date,Start Date,Premium Payment Date",
    "": "Knock Out,Borrow,Level",
    "European": "Region",
    "STO": "Venue",
    "B": "Class",
    "Long Term": "Holding Period",
}


def test_a_column_that_prices_nothing_is_carried_whatever_it_resembles():
    cells = {name: cell for cell, names in OTHER_SYSTEMS.items() for name in names.split(",")}
    book = priced(table(",".join(cells), ",".join(cells.values())))

    assert (book.totals.complete, book.totals.price) == (True, pytest.approx(100 * CALL))
    assert book.trades[0].columns == {name: cell for name, cell in cells.items() if name != "Strike Ccy"}


def test_theta_and_rho_are_fields_only_of_a_trade_that_has_them():
    saved = "type,put_call,strike,maturity,model,spot,rate,volatility,v0,kappa,sigma,Theta,Rho\n"
    saved += "european,call,100,1,heston,100,0.05,,0.04,1,0.3,0.04,-0.5\neuropean,call,100,1,,100,0.05,0.2,,,,-6.4,53\n"
    heston, plain = read(saved).entries

    assert (heston.fields["model"]["theta"], heston.columns) == (0.04, None)
    assert (plain.errors, plain.columns) == ([], {"Theta": "-6.4", "Rho": "53"})


def test_a_brokers_figures_do_not_displace_the_books_markets():
    market = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.05}
    saved = "Qty,Market,Style,Right,Strike,Expiry,IV,Underlying Price,Theta\n5,acme,E,C,100,1,31%,97,-6\n"
    assert total(saved, markets={"acme": market}) == pytest.approx(5 * CALL)


def test_every_doubtful_column_is_named_at_once_and_the_user_can_settle_each():
    names = ["Knock Out", "KI Level", "Borrow", "Div", "Foreign Rate", "Strike 2", "Cap", "Averaging", "Qty (000s)"]
    names += ["Fwd", "dividend_yeild", "Level", "option.strik", "Conversion Ratio", "Short?"]
    names += ["KOBARRIER", "divrate", "Foreign Interest Rate", "Mkt Div Yield", "Size", "Payoff", "Strike Date"]
    saved = table(",".join(names), ",".join(["0.03"] * len(names)))
    with pytest.raises(sp.RequestError) as refusal:
        read(saved)

    assert [error.pointer for error in refusal.value.errors] == [f"/columns/{name}" for name in names]
    settled = dict.fromkeys(names) | {"borrow": "Div Yield"}
    del settled["Borrow"]
    assert total(saved, columns=settled) == pytest.approx(100 * call_price(dividend_yield=0.03))


def test_columns_outrank_a_fields_own_name_and_may_give_a_unit():
    saved = table("Px,Zins (%),Way,Multiplier", "90,0.5,S,7").replace("quantity", "Stück")
    columns = {"Px": "strike", "Zins (%)": "rate (%)", "Way": "side", "Stück": "quantity", "Multiplier": None}

    assert total(saved, columns=columns) == pytest.approx(-100 * call_price(strike=90, rate=0.005))
    assert "'strik' is no field" in faults(saved, columns={"Px": "strik"})
    assert "/columns/Pix: the table has no such column" in faults(saved, columns=columns | {"Pix": "spot"})


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        (table("Side", "Buy", quantities=[-100]), "is negative, but Side says that it is bought"),
        (table("Side", "Sell", ""), "neither bought nor sold, as other rows are; say which (row 3, column Side)"),
        (table("Side", "Buy", "Close long"), "'Close long' is not buy or sell"),
        (table("Side", "2"), "'2' is not buy or sell"),
        (table("Event", "Sell", "Expiry"), "'Expiry' is not buy or sell"),
        (table("Side,L/S", "Sell,Long"), "both sell and buy; mend one, or have the column carried"),
        (table("IsBuy", "FALSE"), "may say which trades are sold"),
        (table("Flag", "S"), "may say which trades are sold"),
        (table("Term", "Short"), "may say which trades are sold"),
        (table("Description", "SELL 100 ACME CALL"), "may say which trades are sold"),
        (f"{ONE}Short positions\nT2,50,{TERMS}\n", "may say which trades are sold, and no column does"),
        (table("Strike Price", "110"), "both 100 and 110"),
        (ONE.replace(",1,", ",90,"), "90 would be years"),
        (table("Net Qty", "-100"), "both 100 and -100"),
        (TWO.replace(",50,", ",,"), "is blank, where other rows have one; fill it in (row 3, column quantity)"),
        (f"{ONE}{HEADER.replace('quantity,', '')}\nT2,{TERMS}\n", "is blank, where other rows have one"),
        (table("Multiplier", "100", ""), "/multiplier: is blank"),
        (table("Multiplier", "0"), "/multiplier: must be greater than 0"),
        (table("Ccy", "USD", ""), "/currency: is required where other trades have one"),
        (table("Ccy Pair", "EURUSD", "USDJPY"), "may put the values in several currencies"),
        (TWO.replace("1,100,0.2", "1,$100,0.2", 1).replace("1,100,0.2", "1,€100,0.2"), "shows EUR and USD"),
        (ONE.replace("quantity", "Notional"), "the table has no quantity"),
        (ONE.replace("quantity", "Holding"), "may be the quantity"),
        (table("Div Yield", "2%", "")[: -len("5,\n")], "is cut off, with 9 cells under 10 headers"),
        (table("desk", "Paris", "")[: -len("5,\n")], "is cut off"),
        (table("Div Yield", "2%", "", "2%").replace("0.05,\n", "0.05\n"), "is cut off"),
        (table("Div Yield", "")[: -len("5,\n")] + "\n", "is cut off"),
        (f"{TWO}T", "is cut off"),
        (f"{TWO}T3,,,,,,,,\n", "(row 4"),
        (f"{TWO},70,,,,,,,\n", "(row 4"),
        (f"{TWO}Total SA,70,,,,,60,,\n", "(row 4"),
        (f"{TWO}Total Return 1,70,,,,,,,\n", "(row 4"),
        (f"{TWO}#N/A,#N/A,,,,,,,\n", "(row 4"),
        (f"T0,5,{TERMS}\n{ONE}", "row 1 looks like a trade, and stands above the header"),
        (f"Borrow: 1%\n{ONE}", "'Borrow' speaks of the contract or the market"),
        (ONE.replace("0.2", "20"), "20 may be 20% or 2000%"),
        (table("Rate (%)", "0.05").replace(",rate,", ",x,"), "holds only numbers under 1"),
        (table("Style", "American"), "both american and european"),
        (table("Style", "American").replace("european", "digital"), "not priced with american exercise"),
        (ONE.replace("type,", "").replace("european,", ""), "nothing says whether it is european or american"),
        (table("Product Type", "Barrier Option"), "speaks of a barrier"),
        (table("Product", "EQ Asian Monthly"), "is not the european option"),
        (table("Status", "Cancelled"), "no longer stands"),
        (table("fixings,Start Date", "12,2026-06-01").replace("european", "asian"), "a start is not read"),
    ],
    ids=itertools.count(),
)
def test_what_could_change_a_value_and_cannot_be_read_is_refused(saved, words):
    assert words in faults(saved)


def test_every_fault_of_a_row_is_named_at_once():
    saved = table("Side,fixings,coupon", "Hold,12,1%").replace(f"100,{TERMS}", "x,european,cal,,3/4/27,-1,20,0.05")
    pointers = [error.pointer for error in priced(saved).trades[0].error.errors]

    expected = ["/quantity"] * 2 + [
        f"/option/{name}" for name in ("put_call", "strike", "maturity", "fixings", "coupon")
    ]
    assert sorted(pointers) == sorted([*expected, "/model/spot", "/model/volatility"])


def test_tickers_name_the_underlyings_but_a_contracts_symbol_does_not():
    def names(saved):
        return [entry.underlyings for entry in read(saved).entries]

    basket = 'type,put_call,strike,maturity,spot,Ticker\neuropean,call,1,1,"[1, 2]",'
    assert names(table("Symbol", "BRK/B", "7203")) == [["BRK/B"], ["7203"]]
    assert names(table("Symbol", "ACME  270315C00100000")) == names(f"{basket}Tech\n") == [None]
    assert names(table("Symbol,Underlying", "X1,ACME")) == [["ACME"]]
    assert names(f"{basket}ACME/BOLT\n") == [["ACME", "BOLT"]]


def test_the_books_defaults_outrank_a_title_and_fill_a_blank():
    saved = "Valuation date: 2020-01-01\n" + TWO.replace(",1,", ",2028-01-15,").replace(",50,", ",,")
    assert total(saved, defaults={"valuation_date": "2027-01-15", "quantity": 2}) == pytest.approx(102 * CALL)


def test_a_frame_with_a_desks_headers_is_read_as_its_file_is():
    frame, options = pd.read_csv(BLOTTER), {"fx": pd.Series({"USD": 1, "EUR": 1.1}), "columns": {"Trader": None}}
    assert sp.price_book(frame, **options).totals.price == pytest.approx(sp.price_book(BLOTTER, **options).totals.price)


def saved_as(separator, case, encoding, dates):
    def respelt(cell):
        try:
            return datetime.date.fromisoformat(cell).strftime(dates)
        except ValueError:
            return cell.replace(".", ",") if separator == ";" and cell[:1].isdecimal() else cell

    rows = csv.reader(BLOTTER.read_text(encoding="utf-8").splitlines())
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(
        [case(respelt(cell)) for cell in row] for row in rows
    )
    return text.getvalue().encode(encoding)


def test_a_blotter_gives_the_same_total_however_it_is_saved():
    fx = {"USD": 1, "EUR": 1.1}
    acme = {"rate": 0.04, "dividend_yield": 0.015, "spot": 101.5, "years": 154 / 365}
    bolt = {"rate": 0.025, "spot": 48.2, "years": 336 / 365, "strike": 45, "volatility": 0.31}
    put = call_price(**bolt) - 48.2 + 45 * math.exp(-0.025 * 336 / 365)
    spread = call_price(**acme, volatility=0.24) - call_price(**acme, strike=110, volatility=0.225)
    expected = 2000 * spread - 1.1 * 1500 * put
    encodings = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"]
    dates = ["%Y-%m-%d", "%m/%d/%y", "%d/%m/%Y", "%d.%m.%y", "%d-%b-%y", "%Y%m%d", "%b %d, %Y"]
    meanings = set()

    for ways in itertools.product(",;\t|", [str, str.upper, str.lower], encodings, dates[:1]):
        meanings.add(
            repr([(each.fields["model"], each.weight, each.fx) for each in read(saved_as(*ways), fx=fx).entries])
        )
    assert len(meanings) == 1
    for ways in zip(itertools.cycle(",;\t|"), itertools.cycle([str, str.upper, str.lower]), encodings * 2, dates):
        assert total(saved_as(*ways), fx=fx) == pytest.approx(expected), ways
