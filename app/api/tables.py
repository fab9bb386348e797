"""A book's trades as a file. They are read twice, first for the columns, so that they are never all in memory."""

import asyncio
import json
import re
from collections.abc import AsyncIterator, Callable

from fastapi import Response
from fastapi.responses import StreamingResponse

from stratprice.books.data import Json
from stratprice.books.tables.writing import (
    XLSX,
    XlsxWriter,
    cells_of,
    columns_of,
    csv_lines,
    risk_csv,
    row_of,
    scenarios_csv,
)
from worker.book_store import BookStore

_SUFFIXES = {"text/csv": "csv", XLSX: "xlsx"}
_ID_DIGITS = 8  # In a file's name: enough to tell downloads apart, and to search for the book.
_QUALITY = re.compile(r";\s*q\s*=\s*([01](?:\.\d*)?|\.\d+)")


def table_type_in(accept: str) -> str | None:
    """The type of table that the header names, unless it prefers JSON or refuses the table with q=0."""
    qualities = {
        item.partition(";")[0].strip(): float(found[1]) if (found := _QUALITY.search(item)) else 1.0
        for item in accept.lower().split(",")
    }
    of_json = next((qualities[kind] for kind in ("application/json", "application/*", "*/*") if kind in qualities), 0)
    best = max(_SUFFIXES, key=lambda kind: qualities.get(kind, 0))
    return best if 0 < qualities.get(best, 0) >= of_json else None


async def table_reply(
    books: BookStore, owner: str, book_id: str, is_wanted: Callable[[Json], bool], kind: str, is_whole: bool
) -> Response:
    """A workbook of the whole book has sheets of its risk and its scenarios too."""

    async def rows() -> AsyncIterator[list[Json]]:
        async for items in books.every_trade(owner, book_id):
            yield [row_of(item, f"trade {item['index'] + 1}") for item in items if is_wanted(item)]

    columns = columns_of([])
    async for page in rows():
        columns = columns_of([columns, *page])

    async def text() -> AsyncIterator[bytes]:
        yield csv_lines([columns]).encode(errors="backslashreplace")
        async for page in rows():
            yield csv_lines(cells_of(page, columns)).encode(errors="backslashreplace")

    headers = _as_a_file("book", book_id, kind)
    if kind != XLSX:
        return StreamingResponse(text(), headers=headers, media_type=kind)
    writer = await asyncio.to_thread(XlsxWriter, columns)
    async for page in rows():
        await asyncio.to_thread(writer.add, page)
    if is_whole:
        totals = await totals_of(books, owner, book_id)
        if totals.get("risk") is not None:
            await asyncio.to_thread(writer.add_risk, totals["risk"])
        await asyncio.to_thread(writer.add_scenarios, totals)
    return Response(await asyncio.to_thread(writer.finish), headers=headers, media_type=kind)


async def totals_of(books: BookStore, owner: str, book_id: str) -> Json:
    totals: Json = json.loads((await books.read(owner, book_id)).json)["totals"]
    return totals


def risk_reply(risk: list[Json], book_id: str, kind: str) -> Response:
    if kind == XLSX:
        writer = XlsxWriter([])
        writer.add_risk(risk)
    content = writer.finish() if kind == XLSX else risk_csv(risk).encode(errors="backslashreplace")
    return Response(content, headers=_as_a_file("risk", book_id, kind), media_type=kind)


def scenarios_reply(totals: Json, book_id: str, kind: str) -> Response:
    if kind == XLSX:
        writer = XlsxWriter([])
        writer.add_scenarios(totals)
    content = writer.finish() if kind == XLSX else scenarios_csv(totals).encode(errors="backslashreplace")
    return Response(content, headers=_as_a_file("scenarios", book_id, kind), media_type=kind)


def _as_a_file(name: str, book_id: str, kind: str) -> dict[str, str]:
    disposition = f'attachment; filename="{name}-{book_id[:_ID_DIGITS]}.{_SUFFIXES[kind]}"'
    return {"Content-Disposition": disposition, "Vary": "Accept"}
