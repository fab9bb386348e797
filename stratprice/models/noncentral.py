"""A step of dv = kappa (theta − v) dt + sigma √v dW from its own law, by one Gaussian and a table.

The next v is c X, where X is noncentral chi-square with δ = 4 kappa theta / sigma² degrees of freedom and noncentrality
λ = v e^(−kappa t) / c. The table holds √X − √λ against √λ and the Gaussian whose probability X has, and serves steps of any
length. X is then scaled to its exact mean.

Two such steps have the law of one long one, so paths on n and on 2n steps can share their variances. Under an approximate
step they cannot, and where v reaches zero their difference stays noisy however short the steps are.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stratprice.kernels.compiler import Floats, inner, unpacked

MOST_DEGREES = 4.0  # With more, v keeps away from zero, and the quadratic step is as good.
ACCURACY = 2e-6  # Of a price: what the table's interpolation leaves.
WORK_ROWS = 7

_ROWS, _KNEE = 128, 3.0  # Rows are even in √λ / (√λ + knee), so that the last stands for infinity.
_REACH, _CELLS = 8.0, 256  # Of the Gaussian. Beyond its reach the table goes on straight.
_FAR = 14.0  # Of √λ. Beyond it an expansion in 1 / √λ is as accurate as the table.
_POISSON_TERMS = 200  # Enough for a mean of _FAR² / 2.


class Table(NamedTuple):
    excesses: NDArray[np.uint64]
    """(rows + 1) x cells: √X − √λ at the two ends of a cell, in single precision."""
    moments: Floats
    """(rows, 5): the mean and the mean square between a row and the next, as polynomials in the share of the way."""


def _near_quantiles(degrees: float, centres: Floats, gaussians: Floats) -> Floats:
    """√X for each √λ, from the law of X as a Poisson mixture of gamma laws."""
    roots = 0.3 * np.logaddexp(0.0, np.arange(-12.0, (_FAR + _REACH + 2) / 0.3, 0.08))  # Geometric near 0, then even.
    halves, counts = roots**2 / 2, np.arange(_POISSON_TERMS)
    shapes, means = degrees / 2 + counts[:, None], centres[:, None] ** 2 / 2
    # Each is the fall in a gamma law's distribution function from one shape to the next.
    falls = np.exp(shapes * np.log(halves) - halves - special.gammaln(shapes + 1))
    below = np.cumsum(falls[::-1], axis=0)[::-1] + special.gammainc(degrees / 2 + _POISSON_TERMS, halves)
    above = np.cumsum(falls, axis=0) - falls + special.gammaincc(max(degrees / 2, 1e-300), halves)
    poisson = np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1))
    lower, upper = poisson @ below, poisson @ above
    levels = np.where(lower < upper, 1.0, -1.0) * special.ndtri(np.maximum(np.minimum(lower, upper), 1e-300))
    return np.array([np.interp(gaussians, row, roots, left=0.0) for row in levels])


@lru_cache(maxsize=32)
def table(degrees: float) -> Table:
    gaussians, places = np.linspace(-_REACH, _REACH, _CELLS + 1), np.arange(_ROWS) / _ROWS
    centres = _KNEE * places / (1 - places)
    near, far = centres[centres <= _FAR], centres[centres > _FAR, None]
    expanded = np.sqrt((far + gaussians) ** 2 + (degrees - 1) * (1 + gaussians / (2 * far)))
    excesses = np.vstack([_near_quantiles(degrees, near, gaussians) - near[:, None], expanded - far, gaussians])
    excesses[:, 1:-1] -= np.diff(excesses, 2) / 12  # What a straight line between the nodes adds, on average.
    ends = np.stack([excesses[:, :-1], excesses[:, 1:]], axis=2).astype(np.float32)
    # Three points of Gauss and Legendre in each cell give the means of the very function that is interpolated.
    shares, weights = np.polynomial.legendre.leggauss(3)
    shares, width = (shares + 1) / 2, 2 * _REACH / _CELLS
    masses = (np.exp(-((gaussians[:-1, None] + width * shares) ** 2) / 2) * weights).ravel()
    values = (ends.astype(np.float64) @ np.array([1 - shares, shares])).reshape(len(ends), -1)
    row, rise = values[:-1], np.diff(values, axis=0)
    moments = [part @ masses / masses.sum() for part in (row, rise, row**2, 2 * row * rise, rise**2)]
    return Table(ends.view(np.uint64).ravel(), np.stack(moments, axis=1))


@inner
def step(table: Table, degrees: float, scale: float, decay: float, draws: Floats, v: Floats, work: Floats) -> None:
    """Move v on, in place. `scale` is c, and `work` is (WORK_ROWS, paths). Loops are short so that they vectorise."""
    centres, row_shares, cell_shares, tabulated = work[0], work[1], work[2], work[3]
    places, lows, highs = work[4].view(np.uint64), work[5].view(np.uint64), work[6].view(np.uint64)
    excesses, moments = table
    for i in range(v.size):
        centres[i] = np.sqrt(v[i] * (decay / scale))
        row_shares[i] = _ROWS * centres[i] / (centres[i] + _KNEE)
    for i in range(v.size):
        row, cell = row_shares[i], (draws[i] + _REACH) * (_CELLS / (2 * _REACH))
        whole_row = np.floor(row if row < _ROWS - 1.0 else _ROWS - 1.0)  # A NaN stays inside the table too.
        whole_cell = np.floor((cell if cell > 0.0 else 0.0) if cell < _CELLS - 1.0 else _CELLS - 1.0)
        places[i] = np.int64(whole_row * _CELLS + whole_cell)
        row_shares[i], cell_shares[i] = row - whole_row, cell - whole_cell
    for i in range(v.size):
        place, share, centre = places[i], row_shares[i], centres[i]
        lows[i], highs[i], row = excesses[place], excesses[place + np.uint64(_CELLS)], place // np.uint64(_CELLS)
        mean_excess = moments[row, 0] + share * moments[row, 1]
        mean_square = moments[row, 2] + share * (moments[row, 3] + share * moments[row, 4])
        tabulated[i] = centre * (centre + 2.0 * mean_excess) + mean_square
    for i in range(v.size):
        (low, low_end), (high, high_end) = unpacked(lows[i]), unpacked(highs[i])
        low, high = low + cell_shares[i] * (low_end - low), high + cell_shares[i] * (high_end - high)
        v[i] = low + row_shares[i] * (high - low)
    for i in range(v.size):
        exact = degrees + centres[i] * centres[i]
        v[i] = scale * (centres[i] + v[i]) ** 2 * exact / (tabulated[i] if tabulated[i] > 1e-300 else 1.0)
