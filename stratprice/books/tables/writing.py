"""Trades and their results as rows of a table, in CSV or xlsx. No cell is ever a formula."""

import csv
import datetime
import io
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from stratprice.books.data import Json
from stratprice.books.sums import entries_of
from stratprice.books.tables.cells import is_number
from stratprice.spec.scenario_tables import columns_in, parts_of, scenario_rows, value_at_risk_rows
from stratprice.spec.tables import RISK_COLUMNS, risk_rows

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_OF_RESULT = ("engine", "samples", "seconds", "variance_reduction", "stop_reason", "seed")
_FIRST_COLUMNS = (
    *("source", "label", "status", "price", "standard_error", "interval_low", "interval_high", "method"),
    *_OF_RESULT,
    *("job_id", "warnings", "error"),
)
_OF_POSITION = ("quantity", "market", "value")
_NAMES = ("source", "label", "market", "currency", "underlyings")
_GREEKS = "delta|gamma|vega|rho|theta|vanna|volga|cross_gamma"
_OF_RUNS = "change|explained|solution|solved_for$|paid$"
_OURS = re.compile(rf"({_GREEKS}|{_OF_RUNS}|\w+_probabilit(y|ies)|expected_life|\w+_bound)(_.*)?")
_FORMULA_START = re.compile(r"[\s\"]*[-=+@＝＋－＠]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
# As a workbook's dates and times are carried. Excel's calendar is wrong before March 1900.
_MOMENT = re.compile(r"(19[1-9]|2\d\d)\d-\d\d-\d\d(T\d\d:\d\d:\d\d)?|\d\d:\d\d:\d\d", re.ASCII)
_MOST_EXACT = 10**15  # A spreadsheet keeps fifteen digits, and a seed needs all of its own.
_MOST_COLUMNS = 16_384  # Of a sheet, in Excel.
_MOST_ROWS = 1_048_575  # Of a sheet, below its header.
_LONGEST_TEXT = 32_767  # Of a cell, in Excel.
_CUT = " [cut short]"
_ON_EVERY_SHEET = ["source", "label"]


def means_of(result: Json | None, *parts: str) -> Iterator[tuple[str, float, float | None]]:
    """Each Greek's or statistic's name, value and standard error; `delta_1`, `delta_2`... where it is a list.

    A symmetric matrix gives its upper triangle, as `cross_gamma_1_2`.
    """
    for name, mean in (item for part in parts for item in ((result or {}).get(part) or {}).items()):
        if not isinstance(mean["value"], list):
            yield name, mean["value"], mean["standard_error"]
            continue
        for indices, value, error in entries_of(mean):
            if indices[0] <= indices[-1]:
                yield "_".join([name, *(str(index + 1) for index in indices)]), value, error


def sum_paid(result: Json) -> float:
    return math.fsum(payment["amount"] for payment in result["paid"])


def _position_cells(item: Json) -> Json:
    """A canceled trade keeps its price so far, but has no value, as it is not in the totals."""
    value = item["quantity"] * item["multiplier"] * item["result"]["price"] if item["status"] == "succeeded" else None
    cells = {"quantity": item["quantity"], "market": item["market"], "value": value}
    if item["multiplier"] != 1:
        cells["multiplier"] = item["multiplier"]
    if item["currency"]:
        cells["currency"] = item["currency"]
    if item["fx"]:
        cells |= {"fx": item["fx"], "converted_value": value and value * item["fx"]}
    if item["underlyings"]:
        cells["underlyings"] = ", ".join(item["underlyings"])
    return cells


def row_of(item: Json, source: str, with_position: bool = True) -> Json:
    """The row of a trade as a book lists it. `value` is for the whole position, and all else for one unit."""
    result = item["result"]
    error = item["error"]
    row = {"source": source, "label": item["label"], "status": item["status"], "job_id": item["id"]}
    row["error"] = error["message"] if error else ""
    if with_position:
        row |= _position_cells(item)
    for name, cell in (item["columns"] or {}).items():
        is_taken = name in row or name in _FIRST_COLUMNS + _OF_POSITION or _OURS.fullmatch(name)
        row[f"input.{name}" if is_taken else name] = json.dumps(cell) if isinstance(cell, list | dict) else cell
    if result:
        row |= {name: result.get(name) for name in ("price", "standard_error", *_OF_RESULT)}
        row["interval_low"], row["interval_high"] = result["confidence_interval"] or (None, None)
        row["method"] = result["method"]["type"]
        row["warnings"] = "; ".join(warning["message"] for warning in result["warnings"])
        if solution := result.get("solution"):
            row["solved_for"] = solution["pointer"]
            row["solution"] = solution["value"]
            row["solution_standard_error"] = solution["standard_error"]
        if result.get("paid") is not None:
            row["paid"] = sum_paid(result)
        shifts = [
            (f"change_{each['name']}", each["change"], each["standard_error"]) for each in result.get("scenarios") or []
        ]
        for name, value, standard_error in (*means_of(result, "greeks", "statistics"), *shifts):
            row[name] = value
            row[f"{name}_standard_error"] = standard_error
        for scenario in result.get("scenarios") or []:
            row |= parts_of(scenario, f"explained_{scenario['name']}_") if "explained" in scenario else {}
    return row


def columns_of(rows: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(_FIRST_COLUMNS) | {name: None for row in rows for name in row})


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str) or not _FORMULA_START.match(cell):
        return cell
    return cell if cell.startswith(("-", "+")) and is_number(cell) and not cell.endswith("-") else f"'{cell}"


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def cells_of(rows: Iterable[Json], columns: list[str]) -> Iterator[list[Any]]:
    return ([row.get(name) for name in columns] for row in rows)


def risk_csv(risk: Iterable[Json]) -> str:
    """Of a result, or of a book's totals."""
    return csv_lines([RISK_COLUMNS, *(row.values() for row in risk_rows(risk))])


def scenarios_csv(holder: Json) -> str:
    """Of a result, or of a book's totals."""
    rows = scenario_rows(holder)
    columns = columns_in(rows)
    return csv_lines([columns, *cells_of(rows, columns)])


class XlsxWriter:
    """Rows go to temporary files as they come. Columns that a sheet has no room for go on to further sheets."""

    def __init__(self, columns: list[str]) -> None:
        """With no columns, it has no sheet of trades."""
        import openpyxl

        self._book = openpyxl.Workbook(write_only=True)
        self._sheets: list[Any] = []
        self._places: dict[str, tuple[int, int]] = {}
        """Each other column's sheet, and its place there."""
        others = [name for name in columns if name not in _ON_EVERY_SHEET]
        room = _MOST_COLUMNS - len(_ON_EVERY_SHEET)
        for number, first in enumerate(range(0, len(others), room)):
            names = others[first : first + room]
            self._places |= {name: (number, place) for place, name in enumerate(names)}
            self._sheets.append(self._book.create_sheet(f"trades {number + 1}" if number else "trades"))
            self._sheets[-1].freeze_panes = "C2"
            self._sheets[-1].append([self._text(name) for name in (*_ON_EVERY_SHEET, *names)])

    def add(self, rows: Iterable[Json]) -> None:
        """A further sheet lists only the trades that have something on it."""
        for row in rows:
            by_sheet: defaultdict[int, dict[int, Any]] = defaultdict(dict)
            for name in row.keys() & self._places.keys():
                number, place = self._places[name]
                by_sheet[number][place] = self._cell(name, row[name])
            for number, cells in by_sheet.items():
                names = [self._cell(name, row[name]) for name in _ON_EVERY_SHEET]
                self._sheets[number].append([*names, *map(cells.get, range(max(cells) + 1))])

    def add_risk(self, risk: Iterable[Json]) -> None:
        self._add_table("risk", list(RISK_COLUMNS), risk_rows(risk))

    def add_scenarios(self, holder: Json) -> None:
        """Of a result, or of a book's totals. An empty sheet is left out, unless it would be the only one."""
        for title, rows in {"scenarios": scenario_rows(holder), "value at risk": value_at_risk_rows(holder)}.items():
            if rows or not self._sheets:
                self._add_table(title, columns_in(rows), rows)

    def _add_table(self, title: str, columns: list[str], rows: list[Json]) -> None:
        """A sheet of its own, or as many as its rows need."""
        for number, first in enumerate(range(0, len(rows) or 1, _MOST_ROWS)):
            sheet = self._book.create_sheet(f"{title} {number + 1}" if number else title)
            sheet.freeze_panes = "A2"
            self._sheets.append(sheet)
            sheet.append(list(map(self._text, columns)))
            for cells in cells_of(rows[first : first + _MOST_ROWS], columns):
                sheet.append([self._text(cell) if isinstance(cell, str) else cell for cell in cells])

    def _cell(self, name: str, value: Any) -> Any:
        if isinstance(value, str) and name not in _NAMES and _MOMENT.fullmatch(value):
            kind = datetime.datetime if "T" in value else datetime.date if "-" in value else datetime.time
            with suppress(ValueError):  # It only looks like one.
                return kind.fromisoformat(value)
        if isinstance(value, str) or (isinstance(value, int) and abs(value) >= _MOST_EXACT):
            return self._text(str(value))
        return value

    def _text(self, text: str) -> Any:
        from openpyxl.cell import WriteOnlyCell

        text = _LIKE_AN_ESCAPE.sub("_x005F_", _NOT_IN_XML.sub(" ", text))
        if len(text) > _LONGEST_TEXT:
            text = text[: _LONGEST_TEXT - len(_CUT)] + _CUT
        cell = WriteOnlyCell(self._sheets[0], text)
        cell.data_type = "s"
        return cell if text else None

    def finish(self) -> bytes:
        self._book.save(file := io.BytesIO())
        return file.getvalue()
