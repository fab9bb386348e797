"""A table's rows as trades."""

import re
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from stratprice.books.book import Book, Entry, Json, Terms, refusal
from stratprice.books.cells import Locale, is_number, tidied
from stratprice.books.columns import Column, meanings, misspelling_of
from stratprice.books.sheets import Percentage, Row, Sheet, is_empty
from stratprice.fields.errors import FieldError, RequestError
from stratprice.fields.schema import Refusal, as_word, shown

_TEXT = ("label", "market", "code")
_NOT_APPLICABLE = ("-", "--", "—", "n/a", "na", "nan", "none")
_TOTAL = re.compile(r"(grand |sub ?)?totals?:?|sum|summe|gesamt", re.IGNORECASE)


def book_of(sheet: Sheet, terms: Terms) -> Book:
    table = _Table(sheet, terms)
    entries = [table.entry(row) for row in sheet.rows if sheet.is_typed or table.is_trade(row)]
    if not entries:
        raise refusal("", "the table has a header and no trades; add a row for each")
    headers = {column.pointer: table.headers[place] for place, column in table.columns.items()}
    return Book.of(entries, replace(terms, headers=headers), notes=table.notes)


class _Table:
    def __init__(self, sheet: Sheet, terms: Terms) -> None:
        self._header_row, cells = sheet.header
        self.headers = ["" if cell is None else str(cell).strip("\ufeff \t\r\n") for cell in cells]
        self.notes, self._shares_model = list(sheet.notes), bool({"model", "market"} & terms.defaults.keys())
        self.columns = self._fields()
        self._carried = self._others(sheet.rows)
        read = [place for place, column in self.columns.items() if column.path[-1] not in _TEXT]
        texts = {cells[place] for _, cells in sheet.rows for place in read if _is_text(cells, place)}
        self._locale = Locale.shown_by(texts, sheet.decimal_mark)

    def _refuse(self, header: str, cause: str) -> RequestError:
        return refusal("", f"{cause} (row {self._header_row}, column {header})")

    def _fields(self) -> dict[int, Column]:
        found: dict[int, Column] = {}
        has_label = any(header.lower() == "label" for header in self.headers)
        for place, header in enumerate(self.headers):
            if len(meant := meanings(header)) > 1:
                choices = " or ".join(".".join(column.path) for column in meant[:4])
                raise self._refuse(header, f"{shown(header)} may be {choices}; write more of its path, or rename it")
            if not meant or (meant[0].path == ("label",) and has_label and header.lower() != "label"):
                continue
            if twins := [self.headers[at] for at, column in found.items() if column is meant[0]]:
                field = ".".join(meant[0].path)
                raise self._refuse(header, f"{shown(header)} and {shown(twins[0])} are both {field}; keep one")
            found[place] = meant[0]
        return found

    def _others(self, rows: list[Row]) -> dict[int, str]:
        """The names under which they are carried through."""
        carried: dict[int, str] = {}
        present = {column.path for column in self.columns.values()}
        for place, header in enumerate(self.headers):
            if place in self.columns:
                continue
            if header and not meanings(header) and (meant := misspelling_of(header, present)):
                advice = "mend it" if meant == header else f"write '{meant}' if that is meant"
                raise self._refuse(header, f"{shown(header)} looks like a misspelt field; {advice}, or rename it")
            # With no name, only an index before the first column: others are what a stray separator leaves.
            if header or (
                place < min(self.columns) and any(not is_empty(cells[place]) for _, cells in rows if cells[place:])
            ):
                is_new = header and header not in carried.values()
                carried[place] = header if is_new else f"{header} (column {place + 1})".strip()
        if carried:
            self.notes.append(f"columns that are carried through, and not read: {', '.join(carried.values())}")
        return carried

    def is_trade(self, row: Row) -> bool:
        first, *others = (cell for cell in row[1] if not is_empty(cell))
        text = str(first).strip()
        if text.startswith(("# ", "```")) or [str(cell).strip("\ufeff ") for cell in row[1]] == self.headers:
            return False
        if _TOTAL.fullmatch(text) and all(not isinstance(cell, str) or is_number(cell) for cell in others):
            self.notes.append(f"row {row[0]} is a total, and was not read")
            return False
        return True

    def entry(self, row: Row) -> Entry:
        (number, cells), trade, errors = row, dict[str, Any](), []
        place = f"row {number}"
        for column, cell in self._given(cells):
            try:
                _put(trade, column.path + ("type",) * _is_type(column, cell), self._value(column, cell))
            except Refusal as fault:
                errors.append(FieldError(column.pointer, str(fault)))
        if any(
            not is_empty(cell) for at, cell in enumerate(cells) if at not in self.columns and at not in self._carried
        ):
            errors = [
                FieldError("", "has a cell under no header; name its column, or quote a cell with a separator in it")
            ]
        if "model" in trade or not ("market" in trade or self._shares_model):
            model = trade.setdefault("model", {})
            if isinstance(model, dict) and "type" not in map(as_word, model):
                model["type"] = "black_scholes"
        if self._carried:
            kept = dict(zip_longest(range(len(self.headers)), cells))
            trade["columns"] = {name: _as_it_came(kept[at]) for at, name in self._carried.items()}
        entry = Entry.of(trade)
        return replace(entry, place=place, errors=errors or entry.errors)

    def _given(self, cells: list[Any]) -> list[tuple[Column, Any]]:
        """A dash or n/a is an empty cell where its field cannot apply. Elsewhere it may be a number that is missing."""
        given = [(column, cells[at]) for at, column in self.columns.items() if cells[at:] and not is_empty(cells[at])]
        given = [(column, cell) for column, cell in given if str(cell).strip().lower() != "null"]
        real = [(column, cell) for column, cell in given if str(cell).strip().lower() not in _NOT_APPLICABLE]
        if len(real) < len(given):
            types = {"black_scholes" if not any(_names_a_model(column) for column, _ in real) else ""}
            types |= {as_word(str(cell)) for column, cell in real if "type" in column.path or column.has_type}
            parts = {column.path[:2] for column, _ in real}
            real += [
                (column, cell)
                for column, cell in given
                if (column, cell) not in real
                and column.owners & {"", *types}
                and (column.path[:2] in parts or (len(column.path) <= 2 and not column.has_type))
            ]
        return sorted(real, key=lambda pair: len(pair[0].path))

    def _value(self, column: Column, cell: Any) -> object:
        if isinstance(cell, Refusal):
            raise cell
        name = column.path[-1]
        if name in ("label", "market") and not isinstance(cell, str):
            return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
        if not isinstance(cell, str) or isinstance(cell, Percentage):
            return cell
        if name in _TEXT and not (name == "code" and cell.lstrip().startswith("[")):
            return cell.strip() if name == "market" else cell
        if name == "greeks" and not cell.lstrip().startswith("["):
            return re.findall(r"[^\s,;|]+", tidied(cell))
        return self._locale.read(cell)


def _is_text(cells: list[Any], place: int) -> bool:
    return place < len(cells) and type(cells[place]) is str


def _names_a_model(column: Column) -> bool:
    return column.path in (("model",), ("model", "type"), ("market",))


def _is_type(column: Column, cell: Any) -> bool:
    return column.has_type and isinstance(cell, str) and not cell.lstrip().startswith("{")


def _as_it_came(cell: Any) -> object:
    return None if isinstance(cell, Refusal) else cell


def _put(trade: Json, path: tuple[str, ...], value: object) -> None:
    for name in path[:-1]:
        trade = trade.setdefault(name, {})
        if not isinstance(trade, dict):
            raise Refusal(f"is a part of {name}, which has a value of its own; keep one of them")
    if path[-1] in trade:
        raise Refusal("is given in two columns; keep one of them")
    trade[path[-1]] = value
