"""The trades that the command was given, and what has become of each."""

import sys
from dataclasses import dataclass, field, replace
from enum import IntEnum
from pathlib import Path
from typing import Literal

from stratprice.books import book as books
from stratprice.books.book import Entry, Terms, by_word, refusal
from stratprice.books.book import Json as Json
from stratprice.books.files import Hints, entry_of, read_trades
from stratprice.books.outcomes import describe, failed, refused
from stratprice.fields.errors import FieldError, RequestError
from stratprice.fields.reading import read_json

Status = Literal["pending", "succeeded", "canceled", "refused", "failed"]


class ExitCode(IntEnum):
    PRICED = 0
    FAILED = 1
    REFUSED = 2
    INTERRUPTED = 130


@dataclass
class Trade:
    """One request on its way to an outcome. `request` and `result` have the shapes that the service gives them."""

    source: str
    request: object
    entry: Entry
    status: Status = "pending"
    result: Json | None = None
    error: Json | None = None
    job_id: str | None = None

    @property
    def label(self) -> str | None:
        return self.entry.label

    @property
    def reasons(self) -> list[str]:
        """Why there is no price, one line a cause."""
        if self.error is None:
            return []
        return [describe(FieldError(**each)) for each in self.error.get("errors", [])] or [self.error["message"]]

    def end(self, outcome: Json) -> None:
        self.status, self.result, self.error = outcome["status"], outcome.get("result"), outcome.get("error")
        self.request, self.job_id = outcome.get("request") or self.request, outcome.get("id", self.job_id)

    def refuse(self, errors: list[FieldError]) -> None:
        self.end(refused(errors))

    def fail(self, code: str, message: str) -> None:
        self.end(failed(code, message))


@dataclass
class Book:
    terms: Terms
    trades: list[Trade] = field(default_factory=list)
    is_single: bool = True
    """One file with one bare request. A list of one is still a book, so that a script always gets the same shape."""
    has_positions: bool = False
    """It is more than a list of requests, so its output has quantities and totals."""
    label: str | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def pending(self) -> list[Trade]:
        return [trade for trade in self.trades if trade.status == "pending"]

    @property
    def exit_code(self) -> ExitCode:
        statuses = {trade.status for trade in self.trades}
        if statuses & {"failed", "canceled"}:
            return ExitCode.FAILED
        return ExitCode.REFUSED if "refused" in statuses else ExitCode.PRICED

    def to_price(self) -> books.Book:
        return books.Book([trade.entry for trade in self.trades], self.terms, self.label)

    def record(self, outcomes: dict[int, Json]) -> None:
        for index, outcome in outcomes.items():
            trade = self.trades[index]
            if trade.status == "pending":
                trade.end(outcome)
            if outcome.get("request") and trade.entry.market is not None:
                trade.request = {"model": self.terms.markets[trade.entry.market], **outcome["request"]}


def _read(file: str | Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    except OSError as error:
        raise refusal("", f"cannot read the file: {error.strerror}") from None


def load_terms(markets: Path | None, defaults: Path | None) -> Terms:
    """A file may hold its part under the name that a book has for it."""
    parts = {}
    for name, file in (("markets", markets), ("defaults", defaults)):
        try:
            data = file and read_json(_read(file))
            parts[name] = by_word(data).get(name, data) if isinstance(data, dict) else data
            Terms.of(**{name: parts[name]})
        except RequestError as error:
            raise refusal("", f"{file}: refused: {'; '.join(map(describe, error.errors))}") from None
    return Terms.of(**parts)


def load_book(files: list[str], terms: Terms | None = None, hints: Hints | None = None) -> Book:
    """Read every file. One that cannot be read becomes a refused trade, and does not stop the others."""
    book = Book(
        given := terms or Terms(), is_single=len(files) == 1 and not files[0].lower().endswith((".jsonl", ".ndjson"))
    )
    for file in files:
        name = "standard input" if file == "-" else file
        try:
            _add(book, name, _read(file), given, hints or Hints(), is_alone=len(files) == 1)
        except RequestError as error:
            book.trades.append(Trade(name, None, Entry({}, errors=error.errors)))
    whole = books.Book.of((trade.entry for trade in book.trades), book.terms)
    for trade, entry in zip(book.trades, whole.entries, strict=True):
        trade.entry = replace(entry, errors=list(dict.fromkeys(entry.errors)))
        book.has_positions |= entry.quantity is not None or entry.market is not None or bool(entry.columns)
        if entry.errors:
            trade.refuse([book.terms.placed(entry, error) for error in trade.entry.errors])
    return book


def _add(book: Book, name: str, raw: bytes, terms: Terms, hints: Hints, is_alone: bool) -> None:
    found = read_trades(raw, terms, hints)
    if isinstance(found, list):
        book.trades += [
            Trade(f"{name}, {each.place}" if each.place else name, each.data, entry_of(each)) for each in found
        ]
        book.is_single &= not found[0].place
        return
    if not is_alone and (found.terms.markets, found.terms.defaults) != (terms.markets, terms.defaults):
        raise refusal(
            "", "has markets or defaults of its own; price it alone, or give them as --markets and --defaults"
        )
    book.terms, book.is_single, book.has_positions = book.terms.overridden_by(found.terms), False, True
    book.label = found.label or Path(name).name
    book.notes += [f"{name}: note: {note}" for note in found.notes]
    for number, entry in enumerate(found.entries, 1):
        book.trades.append(Trade(f"{name}, {entry.place or f'trade {number}'}", entry.fields, entry))
