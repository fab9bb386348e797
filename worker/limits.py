"""The service's own limit on a request."""

from stratprice.spec.errors import FieldError, RequestError
from stratprice.tasks.request import Request


def require_within_run_time(request: Request, limit: float) -> None:
    if "stop" in request.model_fields_set and (request.stop.max_seconds or 0) > limit:
        detail = f"This service runs a job for at most {limit:g} seconds. Ask for that or less."
        raise RequestError([FieldError("/stop/max_seconds", detail)])
