"""The embedded server's log. It comes through a pipe, since on a full disk a file would not say why it died."""

import os
import re
import stat
from collections import deque
from contextlib import suppress
from pathlib import Path

# Enough for the cause of an exit, which a report on a damaged snapshot follows.
_LAST_LINES = 20
_PIPE_BYTES = 2**16  # What a pipe holds on Linux, so one read empties it.
# The process, its role, the time and the level.
_LINE_HEAD = re.compile(r"^\d+:\w .*? [#*.-] ")
# How its hints at tuning the kernel begin, at every start.
_ADVICE = "WARNING"


def _open_privately(path: str, flags: int) -> int:
    return os.open(path, flags, stat.S_IRUSR | stat.S_IWUSR)


class ServerLog:
    def __init__(self, file: Path) -> None:
        self.file = file
        self._outlet, self._inlet = os.pipe()
        os.set_blocking(self._outlet, False)
        self._lines: deque[str] = deque(maxlen=_LAST_LINES)

    def capture_output(self) -> None:
        """Call it in the process that is about to become the server."""
        for descriptor in (1, 2):
            os.dup2(self._inlet, descriptor)

    def relay(self) -> None:
        """Copy what the server has said to the file, if that can be written. Call it often."""
        with suppress(BlockingIOError):
            said = os.read(self._outlet, _PIPE_BYTES)
            lines = (_LINE_HEAD.sub("", line) for line in said.decode(errors="replace").splitlines())
            self._lines.extend(line for line in lines if line and not line.startswith(_ADVICE))
            with suppress(OSError), open(self.file, "ab", opener=_open_privately) as file:
                file.write(said)

    def last_words(self) -> str:
        """What the server said last before it ended. It is returned only once."""
        self.relay()
        words = " / ".join(self._lines)
        self._lines.clear()
        return words
