"""The sum of the terms, extrapolated, and a bound on what is left (Giles, 2008, and Richardson).

Let d be the last correction and d′ the one before. If the bias falls as the step to the power α, what is left is
R d, with R = 1 / (2^α − 1), and that is added. The order is not taken on trust: the extrapolated prices of the last two
levels differ by r = (1 + R) d − R d′, and if the true order is β, the last is wrong by r / (2^β − 1).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from stratprice.kernels.compiler import Flags, Floats
from stratprice.kernels.elementary import TINY

_CLEAR = 3.0  # Standard errors at which a difference is taken as real.
_SLOWEST_FALL = 1.3  # From one correction to the next. Slower than this, they are not taken to converge.
_UNCHECKED_SHARE = 0.1  # Of an extrapolation from two corrections, whose agreement could be chance.
_FIRST_ORDER_FALL = 2.0  # No more than this is counted on.
_CHANCE = 2.0  # Standard errors, taken off an earlier residual before it is believed.


class LeftOver(NamedTuple):
    """The bias that is left in each row, its standard error, and whether the corrections fall fast enough to tell."""

    size: Floats
    noise: Floats
    converges: Flags


@cache
def weights(count: int, order: float) -> Floats:
    """(2, corrections): each one's weight in the extrapolated sum, and in the residual r."""
    if count < 2:  # At first order or better, one correction is at least as large as all that follow it.
        return np.ones((2, count))
    rest = 1 / (2**order - 1)
    in_sum = np.append(np.ones(count - 1), 1 + rest)
    in_residual = np.append(np.zeros(count - 2), [-rest, 1 + rest])
    return np.array([in_sum, in_residual])


def left_over(means: Floats, variances: Floats, order: float, unproven_share: float = 0.0) -> LeftOver:
    """The bias after the extrapolation. The arrays are (corrections, rows), and the share is `Stepping`'s."""
    count, rows = means.shape
    sizes = np.abs(means)
    if count < 2:
        return LeftOver(sizes.sum(axis=0), np.sqrt(variances.sum(axis=0)), np.full(rows, True))
    _, residual = weights(count, order)
    noises = np.sqrt(variances)
    if count == 2:
        floor = _UNCHECKED_SHARE * -residual[0] * sizes[-1]
    else:  # One residual may be small by chance, where it changes sign. It falls by at most one more order.
        earlier = np.abs(residual[1:] @ means[:-1]) - _CHANCE * np.sqrt(residual[1:] ** 2 @ variances[:-1])
        floor = earlier / 2 ** (order + 1)
    fall = (sizes[-2] + noises[-2]) / np.maximum(sizes[-1] - noises[-1], TINY)
    fall = np.where(sizes[-1] > _CLEAR * noises[-1], fall, _FIRST_ORDER_FALL)
    slowness = 1 / (np.clip(fall, _SLOWEST_FALL, _FIRST_ORDER_FALL) - 1)
    size = slowness * np.maximum(np.abs(residual @ means), floor)
    size = np.maximum(size, unproven_share * np.maximum(sizes[-1], sizes[-2] / _FIRST_ORDER_FALL))
    return LeftOver(size, slowness * np.sqrt(residual**2 @ variances), fall >= _SLOWEST_FALL)


def measured(means: Floats, variances: Floats, order: float) -> LeftOver:
    """The bias d / (1 − 2^−α), where the first term alone is the price and one correction d measures it."""
    scale = 1 / (1 - 2**-order)
    size = scale * np.abs(means).sum(axis=0)
    return LeftOver(size, scale * np.sqrt(variances.sum(axis=0)), np.full(len(size), True))
