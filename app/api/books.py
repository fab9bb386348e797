"""The routes under /v1/books."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api import replies
from app.api.book_inputs import BookBody
from app.api.inputs import Books, Owner, Wait, Wanted
from app.api.problems import documented
from app.api.replies import Cursor, Id, IdempotencyKey, LastEventId, Limit
from app.api.schema import Book, BookList, TradeList, book_body
from app.api.tables import table_reply, table_type_in
from stratprice.books.data import Json
from stratprice.books.outcomes import TradeStatus
from worker.book_forms import encode

router = APIRouter(prefix="/v1/books", tags=["books"], responses=documented(401, 403, 409, 422, 503))


@router.post(
    "",
    status_code=202,
    response_model=Book,
    response_description="The book is stored and queued; `Location` is its address.",
    responses={200: {"model": Book, "description": "The book ended within the wait."}} | documented(403, 408, 413, 429),
    openapi_extra=book_body(),
)
async def submit_book(
    client: Request, books: Books, owner: Owner, book: BookBody, wait: Wait, idempotency_key: IdempotencyKey = ""
) -> Response:
    """Price many trades. The body may also be a table, in CSV or xlsx, or a form with the book as a file."""
    stored = await books.submit(owner, book, idempotency_key)
    return await replies.accepted(client, books, owner, stored, wait, router.prefix)


@router.get("", response_model=BookList)
async def list_books(books: Books, owner: Owner, wanted: Wanted, limit: Limit = 50, cursor: Cursor = "") -> Response:
    """Books, newest first."""
    return replies.listed(await books.page(owner, wanted, replies.place_of(cursor), limit))


@router.get("/{id}", response_model=Book, responses=documented(404))
async def read_book(client: Request, books: Books, owner: Owner, book_id: Id, wait: Wait) -> Response:
    """The book as it stands, with its totals so far."""
    return replies.json_reply((await books.wait(owner, book_id, wait, client.is_disconnected)).json)


@router.delete("/{id}", status_code=204, responses=documented(403, 404))
async def delete_book(books: Books, owner: Owner, book_id: Id) -> None:
    """Cancel the book if need be, and remove it."""
    await books.delete(owner, book_id)


@router.get(
    "/{id}/trades",
    response_model=TradeList,
    responses=documented(404),
)
async def list_trades(
    client: Request,
    books: Books,
    owner: Owner,
    book_id: Id,
    status: TradeStatus | None = None,
    label: Annotated[str, Query(description="The whole label.")] = "",
    limit: Limit = 100,
    cursor: Cursor = "",
) -> Response:
    """The trades in the order given. With an `Accept` of CSV or xlsx, the whole table."""

    def is_wanted(item: Json) -> bool:
        return status in (None, item["status"]) and label in ("", item["label"])

    if kind := table_type_in(",".join(client.headers.getlist("accept"))):
        return await table_reply(books, owner, book_id, is_wanted, kind)
    following: int | None = replies.place_of(cursor) or 0
    items: list[Json] = []
    while following is not None and not items:
        found, following = await books.trades(owner, book_id, following, 1000 if status or label else limit)
        items = list(filter(is_wanted, found))
    following = items[limit]["index"] if len(items) > limit else following
    return replies.page_reply(
        [encode(item).encode() for item in items[:limit]], b'"%d"' % following if following else None
    )


@router.get("/{id}/events", response_class=Response, responses=replies.events_documented("trade"))
async def follow_book(
    client: Request, books: Books, owner: Owner, book_id: Id, last_event_id: LastEventId = ""
) -> Response:
    """Server-sent events: each trade as it ends, then the finished book."""
    return await replies.followed(client, books, owner, book_id, last_event_id, "trade")


@router.post("/{id}/cancel", response_model=Book, responses=documented(403, 404))
async def cancel_book(client: Request, books: Books, owner: Owner, book_id: Id) -> Response:
    """Stop the book and keep the prices so far. A finished book stays as it is."""
    return await replies.canceled(client, books, owner, book_id)
