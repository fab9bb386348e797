"""A book's markets where they come apart from its trades: as data, or as a file of JSON, CSV or xlsx."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from stratprice.books.data import by_word, field_of, pointer_to, refusal
from stratprice.books.hints import Hints
from stratprice.books.terms import Terms
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.formats import format_of
from stratprice.spec.reading import read_json

if TYPE_CHECKING:
    from stratprice.books.tables.markets.reading import ReadMarket

BARE_MARKET = "market"
"""The name, in a book, of a market that was given with none."""
_OF_HINTS = ("/columns", "/hidden_rows")


class Markets(NamedTuple):
    terms: Terms
    """They hold nothing else."""
    notes: list[str]


def markets_of(data: object) -> Markets:
    """Markets by name, a bare one, or a whole book or request that holds either."""
    if isinstance(data, dict) and "type" not in by_word(data):
        inner = field_of(data, "markets")
        underlyings = field_of(data, "underlyings")
        if isinstance(underlyings, dict) and "type" not in by_word(underlyings):
            data = {BARE_MARKET: data}
        elif isinstance(inner, dict) and "type" not in by_word(inner):
            data = inner
        elif "option" in by_word(data) and isinstance(field_of(data, "market"), dict):
            data = {BARE_MARKET: field_of(data, "market")}
    return Markets(Terms.of(data), [])


def markets_in(raw: bytes, hints: Hints) -> Markets:
    kind = format_of(raw)
    if kind == "json":
        with within("/markets"):
            data = read_json(raw)
        return markets_of(data)
    if kind not in ("table", "xlsx"):
        raise refusal("/markets", f"this is {kind}, which is not read; save it as CSV, xlsx or JSON")
    from stratprice.books.tables.markets.files import read_market_file  # It loads the numerics.

    with within(pointer_to("markets", BARE_MARKET)):
        return as_markets(read_market_file(raw, kind == "xlsx", hints))


def as_markets(read: "ReadMarket") -> Markets:
    return Markets(replace(Terms.of({BARE_MARKET: read.market}), origins={BARE_MARKET: read.origin}), read.notes)


@contextmanager
def within(pointer: str) -> Iterator[None]:
    """Puts this before the pointer of each error, unless that leads to a hint which would settle it."""
    try:
        yield
    except RequestError as fault:
        led = ((each.pointer if each.pointer.startswith(_OF_HINTS) else pointer + each.pointer, each) for each in fault.errors)
        raise RequestError([FieldError(whole, each.detail) for whole, each in led]) from None
