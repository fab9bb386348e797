"""The fits that this process made last, so that the next request on the same quotes makes none."""

import threading
from collections import OrderedDict

from stratprice.calibration.fits import Fit

_MOST_BYTES = 32 * 2**20  # Some hundreds of usual fits. They are kept as JSON, which takes a third of the memory.


class RecentFits:
    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._lock = threading.Lock()
        self._kept: OrderedDict[str, str] = OrderedDict()
        self._held = 0

    def get(self, key: str) -> Fit | None:
        with self._lock:
            if (text := self._kept.get(key)) is None:
                return None
            self._kept.move_to_end(key)
        return Fit.model_validate_json(text)

    def keep(self, key: str, fit: Fit) -> Fit:
        text = fit.model_dump_json()
        with self._lock:
            self._held += len(text) - len(self._kept.get(key, ""))
            self._kept[key] = text
            while self._held > self._most_bytes:
                self._held -= len(self._kept.popitem(last=False)[1])
        return fit

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()
            self._held = 0


RECENT_FITS = RecentFits(_MOST_BYTES)
