"""Store a book in short writes, so that Redis is never held up and each write is answered in time."""

import asyncio
import json
import logging
import time
from dataclasses import dataclass
from typing import Any

from stratprice.books.book import Book
from worker.book_forms import HEADERS, VALUE_AT_RISK, Headers, encode, encode_entry, entry_data
from worker.book_room import outcome_bytes
from worker.faults import NoRoomError, SetUpError, UnavailableError
from worker.store import OUTAGE_POLL_SECONDS, FullError, JobStore, digest

_PART_BYTES = 2**19  # Of one write. More would save writes, but hold Redis up for longer.
_PATIENCE_SECONDS = 20.0  # For one write. The script gives an upload up after three times as long.
_MOST_TRIES = 3  # A part is lost only in a failover or a restart, which seldom comes twice.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Contents:
    """A book as it will be stored."""

    trades: int
    parts: list[tuple[int, str]]
    """The index of each one's first trade, and a line for each trade. The last has the last trade alone."""
    terms: str
    notes: str
    shared: dict[str, str]
    """Small parts that are read without the terms, by their names."""
    outcome_bytes: int
    fingerprint: str

    @staticmethod
    def of(book: Book, with_fingerprint: bool) -> "_Contents":
        headers: Headers = {}
        *lines, last = (encode_entry(entry, headers) for entry in book.entries)
        small = {HEADERS: list(headers), VALUE_AT_RISK: book.terms.value_at_risk}
        return _Contents(
            trades=len(book.entries),
            parts=[*_in_parts(lines), (len(lines), last)],
            terms=encode(book.terms.as_data()),
            notes=encode(book.notes),
            shared={name: encode(part) for name, part in small.items() if part},
            outcome_bytes=outcome_bytes(book),
            fingerprint=_fingerprint(book) if with_fingerprint else "",
        )

    def room_after(self, part: int) -> int:
        """To keep for each trade, once this part is stored: for its outcome, and for the parts to come."""
        return self.outcome_bytes + sum(len(lines) for _, lines in self.parts[part + 1 :]) // self.trades


def _in_parts(lines: list[str]) -> list[tuple[int, str]]:
    firsts = [0]
    size = 0
    for index, line in enumerate(lines):
        if size > _PART_BYTES:
            firsts.append(index)
            size = 0
        size += len(line)
    return [(first, "\n".join(lines[first:end])) for first, end in zip(firsts, [*firsts[1:], None], strict=True)]


def _fingerprint(book: Book) -> str:
    """A repeat has the same one, since it leaves out the seed that was drawn and the order of the keys."""
    trades = "".join(digest(json.dumps(entry_data(entry), sort_keys=True)) for entry in book.entries)
    parts = [book.label, book.terms.markets, book.terms.defaults, trades, *filter(None, [book.terms.value_at_risk])]
    return digest(json.dumps(parts, sort_keys=True))


async def upload(jobs: JobStore, keeper: str, book: Book, idempotency_key: str | None) -> list[Any]:
    """Returns the script's view of the book. Nobody sees it before its last write, and the sweep removes a torso."""
    contents = await asyncio.to_thread(_Contents.of, book, bool(idempotency_key))
    first: list[str | int] = [contents.trades, contents.parts[0][1], contents.terms, contents.notes]
    for _ in range(_MOST_TRIES):
        begun = [*first, contents.room_after(0)]
        view = await jobs.admit("book", keeper, begun, book.label, idempotency_key, contents.fingerprint)
        is_repeat = len(view) > 1
        if whole := view if is_repeat else await _finish(jobs, keeper, view[0].decode(), contents):
            return whole
    raise UnavailableError("Redis lost a part of the book each time that it was stored. Nothing of it is kept.")


async def _finish(jobs: JobStore, keeper: str, book_id: str, contents: _Contents) -> list[Any] | None:
    """None if it must begin again: a part was lost, or another upload with its idempotency key ended first."""
    for name, part in contents.shared.items():
        if not await _write(jobs, "share", keeper, book_id, name, part):
            return None
    for number, (index, lines) in enumerate(contents.parts[1:], 1):
        if not (reply := await _write(jobs, "add_trades", keeper, book_id, index, lines, contents.room_after(number))):
            return None
    log.info("Book accepted", extra={"job_id": book_id})
    return list(reply[1])


async def _write(jobs: JobStore, *arguments: str | int) -> Any:
    """It is sent until it is answered. A write whose answer was lost may have been the one that stored the book."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return await jobs.call(*arguments)
        except NoRoomError as error:
            raise FullError(str(error)) from error
        except UnavailableError as error:
            if isinstance(error, SetUpError) or jobs.closing or time.monotonic() > deadline:
                raise
        await asyncio.sleep(OUTAGE_POLL_SECONDS)
