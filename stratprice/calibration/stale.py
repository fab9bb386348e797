"""Quotes that were left behind when the market moved: they stand far from the smile that their neighbours draw."""

import numpy as np

from stratprice.calibration.smiles import Smile
from stratprice.kernels.compiler import Flags, Floats

_NEIGHBOURS = 6  # Through which a parabola is fitted. A smile with no more quotes than this is not judged.
_DEGREE = 2
# What a sound quote's logarithm may miss that parabola by, beyond the spreads:
_ROUNDING = 3e-3
_BEND = 0.06  # For each squared deviation to its two nearest neighbours, as a smile is no parabola.
_NOISE = 6.0  # Times the median miss, which is four standard deviations.
_MOST_SHARE = 0.25  # Of a smile's quotes. If more disagree, nothing tells which of them are right.


def stale_quotes(smile: Smile) -> Flags:
    """They are taken out one by one, the worst first, since a stale quote also makes its neighbours look wrong."""
    kept = np.ones(len(smile.strikes), bool)
    while kept.sum() > max(_NEIGHBOURS, (1 - _MOST_SHARE) * len(kept)):
        misses, allowances = _misses(smile.only(kept))
        if (misses <= allowances).all():
            break
        kept[np.flatnonzero(kept)[np.argmax(misses / allowances)]] = False
    return ~kept


def _misses(smile: Smile) -> tuple[Floats, Floats]:
    """Each log volatility's distance from its neighbours' parabola, and the most that it may be."""
    count = len(smile.strikes)
    own = np.arange(count)[:, None]
    window = np.clip(own - _NEIGHBOURS // 2, 0, count - _NEIGHBOURS - 1) + np.arange(_NEIGHBOURS)
    neighbours = window + (window >= own)
    gaps = (smile.moneyness[neighbours] - smile.moneyness[own]) / smile.deviations[own]
    doubts = smile.spreads / smile.volatilities / 2 + _ROUNDING
    weights = 1 / doubts[neighbours]
    powers = (gaps / np.abs(gaps).max(axis=1, keepdims=True))[:, :, None] ** np.arange(_DEGREE + 1)
    shares = np.linalg.pinv(powers * weights[:, :, None])[:, 0] * weights  # Of each neighbour in the prediction.
    logs = np.log(smile.volatilities)
    misses = np.abs(logs - np.sum(shares * logs[neighbours], axis=1))
    leverages = np.sqrt(1 + np.sum(shares**2, axis=1))
    of_spreads = np.sqrt(doubts**2 + np.sum((shares * doubts[neighbours]) ** 2, axis=1))
    of_noise = _NOISE * np.median(misses / leverages) * leverages
    of_bend = _BEND * np.sort(np.abs(gaps))[:, :2].prod(axis=1)
    return misses, np.maximum(of_spreads, of_noise) + of_bend
