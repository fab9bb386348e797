"""The user's side of a run: a live line on a terminal, and Ctrl-C."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from app.cli.formats import printable, with_error


class Watch:
    """What is being worked on, how far it has come, and whether the user has asked to stop."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        self._subject = ""
        self._progress: tuple[int, float, float | None] | None = None
        self._spinner = Spinner("dots")

    def begin(self, subject: str) -> None:
        self._subject, self._progress = subject, None

    def advance(self, iteration: int, price: float, standard_error: float | None) -> None:
        # Formatted only when drawn: iterations can come thousands of times a second.
        self._progress = iteration, price, standard_error

    def render(self) -> Spinner:
        parts = ["stopping" if self.stop.is_set() else printable(self._subject)[:40]]
        if progress := self._progress:
            iteration, price, standard_error = progress
            value, error = with_error(price, standard_error)
            parts += [f"iteration {iteration:,}", f"price {value}", f"standard error {error}"]
        self._spinner.update(text=Text("  ".join(filter(None, parts))))
        return self._spinner


@contextmanager
def watching() -> Iterator[Watch]:
    """Show progress if standard error is a terminal. The first Ctrl-C sets `stop`; a second one aborts."""
    watch = Watch()

    def ask_to_stop(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        watch.stop.set()

    live = Live(get_renderable=watch.render, console=Console(stderr=True), transient=True, refresh_per_second=10)
    previous = signal.signal(signal.SIGINT, ask_to_stop)
    try:
        with live if sys.stderr.isatty() else nullcontext():
            yield watch
    finally:
        signal.signal(signal.SIGINT, previous)
