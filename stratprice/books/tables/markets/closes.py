"""Past closes: a row for each; or a row for each date with the names across, or the other way round."""

from collections.abc import Iterator
from typing import Any

from stratprice.books.tables.cells import is_number, is_value
from stratprice.books.tables.fields import letters_of
from stratprice.books.tables.markets.blocks import Block, Candidate, Form, has_no_values
from stratprice.books.tables.markets.columns import Columns
from stratprice.books.tables.markets.draft import Draft, Roll
from stratprice.books.tables.markets.pages import Cell, Misread, is_gap
from stratprice.books.tables.markets.vocabulary import CLOSES, SUMMARY_WORDS, UNREAD
from stratprice.books.tables.sheet import Row, is_empty
from stratprice.spec.schema import shown

Close = tuple[str, Cell, Cell]
"""A name, a date and a close."""

_COMPACT_DATES = range(19000101, 22000101)


def _is_like_a_date(content: Any) -> bool:
    if is_number(content):
        return str(content).isdecimal() and int(content) in _COMPACT_DATES
    return isinstance(content, str) and is_value(content) and not content.startswith("#")


def _fits_long(candidate: Candidate) -> bool:
    """With no column of names, its title gives the name. Beside tickers, SPOT or LOW is one too."""
    roles = [CLOSES.role_of(cell) for cell in candidate.row.filled().values()]
    if not has_no_values(candidate.row) or not {"date", "close"} <= set(roles):
        return False
    if candidate.after is WIDE and _names_the_figure(candidate.row):
        return False
    if "name" in roles:
        return candidate.is_announced or len(roles) == len({"name", "date", "close"})
    return roles.count(None) < roles.count("close") + roles.count(UNREAD)


def _fits_wide(candidate: Candidate) -> bool:
    row = candidate.row
    if any(map(_is_like_a_date, row.cells)) or any(isinstance(cell, float) and cell % 1 for cell in row.cells):
        return False
    first, *names = row.filled().values()
    if _names_the_figure(row):
        return False
    if dated := _places_of_dates(row):
        is_first = dated[0] == min(row.filled()) and _is_like_a_date(candidate.below.cell(dated[0]))
        return bool(names) and (candidate.is_announced or is_first)
    if candidate.after is WIDE:  # A row of units, or of the names in full.
        return False
    if _names_the_figure(candidate.below):
        return candidate.is_announced and is_empty(row.cell(0))
    corner = min(candidate.below.filled(), default=0)
    is_open = corner < min(row.filled()) or (bool(names) and not is_value(first))
    return candidate.is_announced and is_open and _is_like_a_date(candidate.below.cell(corner))


def _places_of_dates(header: Row) -> list[int]:
    """Beside a Date, a Day is only its name."""
    ranked = {place: found for place, cell in header.filled().items() if (found := CLOSES.ranked(cell))}
    best = min((found for found in ranked.values() if found[0] == "date"), default=None)
    return [place for place, found in ranked.items() if found == best]


def _names_the_figure(row: Row) -> bool:
    """A vendor's download has a row of PX_LAST under the names."""
    return {CLOSES.role_of(cell) for cell in row.filled().values()} - {"date"} == {"close"}


def _fits_turned(candidate: Candidate) -> bool:
    if not candidate.is_announced:
        return False
    first, *rest = candidate.row.filled().values()
    is_corner = CLOSES.role_of(first) == "name" or (_is_like_a_date(first) and is_empty(candidate.row.cell(0)))
    return is_corner and bool(rest) and all(map(_is_like_a_date, rest))


LONG = Form("closes", "closes, a row each", _fits_long)
WIDE = Form("closes", "closes, with the names across", _fits_wide)
TURNED = Form("closes", "closes, with the dates across", _fits_turned)


def read_closes(blocks: list[Block], draft: Draft) -> None:
    roll = Roll(draft)
    date_in = _Dates()
    readers = {LONG: _long, WIDE: _wide, TURNED: _turned}
    for block in blocks:
        with draft.blaming([], "underlyings"):
            for name, date, close in readers[block.form](block, draft, roll):
                try:
                    _put(draft, name, date_in(date), close)
                except Misread as fault:
                    draft.blame([name], ("underlyings", name, "history"), fault)
    roll.close()


class _Dates:
    """Each date is read once, though every name has a close on it."""

    def __init__(self) -> None:
        self._read: dict[tuple[str, str], str] = {}

    def __call__(self, cell: Cell) -> str:
        key = (cell.page.where, str(cell.content))
        if key not in self._read:
            self._read[key] = cell.date().isoformat()
        return self._read[key]


def _put(draft: Draft, name: str, date: str, cell: Cell) -> None:
    close = cell.content if type(cell.content) is float else cell.price()
    if not close > 0:
        raise cell.misread(f"{shown(cell.content)} is no close; leave the cell blank where there is none")
    underlying = draft.underlyings[name]
    if "history" not in underlying:
        draft.put(("underlyings", name, "history"), {}, f"{cell.page.where}, column {cell.column}")
    if (earlier := underlying["history"].setdefault(date, close)) != close:
        raise cell.misread(f"{date} has two closes, {earlier:g} and {close:g}; keep one")


def _long(block: Block, draft: Draft, roll: Roll) -> Iterator[Close]:
    columns = Columns(block, CLOSES, draft)
    columns.account()
    for name, row in columns.named_rows(roll):
        if close := columns.given(row, "close"):
            yield name, columns.cell(row, "date"), close


def _wide(block: Block, draft: Draft, roll: Roll) -> Iterator[Close]:
    """A vendor's download gives each name its own column of dates, so a close takes the nearest on its left."""
    headers = block.header.filled()
    dated = _places_of_dates(block.header) or [min(min(row.filled()) for row in block.rows)]
    rows = [row for row in block.rows if letters_of(str(row.cell(dated[0]))) not in SUMMARY_WORDS]
    rows = [row for row in rows if not (_names_the_figure(row) or _is_undated_text(row, dated))]
    _require_headers(block, rows, dated)
    names = []
    for place in [place for place in headers if place not in dated]:
        if (name := roll.underlying_in(block.cell(block.header, place))) is None:
            continue
        names.append(name)
        of_dates = max((each for each in dated if each < place), default=dated[0])
        date_heading = block.heading(of_dates)
        heading = block.heading(place)
        for row in rows:
            if not is_gap(content := row.cell(place)):
                date = Cell(block.page, row.number, date_heading, row.cell(of_dates))
                yield name, date, Cell(block.page, row.number, heading, content)
    if not names:
        raise block.page.misread("none of these is an underlying; head each column with one", block.header.number)
    draft.note(block.page.where, f"read as {block.form.in_words}:", names)
    read = {row.number for row in rows}
    draft.note(
        block.page.where, "rows that were not read:", [row.number for row in block.rows if row.number not in read]
    )


def _is_undated_text(row: Row, dated: list[int]) -> bool:
    return has_no_values(row) and all(is_empty(row.cell(place)) for place in dated)


def _require_headers(block: Block, rows: list[Row], dated: list[int]) -> None:
    known = block.header.filled().keys() | set(range(dated[0] + 1))
    for row in rows:
        for place in row.filled().keys() - known:
            if is_value(row.cell(place)):
                raise block.cell(row, place).misread("has no name above it; give its column one, or clear it")


def _turned(block: Block, draft: Draft, roll: Roll) -> Iterator[Close]:
    dated = [place for place, header in block.header.filled().items() if _is_like_a_date(header)]
    _require_headers(block, block.rows, [dated[0] - 1])
    names = []
    for row in block.rows:
        if (name := roll.underlying_in(block.cell(row, dated[0] - 1))) is not None:
            names.append(name)
            filled = (place for place in dated if not is_gap(row.cell(place)))
            yield from ((name, block.cell(block.header, place), block.cell(row, place)) for place in filled)
    draft.note(block.page.where, f"read as {block.form.in_words}:", names)
