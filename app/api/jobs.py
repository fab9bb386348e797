"""The routes under /v1/jobs."""

import re
from dataclasses import replace
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api import replies
from app.api.inputs import Body, Books, Owner, Store, Wait, Wanted
from app.api.openapi import json_body
from app.api.problems import OF_AN_ID, OF_ANY_ROUTE
from app.api.replies import Cursor, Id, IdempotencyKey, LastEventId, Limit
from app.api.schema import ALL_TASKS, JOB_SHAPES, AnyJob, IterationList, JobList, ListedTask
from app.examples import load_examples
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import Request as PricingRequest

_TRADE_ID = re.compile(r"([0-9a-f]{32})-([0-9]{1,9})")

_MaxSeconds = Annotated[
    float | None, Query(gt=0, allow_inf_nan=False, description="Where the request's `stop` has none.")
]

_Task = Annotated[ListedTask, Query(description="Only prices are listed unless it says otherwise.")]

PRICING_BODY = json_body(PricingRequest, examples={name: {"value": each} for name, each in load_examples().items()})

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=OF_ANY_ROUTE)


def _with_time_limit(request: PricingRequest, seconds: float) -> PricingRequest:
    if request.stop.max_seconds is not None:
        return request
    return request.model_copy(update={"stop": request.stop.model_copy(update={"max_seconds": seconds})})


@router.post("", openapi_extra=PRICING_BODY, **replies.submission_documented("job", JOB_SHAPES[Pricing.name]))
async def submit_job(
    client: Request,
    store: Store,
    owner: Owner,
    request: Body,
    wait: Wait,
    max_seconds: _MaxSeconds = None,
    idempotency_key: IdempotencyKey = "",
) -> Response:
    """Price a request."""
    if max_seconds is not None:
        request = _with_time_limit(request, min(max_seconds, client.app.state.settings.max_run_seconds))
    job = await store.submit(owner, request, idempotency_key)
    return await replies.accepted(client, store, owner, job, wait, router.prefix)


@router.get("", response_model=JobList)
async def list_jobs(
    store: Store,
    owner: Owner,
    wanted: Wanted,
    task: _Task = Pricing.name,
    limit: Limit = replies.USUAL_PAGE,
    cursor: Cursor = "",
) -> Response:
    """Jobs, newest first. A book's trades are not among them."""
    if task != ALL_TASKS:
        wanted = replace(wanted, task=task)
    return replies.listed(await store.page(owner, wanted, replies.place_of(cursor), limit))


@router.get("/{id}", response_model=AnyJob, responses=OF_AN_ID)
async def read_job(client: Request, store: Store, books: Books, owner: Owner, job_id: Id, wait: Wait) -> Response:
    """The job as it stands, or a book's trade in the same form."""
    if trade := _TRADE_ID.fullmatch(job_id):
        return replies.json_reply((await books.trade_as_job(owner, trade[1], int(trade[2]))).json)
    return replies.json_reply((await store.wait(owner, job_id, wait, client.is_disconnected)).json)


@router.delete("/{id}", status_code=HTTPStatus.NO_CONTENT, responses=OF_AN_ID)
async def delete_job(store: Store, owner: Owner, job_id: Id) -> None:
    """Cancel the job if need be, and remove it."""
    await store.delete(owner, job_id)


@router.get("/{id}/iterations", response_model=IterationList, responses=OF_AN_ID)
async def list_iterations(
    store: Store,
    owner: Owner,
    job_id: Id,
    after: Annotated[int, Query(ge=0, le=replies.LARGEST_NUMBER, description="Start after this iteration.")] = 0,
    limit: Limit = replies.LONGEST_PAGE,
) -> Response:
    """The job's iterations so far, oldest first."""
    page = await store.iterations(owner, job_id, after, limit)
    following = b"%d" % page.iterations[-1][0] if page.more else None
    return replies.page_reply([data for _, data in page.iterations], following)


@router.get("/{id}/events", response_class=Response, responses=replies.events_documented("iteration"))
async def follow_job(
    client: Request, store: Store, owner: Owner, job_id: Id, last_event_id: LastEventId = ""
) -> Response:
    """Server-sent events: each iteration as it comes, then the finished job."""
    return await replies.followed(client, store, owner, job_id, last_event_id, "iteration")


@router.post("/{id}/cancel", response_model=AnyJob, responses=OF_AN_ID)
async def cancel_job(client: Request, store: Store, owner: Owner, job_id: Id) -> Response:
    """Stop the job and keep its result so far. A finished job stays as it is."""
    return await replies.canceled(client, store, owner, job_id)
