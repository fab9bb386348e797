"""A book from what a program holds: a list of trades, a DataFrame, a whole book as a dict, or a file's path."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

from stratprice.books.book import Book, require_within_limit
from stratprice.books.data import Json, refusal
from stratprice.books.entries import Entry
from stratprice.books.files import read_as_book, read_markets
from stratprice.books.given_markets import markets_of
from stratprice.books.hints import HiddenRows, Hints
from stratprice.books.terms import Terms
from stratprice.spec.errors import FieldError
from stratprice.spec.schema import Refusal, Spec, as_json_data

Trades = Iterable[Any] | Mapping[str, Any] | str | os.PathLike[str]
Shared = Mapping[str, Any] | None
AnyMarkets = Shared | Spec | str | os.PathLike[str]
"""Markets by name, one market, or the path of a file of either."""


class BookOptions(TypedDict, total=False):
    """The book's rates, Greeks, risk and scenarios, what it solves for, and what a table may not say of itself."""

    fx: Shared
    greeks: str | Iterable[str] | None
    risk: str | Iterable[str] | None
    scenarios: Iterable[Any] | None
    value_at_risk: float | None
    solve: str | None
    columns: Mapping[str, str | None] | None
    hidden_rows: HiddenRows | None
    sheet: str | None
    encoding: str | None


def json_of(value: object) -> Any:
    try:
        return as_json_data(value)
    except Refusal as fault:
        raise refusal("", f"{fault.path[0]} {fault}") from None


def book_of(trades: Trades, markets: AnyMarkets, defaults: Shared, **options: Unpack[BookOptions]) -> Book:
    if unknown := options.keys() - BookOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    columns = json_of(options.get("columns"))
    hints = Hints.of(options.get("encoding"), options.get("sheet"), columns, options.get("hidden_rows"))
    if isinstance(markets, str | os.PathLike):
        given = read_markets(Path(markets).read_bytes(), hints)
    else:
        given = markets_of(json_of(markets))
    parts = defaults, _as_dict(options.get("fx")), options.get("scenarios"), options.get("value_at_risk")
    terms = given.among(*map(json_of, parts))
    terms = terms.asking_for(greeks=json_of(options.get("greeks")), risk=json_of(options.get("risk")))
    terms = terms.solving_for(options.get("solve"))
    book = _book_of(trades, terms, hints)
    return replace(book, notes=[*given.notes, *book.notes])


def _book_of(trades: Trades, terms: Terms, hints: Hints) -> Book:
    if isinstance(trades, str | os.PathLike):
        return read_as_book(Path(trades).read_bytes(), terms, hints)
    if isinstance(trades, Mapping):
        return Book.from_json(json_of(trades), terms)
    if hasattr(trades, "itertuples"):
        return _from_frame(trades, terms, hints)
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


def _as_dict(rates: Any) -> Any:
    """A Series would otherwise be read as a list."""
    return rates.to_dict() if hasattr(rates, "to_dict") else rates


def _from_frame(frame: Any, terms: Terms, hints: Hints) -> Book:
    """Rows count from 0, and a named index is a column."""
    from stratprice.books.tables.sheet import Row
    from stratprice.books.tables.table import read_rows

    require_within_limit(len(frame))
    frame = frame.reset_index() if any(name not in (None, *frame.columns) for name in frame.index.names) else frame
    fields = [str(name).rpartition(".")[2] for name in frame.columns]
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = [Row(number, list(map(as_json_data, row, fields))) for number, row in enumerate(cells)]
    return read_rows(Row(0, list(frame.columns)), rows, terms, hints)
