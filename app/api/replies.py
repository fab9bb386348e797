"""What the routes of jobs and of books share: their parameters, pages, waits and streams."""

from contextlib import suppress
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import Header, Path, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel

from app.api.events import COMPLETED, EventStream
from app.api.problems import OF_A_BODY, documented
from worker.book_store import BookStore
from worker.faults import UnavailableError
from worker.records import JobPage, StoredJob
from worker.store import JobStore, UnknownJobError

LARGEST_NUMBER = 10**15 - 1  # Of a cursor or an iteration. The store's Lua holds it exactly.
LONGEST_PAGE = 1000  # Items. A longer page would hold Redis up.
USUAL_PAGE = 50  # Jobs or books: about a screenful.
# Long enough for the store to end a job whose worker does not answer.
_CANCEL_WAIT_SECONDS = 2.5

AnyStore = JobStore | BookStore
Id = Annotated[str, Path(alias="id")]
Cursor = Annotated[str, Query(description="The `next` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=LONGEST_PAGE, description="A page of large items may hold fewer.")]
IdempotencyKey = Annotated[str, Header(max_length=255, description="The same key and body again give the same one.")]
LastEventId = Annotated[str, Header(description="Go on after this event.")]


def json_reply(body: bytes, status: int = HTTPStatus.OK, headers: dict[str, str] | None = None) -> Response:
    return Response(body, status, headers, "application/json")


def page_reply(items: list[bytes], following: bytes | None) -> Response:
    return json_reply(b'{"items":[%s],"next":%s}' % (b",".join(items), following or b"null"))


def listed(page: JobPage) -> Response:
    return page_reply([job.json for job in page.jobs], b'"%d"' % page.next if page.next else None)


def _number(text: str, name: str, remedy: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= len(str(LARGEST_NUMBER))):
        raise RequestValidationError([{"loc": ("", name), "msg": remedy}])
    return int(text)


def place_of(cursor: str) -> int | None:
    return _number(cursor, "cursor", "give the `next` of the page before, as it came") if cursor else None


async def _after_waiting(client: Request, store: AnyStore, owner: str, job: StoredJob, seconds: float) -> StoredJob:
    """The change is stored already, so an outage during the wait must not read as a refusal."""
    if seconds and not job.finished:
        with suppress(UnavailableError, UnknownJobError):
            return await store.wait(owner, job.id, seconds, client.is_disconnected)
    return job


async def accepted(client: Request, store: AnyStore, owner: str, job: StoredJob, wait: float, prefix: str) -> Response:
    job = await _after_waiting(client, store, owner, job, wait)
    location = f"{client.app.state.settings.root_path}{prefix}/{job.id}"
    status = HTTPStatus.OK if wait and job.finished else HTTPStatus.ACCEPTED
    return json_reply(job.json, status, {"Location": location})


async def canceled(client: Request, store: AnyStore, owner: str, job_id: str) -> Response:
    job = await store.cancel(owner, job_id)
    return json_reply((await _after_waiting(client, store, owner, job, _CANCEL_WAIT_SECONDS)).json)


def submission_documented(noun: str, shape: type[BaseModel]) -> dict[str, Any]:
    """The arguments of a route that answers as `accepted` does."""
    ended = {"model": shape, "description": f"The {noun} ended within the wait."}
    return {
        "status_code": HTTPStatus.ACCEPTED,
        "response_model": shape,
        "response_description": f"The {noun} is stored and queued; `Location` is its address.",
        "responses": {HTTPStatus.OK: ended} | OF_A_BODY | documented(HTTPStatus.TOO_MANY_REQUESTS),
    }


def events_documented(event: str) -> dict[int | str, dict[str, Any]]:
    return {
        HTTPStatus.OK: {"description": f"`{event}` events, then `{COMPLETED}`.", "content": {"text/event-stream": {}}},
        HTTPStatus.NO_CONTENT: {"description": f"`Last-Event-ID` is that of `{COMPLETED}`."},
        **documented(HTTPStatus.NOT_FOUND, HTTPStatus.TOO_MANY_REQUESTS),
    }


async def followed(client: Request, store: AnyStore, owner: str, job_id: str, last: str, event: str) -> Response:
    await store.status(owner, job_id)  # what is unknown must be refused before the stream begins
    if last == COMPLETED:
        return Response(status_code=HTTPStatus.NO_CONTENT)
    after = _number(last or "0", "last-event-id", f"give the id of the last event seen: a number, or `{COMPLETED}`")
    if client.scope.get("headers_only"):
        return Response(media_type="text/event-stream")
    return EventStream(store.follow(owner, job_id, after), event, client.app.state.streams)
