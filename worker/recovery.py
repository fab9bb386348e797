"""Puts interrupted jobs back in the queue. Every `serve` and `worker` command does this; they need not agree who."""

import logging
import time

from worker.connection import UnavailableError
from worker.ledger import Identity, Ledger

_SWEEP_SECONDS = 0.5
# No lease could be renewed during an outage, so live workers get this long to do it before they are judged.
_GRACE_AFTER_OUTAGE_SECONDS = 1.5
# Short, because the supervisor's loop waits for it.
_TIMEOUT_SECONDS = 1.0

log = logging.getLogger(__name__)


class Recovery:
    def __init__(self, url: str) -> None:
        self._ledger = Ledger(url, _TIMEOUT_SECONDS)
        self._ended: list[Identity] = []
        self._next_sweep = 0.0
        self._away = False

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
            self.bury_ended_workers()
            if self._away:
                self._ledger.live_workers()
                log.info("Redis answers again")
                self._away, pause = False, _GRACE_AFTER_OUTAGE_SECONDS
            else:
                self._ledger.sweep()
        except UnavailableError as error:
            if not self._away:
                log.warning("Redis is away: %s", error)
            self._away = True
        self._next_sweep = time.monotonic() + pause
