"""Whether, and when, a Brownian bridge leaves the corridor between two levels, by the method of images.

Let the corridor be w wide, and let a bridge of variance v and net move m start a from one level and end b from it.
The time at which it first reaches that level, without having reached the other, has the density of a signed sum of
plain first passages from the distances s = a + 2kw, over all whole k (Anderson, 1960). Each weighs

    sign(s) exp(−((|s| + b)² − m²) / 2v).
"""

import math

import numpy as np

from stratprice.contracts.payoffs.crossings import crossing_probability, deflator_at_hit
from stratprice.kernels.compiler import Floats, inner, kernel
from stratprice.kernels.elementary import TINY, clamp, exp

_DEPTH = 20.0  # Images up to k = √(this × v) / w leave out less than e⁻⁴⁰.
# Times w². A bridge leaves within the first 0.3% of so much variance, on average, so a longer step is cut short there.
_MOST_VARIANCE = 100.0
_LEAST_WIDTH = 1e-100  # Two levels may round to one state. The square of this can still be divided by.


@inner
def _fill_weights(
    starts: Floats, ends: Floats, variances: Floats, level: float, sign: float, shift: float, weights: Floats
) -> None:
    """Fill `weights` (paths) with those of the image that is `shift` = 2kw further from the level."""
    if shift == 0.0:
        for i in range(weights.size):
            weights[i] = crossing_probability(sign * (level - starts[i]), sign * (level - ends[i]), variances[i])
        return
    for i in range(weights.size):
        image = sign * (level - starts[i]) + shift
        move = abs(ends[i] - starts[i])
        detour = abs(image) + abs(level - ends[i])
        power = (move - detour) * (move + detour) / (2.0 * variances[i] + TINY)
        weights[i] = math.copysign(exp(power if power < 0.0 else 0.0), shift)


@kernel
def survive_corridor(
    states: Floats, variances: Floats, lowers: Floats, uppers: Floats, log_deflators: Floats, extras: Floats
) -> tuple[Floats, Floats]:
    """(paths) twice: the probability of no hit, and the value of 1 paid at the hit if `extras` has a draw for its time.

    `states` is (dates, assets, paths) and `variances` is (steps, assets, paths). Several assets' bridges are taken as
    independent.
    """
    count = states.shape[2]
    alive = np.ones(count)
    at_hit = np.zeros(count)
    exits = np.empty(count)
    weights = np.empty(count)
    # The end and the variance of each bridge once it is cut short, and the share of it that is kept.
    ends = np.empty(count)
    variance = np.empty(count)
    kept = np.empty(count)
    for step in range(len(variances)):
        for k in range(lowers.size):
            starts = states[step, k]
            after = states[step + 1, k]
            whole_variance = variances[step, k]
            lower = lowers[k]
            upper = uppers[k]
            width = max(upper - lower, _LEAST_WIDTH)
            for i in range(count):
                share = min(_MOST_VARIANCE * width * width / (whole_variance[i] + TINY), 1.0)
                ends[i] = after[i] + (1.0 - share) * (starts[i] - after[i])
                variance[i] = share * whole_variance[i]
                kept[i] = share
                exits[i] = 0.0
            greatest = variance.max() / (width * width)
            images = math.ceil(math.sqrt(_DEPTH * (greatest if greatest < _MOST_VARIANCE else _MOST_VARIANCE)))
            for level, sign in ((lower, -1.0), (upper, 1.0)):
                for image in range(-images, images + 1):
                    shift = 2.0 * image * width
                    _fill_weights(starts, ends, variance, level, sign, shift, weights)
                    for i in range(count):
                        exits[i] += weights[i]
                    if len(extras):
                        draw = extras[0]
                        first = log_deflators[step]
                        last = log_deflators[step + 1]
                        for i in range(count):
                            start = abs(sign * (level - starts[i]) + shift)
                            end = abs(level - ends[i])
                            change = kept[i] * (last[i] - first[i])
                            deflator = deflator_at_hit(start, end, variance[i], draw[i], first[i], change)
                            at_hit[i] += alive[i] * weights[i] * deflator
            for i in range(count):
                inside = (after[i] > lower) & (after[i] < upper)
                alive[i] *= clamp(1.0 - exits[i], 0.0, 1.0) if inside else 0.0
    return alive, at_hit
