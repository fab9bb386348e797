"""A book from what a program holds: a list of trades, a DataFrame, a whole book as a dict, or a file's path."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from stratprice.books.book import Book, Entry, Json, Terms, refusal, require_within_limit
from stratprice.books.files import Hints, read_as_book
from stratprice.fields.errors import FieldError
from stratprice.fields.schema import Refusal, as_json_data

Trades = Iterable[Any] | Mapping[str, Any] | str | os.PathLike[str]
Shared = Mapping[str, Any] | None


def json_of(value: object) -> Any:
    try:
        return as_json_data(value)
    except Refusal as fault:
        raise refusal("", f"{fault.path[0]} {fault}") from None


def book_of(trades: Trades, markets: Shared, defaults: Shared) -> Book:
    terms = Terms.of(json_of(markets), json_of(defaults))
    if isinstance(trades, str | os.PathLike):
        return read_as_book(Path(trades).read_bytes(), terms, Hints())
    if isinstance(trades, Mapping):
        return Book.from_json(json_of(trades), terms)
    if hasattr(trades, "itertuples"):
        return _from_frame(trades, terms)
    entries = [_entry(trade) for trade in trades]
    require_within_limit(len(entries))
    if not entries:
        raise refusal("/trades", "is empty; give at least one trade")
    return Book.of(entries, terms)


def _entry(trade: object) -> Entry:
    try:
        data: Json = as_json_data(trade)
    except Refusal as fault:
        return Entry({}, errors=[FieldError("", f"{fault.path[0]} {fault}")])
    return Entry.of(data)


def _from_frame(frame: Any, terms: Terms) -> Book:
    """Rows count from 0, and a named index is a column."""
    from stratprice.books import table
    from stratprice.books.sheets import Sheet

    require_within_limit(len(frame))
    frame = frame.reset_index() if any(name not in (None, *frame.columns) for name in frame.index.names) else frame
    fields = [str(name).rpartition(".")[2] for name in frame.columns]
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = [(number, list(map(as_json_data, row, fields))) for number, row in enumerate(cells)]
    return table.book_of(Sheet((0, list(frame.columns)), rows, ".", is_typed=True), terms)
