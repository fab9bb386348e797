"""The routes under /v1/books."""

import asyncio
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api import replies
from app.api.book_inputs import BookBody
from app.api.inputs import Books, Owner, Wait, Wanted
from app.api.openapi import book_body
from app.api.problems import OF_AN_ID, OF_ANY_ROUTE
from app.api.replies import Cursor, Id, IdempotencyKey, LastEventId, Limit
from app.api.schema import BookList, BookReply, RiskList, ScenarioList, TradeList
from app.api.tables import risk_reply, scenarios_reply, table_reply, table_type_in, totals_of
from app.examples import load_example_book
from stratprice.books.data import Json
from stratprice.books.outcomes import TradeStatus
from worker.book_forms import encode

router = APIRouter(prefix="/v1/books", tags=["books"], responses=OF_ANY_ROUTE)


@router.post(
    "",
    openapi_extra=book_body(load_example_book()),
    **replies.submission_documented("book", BookReply),
)
async def submit_book(
    client: Request, books: Books, owner: Owner, book: BookBody, wait: Wait, idempotency_key: IdempotencyKey = ""
) -> Response:
    """Price many trades. The body may also be a table, in CSV or xlsx, or a form with the book as a file."""
    stored = await books.submit(owner, book, idempotency_key)
    return await replies.accepted(client, books, owner, stored, wait, router.prefix)


@router.get("", response_model=BookList)
async def list_books(
    books: Books, owner: Owner, wanted: Wanted, limit: Limit = replies.USUAL_PAGE, cursor: Cursor = ""
) -> Response:
    """Books, newest first."""
    return replies.listed(await books.page(owner, wanted, replies.place_of(cursor), limit))


@router.get("/{id}", response_model=BookReply, responses=OF_AN_ID)
async def read_book(client: Request, books: Books, owner: Owner, book_id: Id, wait: Wait) -> Response:
    """The book as it stands, with its totals so far."""
    return replies.json_reply((await books.wait(owner, book_id, wait, client.is_disconnected)).json)


@router.delete("/{id}", status_code=HTTPStatus.NO_CONTENT, responses=OF_AN_ID)
async def delete_book(books: Books, owner: Owner, book_id: Id) -> None:
    """Cancel the book if need be, and remove it."""
    await books.delete(owner, book_id)


@router.get("/{id}/trades", response_model=TradeList, responses=OF_AN_ID)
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
        return await table_reply(books, owner, book_id, is_wanted, kind, is_whole=not (status or label))
    following: int | None = replies.place_of(cursor) or 0
    items: list[Json] = []
    read_at_once = replies.LONGEST_PAGE if status or label else limit
    while following is not None and not items:
        found, following = await books.trades(owner, book_id, following, read_at_once)
        items = list(filter(is_wanted, found))
    following = items[limit]["index"] if len(items) > limit else following
    return replies.page_reply(
        [encode(item).encode() for item in items[:limit]], b'"%d"' % following if following else None
    )


@router.get("/{id}/risk", response_model=RiskList, responses=OF_AN_ID)
async def list_risk(client: Request, books: Books, owner: Owner, book_id: Id) -> Response:
    """The totals' risk so far, by underlying and factor. With an `Accept` of CSV or xlsx, as a table."""
    risk = (await totals_of(books, owner, book_id)).get("risk") or []
    if kind := table_type_in(",".join(client.headers.getlist("accept"))):
        return await asyncio.to_thread(risk_reply, risk, book_id, kind)
    return replies.json_reply(encode({"items": risk}).encode())


@router.get("/{id}/scenarios", response_model=ScenarioList, responses=OF_AN_ID)
async def list_scenarios(client: Request, books: Books, owner: Owner, book_id: Id) -> Response:
    """The totals' scenarios so far. With an `Accept` of CSV or xlsx, as a table."""
    totals = await totals_of(books, owner, book_id)
    if kind := table_type_in(",".join(client.headers.getlist("accept"))):
        return await asyncio.to_thread(scenarios_reply, totals, book_id, kind)
    return replies.json_reply(encode({"items": totals["scenarios"]}).encode())


@router.get("/{id}/events", response_class=Response, responses=replies.events_documented("trade"))
async def follow_book(
    client: Request, books: Books, owner: Owner, book_id: Id, last_event_id: LastEventId = ""
) -> Response:
    """Server-sent events: each trade as it ends, then the finished book."""
    return await replies.followed(client, books, owner, book_id, last_event_id, "trade")


@router.post("/{id}/cancel", response_model=BookReply, responses=OF_AN_ID)
async def cancel_book(client: Request, books: Books, owner: Owner, book_id: Id) -> Response:
    """Stop the book and keep the prices so far. A finished book stays as it is."""
    return await replies.canceled(client, books, owner, book_id)
