"""Why a column or a cell that is not read might change a value all the same."""

import difflib
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from typing import Any

from stratprice.books.data import Json, field_of
from stratprice.books.tables import vocabulary
from stratprice.books.tables.cells import is_number
from stratprice.books.tables.fields import fields, letters_of
from stratprice.books.tables.words import types_mentioned, words_of
from stratprice.spec.schema import shown

_ALIKE = 0.82  # Lower, and `quality` would pass for a misspelt `quantity`.
_SHORTEST_MISSPELLING = 5  # Letters. Most shorter words are one letter from some field.
# Ordinary words that are close to a field's name by chance.
_NO_MISSPELLINGS = ("initials", "weight", "national", "coverage", "averages", "values", "dated")
_SAYING_NOTHING = vocabulary.NOT_APPLICABLE | {"null", "n", "no", "false"}
_WITHOUT_A_PAST = ("european", "american", "digital")


def names_a_term(header: str) -> bool:
    words = words_of(header)
    if vocabulary.NO_TERM_WORDS & set(words) or " ".join(words).startswith(tuple(vocabulary.NO_TERM_PHRASES)):
        return False
    letters = letters_of(header)
    return bool(vocabulary.TERM_WORDS & set(words)) or any(part in letters for part in vocabulary.TERM_LETTERS)


def says_anything(cells: Collection[Any]) -> bool:
    return any(str(cell).strip().lower() not in _SAYING_NOTHING for cell in cells)


def doubt_about_column(header: str, cells: Collection[Any], present: Collection[str]) -> str | None:
    """`cells` are its distinct ones, and `present` the names of the fields that other columns give."""
    words = set(words_of(header))
    if meant := _misspelt(header, present):
        return f"looks like a misspelling of {meant}"
    if re.match(r"(model|option|method|stop|barrier|knock_in|quanto)\.", header.lower()):
        return "looks like a field's path, and is none"
    if names_a_term(header) or (words & vocabulary.FIELD_WORDS and not words & vocabulary.RECORD_WORDS):
        return "speaks of the contract or the market, and cannot be read for sure"
    is_size = words & vocabulary.SIZE_WORDS and not words & vocabulary.QUOTE_WORDS
    if is_size and "quantity" not in present and any(map(is_number, cells)):
        return "may be the quantity, which no other column gives"
    is_contract_size = words & vocabulary.CONTRACT_SIZE_WORDS and not words & vocabulary.RECORD_WORDS
    if is_contract_size and "multiplier" not in present and any(map(is_number, cells)):
        return "may be the multiplier, which no other column gives"
    if words & {"ccy", "currency", "pair"} and "currency" not in present and len(cells) > 1:
        return "may put the values in several currencies, and no other column gives them"
    return None


@cache
def _names_that_change_a_value() -> dict[str, str]:
    """The fields, by the letters of their shortest names."""
    parts = {
        letters_of("".join(each.path[1:])): each.name
        for each in fields().values()
        if each.path[0] in ("model", "option") and 1 < len(each.path) <= 3
    }
    return parts | {letters_of(name): name for name in ("quantity", "multiplier", "currency", "valuation_date")}


def _misspelt(header: str, present: Collection[str]) -> str | None:
    letters = letters_of(header)
    if len(letters) < _SHORTEST_MISSPELLING or letters in _NO_MISSPELLINGS:
        return None
    names = _names_that_change_a_value()
    for close in difflib.get_close_matches(letters, names, n=1, cutoff=_ALIKE):
        if names[close] not in present and close != letters:
            return names[close]
    return None


@dataclass(frozen=True)
class Witness:
    """A carried column that may contradict the trade in its row."""

    is_status: bool
    is_product: bool
    is_start: bool
    is_trade_date: bool

    @staticmethod
    def of(header: str, has_closes: bool) -> "Witness | None":
        words = words_of(header)
        witness = Witness(
            is_status=bool(vocabulary.STATUS_WORDS & set(words)),
            is_product=bool(vocabulary.PRODUCT_WORDS & set(words)) or words == ["option"],
            is_start=" ".join(words) in vocabulary.START_NAMES,
            is_trade_date=has_closes and " ".join(words) in vocabulary.TRADE_DATE_NAMES,
        )
        return witness if any(vars(witness).values()) else None

    def doubt(self, cell: Any, option: Json) -> str | None:
        text = str(cell)
        kind = field_of(option, "type")
        has_barrier = bool(field_of(option, "barrier") or field_of(option, "knock_in"))
        if self.is_status and letters_of(text) in vocabulary.ENDED_STATES:
            return f"{shown(text)} says that the trade no longer stands; delete the row"
        if not isinstance(kind, str) or kind == "script":
            return None
        words = set(words_of(text))
        is_other = kind != "autocallable" and vocabulary.OTHER_PRODUCTS & words
        if self.is_product and (is_other or types_mentioned(text) - {kind}):
            return f"{shown(text)} is not the {kind} option that the other columns give; mend one of them"
        if self.is_product and vocabulary.BARRIER_WORDS & words and not has_barrier:
            return f"{shown(text)} speaks of a barrier, which no column gives; add it"
        has_a_past = (kind not in _WITHOUT_A_PAST or has_barrier) and says_anything([cell])
        if self.is_start and has_a_past:
            return "a start is not read, and this trade's value depends on it; give its dates and its past"
        if self.is_trade_date and has_a_past and not _is_dated(option):
            return "may be when its past began, which nothing else says; give it a Start Date"
        return None


def _is_dated(terms: Json) -> bool:
    """They give a start, or list their dates."""
    lists = (field_of(terms, name) for name in ("fixings", "observations", "exercise", "monitoring"))
    inner = (part for part in terms.values() if isinstance(part, dict))
    return bool(field_of(terms, "start")) or any(isinstance(each, list) for each in lists) or any(map(_is_dated, inner))
