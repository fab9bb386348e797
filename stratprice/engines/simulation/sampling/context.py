"""What a run lends to whatever samples for it: its random streams, its threads, its budget, and a memo."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from stratprice.engines.engine import Resources
from stratprice.engines.simulation.sampling.threads import Threads

Found = TypeVar("Found")

SECONDS_PER_OPERATION = 2e-9  # A nominal machine. Plans use it in place of the clock, so that a seed fixes the price.

_KEY_BYTES = 8  # The kernels take a key as one 64-bit integer.
_PILOTS_IN_A_RUN = 20  # No pilot takes more than one in so many of a run's operations, since a run has several.


@dataclass(frozen=True)
class Streams:
    seed: int

    def key(self, *labels: str | int) -> int:
        """The key of the stream with these labels. Streams with different labels are independent."""
        digest = hashlib.blake2b(repr((self.seed, *labels)).encode(), digest_size=_KEY_BYTES).digest()
        return int.from_bytes(digest, "little", signed=True)


@dataclass
class Budget:
    """Counts, never the clock. The controller brings it up to date before each iteration."""

    operations: float = math.inf
    """What the run's time allows, on the nominal machine."""
    samples: float = math.inf
    """How many the run may still take."""
    allowance: float = math.inf
    """How many of those its pilots may take."""
    expected_samples: float = 0.0
    """Roughly how many more the run will take; 0 while that is unknown."""
    pilot_samples: int = 0
    """How many this iteration's pilots have taken."""

    @property
    def room(self) -> float:
        """Samples that are left after this iteration's pilots."""
        return self.samples - self.pilot_samples

    def grant(self, wanted: int, least: int, cost: float, multiple: int = 1) -> int:
        """Take samples for a pilot whose samples cost this many operations: as many as can be spared, or 0."""
        in_time = self.operations / _PILOTS_IN_A_RUN / cost
        granted = int(min(wanted, self.allowance, in_time)) // multiple * multiple
        if granted < max(least, 1):
            return 0
        self.allowance -= granted
        self.pilot_samples += granted
        return granted


class Memo:
    """Keeps the results of searches that take no samples, and would find the same again."""

    def __init__(self) -> None:
        self._found: dict[tuple[object, str], Any] = {}

    def of(self, owner: object, name: str, search: Callable[[], Found]) -> Found:
        if (owner, name) not in self._found:
            self._found[owner, name] = search()
        return cast(Found, self._found[owner, name])


@dataclass(frozen=True)
class Context:
    streams: Streams
    threads: Threads
    budget: Budget
    memo: Memo

    @staticmethod
    def of(resources: Resources, most_seconds: float | None = None) -> "Context":
        budget = Budget(operations=(most_seconds or math.inf) / SECONDS_PER_OPERATION)
        return Context(Streams(resources.seed), Threads(resources.threads, resources.check), budget, Memo())
