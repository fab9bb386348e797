"""Independently scrambled Sobol sets."""

from functools import cache
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import NDArray

from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.kernels import draws
from stratprice.kernels.compiler import Floats

MOST_POINTS = 1 << 32
_COORDINATES = 1024  # Later coordinates gain nothing from Sobol's points, and are drawn at random.


@cache
def generators() -> NDArray[np.uint32]:
    """(coordinates, 32): Sobol's direction numbers, with their bits reversed.

    From Joe and Kuo's table, read from SciPy's file: importing scipy.stats would add a third to start-up.
    """
    with np.load(Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz") as table:
        polynomials, first = table["poly"][:_COORDINATES].astype(np.int64), table["vinit"][:_COORDINATES]
    degrees, rows = np.log2(polynomials).astype(np.int64), np.arange(_COORDINATES)
    numbers = np.pad(first.astype(np.int64), ((0, 0), (0, 32 - first.shape[1])))
    for j in range(1, 32):
        number = numbers[rows, j - degrees]
        for back in range(1, min(j, degrees.max()) + 1):
            used = (back <= degrees) & (polynomials >> np.maximum(degrees - back, 0)) & 1
            number = number ^ used * (numbers[:, j - back] << back)
        numbers[:, j] = np.where(j < degrees, numbers[:, j], number)
    numbers[0] = 1
    numbers <<= 31 - np.arange(32)
    return np.array(sum(((numbers >> bit) & 1) << (31 - bit) for bit in range(32)), np.uint32)


@cache
def _heads() -> NDArray[np.uint32]:
    """(coordinates, points): the first points, by Sobol's doubling."""
    points = np.zeros((_COORDINATES, 1), np.uint32)
    for generator in generators().T[: draws.SOBOL_HEAD.bit_length() - 1]:
        points = np.hstack([points, points ^ generator[:, None]])
    return points


def sobol_gaussians(key: int, dimension: int, offset: int, size: int, first: int, count: int) -> Floats:
    """Samples `first`... of a list that holds points offset..offset+size of each scramble in turn."""
    block = np.empty((dimension, count))
    draws.fill_sobol(key, generators(), _heads(), offset, size, first, block[:_COORDINATES])
    if dimension > _COORDINATES:
        draws.fill_gaussians(key ^ (offset + 1), first, block[_COORDINATES:])
    return block


def sobol_values(
    context: Context, key: int, problem: Problem, evaluate: Evaluator, scrambles: int, size: int, offset: int = 0
) -> Floats:
    """(..., scrambles, size). `evaluate` is given Sobol's coordinates, and rotates them as it sees fit."""

    def work(first: int, count: int) -> Floats:
        return evaluate(sobol_gaussians(key, problem.dimension, offset, size, first, count))

    values = context.threads.collect(scrambles * size, problem.width, work)
    return values.reshape(*values.shape[:-1], scrambles, size)
