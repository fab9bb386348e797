"""A priced book, as the library returns it."""

from typing import TYPE_CHECKING, Any

from pydantic import Field

from stratprice.books.book import Book, Json
from stratprice.books.outcomes import TradeStatus, item_of
from stratprice.books.totals import Tally, Totals
from stratprice.books.writing import columns_of, row_of
from stratprice.fields.errors import FieldError
from stratprice.fields.results import Record, Result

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
    market: str | None
    columns: dict[str, Any] | None = Field(description="Those that were carried through.")
    status: TradeStatus
    request: dict[str, Any] | None = Field(description="Once it has run: with its defaults and seed, but no market.")
    result: Result | None = Field(description="For one unit.")
    error: TradeError | None


class BookResult(Record):
    headline = ("totals", "notes")

    trades: list[TradeResult]
    totals: Totals
    notes: list[str] = Field(description="What was passed over or assumed in reading a table.")

    @staticmethod
    def of(book: Book, outcomes: dict[int, Json]) -> "BookResult":
        trades = [
            TradeResult(**item_of(index, entry, outcome), id=outcome.get("id"))
            for index, entry in enumerate(book.entries)
            for outcome in [outcomes.get(index, {"status": "canceled"})]
        ]
        return BookResult(trades=trades, totals=totals_of(book, outcomes), notes=book.notes)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each trade, with the columns of the CSV output. It needs pandas."""
        try:
            import pandas
        except ModuleNotFoundError:
            raise ModuleNotFoundError("to_frame needs pandas: pip install pandas") from None
        rows = [row_of(trade.model_dump(), source="") for trade in self.trades]
        frame = pandas.DataFrame(rows, columns=columns_of(rows)).drop(columns="source")
        frame["seed"] = pandas.array([row.get("seed") for row in rows], "UInt64")  # A gap would make floats of them.
        return frame


def totals_of(book: Book, outcomes: dict[int, Json]) -> Totals:
    tally = Tally()
    for index, outcome in outcomes.items():
        tally.add(index, book.entries[index], outcome)
    return tally.totals(len(book.entries))
