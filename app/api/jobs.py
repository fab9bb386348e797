"""The routes under /v1/jobs."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Path, Query, Request, Response
from fastapi.exceptions import RequestValidationError

from app.api.events import COMPLETED, EventStream
from app.api.inputs import Body, Owner, Store, Wait
from app.api.problems import documented
from app.api.schema import IterationList, Job, JobList, request_body
from worker.faults import UnavailableError
from worker.records import Status, StoredJob
from worker.store import JobStore, UnknownJobError

# Long enough for the store to end a job whose worker does not answer.
_CANCEL_WAIT_SECONDS = 2.5
_LARGEST_NUMBER = 10**15 - 1

JobId = Annotated[str, Path(alias="id")]
router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=documented(401, 409, 422, 503))


def _json(body: bytes, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(body, status, headers, "application/json")


def _page(items: list[bytes], following: bytes | None) -> Response:
    return _json(b'{"items":[%s],"next":%s}' % (b",".join(items), following or b"null"))


def _number(text: str, name: str, remedy: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= len(str(_LARGEST_NUMBER))):
        raise RequestValidationError([{"loc": ("", name), "msg": remedy}])
    return int(text)


async def _after_waiting(client: Request, store: JobStore, owner: str, job: StoredJob, seconds: float) -> StoredJob:
    """The change is stored already, so an outage during the wait must not read as a refusal."""
    if seconds and not job.finished:
        with suppress(UnavailableError, UnknownJobError):
            return await store.wait(owner, job.id, seconds, client.is_disconnected)
    return job


@router.post(
    "",
    status_code=202,
    response_model=Job,
    response_description="The job is stored and queued; `Location` is its address.",
    responses={200: {"model": Job, "description": "The job ended within the wait."}} | documented(403, 408, 413, 429),
    openapi_extra=request_body(),
)
async def submit_job(
    client: Request,
    store: Store,
    owner: Owner,
    request: Body,
    wait: Wait,
    idempotency_key: Annotated[
        str, Header(max_length=255, description="The same key and request again give the same job.")
    ] = "",
) -> Response:
    """Price a request."""
    job = await _after_waiting(client, store, owner, await store.submit(owner, request, idempotency_key), wait)
    location = f"{client.app.state.settings.root_path}{router.prefix}/{job.id}"
    return _json(job.json, 200 if wait and job.finished else 202, {"Location": location})


@router.get("", response_model=JobList)
async def list_jobs(
    store: Store,
    owner: Owner,
    status: Status | None = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="A page of large jobs may hold fewer.")] = 50,
    cursor: Annotated[str, Query(description="The `next` of the page before.")] = "",
) -> Response:
    """Jobs, newest first."""
    before = _number(cursor, "cursor", "give the `next` of the page before, as it came") if cursor else None
    page = await store.page(owner, status, before, limit)
    return _page([job.json for job in page.jobs], b'"%d"' % page.next if page.next else None)


@router.get("/{id}", response_model=Job, responses=documented(404))
async def read_job(client: Request, store: Store, owner: Owner, job_id: JobId, wait: Wait) -> Response:
    """The job as it stands."""
    return _json((await store.wait(owner, job_id, wait, client.is_disconnected)).json)


@router.get("/{id}/iterations", response_model=IterationList, responses=documented(404))
async def list_iterations(
    store: Store,
    owner: Owner,
    job_id: JobId,
    after: Annotated[int, Query(ge=0, le=_LARGEST_NUMBER, description="Start after this iteration.")] = 0,
    limit: Annotated[int, Query(ge=1, le=1000, description="A page of large iterations may hold fewer.")] = 1000,
) -> Response:
    """The job's iterations so far, oldest first."""
    page = await store.iterations(owner, job_id, after, limit)
    return _page([data for _, data in page.iterations], b"%d" % page.iterations[-1][0] if page.more else None)


@router.get(
    "/{id}/events",
    response_class=Response,
    responses={
        200: {"description": "`iteration` events, then `completed`.", "content": {"text/event-stream": {}}},
        204: {"description": "`Last-Event-ID` is that of `completed`."},
        **documented(404, 429),
    },
)
async def follow_job(
    client: Request,
    store: Store,
    owner: Owner,
    job_id: JobId,
    last_event_id: Annotated[str, Header(description="Go on after this event.")] = "",
) -> Response:
    """Server-sent events: each iteration as it comes, then the finished job."""
    await store.status(owner, job_id)  # an unknown job must be refused before the stream begins
    if last_event_id == COMPLETED:
        return Response(status_code=204)
    after = _number(last_event_id or "0", "last-event-id", f"give an iteration's number, or `{COMPLETED}`")
    return EventStream(store.follow(owner, job_id, after), client.app.state.streams)


@router.post("/{id}/cancel", response_model=Job, responses=documented(403, 404))
async def cancel_job(client: Request, store: Store, owner: Owner, job_id: JobId) -> Response:
    """Stop the job and keep its price so far. A finished job stays as it is."""
    job = await store.cancel(owner, job_id)
    return _json((await _after_waiting(client, store, owner, job, _CANCEL_WAIT_SECONDS)).json)
