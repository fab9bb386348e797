"""Turn the bytes of a request, or of a book of requests, into plain data.

Whatever a file marks is honoured (a byte-order mark, UTF-16, UTF-32, any line ending). Whatever `json` would
misread in silence is refused with its place: a repeated key, NaN, a number beyond floating point, half a character.
"""

import json
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field

from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.formats import format_of

MAX_DEPTH = 32  # Of lists and objects: several times what a request needs, and far below Python's limit on recursion.
# Characters that a message quotes. It stays short, whatever the file holds.
_LONGEST_NUMBER = 24  # Any float can be written in so many.
_START_OF_A_NUMBER = 20
_LONGEST_KEY = 60

# What the scan for hidden faults stops at. Ordinary numbers, the bulk of a large request, are passed over.
_LANDMARK = re.compile(
    r"""(?P<text>"(?:[^"\\]++|\\.)*+")(?P<colon>\s*+:)?
      | (?P<bracket>[][{}])
      | (?P<number>NaN|-?Infinity|(?<![\d.])-?(?:\d{309,}+[\d.eE+-]*+|\d++(?:\.\d++)?[eE]\+?\d++))""",
    re.VERBOSE,
)
_SURROGATE = re.compile("[\ud800-\udfff]")
_BLANK = re.compile(r"[ \t\n]*")
_NOT_UTF8 = "the text is not UTF-8, and its code page cannot be known; save it as UTF-8"
_TOO_DEEP = f"lists and objects are nested more than {MAX_DEPTH} deep; no request needs that"

# Finds where a value ends. Integers stay text, as `int` refuses very long ones before we can say where they are.
_skim = json.JSONDecoder(parse_int=str).raw_decode


@dataclass(frozen=True)
class BookEntry:
    """One request of a book: its data, or why it could not be read."""

    place: str
    """Where it stands, such as "line 3"; empty if the file is one request and not a book."""
    data: object = None
    errors: list[FieldError] = field(default_factory=list)


def read_json(raw: bytes) -> object:
    """Read one JSON value, or raise `RequestError` with the cause, the line and the column."""
    _require_json(raw)
    text = _decode(raw)
    return _read(text, 0, len(text))


def _require_json(raw: bytes) -> None:
    if (kind := format_of(raw)) in ("table", "xlsx"):
        detail = "this is a table, and not a request in JSON; price it as a book: POST /v1/books, or `stratprice price`"
        raise RequestError([FieldError("", detail)])
    if kind != "json":
        raise RequestError([FieldError("", f"this is {kind}, and not valid JSON; write it as JSON")])


def read_book(raw: bytes) -> list[BookEntry]:
    """Read one request, a JSON list of requests, or requests one after another (JSON Lines).

    A fault inside one request is kept in its entry. `RequestError` is raised only where the requests cannot be
    told apart: broken JSON in anything but JSON Lines.
    """
    text = _decode(raw)
    try:
        spans = list(_value_spans(text))
    except RequestError:
        spans = [line.span() for line in re.finditer(r"\S.*", text)]
        whole_lines = sum(text[start] == "{" and text[start:end].rstrip().endswith("}") for start, end in spans)
        if len(spans) < 2 or 2 * whole_lines < len(spans) or text[spans[0][0]] == "[":
            raise
    if len(spans) > 1:
        return [_entry(text, span, f"line {line}") for span, line in zip(spans, _lines_of(text, spans), strict=True)]
    if text[spans[0][0]] != "[":
        return [_entry(text, spans[0], "")]
    entries = [_entry(text, span, f"item {n}") for n, span in enumerate(_item_spans(text, spans[0][0]), 1)]
    if not entries:
        raise RequestError([FieldError("", "the list is empty; give at least one request")])
    return entries


def _decode(raw: bytes) -> str:
    encoding = json.detect_encoding(raw)
    try:
        # Stray bytes are kept as surrogates, so that the scan can blame the field, and a book only one trade.
        text = raw.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "strict")
    except UnicodeDecodeError as error:
        detail = f"the text begins as {encoding.upper()} but breaks at byte {error.start}; save it as UTF-8"
        raise RequestError([FieldError("", detail)]) from None
    # Joining files with `cat` leaves a byte-order mark at the start of each; DOS tools end a file with Ctrl-Z.
    text = re.sub("(?m)^\ufeff+", "", text.replace("\r\n", "\n").replace("\r", "\n")).rstrip("\x1a")
    if not text.strip():
        raise RequestError([FieldError("", 'there is nothing to read; give a JSON object with "model" and "option"')])
    return text


def _entry(text: str, span: tuple[int, int], place: str) -> BookEntry:
    try:
        return BookEntry(place, _read(text, *span))
    except RequestError as refusal:
        return BookEntry(place, errors=refusal.errors)


def _read(text: str, start: int, end: int) -> object:
    piece = text[start:end]
    try:
        json.loads(piece, parse_int=str)
    except json.JSONDecodeError as error:
        raise _broken(text, start + error.pos, end, error.msg) from None
    except RecursionError:
        pass  # The scan says where.
    _scan(text, start, end)
    return json.loads(piece)


def _skip_blank(text: str, offset: int) -> int:
    blank = _BLANK.match(text, offset)
    return blank.end() if blank else offset


def _value_spans(text: str) -> Iterator[tuple[int, int]]:
    offset = 0
    while (start := _skip_blank(text, offset)) < len(text):
        try:
            _, offset = _skim(text, start)
        except json.JSONDecodeError as error:
            raise _broken(text, error.pos, len(text), error.msg) from None
        except RecursionError:
            raise _refusal(text, start, "", _TOO_DEEP) from None
        yield start, offset


def _item_spans(text: str, offset: int) -> Iterator[tuple[int, int]]:
    """The items of the well-formed list that opens at `offset`."""
    while text[offset] != "]" and text[start := _skip_blank(text, offset + 1)] != "]":
        _, end = _skim(text, start)
        yield start, end
        offset = _skip_blank(text, end)


def _lines_of(text: str, spans: list[tuple[int, int]]) -> Iterator[int]:
    line = 1
    counted = 0
    for start, _ in spans:
        line += text.count("\n", counted, start)
        counted = start
        yield line


@dataclass
class _Container:
    """An open list or object, and the index or key that the scan has reached in it."""

    position: int | str
    keys: set[str] = field(default_factory=set)


def _scan(text: str, start: int, end: int) -> None:
    """Refuse the first fault that well-formed JSON can hide."""
    path: list[_Container] = []
    for mark in _LANDMARK.finditer(text, start, end):
        if path and isinstance(path[-1].position, int):
            path[-1].position += text.count(",", start, mark.start())
        start = mark.end()
        if fault := _visit(mark, path):
            steps = (_SURROGATE.sub("\ufffd", str(container.position)) for container in path)
            pointer = "".join("/" + step.replace("~", "~0").replace("/", "~1") for step in steps)
            raise _refusal(text, mark.start(), pointer, fault)


def _visit(mark: re.Match[str], path: list[_Container]) -> str | None:
    """Move `path` past one landmark, and say what is wrong with it, if anything."""
    if number := mark["number"]:
        if math.isfinite(float(number)):
            return None
        shown = number if len(number) <= _LONGEST_NUMBER else number[:_START_OF_A_NUMBER] + "..."
        return f"{shown} is not a finite number; give a number of ordinary size"
    if bracket := mark["bracket"]:
        if bracket in "]}":
            path.pop()
        elif len(path) == MAX_DEPTH:
            return _TOO_DEEP
        else:
            path.append(_Container(0 if bracket == "[" else ""))
        return None
    string = json.loads(mark["text"])
    if mark["colon"]:
        path[-1].position = string
    if _SURROGATE.search(mark["text"]):
        return _NOT_UTF8
    if _SURROGATE.search(string):
        return r"a \u escape gives half of a character (a lone surrogate); complete the pair or remove it"
    if mark["colon"]:
        if string in path[-1].keys:
            return f"the key {json.dumps(string[:_LONGEST_KEY])} is repeated, so its value is ambiguous; keep one"
        path[-1].keys.add(string)
    return None


def _broken(text: str, offset: int, end: int, message: str) -> RequestError:
    cause = _likely_cause(text[:offset], text[offset:end]) or re.sub("( starting)? at$", "", message.lower())
    return _refusal(text, offset, "", f"not valid JSON: {cause}")


def _likely_cause(before: str, after: str) -> str | None:
    """Name the mistake that people usually made when JSON breaks between `before` and `after`."""
    if not after.strip():
        return "it ends too early; close every bracket"
    here = after[0]
    # In Shift JIS the second byte of a character can be a backslash, which breaks the line further on.
    if _SURROGATE.search(before.rpartition("\n")[2] + here):
        return _NOT_UTF8
    if re.fullmatch(r"\d,\d", before[-2:] + here):
        return "a number has a comma in it; write a decimal point and no thousands separator, as in 1234.5"
    if re.match(r",\s*[]}]", after) or (here in "]}" and before.rstrip().endswith(",")):
        return "a comma stands before a closing bracket; remove it"
    if after.startswith(("//", "/*", "#")):
        return 'JSON has no comments; remove it, or use "label"'
    if after.startswith("```"):
        return "it stands in a Markdown fence; remove the ``` lines"
    if here == "\\":
        return "a backslash in text must be doubled"
    if here in "'‘’“”„":
        return f'text needs straight double quotes ("), not {here}'
    if here == "%":
        return "a number has a per cent sign; write 0.05 for 5%"
    if re.match(r"\.\d", after):
        return "a number needs a digit before its point, as in 0.5"
    if re.match(r"True|False|None", after):
        return "write true, false and null in lower case"
    if not here.isascii():
        return f"unexpected character U+{ord(here):04X} ({unicodedata.name(here, 'unnamed').lower()}); retype it"
    return None


def _refusal(text: str, offset: int, pointer: str, detail: str) -> RequestError:
    line = text.count("\n", 0, offset) + 1
    column = offset - text.rfind("\n", 0, offset)
    return RequestError([FieldError(pointer, f"{detail} (line {line}, column {column})")])
