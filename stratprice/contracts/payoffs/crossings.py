"""Whether, and when, a path reaches a level: on its dates, or on the Brownian bridges between them.

States are (dates, levels, paths), with one series for each level, and variances are (steps, levels, paths). A sign is 1
for a level that is reached from below, and −1 for one that is reached from above.
"""

import math

import numpy as np

from stratprice.kernels.compiler import Floats, Ints, inlined, inner, kernel
from stratprice.kernels.elementary import TINY, exp

# It leaves the least step bias on knock-out baskets of two assets, at correlations from 0.3 to 0.95. Any other power
# would converge to the same price.
_OVERLAP_POWER = 0.7
_FARTHEST = 1e30  # An asset's level may be infinite, where it cannot be reached.
_NEAREST = 1e-30  # Added to a distance, so that a bridge that starts or ends on its level does not divide by 0.
_SHORT_OF_CERTAIN = 1e-6  # Taken off a log probability. It keeps a ratio from 0 / 0 where a bridge is sure to cross.
_WORK_ROWS = 3  # `_fill_crossings` needs so many beside its results.


@inlined
def _log_crossing(start: float, end: float, variance: float) -> float:
    return -2.0 * start * end / (variance + TINY) if (start > 0.0) & (end > 0.0) else 0.0


@inlined
def crossing_probability(start: float, end: float, variance: float) -> float:
    """A Brownian bridge whose ends are at these distances from a level reaches it with exp(−2 start end / variance)."""
    return exp(_log_crossing(start, end, variance))


@inlined
def deflator_at_hit(start: float, end: float, variance: float, draw: float, first: float, change: float) -> float:
    """The deflator at the time when a bridge hits a level, which is at these distances from its two ends.

    Over the step, the log deflator goes linearly from `first` to `first + change`. Given a hit at t within a step of
    length h, t / (h − t) is inverse Gaussian. It is drawn as Michael, Schucany and Haas (1976) do, with their two roots
    averaged by their probabilities.
    """
    start = start + _NEAREST
    end = end + _NEAREST
    chi_square = draw * draw * variance / (2.0 * start * end)
    ratio = 1.0 + chi_square + math.sqrt(chi_square * (chi_square + 2.0))  # Of the larger root to the law's mean.
    early = start / (start + end * ratio)
    late = start / (start + end / ratio)
    return (ratio * exp(first + change * early) + exp(first + change * late)) / (ratio + 1.0)


def overlap_exponent(correlations: Floats) -> float:
    """θ such that two bridges, which cross with probabilities p ≥ q, both cross with probability q p^θ.

    It is a power of (1 − ρ) / (1 + ρ), for the mean correlation ρ. That is exact for independent assets, where θ is 1,
    and for twins, where it is 0.
    """
    mean = float(np.clip(correlations.mean(), 0.0, 1.0)) if len(correlations) else 0.0
    return float(((1 - mean) / (1 + mean)) ** _OVERLAP_POWER)


@kernel
def clearance(states: Floats, rows: Ints, levels: Floats, signs: Floats) -> Floats:
    """(paths): the least distance to the finite levels on these rows. It is positive where none of them is hit."""
    least = np.full(states.shape[2], np.inf)
    for row in rows:
        for k in range(levels.size):
            state = states[row, k]
            level = levels[k]
            sign = signs[k]
            for i in range(least.size if abs(level) < np.inf else 0):
                distance = sign * (level - state[i])
                least[i] = distance if distance < least[i] else least[i]
    return least


@kernel
def survive_dates(
    states: Floats, rows: Ints, levels: Floats, signs: Floats, log_deflators: Floats
) -> tuple[Floats, Floats]:
    """(paths) twice: 1 where no row has a hit; and the value of 1 paid at the hit, unless `log_deflators` is empty."""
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
    skewed = np.empty_like(variances)
    shared = np.empty(variances.shape[2])
    for step in range(len(variances)):
        for k in range(levels.size):
            before = states[step, k]
            after = states[step + 1, k]
            variance = variances[step, k]
            level = levels[k]
            slope = slopes[step, k]
            target = skewed[step, k]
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
    """Fill `out` (levels, paths) with the chance that each of a step's bridges crosses, if those before it did not.

    Given that the likeliest does not cross, each of the others is less likely to: see `overlap_exponent`. `out` has
    `_WORK_ROWS` more rows at its end.
    """
    highest = out[-3]
    leader = out[-2]
    thinning = out[-1]
    for k in range(levels.size):
        before = starts[k]
        after = ends[k]
        variance = variances[k]
        level = levels[k]
        logs = out[k]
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
        likeliest = highest[i] - _SHORT_OF_CERTAIN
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
    """(paths) twice: the probability of no hit, and the value of 1 paid at the hit if `extras` has a draw for its time.

    All steps can share that draw, since only the mean of their sum matters.
    """
    width = states.shape[2]
    alive = np.ones(width)
    at_hit = np.zeros(width)
    lost = np.empty(width)
    chances = np.zeros((levels.size + _WORK_ROWS, width))
    for step in range(len(variances)):
        _fill_crossings(states[step], states[step + 1], variances[step], levels, sign, overlap, chances)
        for k in range(levels.size):
            chance = chances[k]
            for i in range(width):
                lost[i] = alive[i] * chance[i]
                alive[i] -= lost[i]
            if len(extras):
                before = states[step, k]
                after = states[step + 1, k]
                variance = variances[step, k]
                level = levels[k]
                draw = extras[0]
                first = log_deflators[step]
                last = log_deflators[step + 1]
                for i in range(width):
                    start = abs(level - before[i])
                    end = abs(level - after[i])
                    change = last[i] - first[i]
                    at_hit[i] += lost[i] * deflator_at_hit(start, end, variance[i], draw[i], first[i], change)
    return alive, at_hit


@kernel
def survive_halves(states: Floats, variances: Floats, levels: Floats, sign: float, overlap: float) -> Floats:
    """(paths): the probability of no hit on every second date's bridges, plus what each middle says of its own asset.

    Given the step's ends that addition has a mean of 0. What the middles say of two assets together is left out, since
    it is the very bias that a finer timeline must show.
    """
    width = states.shape[2]
    alive = np.ones(width)
    chances = np.zeros((levels.size + _WORK_ROWS, width))
    whole = np.empty(width)  # The probability of surviving the whole step, given only its ends.
    correction = np.empty(width)  # What the middles add to that, to first order.
    innovation = np.empty(width)  # What one asset's middle adds to its own survival.
    for step in range(0, len(variances), 2):
        _fill_crossings(states[step], states[step + 2], 2.0 * variances[step], levels, sign, overlap, chances)
        whole[:] = 1.0
        correction[:] = 0.0
        for k in range(levels.size):
            before = states[step, k]
            middle = states[step + 1, k]
            after = states[step + 2, k]
            variance = variances[step, k]
            level = levels[k]
            chance = chances[k]
            for i in range(width):
                start = sign * (level - before[i])
                centre = sign * (level - middle[i])
                end = sign * (level - after[i])
                early = crossing_probability(start, centre, variance[i])
                late = crossing_probability(centre, end, variance[i])
                by_halves = (1.0 - early) * (1.0 - late)
                innovation[i] = by_halves - (1.0 - crossing_probability(start, end, 2.0 * variance[i]))
            for i in range(width):
                correction[i] = correction[i] * (1.0 - chance[i]) + whole[i] * innovation[i]
                whole[i] *= 1.0 - chance[i]
        for i in range(width):
            alive[i] *= whole[i] + correction[i]
    return alive
