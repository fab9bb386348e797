"""The RQ worker: it takes tickets from the queue, one at a time, and gives each job a turn."""

import gc
import logging
import os
import re
import socket
import threading
import time
import traceback
from contextlib import suppress
from functools import partial
from types import FrameType

import redis
from redis.client import Pipeline
from rq import Queue, SimpleWorker
from rq.exceptions import StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.worker import WorkerStatus

from worker.book_turn import BookTurn
from worker.connection import QUEUE_NAME, connect
from worker.cores import CoreShare
from worker.faults import UnavailableError
from worker.hold import Hold, Timing
from worker.ledger import Identity, Ledger
from worker.memory import release_freed_memory
from worker.turn import Turn

_BEAT_SECONDS = 0.2  # A run hears of a cancellation within this time.
_ANNOUNCE_SECONDS = 0.5  # Well within any lease.
# A worker keeps its freed memory for this long, since a job that follows at once would only ask for it again.
_IDLE_SECONDS = 1
# How long a run may ignore being interrupted before its process is given up.
_STUCK_SECONDS = 30.0
# RQ waits on the queue for 15 s less than this at a time, which bounds how long a dead connection goes unnoticed.
_RQ_WORKER_TTL_SECONDS = 20
# How RQ's log shows an outage, a failover or a full Redis. Each may be over by the time anyone looks.
_PASSING = re.compile(
    r"could not connect to Redis|Redis connection timeout|UNBLOCKED"
    r"|redis\.exceptions\.(Connection|Timeout|BusyLoading|ReadOnly|OutOfMemory)Error"
)

log = logging.getLogger(__name__)


class PricingWorker(SimpleWorker):
    """Prices in its own process, which the pool forked with warm kernels and replaces if it dies.

    Forking for every job, as RQ's default worker does, would cost more than most jobs take.
    """

    max_connection_wait_time = 1.0

    def __init__(
        self, url: str, ledger: Ledger, identity: Identity, timing: Timing, cores: CoreShare, slot: int
    ) -> None:
        take_turn = self._take_turn

        class Ticket(Job):
            # Nothing stored names a Python function, so none is imported on Redis's say-so.
            def perform(self) -> None:
                take_turn(self.id)

        super().__init__(
            [QUEUE_NAME],
            name=identity.name,
            connection=connect(url),
            serializer=JSONSerializer,
            job_class=Ticket,
            worker_ttl=_RQ_WORKER_TTL_SECONDS,
            prepare_for_work=False,  # which needs the right to CLIENT, only to learn this worker's address
        )
        self.hostname = socket.gethostname()
        self.pid = os.getpid()
        self._ledger = ledger
        self._identity = identity
        self._timing = timing
        self._cores = cores
        self._slot = slot
        self._turn: Hold | None = None
        self._heartbeat_at = 0.0
        self._stopping = False

    def _take_turn(self, ticket: str) -> None:
        try:
            claim = self._ledger.claim(ticket, self._identity, self._timing.lease_seconds)
            if claim is not None:
                self._cores.set_busy(self._slot, True)
                threads = partial(self._cores.threads, self._slot)
                kind = Turn if claim.book is None else BookTurn
                self._turn = kind(self._ledger, claim, self._timing, threads, stopping=lambda: self._stopping)
                self._turn.take()
        except UnavailableError as error:
            log.warning("Could not claim a job, which will be queued again: %s", error.in_full)
            self._stopping = True  # or it would drop every ticket; the next worker waits for Redis
        finally:
            self._turn = None
            self._cores.set_busy(self._slot, False)
        gc.collect()  # a run's arrays and threads hang on cycles; this is quick, since the pool froze all the rest

    def keep_alive(self) -> None:
        """Runs on a thread of its own, which kernels do not hold up. The worker must not outlive it."""
        try:
            self._renew_until_stuck()
        except Exception:
            log.exception("The worker can no longer renew its leases, and will be replaced")
        os._exit(1)

    def _renew_until_stuck(self) -> None:
        announce_at = heeded_at = time.monotonic()
        while True:
            turn = self._turn
            now = time.monotonic()
            with suppress(UnavailableError):
                if turn is not None:
                    turn.renew_lease()
                takes_tickets = self.get_state() in (WorkerStatus.IDLE, WorkerStatus.BUSY) and not self._stopping
                if now >= announce_at and takes_tickets:
                    self._ledger.announce(self._identity, self._timing.lease_seconds)
                    announce_at = now + _ANNOUNCE_SECONDS
            if turn is None or not turn.interrupted():
                heeded_at = now
            elif now - heeded_at > _STUCK_SECONDS + self._timing.lease_seconds and self._turn is turn:
                turn.log.error("Job does not stop; its worker will be replaced")
                return
            time.sleep(_BEAT_SECONDS)

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """Where RQ would wait for the job to end, the job sees this flag and hands itself back."""
        already_stopping = self._stopping
        self._stopping = True
        if self.get_state() != WorkerStatus.BUSY and not already_stopping:
            raise StopRequested

    def heartbeat(self, timeout: int | None = None, pipeline: Pipeline | None = None) -> None:
        """RQ would spend nine disk syncs on this around each job, three of them before it starts."""
        if pipeline is not None or time.monotonic() >= self._heartbeat_at:
            self._heartbeat_at = time.monotonic() + _RQ_WORKER_TTL_SECONDS
            super().heartbeat(timeout, pipeline)

    def check_for_suspension(self, burst: bool) -> None:
        """RQ asks this before each ticket. `rq suspend` halts every RQ application in the database, and is ignored."""
        if self._stopping:
            raise StopRequested

    def dequeue_job_and_maintain_ttl(
        self, timeout: int | None, max_idle_time: int | None = None
    ) -> tuple[Job, Queue] | None:
        """Wait for a ticket, and release the last job's memory if none comes soon."""
        if ticket := super().dequeue_job_and_maintain_ttl(timeout, _IDLE_SECONDS):
            return ticket
        release_freed_memory()
        return super().dequeue_job_and_maintain_ttl(timeout, max_idle_time)

    def subscribe(self) -> None:
        """RQ's remote commands are not used, and their thread can hold up the exit for a minute."""

    def procline(self, message: str) -> None:
        """The process keeps the name that the pool gave it."""


def _is_usable(ledger: Ledger) -> bool:
    try:
        ledger.check()
    except UnavailableError:
        return False
    return True


def _is_news(ledger: Ledger, message: str, error: BaseException | None) -> bool:
    """`Recovery` names a fault of Redis once, where every worker would every second."""
    return not _PASSING.search("".join([message, *traceback.format_exception_only(error)])) and _is_usable(ledger)


def work(url: str, identity: Identity, timing: Timing, cores: CoreShare, slot: int) -> None:
    """Price jobs until told to stop, or until RQ gives up on Redis. The pool then starts another worker."""
    ledger = Ledger(url)
    # RQ's view of a ticket, which it may call failed or abandoned, says nothing about the job.
    for name in ("rq", "rq.worker", "rq.job"):
        logging.getLogger(name).setLevel(logging.ERROR)
    logging.getLogger("rq.worker").addFilter(
        lambda record: _is_news(ledger, record.getMessage(), record.exc_info[1] if record.exc_info else None)
    )
    while not _is_usable(ledger):
        time.sleep(_BEAT_SECONDS)
    try:
        with suppress(StopRequested):
            worker = PricingWorker(url, ledger, identity, timing, cores, slot)
            threading.Thread(target=worker.keep_alive, name="keep-alive", daemon=True).start()
            worker.work()
    except redis.RedisError as error:
        if _is_news(ledger, "", error):
            raise
