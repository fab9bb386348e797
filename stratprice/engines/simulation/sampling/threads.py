"""Blocks of samples, shared among threads and reduced in order, so that a price does not depend on their number."""

import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.kernels import draws
from stratprice.kernels.compiler import Floats

Block = TypeVar("Block")

_WINDOW = 128  # Blocks between two looks at the number of idle cores.
# In a block of cheap draws. Threads queue for the interpreter between a smaller one's kernels.
_SHARED_ELEMENTS = 3 << 16
_AHEAD_ELEMENTS = 3 << 18  # Under a millisecond, which is how long the bookkeeping takes.
_LEAST_SHARED = 4  # Fewer blocks are not worth waking a thread.
_WORTH_SHARING = 4096  # Samples. From here on they are cut into enough blocks to share, however few their draws.
_VECTOR_WIDTH = 32  # Paths. A multiple of this fills the kernels' vector loops.
_NARROWEST = 128  # Paths: a narrower block loses more to each row's set-up.
_LARGE_DIMENSION = 2048  # Beyond it even such a block is too large for the cache, and one vector's width will do.

# Freeing one large array raises glibc's thresholds, after which blocks reuse their memory without page faults.
np.empty(30 << 17)


class Threads:
    def __init__(self, count: Callable[[], int], check: Callable[[], None]) -> None:
        self._count = count
        self.check = check
        """Raises once the run is cancelled or out of time."""
        self._helpers: list[ThreadPoolExecutor] = []
        """One thread each, so that a task can queue behind another and start with no thread to wake."""
        self._spare: Future[None] = Future()
        self._drawn_ahead: dict[tuple[int, int, int, int], Floats] = {}

    def blocks(
        self, total: int, width: int, work: Callable[[int, int], Block], spare: Callable[[], None] | None = None
    ) -> Iterator[Block]:
        """work(first, count) over the samples, in order, whichever thread did it.

        If there is a second thread, it turns to `spare` once the blocks are all taken.
        """
        for start in range(0, total, width * _WINDOW):
            end = min(start + width * _WINDOW, total)
            spans = [(first, min(width, total - first)) for first in range(start, end, width)]
            yield from self._window(spans, work, spare if end == total else None)

    def gaussian_blocks(
        self, key: int, next_key: int | None, dimension: int, total: int, work: Callable[[int, Floats], Block]
    ) -> Iterator[Block]:
        """work(first, draws) over a stream of Gaussians, in order.

        Between two iterations only one thread has work, so another then draws the last blocks of `next_key`'s stream.
        """
        width = _even_width(total, dimension)
        drawn = self._drawn_ahead
        self._drawn_ahead = ahead = {}

        def draw_and_work(first: int, count: int) -> Block:
            block = drawn.pop((key, dimension, first, count), None)
            return work(first, gaussians(key, dimension, first, count) if block is None else block)

        def draw_ahead() -> None:
            count = min(_AHEAD_ELEMENTS // (dimension * width), total // width - 1)
            if next_key is not None and count > 0:
                first = (total // width - count) * width
                blocks = np.empty((count, dimension, width))
                draws.fill_gaussian_blocks(next_key, first, blocks)  # In one call, which needs no interpreter.
                ahead.update({(next_key, dimension, first + k * width, width): own for k, own in enumerate(blocks)})

        return self.blocks(total, width, draw_and_work, draw_ahead)

    def _window(
        self, spans: list[tuple[int, int]], work: Callable[[int, int], Block], spare: Callable[[], None] | None
    ) -> list[Block]:
        done: dict[int, Block] = {}
        tickets = itertools.count()

        def take_blocks() -> None:
            with np.errstate(all="ignore"):  # Each thread has its own; the run checks what it reports.
                while (ticket := next(tickets)) < len(spans):
                    self.check()
                    done[ticket] = work(*spans[ticket])

        helpers = max(min(self._count(), len(spans) // 2) - 1, 0) if len(spans) >= _LEAST_SHARED else 0
        self._helpers += [ThreadPoolExecutor(1, "stratprice") for _ in range(helpers - len(self._helpers))]
        futures = [helper.submit(take_blocks) for helper in self._helpers[:helpers]]
        if spare is not None and helpers:
            self._spare.cancel()
            self._spare = self._helpers[0].submit(spare)
        try:
            take_blocks()
        finally:
            tickets = itertools.count(len(spans))
            errors = [future.exception() for future in futures if not future.cancel()]
        for error in filter(None, errors):
            raise error
        return [done[ticket] for ticket in range(len(spans))]

    def release(self) -> None:
        for helper in self._helpers:
            helper.shutdown(wait=False, cancel_futures=True)
        self._helpers = []
        self._drawn_ahead = {}

    def collect(self, total: int, width: int, work: Callable[[int, int], Floats]) -> Floats:
        """The blocks' values side by side."""
        return np.concatenate(list(self.blocks(total, width, work)), axis=-1)

    def at_points(self, evaluate: Callable[[Floats], Floats], points: Floats, width: int) -> Floats:
        """A function's values at these points (dimension, points), so many at a time."""
        return self.collect(points.shape[1], width, lambda first, count: evaluate(points[:, first:][:, :count].copy()))


def _even_width(total: int, dimension: int) -> int:
    """A width that makes the blocks alike and an even number, so that two threads end together."""
    pairs = math.ceil(total * dimension / _SHARED_ELEMENTS / 2)
    count = max(2 * pairs, _LEAST_SHARED if total >= _WORTH_SHARING else 1)
    width = _VECTOR_WIDTH * math.ceil(total / count / _VECTOR_WIDTH)
    return max(width, _NARROWEST if dimension <= _LARGE_DIMENSION else _VECTOR_WIDTH)
