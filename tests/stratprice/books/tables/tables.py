"""Tables for tests, and what is made of them."""

import io
import math
import zipfile

import xlsxwriter

import stratprice as sp
from harness.requests import black
from stratprice.books.files import read_as_book
from stratprice.books.hints import Hints
from stratprice.books.outcomes import Outcomes, Watcher
from stratprice.books.pricing import price_trades
from stratprice.books.results import BookResult
from stratprice.books.terms import Terms

HEADER = "id,quantity,type,put_call,strike,maturity,spot,volatility,rate"
TERMS = "european,call,100,1,100,0.2,0.05"
ROW = ["T1", 100, "european", "call", 100, 1, 100, 0.2, 0.05]


def call_price(rate=0.05, dividend_yield=0.0, years=1.0, strike=100, spot=100, volatility=0.2):
    """By Black's formula. With these defaults it is the textbook's 10.4506."""
    forward = spot * math.exp((rate - dividend_yield) * years)
    return math.exp(-rate * years) * black(forward, strike, volatility**2 * years)


CALL = call_price()


def table(header, *cells, quantities=(100, 30, 10)):
    """Calls, with further columns."""
    rows = [f"T{number + 1},{quantities[number]},{TERMS},{own}" for number, own in enumerate(cells)]
    return "\n".join([f"{HEADER},{header}", *rows]) + "\n"


def read(content, markets=None, defaults=None, fx=None, **hints):
    terms = Terms.of(markets, {"seed": 1} | (defaults or {}), fx)
    return read_as_book(content.encode() if isinstance(content, str) else content, terms, Hints.of(**hints))


def priced(content, **options):
    book, outcomes = read(content, **options), Outcomes()
    price_trades(book, outcomes, Watcher())
    return BookResult.of(book, outcomes)


def total(content, **options):
    book = priced(content, **options)
    assert book.totals.complete, [trade.error for trade in book.trades if trade.error]
    return book.totals.price


def faults(content, **options):
    """Of the file, or else of its trades."""
    try:
        book = priced(content, **options)
    except sp.RequestError as refusal:
        return str(refusal)
    return "; ".join(trade.error.message for trade in book.trades if trade.error)


def written(change=lambda book, sheet: None, rows=(ROW,), **options):
    """A workbook as XlsxWriter saves it, which is what pandas uses."""
    with xlsxwriter.Workbook(file := io.BytesIO(), options) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([HEADER.split(","), *rows]):
            sheet.write_row(number, 0, row)
        change(book, sheet)
    return file.getvalue()


def edited(workbook, *replacements):
    """With text replaced in its XML."""
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        parts = {name: old.read(name).decode() for name in old.namelist()}
        for before, after in replacements:
            assert any(before in text for text in parts.values()), before
            parts = {name: text.replace(before, after) for name, text in parts.items()}
        for name, text in parts.items():
            new.writestr(name, text)
    return file.getvalue()
