"""The clients' side of the store, for books."""

import asyncio
import json
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from stratprice.books.book import Book, Entry, Json, by_word
from stratprice.books.outcomes import item_of
from stratprice.books.totals import Tally
from worker.faults import UnavailableError
from worker.records import UNFINISHED, Filter, JobPage, StoredJob, require_known_format, timestamp
from worker.store import OUTAGE_POLL_SECONDS, JobStore, UnknownJobError, digest

_PAGE = 500
_OUTCOME_BYTES, _BYTES_PER_SCENARIO = 2048, 160  # Without vectors, and with Redis's own overhead.
_MOST_TALLIES = 64


def encode(data: object) -> str:
    return json.dumps(data, separators=(",", ":"), allow_nan=False)


def _keeper(owner: str) -> str:
    """Books are listed apart from their owner's jobs."""
    return f"books:{owner}"


@dataclass
class _RunningTally:
    tally: Tally = field(default_factory=Tally)
    indices: list[int] = field(default_factory=list)
    """Of the first so many trades that ended."""
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)

    def add(self, rows: list[Any]) -> None:
        for index, _, entry, outcome in rows:
            self.tally.add(index, Entry.decode(entry), json.loads(outcome))
            self.indices.append(index)


def _contents(book: Book, with_fingerprint: bool) -> tuple[list[str | int], str]:
    terms, lines = book.terms, "\n".join(entry.encode() for entry in book.entries)
    asked = (by_word(entry.fields).get("scenarios", terms.defaults.get("scenarios")) for entry in book.entries)
    scenarios = sum(len(each) for each in asked if isinstance(each, list)) / len(book.entries)
    outcome_bytes = _OUTCOME_BYTES + round(_BYTES_PER_SCENARIO * scenarios)
    fingerprint = ""
    if with_fingerprint:  # Without the seed that was drawn, and whatever the order of the keys.
        trades = "".join(digest(json.dumps(json.loads(line), sort_keys=True)) for line in lines.split("\n"))
        fingerprint = digest(json.dumps([book.label, terms.markets, terms.defaults, trades], sort_keys=True))
    return [len(book.entries), lines, encode(vars(terms)), encode(book.notes), outcome_bytes], fingerprint


class BookStore:
    """As `JobStore`, on whose connections it works. A book comes back in the form of a job: its JSON and status."""

    def __init__(self, jobs: JobStore) -> None:
        self._jobs = jobs
        self._tallies: dict[str, _RunningTally] = {}

    async def submit(self, owner: str, book: Book, idempotency_key: str | None = None) -> StoredJob:
        contents, fingerprint = await asyncio.to_thread(_contents, book, bool(idempotency_key))
        view = await self._jobs.admit("book", _keeper(owner), contents, book.label, idempotency_key, fingerprint)
        return await self._described(owner, view)

    async def read(self, owner: str, book_id: str) -> StoredJob:
        return await self._described(owner, await self._jobs.call_on("read", _keeper(owner), book_id))

    async def status(self, owner: str, book_id: str) -> str:
        return await self._jobs.status(_keeper(owner), book_id)

    async def wait(
        self, owner: str, book_id: str, seconds: float, abandoned: Callable[[], Awaitable[bool]]
    ) -> StoredJob:
        await self._jobs.wait_for_end(_keeper(owner), book_id, seconds, abandoned)
        return await self.read(owner, book_id)

    async def cancel(self, owner: str, book_id: str) -> StoredJob:
        return await self._described(owner, await self._jobs.call_on("cancel", _keeper(owner), book_id))

    async def delete(self, owner: str, book_id: str) -> None:
        await self._jobs.delete(_keeper(owner), book_id)
        self._tallies.pop(book_id, None)

    async def page(self, owner: str, wanted: Filter, before: int | None, limit: int) -> JobPage:
        views, cursor = await self._jobs.views(_keeper(owner), wanted, before, limit)
        books = []
        for view in views:
            with suppress(UnknownJobError):  # It has gone meanwhile.
                books.append(await self._described(owner, view))
        return JobPage(books, cursor)

    async def _described(self, owner: str, view: list[Any]) -> StoredJob:
        name, counted, under_way, now, version, state, created, started, finished, label, notes, totals = view
        require_known_format(name, version)
        book_id, status, counts = name.decode(), state.decode(), json.loads(counted)
        if status == "canceled":
            counts |= {"queued": 0, "running": 0, "canceled": counts["canceled"] + counts["queued"] + counts["running"]}
        trades, unfinished = sum(counts.values()), counts["queued"] + counts["running"]
        progress = None
        if status == "running":
            pace = (int(now) - int(started)) / 1000 / (trades - unfinished) if trades > unfinished else None
            progress = {"seconds_left": pace and round(pace * unfinished, 1), "running": json.loads(under_way)}
        book = {
            "id": book_id,
            "status": status,
            "label": label.decode() or None,
            "created_at": timestamp(created),
            "started_at": timestamp(started),
            "finished_at": timestamp(finished),
            "counts": {each: counts[each] for each in (*UNFINISHED, "succeeded", "failed", "canceled", "refused")},
            "progress": progress,
            "totals": json.loads(totals or await self._totals(owner, book_id, trades, unfinished, bool(finished))),
            "notes": json.loads(notes),
        }
        return StoredJob(book_id, status, encode(book).encode())

    async def _totals(self, owner: str, book_id: str, trades: int, unfinished: int, are_final: bool) -> str:
        """Only the trades that have ended since the last time are read. The final totals are kept with the book."""
        running = self._tallies.pop(book_id, _RunningTally())
        self._tallies[book_id] = running  # Now the newest.
        if len(self._tallies) > _MOST_TALLIES:
            del self._tallies[next(iter(self._tallies))]
        async with running.lock:
            if are_final and not await self._is_in_step(owner, book_id, running):
                running.tally, running.indices = Tally(), []
            while (known := len(running.indices)) < trades - unfinished:
                _, _, rows = await self._jobs.call_on("ended_trades", _keeper(owner), book_id, known, _PAGE)
                if not rows:
                    break
                running.add(rows)
            totals = running.tally.totals(trades).model_dump_json()
        if are_final:
            self._tallies.pop(book_id, None)
            with suppress(UnavailableError):
                await self._jobs.call_on("keep_totals", _keeper(owner), book_id, totals)
        return totals

    async def _is_in_step(self, owner: str, book_id: str, running: _RunningTally) -> bool:
        """A primary that dies can take its last writes with it, and those trades then end again in another order."""
        order: list[bytes] = (await self._jobs.call_on("order", _keeper(owner), book_id))[0]
        return running.indices == list(map(int, order[: len(running.indices)]))

    async def trades(self, owner: str, book_id: str, first: int, limit: int) -> tuple[list[Json], int | None]:
        """In the order given, with the index that follows them, if any."""
        status, total, rows = await self._jobs.call_on("trades", _keeper(owner), book_id, first, limit)
        following = first + len(rows)
        return await self._items(book_id, status, rows), following if following < total else None

    async def every_trade(self, owner: str, book_id: str, first: int = 0) -> AsyncIterator[list[Json]]:
        following: int | None = first
        while following is not None:
            items, following = await self.trades(owner, book_id, following, _PAGE)
            yield items

    async def _items(self, book_id: str, book_status: bytes, rows: list[Any]) -> list[Json]:
        items, calibrations = [], dict[str, Any]()
        for index, status, entry, stored in rows:
            outcome: Json = {"status": "canceled" if book_status == b"canceled" else status.decode()}
            outcome = outcome if status.decode() in UNFINISHED else json.loads(stored)
            if isinstance(name := (outcome.get("result") or {}).get("calibration"), str):  # It is stored once.
                if name not in calibrations:
                    calibrations[name] = json.loads(await self._jobs.call("shared", book_id, name) or "null")
                outcome["result"]["calibration"] = calibrations[name]
            items.append({"id": f"{book_id}-{index}"} | item_of(index, Entry.decode(entry), outcome))
        return items

    async def trade_as_job(self, owner: str, book_id: str, index: int) -> StoredJob:
        """It has the book's times, and keeps no iterations."""
        book, (items, _) = (
            json.loads((await self.read(owner, book_id)).json),
            await self.trades(owner, book_id, index, 1),
        )
        if not items:
            raise UnknownJobError
        (item,) = items
        if item["request"] and item["market"] is not None:
            markets = json.loads(await self._jobs.call("shared", book_id, "terms"))["markets"]
            item["request"] = {"model": markets[item["market"]], **item["request"]}
        status = "failed" if item["status"] == "refused" else item["status"]
        job = {name: book[name] for name in ("created_at", "started_at", "finished_at")}
        job |= {name: item[name] for name in ("id", "request", "result", "error")}
        job |= {"status": status, "attempts": int(status != "queued"), "progress": None}
        return StoredJob(item["id"], status, encode(job).encode())

    async def follow(self, owner: str, book_id: str, after: int) -> AsyncGenerator[list[tuple[int, bytes]] | StoredJob]:
        """Batches of trades as they end, numbered from 1, and then the finished book; as `JobStore.follow`."""
        with self._jobs.changes.watch(book_id) as watch, suppress(UnknownJobError):
            while not self._jobs.closing:
                try:
                    status, ended, rows = await self._jobs.call_on(
                        "ended_trades", _keeper(owner), book_id, after, _PAGE
                    )
                    # Where a write failed half-way, a trade is listed a moment before its status says so.
                    items = await self._items(book_id, status, [[row[0], b"ended", *row[2:]] for row in rows])
                    yield [(number, encode(item).encode()) for number, item in enumerate(items, after + 1)]
                    after += len(items)
                    if after < ended:
                        continue
                    if status.decode() not in UNFINISHED:
                        yield await self.read(owner, book_id)
                        return
                    await watch.wait()
                except UnavailableError:
                    yield []
                    await watch.wait(OUTAGE_POLL_SECONDS)
