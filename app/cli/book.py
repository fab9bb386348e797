"""The trades that the command was given, and what has become of each."""

import sys
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any, Literal

from stratprice.fields.errors import FieldError, RequestError
from stratprice.fields.reading import BookEntry, read_book

Json = dict[str, Any]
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
    status: Status = "pending"
    result: Json | None = None
    error: Json | None = None
    job_id: str | None = None

    @property
    def label(self) -> str | None:
        label = self.request.get("label") if isinstance(self.request, dict) else None
        return label if isinstance(label, str) else None

    @property
    def reasons(self) -> list[str]:
        """Why there is no price, one line a cause."""
        if self.error is None:
            return []
        return [_describe(FieldError(**each)) for each in self.error.get("errors", [])] or [self.error["message"]]

    def refuse(self, errors: list[FieldError]) -> None:
        self.status = "refused"
        self.error = {
            "code": "refused",
            "message": "; ".join(map(_describe, errors)),
            "errors": [{"pointer": error.pointer, "detail": error.detail} for error in errors],
        }

    def fail(self, code: str, message: str) -> None:
        self.status, self.error = "failed", {"code": code, "message": message}


def _describe(error: FieldError) -> str:
    return f"{error.pointer}: {error.detail}" if error.pointer else error.detail


@dataclass
class Book:
    trades: list[Trade] = field(default_factory=list)
    is_single: bool = True
    """One file with one bare request. A list of one is still a book, so that a script always gets the same shape."""

    @property
    def pending(self) -> list[Trade]:
        return [trade for trade in self.trades if trade.status == "pending"]

    @property
    def exit_code(self) -> ExitCode:
        statuses = {trade.status for trade in self.trades}
        if statuses & {"failed", "canceled"}:
            return ExitCode.FAILED
        return ExitCode.REFUSED if "refused" in statuses else ExitCode.PRICED


def load_book(files: list[str]) -> Book:
    """Read every file. One that cannot be read becomes a refused trade, and does not stop the others."""
    book = Book(is_single=len(files) == 1 and not files[0].lower().endswith((".jsonl", ".ndjson")))
    for file in files:
        name = "standard input" if file == "-" else file
        for entry in _entries(file):
            trade = Trade(f"{name}, {entry.place}" if entry.place else name, entry.data)
            if entry.errors:
                trade.refuse(entry.errors)
            book.trades.append(trade)
            book.is_single &= not entry.place
    return book


def _entries(file: str) -> list[BookEntry]:
    try:
        return read_book(sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes())
    except OSError as error:
        return [BookEntry("", errors=[FieldError("", f"cannot read the file: {error.strerror}")])]
    except RequestError as refusal:
        return [BookEntry("", errors=refusal.errors)]
