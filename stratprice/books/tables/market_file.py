"""A file that holds only a market: a workbook of its sheets, or CSV with one table or several."""

from stratprice.books.hints import Hints
from stratprice.books.tables.delimited import read_csv
from stratprice.books.tables.headers import Headers
from stratprice.books.tables.markets.pages import Page
from stratprice.books.tables.markets.reading import ANY_KIND, Pages, ReadMarket, read_pages
from stratprice.books.tables.markets.vocabulary import UNDERLYINGS
from stratprice.books.tables.sheet import market_rows


def pages_in(raw: bytes, is_workbook: bool, hints: Hints) -> tuple[Pages, list[str]]:
    """And the titles of the sheets that hold no market."""
    if is_workbook:
        from stratprice.books.tables.workbook import Sheets  # openpyxl is slow to load.

        return Sheets(raw, Headers(hints.columns)).market(None)
    sheet = read_csv(raw, hints.encoding, lambda cells: len(UNDERLYINGS.roles_in(cells)), market_rows)
    return [(Page("", "the market's file", sheet), ANY_KIND)], []


def read_market_file(raw: bytes, is_workbook: bool, hints: Hints) -> ReadMarket:
    pages, others = pages_in(raw, is_workbook, hints)
    return read_pages(pages, hints, others).whole()
