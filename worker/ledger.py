"""The workers' side of the job store. A write is accepted only from the worker that holds the job's current turn."""

import hashlib
import logging
import secrets
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import redis

from worker.connection import SCRIPT, TIMEOUT_SECONDS, connect
from worker.faults import NoRoomError, explain
from worker.records import MILLISECONDS

Verdict = Literal["continue", "yield", "hand_back", "succeeded", "failed", "canceled"]

_HOST_DIGITS = 8  # Enough to tell one service's hosts apart.

log = logging.getLogger(__name__)


class TurnLostError(Exception):
    """The job has been given to another worker, or has ended."""


def host_tag() -> str:
    """What the names of this host's (or container's) workers begin with."""
    return hashlib.sha256(socket.gethostname().encode()).hexdigest()[:_HOST_DIGITS]


@dataclass(frozen=True)
class Identity:
    """A worker's name begins with its pool's, and is never used again."""

    name: str
    pool: str
    machine: str

    @staticmethod
    def new_pool() -> str:
        return f"{host_tag()}-{secrets.token_hex(4)}"

    @classmethod
    def new(cls, pool: str, machine: str) -> "Identity":
        return cls(f"{pool}-{secrets.token_hex(4)}", pool, machine)


@dataclass(frozen=True)
class Claim:
    """One worker's hold on one turn of a job, and what the job had saved."""

    job_id: str
    turn: str
    worker: Identity
    task: str
    request: bytes
    state: bytes | None
    time_limit: float
    stream_bytes: int
    store_is_full: bool
    attempt: int
    busy_elsewhere: int
    book: str | None = None
    """Where the job is one of a book's lanes."""


@dataclass(frozen=True)
class Standing:
    """What a worker learns when it renews its lease."""

    canceled: bool
    others_wait: bool
    busy_elsewhere: int


@dataclass(frozen=True)
class Report:
    verdict: Verdict
    # JSON: the result or the error. Beside a saved state, the result to give if the job is canceled from there.
    outcome: bytes = b""
    state: bytes = b""
    latest: tuple[int, bytes] | None = None
    iterations: Sequence[tuple[int, bytes]] = ()
    # It holds no more than the room that is kept for every accepted job.
    bare: bool = False
    seconds_left: float | None = None

    @property
    def size(self) -> int:
        return len(self.outcome) + len(self.state) + (len(self.latest[1]) if self.latest else 0)


class UnderWay(NamedTuple):
    """A book's trade that has not ended yet. The last two are JSON."""

    trade: int
    state: bytes
    if_canceled: str
    progress: str


@dataclass(frozen=True)
class Exchange:
    """What a lane has done, and how many trades it wants to hold from now on."""

    verdict: Verdict
    wanted: int
    outcomes: Sequence[tuple[int, str, str]] = ()  # index, status, JSON
    shared: Sequence[tuple[str, str]] = ()  # name, JSON
    under_way: UnderWay | None = None
    bare: bool = False


class Ledger:
    """Any method may raise `UnavailableError`, and may then be called again."""

    def __init__(self, url: str, timeout: float = TIMEOUT_SECONDS) -> None:
        self._script = connect(url, timeout).register_script(SCRIPT)

    def _call(self, *arguments: str | bytes | float) -> Any:
        try:
            return self._script(args=arguments)
        except redis.RedisError as error:
            raise explain(error) from error

    def _call_as_holder(self, operation: str, claim: Claim, *arguments: str | bytes | float) -> Any:
        reply = self._call(operation, claim.job_id, claim.turn, claim.worker.name, *arguments)
        if reply is None or reply is False:
            raise TurnLostError
        return reply

    def check(self) -> None:
        """Raise whatever would keep a job from being stored or run."""
        self._call("check")

    def claim(self, ticket: str, worker: Identity, lease_seconds: float) -> Claim | None:
        """Take the job that `ticket` stands for, unless the ticket is out of date."""
        job_id, _, turn = ticket.partition("-")
        reply = self._call(
            "claim", job_id, turn, worker.name, worker.pool, worker.machine, lease_seconds * MILLISECONDS
        )
        if not reply:
            return None
        busy_elsewhere, store_is_full, task, request, state, time_limit, stream_bytes, attempt, book = reply
        return Claim(
            job_id=job_id,
            turn=turn,
            worker=worker,
            task=task.decode(),
            request=request,
            state=state,
            time_limit=float(time_limit),
            stream_bytes=int(stream_bytes or 0),
            store_is_full=bool(store_is_full),
            attempt=int(attempt),
            busy_elsewhere=busy_elsewhere,
            book=book and book.decode(),
        )

    def renew(self, claim: Claim, lease_seconds: float) -> Standing:
        worker = claim.worker
        canceled, waiting, busy = self._call_as_holder(
            "renew", claim, worker.pool, worker.machine, lease_seconds * MILLISECONDS
        )
        return Standing(canceled=bool(canceled), others_wait=waiting > 0, busy_elsewhere=busy)

    def report(self, claim: Claim, report: Report) -> bool:
        """Returns whether the store is full. Raises `NoRoomError` if only a bare report would fit."""
        latest: tuple[int | str, bytes | str] = report.latest or ("", "")
        iterations: list[int | bytes] = [part for number, data in report.iterations for part in (number, data)]
        seconds_left = "" if report.seconds_left is None else f"{report.seconds_left:.3g}"
        progress: list[str | bytes | int] = [report.state, seconds_left, *latest]
        answer: bytes = self._call_as_holder(
            "report", claim, report.verdict, int(report.bare), report.outcome, *progress, *iterations
        )
        if answer == b"no_room":
            raise NoRoomError("Redis is close to its maxmemory.")
        return answer == b"full"

    def exchange(self, claim: Claim, done: Exchange) -> list[tuple[int, bytes]]:
        """Returns the trades that the lane then holds. Raises `NoRoomError` if only a bare exchange would fit."""
        outcomes = "\n".join(f"{index} {status} {outcome}" for index, status, outcome in done.outcomes)
        under_way: tuple[str | bytes | int, ...] = ("", "", "", "") if done.under_way is None else done.under_way
        shared = "\n".join(f"{name} {value}" for name, value in done.shared)
        stored: list[str | bytes | int] = [outcomes, shared, *under_way]
        answer = self._call_as_holder("exchange", claim, done.verdict, int(done.bare), done.wanted, *stored)
        if answer == b"no_room":
            raise NoRoomError("Redis is close to its maxmemory.")
        return [(index, trade) for index, trade in answer]

    def shared(self, book: str, name: str) -> bytes | None:
        found: bytes | None = self._call("shared", book, name)
        return found or None

    def start_over(self, claim: Claim) -> None:
        """Forget the job's saved state and its iterations."""
        self._call_as_holder("start_over", claim)

    def announce(self, worker: Identity, lease_seconds: float) -> None:
        """Say that a warm worker is here."""
        self._call("announce", worker.name, lease_seconds * MILLISECONDS)

    def live_workers(self) -> list[str]:
        return [name.decode() for name in self._call("live_workers")]

    def bury(self, worker: Identity) -> None:
        """Strike off a worker whose process has ended, and recover its job."""
        _log_recovered(self._call("bury", worker.name))

    def sweep(self) -> None:
        """Recover every job whose lease has run out, and drop expired jobs from the lists."""
        _log_recovered(self._call("sweep"))


def _log_recovered(jobs: list[list[bytes]]) -> None:
    for job_id, status in jobs:
        log.warning("Job lost its worker and is now %s", status.decode(), extra={"job_id": job_id.decode()})
