"""The user's side of a run: a live line on a terminal, and Ctrl-C."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from app.cli.formats import duration, printable, with_error
from stratprice.books.outcomes import Watcher

_BAR_WIDTH = 20
_FRESH_SECONDS = 2.0  # A trade that has said nothing for so long has probably ended.


class Watch(Watcher):
    """What is being worked on, how far it has come, and whether the user has asked to stop."""

    def __init__(self, trades: int) -> None:
        self.stop = threading.Event()
        self._subject, self._trades, self._ended = "", trades, 0
        self._first_end: tuple[float, int] | None = None
        self._progress: tuple[float, int, float, float | None, float | None] | None = None

    def stopped(self) -> bool:
        return self.stop.is_set()

    def begin(self, subject: str) -> None:
        self._subject, self._progress = subject, None

    def count(self, ended: int) -> None:
        # The pace is taken from the first trade on, since that one waits for the queue or loads the kernels.
        self._first_end = self._first_end or ((time.monotonic(), ended) if ended else None)
        self._ended = ended

    def advance(self, iteration: int, price: float, standard_error: float | None, seconds_left: float | None) -> None:
        self._progress = time.monotonic(), iteration, price, standard_error, seconds_left

    def _bar(self) -> list[str]:
        filled = _BAR_WIDTH * self._ended // self._trades
        parts = ["█" * filled + "░" * (_BAR_WIDTH - filled), f"{self._ended:,}/{self._trades:,} trades"]
        if self._first_end is not None and self._ended > self._first_end[1]:
            pace = (time.monotonic() - self._first_end[0]) / (self._ended - self._first_end[1])
            parts.append(f"{duration(pace * (self._trades - self._ended))} left")
        return parts

    def line(self) -> str:
        parts = [
            "stopping" if self.stopped() else printable(self._subject)[:40],
            *(self._bar() if self._trades else []),
        ]
        if self._progress and (not self._trades or time.monotonic() - self._progress[0] < _FRESH_SECONDS):
            _, iteration, price, standard_error, seconds_left = self._progress
            value, error = with_error(price, standard_error)
            parts += [f"iteration {iteration:,}", f"price {value}", f"standard error {error}"]
            parts += [f"{duration(seconds_left)} left"] if seconds_left is not None and not self._trades else []
        return "  ".join(filter(None, parts))


def _live_line(watch: Watch) -> AbstractContextManager[object]:
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots")

    def render() -> Spinner:
        spinner.update(text=Text(watch.line()))
        return spinner

    return Live(get_renderable=render, console=Console(stderr=True), transient=True, refresh_per_second=10)


@contextmanager
def watching(trades: int = 0) -> Iterator[Watch]:
    """Show progress if standard error is a terminal. The first Ctrl-C sets `stop`; a second one aborts."""
    watch = Watch(trades)

    def ask_to_stop(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        watch.stop.set()

    previous = signal.signal(signal.SIGINT, ask_to_stop)
    try:
        with _live_line(watch) if sys.stderr.isatty() else nullcontext():
            yield watch
    finally:
        signal.signal(signal.SIGINT, previous)
