"""The clients' side of the store, for books."""

import asyncio
import json
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from stratprice.books.book import Book
from stratprice.books.data import Json, field_for, markets_named_by
from stratprice.books.outcomes import Outcome, item_of
from stratprice.books.totals import Tally
from stratprice.tasks.price import Pricing
from worker.book_forms import (
    HEADERS,
    VALUE_AT_RISK,
    decode_entry,
    encode,
    labels_named_in,
    names_in,
    restored,
    with_risk_list,
)
from worker.book_upload import upload
from worker.faults import UnavailableError
from worker.records import MILLISECONDS, UNFINISHED, Filter, JobPage, StoredJob, require_known_format, timestamp
from worker.store import OUTAGE_POLL_SECONDS, JobStore, UnknownJobError

_PAGE = 500  # Trades, in one call. More would save calls, but hold Redis up for longer.
_SHARED_BYTES_OF_A_PAGE = 4 * 2**20  # Each trade is listed with its fit, so a page ends with the one that passes this.
_MOST_TALLIES = 64  # Books whose running totals are kept in memory. Any other's are added up again.


def _keeper(owner: str) -> str:
    """Books are listed apart from their owner's jobs."""
    return f"books:{owner}"


@dataclass
class _RunningTally:
    tally: Tally = field(default_factory=Tally)
    indices: list[int] = field(default_factory=list)
    """Of the first so many trades that ended."""
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def add(self, rows: list[Any], shared: "_SharedParts") -> None:
        for index, _, entry, stored in rows:
            outcome = json.loads(stored)
            if labels := labels_named_in(outcome):
                await shared.fetch(labels)
                await asyncio.sleep(0)  # A page of trades with much risk would hold up the other requests.
            self.tally.add(index, decode_entry(entry), with_risk_list(outcome, shared.parts))
            self.indices.append(index)


class _SharedParts:
    """The parts that one book's trades share. Each is fetched once."""

    def __init__(self, jobs: JobStore, book_id: str) -> None:
        self._jobs = jobs
        self._book_id = book_id
        self.parts: dict[str, Any] = {}
        self._sizes: dict[str, int] = {}

    async def fetch(self, name: str) -> int:
        """Returns its size."""
        if name not in self.parts:
            text = await self._jobs.call("shared", self._book_id, name) or b"null"
            self.parts[name] = json.loads(text)
            self._sizes[name] = len(text)
        return self._sizes[name]


class BookStore:
    """As `JobStore`, on whose connections it works. A book comes back in the form of a job: its JSON and status."""

    def __init__(self, jobs: JobStore) -> None:
        self._jobs = jobs
        self._tallies: dict[str, _RunningTally] = {}

    async def submit(self, owner: str, book: Book, idempotency_key: str | None = None) -> StoredJob:
        return await self._described(owner, await upload(self._jobs, _keeper(owner), book, idempotency_key))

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
        book_id = name.decode()
        status = state.decode()
        counts = json.loads(counted)
        if status == "canceled":
            counts |= {"queued": 0, "running": 0, "canceled": counts["canceled"] + counts["queued"] + counts["running"]}
        trades = sum(counts.values())
        unfinished = counts["queued"] + counts["running"]
        progress = None
        if status == "running":
            seconds = (int(now) - int(started)) / MILLISECONDS
            pace = seconds / (trades - unfinished) if trades > unfinished else None
            progress = {"seconds_left": pace and round(pace * unfinished, 1), "running": json.loads(under_way)}
        stated = json.loads(totals or "{}")
        if "underlyings" not in stated:  # Totals that format 2 kept stay as they are, and gain the newer ones.
            stated = await self._totals(owner, book_id, trades, unfinished) | stated
            if finished:
                await self._keep_totals(owner, book_id, stated)
        book = {
            "id": book_id,
            "status": status,
            "label": label.decode() or None,
            "created_at": timestamp(created),
            "started_at": timestamp(started),
            "finished_at": timestamp(finished),
            "counts": {each: counts[each] for each in (*UNFINISHED, "succeeded", "failed", "canceled", "refused")},
            "progress": progress,
            "totals": stated,
            "notes": json.loads(notes),
        }
        return StoredJob(book_id, status, encode(book).encode())

    async def _totals(self, owner: str, book_id: str, trades: int, unfinished: int) -> Json:
        """Only the trades that have ended since the last time are read."""
        running = self._tallies.pop(book_id, _RunningTally())
        self._tallies[book_id] = running  # Now the newest.
        if len(self._tallies) > _MOST_TALLIES:
            del self._tallies[next(iter(self._tallies))]
        async with running.lock:
            if not unfinished and not await self._is_in_step(owner, book_id, running):
                running.tally = Tally()
                running.indices = []
            while (known := len(running.indices)) < trades - unfinished:
                _, _, rows = await self._jobs.call_on("ended_trades", _keeper(owner), book_id, known, _PAGE)
                if not rows:
                    break
                await running.add(rows, _SharedParts(self._jobs, book_id))
            level = json.loads(await self._jobs.call("shared", book_id, VALUE_AT_RISK) or "null")
            return running.tally.totals(trades, level, is_over=not unfinished).model_dump(mode="json")

    async def _keep_totals(self, owner: str, book_id: str, totals: Json) -> None:
        self._tallies.pop(book_id, None)
        with suppress(UnavailableError):
            await self._jobs.call_on("keep_totals", _keeper(owner), book_id, encode(totals))

    async def _is_in_step(self, owner: str, book_id: str, running: _RunningTally) -> bool:
        """A primary that dies can take its last writes with it, and those trades then end again in another order."""
        order: list[bytes] = (await self._jobs.call_on("order", _keeper(owner), book_id))[0]
        return running.indices == list(map(int, order[: len(running.indices)]))

    async def trades(self, owner: str, book_id: str, first: int, limit: int) -> tuple[list[Json], int | None]:
        """Some of the trades, in the order given, and the index that follows them, if any."""
        status, total, rows = await self._jobs.call_on("trades", _keeper(owner), book_id, first, limit)
        items = await self._items(book_id, status, rows)
        following = first + len(items)
        return items, following if following < total else None

    async def every_trade(self, owner: str, book_id: str, first: int = 0) -> AsyncIterator[list[Json]]:
        following: int | None = first
        while following is not None:
            items, following = await self.trades(owner, book_id, following, _PAGE)
            yield items

    async def _items(self, book_id: str, book_status: bytes, rows: list[Any]) -> list[Json]:
        """The trades of as many of these rows as fit in a page."""
        shared = _SharedParts(self._jobs, book_id)
        await shared.fetch(HEADERS)
        items: list[Json] = []
        size = 0
        for index, status, entry, stored in rows:
            if size > _SHARED_BYTES_OF_A_PAGE:
                break
            outcome: Outcome = {"status": "canceled" if book_status == b"canceled" else status.decode()}
            if status.decode() not in UNFINISHED:
                outcome = json.loads(stored)
                size += sum([await shared.fetch(name) for name in names_in(outcome)])
            outcome["id"] = f"{book_id}-{index}"
            items.append(item_of(index, decode_entry(entry, shared.parts[HEADERS]), restored(outcome, shared.parts)))
        return items

    async def trade_as_job(self, owner: str, book_id: str, index: int) -> StoredJob:
        """It has the book's times, and keeps no iterations."""
        book = json.loads((await self.read(owner, book_id)).json)
        items, _ = await self.trades(owner, book_id, index, 1)
        if not items:
            raise UnknownJobError
        (item,) = items
        if item["request"]:
            item["request"] = await self._with_markets(book_id, item["request"], item["market"])
        status = "failed" if item["status"] == "refused" else item["status"]
        job = {name: book[name] for name in ("created_at", "started_at", "finished_at")}
        job |= {name: item[name] for name in ("id", "request", "result", "error")}
        job |= {"status": status, "task": Pricing.name, "attempts": int(status != "queued"), "progress": None}
        return StoredJob(item["id"], status, encode(job).encode())

    async def _with_markets(self, book_id: str, request: Json, name: str | None) -> Json:
        """With the markets that it names written out, so that it can be posted alone."""
        of_scenarios = list(markets_named_by(request.get("scenarios")))
        if name is None and not of_scenarios:
            return request
        markets = json.loads(await self._jobs.call("shared", book_id, "terms"))["markets"]
        for index, own in of_scenarios:
            request["scenarios"][index]["market"] = markets[own]
        return request if name is None else {field_for(markets[name]): markets[name], **request}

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
