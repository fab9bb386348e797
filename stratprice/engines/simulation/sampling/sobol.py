"""Independently scrambled Sobol sets."""

from functools import cache
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import NDArray

from stratprice.kernels import draws
from stratprice.kernels.compiler import Floats, Ints

_BITS = 32  # Of each coordinate, as the kernel holds it.
MOST_POINTS = 1 << _BITS
_COORDINATES = 1024  # Later coordinates gain nothing from Sobol's points, and are drawn at random.


def _joe_and_kuo_table() -> tuple[Ints, Ints]:
    """Each coordinate's primitive polynomial, as bits, and its first direction numbers (coordinates, numbers)."""
    # SciPy has no public name for this table. `scipy.stats.qmc.Sobol` gives only points, in order, so the last
    # direction number would take 2³¹ of them, and importing scipy.stats alone adds a third or more to start-up.
    with np.load(Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz") as table:
        return table["poly"][:_COORDINATES].astype(np.int64), table["vinit"][:_COORDINATES].astype(np.int64)


@cache
def generators() -> NDArray[np.uint32]:
    """(coordinates, bits): Sobol's direction numbers, with their bits reversed.

    For a polynomial of degree s with coefficients a, the numbers after the first s follow Sobol's recurrence,
    m[j] = m[j − s] ⊕ 2 a[1] m[j − 1] ⊕ ... ⊕ 2^s a[s] m[j − s].
    """
    polynomials, first = _joe_and_kuo_table()
    degrees = np.log2(polynomials).astype(np.int64)
    rows = np.arange(_COORDINATES)
    numbers = np.pad(first, ((0, 0), (0, _BITS - first.shape[1])))
    for j in range(1, _BITS):
        number = numbers[rows, j - degrees]
        for back in range(1, min(j, degrees.max()) + 1):
            coefficient = (back <= degrees) & (polynomials >> np.maximum(degrees - back, 0)) & 1
            number = number ^ coefficient * (numbers[:, j - back] << back)
        numbers[:, j] = np.where(j < degrees, numbers[:, j], number)
    numbers[0] = 1
    highest = _BITS - 1
    numbers <<= highest - np.arange(_BITS)
    return np.array(sum(((numbers >> bit) & 1) << (highest - bit) for bit in range(_BITS)), np.uint32)


@cache
def _heads() -> NDArray[np.uint32]:
    """(coordinates, points): the first points, by Sobol's doubling."""
    points = np.zeros((_COORDINATES, 1), np.uint32)
    for generator in generators().T[: draws.SOBOL_HEAD.bit_length() - 1]:
        points = np.hstack([points, points ^ generator[:, None]])
    return points


def sobol_gaussians(key: int, dimension: int, offset: int, size: int, first: int, count: int) -> Floats:
    """(dimension, count): samples from `first` on, of a list that holds `size` points of each scramble in turn.

    Those are the points from `offset` on in each scramble's sequence.
    """
    block = np.empty((dimension, count))
    draws.fill_sobol(key, generators(), _heads(), offset, size, first, block[:_COORDINATES])
    if dimension > _COORDINATES:
        draws.fill_gaussians(key ^ (offset + 1), first, block[_COORDINATES:])
    return block
