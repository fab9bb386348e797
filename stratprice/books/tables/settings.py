"""What a title or a footer says of the trades, such as "Valuation date: 2027-01-15"."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from stratprice.books.tables import vocabulary
from stratprice.books.tables.cells import is_number, is_value
from stratprice.books.tables.doubts import names_a_term
from stratprice.books.tables.headers import Headers, Meaning, Rank
from stratprice.books.tables.sheet import Row
from stratprice.books.tables.values import DERIVATIVES, asks_for
from stratprice.books.tables.words import claims_in

_IN_ONE_CELL = re.compile(r"(?:# ?)?([^:=]{1,60}?)\s*[:=]\s*(\S.*)", re.DOTALL)
_NUMERIC = ("valuation_date", "multiplier", "option.maturity", "option.strike")
_OF_WORDS = ("side", "style", "option.type", "option.put_call")


@dataclass(frozen=True)
class Setting:
    row: int
    name: str
    cell: Any
    meaning: Meaning | None
    """None where it speaks of the contract or the market, and names no field."""


@dataclass(frozen=True)
class RowOfSettings:
    found: list[Setting]
    is_whole: bool
    """The row holds nothing else."""


def settings_in(row: Row, headers: Headers) -> RowOfSettings:
    """A name and its value share a cell, or stand side by side."""
    parts = list(parts_of(row))
    found = []
    at = 0
    while at + 1 < len(parts):
        setting = _setting(row.number, parts[at], parts[at + 1], headers)
        found += [setting] if setting else []
        at += 2 if setting else 1
    return RowOfSettings(found, bool(found) and 2 * len(found) == len(parts))


def parts_of(row: Row) -> Iterator[Any]:
    for cell in row.filled().values():
        pair = _IN_ONE_CELL.fullmatch(cell.strip()) if isinstance(cell, str) and not is_value(cell) else None
        yield from pair.groups() if pair else [cell]


def _setting(row: int, name: Any, cell: Any, headers: Headers) -> Setting | None:
    if not isinstance(name, str):
        return None
    name = name.strip(": ")
    meant = [each for each in headers.meanings(name) if each.rank < Rank.POSSIBLE]
    if len(meant) == 1 and _suits(meant[0], cell):
        return Setting(row, name, cell, meant[0])
    if is_number(cell) and names_a_term(name) and not headers.is_given(name):
        return Setting(row, name, cell, None)
    return None


def _suits(meaning: Meaning, cell: Any) -> bool:
    field = meaning.field
    if field.name == "currency":
        return bool(re.fullmatch("[A-Z]{2}[A-Zp]", str(cell).strip()))
    if field.name in DERIVATIVES:
        return asks_for(field.name, cell)
    if field.name in _OF_WORDS:
        return bool(claims_in(cell))
    is_of_model = field.path[0] == "model" and len(field.path) == 2 and field.path[1] not in vocabulary.NAMESAKES
    return (is_of_model or field.name in _NUMERIC) and is_value(cell)
