"""An exercise rule: on each date, the value of holding on and its hedge, as functions of the state.

Each is a sum of features, whose coefficients are linear in the underlying between knots.
"""

from typing import NamedTuple

import numpy as np

from stratprice.kernels.compiler import Floats, Ints, kernel

# Who decides, as the sign of what the holder gets in that party's eyes.
HOLDER = 1.0
ISSUER = -1.0

# What a rule orders on a date.
HOLD = -1.0
BY_REGRESSION = 0.0
EXERCISE = 1.0

OWN_FEATURES = 3  # Of the underlying alone: a level, a bend within a cell, and a slope beyond the last knots.


class Rule(NamedTuple):
    """The first axis is the date: today, and each later one but maturity. Amounts are in that date's money."""

    knots: Floats
    """(dates, knots): increasing values of the underlying."""
    continuation: Floats
    """(dates, knots, features): the coefficients of the continuation value."""
    hedging: Floats
    """(dates, knots, hedges): the coefficients of the hedge."""
    orders: Floats
    """(dates): HOLD or EXERCISE where there is no choice or all paths are alike, and otherwise BY_REGRESSION."""
    deviations: Floats
    """(assets): those of the model that it was fitted in. They scale its features, in whichever model it is used."""
    to_maturity: Floats
    """(3, dates, 1): `Regressors.to_maturity` in the model that it was fitted in."""


@kernel
def locate(knots: Floats, underlying: Floats, features: Floats) -> tuple[Ints, Floats]:
    """(dates, paths) twice: the knot on each path's left, and the path's share of the distance to the next.

    It also fills in the underlying's own features, which are the first rows of `features` (dates, features, paths).
    """
    lefts = np.empty(underlying.shape, np.int64)
    shares = np.empty(underlying.shape)
    for date in range(len(knots)):
        own = knots[date]
        values = underlying[date]
        left = lefts[date]
        share = shares[date]
        left[:] = 0
        for knot in own[1:-1]:  # Counting vectorises, where a search would branch.
            for i in range(values.size):
                left[i] += values[i] > knot
        level = features[date, 0]
        bend = features[date, 1]
        beyond = features[date, 2]
        for i in range(values.size):
            low = own[left[i]]
            high = own[left[i] + 1]
            inside = min(max(values[i], low), high)
            share[i] = (inside - low) / (high - low)
            outside = values[i] - inside
            level[i] = 1.0
            bend[i] = (inside - low) * (high - inside)
            beyond[i] = outside
    return lefts, shares


@kernel
def interpolated(coefficients: Floats, lefts: Ints, shares: Floats, features: Floats) -> Floats:
    """(dates, paths): Σ feature × coefficient, with each coefficient interpolated between the path's two knots."""
    sums = np.empty(shares.shape)
    for date in range(len(shares)):
        own = coefficients[date]
        rows = features[date]
        for i in range(shares.shape[1]):
            left = lefts[date, i]
            at_left = 0.0
            at_right = 0.0
            for feature in range(len(rows)):
                at_left += own[left, feature] * rows[feature, i]
                at_right += own[left + 1, feature] * rows[feature, i]
            sums[date, i] = at_left + shares[date, i] * (at_right - at_left)
    return sums
