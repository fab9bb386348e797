"""The header and the rows of a CSV file or a workbook, as people save them."""

import csv
import datetime
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain, islice
from typing import Any

from stratprice.books.book import refusal, require_within_limit
from stratprice.books.columns import meanings
from stratprice.fields.errors import RequestError
from stratprice.fields.schema import Refusal, shown

Row = tuple[int, list[Any]]
"""Its number, from 1, and its cells. A cell that could not be read holds a Refusal."""

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 50  # Rows.
_MOST_COLUMNS, _MOST_CELLS = 1_000, 3_000_000
_MOST_UNZIPPED_BYTES = 200 * 2**20
_NO_HEADER = (
    "no row names the columns; add a header such as id,quantity,type,put_call,strike,maturity,spot,volatility,rate"
)
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)"')


@dataclass(frozen=True)
class Sheet:
    header: Row
    rows: list[Row]
    """Those below the header that hold anything."""
    decimal_mark: str | None = None
    """To assume where no cell shows it."""
    notes: list[str] = field(default_factory=list)
    is_typed: bool = False
    """A program made it, and counts on a trade for every row."""


def is_empty(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _fields_named(cells: list[Any]) -> int:
    return sum(isinstance(cell, str) and bool(meanings(cell[:100])) for cell in cells)


def _header_among(top: list[Row]) -> tuple[int, Row]:
    """How many fields it names, and the row."""
    header = max(top, key=lambda row: _fields_named(row[1]), default=(0, []))
    return _fields_named(header[1]), header


def _sheet_of(rows: Iterable[Row], decimal_mark: str | None, notes: list[str]) -> Sheet:
    filled = (row for row in rows if not all(map(is_empty, row[1])))
    top = list(islice(filled, _HEADER_WITHIN))
    named, header = _header_among(top)
    if named < 2:
        raise refusal("", _NO_HEADER)
    if len(header[1]) > _MOST_COLUMNS:
        raise refusal("", f"the table has over {_MOST_COLUMNS:,} columns; drop those that are not needed")
    above = [number for number, cells in top if number < header[0] and _fields_named([str(cells[0]).strip(": ")])]
    notes += [
        f"row {number} is above the header, and was not read; give it as a column or a default" for number in above
    ]
    below, cells = [], 0
    for row in chain(top[top.index(header) + 1 :], filled):
        below.append(row)
        require_within_limit(len(below))
        if (cells := cells + len(row[1])) > _MOST_CELLS:
            raise refusal("", f"the table has over {_MOST_CELLS:,} cells; split it, or drop columns")
    return Sheet(header, below, decimal_mark, notes)


def _decoded(raw: bytes, encoding: str | None) -> tuple[str, list[str]]:
    marked = json.detect_encoding(raw)
    tried = encoding if encoding and marked == "utf-8" else marked
    try:
        return raw.decode(tried), []
    except LookupError:
        raise refusal("", f"{shown(encoding)} is not an encoding; name one such as cp1251 or shift_jis") from None
    except UnicodeError:
        if encoding or marked != "utf-8":
            raise refusal("", f"the text is not {tried}; save it as UTF-8") from None
    try:
        note = "the text is not UTF-8, and was read as Windows-1252; if its letters look wrong, name its encoding"
        return raw.decode("cp1252"), [note]
    except UnicodeError:
        raise refusal(
            "", "the text is neither UTF-8 nor Windows-1252; name its encoding, or save it as UTF-8"
        ) from None


def _split(text: str, separator: str, strict: bool) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            # A quotation mark that is never closed swallows the rows after it, and their trades would be lost.
            if strict and any(_holds_rows(cell, separator, len(cells)) for cell in cells if len(cell) > len(cells)):
                raise refusal("", f"a quotation mark in row {number} is not closed where its cell ends; close it")
            yield number, cells
    except csv.Error as error:
        if strict:
            raise refusal("", f"row {number + 1} cannot be read ({error}); check its quotation marks") from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    lines = cell.splitlines()[1:]
    is_code = "pay(" in cell or cell.lstrip()[:1] in ("[", "{")
    return not is_code and any(line.count(separator) >= max(width - 1, 4) for line in lines)


def read_csv(raw: bytes, encoding: str | None) -> Sheet:
    text, notes = _decoded(raw, encoding)
    text, top = text.rstrip("\x1a"), text[: 1 << 17]
    named = {mark: _header_among(list(islice(_split(top, mark, False), _HEADER_WITHIN)))[0] for mark in _SEPARATORS}
    separator = max(_SEPARATORS, key=named.__getitem__)
    return _sheet_of(_split(text, separator, True), "." if separator == "," else None, notes)


def read_xlsx(raw: bytes, name: str | None) -> Sheet:
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > _MOST_UNZIPPED_BYTES:
            raise refusal("", f"the workbook holds over {_MOST_UNZIPPED_BYTES >> 20} MiB; save the trades' sheet alone")
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which are not read.
            return _Workbook(raw).sheet(name)
    except RequestError:
        raise
    except Exception as error:  # openpyxl raises whatever a damaged part leads to.
        raise refusal("", f"the workbook is damaged ({type(error).__name__}); open it, and save it again") from None


class _Workbook:
    def __init__(self, raw: bytes) -> None:
        import openpyxl

        self._values, self._formulas = (
            openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=values) for values in (True, False)
        )

    def sheet(self, name: str | None) -> Sheet:
        titles = [sheet.title for sheet in self._values.worksheets]
        if name is not None and name not in titles:
            raise refusal("", f"the workbook has no sheet {shown(name)}; it has {', '.join(titles)}")
        found = [name] if name is not None else [title for title in titles if self._holds_trades(title)]
        if len(found) != 1:
            raise refusal("", f"trades stand on the sheets {', '.join(found)}; name one sheet" if found else _NO_HEADER)
        return _sheet_of(self._rows(found[0]), None, [])

    def _holds_trades(self, title: str) -> bool:
        sheet: Any = self._values[title]
        sheet.reset_dimensions()  # Some programs state a wrong size.
        top = list(enumerate(map(list, sheet.iter_rows(max_row=_HEADER_WITHIN, values_only=True))))
        return sheet.sheet_state == "visible" and _header_among(top)[0] >= 2

    def _rows(self, title: str) -> Iterator[Row]:
        from openpyxl.utils.cell import range_boundaries

        sheet: Any = self._values[title]
        written: Any = self._formulas[title]
        sheet.reset_dimensions()
        written.reset_dimensions()
        with sheet._get_source() as source:  # A sheet that is read row by row does not list its merged cells.
            xml = source.read()
        merges: Any = [range_boundaries(span.decode()) for span in _MERGED.findall(xml)]
        formulas = written.iter_rows() if re.search(rb"<(\w+:)?f[ >/]", xml) else None
        del xml
        merged_down: dict[int, list[tuple[int, int]]] = {}
        for left, top, _, bottom in merges:
            merged_down.setdefault(top, []).append((left - 1, bottom))
        held: dict[int, tuple[Any, int]] = {}
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells = [_value_of(*pair) for pair in zip(row, next(formulas) if formulas else row, strict=False)]
            while cells and is_empty(cells[-1]):
                cells.pop()
            for column, (value, bottom) in held.items():
                if number <= bottom and cells and not _fields_named([value]):
                    cells += [None] * (column + 1 - len(cells))
                    cells[column] = value
            held |= {
                column: (cells[column], last) for column, last in merged_down.get(number, []) if column < len(cells)
            }
            yield number, cells


def _value_of(cell: Any, written: Any) -> object:
    value = cell.value
    if value is None and written.data_type == "f" and cell.data_type == "n":
        return Refusal("is a formula that was never calculated; open the workbook in a spreadsheet, and save it")
    if isinstance(value, datetime.datetime):
        return value.date().isoformat() if value.time() == datetime.time() else value.isoformat()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return str(value)
    if isinstance(value, int | float) and re.search(r'%(?=[^"]*("[^"]*"[^"]*)*$)', cell.number_format or ""):
        return Percentage(f"{Decimal(repr(value)).scaleb(2):f}%")
    return value


class Percentage(str):
    """A number that is shown in per cent. It stays so, since a field that is a price must refuse it."""
