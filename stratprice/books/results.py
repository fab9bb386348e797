"""A priced book, as the library returns it."""

from typing import TYPE_CHECKING, Any

from pydantic import Field

from stratprice.books.book import Book
from stratprice.books.data import Json
from stratprice.books.outcomes import Outcomes, TradeStatus, item_of
from stratprice.books.risk_lists import with_risk_listed
from stratprice.books.tables.writing import columns_of, row_of
from stratprice.books.totals import Totals, totals_of
from stratprice.spec.errors import FieldError
from stratprice.spec.results import Calibration, Greek, Record, Result, Risk, Shifted
from stratprice.spec.scenario_tables import scenario_frame_of
from stratprice.spec.tables import require_pandas, risk_frame_of

if TYPE_CHECKING:
    import pandas


class TradeError(Record):
    headline = ("code", "message")

    code: str
    message: str
    errors: list[FieldError] | None = Field(default=None, description="Where the trade was refused.")


class TradeResult(Record):
    headline = ("label", "quantity", "status", "result", "error")

    index: int = Field(description="Its place in the book, from 0.")
    id: str | None = Field(default=None, description="On a service, its id as a job.")
    label: str | None
    quantity: float
    multiplier: float
    currency: str | None
    fx: float | None = Field(description="The book's rate for its currency.")
    underlyings: list[str] | None
    market: str | None
    columns: dict[str, Any] | None = Field(description="Those that were carried through.")
    status: TradeStatus
    request: dict[str, Any] | None = Field(description="Once it has run: with its defaults and seed, but no market.")
    result: Result | None = Field(description="For one unit.")
    error: TradeError | None


_FIELD_NAMES: dict[type, set[str]] = {
    kind: set(kind.model_fields) for kind in (TradeResult, Result, Greek, Risk, Shifted)
}


def _slimmed(trade: TradeResult) -> TradeResult:
    """pydantic gives each record its own set of the fields' names. Those would be a third of a book's memory."""
    result = trade.result
    parts = (
        ()
        if result is None
        else (result, *(result.greeks or {}).values(), *(result.risk or ()), *(result.scenarios or ()))
    )
    for record in (trade, *parts):
        object.__setattr__(record, "__pydantic_fields_set__", _FIELD_NAMES[type(record)])
    return trade


class BookResult(Record):
    headline = ("totals", "notes")

    trades: list[TradeResult]
    totals: Totals
    notes: list[str] = Field(description="How a table was read.")

    @staticmethod
    def of(book: Book, outcomes: Outcomes) -> "BookResult":
        """It empties `outcomes` as it goes, so that a large book is not held twice."""
        totals = totals_of(book, outcomes)
        trades = []
        fits: dict[
            int, tuple[Json, Calibration]
        ] = {}  # By identity, so that a shared fit is not copied for each trade.
        for index, entry in enumerate(book.entries):
            item = item_of(index, entry, outcomes.of(index))
            item["result"] = with_risk_listed(item["result"])
            outcomes.pop(index, None)
            if fit := (item["result"] or {}).get("calibration"):
                if id(fit) not in fits:
                    fits[id(fit)] = fit, Calibration.model_validate(fit)
                item["result"] = item["result"] | {"calibration": fits[id(fit)][1]}
            trades.append(_slimmed(TradeResult(**item)))
        return BookResult(trades=trades, totals=totals, notes=book.notes)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each trade, with the columns of the CSV output. It needs pandas."""
        require_pandas()
        import pandas

        rows = [row_of(trade.model_dump(exclude={"result": {"risk"}}), source="") for trade in self.trades]
        frame = pandas.DataFrame(rows, columns=columns_of(rows)).drop(columns="source")
        frame["seed"] = pandas.array([row.get("seed") for row in rows], "UInt64")  # A gap would make floats of them.
        return frame

    def risk_frame(self) -> "pandas.DataFrame":
        """A row for each factor of the totals' risk. It needs pandas."""
        return risk_frame_of(self.totals.risk)

    def scenario_frame(self) -> "pandas.DataFrame":
        """A row for each of the totals' scenarios. It needs pandas."""
        return scenario_frame_of(self.totals.model_dump(exclude={"risk"}))
