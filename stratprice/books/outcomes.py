"""What became of a trade, as plain data: the same here, in the store and in the service's replies."""

from collections.abc import Iterable
from typing import Literal

from stratprice.books.book import Entry, Json, Terms
from stratprice.fields.errors import FieldError

TradeStatus = Literal["queued", "running", "succeeded", "failed", "canceled", "refused"]


def describe(error: FieldError) -> str:
    return f"{error.pointer}: {error.detail}" if error.pointer else error.detail


def refused(errors: Iterable[FieldError]) -> Json:
    faults = list(errors)
    listed = [{"pointer": fault.pointer, "detail": fault.detail} for fault in faults]
    error = {"code": "refused", "message": "; ".join(map(describe, faults)), "errors": listed}
    return {"status": "refused", "error": error}


def refused_in(terms: Terms, entry: Entry, errors: Iterable[FieldError]) -> Json:
    return refused(terms.placed(entry, terms.traced(entry, error)) for error in errors)


def failed(code: str, message: str) -> Json:
    return {"status": "failed", "error": {"code": code, "message": message}}


def item_of(index: int, entry: Entry, outcome: Json) -> Json:
    """A trade as a book lists it."""
    return {
        "index": index,
        "label": entry.label,
        "quantity": entry.weight,
        "market": entry.market,
        "columns": entry.columns,
        **{name: outcome.get(name) for name in ("status", "request", "result", "error")},
    }


class Watcher:
    """Is told how a book is getting on, and says when to stop."""

    def stopped(self) -> bool:
        return False

    def count(self, ended: int) -> None:
        """Of its trades."""

    def advance(self, iteration: int, price: float, standard_error: float | None, seconds_left: float | None) -> None:
        """Of a trade that takes a while."""
