"""A worker's hold on a job for one turn: its lease, when it must stop or yield, and its writes to the store."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, MutableMapping
from dataclasses import dataclass
from typing import TypeVar

from stratprice.calibration.fits import Fit
from stratprice.spec.errors import PricingError
from stratprice.tasks.task import Surroundings
from worker.faults import UnavailableError
from worker.ledger import Claim, Ledger, Standing, TurnLostError, Verdict

Answer = TypeVar("Answer")

# Progress is stored ten times a second, but less often where that would cost much time or disk.
SAVE_SECONDS = 0.1
_LONGEST_SAVE_SECONDS = 2.0
_SAVE_TIME_SHARE = 0.03
_SAVE_BYTES_PER_SECOND = 500_000

_RETRY_SECONDS = 0.2  # Between two tries of a write.
_PATIENCE_SECONDS = 60.0  # With an outage: long enough for a restart or a failover.
_PATIENCE_WHEN_STOPPING_SECONDS = 2.0  # Within the time that the pool gives a worker to exit.
# A run that is this far past the limit that it enforces itself is stuck.
_OVERDUE_SECONDS = 120.0

log = logging.getLogger("worker.turn")


@dataclass(frozen=True)
class Timing:
    turn_seconds: float  # how long a job keeps its worker while others wait
    lease_seconds: float  # how long a silent worker keeps its job


def next_save(began: float, size: int) -> float:
    """When to save next, after a save that began then and stored so many bytes."""
    now = time.monotonic()
    pause = max(SAVE_SECONDS, (now - began) / _SAVE_TIME_SHARE, size / _SAVE_BYTES_PER_SECOND)
    return now + min(pause, _LONGEST_SAVE_SECONDS)


class Hold(ABC):
    """`take` runs on the worker's main thread, while another thread calls `renew_lease`."""

    def __init__(
        self, ledger: Ledger, claim: Claim, timing: Timing, threads: Callable[[int], int], stopping: Callable[[], bool]
    ) -> None:
        self._ledger = ledger
        self._claim = claim
        self._timing = timing
        self._threads = threads
        self._stopping = stopping
        self._standing = Standing(canceled=False, others_wait=False, busy_elsewhere=claim.busy_elsewhere)
        self._lost = threading.Event()
        self._run_began = time.monotonic()
        self._yield_at: float | None = None
        self._can_save = False
        self._has_lacked_room = False
        self.log = logging.LoggerAdapter(log, {"job_id": claim.book or claim.job_id})

    @abstractmethod
    def _work(self) -> None: ...

    @abstractmethod
    def _fail_stuck_run(self, code: str, message: str) -> None:
        """Called from the other thread. It ends the turn."""

    def take(self) -> None:
        try:
            self._work()
        except TurnLostError:
            self.log.warning("Job is no longer this worker's; its unsaved work is dropped")
        except UnavailableError as error:
            self.log.warning("Job is left to be recovered from its saved state: %s", error.in_full)

    def interrupted(self) -> bool:
        return self._standing.canceled or self._lost.is_set() or self._stopping()

    def renew_lease(self) -> None:
        try:
            if time.monotonic() - self._run_began > self._claim.time_limit + _OVERDUE_SECONDS:
                message = f"The run did not stop at the service's limit of {self._claim.time_limit:g} seconds."
                self._fail_stuck_run("timed_out", message)
            self._standing = self._ledger.renew(self._claim, self._timing.lease_seconds)
        except TurnLostError:
            self._lost.set()

    def _begin_run(self, saved: bytes | None, fits: MutableMapping[str, Fit] | None = None) -> Surroundings:
        """Start the clock that tells a stuck run, and return what its task is to be given."""
        self._run_began = time.monotonic()
        return Surroundings(
            saved=saved,
            time_limit=self._claim.time_limit,
            threads=lambda: self._threads(self._standing.busy_elsewhere),
            interrupted=self.interrupted,
            fits=fits,
        )

    def _verdict(self, may_yield: bool) -> Verdict:
        """What to do between two iterations. A run that cannot save its state would never end if it yielded."""
        if self._lost.is_set():
            raise TurnLostError
        if self._standing.canceled:
            return "canceled"
        if self._stopping():
            return "hand_back"
        # Counted from the first iteration, so that a slow set-up cannot use up every turn.
        self._yield_at = self._yield_at or time.monotonic() + self._timing.turn_seconds
        is_due = self._standing.others_wait and time.monotonic() >= self._yield_at
        return "yield" if may_yield and is_due else "continue"

    def _cause_of(self, error: Exception) -> tuple[str, str]:
        """The code and the message of a run that failed."""
        if isinstance(error, PricingError):
            return error.code, error.message
        if isinstance(error, MemoryError):
            return "out_of_memory", "The worker ran out of memory. Try fewer dates, assets or samples."
        self.log.error("Job met a fault in the pricer", exc_info=error)
        return "internal_error", f"The pricer failed with {type(error).__name__}. The worker's log has the details."

    def _note_lack_of_room(self) -> None:
        if not self._has_lacked_room:
            self.log.warning("Job keeps its price but not its iterations or vectors: raise Redis's maxmemory")
        self._can_save = False
        self._has_lacked_room = True

    def _persist(self, write: Callable[[], Answer]) -> Answer:
        """Write, waiting out a short outage: the work in hand is worth more than a fresh start."""
        began = time.monotonic()
        while True:
            try:
                return write()
            except UnavailableError:
                patience = _PATIENCE_WHEN_STOPPING_SECONDS if self._stopping() else _PATIENCE_SECONDS
                if time.monotonic() - began > patience:
                    raise
            time.sleep(_RETRY_SECONDS)
