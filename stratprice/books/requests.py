"""From a trade to its checked request, and from its run to its outcome."""

from stratprice.books.data import Json
from stratprice.books.entries import Entry
from stratprice.books.markets import shared_market
from stratprice.books.outcomes import Outcome
from stratprice.books.scenarios import AsWritten, scenarios_for
from stratprice.books.terms import Terms
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.schema import as_word
from stratprice.tasks.registry import PriceTask
from stratprice.tasks.request import IN_A_BOOK, Request, parse_request


def request_of(terms: Terms, entry: Entry, index: int) -> Request:
    if entry.errors:
        raise RequestError(faults_of(terms, entry, index))
    return _parsed(terms, entry, index)


def _parsed(terms: Terms, entry: Entry, index: int) -> Request:
    data = terms.request_of(entry, index)
    if entry.is_by_name and entry.market is not None:
        names = entry.underlyings or []
        if not names or not terms.names[entry.market].keys() >= set(names):  # Its entry has that fault already.
            raise RequestError(entry.errors)
        data["market"] = shared_market(terms, entry.market).for_names(names)
    for name in [name for name in data if as_word(name) == "scenarios" and data[name] is not None]:
        data[name] = scenarios_for(terms, entry)
    return parse_request(data, IN_A_BOOK)


def faults_of(terms: Terms, entry: Entry, index: int) -> list[FieldError]:
    """Those that were found in reading the trade, and then any others of its request."""
    try:
        if entry.fields:
            _parsed(terms, entry, index)
    except RequestError as refusal:
        others = [error for error in refusal.errors if not any(_follows(error, known) for known in entry.errors)]
        return [*entry.errors, *others]
    return entry.errors


def _follows(error: FieldError, known: FieldError) -> bool:
    """Whether the error only says that a field is missing which is known to be unreadable."""
    if not known.pointer:
        return error.detail.startswith("is required")
    cause = "/model" if known.pointer == "/market" else known.pointer
    return f"{cause}/".startswith(f"{error.pointer}/") or error.pointer.startswith(f"{cause}/")


def outcome_of(terms: Terms, entry: Entry, request: Request, run: PriceTask) -> Outcome:
    """Before the run is over, what canceling it would leave. A market is named once, and not in each trade."""
    result = run.result()
    shared = set() if entry.market is None else {"market" if entry.is_by_name else "model"}
    written = {"scenarios": request.scenarios.written} if isinstance(request.scenarios, AsWritten) else {}
    left_out = request.left_unwritten() | dict.fromkeys([*shared, *written], True)
    return {
        "status": "succeeded" if run.finished else "canceled",
        "request": request.model_dump(mode="json", exclude_none=True, exclude=left_out) | written,
        "result": None if result is None else _in_the_book(terms, entry, result.model_dump(mode="json")),
    }


def _in_the_book(terms: Terms, entry: Entry, result: Json) -> Json:
    """A trade is priced on its own pairs' correlations alone, and its risk must point to those of the book's market."""
    if result["risk"] and entry.is_by_name and entry.market is not None:
        pointers = shared_market(terms, entry.market).correlation_pointers(entry.underlyings or [])
        for own in result["risk"]:
            own["pointer"] = pointers.get(own["pointer"], own["pointer"])
    return result
