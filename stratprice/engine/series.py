"""The sum of the terms, extrapolated, and a bound on what is left (Giles, 2008, and Richardson).

Let d be the last correction and d′ the one before. If the bias falls as the step to the power α, what is left is
R d, with R = 1 / (2^α − 1), and that is added. The order is not taken on trust: the extrapolated prices of the last two
levels differ by r = (1 + R) d − R d′, and if the true order is β, the last is wrong by r / (2^β − 1).
"""

from dataclasses import dataclass

import numpy as np

from stratprice.kernels.compiler import Flags, Floats

_CLEAR = 3.0  # Standard errors at which a difference is taken as real.
_SLOWEST_FALL = 1.3  # From one correction to the next. Slower than this, they are not taken to converge.
_UNCHECKED_SHARE = 0.1  # Of an extrapolation from two corrections, whose agreement could be chance.


@dataclass(frozen=True)
class Series:
    """Of the corrections alone. Arrays run over the rows, after the corrections where they have two axes."""

    weights: Floats
    """(corrections): of each in the sum."""
    doubts: Floats
    """(corrections): of each in the bias. Its noise counts in the error too, so it is worth samples."""
    bias: Floats
    bias_noise: Floats
    converges: Flags

    @staticmethod
    def extrapolated(means: Floats, variances: Floats, order: float) -> "Series":
        count, rows = means.shape
        weights, doubts = np.ones(count), np.zeros(count)
        if count < 2:  # At first order or better, one correction is at least as large as all that follow it.
            return Series(
                weights, weights, np.abs(means).sum(axis=0), np.sqrt(variances.sum(axis=0)), np.full(rows, True)
            )
        rest = 1 / (2**order - 1)
        weights[-1], doubts[-2:] = 1 + rest, (-rest, 1 + rest)
        sizes, noises = np.abs(means), np.sqrt(variances)
        if count == 2:
            floor = _UNCHECKED_SHARE * rest * sizes[-1]
        else:  # One residual may be small by chance, where it changes sign. It falls by at most one more order.
            earlier = np.abs(doubts[1:] @ means[:-1]) - 2 * np.sqrt(doubts[1:] ** 2 @ variances[:-1])
            floor = earlier / 2 ** (order + 1)
        fall = (sizes[-2] + noises[-2]) / np.maximum(sizes[-1] - noises[-1], 1e-300)
        fall = np.where(sizes[-1] > _CLEAR * noises[-1], fall, 2.0)
        slowness = 1 / (np.clip(fall, _SLOWEST_FALL, 2.0) - 1)
        bias = slowness * np.maximum(np.abs(doubts @ means), floor)
        return Series(weights, doubts, bias, slowness * np.sqrt(doubts**2 @ variances), fall >= _SLOWEST_FALL)

    @staticmethod
    def measured(means: Floats, variances: Floats, order: float) -> "Series":
        """The first term alone is the price, and one correction measures its bias."""
        scale = 1 / (1 - 2**-order)
        bias, noise = scale * np.abs(means).sum(axis=0), scale * np.sqrt(variances.sum(axis=0))
        return Series(np.zeros(len(means)), np.zeros(len(means)), bias, noise, np.full(len(bias), True))
