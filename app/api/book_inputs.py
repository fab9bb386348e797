"""A posted book: its body, what the address or a form says of it, and its turn to be read."""

import asyncio
import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from http import HTTPStatus
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request

from app.api.forms import read_form
from app.api.inputs import LabelInQuery, Owner, read_body, require_one_label
from app.settings import Settings
from stratprice.books.book import Book
from stratprice.books.data import pointer_to, refusal
from stratprice.books.files import read_as_book, read_markets
from stratprice.books.given_markets import markets_of
from stratprice.books.hints import Hints
from stratprice.spec import limits
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.reading import read_json

_MOST_VALUES = 3_000_000  # As many as a table may have cells. Reading takes time and memory by the value.
_LARGE_BYTES = 2**19  # Unzipped. A smaller book is read in about a second, or much less.
_CHARSET = re.compile(r'charset="?([\w.:-]+)', re.IGNORECASE)


class Readers:
    """Few large books are read at once, which bounds the memory. They hold up no small one, and no key all others."""

    def __init__(self) -> None:
        self._of_small = ThreadPoolExecutor(4, "small-books")
        self._of_large = ThreadPoolExecutor(2, "large-books")
        self._turns: defaultdict[tuple[str, bool], asyncio.Lock] = defaultdict(asyncio.Lock)

    async def read(self, owner: str, files: list[bytes], read: Callable[[], Book]) -> Book:
        is_large = any(len(file) > _LARGE_BYTES or _unzipped_size(file) > _LARGE_BYTES for file in files)
        async with self._turns[owner, is_large]:
            return await asyncio.get_running_loop().run_in_executor(
                self._of_large if is_large else self._of_small, read
            )


def _unzipped_size(body: bytes) -> int:
    try:
        return sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(body)).infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):  # It is text, or will be refused as damaged.
        return 0


_readers = Readers()


def _json_in(options: dict[str, bytes], name: str) -> object:
    try:
        return read_json(options[name]) if options[name] else None
    except RequestError as error:
        raise RequestError([FieldError(f"/{name}{each.pointer}", each.detail) for each in error.errors]) from None


def _read(body: bytes, options: dict[str, bytes], content_type: str, filename: str) -> Book:
    texts = ("label", "sheet", "hidden_rows", "value_at_risk", "solve")
    label, sheet, hidden_rows, level, unknown = (options[name].decode(errors="replace") for name in texts)
    charset = _CHARSET.search(content_type)
    hints = Hints.of(charset[1] if charset else None, sheet, _json_in(options, "columns"), hidden_rows)
    markets = read_markets(options["markets"], hints) if options["markets"] else markets_of(None)
    defaults, fx, scenarios = (_json_in(options, name) for name in ("defaults", "fx", "scenarios"))
    terms = markets.among(defaults, fx, scenarios, level or None).solving_for(unknown)
    book = read_as_book(body, terms, hints)
    require_one_label(book.label, label)
    label = book.label or (label or filename)[: limits.MAX_LABEL_LENGTH]
    return replace(book, label=label, notes=[*markets.notes, *book.notes])


async def _book(
    request: Request,
    owner: Owner,
    label: LabelInQuery = "",
    markets: Annotated[
        str, Query(description="In JSON, or in a form a file of JSON, CSV or xlsx. They override the book's own.")
    ] = "",
    defaults: Annotated[str, Query(description="In JSON. They override the book's own.")] = "",
    fx: Annotated[str, Query(description="In JSON: each currency's worth in that of the total.")] = "",
    scenarios: Annotated[str, Query(description='In JSON: a list for every trade, or {"historical": 250}.')] = "",
    value_at_risk: Annotated[str, Query(description="A level, such as 0.99.")] = "",
    solve: Annotated[str, Query(description="What to solve each trade for, such as volatility.")] = "",
    columns: Annotated[str, Query(description="In JSON: a table's fields by header, or null to carry one.")] = "",
    hidden_rows: Annotated[str, Query(description="`include` or `skip`, where a workbook hides trades.")] = "",
    sheet: Annotated[str, Query(description="A workbook's, where several hold trades.")] = "",
) -> Book:
    settings: Settings = request.app.state.settings
    body = await read_body(request, settings.max_book_bytes, "Split the book, or name its models in `markets`.")
    texts = {"label": label, "hidden_rows": hidden_rows, "sheet": sheet, "value_at_risk": value_at_risk, "solve": solve}
    in_json = {"markets": markets, "defaults": defaults, "fx": fx, "scenarios": scenarios, "columns": columns}
    options = {name: text.encode() for name, text in (texts | in_json).items()}
    content_type = request.headers.get("content-type", "")
    if form := await read_form(request, body, options):
        if twice := next((name for name, text in form.options.items() if options[name] not in (b"", text)), None):
            raise refusal(pointer_to(twice), "is in both the address and the form; keep one")
        body = form.file
        options |= form.options
        content_type = form.content_type
    files = [body, options["markets"]]
    if any(not file.startswith(b"PK") and sum(map(file.count, b",[{")) > _MOST_VALUES for file in files):
        raise HTTPException(
            HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"The body holds more than {_MOST_VALUES:,} values. Split the book."
        )
    return await _readers.read(owner, files, lambda: _read(body, options, content_type, form.filename if form else ""))


BookBody = Annotated[Book, Depends(_book)]
