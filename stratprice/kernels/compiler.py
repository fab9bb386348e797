"""How kernels are compiled, and the array types that they take."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from stratprice.kernels.cache import cache_folder
from stratprice.kernels.checked_cache import CheckedCache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty: full fastmath would assume away the infinities that bound intervals.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

KERNELS: list[Any] = []


def kernel(function: Function, **options: Any) -> Function:
    """Compile and cache a loop that Python calls. It is serial, because numba's own threads do not survive a fork."""
    compiled = numba.njit(**(_OPTIONS | options))(function)
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = cache_folder()  # Read once, as the cache is made.
    try:
        compiled._cache = CheckedCache(function)  # In place of the one that `cache=True` would give.
    finally:
        numba.config.CACHE_DIR = usual
    KERNELS.append(compiled)
    return cast(Function, compiled)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be split among a vector's lanes. The compiler fixes the split, so results repeat."""
    return kernel(function, fastmath={"contract", "reassoc"})


def inner(function: Function) -> Function:
    """Compile a loop that only kernels call. Like a scalar helper, it is inlined.

    Otherwise the process that compiles it calls its own copy, and later ones the copy in the kernel's cache. The two
    may fuse different products, and a seed would no longer fix the last bits of a price.
    """
    return inlined(function)


def inlined(function: Function) -> Function:
    """Compile a scalar helper into each loop that calls it, so that the loop can vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def _bit_cast(source: Any, target: Any) -> Any:
    def define(_typing_context: Any, _value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(define)


bits_of: Callable[[float], int] = _bit_cast(numba.float64, numba.int64)
float_of: Callable[[Any], float] = _bit_cast(numba.int64, numba.float64)
unsigned = cast(Callable[[int], int], np.uint64)
"""An index that is known not to be negative, so that the compiler leaves out its test for that."""


@inlined
def unpacked(word: Any) -> tuple[float, float]:
    """Two single-precision floats that were read from a table as one word, which halves the scattered loads."""
    first = np.uint32(word)
    second = np.uint32(word >> np.uint64(32))
    return np.float64(first.view(np.float32)), np.float64(second.view(np.float32))
