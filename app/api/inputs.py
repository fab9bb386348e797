"""What the routes take from a request: who sends it, its body, and how long it will wait."""

import asyncio
import hashlib
import re
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus
from typing import Annotated

from fastapi import Depends, Header, HTTPException, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.requests import ClientDisconnect

from app.api.forms import read_form
from app.api.origins import refuse_other_sites
from app.settings import Settings
from stratprice.books.book import is_book
from stratprice.books.data import by_word, refusal
from stratprice.spec import limits
from stratprice.spec.reading import read_json
from stratprice.tasks.price import Pricing
from stratprice.tasks.registry import AnyTask
from stratprice.tasks.request import Request as PricingRequest
from stratprice.tasks.task import TaskRequest
from worker.book_store import BookStore
from worker.records import Filter, Status
from worker.store import JobStore

LONGEST_WAIT_SECONDS = 600  # A longer wait saves few calls, and holds a connection all the while.
_BODY_SECONDS = 60  # A slow link needs time, but a client that stalls must not keep its connection.
# Twice the largest correlation matrix. Reading takes time and memory by the value, not by the byte.
_MOST_VALUES = 500_000
_LARGE_BODY_BYTES = 2**16  # Only quotes, surfaces and long lists make a request larger.
# Large bodies, and scripts, which may unroll to a large size, get their own threads and leave the rest alone.
_large_bodies = ThreadPoolExecutor(1, "large-bodies")
_scripts = ThreadPoolExecutor(2, "scripts")
_EVERYONE = "public"
_OWNER_DIGITS = 32  # 128 bits. Stored jobs are found by this name, so it cannot change.
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?\s*(?:[,;]|$)', re.IGNORECASE)
_bearer = HTTPBearer(scheme_name="key", description="One of STRATPRICE_API_KEYS.", auto_error=False)


def owner_of(key: str) -> str:
    """The name under which a key's jobs are stored. Keys are compared through it, so timing tells nothing of them."""
    return hashlib.sha256(f"stratprice:{key}".encode()).hexdigest()[:_OWNER_DIGITS]


# Dependencies are coroutines because FastAPI sends each plain function through a thread.
async def _store(request: Request) -> JobStore:
    store: JobStore = request.app.state.store
    return store


async def _book_store(request: Request) -> BookStore:
    books: BookStore = request.app.state.books
    return books


async def _owner(request: Request, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]) -> str:
    refuse_other_sites(request, request.app.state.settings.allowed_origins)
    owners: frozenset[str] = request.app.state.owners
    if not owners:
        return _EVERYONE
    if given is not None and (owner := owner_of(given.credentials.strip())) in owners:
        return owner
    detail = "This API key is not known." if given else "Send an API key, as the header `Authorization: Bearer KEY`."
    raise HTTPException(HTTPStatus.UNAUTHORIZED, detail, {"WWW-Authenticate": "Bearer"})


async def _wait(
    request: Request,
    prefer: Annotated[str, Header(description="`wait=N`: answer when the job ends, or after N seconds.")] = "",
    wait: Annotated[float | None, Query(ge=0, description="Seconds; the same as `Prefer: wait`.")] = None,
) -> float:
    if wait is not None:
        return min(wait, LONGEST_WAIT_SECONDS)
    # RFC 7240: the header may be repeated, and a preference that is not understood is ignored.
    found = _WAIT.search(",".join(request.headers.getlist("prefer"))) if prefer else None
    return min(float(found[1]), LONGEST_WAIT_SECONDS) if found else 0.0


async def _filter(
    status: Status | None = None,
    label: Annotated[str, Query(max_length=limits.MAX_LABEL_LENGTH, description="The whole label.")] = "",
    search: Annotated[
        str, Query(max_length=limits.MAX_LABEL_LENGTH, description="A part of the label, or the start of the id.")
    ] = "",
) -> Filter:
    return Filter(status, label, search)


async def read_body(request: Request, limit: int, remedy: str) -> bytes:
    too_large = HTTPException(
        HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"The body is over the limit of {limit:,} bytes. {remedy}"
    )
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(
            HTTPStatus.REQUEST_TIMEOUT, f"The body did not arrive within {_BODY_SECONDS} seconds."
        ) from None
    return bytes(body)


LabelInQuery = Annotated[str, Query(max_length=limits.MAX_LABEL_LENGTH, description="Where the body has none.")]


def require_one_label(own: object, asked: str) -> None:
    if asked and own not in (None, asked):
        raise refusal("/label", "differs from the `label` in the address; keep one of them")


def _parse(task: type[AnyTask], body: bytes, label: str) -> TaskRequest:
    data = read_json(body)
    if is_book(data):
        raise refusal("", "this is a book, and not one request; post it to /v1/books")
    if label and isinstance(data, dict):
        require_one_label(by_word(data).get("label"), label)
        data = data if "label" in by_word(data) else data | {"label": label}
    request: TaskRequest = task.parse(data)
    return request


async def _read_request(task: type[AnyTask], request: Request, label: str) -> TaskRequest:
    settings: Settings = request.app.state.settings
    body = await read_body(request, settings.max_body_bytes, "Send one request at a time, or post a book.")
    if form := await read_form(request, body, ()):
        body = form.file
    if sum(map(body.count, b",[{")) > _MOST_VALUES:
        raise HTTPException(
            HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
            f"The body holds more than {_MOST_VALUES:,} values. Use fewer dates or assets.",
        )
    threads = _large_bodies if len(body) > _LARGE_BODY_BYTES else _scripts if b"script" in body.lower() else None
    return await asyncio.get_running_loop().run_in_executor(threads, _parse, task, body, label)


def request_for(task: type[AnyTask]) -> Callable[..., Awaitable[TaskRequest]]:
    """The dependency that reads a body as this task's request."""

    async def read(request: Request, label: LabelInQuery = "") -> TaskRequest:
        return await _read_request(task, request, label)

    return read


Store = Annotated[JobStore, Depends(_store)]
Books = Annotated[BookStore, Depends(_book_store)]
Wanted = Annotated[Filter, Depends(_filter)]
Owner = Annotated[str, Depends(_owner)]
Wait = Annotated[float, Depends(_wait)]
Body = Annotated[PricingRequest, Depends(request_for(Pricing))]
