"""From a trade to its checked request, and from its run to its outcome."""

from stratprice.books.book import Entry, Json, Terms
from stratprice.engine.request import Request, parse_request
from stratprice.engine.run import Run
from stratprice.fields.errors import RequestError


def request_of(terms: Terms, entry: Entry, index: int) -> Request:
    if entry.errors:
        raise RequestError(entry.errors)
    return parse_request(terms.request_of(entry, index))


def outcome_of(entry: Entry, request: Request, run: Run) -> Json:
    """Before the run is over, what canceling it would leave. A market is named once, and not in each trade."""
    result = run.result()
    return {
        "status": "succeeded" if run.finished else "canceled",
        "request": request.model_dump(mode="json", exclude_none=True, exclude={"model"} if entry.market else None),
        "result": result and result.model_dump(mode="json"),
    }
