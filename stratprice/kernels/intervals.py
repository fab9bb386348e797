"""Roots and Gaussian means of sums of exponentials of one standard Gaussian x.

For each path, term k is sign exp(log size + state + noise + slope (x − position)). Its state and slope are row
nodes[k] of `states` and `slopes`; table[k] holds its sign, its log size, and 1 if the noise applies to it.
`position` is the x at which the states were simulated. It, `noise`, the bounds and the results are (paths).
"""

import numpy as np

from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, Ints, kernel
from stratprice.kernels.elementary import TINY, clamp, exp, log

_LAST_STEP = 2e-3  # Halley's method cubes the error, so a step this short leaves 1e-9 or less.
_LEAST_BRACKET = 1e-11  # Where only bisection works, it stops here: the Gaussian has less mass than this within it.
_MOST_PASSES = 80  # About twice what bisection alone needs.
# Bounds on Newton's step over Halley's. Far from the root, Halley's correction could reverse the step or blow it up.
_LEAST_CORRECTION = 0.5
_MOST_CORRECTION = 2.0
_MOST_EXPONENT = 600.0  # Leaves a factor of 1e47 for sums and slopes before a float overflows.

# Columns of `table`.
_SIGN = 0
_LOG_SIZE = 1
_IS_NOISY = 2
# Rows of the root search's sums. Each part has its value, and then its first and second derivatives in x.
_POSITIVE = 0
_NEGATIVE = 3
_SUM_ROWS = 6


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
    x = np.zeros(width)
    low = np.full(width, -reach)
    high = np.full(width, reach)
    sums = np.empty((_SUM_ROWS, width))
    for _ in range(_MOST_PASSES):
        sums[:] = 0.0
        sums[_POSITIVE if constant > 0 else _NEGATIVE] = abs(constant)
        for k in range(nodes.size):
            state = states[nodes[k]]
            slope = slopes[nodes[k]]
            log_size = table[k, _LOG_SIZE]
            is_noisy = table[k, _IS_NOISY]
            part = _POSITIVE if table[k, _SIGN] > 0 else _NEGATIVE
            total = sums[part]
            first_derivative = sums[part + 1]
            second_derivative = sums[part + 2]
            for i in range(width):
                exponent = log_size + state[i] + is_noisy * noise[i] + slope[i] * (x[i] - position[i])
                term = exp(_MOST_EXPONENT if exponent > _MOST_EXPONENT else exponent)
                total[i] += term
                first_derivative[i] += term * slope[i]
                second_derivative[i] += term * slope[i] * slope[i]
        unsettled = 0
        for i in range(width):
            positive = sums[_POSITIVE, i] + TINY
            negative = sums[_NEGATIVE, i] + TINY
            rise = sums[_POSITIVE + 1, i] / positive
            fall = sums[_NEGATIVE + 1, i] / negative
            gap = log(positive) - log(negative)
            slope_of_gap = rise - fall
            positive_curvature = sums[_POSITIVE + 2, i] / positive - rise * rise
            curvature = positive_curvature - sums[_NEGATIVE + 2, i] / negative + fall * fall
            high[i] = x[i] if gap > 0.0 else high[i]
            low[i] = low[i] if gap > 0.0 else x[i]
            newton = gap / slope_of_gap
            correction = clamp(1.0 - 0.5 * newton * curvature / slope_of_gap, _LEAST_CORRECTION, _MOST_CORRECTION)
            guess = x[i] - newton / correction
            inside = (guess >= low[i]) & (guess <= high[i]) & (slope_of_gap > 0.0)
            end = low[i] if gap > 0.0 else high[i]
            fallback = end if abs(end) == reach else 0.5 * (low[i] + high[i])
            settled = abs(guess - x[i]) * (1.0 + rise) < _LAST_STEP if inside else high[i] - low[i] < _LEAST_BRACKET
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

    It uses E[e^(s x) 1{low < x < high}] = e^(s² / 2) (Φ(high − s) − Φ(low − s)). The last factor is the interval's
    probability under the term's own measure, and is added to `masses` if that has a row for each term.
    """
    width = position.size
    total = np.empty(width)
    mass = np.empty(width)
    edge = low
    for i in range(width):
        total[i] = cash * normal.mass_between(low[i], high[i])
    side = 0.0  # A half-line takes one distribution function instead of two.
    if (high == np.inf).all():
        side = 1.0
    elif (low == -np.inf).all():
        side = -1.0
        edge = high
    for k in range(nodes.size):
        state = states[nodes[k]]
        slope = slopes[nodes[k]]
        log_size = table[k, _LOG_SIZE]
        is_noisy = table[k, _IS_NOISY]
        payout = payouts[k]
        control = controls[k]
        if payout == 0.0 and control == 0.0:
            continue
        if side:
            for i in range(width):
                mass[i] = normal.cdf(side * (slope[i] - edge[i]))
        else:
            for i in range(width):
                mass[i] = normal.mass_between(low[i] - slope[i], high[i] - slope[i])
        for i in range(width):
            forward = exp(log_size + state[i] + is_noisy * noise[i] + slope[i] * (0.5 * slope[i] - position[i]))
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

    The last result is the value of 1 paid at the first hit, unless `log_deflators` is empty. Here `states` and `slopes`
    are (dates, levels, paths).
    """
    width = position.size
    low = np.full(width, -np.inf)
    high = np.full(width, np.inf)
    alive = np.ones(width)
    at_hit = np.zeros(width)
    for row in rows:
        for k in range(levels.size):
            state = states[row, k]
            slope = slopes[row, k]
            level = levels[k]
            sign = signs[k]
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
    # The line that is on top at `start`, as its value at u = 0 and its slope.
    height = np.full(width, sign * floor)
    slope = np.zeros(width)
    on_floor = np.ones(width)
    intercepts = np.empty((rows.size, width))
    for k in range(rows.size):
        state = states[rows[k]]
        rise = slopes[rows[k]]
        intercept = intercepts[k]
        for i in range(width):
            intercept[i] = sign * (state[i] - rise[i] * position[i])
        for i in range(width):
            leads = intercept[i] + rise[i] * start[i] > height[i] + slope[i] * start[i]
            height[i], slope[i] = (intercept[i], rise[i]) if leads else (height[i], slope[i])
            on_floor[i] = 0.0 if leads else on_floor[i]
    total = np.zeros(width)
    passed = np.zeros(width)
    at_floor = np.zeros(width)
    corner = np.empty(width)
    next_height = height.copy()
    next_slope = slope.copy()
    while (start < stop).any():
        corner[:] = stop
        for k in range(rows.size):
            rise = slopes[rows[k]]
            intercept = intercepts[k]
            for i in range(width):
                crossing = (height[i] - intercept[i]) / (rise[i] - slope[i])
                sooner = (rise[i] > slope[i]) & (crossing < corner[i])
                corner[i] = crossing if sooner else corner[i]
                next_height[i], next_slope[i] = (intercept[i], rise[i]) if sooner else (next_height[i], next_slope[i])
        for i in range(width):
            mass = normal.mass_between(start[i], corner[i])
            at_floor[i] += on_floor[i] * mass
            passed[i] += (1.0 - on_floor[i]) * mass
        for i in range(width):
            mass = normal.mass_between(start[i] - sign * slope[i], corner[i] - sign * slope[i])
            total[i] += (
                0.0 if on_floor[i] else mass * exp(min(sign * height[i] + 0.5 * slope[i] * slope[i], _MOST_EXPONENT))
            )
        for i in range(width):
            start[i] = corner[i] if corner[i] > start[i] else start[i]
            height[i] = next_height[i]
            slope[i] = next_slope[i]
            on_floor[i] = 0.0
    return total, passed, at_floor
