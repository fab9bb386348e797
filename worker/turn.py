"""One turn of a job on a worker: from its saved state until it ends, yields or is handed back."""

import json
import time
from collections.abc import Callable
from dataclasses import replace

from stratprice.spec.errors import FieldError, PricingError, RequestError
from stratprice.tasks.registry import TASKS, AnyTask, started
from worker.faults import NoRoomError, UnavailableError
from worker.history import History, encode, without_vectors
from worker.hold import SAVE_SECONDS, Hold, Timing, next_save
from worker.ledger import Claim, Ledger, Report, TurnLostError, Verdict

# Keeps the arguments of one write within what Lua can unpack.
_MOST_UNSAVED_ITERATIONS = 1000


def _failure(code: str, message: str) -> bytes:
    return json.dumps({"code": code, "message": message}).encode()


def _bare(report: Report) -> Report:
    """The price and its errors alone: no state, no earlier iterations and no vectors."""
    latest = report.latest and (report.latest[0], without_vectors(report.latest[1]))
    return Report(report.verdict, report.outcome and without_vectors(report.outcome), latest=latest, bare=True)


class Turn(Hold):
    def __init__(
        self, ledger: Ledger, claim: Claim, timing: Timing, threads: Callable[[int], int], stopping: Callable[[], bool]
    ) -> None:
        super().__init__(ledger, claim, timing, threads, stopping)
        self._history = History(claim.stream_bytes, claim.store_is_full)
        self._steps_saved = 0

    def _fail_stuck_run(self, code: str, message: str) -> None:
        self._ledger.report(self._claim, Report("failed", _failure(code, message), bare=True))

    def _work(self) -> None:
        began = time.monotonic()
        self.log.info("Job %s (attempt %d)", "resumed" if self._claim.state else "started", self._claim.attempt)
        report = self._run_or_fail()
        self._persist(lambda: self._store(report))
        happened = {"yield": "yielded its worker", "hand_back": "handed back"}.get(report.verdict, report.verdict)
        self.log.info("Job %s after %.3f s", happened, time.monotonic() - began)

    def _run_or_fail(self) -> Report:
        try:
            try:
                return self._run(self._claim.state)
            except PricingError as error:
                if error.code != "stale_state":
                    raise
            self.log.warning("Job starts again from its seed: another release saved its state")
            self._persist(lambda: self._ledger.start_over(self._claim))
            self._history = History(0, self._claim.store_is_full)
            return self._run(None)
        except (TurnLostError, UnavailableError):
            raise
        except RequestError as error:
            failure = _failure("invalid_request", f"This worker's release does not accept the request: {error}")
        except Exception as error:
            failure = _failure(*self._cause_of(error))
        return self._with_iterations(Report("failed", failure))

    def _start(self, saved: bytes | None) -> AnyTask:
        task = TASKS.get(self._claim.task)
        if task is None:
            raise RequestError([FieldError("", f"it has no task called {self._claim.task}")])
        return started(task.parse(json.loads(self._claim.request)), **self._begin_run(saved))

    def _run(self, saved: bytes | None) -> Report:
        run = self._start(saved)
        save_at = time.monotonic() + SAVE_SECONDS
        while True:
            iteration = None if self.interrupted() else run.step()
            if iteration is not None:
                self._history.add(iteration)
            if run.finished:
                return self._success(run)
            if (verdict := self._verdict(may_yield=self._can_save)) != "continue":
                return self._checkpoint(run, verdict)
            if time.monotonic() >= save_at or len(self._history.kept) >= _MOST_UNSAVED_ITERATIONS:
                save_at = self._save(run)

    def _save(self, run: AnyTask) -> float:
        """Store the run's progress, and return when to do so next."""
        began = time.monotonic()
        report = self._checkpoint(run, "continue")
        self._persist(lambda: self._store(report))
        self._steps_saved = run.steps_taken
        return next_save(began, report.size)

    def _store(self, report: Report) -> None:
        try:
            store_is_full = self._ledger.report(self._claim, report)
            self._can_save = True
        except NoRoomError:
            self._ledger.report(self._claim, _bare(report))
            self._note_lack_of_room()
            store_is_full = True
        self._history.mark_stored(store_is_full)

    def _checkpoint(self, run: AnyTask, verdict: Verdict) -> Report:
        if run.steps_taken == self._steps_saved:
            return Report(verdict)
        so_far = run.result()
        if_canceled = b"" if so_far is None else so_far.model_dump_json().encode()
        return self._with_iterations(Report(verdict, if_canceled, run.save(), seconds_left=run.seconds_left()))

    def _success(self, run: AnyTask) -> Report:
        result = run.result()
        if result is None:
            raise PricingError("no_iteration", "The budget ran out before the first iteration ended. Raise it.")
        return self._with_iterations(Report("succeeded", result.model_dump_json().encode()))

    def _with_iterations(self, report: Report) -> Report:
        latest = self._history.latest
        return replace(report, latest=encode(latest) if latest else None, iterations=self._history.kept)
