"""Features and hedges for a rule on several assets. Arrays are (dates, assets, paths), and terms (dates, paths)."""

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY

Terms = tuple[list[Floats], list[Floats]]
"""The features, and then the hedges."""

# Up to so many assets have terms of their own. More are read only through sums over all, which keeps the regression
# small at some cost in fit.
_MOST_NAMED = 8
_POWERS = (2, 4, 8)  # Of the closeness to the leader. Each is the square of the last, and sees only nearer rivals.


def _dot(weights: Floats, values: Floats) -> Floats:
    return np.asarray(np.einsum("dap,dap->dp", weights, values))


def _all_but_last(values: Floats) -> list[Floats]:
    """A term for each asset but the last, which the others imply. There are none if the assets are many."""
    assets = values.shape[1]
    return [values[:, asset] for asset in range(assets - 1)] if assets <= _MOST_NAMED else []


def _variance(weights: Floats, cholesky: Floats) -> Floats:
    """The variance of the weighted sum of the shocks: |Lᵀ w|², where L is their correlation's Cholesky factor."""
    loadings = cholesky.T @ weights
    return _dot(loadings, loadings)


def weighted_terms(holdings: Floats, deviations: Floats, returns: Floats, shocks: Floats, cholesky: Floats) -> Terms:
    """Given a sum's value, its future depends most on its volatility, and then on what it is made of."""
    gross = np.abs(holdings).sum(axis=1) + TINY
    shares = holdings / gross[:, None]
    risks = shares * (deviations / (deviations.max() + TINY))[:, None]
    variance = _variance(risks, cholesky) + TINY
    volatility = np.sqrt(variance)
    shock = _dot(risks, shocks) / volatility
    move = _dot(shares, returns)
    hermite_2 = shock * shock - 1
    hermite_3 = shock * (hermite_2 - 2)
    features = [volatility, variance, *_all_but_last(shares)]
    hedges = [move, move * volatility, hermite_2, hermite_2 * volatility, hermite_3, *_all_but_last(shares * returns)]
    legs = holdings[0, :, 0]
    if (legs < 0).any() and (legs > 0).any():  # A spread's value says little of the size of its legs.
        size = np.log(gross)
        features += [size, size * size, size * volatility]
        hedges += [size * move, size * hermite_2]
    return features, hedges


def ranked_terms(scores: Floats, returns: Floats, shocks: Floats, cholesky: Floats) -> Terms:
    """The leader has the highest score, which is a log price in units of the deviation left to maturity.

    Given the leader's price, the future depends on how close the others are. Powers of that see it at several scales.
    """
    closeness = np.exp(scores - scores.max(axis=1, keepdims=True))
    runner_up = np.sort(closeness, axis=1)[:, -2]
    features = [runner_up, runner_up * runner_up]
    hedges = [returns.sum(axis=1), _dot(closeness, returns)]
    hermite_2 = shocks * shocks - 1
    powered = closeness
    for power in _POWERS:
        powered = powered * powered
        total = powered.sum(axis=1)
        log_total = np.log(total)
        chances = powered / total[:, None]  # Roughly each asset's chance of leading on some later date.
        move = _dot(chances, returns)
        shock = _dot(chances, shocks)
        features.append(log_total)
        hedges += [move, _dot(chances, hermite_2), shock * shock - _variance(chances, cholesky)]
        if power == _POWERS[0]:
            features += [closeness.sum(axis=1), log_total**2, *_all_but_last(chances)]
            hedges += [move * log_total, *_all_but_last(chances * returns)]
        if power == _POWERS[-1]:
            features += _all_but_last(chances)
            hedges.append(move * log_total)
    return features, hedges
