"""A clock that stands still while kernels are compiled or loaded, so that a first run's time budget is not eaten."""

import time
from typing import Any

from numba.core import event


class _CompileTimer(event.Listener):  # type: ignore[misc]
    """Adds up the time for which numba's compiler lock is held. The lock is taken again for each nested function."""

    def __init__(self) -> None:
        self._paused_seconds = 0.0
        self._paused_at = 0.0
        self._depth = 0

    def on_start(self, _event: Any) -> None:
        if not self._depth:
            self._paused_at = time.perf_counter()
        self._depth += 1

    def on_end(self, _event: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self._paused_seconds += time.perf_counter() - self._paused_at

    def now(self) -> float:
        return (self._paused_at if self._depth else time.perf_counter()) - self._paused_seconds


_TIMER = _CompileTimer()
event.register("numba:compiler_lock", _TIMER)


def compute_time() -> float:
    return _TIMER.now()
