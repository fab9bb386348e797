"""A clock that stands still while kernels are compiled or loaded, so that a first run's time budget is not eaten."""

import time
from typing import Any

from numba.core import event


class _CompileTimer(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.total, self._depth, self._since = 0.0, 0, 0.0

    def on_start(self, _event: Any) -> None:
        self._since = self._since if self._depth else time.perf_counter()
        self._depth += 1

    def on_end(self, _event: Any) -> None:
        self._depth -= 1
        self.total += 0.0 if self._depth else time.perf_counter() - self._since

    def now(self) -> float:
        return (self._since if self._depth else time.perf_counter()) - self.total


_TIMER = _CompileTimer()
event.register("numba:compiler_lock", _TIMER)


def compute_time() -> float:
    return _TIMER.now()
