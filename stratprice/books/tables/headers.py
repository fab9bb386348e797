"""What a header says by itself: the field that it names, how surely, and in what unit."""

import re
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache, lru_cache
from typing import Any

from stratprice.books.data import pointer_to
from stratprice.books.tables import vocabulary
from stratprice.books.tables.cells import is_value, tidied
from stratprice.books.tables.fields import Field, fields, fields_by_ending, letters_of
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.schema import shown, suggestion

_CACHED_HEADERS = 4096  # The same few come again and again. The bound is for a service, which sees any number.
NO_HEADER = (
    "no row names the columns; add a header such as id,quantity,type,put_call,strike,maturity,spot,volatility,rate"
)
_LONGEST_NAME = 100  # Characters.
_WITH_UNIT = re.compile(r"(?P<name>.+?)[\s,_]*(?:[(\[](?P<within>[^()]*)[)\]]|(?P<after>%|(?<=[ _])(?:pct|bps?)))")
_UNITS = {
    **dict.fromkeys(("%", "in %", "% p.a.", "pct", "percent", "per cent"), "%"),
    **dict.fromkeys(("bp", "bps"), "bp"),
    **dict.fromkeys(("d", "days"), "D"),
    **dict.fromkeys(("months",), "M"),
    **dict.fromkeys(("y", "yr", "yrs", "years", "p.a.", "annual", "decimal", "lots", "contracts", "signed"), ""),
}
_NUMBERED = re.compile(r"(\D+)(\d\d?)", re.ASCII)
_DATE_PATTERN = re.compile(r"yyyy\W?mm\W?dd|(dd\Wmmm?|mmm?\Wdd)\Wyy(yy)?")
_MOST_NAMES_BY_CHANCE = 3  # In a row of values, as with a digital that pays `cash` and is watched at `expiry`.
# An account's particulars have such headers too, so a table of trades has at least one other.
_OF_ACCOUNTS = ("label", "currency", "valuation_date", "underlyings", "option.type")


class Rank(IntEnum):
    """Where two columns stand for one field, the one of lower rank is read."""

    GIVEN = 0
    OWN = 1
    USUAL = 2
    IN_ANOTHER_UNIT = 3
    POSSIBLE = 4


@dataclass(frozen=True)
class Meaning:
    field: Field
    rank: Rank
    unit: str = ""
    """That of a bare number: %, bp, or a tenor's letter."""
    is_unit_given: bool = False
    """By the user, so that it is not in doubt."""
    needs_a_market: bool = False
    """It holds only for trades on a market by name."""
    number: int | None = None
    """Of its asset, where there is a column for each."""


@cache
def _by_other_name() -> dict[str, Meaning]:
    ranked = ((vocabulary.POSSIBLE_NAMES, Rank.POSSIBLE), (vocabulary.USUAL_NAMES, Rank.USUAL))
    found = {
        letters_of(name): Meaning(fields()[field], rank)
        for names_by_field, rank in ranked
        for field, names in names_by_field.items()
        for name in names
    }
    found |= {
        letters_of(name): Meaning(fields()[field], Rank.USUAL, needs_a_market=True)
        for field, names in vocabulary.NAMES_ON_A_MARKET.items()
        for name in names
    }
    as_a_lag = Meaning(fields()["option.payment"], Rank.USUAL, "BD")
    found |= dict.fromkeys(map(letters_of, vocabulary.LAG_NAMES), as_a_lag)
    in_days = Meaning(fields()["option.maturity"], Rank.POSSIBLE, "D")
    return found | dict.fromkeys(map(letters_of, vocabulary.DAYS_TO_EXPIRY), in_days)


def split_unit(header: str) -> tuple[str, str | None]:
    """The header without a unit that is known, and that unit. One that changes nothing is empty."""
    if found := _WITH_UNIT.fullmatch(tidied(header)):
        written = (found["within"] or found["after"] or "").strip()
        if written.lower() in _UNITS:
            return found["name"], _UNITS[written.lower()]
        if currency_named(written) or _DATE_PATTERN.fullmatch(written.lower()):
            return found["name"], ""
        if _same_field(found["name"], written):  # As in "Qty (Quantity)".
            return found["name"], ""
    return header, None


def _same_field(name: str, other: str) -> bool:
    meant = [each.field for each in _meanings_of_name(name)]
    return bool(meant) and meant == [each.field for each in _meanings_of_name(other)]


def _meanings_of_name(name: str) -> list[Meaning]:
    if other := _by_other_name().get(letters_of(name)):
        return [other]
    if numbered := _NUMBERED.fullmatch(letters_of(name)):
        meant = [each for each in _meanings_of_name(numbered[1]) if each.field.name in vocabulary.PER_ASSET]
        if meant:
            return [Meaning(meant[0].field, Rank.USUAL, needs_a_market=True, number=int(numbered[2]))]
    return [Meaning(field, Rank.OWN) for field in fields_by_ending().get(letters_of(name), [])]


def currency_named(text: str) -> str | None:
    return text if text in vocabulary.CURRENCY_CODES else vocabulary.CURRENCY_SIGNS.get(text)


def currency_in_header(header: str) -> str | None:
    found = _WITH_UNIT.fullmatch(tidied(header))
    return currency_named(found["within"] or "") if found else None


@lru_cache(maxsize=_CACHED_HEADERS)
def meanings_of(header: str) -> tuple[Meaning, ...]:
    """A header has more than one meaning where it is the ending of several paths."""
    name, unit = split_unit(header)
    found = [] if "%" in name else _meanings_of_name(name)
    if unit:
        found = [
            replace(each, rank=max(each.rank, Rank.IN_ANOTHER_UNIT), unit=unit) for each in found if each.unit != "BD"
        ]
    return tuple(found)


def _key(header: str) -> str:
    return " ".join(tidied(header).casefold().split())


class Headers:
    """Reads headers, with what the user has said of some."""

    def __init__(self, columns: dict[str, str | None]) -> None:
        self._columns = columns
        faults = [fault for header, name in columns.items() if name is not None and (fault := _fault_of(header, name))]
        if faults:
            raise RequestError(faults)
        self._given = {
            _key(header): () if name is None else (_given_meaning(header, name),) for header, name in columns.items()
        }

    def is_given(self, header: str) -> bool:
        return _key(header) in self._given

    def is_carried(self, header: str) -> bool:
        """The user has said that it is not to be read."""
        return self._given.get(_key(header)) == ()

    def meanings(self, cell: Any) -> tuple[Meaning, ...]:
        if not isinstance(cell, str):
            return ()
        if self._given and self.is_given(cell):
            return self._given[_key(cell)]
        return meanings_of(cell) if len(cell) <= _LONGEST_NAME else ()

    def fields_named(self, cells: list[Any]) -> int:
        return sum(bool(self.meanings(cell)) for cell in cells)

    def is_header(self, cells: list[Any]) -> bool:
        named = [meant[0].field.name for cell in cells if (meant := self.meanings(cell))]
        if len(named) < 2 or all(name in _OF_ACCOUNTS for name in named):
            return False
        return len(named) > min(sum(map(is_value, cells)), _MOST_NAMES_BY_CHANCE)

    def absent_from(self, headers: list[str]) -> list[FieldError]:
        """A slip in a header's spelling would leave its column unread."""
        present = set(map(_key, headers))
        return [
            FieldError(pointer_to("columns", header), f"the table has no such column; {suggestion(header, headers)}")
            for header, name in self._columns.items()
            if name is not None and _key(header) not in present
        ]


def _fault_of(header: str, name: str) -> FieldError | None:
    meant = meanings_of(name[:_LONGEST_NAME])
    if len(meant) == 1:
        return None
    if meant:
        detail = f"{shown(name)} may be {choices_among(meant)}; write more of its path"
    else:
        detail = f"{shown(name)} is no field of a trade; give one such as strike or barrier.level, or null"
    return FieldError(pointer_to("columns", header), detail)


def choices_among(meant: tuple[Meaning, ...]) -> str:
    return " or ".join(each.field.name for each in meant[:4])


def _given_meaning(header: str, name: str) -> Meaning:
    (meaning,) = meanings_of(name)
    is_unit_given = split_unit(name)[1] is not None or bool(meaning.unit)
    unit = meaning.unit if is_unit_given else split_unit(header[:_LONGEST_NAME])[1] or ""
    return Meaning(meaning.field, Rank.GIVEN, unit, is_unit_given, number=meaning.number)
