"""A book's trades as a file. They are read twice, first for the columns, so that they are never all in memory."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import Any

from fastapi import Response
from fastapi.responses import StreamingResponse

from stratprice.books.book import Json
from stratprice.books.writing import XLSX, XlsxWriter, cells_of, columns_of, csv_lines, row_of
from worker.book_store import BookStore

TABLE_TYPES = {"text/csv": "csv", XLSX: "xlsx"}


async def table_reply(
    books: BookStore, owner: str, book_id: str, is_wanted: Callable[[Json], bool], kind: str
) -> Response:
    async def rows() -> AsyncIterator[list[Json]]:
        async for items in books.every_trade(owner, book_id):
            yield [row_of(item, f"trade {item['index'] + 1}") for item in items if is_wanted(item)]

    columns = columns_of([columns_of(page) async for page in rows()])

    async def lines() -> AsyncIterator[list[list[Any]]]:
        yield [columns]
        async for page in rows():
            yield list(cells_of(page, columns))

    headers = {
        "Content-Disposition": f'attachment; filename="book-{book_id[:8]}.{TABLE_TYPES[kind]}"',
        "Vary": "Accept",
    }
    if kind != XLSX:
        text = (csv_lines(page).encode(errors="backslashreplace") async for page in lines())
        return StreamingResponse(text, headers=headers, media_type=kind)
    writer = XlsxWriter()
    async for page in lines():
        await asyncio.to_thread(writer.add, page)
    return Response(await asyncio.to_thread(writer.finish), headers=headers, media_type=kind)
