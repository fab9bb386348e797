"""A gamma clock G as a function of one Gaussian draw, and back, by tables of the gamma law's quantiles.

A table belongs to one shape, which is a step's length over nu. It is (cells, 4): the coefficients, lowest power first,
of cubic Hermite pieces of log(G / its mean) against the Gaussian whose probability G has.
"""

import math
from functools import lru_cache
from weakref import WeakValueDictionary

import numpy as np
from scipy import special

from stratprice.kernels.compiler import Floats, inlined
from stratprice.kernels.elementary import TINY, clamp
from stratprice.spec import limits

REACH = 12.0  # Standard deviations of the draw on either side. Only a shifted draw goes further, and it is clamped.
GAUSSIAN_SHAPE = 1e5  # Above it the Wilson–Hilferty cube is as good as the gamma law's own quantiles.

_CELLS = 768  # 32 to a standard deviation, in 24 kB. More would be more accurate, and slower to build and to read.
_LAST_POSITION = _CELLS - 1e-9  # Just inside the last cell.
_NEAR_ZERO = -40.0  # Of log G. Below it e^−G is 1 to rounding, and the distribution function is a power of G.
_NEWTON_STEPS = 4  # A piece is nearly straight, and each step squares the error.

# Every shift of the market has its own simulator, and nearly all have the same steps.
_STACKED_TABLES: WeakValueDictionary[bytes, Floats] = WeakValueDictionary()


def _wilson_hilferty(shape: float, z: Floats) -> tuple[Floats, Floats]:
    """log(G / mean) and its slope in z, where the cube root of G is taken to be Gaussian."""
    cube_root = 1 - 1 / (9 * shape) + z / (3 * math.sqrt(shape))
    return 3 * np.log(cube_root), 1 / (math.sqrt(shape) * cube_root)


def _log_quantiles(shape: float, z: Floats) -> tuple[Floats, Floats]:
    """log(G / mean) and its slope in z, which is the density of z over that of log G."""
    lower = special.gammaincinv(shape, special.ndtr(z[z < 0]))
    upper = special.gammainccinv(shape, special.ndtr(-z[z >= 0]))
    quantiles = np.concatenate([lower, upper])
    # Small shapes put most of the clock below the smallest float; there P(G < g) = g^shape / shape!.
    near_zero = (special.log_ndtr(z) + math.lgamma(shape + 1)) / shape
    logs = np.where(near_zero < _NEAR_ZERO, near_zero, np.log(np.maximum(quantiles, TINY)))
    slopes = np.exp(-(z**2) / 2 - math.log(2 * math.pi) / 2 - shape * logs + np.exp(logs) + math.lgamma(shape))
    return logs - math.log(shape), slopes


@lru_cache(maxsize=limits.MAX_CLOCK_TABLES)
def _clock_table(shape: float) -> Floats:
    z = np.linspace(-REACH, REACH, _CELLS + 1)
    logs, slopes = _wilson_hilferty(shape, z) if shape > GAUSSIAN_SHAPE else _log_quantiles(shape, z)
    slopes *= 2 * REACH / _CELLS  # For each cell, and not each unit of z.
    rise = np.diff(logs)
    left = slopes[:-1]
    right = slopes[1:]
    return np.stack([logs[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise], axis=1)


def clock_tables(shapes: Floats) -> Floats:
    """(shapes, cells, 4): the tables in one array, which is shared for as long as anything holds it."""
    if (tables := _STACKED_TABLES.get(shapes.tobytes())) is None:
        tables = np.array([_clock_table(shape) for shape in shapes.tolist()]).reshape(-1, _CELLS, 4)
        _STACKED_TABLES[shapes.tobytes()] = tables
    return tables


@inlined
def log_clock(table: Floats, draw: float) -> float:
    """log(G / mean) for this draw."""
    position = clamp((draw + REACH) * (_CELLS / (2 * REACH)), 0.0, _LAST_POSITION)
    cell = np.uint64(np.int64(position))
    t = position - np.floor(position)
    return float(table[cell, 0] + t * (table[cell, 1] + t * (table[cell, 2] + t * table[cell, 3])))


@inlined
def draw_of_log_clock(table: Floats, target: float) -> float:
    """The inverse of `log_clock`, by bisection for the cell and Newton's method within it."""
    cell = 0
    span = _CELLS
    while span > 1:
        half = span >> 1
        cell += half * (table[cell + half, 0] <= target)
        span -= half
    constant = table[cell, 0]
    linear = table[cell, 1]
    quadratic = table[cell, 2]
    cubic = table[cell, 3]
    t = 0.5
    for _ in range(_NEWTON_STEPS):
        excess = constant + t * (linear + t * (quadratic + t * cubic)) - target
        slope = linear + t * (2.0 * quadratic + 3.0 * t * cubic)
        t = clamp(t - excess / slope, 0.0, 1.0)
    return (cell + t) * (2 * REACH / _CELLS) - REACH
