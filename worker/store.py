"""The clients' side of the job store: submit, read, follow, cancel and delete."""

import asyncio
import hashlib
import logging
import re
import time
import uuid
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

import redis

from stratprice.spec.errors import FieldError, RequestError
from stratprice.tasks.registry import task_for
from stratprice.tasks.task import TaskRequest
from worker.changes import Changes
from worker.connection import SCRIPT, connect_async
from worker.faults import NoRoomError, UnavailableError, UnexplainedError, explain
from worker.records import MILLISECONDS, UNFINISHED, Filter, IterationPage, JobPage, Statistics, StoredJob
from worker.search import Search

_JOB_ID = re.compile(r"[0-9a-f]{32}")
_FOLLOW_PAGE = 200  # Iterations, in one call. More would save calls, but hold Redis up for longer.
_MOST_SEARCHED = 500  # Jobs, in one call.
OUTAGE_POLL_SECONDS = 1.0  # Every waiter asks this often while Redis is away.
# A fault is logged again only after it has not been met for this long.
_QUIET_SECONDS = 60.0

log = logging.getLogger(__name__)


class UnknownJobError(Exception):
    """There is no such job or book, it has expired, or it is another owner's."""


class FullError(Exception):
    """The service takes no more jobs for now."""


@dataclass(frozen=True)
class Policy:
    """What the store accepts. Each job is stored with the limits that bear on it, so workers need not know them."""

    keep_seconds: float
    max_run_seconds: float
    max_queued_jobs: int
    max_store_bytes: int


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class JobStore:
    """Every method that takes an `owner` sees that owner's jobs alone. Any may raise `UnavailableError`."""

    def __init__(self, url: str, policy: Policy) -> None:
        self._policy = policy
        self._client = connect_async(url)
        self._script = self._client.register_script(SCRIPT)
        self.changes = Changes(self._client)
        self.closing = False
        self._last_met: dict[str, float] = {}

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        listener = asyncio.create_task(self.changes.listen())
        try:
            yield
        finally:
            listener.cancel()
            await asyncio.wait([listener], timeout=1)
            await self._client.aclose()

    def stop_waiting(self) -> None:
        """End every wait and stream, now and from now on, so that the process can exit."""
        self.closing = True
        self.changes.wake_all()

    async def call(self, *arguments: str | bytes | float) -> Any:
        # A caller that is canceled halfway, as when a stream's client leaves, must not strand a pooled connection.
        return await asyncio.shield(self._run_script(arguments))

    async def _run_script(self, arguments: tuple[str | bytes | float, ...]) -> Any:
        try:
            try:
                return await self._script(args=arguments)
            except redis.ConnectionError:
                # The connection may only have been stale, and every operation is safe to repeat.
                return await self._script(args=arguments)
        except redis.RedisError as error:
            fault = explain(error)
            if isinstance(fault, UnexplainedError):  # `Recovery` meets and reports the others
                self._log_once(logging.ERROR, f"Redis refused to {arguments[0]!s}: {error}")
            raise fault from error

    def _log_once(self, level: int, message: str) -> None:
        now = time.monotonic()
        self._last_met = {text: at for text, at in self._last_met.items() if now - at < _QUIET_SECONDS}
        if message not in self._last_met:
            log.log(level, "%s", message)
        self._last_met[message] = now

    def _store_full(self, limit: bytes) -> FullError:
        if limit == b"maxmemory":
            cause = "has only the room left that accepted jobs need"
            setting = "Redis's maxmemory"
        else:
            cause = f"is past its limit of {self._policy.max_store_bytes:,} bytes"
            setting = "STRATPRICE_MAX_STORE_BYTES"
        message = f"The job store {cause}. Try again once old jobs have expired, or raise {setting}."
        self._log_once(logging.WARNING, message)
        return FullError(message)

    async def call_on(self, operation: str, owner: str, job_id: str, *arguments: int | str) -> Any:
        reply = await self.call(operation, owner, job_id, *arguments) if _JOB_ID.fullmatch(job_id) else None
        if not reply:
            raise UnknownJobError
        return reply

    async def submit(self, owner: str, request: TaskRequest, idempotency_key: str | None = None) -> StoredJob:
        """Store and queue a job. When this returns, Redis has the job on disk."""
        request.check_run_time(self._policy.max_run_seconds)
        # Before the seed is drawn and without defaults, so that a repeat matches, even in a later release.
        fingerprint = digest(request.model_dump_json(exclude_unset=True, exclude_none=True)) if idempotency_key else ""
        contents: list[str | int] = [task_for(request).name, request.seeded().as_stored()]
        view = await self.admit("job", owner, contents, request.label, idempotency_key, fingerprint)
        return StoredJob.from_reply(view)

    async def admit(
        self, kind: str, owner: str, contents: list[str | int], label: str | None, key: str | None, fingerprint: str
    ) -> list[Any]:
        """Store a job or a book, and return the script's view of it."""
        policy = self._policy
        limits = (
            round(policy.keep_seconds * MILLISECONDS),
            policy.max_run_seconds,
            policy.max_queued_jobs,
            policy.max_store_bytes,
        )
        operation = "submit" if kind == "job" else "submit_book"
        once = (digest(key) if key else "", fingerprint)
        try:
            answer, *details = await self.call(
                operation, owner, uuid.uuid4().hex, *contents, label or "", *once, *limits
            )
        except NoRoomError as error:
            raise FullError(str(error)) from error
        if answer == b"key_reused":
            detail = "This Idempotency-Key was already used with another request. Give each request a key of its own."
            raise RequestError([FieldError("", detail)])
        if answer == b"queue_full":
            raise FullError(f"The queue is at its limit of {policy.max_queued_jobs:,} jobs. Try again shortly.")
        if answer == b"store_full":
            raise self._store_full(details[0])
        if answer == b"accepted":
            log.info("%s accepted", kind.title(), extra={"job_id": details[0][0].decode()})
        return list(details[0])

    async def read(self, owner: str, job_id: str) -> StoredJob:
        return StoredJob.from_reply(await self.call_on("read", owner, job_id))

    async def status(self, owner: str, job_id: str) -> str:
        reply: bytes = await self.call_on("status", owner, job_id)
        return reply.decode()

    async def wait(
        self, owner: str, job_id: str, seconds: float, abandoned: Callable[[], Awaitable[bool]]
    ) -> StoredJob:
        """The job once it has finished; or as it stands after `seconds`, or when nobody waits for it any more."""
        await self.wait_for_end(owner, job_id, seconds, abandoned)
        return await self.read(owner, job_id)

    async def wait_for_end(
        self, owner: str, job_id: str, seconds: float, abandoned: Callable[[], Awaitable[bool]]
    ) -> None:
        deadline = time.monotonic() + seconds
        with self.changes.watch(job_id) as watch:
            while time.monotonic() < deadline and await self.status(owner, job_id) in UNFINISHED:
                if self.closing or await abandoned():
                    break
                await watch.wait(deadline - time.monotonic())

    async def cancel(self, owner: str, job_id: str) -> StoredJob:
        return StoredJob.from_reply(await self.call_on("cancel", owner, job_id))

    async def delete(self, owner: str, job_id: str) -> None:
        await self.call_on("delete", owner, job_id)
        log.info("Deleted", extra={"job_id": job_id})

    async def page(self, owner: str, wanted: Filter, before: int | None, limit: int) -> JobPage:
        """Jobs, newest first. `before` is the `next` of the page before."""
        views, cursor = await self.views(owner, wanted, before, limit)
        return JobPage([StoredJob.from_reply(view) for view in views], cursor)

    async def views(self, owner: str, wanted: Filter, before: int | None, limit: int) -> tuple[list[Any], int | None]:
        """The script's view of each job or book of a page, and the `before` of the next page."""
        found = await self._find(owner, wanted, before, limit + 1)
        ids = [job_id for _, job_id in found[:limit]]
        fitted, views = await self.call("views", owner, wanted.status or "", *ids)
        return views, found[fitted - 1][0] if fitted < len(found) else None

    async def _find(self, owner: str, wanted: Filter, before: int | None, count: int) -> list[tuple[int, bytes]]:
        """The number and the id of so many jobs. A search takes many short calls, so that Redis is never held up."""
        search = Search(wanted)
        most = min(count, _MOST_SEARCHED)  # Most lists want every job, and the first call then suffices.
        cursor = "+inf" if before is None else before
        found: list[tuple[int, bytes]] = []
        while cursor and len(found) < count:
            cursor, jobs = await self.call("labels", owner, wanted.status or "", cursor, most)
            for number, job_id, label, task in jobs:
                if search.finds(job_id.decode(), label.decode(), task.decode()):
                    found.append((number, job_id))
            most = _MOST_SEARCHED
        return found[:count]

    async def iterations(self, owner: str, job_id: str, after: int, limit: int) -> IterationPage:
        status, more, items = await self.call_on("iterations", owner, job_id, after, limit)
        iterations = list(zip(items[::2], items[1::2], strict=True))
        return IterationPage(iterations, more=bool(more), job_finished=status.decode() not in UNFINISHED)

    async def follow(self, owner: str, job_id: str, after: int) -> AsyncGenerator[list[tuple[int, bytes]] | StoredJob]:
        """Batches of iterations as they come, then the finished job. An outage only delays it.

        A batch may be empty: one comes every few seconds, whatever happens.
        """
        with self.changes.watch(job_id) as watch, suppress(UnknownJobError):
            while not self.closing:
                try:
                    page = await self.iterations(owner, job_id, after, _FOLLOW_PAGE)
                    after = page.iterations[-1][0] if page.iterations else after
                    yield page.iterations
                    if page.more:
                        continue
                    if page.job_finished:
                        yield await self.read(owner, job_id)
                        return
                    await watch.wait()
                except UnavailableError:
                    yield []
                    await watch.wait(OUTAGE_POLL_SECONDS)

    async def statistics(self) -> Statistics:
        return Statistics.from_reply(await self.call("statistics"))

    async def ready_workers(self) -> int:
        """How many workers could run a job. Raises whatever would keep one from being stored, bar a full queue."""
        workers, limit = await self.call("readiness", self._policy.max_store_bytes)
        if limit:
            raise self._store_full(limit)
        return int(workers)
