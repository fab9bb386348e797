"""A book from the bytes of a file: JSON, JSON Lines, CSV or xlsx."""

from stratprice.books.book import Book, is_book, require_within_limit
from stratprice.books.data import pointer_to, refusal
from stratprice.books.entries import Entry
from stratprice.books.given_markets import BARE_MARKET, Markets, markets_of, within
from stratprice.books.hints import Hints
from stratprice.books.terms import Terms
from stratprice.spec.errors import RequestError
from stratprice.spec.formats import format_of
from stratprice.spec.reading import BookEntry, read_book, read_json

_OF_A_BOOK = ("/trades", "/markets", "/defaults", "/fx", "/value_at_risk")


def read_trades(raw: bytes, terms: Terms, hints: Hints) -> Book | list[BookEntry]:
    """A whole book, or mere requests. `terms` override a book's own."""
    kind = format_of(raw)
    if kind in ("table", "xlsx"):
        from stratprice.books.tables.table import read_table  # It loads the numerics, for the names of the fields.

        return read_table(raw, kind == "xlsx", terms, hints)
    if kind != "json":
        raise refusal("", f"this is {kind}, which is not read; save it as CSV, xlsx or JSON")
    first, *_ = found = read_book(raw)
    if first.place:
        return found
    if any(error.pointer.startswith(_OF_A_BOOK) for error in first.errors):
        raise RequestError(first.errors)
    return Book.from_json(first.data, terms) if isinstance(first.data, dict) and is_book(first.data) else found


def read_markets(raw: bytes, hints: Hints) -> Markets:
    """From a file of their own."""
    kind = format_of(raw)
    if kind in ("table", "xlsx"):
        from stratprice.books.tables.market_file import read_market_file  # It loads the numerics.

        with within(pointer_to("markets", BARE_MARKET)):
            return read_market_file(raw, kind == "xlsx", hints).as_markets()
    if kind != "json":
        raise refusal("/markets", f"this is {kind}, which is not read; save it as CSV, xlsx or JSON")
    with within("/markets"):
        data = read_json(raw)
    return markets_of(data)


def entry_of(request: BookEntry) -> Entry:
    return Entry({}, errors=request.errors) if request.errors else Entry.of(request.data)


def read_as_book(raw: bytes, terms: Terms, hints: Hints) -> Book:
    found = read_trades(raw, terms, hints)
    if isinstance(found, Book):
        return found
    if not found[0].place:
        raise RequestError(found[0].errors) if found[0].errors else refusal("/trades", "is required; list the trades")
    require_within_limit(len(found))
    return Book.of(map(entry_of, found), terms)
