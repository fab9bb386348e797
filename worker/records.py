"""A stored job as clients see it."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, Self

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
UNFINISHED = ("queued", "running")

# The newest layout that this release reads. The script stamps each job or book with the one that it needs.
FORMAT = 4
# A price that was stored before results named their engine.
FIRST_ENGINE = "simulation"
MILLISECONDS = 1000  # In a second. The script keeps its times in them.
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class NewerFormatError(Exception):
    """The job was stored by a later release."""


def require_known_format(name: bytes, version: bytes) -> None:
    if int(version) > FORMAT:
        raise NewerFormatError(f"{name.decode()} was stored by a later release. Upgrade this service.")


def timestamp(milliseconds: bytes | None) -> str | None:
    if milliseconds is None:
        return None
    moment = _EPOCH + timedelta(milliseconds=int(milliseconds))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _with_engine(result: bytes) -> bytes:
    """A search spares parsing most results. No user's text misleads it, as JSON escapes the quotation marks there."""
    if b'"engine":' in result:
        return result
    return json.dumps(json.loads(result) | {"engine": FIRST_ENGINE}, separators=(",", ":")).encode()


@dataclass(frozen=True)
class StoredJob:
    id: str
    status: str
    json: bytes

    @property
    def finished(self) -> bool:
        return self.status not in UNFINISHED

    @classmethod
    def from_reply(cls, reply: list[Any]) -> Self:
        """Build the job from the script's `view`.

        The request and the result are passed on as they were stored. They are never validated again, so a job
        still opens after the classes that wrote it have changed.
        """
        job_id, task, version, status, attempts, created, started, finished, seconds_left, *documents = reply
        require_known_format(job_id, version)
        request, progress, result, error = documents
        if progress and status.decode() in UNFINISHED:  # It rests on the clock, so it is in no iteration.
            progress = b'%s,"seconds_left":%s}' % (progress[:-1], seconds_left or b"null")
        if result and int(version) == 1:
            result = _with_engine(result)
        head = {
            "id": job_id.decode(),
            "status": status.decode(),
            "task": task.decode(),
            "created_at": timestamp(created),
            "started_at": timestamp(started),
            "finished_at": timestamp(finished),
            "attempts": int(attempts),
        }
        body = b'%s,"request":%s,"progress":%s,"result":%s,"error":%s}' % (
            json.dumps(head, separators=(",", ":")).encode()[:-1],
            *(document or b"null" for document in (request, progress, result, error)),
        )
        return cls(job_id.decode(), status.decode(), body)


@dataclass(frozen=True)
class Filter:
    """Which jobs or books a list holds."""

    status: Status | None = None
    label: str = ""
    search: str = ""
    """A part of the label, or the start of the id."""
    task: str | None = None


@dataclass(frozen=True)
class JobPage:
    jobs: list[StoredJob]
    next: int | None


@dataclass(frozen=True)
class IterationPage:
    iterations: list[tuple[int, bytes]]  # number, JSON
    more: bool
    job_finished: bool


@dataclass(frozen=True)
class Histogram:
    buckets: list[tuple[str, float]]  # upper bound in seconds, cumulative count
    total_seconds: float


@dataclass(frozen=True)
class Statistics:
    queued: int
    running: int
    workers: int
    longest_wait_seconds: float
    submitted: float
    outcomes: dict[str, float]
    books_submitted: float
    book_outcomes: dict[str, float]
    retries: float
    yields: float
    waiting_time: Histogram
    running_time: Histogram

    @classmethod
    def from_reply(cls, reply: list[Any]) -> Self:
        queued, running, workers, longest_wait, bounds, pairs = reply
        counters = {name.decode(): float(value) for name, value in zip(pairs[::2], pairs[1::2], strict=True)}

        def histogram(name: str) -> Histogram:
            buckets = []
            seen = 0.0
            for bound in [*map(str, json.loads(bounds)), "+Inf"]:
                seen += counters.get(f"{name}:{bound}", 0)
                buckets.append((bound, seen))
            return Histogram(buckets, counters.get(f"{name}:sum", 0))

        return cls(
            queued=queued,
            running=running,
            workers=workers,
            longest_wait_seconds=longest_wait / MILLISECONDS,
            submitted=counters.get("submitted", 0),
            outcomes={status: counters.get(status, 0) for status in ("succeeded", "failed", "canceled")},
            books_submitted=counters.get("books:submitted", 0),
            book_outcomes={status: counters.get(f"books:{status}", 0) for status in ("succeeded", "canceled")},
            retries=counters.get("retries", 0),
            yields=counters.get("yields", 0),
            waiting_time=histogram("waiting"),
            running_time=histogram("running"),
        )
