"""The rows of a text file whose cells are parted by commas, semicolons, tabs or bars."""

import codecs
import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from charset_normalizer import from_bytes

from stratprice.books.data import refusal
from stratprice.books.tables.sheet import HEADER_WITHIN, Row, Sheet, is_empty
from stratprice.books.tables.words import names_an_option
from stratprice.spec.schema import shown

_SEPARATORS = ",;\t|"
_TOP = 1 << 17  # Characters, within which the header is looked for.
_LONGEST_CELL = 2**31 - 1  # The file's own size is the limit.
_FEWEST_CELLS_OF_A_TRADE = 5  # With fewer, a line of prose with a few commas might pass for a trade.
_WESTERN = "cp1252"


CountFields = Callable[[list[str]], int]


def read_csv(
    raw: bytes, encoding: str | None, count_fields: CountFields, keep: Callable[[Iterable[Row]], list[Row]]
) -> Sheet:
    """The separator is the one under which `count_fields` finds the most in some row. `keep` sets the limits."""
    text, notes = _decoded(raw, encoding)
    text = text.rstrip("\x1a")  # DOS tools end a file with Ctrl-Z.
    csv.field_size_limit(_LONGEST_CELL)
    separator = max(_SEPARATORS, key=lambda mark: _fields_named(text[:_TOP], mark, count_fields))
    return Sheet(keep(_rows(text, separator)), "." if separator == "," else None, is_text=True, notes=notes)


def _decoded(raw: bytes, named: str | None) -> tuple[str, list[str]]:
    marked = json.detect_encoding(raw).removesuffix("-sig")
    is_named = named is not None and marked == "utf-8" and not raw.startswith(codecs.BOM_UTF8)
    allowed = [_codec(named)] if named and is_named else [marked, *[_WESTERN] * (marked == "utf-8")]
    # With next to no text to judge by, it takes the first of these that fits. Its guesses garble some UTF-8.
    found = from_bytes(raw, cp_isolation=allowed, steps=1, chunk_size=1, preemptive_behaviour=False).best()
    if found is None:
        raise refusal("", f"the text is not {' or '.join(allowed)}; name its encoding, or save it as UTF-8")
    note = "the text is not UTF-8, and was read as Windows-1252; if its letters look wrong, name its encoding"
    return str(found), [note] if found.encoding == _WESTERN and not is_named else []


def _codec(name: str) -> str:
    try:
        return codecs.lookup(name).name.removesuffix("-sig")
    except (LookupError, ValueError):
        raise refusal("", f"{shown(name)} is not an encoding; name one such as cp1251 or shift_jis") from None


def _records(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _fields_named(top: str, separator: str, count_fields: CountFields) -> int:
    records = _records(io.StringIO(top, newline=""), separator)
    filled = (cells for cells in records if not all(map(is_empty, cells)))
    return max(map(count_fields, islice(filled, HEADER_WITHIN)), default=0)


def _rows(text: str, separator: str) -> Iterator[Row]:
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.StringIO(text, newline=""):
            taken.append(line)
            yield line

    for number, cells in enumerate(_records(lines(), separator), 1):
        if len(taken) > 1 and _has_swallowed_rows(taken, cells, separator):
            raise refusal("", f"a quotation mark in row {number} is not closed where its cell ends; close it")
        yield Row(number, cells, is_ended=taken[-1].endswith(("\n", "\r")))
        taken.clear()


def _has_swallowed_rows(lines: list[str], cells: list[str], separator: str) -> bool:
    """A quotation that is left open runs on to the next mark, and the trades between the two would be lost."""
    try:
        next(_records(lines, separator, strict=True))
    except csv.Error:
        return True
    inner = (line.split(separator) for cell in cells for line in cell.splitlines()[1:] if '"' not in line)
    return any(len(parts) >= _FEWEST_CELLS_OF_A_TRADE and _reads_as_a_trade(parts) for parts in inner)


def _reads_as_a_trade(parts: list[str]) -> bool:
    return any(map(names_an_option, parts)) and any(part.strip()[:1].isdecimal() for part in parts)
