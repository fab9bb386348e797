"""A run's random streams, its threads, and its allowance of pilot samples."""

import hashlib
import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from stratprice.kernels import draws
from stratprice.kernels.compiler import Floats

Block = TypeVar("Block")

SECONDS_PER_OPERATION = 2e-9  # A nominal machine. Plans use it in place of the clock, so that a seed fixes the price.
_WINDOW = 128  # Blocks between two looks at the number of idle cores.
_LEAST_SHARED = 4  # Fewer blocks are not worth waking a thread.

# Freeing one large array raises glibc's thresholds, after which blocks reuse their memory without page faults.
np.empty(30 << 17)


class Interrupted(Exception):
    """Raised between blocks. Whatever the step had done is dropped."""


class Context:
    def __init__(self, seed: int, threads: Callable[[], int], interrupted: Callable[[], bool]) -> None:
        self._seed, self._threads, self._interrupted = seed, threads, interrupted
        self._executor: ThreadPoolExecutor | None = None
        self.allowance: float = math.inf
        """Samples that pilots may still take."""
        self.operations: float = math.inf
        """Operations that the run's time allows, on the nominal machine."""
        self.budget: float = math.inf
        """Samples that the run may still take."""
        self.outlook: float = 0.0
        """Roughly how many more samples the run will take; 0 while that is unknown."""
        self.pilot_samples = 0
        self._found: dict[tuple[object, str], Floats] = {}

    def remembered(self, owner: object, name: str, search: Callable[[], Floats]) -> Floats:
        """For a search that takes no samples, and would find the same again."""
        if (owner, name) not in self._found:
            self._found[owner, name] = search()
        return self._found[owner, name]

    def key(self, *labels: str | int) -> int:
        """The key of an independent random stream."""
        digest = hashlib.blake2b(repr((self._seed, *labels)).encode(), digest_size=8).digest()
        return int.from_bytes(digest, "little", signed=True)

    def grant(self, wanted: int, least: int, cost: float, multiple: int = 1) -> int:
        """Take samples for a pilot whose samples cost this many operations: as many as can be spared, or 0."""
        granted = int(min(wanted, self.allowance, self.operations / 20 / cost)) // multiple * multiple
        if granted < max(least, 1):
            return 0
        self.allowance -= granted
        self.pilot_samples += granted
        return granted

    def check(self) -> None:
        if self._interrupted():
            raise Interrupted

    def blocks(self, total: int, width: int, work: Callable[[int, int], Block]) -> Iterator[Block]:
        """work(first, count) over the samples, in order, whichever thread did it."""
        for start in range(0, total, width * _WINDOW):
            firsts = range(start, min(start + width * _WINDOW, total), width)
            yield from self._window([(first, min(width, total - first)) for first in firsts], work)

    def _window(self, spans: list[tuple[int, int]], work: Callable[[int, int], Block]) -> list[Block]:
        done: dict[int, Block] = {}
        tickets = itertools.count()

        def take_blocks() -> None:
            with np.errstate(all="ignore"):  # Each thread has its own; the run checks what it reports.
                while (ticket := next(tickets)) < len(spans):
                    self.check()
                    done[ticket] = work(*spans[ticket])

        helpers = min(self._threads(), len(spans) // 2) - 1 if len(spans) >= _LEAST_SHARED else 0
        if helpers > 0 and self._executor is None:
            self._executor = ThreadPoolExecutor(_WINDOW // 2, "stratprice")
        futures = [self._executor.submit(take_blocks) for _ in range(helpers)] if self._executor else []
        try:
            take_blocks()
        finally:
            tickets = itertools.count(len(spans))
            errors = [future.exception() for future in futures if not future.cancel()]
        for error in filter(None, errors):
            raise error
        return [done[ticket] for ticket in range(len(spans))]

    def release_threads(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(wait=False)
            self._executor = None

    def collect(self, total: int, width: int, work: Callable[[int, int], Floats]) -> Floats:
        """The blocks' values side by side."""
        return np.concatenate(list(self.blocks(total, width, work)), axis=-1)


def gaussians(key: int, dimension: int, first: int, count: int) -> Floats:
    block = np.empty((dimension, count))
    draws.fill_gaussians(key, first, block)
    return block


def uniforms(key: int, dimension: int, count: int) -> Floats:
    block = np.empty((dimension, count))
    draws.fill_uniforms(key, 0, 0, block)
    return block
