"""Correlations: a row for each pair, or a matrix, of which either triangle will do."""

from collections.abc import Iterator

from stratprice.books.tables.cells import is_value
from stratprice.books.tables.markets.blocks import Block, Candidate, Form, has_no_values
from stratprice.books.tables.markets.columns import Columns
from stratprice.books.tables.markets.draft import Draft, Roll
from stratprice.books.tables.markets.pages import Cell, is_gap
from stratprice.books.tables.markets.vocabulary import CORRELATIONS
from stratprice.books.tables.sheet import Row

Entry = tuple[Cell, Cell, Cell]
"""Two names and their correlation."""

_ROUNDING = 1e-9  # Between the two triangles of a matrix that was computed.
_PER_CENT = 100


def _fits_pairs(candidate: Candidate) -> bool:
    if not has_no_values(candidate.row):
        return False
    roles = CORRELATIONS.roles_in(candidate.row.cells)
    if "correlation" not in roles:
        return False
    return {"name", "other"} <= roles or (candidate.is_announced and len(_places_of_names(candidate.row)) == 2)


def _places_of_names(header: Row) -> list[int]:
    """Under any headers, the two columns before the correlation."""
    end = next(place for place, cell in enumerate(header.cells) if CORRELATIONS.role_of(cell) == "correlation")
    return list(range(end))[-2:]


def _fits_matrix(candidate: Candidate) -> bool:
    """The row below begins with one of the names across, or with the only other one."""
    if candidate.after is PAIRS or not candidate.below.cells:
        return False
    corner, label = next(iter(candidate.below.filled().items()))
    across = [cell for place, cell in candidate.row.filled().items() if place > corner]
    if not across or any(isinstance(cell, float) and cell % 1 for cell in across) or 1 in across:
        return False
    if _spelt(label) in map(_spelt, across):
        return len(across) > 1
    return candidate.is_announced and candidate.after is None and corner < min(candidate.row.filled())


def _spelt(cell: object) -> str:
    return str(cell).strip().casefold().lstrip("0")


PAIRS = Form("correlations", "correlations, a pair to a row", _fits_pairs)
MATRIX = Form("correlations", "a matrix of correlations", _fits_matrix)


def read_correlations(blocks: list[Block], draft: Draft) -> None:
    roll = Roll(draft)
    pairs: dict[tuple[str, ...], tuple[float, Cell]] = {}
    for block in blocks:
        with draft.blaming([], "correlations"):
            for first, second, cell in (_pairs if block.form is PAIRS else _matrix)(block, draft):
                names = [roll.underlying_in(first), roll.underlying_in(second)]
                if len(known := sorted(filter(None, names))) == len(names):
                    with draft.blaming(set(known), "correlations"):
                        _take(pairs, tuple(known), cell)
    roll.close()
    if pairs:
        listed = [[*names, value] for names, (value, _) in pairs.items()]
        with draft.blaming([], "correlations"):
            draft.put(("correlations",), listed, blocks[0].page.where)


def _take(pairs: dict[tuple[str, ...], tuple[float, Cell]], names: tuple[str, ...], cell: Cell) -> None:
    value = cell.decimal()
    if abs(value) > 1 + _ROUNDING:
        raise cell.misread(f"{value:g} is no correlation; write {value / _PER_CENT:g} or {value:g}% if it is per cent")
    if names[0] == names[1]:
        if abs(value - 1) > _ROUNDING:
            raise cell.misread(f"{names[0]} with itself must be 1, and is {value:g}; check the order of the names")
        return
    earlier, other = pairs.setdefault(names, (max(-1.0, min(value, 1.0)), cell))
    if abs(earlier - value) > _ROUNDING:
        cause = f"{' with '.join(names)} is {value:g} here, and {earlier:g} in row {other.row}, column {other.column}"
        raise cell.misread(f"{cause}; mend one, or leave it blank")


def _pairs(block: Block, draft: Draft) -> Iterator[Entry]:
    is_headed = {"name", "other"} <= CORRELATIONS.roles_in(block.header.cells)
    by_place = {} if is_headed else dict(zip(_places_of_names(block.header), ("name", "other"), strict=True))
    columns = Columns(block, CORRELATIONS, draft, by_place)
    columns.account()
    columns.require_known_units(["correlation"])
    for row in block.rows:
        if cell := columns.given(row, "correlation"):
            yield columns.cell(row, "name"), columns.cell(row, "other"), cell


def _matrix(block: Block, draft: Draft) -> Iterator[Entry]:
    """One with 100 on its diagonal is in per cent."""
    corner = min(min(row.filled()) for row in block.rows)
    places = [place for place in block.header.filled() if place > corner]
    number_in = block.page.locale.number_in
    diagonal = [
        number_in(row.cell(place))
        for row in block.rows
        for place in places
        if _spelt(block.header.cell(place)) == _spelt(row.cell(corner)) and not is_gap(row.cell(place))
    ]
    unit = "%" if diagonal and all(each == _PER_CENT for each in diagonal) else None
    draft.say(block.page.where, f"read as {block.form.in_words}{' in per cent' * bool(unit)}")
    for row in block.rows:
        for place, content in row.filled().items():
            if place > corner and place not in places and is_value(content):
                raise block.cell(row, place).misread("has no name above it; give its column one, or clear it")
            if place in places and not is_gap(content):
                yield block.cell(row, corner), block.cell(block.header, place), block.cell(row, place, unit)
