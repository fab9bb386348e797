"""Independently scrambled Sobol sets."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from stratprice.kernels import draws
from stratprice.kernels.compiler import Floats
from stratprice.problems.problem import Evaluator, Problem
from stratprice.sampling.context import Context

MOST_POINTS = 1 << 32
_COORDINATES = 1024  # Later coordinates gain nothing from Sobol's points, and are drawn at random.


@cache
def _generators() -> NDArray[np.uint32]:
    """Joe and Kuo's direction numbers, from SciPy, with their bits reversed."""
    numbers = vars(qmc.Sobol(_COORDINATES, scramble=False, bits=32))["_sv"].astype(np.uint32)
    return np.array(sum(((numbers >> bit) & 1) << (31 - bit) for bit in range(32)), np.uint32)


def sobol_gaussians(key: int, dimension: int, offset: int, size: int, first: int, count: int) -> Floats:
    """Samples `first`... of a list that holds points offset..offset+size of each scramble in turn."""
    block = np.empty((dimension, count))
    draws.fill_sobol(key, _generators(), offset, size, first, block[:_COORDINATES])
    if dimension > _COORDINATES:
        draws.fill_gaussians(key ^ (offset + 1), first, block[_COORDINATES:])
    return block


def sobol_values(
    context: Context, key: int, problem: Problem, evaluate: Evaluator, scrambles: int, size: int, offset: int = 0
) -> Floats:
    """(..., scrambles, size). `evaluate` is given Sobol's coordinates, and rotates them as it sees fit."""

    def work(first: int, count: int) -> Floats:
        return evaluate(sobol_gaussians(key, problem.dimension, offset, size, first, count))

    values = context.collect(scrambles * size, problem.width, work)
    return values.reshape(*values.shape[:-1], scrambles, size)
