"""Dividends and forwards, a row for each."""

from stratprice.books.data import Json
from stratprice.books.tables.markets.blocks import Block, Candidate, Form, has_no_values
from stratprice.books.tables.markets.columns import Columns
from stratprice.books.tables.markets.draft import Draft, Roll
from stratprice.books.tables.markets.ordering import Moment, in_order
from stratprice.books.tables.markets.pages import Cell
from stratprice.books.tables.markets.vocabulary import DIVIDENDS, FORWARDS, QUOTES, UNDERLYINGS
from stratprice.books.tables.sheet import Row, is_empty
from stratprice.books.tables.words import words_of

_PROPORTIONAL = {"proportional", "prop", "percent", "percentage", "pct", "yield", "relative", "fraction"}


def _fits_dividends(candidate: Candidate) -> bool:
    cells = candidate.row.cells
    if not has_no_values(candidate.row) or UNDERLYINGS.ranked("spot") in map(UNDERLYINGS.ranked, cells):
        return False
    roles = DIVIDENDS.roles_in(cells)
    is_sure = candidate.is_announced or ("time", 0) in map(DIVIDENDS.ranked, cells)
    return is_sure and "time" in roles and bool(roles & {"amount", "fraction"})


def _fits_forwards(candidate: Candidate) -> bool:
    cells = candidate.row.cells
    if not has_no_values(candidate.row) or QUOTES.roles_in(cells) & {"strikes", "moneyness", "atm", "volatility"}:
        return False
    roles = FORWARDS.roles_in(cells)
    is_sure = candidate.is_announced or ("forward", 0) in map(FORWARDS.ranked, cells)
    return is_sure and "forward" in roles and bool(roles & {"time", "days"})


OF_DIVIDENDS = Form("dividends", "dividends", _fits_dividends)
OF_FORWARDS = Form("forwards", "forwards", _fits_forwards)


def read_dividends(blocks: list[Block], draft: Draft) -> None:
    roll = Roll(draft)
    found: dict[str, list[tuple[Json, str]]] = {}
    for block in blocks:
        with draft.blaming([], "underlyings"):
            columns = Columns(block, DIVIDENDS, draft)
            columns.account()
            for name, row in columns.named_rows(roll):
                with draft.of(name, "dividends"):
                    _require_own_currency(columns.given(row, "currency"), draft.currencies.get(name))
                    place = f"{block.page.where}, row {row.number}"
                    found.setdefault(name, []).extend((each, place) for each in _dividends_in(columns, row))
    roll.close()
    for name, listed in found.items():
        path = ("underlyings", name, "dividends")
        with draft.of(name, "dividends"):
            draft.put(path, [dividend for dividend, _ in listed], blocks[0].page.where)
        for index, (_, place) in enumerate(listed):
            draft.locate((*path, index), place)


def _require_own_currency(currency: Cell | None, own: Cell | None) -> None:
    if currency and own and currency.text() != own.text():
        raise currency.misread(f"is in {currency.text()}, and the spot in {own.text()}; convert it")


def _dividends_in(columns: Columns, row: Row) -> list[Json]:
    """An amount in per cent is a share of the price. A row may have one of each."""
    time = columns.cell(row, "time").time()
    kind = columns.given(row, "kind")
    is_share = kind is not None and bool(_PROPORTIONAL & set(words_of(kind.text())) or "%" in kind.text())
    cells = {role: columns.cell(row, role) for role in ("amount", "fraction") if role in columns}
    filled = {role: cell for role, cell in cells.items() if not is_empty(cell.content)} or cells
    return [
        {"time": time, "fraction" if is_share or cell.is_per_cent else role: cell.decimal()}
        for role, cell in filled.items()
    ]


class Forwards:
    """They stand on a sheet of their own, or beside the quotes."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._found: dict[str, dict[Moment, tuple[float, Cell]]] = {}

    def read(self, blocks: list[Block]) -> None:
        roll = Roll(self._draft)
        for block in blocks:
            with self._draft.blaming([], "underlyings"):
                columns = Columns(block, FORWARDS, self._draft)
                columns.keep_first("time", "days")
                columns.account()
                for name, row in columns.named_rows(roll):
                    self.take(name, columns.time_in(row), columns.cell(row, "forward"))
        roll.close()

    def take(self, name: str, time: Cell, cell: Cell) -> None:
        with self._draft.of(name, "forwards"):
            earlier, other = self._found.setdefault(name, {}).setdefault(time.time(), (cell.price(), cell))
            if earlier != cell.price():
                raise cell.misread(f"is not the forward that {other.place} gives for this time; keep one")

    def settle(self) -> None:
        for name, by_time in self._found.items():
            times = in_order(by_time, self._draft)
            cells = [by_time[time][1] for time in times]
            path = ("underlyings", name, "forwards")
            with self._draft.of(name, "forwards"):
                for first in cells[:1]:
                    self._draft.put(
                        path, {"times": times, "values": [by_time[at][0] for at in times]}, first.page.where
                    )
            for index, cell in enumerate(cells):
                self._draft.locate((*path, "times", index), f"{cell.page.where}, row {cell.row}")
                self._draft.locate((*path, "values", index), cell.place)
