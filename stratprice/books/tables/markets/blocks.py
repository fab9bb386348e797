"""A sheet as blocks: each a header, the rows under it, and the titles above it. A sheet may stack several."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

from stratprice.books.tables.cells import is_number, is_value, tidied
from stratprice.books.tables.fields import letters_of
from stratprice.books.tables.headers import currency_named, split_unit
from stratprice.books.tables.markets.pages import Cell, Page
from stratprice.books.tables.markets.vocabulary import QUOTE_SETTINGS, SETTINGS, Vocabulary
from stratprice.books.tables.settings import parts_of
from stratprice.books.tables.sheet import Row, is_empty
from stratprice.books.tables.vocabulary import TOTAL_WORDS
from stratprice.books.tables.words import words_of

_NO_ROW = Row(0, [])
_CACHED_TEXTS = 1 << 14  # Names and dates come again and again. The bound is for a service, which sees any number.
_LONGEST_HEADER = 100  # Characters, as a message quotes it.


@dataclass(frozen=True)
class Candidate:
    """A row that may be a header."""

    row: Row
    below: Row
    after: "Form | None"
    """The form of the block that it would end."""
    is_announced: bool
    """The sheet's title promises a table of this kind, so less proof is needed."""


@dataclass(frozen=True, eq=False)
class Form:
    """One way to lay out one kind of data."""

    kind: str
    in_words: str
    fits: Callable[[Candidate], bool]


@dataclass
class Block:
    page: Page
    form: Form
    header: Row
    titles: list[Row]
    """The rows between the last block and this one."""
    top: list[Row]
    """The titles of the whole sheet."""
    rows: list[Row] = field(default_factory=list)

    def heading(self, place: int) -> str:
        """The column, as a message names it."""
        return self._headings.get(place) or str(place + 1)

    @cached_property
    def _headings(self) -> dict[int, str]:
        return {place: tidied(str(header))[:_LONGEST_HEADER] for place, header in self.header.filled().items()}

    def cell(self, row: Row, place: int, unit: str | None = None) -> Cell:
        return Cell(self.page, row.number, self.heading(place), row.cell(place), unit)

    @property
    def captions(self) -> list[str]:
        """All that is written about the table, from the nearest outwards."""
        rows = [*reversed(self.titles), *self.top]
        cells = [*self.header.filled().values(), *(cell for row in rows for cell in row.cells), self.page.title]
        return [cell for cell in cells if isinstance(cell, str) and not is_value(cell) and not is_empty(cell)]

    def speaks_of(self, words: Iterable[str]) -> bool:
        return any(set(words) & set(words_of(caption)) for caption in self.captions)


@dataclass
class Outline:
    blocks: list[Block] = field(default_factory=list)
    others: list[Row] = field(default_factory=list)
    """Titles, settings and remarks."""
    totals: list[Row] = field(default_factory=list)


def outline_of(page: Page, forms: list[Form], announced: set[str], settings: list[Vocabulary]) -> Outline:
    """A heading within a table begins a new block under the same header, as it may name another underlying."""
    outline = Outline()
    titles: list[Row] = []
    header: tuple[Form, Row] | None = None
    is_new = False
    for row, below in pairwise([*page.sheet.rows, _NO_ROW]):
        rows = outline.blocks[-1].rows if outline.blocks and not (is_new or titles) else []
        if rows and _repeats(row, rows[-1]):
            rows.append(row)
            continue
        form = _form_of(row, below, header[0] if header else None, forms, announced)
        if form is not None and not is_setting(page, row, [SETTINGS]):
            header = form, row
            is_new = True
        elif _is_total(page, row, rows):
            outline.totals.append(row)
        elif header is None or _is_remark(row) or is_setting(page, row, settings):
            titles.append(row)
            outline.others.append(row)
        elif rows:
            rows.append(row)
        else:
            outline.blocks.append(Block(page, *header, *_titles_and_top(page, titles, outline.blocks), [row]))
            titles = []
            is_new = False
    return outline


def _titles_and_top(page: Page, titles: list[Row], earlier: list[Block]) -> tuple[list[Row], list[Row]]:
    """A block under no more than a new expiry goes on from the last, and keeps its titles."""
    if not earlier:
        return titles, titles
    last = earlier[-1]
    roles = {role for role, _ in settings_in(page, titles, QUOTE_SETTINGS)}
    if "name" in roles or not all(is_setting(page, row, [QUOTE_SETTINGS]) for row in titles):
        return titles, earlier[0].top
    joined = [*last.titles, *titles] if titles else last.titles
    return joined, joined if last.titles is last.top else last.top


@lru_cache(maxsize=_CACHED_TEXTS)
def _class_of(text: str) -> str:
    return "number" if is_number(text) else "time" if is_value(text) else "word" if text.strip() else ""


def _shape_of(row: Row) -> list[str]:
    return [_class_of(cell) if isinstance(cell, str) else "" if cell is None else "number" for cell in row.cells]


def _repeats(row: Row, last: Row) -> bool:
    """It has its time and its numbers where the last row has them. This spares most rows all other tests."""
    own = _shape_of(row)
    return own == _shape_of(last) and own.count("time") == 1 and "number" in own


def _is_total(page: Page, row: Row, above: list[Row]) -> bool:
    """Total is a company too, so one of its numbers must be the sum of those above."""
    first, *_ = row.filled().values()
    if len(above) < 2 or not isinstance(first, str) or letters_of(first) not in TOTAL_WORDS:
        return False
    number_in = page.locale.number_in
    totals = ((place, total) for place, cell in row.filled().items() if (total := number_in(cell)))
    return any(math.isclose(total, sum(number_in(each.cell(place)) or 0 for each in above)) for place, total in totals)


def _form_of(row: Row, below: Row, after: Form | None, forms: list[Form], announced: set[str]) -> Form | None:
    if is_value(row.cell(0)) and not isinstance(row.cell(0), int | float):  # A date or a tenor, as most rows begin.
        return None
    return next((form for form in forms if form.fits(Candidate(row, below, after, form.kind in announced))), None)


def _is_remark(row: Row) -> bool:
    first, *rest = row.filled().values()
    if not isinstance(first, str) or is_value(first):
        return False
    return not rest or first.startswith("# ") or first.rstrip().endswith(":")


def has_no_values(row: Row) -> bool:
    return not any(is_value(cell) for cell in row.cells)


def unit_in(header: Any) -> str | None:
    return split_unit(header)[1] if isinstance(header, str) else None


def pairs_in(page: Page, row: Row) -> Iterator[Cell]:
    """Each cell or part of one, under what stands before it as its name."""
    for name, content in pairwise(parts_of(row)):
        if isinstance(name, str) and not is_value(name):
            yield Cell(page, row.number, name.strip(": "), content, unit_in(name.strip(": ")))


def settings_in(page: Page, rows: Iterable[Row], vocabulary: Vocabulary) -> Iterator[tuple[str, Cell]]:
    for cell in (cell for row in rows for cell in pairs_in(page, row)):
        if (role := vocabulary.role_of(cell.column)) and _suits(role, cell.content):
            yield role, cell


def is_setting(page: Page, row: Row, vocabularies: list[Vocabulary]) -> bool:
    """It opens with a name and its value, and every value in it has a name."""
    first = next(iter(row.filled().values()))
    if not isinstance(first, str) or is_value(first):
        return False
    named = [cell for vocabulary in vocabularies for _, cell in settings_in(page, [row], vocabulary)]
    if not any(tidied(first).lstrip("# ").startswith(tidied(cell.column)) for cell in named):
        return False
    return sum(map(is_value, parts_of(row))) <= sum(is_value(cell.content) for cell in named)


def _suits(role: str, content: Any) -> bool:
    if role == "currency":
        return bool(currency_named(str(content).strip().upper())) or _is_a_code(str(content).strip())
    if role == "day_count":
        return "/" in str(content) or any(map(str.isdecimal, str(content)))
    return role in ("name", "exercise", "delta") or is_value(content)


def _is_a_code(text: str) -> bool:
    """Three capitals, unless they are a header, as beside CCY in a row of headers."""
    return len(text) == len("USD") and text.isalpha() and text.isupper() and text not in ("VOL", "MIC", "OIS", "PAR")
