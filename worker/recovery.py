"""Puts interrupted jobs back in the queue. Every `serve` and `worker` command does this; they need not agree who."""

import logging
import time

from worker.faults import StartupError, UnavailableError
from worker.ledger import Identity, Ledger
from worker.server_check import check_server

_SWEEP_SECONDS = 0.5  # A lost job waits up to this long beyond its lease, and each sweep is a call to Redis.
# No lease could be renewed during an outage, so live workers get this long to do it before they are judged.
_GRACE_AFTER_OUTAGE_SECONDS = 1.5
# Short, because the supervisor's loop waits for it.
_TIMEOUT_SECONDS = 1.0

log = logging.getLogger(__name__)


class Recovery:
    """A sweep fails whenever a job could not be stored or run. One process of each command `reports` that, once."""

    def __init__(self, url: str, reports: bool) -> None:
        self._url = url
        self._reports = reports
        self._ledger = Ledger(url, _TIMEOUT_SECONDS)
        self._ended: list[Identity] = []
        self._next_sweep = 0.0
        self._away = False
        self._reported = ""

    def worker_ended(self, worker: Identity) -> None:
        self._ended.append(worker)

    def bury_ended_workers(self) -> None:
        while self._ended:
            self._ledger.bury(self._ended[-1])
            self._ended.pop()

    def tick(self) -> None:
        """Do whatever is due. Call it often."""
        if time.monotonic() < self._next_sweep and (self._away or not self._ended):
            return
        pause = _SWEEP_SECONDS
        try:
            if self._away:
                self._ledger.check()
                self.bury_ended_workers()
                self._away = False
                pause = _GRACE_AFTER_OUTAGE_SECONDS
            else:
                self.bury_ended_workers()
                self._ledger.sweep()
                self._report_health()
        except UnavailableError as error:
            self._away = True
            if self._reports and str(error) != self._reported:
                self._reported = str(error)
                log.warning("%s", error.in_full)
        self._next_sweep = time.monotonic() + pause

    def _report_health(self) -> None:
        if self._reported:
            self._reported = ""
            log.info("Redis can be used again")
            try:
                check_server(self._url)
            except StartupError as error:
                log.error("%s", error)
