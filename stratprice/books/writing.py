"""Trades and their results as rows of a table, in CSV or xlsx. No cell is ever a formula."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from stratprice.books.book import Json
from stratprice.books.cells import is_number

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_OF_RESULT = ("samples", "seconds", "variance_reduction", "stop_reason", "seed")
_FIRST_COLUMNS = (
    *("source", "label", "status", "price", "standard_error", "interval_low", "interval_high", "method"),
    *_OF_RESULT,
    *("job_id", "warnings", "error"),
)
_OF_POSITION = ("quantity", "market", "value")
_OURS = re.compile(r"(delta|gamma|vega|rho|theta|change|\w+_probabilit(y|ies)|expected_life|\w+_bound)(_.*)?")
# Where a spreadsheet would begin a formula: at the start of a cell, also if it splits cells at semicolons or tabs.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[-=+@＝＋－＠])")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_EXACT = 10**15  # A spreadsheet keeps fifteen digits, and a seed needs all of its own.


def means_of(result: Json | None, *parts: str) -> Iterator[tuple[str, float, float | None]]:
    """Each Greek's or statistic's name, value and standard error; `delta_1`, `delta_2`... where it is a list."""
    for name, mean in (item for part in parts for item in ((result or {}).get(part) or {}).items()):
        value, error = mean["value"], mean["standard_error"]
        if isinstance(value, list):
            for index, each in enumerate(value):
                yield f"{name}_{index + 1}", each, error[index] if error else None
        else:
            yield name, value, error


def row_of(item: Json, source: str, with_position: bool = True) -> Json:
    """Of a trade as a book lists it. `value` is for the whole quantity, and all else for one unit."""
    result, error = item["result"], item["error"]
    row = {"source": source, "label": item["label"], "status": item["status"], "job_id": item.get("id")}
    row["error"] = error["message"] if error else ""
    if with_position:
        row |= {"quantity": item["quantity"], "market": item["market"]}
        row["value"] = result and item["quantity"] * result["price"]
    for name, cell in (item["columns"] or {}).items():
        is_taken = name in _FIRST_COLUMNS + _OF_POSITION or _OURS.fullmatch(name)
        row[f"input.{name}" if is_taken else name] = json.dumps(cell) if isinstance(cell, list | dict) else cell
    if result:
        row |= {name: result[name] for name in ("price", "standard_error", *_OF_RESULT)}
        row["interval_low"], row["interval_high"] = result["confidence_interval"] or (None, None)
        row["method"] = result["method"]["type"]
        row["warnings"] = "; ".join(warning["message"] for warning in result["warnings"])
        shifts = [
            (f"change_{each['name']}", each["change"], each["standard_error"]) for each in result.get("scenarios") or []
        ]
        for name, value, standard_error in (*means_of(result, "greeks", "statistics"), *shifts):
            row[name], row[f"{name}_standard_error"] = value, standard_error
    return row


def columns_of(rows: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(_FIRST_COLUMNS) | {name: None for row in rows for name in row})


def _inert(cell: Any) -> Any:
    is_plain = not isinstance(cell, str) or (cell.startswith("-") and is_number(cell) and not cell.endswith("-"))
    return cell if is_plain else _FORMULA_START.sub("'", cell)


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def cells_of(rows: Iterable[Json], columns: list[str]) -> Iterator[list[Any]]:
    return ([row.get(name) for name in columns] for row in rows)


class XlsxWriter:
    """Rows go to a temporary file as they come."""

    def __init__(self) -> None:
        import openpyxl

        self._book = openpyxl.Workbook(write_only=True)
        self._sheet: Any = self._book.create_sheet("trades")
        self._sheet.freeze_panes = "C2"

    def add(self, rows: Iterable[Iterable[Any]]) -> None:
        for row in rows:
            self._sheet.append([self._cell(value) for value in row])

    def _cell(self, value: Any) -> Any:
        from openpyxl.cell import WriteOnlyCell

        if not (isinstance(value, str) or (isinstance(value, int) and abs(value) >= _MOST_EXACT)):
            return value
        cell = WriteOnlyCell(self._sheet, _NOT_IN_XML.sub(" ", str(value)))
        cell.data_type = "s"
        return cell if value != "" else None

    def finish(self) -> bytes:
        self._book.save(file := io.BytesIO())
        return file.getvalue()
