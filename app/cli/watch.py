"""The user's side of a run: its progress on a terminal, and Ctrl-C."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from app.cli.formats import duration, with_error
from stratprice.books.outcomes import Watcher

_BAR_WIDTH = 20  # Characters. With a trade's figures beside it, the line fits a usual terminal.
_FRESH_SECONDS = 2.0  # A book's trade that has said nothing for so long has probably ended.


class Watch(Watcher):
    """Knows whether the user has asked to stop. It shows nothing."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        self.display: AbstractContextManager[object] = nullcontext()

    def stopped(self) -> bool:
        return self.stop.is_set()

    def begin(self, activity: str) -> None:
        """Say what is being done now."""


class _TerminalWatch(Watch):
    """One live line, with a bar if there are several trades."""

    def __init__(self, trades: int) -> None:
        # Here, so that a run in a pipe does not wait for them.
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeRemainingColumn

        super().__init__()
        self._is_book = trades > 0
        bar = [BarColumn(_BAR_WIDTH), TextColumn("{task.completed:,}/{task.total:,} trades"), TimeRemainingColumn()]
        self.display = self._progress = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            *(bar if self._is_book else []),
            TextColumn("{task.fields[figures]}", markup=False),
            console=Console(stderr=True),
            transient=True,
        )
        self._line = self._progress.add_task("", total=trades or None, figures="")
        self._advanced_at = 0.0

    def begin(self, activity: str) -> None:
        self._show(activity, figures="")

    def count(self, ended: int) -> None:
        self._progress.update(self._line, completed=ended)
        if time.monotonic() - self._advanced_at > _FRESH_SECONDS:
            self._show(figures="")

    def advance(self, iteration: int, price: float, standard_error: float | None, seconds_left: float | None) -> None:
        value, error = with_error(price, standard_error)
        figures = f"iteration {iteration:,}  price {value}  standard error {error}"
        if seconds_left is not None and not self._is_book:
            figures += f"  {duration(seconds_left)} left"
        self._advanced_at = time.monotonic()
        self._show(figures=figures)

    def _show(self, activity: str | None = None, *, figures: str) -> None:
        self._progress.update(self._line, description="stopping" if self.stopped() else activity, figures=figures)


@contextmanager
def watching(trades: int = 0) -> Iterator[Watch]:
    """Show progress if standard error is a terminal. The first Ctrl-C sets `stop`; a second one aborts."""
    watch = _TerminalWatch(trades) if sys.stderr.isatty() else Watch()

    def ask_to_stop(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        watch.stop.set()

    previous = signal.signal(signal.SIGINT, ask_to_stop)
    try:
        with watch.display:
            yield watch
    finally:
        signal.signal(signal.SIGINT, previous)
