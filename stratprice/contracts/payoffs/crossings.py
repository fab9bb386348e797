"""Whether, and when, a path reaches a level: on its dates, or on the Brownian bridges between them."""

import math

import numpy as np

from stratprice.kernels.compiler import Floats, Ints, inlined, inner, kernel
from stratprice.kernels.elementary import exp

_OVERLAP_POWER = 0.7
_FARTHEST = 1e30  # An asset's level may be infinite, where it cannot be reached.


@inlined
def _log_crossing(start: float, end: float, variance: float) -> float:
    return -2.0 * start * end / (variance + 1e-300) if (start > 0.0) & (end > 0.0) else 0.0


@inlined
def crossing_probability(start: float, end: float, variance: float) -> float:
    """That a Brownian bridge reaches a level, given its distances from it at both ends."""
    return exp(_log_crossing(start, end, variance))


@inlined
def deflator_at_hit(start: float, end: float, variance: float, draw: float, first: float, change: float) -> float:
    """Of a bridge that hits a level at these distances from its ends, while the log deflator moves on from `first`.

    Given a hit at t within a step of length h, t / (h − t) is inverse Gaussian. It is drawn as Michael, Schucany and
    Haas (1976) do, with their two roots averaged by their probabilities.
    """
    start, end = start + 1e-30, end + 1e-30
    spread = draw * draw * variance / (2.0 * start * end)
    ratio = 1.0 + spread + math.sqrt(spread * (spread + 2.0))
    early, late = start / (start + end * ratio), start / (start + end / ratio)
    return (ratio * exp(first + change * early) + exp(first + change * late)) / (ratio + 1.0)


def overlap_exponent(correlations: Floats) -> float:
    """θ such that two bridges, which cross with probabilities p ≥ q, both cross with probability q p^θ.

    It is exact for independent assets and for twins. Between them, the power is the one that leaves the least step bias
    on knock-out baskets of two assets, at correlations from 0.3 to 0.95. Any other would converge to the same price.
    """
    mean = float(np.clip(correlations.mean(), 0.0, 1.0)) if len(correlations) else 0.0
    return float(((1 - mean) / (1 + mean)) ** _OVERLAP_POWER)


@kernel
def clearance(states: Floats, rows: Ints, levels: Floats, signs: Floats) -> Floats:
    """The least distance to the levels on these dates; positive where none of them has a hit."""
    least = np.full(states.shape[2], np.inf)
    for row in rows:
        for k in range(levels.size):
            state, level, sign = states[row, k], levels[k], signs[k]
            for i in range(least.size if abs(level) < np.inf else 0):
                distance = sign * (level - state[i])
                least[i] = distance if distance < least[i] else least[i]
    return least


@kernel
def survive_dates(
    states: Floats, rows: Ints, levels: Floats, signs: Floats, log_deflators: Floats
) -> tuple[Floats, Floats]:
    """1 where there is no hit; and the value of 1 paid at the hit, unless `log_deflators` is empty."""
    width = states.shape[2]
    alive = np.ones(width)
    at_hit = np.zeros(width)
    lost = np.empty(width)
    for row in rows:
        for k in range(levels.size):
            state = states[row, k]
            level = levels[k]
            sign = signs[k]
            for i in range(width):
                lost[i] = alive[i] if sign * (level - state[i]) <= 0.0 else 0.0
                alive[i] -= lost[i]
            if len(log_deflators):
                log_deflator = log_deflators[row]
                for i in range(width):
                    at_hit[i] += lost[i] * exp(log_deflator[i])
    return alive, at_hit


@kernel
def skewed_variances(states: Floats, variances: Floats, slopes: Floats, levels: Floats, sign: float) -> Floats:
    """Each bridge's variance on the way to its level and back.

    Under skew it goes linearly from V at the middle of the chord to V′ at the level. Lamperti's transform makes that a
    Brownian motion, which crosses as a bridge does whose deviation is the mean of √V and √V′.
    """
    skewed, shared = np.empty_like(variances), np.empty(variances.shape[2])
    for step in range(len(variances)):
        for k in range(levels.size):
            before, after, variance, level = states[step, k], states[step + 1, k], variances[step, k], levels[k]
            slope, target = slopes[step, k], skewed[step, k]
            if slope.size < shared.size:
                shared[:] = slope[0]
                slope = shared
            for i in range(target.size):
                distance = 0.5 * (abs(level - before[i]) + abs(level - after[i]))
                at_level = variance[i] + sign * slope[i] * (distance if distance < _FARTHEST else _FARTHEST)
                at_level = at_level if at_level > 0.0 else 0.0
                target[i] = 0.25 * (variance[i] + at_level) + 0.5 * math.sqrt(variance[i] * at_level)
    return skewed


@inner
def _fill_crossings(
    starts: Floats, ends: Floats, variances: Floats, levels: Floats, sign: float, overlap: float, out: Floats
) -> None:
    """(assets, paths): the probability that each of a step's bridges crosses, given that those before it did not.

    Given that the likeliest does not cross, each of the others is less likely to: see `overlap_exponent`. The last
    three rows of `out` are for the work.
    """
    highest, leader, thinning = out[-3], out[-2], out[-1]
    for k in range(levels.size):
        before, after, variance, level, logs = starts[k], ends[k], variances[k], levels[k], out[k]
        for i in range(logs.size):
            logs[i] = _log_crossing(sign * (level - before[i]), sign * (level - after[i]), variance[i])
    if overlap == 1.0:
        for k in range(levels.size):
            chances = out[k]
            for i in range(chances.size):
                chances[i] = exp(chances[i])
        return
    highest[:] = -np.inf
    for k in range(levels.size):
        logs = out[k]
        for i in range(logs.size):
            leader[i] = k if logs[i] > highest[i] else leader[i]
            highest[i] = logs[i] if logs[i] > highest[i] else highest[i]
    for i in range(thinning.size):
        likeliest = highest[i] - 1e-6  # Keeps the ratio from 0 / 0 where the leader is sure to cross.
        thinning[i] = (1.0 - exp(overlap * likeliest)) / (1.0 - exp(likeliest))
    for k in range(levels.size):
        chances = out[k]
        for i in range(chances.size):
            chances[i] = exp(chances[i]) * (1.0 if leader[i] == k else thinning[i])


@kernel
def survive_bridges(
    states: Floats,
    variances: Floats,
    levels: Floats,
    sign: float,
    overlap: float,
    log_deflators: Floats,
    extras: Floats,
) -> tuple[Floats, Floats]:
    """The probability of no hit, and the value of 1 paid at the hit if `extras` holds a draw for its time.

    All steps can share that draw, since only the mean of their sum matters.
    """
    width = states.shape[2]
    alive, at_hit, lost, chances = np.ones(width), np.zeros(width), np.empty(width), np.zeros((levels.size + 3, width))
    for step in range(len(variances)):
        _fill_crossings(states[step], states[step + 1], variances[step], levels, sign, overlap, chances)
        for k in range(levels.size):
            chance = chances[k]
            for i in range(width):
                lost[i] = alive[i] * chance[i]
                alive[i] -= lost[i]
            if len(extras):
                before, after, variance, level = states[step, k], states[step + 1, k], variances[step, k], levels[k]
                draw = extras[0]
                first = log_deflators[step]
                last = log_deflators[step + 1]
                for i in range(width):
                    start, end = abs(level - before[i]), abs(level - after[i])
                    at_hit[i] += lost[i] * deflator_at_hit(
                        start, end, variance[i], draw[i], first[i], last[i] - first[i]
                    )
    return alive, at_hit


@kernel
def survive_halves(states: Floats, variances: Floats, levels: Floats, sign: float, overlap: float) -> Floats:
    """`survive_bridges` on every second date, plus what each bridge's middle says of its own asset.

    Given the step's ends that addition has a mean of 0. What the middles say of two assets together is left out, since
    it is the very bias that a finer timeline must show.
    """
    width = states.shape[2]
    alive, chances = np.ones(width), np.zeros((levels.size + 3, width))
    whole, news, surprise = np.empty(width), np.empty(width), np.empty(width)
    for step in range(0, len(variances), 2):
        _fill_crossings(states[step], states[step + 2], 2.0 * variances[step], levels, sign, overlap, chances)
        whole[:], news[:] = 1.0, 0.0
        for k in range(levels.size):
            before, middle, after = states[step, k], states[step + 1, k], states[step + 2, k]
            variance, level, chance = variances[step, k], levels[k], chances[k]
            for i in range(width):
                start, centre, end = sign * (level - before[i]), sign * (level - middle[i]), sign * (level - after[i])
                early, late = (
                    crossing_probability(start, centre, variance[i]),
                    crossing_probability(centre, end, variance[i]),
                )
                surprise[i] = (1.0 - early) * (1.0 - late) - (1.0 - crossing_probability(start, end, 2.0 * variance[i]))
            for i in range(width):
                news[i] = news[i] * (1.0 - chance[i]) + whole[i] * surprise[i]
                whole[i] *= 1.0 - chance[i]
        for i in range(width):
            alive[i] *= whole[i] + news[i]
    return alive
