"""Volatilities in a grid: the expiries down and the strikes across, or the other way round."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from stratprice.books.tables.cells import is_number, is_value
from stratprice.books.tables.fields import letters_of
from stratprice.books.tables.markets.blocks import Block, Candidate, Form
from stratprice.books.tables.markets.pages import Cell, is_gap
from stratprice.books.tables.markets.smiles import Quote
from stratprice.books.tables.markets.vocabulary import QUOTES
from stratprice.books.tables.sheet import Row, is_empty
from stratprice.books.tables.words import words_of

_AT_THE_MONEY = ("atm", "atmf")
_OF_FORWARDS = ("forward", "forwards", "fwd", "atmf")
_AXES = ("strikes", "moneyness", "forward_moneyness")
_UNITS = (1.0, 100.0)  # At the money, as a fraction and in per cent.
_LARGEST_MONEYNESS = 10.0  # As a fraction. A larger one is in per cent.
_NEAR = 1.5  # Strikes that the spot has left by this factor are no longer quoted.
_IN_PER_CENT = re.compile(r"\(%\)|\[%\]|in %|%$|per ?cent", re.IGNORECASE)


def _is_level(content: Any) -> bool:
    return is_number(content) or (isinstance(content, str) and letters_of(content) in _AT_THE_MONEY)


def _is_time(content: Any) -> bool:
    """A date or a tenor, which cannot be a strike."""
    return isinstance(content, str) and not is_number(content) and (is_value(content) or content.strip() == "ON")


def _across(header: Row) -> list[int]:
    return [place for place, cell in header.filled().items() if _is_level(cell) or _is_time(cell)]


def _fits(candidate: Candidate) -> bool:
    row = candidate.row
    places = _across(row)
    axis = [row.cell(place) for place in places]
    if len(axis) < 2 or places[0] == 0 or not (all(map(_is_level, axis)) or all(map(_is_time, axis))):
        return False
    corner = [cell for cell in row.cells[: places[0]] if not is_empty(cell)]
    if len(corner) + len(axis) < len(row.filled()) or any(_is_level(cell) or _is_time(cell) for cell in corner):
        return False
    if any(_roles_in(cell) & {"time", *_AXES} for cell in corner):
        return True
    label = candidate.below.cell(places[0] - 1)
    has_rows = _is_level(label) or _is_time(label)
    # In a table with a column of names, a row of figures would pass for a header with its name in the corner.
    is_among_names = bool(corner) and any(isinstance(cell, str) for cell in candidate.below.cells[: places[0] - 1])
    return candidate.is_announced and has_rows and not is_among_names and candidate.after in (None, GRID)


def _roles_in(corner: Any) -> set[str]:
    """A corner may name both axes, as in Expiry \\ Strike."""
    return QUOTES.roles_in([corner, *re.split(r"[\\/|]", str(corner))])


GRID = Form("quotes", "a grid of volatilities", _fits)


class Grid:
    def __init__(self, block: Block) -> None:
        self._block = block
        self.across = _across(block.header)
        headed = [at for at in range(self.across[0]) if _roles_in(block.header.cell(at)) & {"time", *_AXES}]
        self.down = headed[-1] if headed else self.across[0] - 1
        self.is_turned = self._has_times_across()
        says_per_cent = any(_IN_PER_CENT.search(text) and not _roles_in(text) & set(_AXES) for text in block.captions)
        self._unit = "%" if says_per_cent else None

    def _has_times_across(self) -> bool:
        block = self._block
        across = [block.header.cell(place) for place in self.across]
        down = [row.cell(self.down) for row in block.rows]
        if any(map(_is_time, across)) or any(map(_is_time, down)):
            return any(map(_is_time, across))
        corner = block.header.cell(self.down)
        first = QUOTES.role_of(corner) or QUOTES.role_of(re.split(r"[\\/|]", str(corner))[0])
        if first in _AXES and _roles_in(corner) & {"time"}:
            return True
        if first in _AXES and not any("%" in str(cell) for cell in across):
            cause = "leaves open which way the expiries run; write them as dates or tenors, or Expiry/Strike here"
            raise block.cell(block.header, self.down).misread(cause)
        return False

    def quotes(self, rows: list[Row], spot: float | None) -> Iterator[Quote]:
        """Of one underlying's rows."""
        block = self._block
        down = [block.cell(row, self.down) for row in rows]
        across = [block.cell(block.header, place) for place in self.across]
        filled = [(i, j) for i, row in enumerate(rows) for j, at in enumerate(self.across) if not is_gap(row.cell(at))]
        keys = [(across[j], down[i]) if self.is_turned else (down[i], across[j]) for i, j in filled]
        axis, levels = levels_in(list(dict.fromkeys(level for _, level in keys)), self._stated_axis(), spot)
        if axis == "moneyness" and any(map(_speaks_of_forwards, block.captions)):
            axis = "forward_moneyness"
        times = {cell: cell.time() for cell in dict.fromkeys(time for time, _ in keys)}
        for (i, j), (time, level) in zip(filled, keys, strict=True):
            cell = block.cell(rows[i], self.across[j], self._unit)
            yield Quote(times[time], axis, levels[level], None, {"volatility": cell})

    def _stated_axis(self) -> str | None:
        """None unless its titles and its corner agree."""
        stated = set(filter(None, map(_axis_in, self._block.captions)))
        return stated.pop() if len(stated) == 1 else None


def _axis_in(caption: str) -> str | None:
    words = set(words_of(caption))
    is_relative = "%" in caption and bool(QUOTES.role_of(caption) == "strikes" or words & {"of", "spot"})
    if "moneyness" in words or is_relative or _roles_in(caption) & {"moneyness", "forward_moneyness"}:
        return "moneyness"
    return "strikes" if words & {"strike", "strikes"} else None


def _speaks_of_forwards(caption: str) -> bool:
    """A column of forwards says nothing of the strikes."""
    if roles := _roles_in(caption) & {"forward", "forward_moneyness"}:
        return "forward_moneyness" in roles
    return bool(set(words_of(caption)) & set(_OF_FORWARDS))


def levels_in(cells: list[Cell], stated: str | None, spot: float | None) -> tuple[str, dict[Cell, float]]:
    """Whether they are `strikes` or `moneyness`, and each one's value."""
    is_atm = {cell: letters_of(str(cell.content)) in _AT_THE_MONEY for cell in cells}
    numbers = {cell: cell.decimal() for cell in cells if not is_atm[cell]}
    bare = {cell: number for cell, number in numbers.items() if not cell.is_per_cent}
    if stated == "strikes" and bare and len(bare) < len(cells):
        raise next(cell for cell in cells if cell not in bare).misread("stands among strikes; write it as a price")
    if len(bare) < len(cells):
        stated = "moneyness"
    elif stated is None and bare:
        stated = _axis_by_size(bare, spot)
    if stated == "strikes":
        return stated, numbers
    if max(bare.values(), default=0) > _LARGEST_MONEYNESS:
        numbers |= {cell: replace(cell, unit="%").decimal() for cell in bare}
    return "moneyness", numbers | {cell: 1.0 for cell in cells if is_atm[cell]}


def _axis_by_size(levels: dict[Cell, float], spot: float | None) -> str:
    least = min(levels.values())
    most = max(levels.values())
    if spot is not None and not least / _NEAR <= spot <= most * _NEAR:
        return "moneyness" if any(least <= unit <= most for unit in _UNITS) else "strikes"
    for cell, level in levels.items():
        if level in _UNITS and level != spot and not cell.page.is_frame:
            remedy = "write Strike or Moneyness above the grid"
            raise cell.misread(f"{level:g} may be a strike, or stand for the spot; {remedy}")
    return "strikes"
