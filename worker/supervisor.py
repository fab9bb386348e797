"""Forks child processes, restarts those that end, and stops them all in time."""

import ctypes
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NoReturn

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
_POLL_SECONDS = 0.05  # A child's death goes unnoticed for up to this long.
_STOP_POLL_SECONDS = 0.01  # Shorter, since whoever stops the service waits for it at each level of children.
# A child that ends sooner than this after its start is restarted after a pause that doubles.
_STEADY_SECONDS = 2.0
_LONGEST_PAUSE_SECONDS = 2.0
_PR_SET_PDEATHSIG = 1  # From Linux's prctl.h.

log = logging.getLogger(__name__)


def on_stop_signal(action: Callable[[], object]) -> None:
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup means what it says
            signal.signal(number, lambda *_: action())


def _follow_parent(parent: int, name: str) -> None:
    """Have this process told to stop when its parent dies, even by kill -9, and give it a name in `ps`."""
    if sys.platform == "linux":
        os.environ.setdefault("SPT_NOENV", "1")  # leave /proc/PID/environ whole
        from setproctitle import setproctitle

        setproctitle(f"stratprice: {name}")
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGTERM))
        if os.getppid() != parent:
            os._exit(0)
    else:
        threading.Thread(target=_stop_when_orphaned, args=(parent,), daemon=True).start()


def _stop_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os.kill(os.getpid(), signal.SIGTERM)


@dataclass
class Child:
    """A process that runs `main`. The parent calls `before_start` and `after_end` around each life of it."""

    name: str
    main: Callable[[], object]
    before_start: Callable[[], object] = lambda: None
    after_end: Callable[[], object] = lambda: None
    # A group of its own keeps Ctrl-C from it, so that the parent decides the order of stopping.
    own_group: bool = False
    pid: int | None = field(default=None, init=False)
    # Of its last life: minus the signal, if it was killed.
    exit_code: int = field(default=0, init=False)
    _obstacle: str = field(default="", init=False)
    _started_at: float = field(default=0.0, init=False)
    _pause: float = field(default=0.0, init=False)
    _restart_at: float = field(default=0.0, init=False)

    def start(self) -> None:
        self.before_start()
        parent = os.getpid()
        # Held back until the child has dropped the parent's handlers, which would swallow them.
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        try:
            self.pid = os.fork() or self._live(parent)
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        self._started_at = time.monotonic()

    def _live(self, parent: int) -> NoReturn:
        code = 1
        try:
            if self.own_group:
                os.setpgid(0, 0)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
            _follow_parent(parent, self.name)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
            self.main()
            code = 0
        except Exception:
            log.exception("The %s failed", self.name)
        finally:
            os._exit(code)

    def reap(self) -> int | None:
        """The exit code (minus the signal, if killed) if the process has just ended."""
        if self.pid is None:
            return None
        pid, status = os.waitpid(self.pid, os.WNOHANG)
        if not pid:
            return None
        self.pid = None
        self.exit_code = os.waitstatus_to_exitcode(status)
        self.after_end()
        return self.exit_code

    def keep_running(self) -> None:
        pid = self.pid  # Reaping forgets it.
        code = self.reap()
        now = time.monotonic()
        if code is not None:
            ended_early = now - self._started_at < _STEADY_SECONDS
            self._pause = min(max(2 * self._pause, _POLL_SECONDS), _LONGEST_PAUSE_SECONDS) if ended_early else 0.0
            self._restart_at = now + self._pause
            if code:
                how = f"was killed by signal {-code}" if code < 0 else f"ended with code {code}"
                log.warning("The %s (pid %s) %s; restarting it", self.name, pid, how)
        elif self.pid is None and now >= self._restart_at:
            try:
                self.start()
                self._obstacle = ""
            except OSError as error:
                if str(error) != self._obstacle:
                    self._obstacle = str(error)
                    log.error("The %s will start once this has passed: %s", self.name, error)
                self._restart_at = now + _LONGEST_PAUSE_SECONDS

    def send(self, number: signal.Signals) -> None:
        if self.pid is None:
            return
        os.kill(self.pid, number)
        if number == signal.SIGKILL and self.own_group:
            with suppress(ProcessLookupError):
                os.killpg(self.pid, number)


class Supervisor:
    """Create it before starting any child: from then on a signal to stop is noted, not fatal."""

    def __init__(self) -> None:
        self.stopping = False
        on_stop_signal(self._request_stop)

    def _request_stop(self) -> None:
        self.stopping = True

    def run(self, children: Sequence[Child], tick: Callable[[], None]) -> None:
        """Keep the children running, and call `tick` often, until a signal to stop."""
        while not self.stopping:
            for child in children:
                child.keep_running()
            tick()
            time.sleep(_POLL_SECONDS)


def stop(children: Sequence[Child], grace_seconds: float) -> None:
    """Ask the children to end, and kill those that have not after `grace_seconds`."""
    for child in children:
        child.send(signal.SIGTERM)
        child.send(signal.SIGCONT)  # a frozen process would not hear
    deadline = time.monotonic() + grace_seconds
    while running := [child for child in children if child.reap() is None and child.pid is not None]:
        if time.monotonic() > deadline:
            for child in running:
                log.warning("The %s did not stop in time; killing it", child.name)
                child.send(signal.SIGKILL)
            deadline += grace_seconds
        time.sleep(_STOP_POLL_SECONDS)
