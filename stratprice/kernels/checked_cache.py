"""Numba's cache with a checksum on each file, so that a damaged one is a miss and its kernel is compiled again.

Numba itself raises on a file that is cut short, and runs the machine code of one that is changed inside. It has no
public way to alter that, so this file overrides private methods, and its tests tell if a release moves them.

Numba also compiles in the constants that a kernel reads, and does not notice a change to one in another file. So their
values are part of the key here.
"""

import hashlib
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import is_jitted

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


def _constants(function: Callable[..., Any], seen: set[object]) -> Iterator[bytes]:
    """The values of the globals that a function reads by name, and of those that its compiled helpers read."""
    seen.add(function)
    for name in function.__code__.co_names:
        value: Any = function.__globals__.get(name)
        if isinstance(value, int | float | tuple | np.number):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif is_jitted(value) and value.py_func not in seen:
            yield from _constants(value.py_func, seen)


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

    def _index_key(self, sig: object, codegen: object) -> tuple[object, ...]:
        constants = b" ".join(_constants(self._py_func, set()))
        return (*super()._index_key(sig, codegen), hashlib.sha256(constants).hexdigest())
