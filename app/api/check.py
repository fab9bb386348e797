"""The route that checks a request without pricing it."""

import asyncio
from http import HTTPStatus

from fastapi import APIRouter, Request
from pydantic import BaseModel

from app.api.inputs import Body, Owner
from app.api.jobs import PRICING_BODY
from app.api.problems import OF_A_BODY, documented
from stratprice.tasks.units import FieldCaution, by_field

_ERRORS = OF_A_BODY | documented(HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.UNPROCESSABLE_ENTITY)

router = APIRouter(tags=["jobs"])


class Check(BaseModel):
    warnings: list[FieldCaution]


@router.post("/v1/check", responses=_ERRORS, openapi_extra=PRICING_BODY)
async def check_request(client: Request, owner: Owner, request: Body) -> Check:
    """Refuse a request as submitting it would, or name the suspects of a wrong unit. Nothing is priced or stored."""
    request.check_run_time(client.app.state.settings.max_run_seconds)
    return Check(warnings=by_field(await asyncio.to_thread(request.suspects), request))
