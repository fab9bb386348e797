"""The loops over an autocallable's observations."""

from typing import NamedTuple

import numpy as np

from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, Ints, inlined, kernel
from stratprice.kernels.elementary import TINY, exp

_LARGEST_EXPONENT = 600.0  # Doubles end near e^709, so this leaves room for the factors that follow.


class Schedule(NamedTuple):
    """Each array has one entry for each observation. Levels are states of the performance's track."""

    rows: Ints
    call_levels: Floats
    coupon_levels: Floats
    call_amounts: Floats
    coupons: Floats
    memory: bool


class PerformanceLines(NamedTuple):
    """On each path's line, the performance's state is states + slopes × (x − position). No slope is negative."""

    states: Floats
    """(dates, paths)."""
    slopes: Floats
    """(dates, paths)."""
    position: Floats
    """(paths)."""


@kernel
def on_paths(states: Floats, schedule: Schedule, deflators: Floats) -> tuple[Floats, Floats, Floats]:
    """Follow each path through the observations. `deflators` is (observations, paths).

    It gives the sum of each path's deflated coupons and call; (observations, paths) with 1 where a path is called; and
    1 for each path that never is.
    """
    width = states.shape[1]
    memory = 1.0 * schedule.memory
    paid = np.zeros(width)
    alive = np.ones(width)
    missed = np.zeros(width)
    calls = np.empty((schedule.rows.size, width))
    for k in range(schedule.rows.size):
        state = states[schedule.rows[k]]
        called = calls[k]
        deflator = deflators[k]
        coupon = schedule.coupons[k]
        coupon_level = schedule.coupon_levels[k]
        call_amount = schedule.call_amounts[k]
        call_level = schedule.call_levels[k]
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
def on_lines(along: PerformanceLines, schedule: Schedule, deflators: Floats) -> tuple[Floats, Floats, Floats]:
    """Integrate the observations along each path's line. `deflators` is (observations, paths).

    It gives the mean of the deflated coupons and calls; (observations, paths) the probability of each call; and the x
    below which there is no call. With memory, coupon j is paid on observation k where x reaches that one's threshold,
    and none of those from j to k − 1.
    """
    position = along.position
    count = schedule.rows.size
    width = position.size
    paid = np.zeros(width)
    alive = np.ones(width)
    cap = np.full(width, np.inf)
    still_due = np.empty(width)
    calls = np.zeros((count, width))
    misses = np.zeros((count, width))
    for k in range(count):
        state = along.states[schedule.rows[k]]
        slope = along.slopes[schedule.rows[k]]
        deflator = deflators[k]
        called = calls[k]
        miss = misses[k]
        coupon_level = schedule.coupon_levels[k]
        call_level = schedule.call_levels[k]
        for i in range(width):
            miss[i] = normal.cdf(_reaching(coupon_level, state[i], slope[i], position[i]))
        for i in range(width):
            still_due[i] = alive[i]
        for j in range(k, -1 if schedule.memory else k - 1, -1):
            coupon = schedule.coupons[j]
            earlier_miss = misses[j]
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
                called[i] = alive[i] - uncalled if alive[i] > uncalled else 0.0
                alive[i] = uncalled
            call_amount = schedule.call_amounts[k]
            for i in range(width):
                paid[i] += deflator[i] * call_amount * called[i]
    return paid, calls, cap


@kernel
def threshold(along: PerformanceLines, rows: Ints, level: float) -> Floats:
    """(paths): the x from which on the state is at or above the level on all these rows."""
    position = along.position
    highest = np.full(position.size, -np.inf)
    for row in rows:
        state = along.states[row]
        slope = along.slopes[row]
        for i in range(position.size):
            own = _reaching(level, state[i], slope[i], position[i])
            highest[i] = own if own > highest[i] else highest[i]
    return highest


@kernel
def excess_between(along: PerformanceLines, row: int, scale: float, strike: float, low: Floats, high: Floats) -> Floats:
    """(paths): E[(scale × exp(state) − strike) 1{low < x < high}], for the state on this row.

    That is F (Φ(high − slope) − Φ(low − slope)) − strike (Φ(high) − Φ(low)), where F is the price's mean on the line.
    """
    state = along.states[row]
    slope = along.slopes[row]
    position = along.position
    means = np.empty(position.size)
    for i in range(means.size):
        log_growth = state[i] + slope[i] * (0.5 * slope[i] - position[i])
        forward = scale * exp(min(log_growth, _LARGEST_EXPONENT))
        means[i] = forward * normal.mass_between(low[i] - slope[i], high[i] - slope[i])
    for i in range(means.size):
        means[i] -= strike * normal.mass_between(low[i], high[i])
    return means
