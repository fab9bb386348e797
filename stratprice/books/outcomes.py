"""What became of a trade, as plain data: the same in the library, the command line, the store and the replies."""

from collections.abc import Iterable
from typing import Any, Literal, NotRequired, TypedDict

from stratprice.books.data import Json
from stratprice.books.entries import Entry
from stratprice.books.terms import Terms
from stratprice.spec.errors import FieldError

TradeStatus = Literal["queued", "running", "succeeded", "failed", "canceled", "refused"]


class Outcome(TypedDict):
    status: TradeStatus
    request: NotRequired[Json | None]
    result: NotRequired[Json | None]
    error: NotRequired[Json | None]
    id: NotRequired[str | None]
    """On a service, as a job."""


class Outcomes(dict[int, Outcome]):
    """By the trades' indices. A fit or a model that trades have in common is held once, as it may be large."""

    def __init__(self) -> None:
        super().__init__()
        self._latest: dict[tuple[str, str | None], Any] = {}

    def record(self, index: int, entry: Entry, outcome: Outcome) -> None:
        for holder, name in ((outcome.get("result"), "calibration"), (outcome.get("request"), "model")):
            if holder and holder.get(name):
                if holder[name] != self._latest.get((name, entry.market)):
                    self._latest[name, entry.market] = holder[name]
                holder[name] = self._latest[name, entry.market]
        self[index] = outcome

    def of(self, index: int) -> Outcome:
        """A trade that has none was never begun."""
        return self.get(index) or {"status": "canceled"}


def describe(error: FieldError) -> str:
    return f"{error.pointer}: {error.detail}" if error.pointer else error.detail


def refused(errors: Iterable[FieldError]) -> Outcome:
    faults = list(errors)
    listed = [{"pointer": fault.pointer, "detail": fault.detail} for fault in faults]
    error = {"code": "refused", "message": "; ".join(map(describe, faults)), "errors": listed}
    return {"status": "refused", "error": error}


def refused_in(terms: Terms, entry: Entry, errors: Iterable[FieldError]) -> Outcome:
    return refused(terms.placed(entry, terms.traced(entry, error)) for error in errors)


def failed(code: str, message: str) -> Outcome:
    return {"status": "failed", "error": {"code": code, "message": message}}


def position_of(entry: Entry) -> Json:
    return {
        "quantity": entry.units,
        "multiplier": entry.multiplier or 1.0,
        "currency": entry.currency,
        "fx": entry.fx,
        "underlyings": entry.underlyings,
        "market": entry.market,
        "columns": entry.columns,
    }


def item_of(index: int, entry: Entry, outcome: Outcome) -> Json:
    """A trade as a book lists it."""
    ending = {name: outcome.get(name) for name in ("status", "request", "result", "error")}
    return {"id": outcome.get("id"), "index": index, "label": entry.label, **position_of(entry), **ending}


class Watcher:
    """Is told how a book is getting on, and says when to stop."""

    def stopped(self) -> bool:
        return False

    def count(self, ended: int) -> None:
        """So many of the book's trades have ended."""

    def advance(self, iteration: int, price: float, standard_error: float | None, seconds_left: float | None) -> None:
        """A trade that takes a while has come this far."""
