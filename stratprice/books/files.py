"""A book from the bytes of a file: JSON, JSON Lines, CSV or xlsx."""

from dataclasses import dataclass

from stratprice.books.book import Book, Entry, Terms, is_book, refusal, require_within_limit
from stratprice.fields.errors import RequestError
from stratprice.fields.formats import format_of
from stratprice.fields.reading import BookEntry, read_book


@dataclass(frozen=True)
class Hints:
    """What a table may not say of itself."""

    encoding: str | None = None
    sheet: str | None = None


def read_trades(raw: bytes, terms: Terms, hints: Hints) -> Book | list[BookEntry]:
    """A whole book, or mere requests. `terms` override a book's own."""
    kind = format_of(raw)
    if kind in ("table", "xlsx"):
        from stratprice.books import sheets, table  # They load the numerics, for the names of the fields.

        sheet = sheets.read_xlsx(raw, hints.sheet) if kind == "xlsx" else sheets.read_csv(raw, hints.encoding)
        return table.book_of(sheet, terms)
    if kind != "json":
        raise refusal("", f"this is {kind}, which is not read; save it as CSV, xlsx or JSON")
    first, *_ = found = read_book(raw)
    if not first.place and any(
        error.pointer.startswith(("/trades", "/markets", "/defaults")) for error in first.errors
    ):
        raise RequestError(first.errors)
    return (
        Book.from_json(first.data, terms)
        if isinstance(first.data, dict) and is_book(first.data) and not first.place
        else found
    )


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
