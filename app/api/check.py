"""The route that checks a request without pricing it."""

import asyncio

from fastapi import APIRouter, Request
from pydantic import BaseModel

from app.api.inputs import Body, Owner
from app.api.problems import documented
from app.api.schema import request_body
from stratprice.tasks.units import FieldCaution, by_field
from worker.limits import require_within_run_time

router = APIRouter(tags=["jobs"])


class Check(BaseModel):
    warnings: list[FieldCaution]


@router.post("/v1/check", responses=documented(401, 403, 408, 413, 422), openapi_extra=request_body())
async def check_request(client: Request, owner: Owner, request: Body) -> Check:
    """Refuse a request as submitting it would, or name its likely slips of unit. Nothing is priced or stored."""
    require_within_run_time(request, client.app.state.settings.max_run_seconds)
    return Check(warnings=by_field(await asyncio.to_thread(request.suspects), request))
