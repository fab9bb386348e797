"""Every error that the API gives, as RFC 9457 problem details."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from stratprice.spec.errors import RequestError
from worker.faults import UnavailableError
from worker.records import NewerFormatError
from worker.store import FullError, UnknownJobError

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "1"}
_RETRY_LATER = {"Retry-After": "5"}  # Seconds. A full queue or store takes longer to clear than an outage.
_MEANINGS = {
    HTTPStatus.UNAUTHORIZED: "Keys are set, and the request has none of them.",
    HTTPStatus.FORBIDDEN: "A web page sent the request, and its origin is neither the service's own nor allowed.",
    HTTPStatus.NOT_FOUND: "The job or book is unknown, has expired, or belongs to another key.",
    HTTPStatus.REQUEST_TIMEOUT: "The body did not arrive in time.",
    HTTPStatus.CONFLICT: "A later release stored it.",
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE: "The body is too large.",
    HTTPStatus.UNPROCESSABLE_ENTITY: "The request is refused; `errors` says where and why.",
    HTTPStatus.TOO_MANY_REQUESTS: "A limit is reached. Try again after `Retry-After` seconds.",
    HTTPStatus.SERVICE_UNAVAILABLE: "The service cannot answer for now. Try again after `Retry-After` seconds.",
}


class Fault(BaseModel):
    pointer: str = Field(description="A JSON pointer into the body; empty if no one field of it is at fault.")
    detail: str = Field(description="What is wrong, and what would be right.")
    parameter: str | None = Field(None, description="The query parameter or header at fault, if one is.")
    choices: list[str] | None = Field(None, description="For a book's `sheet`: the values that would settle it.")


class Problem(BaseModel):
    type: str
    title: str
    status: int
    detail: str
    errors: list[Fault] | None = None


def documented(*statuses: HTTPStatus) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entries for these errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


OF_ANY_ROUTE = documented(
    HTTPStatus.UNAUTHORIZED,
    HTTPStatus.FORBIDDEN,
    HTTPStatus.CONFLICT,
    HTTPStatus.UNPROCESSABLE_ENTITY,
    HTTPStatus.SERVICE_UNAVAILABLE,
)
"""Under /v1, where it reads or writes the store."""
OF_A_BODY = documented(HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
OF_AN_ID = documented(HTTPStatus.NOT_FOUND)


def respond(
    status: int, detail: str, headers: Mapping[str, str] | None = None, errors: list[dict[str, Any]] | None = None
) -> Response:
    problem = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    # json.dumps escapes to ASCII, so no text quoted from a request can fail to encode.
    return Response(json.dumps(problem | ({"errors": errors} if errors else {})), status, headers, MEDIA_TYPE)


def _refuse(errors: list[dict[str, Any]]) -> Response:
    first, *others = errors
    detail = f"{first['pointer']}: {first['detail']}" if first["pointer"] else first["detail"]
    return respond(
        HTTPStatus.UNPROCESSABLE_ENTITY, detail + (f" (and {len(others)} more)" if others else ""), errors=errors
    )


def _parameter_fault(fault: Mapping[str, Any]) -> dict[str, str]:
    name = str(fault["loc"][1])
    return {"pointer": "", "parameter": name, "detail": f"{name}: {fault['msg'].removeprefix('Value error, ')}"}


async def _handle(request: Request, error: Exception) -> Response:
    prefix = request.app.state.settings.root_path
    match error:
        case RequestError():
            return _refuse([asdict(fault) for fault in error.errors])
        case RequestValidationError():
            return _refuse([_parameter_fault(fault) for fault in error.errors()])
        case HTTPException(status_code=HTTPStatus.NOT_FOUND):
            return respond(HTTPStatus.NOT_FOUND, f"There is no such route. They are listed at {prefix}/docs.")
        case HTTPException(status_code=HTTPStatus.METHOD_NOT_ALLOWED):
            # Starlette lists the methods of the first route on a path, and a path may have several routes.
            template = re.sub(r"^(/v1/\w+/)[^/]+", r"\1{id}", request.url.path.removeprefix(prefix))
            described = request.app.openapi()["paths"].get(template)
            allowed = ", ".join(described).upper() if described else (error.headers or {}).get("Allow", "GET")
            return respond(HTTPStatus.METHOD_NOT_ALLOWED, f"This route takes {allowed}.", {"Allow": allowed})
        case HTTPException():
            return respond(error.status_code, error.detail, error.headers)
        case UnknownJobError():
            kind = "book" if "/v1/books/" in request.url.path else "job"
            return respond(HTTPStatus.NOT_FOUND, f"There is no {kind} with this id. It may have expired.")
        case NewerFormatError():
            return respond(HTTPStatus.CONFLICT, str(error))
        case FullError():
            return respond(HTTPStatus.TOO_MANY_REQUESTS, str(error), _RETRY_LATER)
        case UnavailableError():
            return respond(HTTPStatus.SERVICE_UNAVAILABLE, str(error), RETRY_SOON)
        case _:
            return respond(
                HTTPStatus.INTERNAL_SERVER_ERROR, "The service met a fault of its own. Its log has the details."
            )


def add_problem_handlers(app: FastAPI) -> None:
    stated = (RequestError, UnknownJobError, NewerFormatError, FullError, UnavailableError)
    for kind in (*stated, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _handle)
