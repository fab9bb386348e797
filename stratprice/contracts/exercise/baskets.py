"""Features and hedges for a rule on several assets. Arrays are (dates, assets, paths), and terms (dates, paths)."""

import numpy as np

from stratprice.kernels.compiler import Floats

Terms = tuple[list[Floats], list[Floats]]
"""Features, and hedges."""

_MOST_NAMED = 8  # Assets that have terms of their own. More are read only through sums over all.


def _dot(weights: Floats, values: Floats) -> Floats:
    return np.asarray(np.einsum("dap,dap->dp", weights, values))


def _each(values: Floats, spare: int = 0) -> list[Floats]:
    """A term for each asset, less `spare` that the others imply."""
    assets = values.shape[1]
    return [values[:, asset] for asset in range(assets - spare if assets <= _MOST_NAMED else 0)]


def _variance(weights: Floats, cholesky: Floats) -> Floats:
    """Of the weighted sum of the shocks."""
    loadings = cholesky.T @ weights
    return _dot(loadings, loadings)


def weighted_terms(holdings: Floats, deviations: Floats, returns: Floats, shocks: Floats, cholesky: Floats) -> Terms:
    """Given a sum's value, its future depends most on its volatility, and then on what it is made of."""
    gross = np.abs(holdings).sum(axis=1) + 1e-300
    shares = holdings / gross[:, None]
    risks = shares * (deviations / (deviations.max() + 1e-300))[:, None]
    variance = _variance(risks, cholesky) + 1e-300
    volatility = np.sqrt(variance)
    shock, move = _dot(risks, shocks) / volatility, _dot(shares, returns)
    second = shock * shock - 1
    features = [volatility, variance, *_each(shares, spare=1)]
    hedges = [move, move * volatility, second, second * volatility, shock * (second - 2)]
    hedges += _each(shares * returns, spare=1)
    if (holdings[0, :, 0] < 0).any() and (holdings[0, :, 0] > 0).any():  # A spread's value says little of its legs'.
        size = np.log(gross)
        features += [size, size * size, size * volatility]
        hedges += [size * move, size * second]
    return features, hedges


def ranked_terms(scores: Floats, returns: Floats, shocks: Floats, cholesky: Floats) -> Terms:
    """The leader has the highest score, which is a log price in units of the deviation left to maturity.

    Given the leader's price, the future depends on how close the others are. Powers of that see it at several scales.
    """
    closeness = np.exp(scores - scores.max(axis=1, keepdims=True))
    runner_up = np.sort(closeness, axis=1)[:, -2]
    features, hedges = [runner_up, runner_up * runner_up], [returns.sum(axis=1), _dot(closeness, returns)]
    squares, power = shocks * shocks - 1, closeness
    for scale in range(3):
        power = power * power
        total = power.sum(axis=1)
        chances = power / total[:, None]  # Roughly, of leading on some later date.
        move, shock = _dot(chances, returns), _dot(chances, shocks)
        features.append(np.log(total))
        hedges += [move, _dot(chances, squares), shock * shock - _variance(chances, cholesky)]
        if scale == 0:
            features += [closeness.sum(axis=1), np.log(total) ** 2, *_each(chances, spare=1)]
            hedges += [move * np.log(total), *_each(chances * returns, spare=1)]
        if scale == 2:
            features += _each(chances, spare=1)
            hedges.append(move * np.log(total))
    return features, hedges
