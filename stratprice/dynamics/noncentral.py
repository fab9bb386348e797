"""A step of dv = kappa (theta − v) dt + sigma √v dW from its own law, by one Gaussian and a table.

The next v is c X, where X is noncentral chi-square with δ = 4 kappa theta / sigma² degrees of freedom and noncentrality
λ = v e^(−kappa t) / c. With a = √λ, the table holds Y = (X − λ) / (a + K) against t = a / (a + K) and the Gaussian
whose probability X has. Y is nearly linear in t and its mean exactly so, and one table serves steps of any length.

Two such steps have the law of one long one, so paths on n and on 2n steps can share their variances. Under an
approximate step they cannot, and where v reaches zero their difference stays noisy however short the steps are.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, inlined, inner, kernel, unpacked
from stratprice.kernels.elementary import TINY

Table = NDArray[np.uint64]
"""(rows + 1) x cells: Y at the two ends of a cell, in single precision."""

MOST_DEGREES = 4.0  # With more, v keeps away from zero, and the quadratic step is as good.
WORK_ROWS = 7  # The vectors that `step` needs.

# A table takes 1 MB. A larger one would be more accurate, but slower to build and to read.
_ROWS = 256  # One more stands for an infinite λ.
_CELLS = 512
_KNEE = 2.0  # K. Half of the rows lie below it, where the law changes its shape most.
_REACH = 6.4  # Of the Gaussian, which passes it once in 6e9 draws. Beyond it the table goes on straight.
_KEPT_TABLES = 32  # Each bump or scenario that refits the model has its own.

_FAR = 13.0  # Of a. Beyond it an expansion in 1 / a is as accurate as the table.
_POISSON_TERMS = 170  # Enough for a mean of _FAR² / 2.
_LEAST_LOG_TERM = -200.0  # Smaller terms count for nothing, and their products would underflow.
# The distribution function is inverted on √X = w log(1 + e^u) for even u. That is geometric below w, and even above.
_GRID_WIDTH = 0.3
_GRID_START = -9.0  # X is then about 1e-9.
_GRID_SPACING = 0.08  # A finer one is more accurate, and makes a table slower to build.

# The measured error of a price: a floor, a part that grows as the degrees fall, and a cap.
_LEAST_ERROR = 1e-6
_ERROR_AT_ONE_DEGREE = 2e-7
_MOST_ERROR = 1e-4


def accuracy(degrees: float) -> float:
    """The relative error that interpolation leaves in a price. The fewer the degrees, the sharper X's law is at zero.

    It comes from the mean of √(∫v dt) on 8 steps, by quadrature over the table against the law's Laplace transform.
    """
    return min(_LEAST_ERROR + _ERROR_AT_ONE_DEGREE / (degrees + TINY), _MOST_ERROR)


def _tails(degrees: float, centres: Floats, halves: Floats) -> tuple[Floats, Floats]:
    """(centres, halves): P(X / 2 < half) and P(X / 2 > half) for each a.

    X / 2 has a gamma law of shape δ / 2 + N, where N is Poisson with mean a² / 2.
    """
    counts = np.arange(_POISSON_TERMS)
    shapes = degrees / 2 + counts[:, None]
    means = centres[:, None] ** 2 / 2
    # Each is the fall in a gamma law's distribution function from one shape to the next.
    falls = np.exp(np.maximum(shapes * np.log(halves) - halves - special.gammaln(shapes + 1), _LEAST_LOG_TERM))
    below = np.cumsum(falls[::-1], axis=0)[::-1] + special.gammainc(degrees / 2 + _POISSON_TERMS, halves)
    above = np.cumsum(falls, axis=0) - falls + special.gammaincc(max(degrees / 2, TINY), halves)
    poisson = np.exp(np.maximum(special.xlogy(counts, means) - means - special.gammaln(counts + 1), _LEAST_LOG_TERM))
    return poisson @ below, poisson @ above


def _near_quantiles(degrees: float, centres: Floats, gaussians: Floats) -> Floats:
    """(centres, gaussians): for each a, the X that has each Gaussian's probability."""
    greatest_root = _FAR + _REACH + 1
    roots = _GRID_WIDTH * np.logaddexp(0.0, np.arange(_GRID_START, greatest_root / _GRID_WIDTH, _GRID_SPACING))
    halves = roots**2 / 2
    scores = _normal_scores(*_tails(degrees, centres, halves))
    # Inverted by straight lines at two spacings, whose errors then cancel on average.
    fine, coarse = ([np.interp(gaussians, row[::k], 2 * halves[::k], left=0.0) for row in scores] for k in (1, 2))
    return np.asarray(np.maximum((4 * np.array(fine) - np.array(coarse)) / 3, 0.0))


@kernel
def _normal_scores(below: Floats, above: Floats) -> Floats:
    """The Gaussians that have these probabilities below and above them, from whichever tail keeps its digits."""
    scores = np.empty_like(below)
    for row in range(len(scores)):
        lower = below[row]
        upper = above[row]
        target = scores[row]
        for i in range(target.size):
            score = normal.quantile(lower[i] if lower[i] < upper[i] else upper[i])
            target[i] = score if lower[i] < upper[i] else -score
    return scores


@lru_cache(maxsize=_KEPT_TABLES)
def table(degrees: float) -> Table:
    gaussians = np.linspace(-_REACH, _REACH, _CELLS + 1)
    places = np.arange(_ROWS) / _ROWS  # t.
    centres = (_KNEE * places / (1 - places))[:, None]  # a.
    near = centres[centres <= _FAR]
    far = centres[centres > _FAR][:, None]
    expanded = (far + gaussians) ** 2 + (degrees - 1) * (1 + gaussians / (2 * far))
    values = np.vstack([_near_quantiles(degrees, near, gaussians), expanded])
    # Interpolating adds a twelfth of the second difference to the mean, and each row is then scaled to its exact one.
    values[:, 1:-1] = np.maximum(values[:, 1:-1] - np.diff(values, 2) / 12, 0.0)
    masses = np.exp(-(gaussians**2) / 2) * (1 + (gaussians**2 - 1) * (gaussians[1] - gaussians[0]) ** 2 / 12)
    values *= (degrees + centres**2) / np.maximum(values @ masses / masses.sum(), TINY)[:, None]
    excesses = np.vstack([(values - centres**2) / (centres + _KNEE), 2 * gaussians])
    return np.stack([excesses[:, :-1], excesses[:, 1:]], axis=2).astype(np.float32).view(np.uint64).ravel()


@inlined
def _along_cell(word: np.uint64, share: float) -> float:
    start, end = unpacked(word)
    return start + share * (end - start)


@inner
def step(table: Table, scale: float, decay: float, draws: Floats, v: Floats, work: Floats) -> None:
    """Move v on, in place. `scale` is c, and `work` is (WORK_ROWS, paths). Loops are short so that they vectorise."""
    centres = work[0]
    row_shares = work[1]
    cell_shares = work[2]
    places = work[3].view(np.uint32)
    below = work[4].view(np.uint64)
    middle = work[5].view(np.uint64)
    above = work[6].view(np.uint64)
    for i in range(v.size):
        centres[i] = np.sqrt(v[i] * (decay / scale))
        row_shares[i] = _ROWS * centres[i] / (centres[i] + _KNEE)
    for i in range(v.size):
        row = row_shares[i]
        cell = (draws[i] + _REACH) * (_CELLS / (2 * _REACH))
        nearest = np.floor((row + 0.5 if row > 0.5 else 1.0) if row < _ROWS - 1.0 else _ROWS - 1.0)  # Also for a NaN.
        whole = np.floor((cell if cell > 0.0 else 0.0) if cell < _CELLS - 1.0 else _CELLS - 1.0)
        places[i] = np.int32(nearest * _CELLS + whole)
        row_shares[i] = row - nearest
        cell_shares[i] = cell - whole
    for i in range(v.size):
        place = np.uint64(places[i])
        stride = np.uint64(_CELLS)
        below[i] = table[place - stride]
        middle[i] = table[place]
        above[i] = table[place + stride]
    for i in range(v.size):  # Y, by a parabola through three rows.
        low = _along_cell(below[i], cell_shares[i])
        own = _along_cell(middle[i], cell_shares[i])
        high = _along_cell(above[i], cell_shares[i])
        share = row_shares[i]
        v[i] = own + 0.5 * share * (high - low + share * (high - 2.0 * own + low))
    for i in range(v.size):
        value = centres[i] * centres[i] + (centres[i] + _KNEE) * v[i]
        v[i] = scale * value if value > 0.0 else 0.0
