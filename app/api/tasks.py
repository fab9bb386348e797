"""A route for each task but pricing, such as /v1/calibrations. What it accepts is a job under /v1/jobs."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from pydantic.alias_generators import to_snake

from app.api import jobs, replies
from app.api.inputs import Owner, Store, Wait, request_for
from app.api.openapi import json_body
from app.api.problems import OF_ANY_ROUTE
from app.api.replies import IdempotencyKey
from app.api.schema import JOB_SHAPES
from stratprice.tasks.price import Pricing
from stratprice.tasks.registry import TASKS, AnyTask
from stratprice.tasks.task import TaskRequest

router = APIRouter(prefix="/v1", tags=["jobs"], responses=OF_ANY_ROUTE)


def _add_route(task: type[AnyTask]) -> None:
    """It is named for the task's result."""
    noun = to_snake(task.result_type.__name__)

    @router.post(
        f"/{noun.replace('_', '-')}s",
        name=f"submit_{noun}",
        description=task.__doc__,
        openapi_extra=json_body(task.request_type),
        **replies.submission_documented("job", JOB_SHAPES[task.name]),
    )
    async def submit(
        client: Request,
        store: Store,
        owner: Owner,
        request: Annotated[TaskRequest, Depends(request_for(task))],
        wait: Wait,
        idempotency_key: IdempotencyKey = "",
    ) -> Response:
        job = await store.submit(owner, request, idempotency_key)
        return await replies.accepted(client, store, owner, job, wait, jobs.router.prefix)


for _task in TASKS.values():
    if _task is not Pricing:  # Its route is /v1/jobs itself.
        _add_route(_task)
