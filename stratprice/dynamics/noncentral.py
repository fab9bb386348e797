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

Table = NDArray[np.uint64]
"""(rows + 1) x cells: Y at the two ends of a cell, in single precision."""

MOST_DEGREES = 4.0  # With more, v keeps away from zero, and the quadratic step is as good.
WORK_ROWS = 7

_ROWS, _KNEE = 256, 2.0  # K. The last row stands for an infinite λ.
_REACH, _CELLS = 6.4, 512  # Of the Gaussian. Beyond its reach the table goes on straight.
_FAR = 13.0  # Of a. Beyond it an expansion in 1 / a is as accurate as the table.
_POISSON_TERMS = 170  # Enough for a mean of _FAR² / 2.


def accuracy(degrees: float) -> float:
    """Of a price: what the interpolation leaves. The fewer the degrees, the sharper X's law is at zero.

    From the mean of √(∫v dt) on 8 steps, by quadrature over the table against the law's own Laplace transform.
    """
    return min(1e-6 + 2e-7 / (degrees + 1e-300), 1e-4)


def _near_quantiles(degrees: float, centres: Floats, gaussians: Floats) -> Floats:
    """X for each a, from its law as a Poisson mixture of gamma laws."""
    roots = 0.3 * np.logaddexp(0.0, np.arange(-9.0, (_FAR + _REACH + 1) / 0.3, 0.08))  # Geometric near 0, then even.
    halves, counts = roots**2 / 2, np.arange(_POISSON_TERMS)
    shapes, means = degrees / 2 + counts[:, None], centres[:, None] ** 2 / 2
    # Each is the fall in a gamma law's distribution function from one shape to the next.
    falls = np.exp(np.maximum(shapes * np.log(halves) - halves - special.gammaln(shapes + 1), -200.0))
    below = np.cumsum(falls[::-1], axis=0)[::-1] + special.gammainc(degrees / 2 + _POISSON_TERMS, halves)
    above = np.cumsum(falls, axis=0) - falls + special.gammaincc(max(degrees / 2, 1e-300), halves)
    poisson = np.exp(np.maximum(special.xlogy(counts, means) - means - special.gammaln(counts + 1), -200.0))
    levels = _gaussian_levels(poisson @ below, poisson @ above)
    # Inverted by straight lines at two spacings, whose errors then cancel on average.
    fine, coarse = ([np.interp(gaussians, row[::k], 2 * halves[::k], left=0.0) for row in levels] for k in (1, 2))
    return np.asarray(np.maximum((4 * np.array(fine) - np.array(coarse)) / 3, 0.0))


@kernel
def _gaussian_levels(below: Floats, above: Floats) -> Floats:
    """From whichever of the two tails keeps its digits."""
    levels = np.empty_like(below)
    for row in range(len(levels)):
        lower, upper, target = below[row], above[row], levels[row]
        for i in range(target.size):
            level = normal.quantile(lower[i] if lower[i] < upper[i] else upper[i])
            target[i] = level if lower[i] < upper[i] else -level
    return levels


@lru_cache(maxsize=32)
def table(degrees: float) -> Table:
    gaussians, places = np.linspace(-_REACH, _REACH, _CELLS + 1), np.arange(_ROWS) / _ROWS
    centres = (_KNEE * places / (1 - places))[:, None]
    near, far = centres[centres <= _FAR], centres[centres > _FAR][:, None]
    expanded = (far + gaussians) ** 2 + (degrees - 1) * (1 + gaussians / (2 * far))
    values = np.vstack([_near_quantiles(degrees, near, gaussians), expanded])
    # Interpolating adds a twelfth of the second difference to the mean, and each row is then scaled to its exact one.
    values[:, 1:-1] = np.maximum(values[:, 1:-1] - np.diff(values, 2) / 12, 0.0)
    masses = np.exp(-(gaussians**2) / 2) * (1 + (gaussians**2 - 1) * (gaussians[1] - gaussians[0]) ** 2 / 12)
    values *= (degrees + centres**2) / np.maximum(values @ masses / masses.sum(), 1e-300)[:, None]
    excesses = np.vstack([(values - centres**2) / (centres + _KNEE), 2 * gaussians])
    return np.stack([excesses[:, :-1], excesses[:, 1:]], axis=2).astype(np.float32).view(np.uint64).ravel()


@inlined
def _along_cell(word: np.uint64, share: float) -> float:
    start, end = unpacked(word)
    return start + share * (end - start)


@inner
def step(table: Table, scale: float, decay: float, draws: Floats, v: Floats, work: Floats) -> None:
    """Move v on, in place. `scale` is c, and `work` is (WORK_ROWS, paths). Loops are short so that they vectorise."""
    centres, row_shares, cell_shares, places = work[0], work[1], work[2], work[3].view(np.uint32)
    below, middle, above = work[4].view(np.uint64), work[5].view(np.uint64), work[6].view(np.uint64)
    for i in range(v.size):
        centres[i] = np.sqrt(v[i] * (decay / scale))
        row_shares[i] = _ROWS * centres[i] / (centres[i] + _KNEE)
    for i in range(v.size):
        row, cell = row_shares[i], (draws[i] + _REACH) * (_CELLS / (2 * _REACH))
        nearest = np.floor((row + 0.5 if row > 0.5 else 1.0) if row < _ROWS - 1.0 else _ROWS - 1.0)  # Also for a NaN.
        whole = np.floor((cell if cell > 0.0 else 0.0) if cell < _CELLS - 1.0 else _CELLS - 1.0)
        places[i], row_shares[i], cell_shares[i] = np.int32(nearest * _CELLS + whole), row - nearest, cell - whole
    for i in range(v.size):
        place, stride = np.uint64(places[i]), np.uint64(_CELLS)
        below[i], middle[i], above[i] = table[place - stride], table[place], table[place + stride]
    for i in range(v.size):  # A parabola through three rows.
        low, own = _along_cell(below[i], cell_shares[i]), _along_cell(middle[i], cell_shares[i])
        high, share = _along_cell(above[i], cell_shares[i]), row_shares[i]
        v[i] = own + 0.5 * share * (high - low + share * (high - 2.0 * own + low))
    for i in range(v.size):
        value = centres[i] * centres[i] + (centres[i] + _KNEE) * v[i]
        v[i] = scale * value if value > 0.0 else 0.0
