"""What became of a trade, as plain data: the same in the library, the command line, the store and the replies."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NotRequired, TypedDict

from stratprice.books.data import Json
from stratprice.books.entries import Entry
from stratprice.books.risk_lists import Labels, RiskList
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


# Parts that are large, or that nearly every trade of a book repeats.
_OFTEN_ALIKE = {
    "result": ("calibration", "method"),
    "request": ("model", "method", "stop", "greeks", "risk", "scenarios"),
}


class Outcomes(dict[int, Outcome]):
    """By the trades' indices. A part that a trade has in common with the last on its market is held once.

    A result's risk is held as a `RiskList`, until `with_risk_listed` shows it.
    """

    def __init__(self) -> None:
        super().__init__()
        self._latest: defaultdict[tuple[str, str | None], Json] = defaultdict(dict)
        self._labels: dict[Labels, Labels] = {}

    def record(self, index: int, entry: Entry, outcome: Outcome) -> None:
        for kind, holder in (("result", outcome.get("result") or {}), ("request", outcome.get("request") or {})):
            latest = self._latest[kind, entry.market]
            for name in _OFTEN_ALIKE[kind]:
                if part := holder.get(name):
                    holder[name] = latest[name] = latest[name] if part == latest.get(name) else part
        if (result := outcome.get("result")) and result.get("risk"):
            labels, figures = RiskList.of(result["risk"])
            result["risk"] = RiskList(self._labels.setdefault(labels, labels), figures)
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
