"""The cells of an xlsx workbook, transitional or Strict, read straight from its XML.

No library gives all that a book needs: which rows are hidden, which formulas were never calculated, and what a
number's format shows. openpyxl also makes an object for every empty cell up to the last one that has a format.
"""

import io
import posixpath
import zipfile
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.parsers import expat

from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.escape import unescape

from stratprice.books.data import refusal
from stratprice.books.tables.number_formats import NumberFormat, number_format, plain_date
from stratprice.books.tables.sheet import Row, is_empty, require_few_cells
from stratprice.spec.schema import Refusal

_WORKBOOK = "xl/workbook.xml"
_MOST_UNZIPPED_MIB = 200  # A small archive may unzip to any size, and all of it would have to be read.
_MOST_UNZIPPED_BYTES = _MOST_UNZIPPED_MIB * 2**20
_CHUNK_BYTES = 1 << 16  # Parsed at once. Their elements are held in memory until they are read.
_DEEPEST = 100  # Elements within each other. Excel's go to about ten.
_TRUE = ("1", "true")
_UNCALCULATED = "is a formula that was never calculated; recalculate the workbook in a spreadsheet, and save it"


class _Element(NamedTuple):
    name: str
    parent: str
    attributes: dict[str, str]
    text: str


class _Range(NamedTuple):
    """Columns and rows count from 1."""

    left: int
    top: int
    right: int
    bottom: int

    @staticmethod
    def of(reference: str) -> "_Range":
        return _Range(*(edge or 0 for edge in range_boundaries(reference)))


@dataclass(frozen=True)
class Tab:
    """One of the workbook's sheets."""

    title: str
    is_visible: bool
    part: str
    merges: list[_Range] = field(default_factory=list)
    """Known once all its rows have been read."""


class Workbook:
    """Whatever a damaged part leads to is raised as it is."""

    def __init__(self, raw: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(part.file_size for part in self._archive.infolist()) > _MOST_UNZIPPED_BYTES:
            raise refusal("", f"the workbook holds over {_MOST_UNZIPPED_MIB} MiB; save the trades' sheet alone")
        parts = self._parts()
        elements = [each for each in self._elements(_WORKBOOK) if each.name in ("sheet", "workbookPr", "calcPr")]
        settings = {name: value for each in elements if each.name != "sheet" for name, value in each.attributes.items()}
        self.tabs = [tab for each in elements if each.name == "sheet" and (tab := _tab_of(each, parts["worksheet"]))]
        if len({tab.part for tab in self.tabs}) < len(self.tabs):
            raise ValueError("two sheets are one part")
        self._strings = [text for part in parts["sharedStrings"].values() for text in self._shared_strings(part)]
        is_1904 = settings.get("date1904") in _TRUE
        self._formats = [each for part in parts["styles"].values() for each in self._cell_formats(part, is_1904)]
        # Programs that cannot calculate store 0 for each formula, and ask whoever opens the file to do it.
        self._zeros_are_blanks = settings.get("fullCalcOnLoad") in _TRUE
        self._is_stale = settings.get("calcMode") == "manual" and settings.get("calcCompleted") in ("0", "false")

    def _elements(self, part: str) -> Iterator[_Element]:
        """Each as it ends. Namespaces are left out, since they are all that sets Strict workbooks apart."""
        opened: list[tuple[str, dict[str, str]]] = [("", {})]
        ended: list[_Element] = []
        text: list[str] = []

        def begin(name: str, attributes: dict[str, str]) -> None:
            if len(opened) > _DEEPEST:
                raise ValueError("elements are nested too deep")
            opened.append((name.rpartition(":")[2], attributes))
            text.clear()

        def end(_: str) -> None:
            name, attributes = opened.pop()
            ended.append(_Element(name, opened[-1][0], attributes, "".join(text)))
            text.clear()

        def refuse_entities(*_: object) -> None:
            raise ValueError("a workbook declares no document type")

        parser = expat.ParserCreate()
        parser.StartElementHandler = begin
        parser.EndElementHandler = end
        parser.CharacterDataHandler = text.append
        parser.StartDoctypeDeclHandler = refuse_entities
        with self._archive.open(part) as file:
            while chunk := file.read(_CHUNK_BYTES):
                parser.Parse(chunk)
                yield from ended
                ended.clear()
        parser.Parse(b"", True)
        yield from ended

    def _parts(self) -> dict[str, dict[str, str]]:
        """The paths of the workbook's parts, by kind and then by id."""
        parts: dict[str, dict[str, str]] = {"worksheet": {}, "sharedStrings": {}, "styles": {}}
        for each in self._elements("xl/_rels/workbook.xml.rels"):
            if (kind := each.attributes.get("Type", "").rpartition("/")[2]) in parts:
                path = posixpath.normpath(posixpath.join("/xl", each.attributes["Target"]))
                parts[kind][each.attributes["Id"]] = path.lstrip("/")
        return parts

    def _shared_strings(self, part: str) -> Iterator[str]:
        runs: list[str] = []
        for each in self._elements(part):
            if _is_text(each):
                runs.append(each.text)
            elif each.name == "si":
                yield _unescaped("".join(runs))
                runs.clear()

    def _cell_formats(self, part: str, is_1904: bool) -> Iterator[NumberFormat]:
        codes: dict[int, str] = {}
        for each in self._elements(part):
            if (each.parent, each.name) == ("numFmts", "numFmt"):
                codes[int(each.attributes["numFmtId"])] = each.attributes.get("formatCode", "")
            elif (each.parent, each.name) == ("cellXfs", "xf"):
                number = int(each.attributes.get("numFmtId", 0))
                yield number_format(number, codes.get(number), is_1904)

    def rows(self, tab: Tab) -> Iterator[Row]:
        """Each row ends with its last cell that holds anything."""
        number = 0
        column = 0
        cells: dict[int, Any] = {}
        content = _Content()
        arrays: dict[int, int] = {}  # The last row of an array formula in each column. Only its first cell is marked.
        for each in self._elements(tab.part):
            if each.name == "v" or _is_text(each):
                content.texts.append(each.text)
            elif (each.parent, each.name) == ("c", "f"):
                content.is_formula = True
                if each.attributes.get("t") == "array":
                    span = _Range.of(each.attributes["ref"])
                    arrays |= dict.fromkeys(range(span.left, span.right + 1), span.bottom)
            elif each.name == "c":
                letters = each.attributes.get("r", "").rstrip("0123456789")
                column = column_index_from_string(letters) if letters else column + 1
                content.is_formula |= bool(content.texts) and arrays.get(column, 0) > number
                if not is_empty(value := self._value(each.attributes, content)):
                    cells[column] = value
                content = _Content()
            elif (each.parent, each.name) == ("sheetData", "row"):
                number = int(each.attributes.get("r", number + 1))
                is_hidden = each.attributes.get("hidden") in _TRUE or float(each.attributes.get("ht", 1)) == 0
                yield Row(number, [cells.get(at) for at in range(1, max(cells, default=0) + 1)], is_hidden)
                column = 0
                cells = {}
            elif each.name == "mergeCell":
                tab.merges.append(_Range.of(each.attributes["ref"]))

    def _value(self, attributes: dict[str, str], content: "_Content") -> object:
        kind = attributes.get("t", "n")
        text = "".join(content.texts)
        if content.is_formula and self._is_uncalculated(kind, text):
            return Refusal(_UNCALCULATED)
        if not text:
            return None
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return text in _TRUE
        if kind == "d":
            return plain_date(text)
        if kind != "n":
            return _unescaped(text)
        style = int(attributes.get("s", 0))
        return (self._formats[style] if style < len(self._formats) else NumberFormat()).read(text)

    def _is_uncalculated(self, kind: str, text: str) -> bool:
        return self._is_stale or (kind == "n" and not text) or (self._zeros_are_blanks and text == "0")


@dataclass
class _Content:
    """What stands within one cell's element."""

    texts: list[str] = field(default_factory=list)
    is_formula: bool = False


def _tab_of(sheet: _Element, worksheets: dict[str, str]) -> Tab | None:
    """A sheet that holds only a chart has no tab."""
    link = next((value for name, value in sheet.attributes.items() if name.endswith(":id")), "")
    is_visible = sheet.attributes.get("state", "visible") == "visible"
    return Tab(_unescaped(sheet.attributes["name"]), is_visible, worksheets[link]) if link in worksheets else None


def _is_text(element: _Element) -> bool:
    """A reading aid for Japanese stands beside the text, and is no part of it."""
    return element.name == "t" and element.parent != "rPh"


def _unescaped(text: str) -> str:
    """A character that XML cannot hold is written as _x000D_, and one beyond 16 bits as two of those."""
    return unescape(text).encode("utf-16", "surrogatepass").decode("utf-16", "replace") if "_x" in text else text


def fill_merged(rows: list[Row], tab: Tab) -> None:
    """A cell that is merged downwards counts in each of its rows."""
    numbers = [row.number for row in rows]
    filled = 0
    for merge in tab.merges:
        merged = rows[bisect_left(numbers, merge.top) : bisect_left(numbers, merge.bottom + 1)]
        if not merged or merged[0].number != merge.top or is_empty(value := merged[0].cell(merge.left - 1)):
            continue
        for row in merged[1:]:
            missing = max(merge.left - len(row.cells), 0)
            filled += missing or 1
            require_few_cells(filled)
            row.cells += [None] * missing
            row.cells[merge.left - 1] = value
