"""One turn of a job on a worker: from its saved state until it ends, yields or is handed back."""

import json
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from stratprice.engine.request import parse_request
from stratprice.engine.run import Run
from stratprice.fields.errors import PricingError, RequestError
from worker.faults import NoRoomError, UnavailableError
from worker.history import History, encode, without_vectors
from worker.ledger import Claim, Ledger, Report, Standing, TurnLostError, Verdict

# Progress is stored ten times a second, but less often where that would cost much time or disk.
_SAVE_SECONDS = 0.1
_LONGEST_SAVE_SECONDS = 2.0
_SAVE_TIME_SHARE = 0.03
_SAVE_BYTES_PER_SECOND = 500_000
# Keeps the arguments of one write within what Lua can unpack.
_MOST_UNSAVED_ITERATIONS = 1000

_RETRY_SECONDS = 0.2
_PATIENCE_SECONDS = 60.0
_PATIENCE_WHEN_STOPPING_SECONDS = 2.0
# A run that is this far past the limit that it enforces itself is stuck.
_OVERDUE_SECONDS = 120.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Timing:
    turn_seconds: float  # how long a job keeps its worker while others wait
    lease_seconds: float  # how long a silent worker keeps its job


def _failure(code: str, message: str) -> bytes:
    return json.dumps({"code": code, "message": message}).encode()


def _bare(report: Report) -> Report:
    """The price and its errors alone: no state, no earlier iterations and no vectors."""
    latest = report.latest and (report.latest[0], without_vectors(report.latest[1]))
    return Report(report.verdict, report.outcome and without_vectors(report.outcome), latest=latest, bare=True)


class Turn:
    """`take` runs on the worker's main thread, while another thread calls `renew_lease`."""

    def __init__(
        self, ledger: Ledger, claim: Claim, timing: Timing, threads: Callable[[int], int], stopping: Callable[[], bool]
    ) -> None:
        self._ledger = ledger
        self._claim = claim
        self._timing = timing
        self._threads = threads
        self._stopping = stopping
        self._history = History(claim.stream_bytes, claim.store_is_full)
        self._standing = Standing(canceled=False, others_wait=False, busy_elsewhere=claim.busy_elsewhere)
        self._lost = threading.Event()
        self._began = time.monotonic()
        self._can_save = False
        self._has_lacked_room = False
        self.log = logging.LoggerAdapter(log, {"job_id": claim.job_id})

    def interrupted(self) -> bool:
        return self._standing.canceled or self._lost.is_set() or self._stopping()

    def renew_lease(self) -> None:
        try:
            if time.monotonic() - self._began > self._claim.time_limit + _OVERDUE_SECONDS:
                message = f"The run did not stop at the service's limit of {self._claim.time_limit:g} seconds."
                self._ledger.report(self._claim, Report("failed", _failure("timed_out", message), bare=True))
            self._standing = self._ledger.renew(self._claim, self._timing.lease_seconds)
        except TurnLostError:
            self._lost.set()

    def take(self) -> None:
        self.log.info("Job %s (attempt %d)", "resumed" if self._claim.state else "started", self._claim.attempt)
        try:
            report = self._price_or_fail()
            self._persist(lambda: self._store(report))
        except TurnLostError:
            self.log.warning("Job is no longer this worker's; its unsaved work is dropped")
        except UnavailableError as error:
            self.log.warning("Job is left to be recovered from its saved state: %s", error.in_full)
        else:
            happened = {"yield": "yielded its worker", "hand_back": "handed back"}.get(report.verdict, report.verdict)
            self.log.info("Job %s after %.3f s", happened, time.monotonic() - self._began)

    def _price_or_fail(self) -> Report:
        try:
            try:
                return self._price(self._claim.state)
            except PricingError as error:
                if error.code != "stale_state":
                    raise
            self.log.warning("Job starts again from its seed: another release saved its state")
            self._persist(lambda: self._ledger.start_over(self._claim))
            self._history = History(0, self._claim.store_is_full)
            return self._price(None)
        except (TurnLostError, UnavailableError):
            raise
        except PricingError as error:
            failure = _failure(error.code, error.message)
        except RequestError as error:
            failure = _failure("invalid_request", f"This worker's release does not accept the request: {error}")
        except MemoryError:
            failure = _failure("out_of_memory", "The worker ran out of memory. Try fewer dates, assets or samples.")
        except Exception as error:
            self.log.exception("Job met a fault in the pricer")
            message = f"The pricer failed with {type(error).__name__}. The worker's log has the details."
            failure = _failure("internal_error", message)
        return self._with_iterations(Report("failed", failure))

    def _price(self, saved: bytes | None) -> Report:
        run = Run(
            parse_request(json.loads(self._claim.request)),
            saved=saved,
            time_limit=self._claim.time_limit,
            threads=lambda: self._threads(self._standing.busy_elsewhere),
            interrupted=self.interrupted,
        )
        save_at = time.monotonic() + _SAVE_SECONDS
        yield_at = None
        while True:
            iteration = None if self.interrupted() else run.step()
            if iteration is not None:
                self._history.add(iteration)
            if run.finished:
                return self._success(run)
            if self._lost.is_set():
                raise TurnLostError
            if self._standing.canceled:
                return self._checkpoint(run, "canceled")
            if self._stopping():
                return self._checkpoint(run, "hand_back")
            now = time.monotonic()
            # Counted from the first iteration, so that a slow set-up cannot use up every turn.
            yield_at = yield_at or now + self._timing.turn_seconds
            # A job that cannot save its state would lose each turn's work by yielding, and never end.
            if now >= yield_at and self._standing.others_wait and self._can_save:
                return self._checkpoint(run, "yield")
            if now >= save_at or len(self._history.kept) >= _MOST_UNSAVED_ITERATIONS:
                save_at = self._save(run)

    def _save(self, run: Run) -> float:
        """Store the run's progress, and return when to do so next."""
        began = time.monotonic()
        report = self._checkpoint(run, "continue")
        self._persist(lambda: self._store(report))
        now = time.monotonic()
        pause = max(_SAVE_SECONDS, (now - began) / _SAVE_TIME_SHARE, report.size / _SAVE_BYTES_PER_SECOND)
        return now + min(pause, _LONGEST_SAVE_SECONDS)

    def _store(self, report: Report) -> None:
        try:
            store_is_full, self._can_save = self._ledger.report(self._claim, report), True
        except NoRoomError:
            self._ledger.report(self._claim, _bare(report))
            if not self._has_lacked_room:
                self.log.warning("Job keeps its price but not its iterations or vectors: raise Redis's maxmemory")
            store_is_full, self._can_save, self._has_lacked_room = True, False, True
        self._history.mark_stored(store_is_full)

    def _checkpoint(self, run: Run, verdict: Verdict) -> Report:
        if_canceled = run.result() if self._history.latest else None
        if if_canceled is None:
            return Report(verdict)
        return self._with_iterations(Report(verdict, if_canceled.model_dump_json().encode(), run.save()))

    def _success(self, run: Run) -> Report:
        result = run.result()
        if result is None:
            raise PricingError("no_iteration", "The budget ran out before the first iteration ended. Raise it.")
        return self._with_iterations(Report("succeeded", result.model_dump_json().encode()))

    def _with_iterations(self, report: Report) -> Report:
        latest = self._history.latest
        return replace(report, latest=encode(latest) if latest else None, iterations=self._history.kept)

    def _persist(self, write: Callable[[], None]) -> None:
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
