"""Roots and Gaussian means of sums of exponentials of one standard Gaussian x.

For each path, term k is sign exp(log size + state + noise + slope (x − position)). Its state and slope are row
nodes[k] of `states` and `slopes`; table[k] holds its sign, its log size, and 1 if the noise applies to it.
"""

import numpy as np

from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, Ints, kernel
from stratprice.kernels.elementary import TINY, clamp, exp, log

_LAST_STEP = 2e-3  # Halley's method cubes the error, so a step this short leaves 1e-9 or less.
_MOST_PASSES = 80


@kernel
def find_root(
    states: Floats,
    slopes: Floats,
    position: Floats,
    noise: Floats,
    nodes: Ints,
    table: Floats,
    constant: float,
    reach: float,
) -> Floats:
    """Where constant + the terms turns positive, within ±reach. It must cross zero once at most, upwards.

    Halley's method on log(positive part / negative part), which is nearly linear, with a bracket for safety.
    """
    width = position.size
    x, low, high = np.zeros(width), np.full(width, -reach), np.full(width, reach)
    sums = np.empty((6, width))
    for _ in range(_MOST_PASSES):
        sums[:] = 0.0
        sums[0 if constant > 0 else 3] = abs(constant)
        for k in range(nodes.size):
            state, slope, size, noisy = states[nodes[k]], slopes[nodes[k]], table[k, 1], table[k, 2]
            part = 0 if table[k, 0] > 0 else 3
            total, first, second = sums[part], sums[part + 1], sums[part + 2]
            for i in range(width):
                power = size + state[i] + noisy * noise[i] + slope[i] * (x[i] - position[i])
                term = exp(600.0 if power > 600.0 else power)
                total[i] += term
                first[i] += term * slope[i]
                second[i] += term * slope[i] * slope[i]
        unsettled = 0
        for i in range(width):
            up, down = sums[0, i] + TINY, sums[3, i] + TINY
            rise, fall = sums[1, i] / up, sums[4, i] / down
            gap, slope_of_gap = log(up) - log(down), rise - fall
            bend = sums[2, i] / up - rise * rise - sums[5, i] / down + fall * fall
            high[i] = x[i] if gap > 0.0 else high[i]
            low[i] = low[i] if gap > 0.0 else x[i]
            newton = gap / slope_of_gap
            guess = x[i] - newton / clamp(1.0 - 0.5 * newton * bend / slope_of_gap, 0.5, 2.0)
            inside = (guess >= low[i]) & (guess <= high[i]) & (slope_of_gap > 0.0)
            end = low[i] if gap > 0.0 else high[i]
            fallback = end if abs(end) == reach else 0.5 * (low[i] + high[i])
            settled = abs(guess - x[i]) * (1.0 + rise) < _LAST_STEP if inside else high[i] - low[i] < 1e-11
            x[i] = guess if inside else fallback
            unsettled += not settled
        if not unsettled:
            break
    return x


@kernel
def mean_between(
    states: Floats,
    slopes: Floats,
    position: Floats,
    noise: Floats,
    nodes: Ints,
    table: Floats,
    low: Floats,
    high: Floats,
    payouts: Floats,
    cash: float,
    controls: Floats,
    masses: Floats,
) -> Floats:
    """E[(cash + Σ payout |term|) 1{low < x < high}] − Σ control E[|term|], for each path.

    Where `masses` has a row for each term, it gains the interval's probability under that term's own measure.
    """
    width = position.size
    total, mass, edge = np.empty(width), np.empty(width), low
    for i in range(width):
        total[i] = cash * normal.mass_between(low[i], high[i])
    side = 0.0  # A half-line takes one distribution function instead of two.
    if (high == np.inf).all():
        side = 1.0
    elif (low == -np.inf).all():
        side, edge = -1.0, high
    for k in range(nodes.size):
        state, slope, size, noisy = states[nodes[k]], slopes[nodes[k]], table[k, 1], table[k, 2]
        payout, control = payouts[k], controls[k]
        if payout == 0.0 and control == 0.0:
            continue
        if side:
            for i in range(width):
                mass[i] = normal.cdf(side * (slope[i] - edge[i]))
        else:
            for i in range(width):
                mass[i] = normal.mass_between(low[i] - slope[i], high[i] - slope[i])
        for i in range(width):
            forward = exp(size + state[i] + noisy * noise[i] + slope[i] * (0.5 * slope[i] - position[i]))
            total[i] += forward * (payout * mass[i] - control)
        if len(masses) == nodes.size:
            kept = masses[k]
            for i in range(width):
                kept[i] += mass[i]
    return total


@kernel
def barrier_bounds(
    states: Floats, slopes: Floats, position: Floats, rows: Ints, levels: Floats, signs: Floats, log_deflators: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The interval of x on which sign (level − state) stays positive on these rows, and its probability.

    Also the value of 1 paid at the first hit, unless `log_deflators` is empty.
    """
    width = position.size
    low, high = np.full(width, -np.inf), np.full(width, np.inf)
    alive, at_hit = np.ones(width), np.zeros(width)
    for row in rows:
        for k in range(levels.size):
            state, slope, level, sign = states[row, k], slopes[row, k], levels[k], signs[k]
            for i in range(width):
                speed = sign * slope[i]
                room = sign * (level - state[i]) + speed * position[i]
                bound = room / speed if speed != 0.0 else (np.inf if room > 0.0 else -np.inf)
                high[i] = bound if (speed >= 0.0) & (bound < high[i]) else high[i]
                low[i] = bound if (speed < 0.0) & (bound > low[i]) else low[i]
        if len(log_deflators):
            log_deflator = log_deflators[row]
            for i in range(width):
                left = normal.mass_between(low[i], high[i])
                at_hit[i] += exp(log_deflator[i]) * (alive[i] - left)
                alive[i] = left
    for i in range(width if len(rows) else 0):
        alive[i] = normal.mass_between(low[i], high[i])
    return low, high, alive, at_hit


@kernel
def envelope_mean(
    states: Floats, slopes: Floats, position: Floats, rows: Ints, sign: float, floor: float, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats]:
    """On low < x < high: the mean of exp(the extreme state) where that passes `floor`, the probability that it does,
    and the probability that it does not.

    The extreme is the greatest of these rows if sign is 1, and the least if it is −1. In u = sign x, each of
    sign x state is a rising line, and the loop walks along their upper envelope from one corner to the next.
    """
    width = position.size
    start, stop = (low.copy(), high) if sign > 0.0 else (-high, -low)
    height, slope, on_floor = np.full(width, sign * floor), np.zeros(width), np.ones(width)
    heights = np.empty((rows.size, width))
    for k in range(rows.size):
        state, rise, own = states[rows[k]], slopes[rows[k]], heights[k]
        for i in range(width):
            own[i] = sign * (state[i] - rise[i] * position[i])
        for i in range(width):
            leads = own[i] + rise[i] * start[i] > height[i] + slope[i] * start[i]
            height[i], slope[i] = (own[i], rise[i]) if leads else (height[i], slope[i])
            on_floor[i] = 0.0 if leads else on_floor[i]
    total, passed, at_floor = np.zeros(width), np.zeros(width), np.zeros(width)
    corner, next_height, next_slope = np.empty(width), height.copy(), slope.copy()
    while (start < stop).any():
        corner[:] = stop
        for k in range(rows.size):
            rise, own = slopes[rows[k]], heights[k]
            for i in range(width):
                crossing = (height[i] - own[i]) / (rise[i] - slope[i])
                sooner = (rise[i] > slope[i]) & (crossing < corner[i])
                corner[i] = crossing if sooner else corner[i]
                next_height[i], next_slope[i] = (own[i], rise[i]) if sooner else (next_height[i], next_slope[i])
        for i in range(width):
            mass = normal.mass_between(start[i], corner[i])
            at_floor[i] += on_floor[i] * mass
            passed[i] += (1.0 - on_floor[i]) * mass
        for i in range(width):
            mass = normal.mass_between(start[i] - sign * slope[i], corner[i] - sign * slope[i])
            total[i] += 0.0 if on_floor[i] else mass * exp(min(sign * height[i] + 0.5 * slope[i] * slope[i], 600.0))
        for i in range(width):
            start[i] = corner[i] if corner[i] > start[i] else start[i]
            height[i], slope[i], on_floor[i] = next_height[i], next_slope[i], 0.0
    return total, passed, at_floor
