"""Which of a section's columns are read, and as what; which are carried; and which refuse the file."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from stratprice.books.data import pointer_to
from stratprice.books.given_markets import BARE_MARKET
from stratprice.books.tables import vocabulary
from stratprice.books.tables.cells import Locale, is_number
from stratprice.books.tables.doubts import Witness, doubt_about_column, says_anything
from stratprice.books.tables.fields import OF_ALL_SCHEDULES, Field, fields, letters_of
from stratprice.books.tables.headers import Headers, Meaning, Rank, choices_among
from stratprice.books.tables.sections import Section
from stratprice.books.tables.sheet import is_empty
from stratprice.books.tables.sides import Cells, hints_at_sales, says_sides
from stratprice.books.tables.targets import as_a_target
from stratprice.books.tables.values import asks_for
from stratprice.books.tables.words import claims_in, side_in
from stratprice.books.terms import Terms
from stratprice.spec.errors import FieldError
from stratprice.spec.schema import Refusal, as_word, shown

OF_WORDS = ("side", "style", "option.type", "option.put_call")
"""Each such column is read, for whatever its words say: a Type may hold calls and puts, or purchases and sales."""
# Beside the field's own name, an Expiry is the date of a maturity in years, and a Vol is the volume.
_OWN_NAME_WINS = ("option.maturity", "model.volatility")
_LONGEST_SYMBOL = 60  # Characters.
_CONTRACT_SYMBOL = re.compile(r"\d{6}[CP]\d|\d.* (C|P|CALL|PUT)\b| [CP]\d", re.IGNORECASE)
_ACTIONS = frozenset(map(letters_of, vocabulary.ACTION_NAMES))
_PRODUCTS = frozenset(map(letters_of, vocabulary.PRODUCT_NAMES))


@dataclass(frozen=True)
class Column:
    place: int
    header: str
    meaning: Meaning

    @property
    def field(self) -> Field:
        return self.meaning.field

    @property
    def is_namesake(self) -> bool:
        """Its header is the bare name of a field that other systems use for a figure of their own."""
        is_bare = self.meaning.rank > Rank.GIVEN and not letters_of(self.header).startswith(self.field.path[0])
        return is_bare and self.field.path[-1] in vocabulary.NAMESAKES


@dataclass
class Layout:
    width: int
    read: list[Column] = field(default_factory=list)
    carried: dict[int, str] = field(default_factory=dict)
    """Their names in the output, by their places. Some are read too."""
    witnesses: dict[int, Witness] = field(default_factory=dict)
    filled: set[str] = field(default_factory=set)
    """The names of the fields that some row gives."""
    sides: list[str] = field(default_factory=list)
    """The headers of the columns that say buy or sell."""
    says_sides: bool = False
    """By such a column, or by negative quantities."""
    faults: list[FieldError] = field(default_factory=list)

    @cached_property
    def places(self) -> set[int]:
        """The places of the columns that are read or carried."""
        return {column.place for column in self.read} | self.carried.keys()


class Planner:
    def __init__(self, section: Section, headers: Headers, locale: Locale, terms: Terms, settings: set[str]) -> None:
        """`settings` are the names of the fields that rows outside the section give."""
        self._section = section
        self._names = section.names
        self._headers = headers
        self._locale = locale
        self._terms = terms
        self._settings = settings
        self._named = {meant[0].field.name for name in self._names if len(meant := headers.meanings(name)) == 1}

    def layout(self) -> Layout:
        layout = Layout(len(self._names))
        places = range(len(self._names))
        meant = [Column(at, self._names[at], meaning) for at in places if (meaning := self._meaning(at))]
        meant += self._targets(meant)
        best: dict[Field, Column] = {}
        for column in sorted(meant, key=self._precedence):
            best.setdefault(column.field, column)
        layout.read = [column for column in meant if self._is_read(column, best[column.field])]
        layout.filled = {column.field.name for column in layout.read if self._cells(column.place)}
        layout.sides = [column.header for column in layout.read if self._holds_sides(column)]
        layout.says_sides = bool(layout.sides) or any(map(self._holds_sales, layout.read))
        for column in layout.read:
            self._add_fault(layout, column.place, self._doubt_about_unit(column) or self._doubt_about_spot(column))
        read = {column.place: column for column in layout.read}
        known = {column.place for column in meant if not _may_be_a_size(column)}
        for place in places:
            if place not in read:
                self._carry(layout, place, is_known=place in known)
            elif _is_carried_too(read[place]):
                layout.carried[place] = self._name_in_output(layout, place)
        return layout

    def _targets(self, meant: list[Column]) -> list[Column]:
        """The columns of prices that are most surely the ones to solve for."""
        given = self._settings | {column.field.name for column in meant if self._cells(column.place)}
        taken = {column.place for column in meant}
        found = [
            Column(place, header, meaning)
            for place, header in enumerate(self._names)
            if place not in taken and not self._headers.is_given(header)
            if (meaning := as_a_target(header, given, self._terms)) and self._cells(place)
        ]
        return [column for column in found if column.meaning.rank == min(own.meaning.rank for own in found)]

    def _cells(self, place: int) -> Cells:
        cells = [row.cells[place] for row in self._section.trades if place < len(row.cells)]
        if {list, dict} & set(map(type, cells)):  # A DataFrame's may be.
            cells = [str(cell) if isinstance(cell, list | dict) else cell for cell in cells]
        counted = Counter(cells)
        for blank in list(filter(is_empty, counted)):
            del counted[blank]
        return counted

    def _meaning(self, place: int) -> Meaning | None:
        header = self._names[place]
        meant = self._headers.meanings(header)
        meaning = meant[0] if len(meant) == 1 else None
        if self._headers.is_given(header) or (meaning and meaning.field.name in OF_WORDS):
            return meaning
        cells = self._cells(place)
        if name := _field_of_words(letters_of(header), cells):
            return Meaning(fields()[name], Rank.USUAL)
        if meaning and (meaning := self._in_this_table(meaning, header, cells)):
            return meaning
        return Meaning(fields()["side"], Rank.POSSIBLE) if says_sides(header, cells) else None

    def _in_this_table(self, meaning: Meaning, header: str, cells: Cells) -> Meaning | None:
        """None where the cells, or the other columns, show that the header only resembles the field."""
        part, *inner = meaning.field.path
        has_own_models = "model.spot" in self._named or "model" in self._named
        shares_models = self._terms.has_default_model or ("market" in self._named and bool(self._terms.markets))
        if meaning.field.name == "model.sigma" and not self._named & {"model", "model.type"}:
            return Meaning(fields()["model.volatility"], Rank.POSSIBLE, meaning.unit)
        if meaning.needs_a_market and not self._terms.names:
            return None
        match meaning.field.name:
            case "market":  # Where there is none to choose, it is an exchange or a region.
                is_foreign = (has_own_models and not self._terms.markets) or self._has_a_bare_market
            case "method":
                is_foreign = not any(map(_names_a_method, cells))
            case "risk":
                is_foreign = not any(asks_for("risk", cell) for cell in cells)
            case "stop":
                is_foreign = not any(map(_is_object, cells))
            case "confidence":
                is_foreign = not any(map(is_number, cells))
            case "option":
                is_foreign = not any(map(_is_object, cells)) and bool(self._named & {"option.type", "style"})
            case "option.basket":
                is_foreign = not (shares_models or self._named & {"model.correlation", "model"})
            case "model.jumps.mean" if letters_of(header) == "mean":  # Alone, it is a statistic.
                is_foreign = "model.jumps.intensity" not in self._named
            case "underlyings":
                is_foreign = meaning.rank == Rank.POSSIBLE and any(map(_is_a_contracts_symbol, cells))
            case _ if part == "method" and inner != ["type"]:
                is_foreign = not letters_of(header).startswith(part) and not self._has_methods()
            case _:
                is_foreign = part == "model" and meaning.rank == Rank.POSSIBLE and shares_models
        return None if is_foreign else meaning

    @property
    def _has_a_bare_market(self) -> bool:
        return list(self._terms.markets) == [BARE_MARKET] and bool(self._terms.names)

    def _has_methods(self) -> bool:
        meant = ((place, self._headers.meanings(name)) for place, name in enumerate(self._names))
        places = [place for place, each in meant if each and each[0].field.name in ("method", "method.type")]
        return any(_names_a_method(cell) for place in places for cell in self._cells(place))

    def _is_read(self, column: Column, best: Column) -> bool:
        """Several columns may be read for one field, and a row in which they differ is refused."""
        name = column.field.name
        rank = column.meaning.rank
        if column.meaning.number is not None:
            return True
        if name in ("label", "underlyings"):
            return column is best
        if best.meaning.rank == Rank.GIVEN or name in _OWN_NAME_WINS:
            return rank == best.meaning.rank
        is_side_in_words = name == "side" and any(map(side_in, self._cells(column.place)))
        return rank <= max(best.meaning.rank, Rank.USUAL) or is_side_in_words

    def _precedence(self, column: Column) -> tuple[bool, Rank]:
        """An empty column displaces no other, unless the user has named it."""
        is_unused = column.meaning.rank > Rank.GIVEN and not self._cells(column.place)
        return is_unused, column.meaning.rank

    def _holds_sides(self, column: Column) -> bool:
        cells = self._cells(column.place) if column.field.name in OF_WORDS else ()
        return any(side_in(cell, column.field.path[-1]) for cell in cells)

    def _holds_sales(self, column: Column) -> bool:
        cells = self._cells(column.place) if column.field.name == "quantity" else ()
        return any((self._locale.number_in(cell) or 0) < 0 for cell in cells)

    def _doubt_about_unit(self, column: Column) -> str | None:
        if column.meaning.unit != "%" or column.meaning.is_unit_given:
            return None
        largest = max((abs(self._locale.number_in(cell) or 0) for cell in self._cells(column.place)), default=0)
        if not 0 < largest < 1:
            return None
        name = column.field.name
        choices = f'"{name} (%)" or "{name} (decimal)"'
        return f"is in per cent, but holds only numbers under 1; write % in each cell, or give {choices} in `columns`"

    def _doubt_about_spot(self, column: Column) -> str | None:
        """With a rate beside it, it belongs to a whole model of the trade's own."""
        has_rates = any(name.startswith("model.rate") for name in self._named)
        if (
            column.field.name != "model.spot"
            or not self._has_a_bare_market
            or has_rates
            or not self._cells(column.place)
        ):
            return None
        return f'gives spots, and so does the market; have it carried with {{"{column.header}": null}} in `columns`'

    def _carry(self, layout: Layout, place: int, is_known: bool) -> None:
        header = self._names[place]
        cells = self._cells(place)
        # With no name, only an index before the first column: others are what a stray separator leaves.
        if not header and not (cells and all(place < column.place for column in layout.read)):
            return
        layout.carried[place] = self._name_in_output(layout, place)
        if self._headers.is_given(header) or is_known or not cells:
            return
        if doubt := self._doubt(layout, place, cells):
            remedy = f'name its field in `columns`, or have it carried with {{"{header}": null}}'
            self._add_fault(layout, place, f"{doubt}; {remedy}")
        elif witness := Witness.of(header, has_closes=bool(self._terms.names)):
            layout.witnesses[place] = witness

    def _doubt(self, layout: Layout, place: int, cells: Cells) -> str | None:
        header = self._names[place]
        meant = self._headers.meanings(header)
        if not layout.says_sides and hints_at_sales(header, cells):
            return "may say which trades are sold, and no other column does"
        if not says_anything(cells):
            return None
        if isinstance(self._section.header.cell(place), Refusal):
            return "cannot be read"
        if len(meant) > 1:
            return f"may be {choices_among(meant)}"
        if meant and meant[0].field.path[0] == "model":  # A broker's figure, beside the book's own markets.
            return None
        return doubt_about_column(header, cells, layout.filled | self._terms.defaults.keys() - {"quantity"})

    def _name_in_output(self, layout: Layout, place: int) -> str:
        header = self._names[place]
        return header if header and header not in layout.carried.values() else f"{header} (column {place + 1})".strip()

    def _add_fault(self, layout: Layout, place: int, cause: str | None) -> None:
        if cause:
            header = self._names[place]
            detail = f"{shown(header)} {cause} (row {self._section.header.number}, column {header or place + 1})"
            layout.faults.append(FieldError(pointer_to("columns", header), detail))


def _field_of_words(letters: str, cells: Cells) -> str | None:
    """For a header that names one only if its cells are words. Letters do not count where they may be tickers."""
    if letters in _ACTIONS and any(side_in(cell, "side") for cell in cells if not is_number(cell)):
        return "side"
    if letters == "exercise" and cells and all(claims_in(cell, "style") for cell in cells):
        return "style"
    claims = [claims_in(cell) for cell in cells] if letters in _ACTIONS | _PRODUCTS else []
    return "option.type" if any(claims) and None not in claims else None


def _may_be_a_size(column: Column) -> bool:
    return column.field.name == "quantity" and column.meaning.rank == Rank.POSSIBLE


def _is_carried_too(column: Column) -> bool:
    """What it holds would not show in the output otherwise."""
    if column.field.name == "underlyings":
        return column.meaning.rank > Rank.OWN and column.meaning.number is None
    return column.field.name in ("side", "solve.price", *OF_ALL_SCHEDULES)


def _is_a_contracts_symbol(cell: Any) -> bool:
    return bool(_CONTRACT_SYMBOL.search(str(cell)[:_LONGEST_SYMBOL]))


def _is_object(cell: Any) -> bool:
    return str(cell).lstrip().startswith("{")


def _names_a_method(cell: Any) -> bool:
    return _is_object(cell) or as_word(str(cell)) in fields()["method.type"].owners
