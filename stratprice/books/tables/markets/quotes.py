"""Quotes: a row for each option, for each strike or for each expiry; or a grid."""

import re
from collections import defaultdict
from typing import Any

from stratprice.books.tables.cells import is_value
from stratprice.books.tables.fields import letters_of
from stratprice.books.tables.headers import split_unit
from stratprice.books.tables.markets.blocks import Block, Candidate, Form, settings_in
from stratprice.books.tables.markets.captions import under_its_own_titles
from stratprice.books.tables.markets.carry import Forwards
from stratprice.books.tables.markets.columns import Columns
from stratprice.books.tables.markets.draft import Draft, Roll
from stratprice.books.tables.markets.pages import Cell
from stratprice.books.tables.markets.quote_grids import GRID, Grid, levels_in
from stratprice.books.tables.markets.smiles import ATM, DeltaQuote, Quote, Smile
from stratprice.books.tables.markets.vocabulary import FIGURES_OF_A_QUOTE, QUOTE_SETTINGS, QUOTES
from stratprice.books.tables.sheet import Row
from stratprice.books.tables.words import claims_in, words_of
from stratprice.spec.schema import shown

_AXES = ("strikes", "moneyness", "forward_moneyness")
_BY_DELTA = {
    **dict.fromkeys(("rr", "riskreversal", "riskreversals", "riskrev", "reversal"), "risk_reversals"),
    **dict.fromkeys(("bf", "fly", "butterfly", "butterflies", "bfly"), "butterflies"),
    **dict.fromkeys(("c", "call"), "call"),
    **dict.fromkeys(("p", "put"), "put"),
}
_KINDS = "|".join(_BY_DELTA)
_DELTA = r"(?P<delta>[1-4]?\d)(d|δ|delta)?"
_DELTA_HEADERS = [re.compile(form) for form in (f"{_DELTA}(?P<kind>{_KINDS})", f"(?P<kind>{_KINDS}){_DELTA}")]
_ADJUSTED = {"pa", "premium", "prem", "adjusted", "adj"}
_UNADJUSTED = {"unadjusted", "excluded", "not", "non", "no"}


def _by_delta(header: Any) -> str | None:
    """The role of a header such as 25D RR: its kind of quote, a space, and its delta."""
    letters = letters_of(split_unit(header)[0]) if isinstance(header, str) else ""
    found = next(filter(None, (form.fullmatch(letters) for form in _DELTA_HEADERS)), None)
    return f"{_BY_DELTA[found['kind']]} {int(found['delta'])}" if found else None


def _fits_rows(candidate: Candidate) -> bool:
    cells = candidate.row.cells
    if any(is_value(cell) and not _by_delta(cell) for cell in cells):
        return False
    roles = QUOTES.roles_in(cells)
    has_figures = any(role.rpartition(" ")[2] in FIGURES_OF_A_QUOTE for role in roles)
    if roles & set(_AXES):
        return has_figures
    return bool(roles & {"time", "days"}) and bool(roles & {ATM, "volatility"})


ROWS = Form("quotes", "quotes", _fits_rows)


class Quotes:
    """An underlying's may stand in several blocks, such as one for each expiry."""

    def __init__(self, draft: Draft, forwards: Forwards) -> None:
        self._draft = draft
        self._forwards = forwards
        self._roll = Roll(draft)
        self._smiles: dict[str, Smile] = {}

    def read(self, blocks: list[Block]) -> None:
        for block in blocks:
            with self._draft.blaming([], "underlyings"):
                (self._read_grid if block.form is GRID else self._read_rows)(under_its_own_titles(block, self._draft))
        self._roll.close()
        for name, smile in self._smiles.items():
            with self._draft.of(name, "implied"):
                smile.settle()
        for (where, text), names in self._draft.smiles.items():
            self._draft.note(where, f"{text}, for", names)

    def _by_name(self, columns: Columns) -> dict[str, list[Row]]:
        found = defaultdict(list)
        for name, row in columns.named_rows(self._roll):
            found[name].append(row)
            self._smiles.setdefault(name, Smile(name, self._draft))
        return found

    def _read_grid(self, block: Block) -> None:
        grid = Grid(block)
        axes = {place: f"at {place}" for place in (grid.down, *grid.across)}
        columns = Columns(block, QUOTES, self._draft, axes)
        columns.drop(columns.places.keys() - {"name", *axes.values(), *["forward"] * (not grid.is_turned)})
        self._draft.say(block.page.where, f"read as {block.form.in_words}")
        columns.account_for_the_rest()
        for name, rows in self._by_name(columns).items():
            with self._draft.of(name, "implied"):
                self._take_shared(name, _stated(block))
                spot = self._draft.underlyings[name].get("spot")
                self._smiles[name].quotes += grid.quotes(rows, spot if isinstance(spot, float) else None)
            for row in rows:
                if forward := columns.given(row, "forward"):
                    self._forwards.take(name, block.cell(row, grid.down), forward)

    def _read_rows(self, block: Block) -> None:
        by_delta = {place: role for place, cell in block.header.filled().items() if (role := _by_delta(cell))}
        columns = Columns(block, QUOTES, self._draft, by_delta)
        columns.keep_first("time", "days")
        if columns.places.keys() & set(_AXES):
            columns.drop(["delta", ATM])  # There they are each option's own delta, and a flag.
        columns.account()
        stated = _stated(block)
        if not ("time" in columns or "days" in columns or "time" in stated):
            raise block.page.misread("these quotes have no expiry; add a column Expiry", block.header.number)
        for name, rows in self._by_name(columns).items():
            with self._draft.of(name, "implied"):
                levels = _levels_of(columns, rows)
                for row in rows:
                    own = {role: cell for role in columns.places if (cell := columns.given(row, role))}
                    time = columns.time_in(row) if "time" in columns or "days" in columns else stated["time"]
                    self._take_shared(name, stated | own)
                    if "forward" in own:
                        self._forwards.take(name, time, own["forward"])
                    _take_row(self._smiles[name], own, time, levels.get(row.number), columns, row)

    def _take_shared(self, name: str, cells: dict[str, Cell]) -> None:
        """What a row or a title says of all the underlying's quotes."""
        draft = self._draft
        if cell := cells.get("exercise"):
            style = (claims_in(cell.content, "style") or {}).get("style")
            if style not in ("european", "american"):
                raise cell.misread(f"{shown(cell.content)} is not european or american; mend it")
            self._smiles[name].agree("exercise", style, cell)
        if cell := cells.get("delta"):
            self._smiles[name].agree("delta", _convention_in(cell), cell)
        if (cell := cells.get("spot")) and not draft.is_listed:
            draft.put(("underlyings", name, "spot"), cell.price(), cell.place)
        if cell := cells.get("valuation_date"):
            draft.put(("valuation_date",), cell.date().isoformat(), cell.place)


def _stated(block: Block) -> dict[str, Cell]:
    return dict(settings_in(block.page, [*block.top, *block.titles], QUOTE_SETTINGS))


def _levels_of(columns: Columns, rows: list[Row]) -> dict[int, tuple[str, float]]:
    """By the rows' numbers: each one's axis and level. A strike comes before a moneyness that stands beside it."""
    cells: dict[str, list[Cell]] = defaultdict(list)
    for row in rows:
        if role := next((role for role in _AXES if columns.given(row, role)), None):
            cells[role].append(columns.cell(row, role))
    found: dict[int, tuple[str, float]] = {}
    for role, own in cells.items():
        axis, levels = levels_in(own, "strikes" if role == "strikes" else "moneyness", None)
        found |= {cell.row: (axis if role == "strikes" else role, level) for cell, level in levels.items()}
    return found


def _take_row(
    smile: Smile, own: dict[str, Cell], time: Cell, level: tuple[str, float] | None, columns: Columns, row: Row
) -> None:
    by_side: dict[str | None, dict[str, Cell]] = defaultdict(dict)
    for role, cell in own.items():
        first, _, last = role.rpartition(" ")
        if last.isdecimal():
            smile.by_delta.append(DeltaQuote(time.time(), first, last, cell))
        elif role == ATM or (role == "volatility" and ATM not in columns and not columns.places.keys() & set(_AXES)):
            smile.by_delta.append(DeltaQuote(time.time(), ATM, "", cell))
        elif last in FIGURES_OF_A_QUOTE:
            by_side[first or _side_in(own.get("put_call"))][last] = cell
    for side, figures in by_side.items():
        if level is None:
            raise columns.block.page.misread("has a quote and no strike; add one, or delete the row", row.number)
        smile.quotes.append(Quote(time.time(), *level, side, figures))


def _side_in(cell: Cell | None) -> str | None:
    if cell is None:
        return None
    if (side := (claims_in(cell.content, "put_call") or {}).get("put_call")) is None:
        raise cell.misread(f"{shown(cell.content)} is not call or put; mend it")
    return side


def _convention_in(cell: Cell) -> str:
    words = set(words_of(cell.text()))
    bases = {base for word, base in (("spot", "spot"), ("forward", "forward"), ("fwd", "forward")) if word in words}
    if len(bases) != 1:
        conventions = "spot, forward, spot premium adjusted or forward premium adjusted"
        raise cell.misread(f"{shown(cell.content)} is no kind of delta; write {conventions}")
    return bases.pop() + "_premium_adjusted" * bool(words & _ADJUSTED and not words & _UNADJUSTED)
