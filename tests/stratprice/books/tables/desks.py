"""Workbooks with a market, for tests."""

import datetime
import io
import math

import xlsxwriter

from harness.requests import black
from tests.stratprice.books.tables.tables import read

TODAY = datetime.date(2027, 1, 15)
TRADES = [
    ["Trade ID", "Qty", "Underlying", "Type", "Strike", "Expiry"],
    ["T1", 10, "ACME", "European call", 100, 1],
    ["T2", -5, "BOLT", "European call", 50, 1],
]
UNDERLYINGS = [["As of", TODAY], ["Rate: 3%"], [], ["Ticker", "Spot", "Vol"], ["ACME", 97, 0.26], ["BOLT", 52, 0.32]]
PLAIN = {
    "valuation_date": "2027-01-15",
    "rate": 0.03,
    "underlyings": {"ACME": {"spot": 97, "volatility": 0.26}, "BOLT": {"spot": 52, "volatility": 0.32}},
}
# A call that expired last year, 5 in the money.
SEASONED = {
    "market": PLAIN | {"underlyings": {"ACME": {"spot": 97, "volatility": 0.26, "history": {"2026-06-15": 105}}}},
    "option": {"type": "european", "put_call": "call", "strike": 100, "maturity": "2026-06-15"},
}


def call(spot, strike, volatility):
    return math.exp(-0.03) * black(spot * math.exp(0.03), strike, volatility**2)


TOTAL = 10 * call(97, 100, 0.26) - 5 * call(52, 50, 0.32)


class Shown(float):
    """A number in Excel's format for per cent."""


def workbook(sheets, change=lambda book: None):
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        formats = {datetime.date: book.add_format({"num_format": 14}), Shown: book.add_format({"num_format": 10})}
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                for place, cell in enumerate(row):
                    sheet.write(number, place, cell, formats.get(type(cell)))
        change(book)
    return file.getvalue()


def desk(sheets=(), **others):
    return workbook({"Trades": TRADES, "Underlyings": UNDERLYINGS} | dict(sheets) | others)


def market(sheets=(), **others):
    """As it was read, which must be with no fault."""
    terms = read(desk(sheets, **others)).terms
    assert terms.origins["market"]["faults"] == {}, terms.origins["market"]["faults"]
    return terms.markets["market"]


def acme(sheets=(), **others):
    return market(sheets, **others)["underlyings"]["ACME"]
