"""Which rows of a sheet are trades, and under which header. The others are titles, settings, totals and remarks."""

import re
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from stratprice.books.data import refusal
from stratprice.books.tables import vocabulary
from stratprice.books.tables.cells import Locale, is_number, is_value
from stratprice.books.tables.fields import Field
from stratprice.books.tables.headers import NO_HEADER, Headers
from stratprice.books.tables.settings import Setting, settings_in
from stratprice.books.tables.sheet import HEADER_WITHIN, Row, Sheet, is_empty
from stratprice.books.tables.words import names_an_option, words_of
from stratprice.spec.errors import FieldError

_TEXT_FIELDS = ("label", "market", "underlyings", "currency", "option.code")
_FEWEST_CELLS_OF_A_TRADE = 4  # With fewer, a title or a remark might pass for a trade.
_FEWEST_VALUES_OF_A_TRADE = 3  # With fewer, a row of totals might.
_ONE_WORD = re.compile(r"[\w.#/-]+")
_LONGEST_SHAPE = 20  # Characters.
_SUM_DIGITS = 6  # After the point: a sum of decimals is not exact.


@dataclass
class Section:
    """A header and the trades under it."""

    header: Row
    trades: list[Row] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        names = ["" if is_empty(cell) else str(cell).strip("\ufeff \t\r\n") for cell in self.header.cells]
        while names and not names[-1]:
            names.pop()
        return names


@dataclass
class Outline:
    sections: list[Section]
    locale: Locale
    settings: list[Setting] = field(default_factory=list)
    """In the order of their rows."""
    titles: list[Row] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)
    totals: list[Row] = field(default_factory=list)
    faults: list[FieldError] = field(default_factory=list)


def outline_of(sheet: Sheet, headers: Headers) -> Outline:
    titles, bodies = _split_at_headers(sheet.rows, headers)
    outline = Outline([], locale_of(bodies, headers, sheet.decimal_mark))
    sums = _Sums()
    for row in titles:
        _add_title(outline, row, headers)
    for body in bodies:
        if not body.trades:  # A row of groups above the header, or the header of an empty list.
            _add_title(outline, body.header, headers)
        elif (section := _Sorter(body, headers, outline, sums).section()).trades:
            outline.sections.append(section)
    return outline


def _split_at_headers(rows: list[Row], headers: Headers) -> tuple[list[Row], list[Section]]:
    """The rows above the first header; and each header, with every row down to the next."""
    first = next((at for at, row in enumerate(rows[:HEADER_WITHIN]) if _is_header(row, headers)), None)
    if first is None:
        raise refusal("", NO_HEADER)
    bodies = [Section(rows[first])]
    for row in rows[first + 1 :]:
        if row.cells == bodies[-1].header.cells:  # It is repeated on each page.
            continue
        if not any(map(is_number, row.cells)) and _is_header(row, headers):
            bodies.append(Section(row))
        else:
            bodies[-1].trades.append(row)
    return rows[:first], bodies


def _is_header(row: Row, headers: Headers) -> bool:
    return headers.is_header(row.cells) and not settings_in(row, headers).is_whole


def _fields_under(header: Row, headers: Headers) -> dict[int, Field]:
    return {place: meant[0].field for place, cell in enumerate(header.cells) if (meant := headers.meanings(cell))}


def locale_of(sections: list[Section], headers: Headers, usual_mark: str | None) -> Locale:
    texts = {
        cell
        for section in sections
        for place, read in _fields_under(section.header, headers).items()
        for row in section.trades
        if read.name not in _TEXT_FIELDS and type(cell := row.cell(place)) is str
    }
    return Locale.shown_by(texts, usual_mark)


def _add_title(outline: Outline, row: Row, headers: Headers) -> None:
    cells = row.filled().values()
    if len(cells) >= _FEWEST_CELLS_OF_A_TRADE and any(map(names_an_option, cells)) and any(map(is_number, cells)):
        detail = f"row {row.number} looks like a trade, and stands above the header; move it below, or delete it"
        outline.faults.append(FieldError("", detail))
    outline.settings += settings_in(row, headers).found
    outline.titles.append(row)


class _Sums:
    """The sums of the quantities of the last trade, of the last two, and so on."""

    def __init__(self) -> None:
        self._so_far = 0.0
        self._earlier: set[float] = set()

    def add(self, quantity: float | None) -> None:
        self._earlier.add(round(self._so_far, _SUM_DIGITS))
        self._so_far += quantity or 0.0

    def include(self, total: float | None) -> bool:
        return total is not None and round(self._so_far - total, _SUM_DIGITS) in self._earlier


class _Sorter:
    """Sorts the rows under one header. A row that may be a trade is one, and is refused later if it is unsound."""

    def __init__(self, body: Section, headers: Headers, outline: Outline, sums: _Sums) -> None:
        self._body = body
        self._headers = headers
        self._outline = outline
        self._sums = sums
        read = _fields_under(body.header, headers)
        self._read = {at: each for at, each in read.items() if each.path[-1] not in vocabulary.NAMESAKES}
        self._of_option = [at for at, each in self._read.items() if each.path[0] in ("option", "style", "side")]
        self._quantities = [at for at, each in self._read.items() if each.name == "quantity"]
        self._priced = [at for at, each in self._read.items() if each.path[0] in ("option", "model", "market")]
        self._label = next((at for at, each in self._read.items() if each.name == "label"), None)
        self._shapes = cache(self._shapes_under)

    def section(self) -> Section:
        section = Section(self._body.header)
        for row in self._body.trades:
            if self._is_trade(row):
                section.trades.append(row)
                self._sums.add(self._quantity(row))
        return section

    def _is_trade(self, row: Row) -> bool:
        if self._describes_an_option(row):
            return True
        if self._is_total(row):
            self._outline.totals.append(row)
        elif sum(is_value(row.cell(place)) for place in self._read) >= _FEWEST_VALUES_OF_A_TRADE:
            return True
        elif (settings := settings_in(row, self._headers)).is_whole:
            self._outline.settings += settings.found
        elif self._is_remark(row):
            self._outline.settings += settings.found
            self._outline.remarks.append(row)
        else:
            return True
        return False

    def _describes_an_option(self, row: Row) -> bool:
        cells = [row.cell(place) for place in self._of_option]
        return any(names_an_option(cell) or str(cell).lstrip().startswith("{") for cell in cells)

    def _quantity(self, row: Row) -> float | None:
        return self._outline.locale.number_in(row.cell(self._quantities[0])) if self._quantities else None

    def _is_total(self, row: Row) -> bool:
        filled = row.filled()
        texts = {place: cell for place, cell in filled.items() if isinstance(cell, str) and not is_value(cell)}
        priced = [place for place in self._priced if place in filled]
        if not texts:
            return bool(self._priced) and not priced and self._sums.include(self._quantity(row))
        place, text = next(iter(texts.items()))
        words = words_of(text)
        if not vocabulary.TOTAL_WORDS & set(words):
            return False
        others = [at for at in priced if at != place and str(filled[at]).strip() not in vocabulary.NOT_APPLICABLE]
        if not others:  # Total is a company too, but a position in it has a spot or a market.
            quantity = self._quantity(row)
            is_sum = quantity is None or self._sums.include(quantity)
            return words[-1] in vocabulary.TOTAL_WORDS or (bool(self._priced) and is_sum)
        return words[-1] in vocabulary.TOTAL_WORDS and not any(at in texts for at in others)

    def _is_remark(self, row: Row) -> bool:
        filled = row.filled()
        (first_place, first), *_ = filled.items()
        read = [place for place in self._read if place in filled]
        if any(is_value(filled[place]) for place in read) or self._may_be_cut_off(row):
            return False
        if first_place == self._label and self._is_like_a_trades(first, first_place):
            return False
        if not self._of_option:  # The defaults give it, so a trade may need no more than a market.
            return len(filled) == 1 and not any(place in self._priced for place in read)
        return len(filled) == 1 or 2 * len(read) <= len(self._read) or str(first).startswith("# ")

    def _may_be_cut_off(self, row: Row) -> bool:
        first = row.cells[0]
        return not row.is_ended and (bool(_ONE_WORD.fullmatch(str(first))) or self._is_like_a_trades(first, 0))

    def _is_like_a_trades(self, cell: Any, place: int) -> bool:
        return _shape_of(cell) in self._shapes(place)

    def _shapes_under(self, place: int) -> set[str]:
        """The shapes of the trades' cells in this column, and every beginning of such a shape."""
        shapes = {_shape_of(row.cell(place)) for row in self._body.trades if any(map(is_number, row.cells))}
        return {shape[:length] for shape in shapes for length in range(1, len(shape) + 1)}


def _shape_of(cell: Any) -> str:
    return re.sub(r"\d+", "9", str(cell).strip())[:_LONGEST_SHAPE]
