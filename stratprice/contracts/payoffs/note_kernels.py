"""The loops over an autocallable's observations."""

from typing import NamedTuple

import numpy as np

from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, Ints, inlined, kernel
from stratprice.kernels.elementary import TINY, exp


class Schedule(NamedTuple):
    """One entry for each observation. Levels are states of the performance's track."""

    rows: Ints
    call_levels: Floats
    coupon_levels: Floats
    call_amounts: Floats
    coupons: Floats
    memory: bool


class Along(NamedTuple):
    """On each path's line, the performance's state is states + slopes (x − position). No slope is negative."""

    states: Floats
    slopes: Floats
    position: Floats


@kernel
def on_paths(states: Floats, schedule: Schedule, deflators: Floats) -> tuple[Floats, Floats, Floats]:
    """The deflated coupons and calls; 1 on the observation that calls each path; and 1 where none does."""
    width, memory = states.shape[1], 1.0 * schedule.memory
    paid, alive, missed = np.zeros(width), np.ones(width), np.zeros(width)
    calls = np.empty((schedule.rows.size, width))
    for k in range(schedule.rows.size):
        state, called, deflator = states[schedule.rows[k]], calls[k], deflators[k]
        coupon, coupon_level = schedule.coupons[k], schedule.coupon_levels[k]
        call_amount, call_level = schedule.call_amounts[k], schedule.call_levels[k]
        for i in range(width):
            due = missed[i] + coupon
            earned = due if state[i] >= coupon_level else 0.0
            paid[i] += deflator[i] * alive[i] * earned
            missed[i] = memory * (due - earned)
        for i in range(width):
            called[i] = alive[i] * (1.0 if state[i] >= call_level else 0.0)
            paid[i] += deflator[i] * called[i] * call_amount
            alive[i] -= called[i]
    return paid, calls, alive


@inlined
def _reaching(level: float, state: float, slope: float, position: float) -> float:
    """The x from which on the state is at or above the level."""
    return position + (level - state) / (slope if slope > TINY else TINY)


@kernel
def on_lines(along: Along, schedule: Schedule, deflators: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean of the deflated coupons and calls; each call's probability; and the x below which there is no call.

    With memory, coupon j is paid on observation k where x reaches that one's threshold and none from j to k − 1.
    """
    position, count = along.position, schedule.rows.size
    width = position.size
    paid, alive, cap, still_due = np.zeros(width), np.ones(width), np.full(width, np.inf), np.empty(width)
    calls, misses = np.zeros((count, width)), np.zeros((count, width))
    for k in range(count):
        state, slope, deflator = along.states[schedule.rows[k]], along.slopes[schedule.rows[k]], deflators[k]
        called, miss, coupon_level, call_level = calls[k], misses[k], schedule.coupon_levels[k], schedule.call_levels[k]
        for i in range(width):
            miss[i] = normal.cdf(_reaching(coupon_level, state[i], slope[i], position[i]))
        for i in range(width):
            still_due[i] = alive[i]
        for j in range(k, -1 if schedule.memory else k - 1, -1):
            coupon, earlier_miss = schedule.coupons[j], misses[j]
            for i in range(width if j < k else 0):
                still_due[i] = earlier_miss[i] if earlier_miss[i] < still_due[i] else still_due[i]
            for i in range(width):
                chance = still_due[i] - miss[i]
                paid[i] += deflator[i] * coupon * (chance if chance > 0.0 else 0.0)
        if call_level < np.inf:
            for i in range(width):
                calls_from = _reaching(call_level, state[i], slope[i], position[i])
                cap[i] = calls_from if calls_from < cap[i] else cap[i]
            for i in range(width):
                uncalled = normal.cdf(cap[i])
                called[i], alive[i] = (alive[i] - uncalled if alive[i] > uncalled else 0.0), uncalled
            call_amount = schedule.call_amounts[k]
            for i in range(width):
                paid[i] += deflator[i] * call_amount * called[i]
    return paid, calls, cap


@kernel
def threshold(along: Along, rows: Ints, level: float) -> Floats:
    """The x from which on the state is at or above the level on all these rows."""
    position = along.position
    highest = np.full(position.size, -np.inf)
    for row in rows:
        state, slope = along.states[row], along.slopes[row]
        for i in range(position.size):
            own = _reaching(level, state[i], slope[i], position[i])
            highest[i] = own if own > highest[i] else highest[i]
    return highest


@kernel
def excess_between(along: Along, row: int, scale: float, strike: float, low: Floats, high: Floats) -> Floats:
    """E[(scale x exp(state) − strike) 1{low < x < high}]."""
    state, slope, position = along.states[row], along.slopes[row], along.position
    means = np.empty(position.size)
    for i in range(means.size):
        forward = scale * exp(min(state[i] + slope[i] * (0.5 * slope[i] - position[i]), 600.0))
        means[i] = forward * normal.mass_between(low[i] - slope[i], high[i] - slope[i])
    for i in range(means.size):
        means[i] -= strike * normal.mass_between(low[i], high[i])
    return means
