"""The clients' side of the job store: submit, read, follow and cancel."""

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

from stratprice.engine.request import Request
from stratprice.fields.errors import FieldError, RequestError
from worker.changes import Changes
from worker.connection import SCRIPT, connect_async
from worker.faults import NoRoomError, UnavailableError, UnexplainedError, explain
from worker.records import UNFINISHED, IterationPage, JobPage, Statistics, Status, StoredJob

_JOB_ID = re.compile(r"[0-9a-f]{32}")
_FOLLOW_PAGE = 200
_OUTAGE_POLL_SECONDS = 1.0
# A fault is logged again only after it has not been met for this long.
_QUIET_SECONDS = 60.0

log = logging.getLogger(__name__)


class UnknownJobError(Exception):
    """There is no such job, it has expired, or it is another owner's."""


class FullError(Exception):
    """The service takes no more jobs for now."""


@dataclass(frozen=True)
class Policy:
    """What the store accepts. Each job is stored with the limits that bear on it, so workers need not know them."""

    keep_seconds: float
    max_run_seconds: float
    max_queued_jobs: int
    max_store_bytes: int


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class JobStore:
    """Every method that takes an `owner` sees that owner's jobs alone. Any may raise `UnavailableError`."""

    def __init__(self, url: str, policy: Policy) -> None:
        self._policy = policy
        self._client = connect_async(url)
        self._script = self._client.register_script(SCRIPT)
        self._changes = Changes(self._client)
        self._closing = False
        self._last_met: dict[str, float] = {}

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        listener = asyncio.create_task(self._changes.listen())
        try:
            yield
        finally:
            listener.cancel()
            await asyncio.wait([listener], timeout=1)
            await self._client.aclose()

    def stop_waiting(self) -> None:
        """End every wait and stream, now and from now on, so that the process can exit."""
        self._closing = True
        self._changes.wake_all()

    async def _call(self, *arguments: str | bytes | float) -> Any:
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
            cause, setting = "has only the room left that accepted jobs need", "Redis's maxmemory"
        else:
            cause = f"is past its limit of {self._policy.max_store_bytes:,} bytes"
            setting = "STRATPRICE_MAX_STORE_BYTES"
        message = f"The job store {cause}. Try again once old jobs have expired, or raise {setting}."
        self._log_once(logging.WARNING, message)
        return FullError(message)

    async def _call_on_job(self, operation: str, owner: str, job_id: str, *arguments: int) -> Any:
        reply = await self._call(operation, owner, job_id, *arguments) if _JOB_ID.fullmatch(job_id) else None
        if not reply:
            raise UnknownJobError
        return reply

    async def submit(self, owner: str, request: Request, idempotency_key: str | None = None) -> StoredJob:
        """Store and queue a job. When this returns, Redis has the job on disk."""
        policy = self._policy
        self._check_run_time(request)
        # Before the seed is drawn and without defaults, so that a repeat matches, even in a later release.
        fingerprint = _digest(request.model_dump_json(exclude_unset=True, exclude_none=True)) if idempotency_key else ""
        try:
            answer, *details = await self._call(
                "submit",
                owner,
                uuid.uuid4().hex,
                request.seeded().model_dump_json(exclude_none=True),
                _digest(idempotency_key) if idempotency_key else "",
                fingerprint,
                round(policy.keep_seconds * 1000),
                policy.max_run_seconds,
                policy.max_queued_jobs,
                policy.max_store_bytes,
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
        job = StoredJob.from_reply(details[0])
        if answer == b"accepted":
            log.info("Job accepted", extra={"job_id": job.id})
        return job

    def _check_run_time(self, request: Request) -> None:
        limit = self._policy.max_run_seconds
        if "stop" in request.model_fields_set and (request.stop.max_seconds or 0) > limit:
            detail = f"This service runs a job for at most {limit:g} seconds. Ask for that or less."
            raise RequestError([FieldError("/stop/max_seconds", detail)])

    async def read(self, owner: str, job_id: str) -> StoredJob:
        return StoredJob.from_reply(await self._call_on_job("read", owner, job_id))

    async def status(self, owner: str, job_id: str) -> str:
        reply: bytes = await self._call_on_job("status", owner, job_id)
        return reply.decode()

    async def wait(
        self, owner: str, job_id: str, seconds: float, abandoned: Callable[[], Awaitable[bool]]
    ) -> StoredJob:
        """The job once it has finished; or as it stands after `seconds`, or when nobody waits for it any more."""
        deadline = time.monotonic() + seconds
        with self._changes.watch(job_id) as watch:
            while time.monotonic() < deadline and await self.status(owner, job_id) in UNFINISHED:
                if self._closing or await abandoned():
                    break
                await watch.wait(deadline - time.monotonic())
        return await self.read(owner, job_id)

    async def cancel(self, owner: str, job_id: str) -> StoredJob:
        return StoredJob.from_reply(await self._call_on_job("cancel", owner, job_id))

    async def page(self, owner: str, status: Status | None, before: int | None, limit: int) -> JobPage:
        """Jobs, newest first. `before` is the `next` of the page before."""
        cursor, views = await self._call("list", owner, status or "", "+inf" if before is None else before, limit)
        return JobPage([StoredJob.from_reply(view) for view in views], cursor or None)

    async def iterations(self, owner: str, job_id: str, after: int, limit: int) -> IterationPage:
        status, more, items = await self._call_on_job("iterations", owner, job_id, after, limit)
        iterations = list(zip(items[::2], items[1::2], strict=True))
        return IterationPage(iterations, more=bool(more), job_finished=status.decode() not in UNFINISHED)

    async def follow(self, owner: str, job_id: str, after: int) -> AsyncGenerator[list[tuple[int, bytes]] | StoredJob]:
        """Batches of iterations as they come, then the finished job. An outage only delays it.

        A batch may be empty: one comes every few seconds, whatever happens.
        """
        with self._changes.watch(job_id) as watch, suppress(UnknownJobError):
            while not self._closing:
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
                    await watch.wait(_OUTAGE_POLL_SECONDS)

    async def statistics(self) -> Statistics:
        return Statistics.from_reply(await self._call("statistics"))

    async def ready_workers(self) -> int:
        """How many workers could run a job. Raises whatever would keep one from being stored, bar a full queue."""
        workers, limit = await self._call("readiness", self._policy.max_store_bytes)
        if limit:
            raise self._store_full(limit)
        return int(workers)
