"""An exercise rule: on each date, the value of holding on and its hedge, as functions of the state.

Each is a sum of features, whose coefficients are linear in the underlying between knots.
"""

from typing import NamedTuple

import numpy as np

from stratprice.kernels.compiler import Floats, Ints, kernel

HOLD, BY_REGRESSION, EXERCISE = -1.0, 0.0, 1.0
OWN_FEATURES = 3  # Of the underlying alone: a level, a bend within a cell, and a slope beyond the last knots.


class Rule(NamedTuple):
    """The first axis is the date: today, and each later one but maturity. Amounts are in that date's money."""

    knots: Floats
    """(dates, knots)."""
    holding: Floats
    """(dates, knots, features)."""
    hedging: Floats
    """(dates, knots, hedges)."""
    orders: Floats
    """HOLD or EXERCISE where it has no choice, or all paths are alike; otherwise BY_REGRESSION."""
    deviations: Floats
    """(assets): of the model that it was learnt in. They scale its features, whichever model it is followed in."""
    to_maturity: Floats
    """Of the same model, where it knows the European's value: (3, dates, 1), as `Regressors` has it."""


@kernel
def locate(knots: Floats, underlying: Floats, features: Floats) -> tuple[Ints, Floats]:
    """(dates, paths): the knot on each path's left, and its share of the way to the next.

    It also fills in the underlying's own features, the first of (dates, features, paths).
    """
    lefts, shares = np.empty(underlying.shape, np.int64), np.empty(underlying.shape)
    for date in range(len(knots)):
        own, values, left, share = knots[date], underlying[date], lefts[date], shares[date]
        left[:] = 0
        for knot in own[1:-1]:  # Counting vectorises, where a search would branch.
            for i in range(values.size):
                left[i] += values[i] > knot
        level, bend, beyond = features[date, 0], features[date, 1], features[date, 2]
        for i in range(values.size):
            low, high = own[left[i]], own[left[i] + 1]
            inside = min(max(values[i], low), high)
            share[i] = (inside - low) / (high - low)
            level[i], bend[i], beyond[i] = 1.0, (inside - low) * (high - inside), values[i] - inside
    return lefts, shares


@kernel
def blend(coefficients: Floats, lefts: Ints, shares: Floats, features: Floats) -> Floats:
    """(dates, paths): the sum of the features, each times its coefficient at the path's place."""
    sums = np.empty(shares.shape)
    for date in range(len(shares)):
        own, rows = coefficients[date], features[date]
        for i in range(shares.shape[1]):
            left, low, high = lefts[date, i], 0.0, 0.0
            for feature in range(len(rows)):
                low += own[left, feature] * rows[feature, i]
                high += own[left + 1, feature] * rows[feature, i]
            sums[date, i] = low + shares[date, i] * (high - low)
    return sums
