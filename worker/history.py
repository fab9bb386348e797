"""Which iterations a job keeps, so that a run of any length has a bounded size."""

import json
from typing import Any

from stratprice.spec.results import Iteration

# Once a job's iterations take this much, later ones are kept without their vectors.
FULL_DETAIL_BYTES = 16 * 2**20
VECTORS = ("directions", "drift", "allocation")


def is_kept(number: int) -> bool:
    """Numbers of at most three significant digits: 1 to 1,000, then 1,010, 1,020 and so on, 900 to each tenfold."""
    return len(str(number).rstrip("0")) <= 3


def encode(iteration: Iteration) -> tuple[int, bytes]:
    return iteration.iteration, iteration.model_dump_json().encode()


def without_vectors(document: bytes) -> bytes:
    """The same JSON, with null for the vectors of each iteration or price that it holds."""

    def stripped(fields: dict[str, Any]) -> dict[str, Any]:
        has_vectors = "price" in fields  # A method has settings of the same names, which stay.
        return fields | dict.fromkeys(fields.keys() & VECTORS) if has_vectors else fields

    return json.dumps(json.loads(document, object_hook=stripped), separators=(",", ":")).encode()


class History:
    """The iterations that have not been stored yet."""

    def __init__(self, stored_bytes: int, store_is_full: bool) -> None:
        self._bytes = stored_bytes
        # A queue of long jobs, all accepted while the store had room, must not run it out of memory.
        self._store_is_full = store_is_full
        self.kept: list[tuple[int, bytes]] = []
        self.latest: Iteration | None = None

    def add(self, iteration: Iteration) -> None:
        self.latest = iteration
        if is_kept(iteration.iteration):
            if self._store_is_full or self._bytes >= FULL_DETAIL_BYTES:
                iteration = iteration.model_copy(update=dict.fromkeys(VECTORS))
            self.kept.append(encode(iteration))
            self._bytes += len(self.kept[-1][1])

    def mark_stored(self, store_is_full: bool) -> None:
        self.kept = []
        self.latest = None
        self._store_is_full = store_is_full
