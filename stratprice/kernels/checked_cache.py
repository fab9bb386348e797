"""Numba's cache with a checksum on each file, so that a damaged one is a miss and its kernel is compiled again.

Numba itself raises on a file that is cut short, and runs the machine code of one that is changed inside. It has no
public way to alter that, so this file overrides private methods, and its tests tell if a release moves them.
"""

import hashlib
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _with_checksum(content: bytes) -> bytes:
    """The checksum goes at the end, where pickle does not read."""
    return content + hashlib.sha256(content).digest()


def _is_whole(path: str) -> bool:
    try:
        stored = Path(path).read_bytes()
    except OSError:
        return False
    return stored == _with_checksum(stored[:-_CHECKSUM_BYTES])


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """One kernel's index, and a data file for each of its signatures."""

    def save(self, key: object, data: object) -> None:
        # A new index numbers the data files afresh, so each says which signature it is for.
        super().save(key, {key: data})

    def load(self, key: object) -> object:
        return (super().load(key) or {}).get(key)

    def _load_index(self) -> object:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> object:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            file.write(_with_checksum(content.getvalue()))


class CheckedCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source_stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp)
