"""The loops that step local volatility: Euler's, and one that reads the tables of moment_tables.py.

Each walks one asset. It takes correlated shocks (steps, assets, paths), and fills in that asset's part of the arrays of
`Paths` that are its last arguments. `adjustments` is (2, steps): the quanto's drift for each unit of the step's
deviation, and the cash dividend as a share of the spot.
"""

from typing import Any

import numpy as np

from stratprice.dynamics.cash import pay
from stratprice.dynamics.moment_tables import Table
from stratprice.kernels.compiler import Floats, inlined, inner, kernel, unpacked
from stratprice.kernels.elementary import clamp, exp, polynomial

FEW_KNOTS = 24  # Up to here a vectorised pass over every cell beats a search.

_LOG_SERIES = tuple(2.0 ** (k - 1) / k for k in range(13, 1, -1))  # (−c − log(1 − 2c) / 2) / c², highest power first.
_SHORT_LOG_SERIES = _LOG_SERIES[-3:]
_SHORT_INVERSE_SERIES = (4.0, 2.0, 1.0, 0.5)  # 1 / (2 − 4c).
_SMALL_SKEW = 2e-3  # Up to here the short series miss 1e-10 of a step's variance, far below the table's rounding.
_JUST_OVER_ONE = 1.000001  # Keeps a position short of the last node, so that it has a node on its right.


@inner
def _adjust(states: Floats, deviations: Floats, quanto_drift: float, cash: float, after: Floats) -> None:
    """Apply one step's adjustments to the states, in place, and copy them to `after`."""
    for i in range(states.size):
        states[i] -= quanto_drift * deviations[i]
    pay(states, cash)
    for i in range(states.size):
        after[i] = states[i]


@inner
def _between_knots(knots: Floats, values: Floats, prices: Floats, out: Floats) -> None:
    """Interpolate linearly between the knots, and keep flat outside them."""
    if knots.size <= FEW_KNOTS:
        out[:] = values[0]
        for k in range(knots.size - 1):
            low = knots[k]
            high = knots[k + 1]
            slope = (values[k + 1] - values[k]) / (high - low)
            for i in range(out.size):
                out[i] += slope * (clamp(prices[i], low, high) - low)
        return
    for i in range(out.size):
        price = clamp(prices[i], knots[0], knots[-1])
        cell = 0
        span = knots.size - 1
        while span > 1:
            half = span >> 1
            cell += half * (knots[cell + half] <= price)
            span -= half
        rise = values[cell + 1] - values[cell]
        out[i] = values[cell] + rise * (price - knots[cell]) / (knots[cell + 1] - knots[cell])


@kernel
def euler(
    shocks: Floats,
    asset: int,
    growth: Floats,
    adjustments: Floats,
    knots: Floats,
    deviations: Floats,
    states: Floats,
    variances: Floats,
) -> None:
    """The log price moves by growth − d² / 2 + d z, where d is the step's deviation at the price.

    `growth` is (steps, assets), `knots` are shares of the spot, and `deviations` is (steps, knots).
    """
    prices = np.empty(shocks.shape[2])
    deviation = np.empty(shocks.shape[2])
    state = np.zeros(shocks.shape[2])
    is_adjusted = adjustments.any()
    for step in range(shocks.shape[0]):
        after = states[step + 1, asset]
        drift = growth[step, asset]
        shock = shocks[step, asset]
        variance = variances[step, asset]
        for i in range(prices.size):
            prices[i] = exp(state[i] + 0.5 * drift)  # Mid-step, which takes out the bias from the drift.
        _between_knots(knots, deviations[step], prices, deviation)
        for i in range(prices.size):
            variance[i] = deviation[i] ** 2
            state[i] += drift - 0.5 * variance[i] + deviation[i] * shock[i]
            after[i] = state[i]
        if is_adjusted:
            _adjust(state, deviation, adjustments[0, step], adjustments[1, step], after)


@inlined
def log_mean(scale_squared: float, skew: float) -> float:
    """log E[exp(s z + c (z² − 1))], which is s² / (2 − 4c) − c − log(1 − 2c) / 2."""
    return scale_squared / (2.0 - 4.0 * skew) + skew * skew * polynomial(skew, _LOG_SERIES)


@inlined
def _move(scale: float, skew: float, shock: float) -> float:
    """s z + c (z² − 1), less the logarithm of its exponential's mean."""
    return shock * (scale + skew * shock) - skew - log_mean(scale * scale, skew)


@inlined
def _short_move(scale: float, skew: float, shock: float) -> float:
    """`_move` from the leading terms in c, with no division."""
    scale_part = scale * scale * polynomial(skew, _SHORT_INVERSE_SERIES)
    short_log_mean = scale_part + skew * skew * polynomial(skew, _SHORT_LOG_SERIES)
    return shock * (scale + skew * shock) - skew - short_log_mean


def has_small_skews(table: Table) -> bool:
    """Whether `_short_move` is accurate enough for the whole table."""
    return bool(np.abs(table[:, :, 1]).max() <= _SMALL_SKEW)


@inner
def look_up(
    row: Table, place: float, spacing: float, state: Floats, nodes: Any, shares: Floats, lefts: Any, rights: Any
) -> None:
    """Fill in each state's node, its share of the way to the next, and both nodes' s and c, each pair as one word."""
    words = row.reshape(-1).view(np.uint64)
    last = len(row) - _JUST_OVER_ONE
    for i in range(state.size):
        position = place + state[i] * (1.0 / spacing)
        position = (last if position > last else position) if position > 0.0 else 0.0  # Also where it is NaN.
        nodes[i] = np.int32(position)
        shares[i] = position - np.floor(position)
    for i in range(state.size):
        node = nodes[i]
        lefts[i] = words[node]
        rights[i] = words[node + np.uint32(1)]


@inner
def interpolate(shares: Floats, lefts: Any, rights: Any, scales: Floats, skews: Floats) -> None:
    for i in range(shares.size):
        left_scale, left_skew = unpacked(lefts[i])
        right_scale, right_skew = unpacked(rights[i])
        scales[i] = left_scale + shares[i] * (right_scale - left_scale)
        skews[i] = left_skew + shares[i] * (right_skew - left_skew)


@kernel
def moments(
    shocks: Floats,
    asset: int,
    growth: Floats,
    adjustments: Floats,
    table: Table,
    small_skews: bool,
    start: tuple[float, float, float, float],
    states: Floats,
    variances: Floats,
    variance_slopes: Floats,
) -> None:
    """The log price moves by growth + `_move`, with the scale s and the skew c interpolated linearly in the table.

    `growth` is (steps). `start` is the spot's place on the grid, the grid's spacing, and the first step's s and c. The
    bridges' variances and their slopes are filled in unless they are empty.
    """
    place, spacing, first_scale, first_skew = start
    is_adjusted = adjustments.any()
    width = shocks.shape[2]
    state = np.zeros(width)
    scales = np.full(width, first_scale)
    skews = np.full(width, first_skew)
    nodes = np.empty(width, np.uint32)
    shares = np.empty(width)
    lefts = np.empty(width, np.uint64)
    rights = np.empty(width, np.uint64)
    for step in range(shocks.shape[0]):
        after = states[step + 1, asset]
        shock = shocks[step, asset]
        drift = growth[step]
        if step:
            look_up(table[step], place, spacing, state, nodes, shares, lefts, rights)
            interpolate(shares, lefts, rights, scales, skews)
        if small_skews:
            for i in range(width):
                state[i] += drift + _short_move(scales[i], skews[i], shock[i])
                after[i] = state[i]
        else:
            for i in range(width):
                state[i] += drift + _move(scales[i], skews[i], shock[i])
                after[i] = state[i]
        if is_adjusted:
            _adjust(state, scales, adjustments[0, step], adjustments[1, step], after)
        if len(variances):
            variance = variances[step, asset]
            slope = variance_slopes[step, asset]
            for i in range(width):
                skew = skews[i]
                variance[i] = (scales[i] + skew * shock[i]) ** 2
                slope[i] = 4.0 * skew
