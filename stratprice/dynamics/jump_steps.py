"""The sum of a step's normal jumps, from one Gaussian by the inverse of its distribution function.

The sum is 0 for the Gaussians between two thresholds, and falls or rises without a break beyond them. So a drift of the
draws makes jumps both likelier and larger, and a small move of a parameter moves no path by a whole jump.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from stratprice.dynamics.generators import NormalJumps
from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, Ints, inlined, inner, kernel
from stratprice.kernels.elementary import TINY, exp

LEFT_OUT = 1e-20
"""At most this chance lies beyond the likely counts, on either side."""

# Of a jump's mean. Jumps of one size would make the distribution a staircase with no inverse. This adds 1e-12 of
# their variance.
_LEAST_SPREAD = 1e-6
_REACH = 38.0  # Deviations. Beyond them a normal chance underflows.
_MOST_TRIES = 100  # Newton's method takes about three. Where it fails, bisection takes about forty.
_APART = 3.0  # Deviations of a usual sum, in one jump's mean. With more, each count's sums form a hump of their own.
_LAST_MISS = 1e-7  # In deviations. The step that follows such a miss leaves its square.
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_FARTHEST_DRAW = 8.0  # A jump that is rarer than this is not looked for.


def poisson_chances(counts: Floats | Ints, expected: Floats | float) -> Floats:
    return np.asarray(np.exp(special.xlogy(counts, expected) - expected - special.gammaln(counts + 1)))


def _reach(expected: Floats | float) -> Floats:
    """How far from its mean a Poisson variable can be, but for `LEFT_OUT`, by Bernstein's inequality."""
    log_odds = -math.log(LEFT_OUT)
    return np.asarray(np.ceil(np.sqrt(2 * log_odds * expected) + log_odds))


def likely_counts(expected: float) -> Ints:
    """All the counts of a Poisson variable but those too rare to matter."""
    reach = int(_reach(expected))
    counts = np.arange(max(round(expected) - reach, 0), round(expected) + reach + 1)
    return np.asarray(counts[poisson_chances(counts, expected) > LEFT_OUT / reach])


class JumpSteps(NamedTuple):
    """One asset's jumps in each of some steps."""

    mean: float
    spread: float
    """A jump's standard deviation."""
    drifts: Floats
    """(steps): what keeps the forward."""
    counts: Floats
    """(steps, terms): the likely numbers of jumps, from 1 on."""
    chances: Floats
    """(steps, terms): of each. They end in zeros where a step has fewer terms."""
    sides: Floats
    """(steps, 2): the chances that the sum is negative, and that it is positive."""

    @staticmethod
    def of(jumps: NormalJumps, lengths: Floats) -> "JumpSteps":
        expected, places = np.unique(jumps.intensity * lengths, return_inverse=True)
        firsts = np.maximum(np.round(expected) - _reach(expected), 1)
        most = float(expected.max(initial=0.0))
        counts = firsts[:, None] + np.arange(min(most, float(_reach(most))) + float(_reach(most)))
        chances = poisson_chances(counts, expected[:, None]) * bool(jumps.variance)
        chances[(chances < LEFT_OUT) & (counts > expected[:, None])] = 0.0
        spread = max(jumps.volatility, _LEAST_SPREAD * abs(jumps.mean), TINY)
        scores = np.sqrt(counts) * (jumps.mean / spread)
        sides = np.stack([np.sum(chances * special.ndtr(side * scores), axis=1) for side in (-1, 1)], axis=1)
        drifts = -jumps.compensator * lengths
        return JumpSteps(jumps.mean, spread, drifts, counts[places], chances[places], sides[places])

    def moves(self, draws: Floats) -> Floats:
        """(steps, paths): each step's move of the log price."""
        return np.asarray(_sums(draws, self) + self.drifts[:, None])

    def merged(self, half: "JumpSteps", first: Floats, second: Floats) -> Floats:
        """(steps, paths): the draws whose jumps are those that these draws give in the steps' two halves."""
        return _draws_of(_sums(first, half) + _sums(second, half), first, half.sides, self)

    @property
    def quiet_chances(self) -> Floats:
        """(steps): of no jump."""
        return np.asarray(1 - self.sides.sum(axis=1))

    def quiet_draws(self) -> Floats:
        """(steps): the middle ones of those that give no jump."""
        draws = special.ndtri(self.sides[:, 0] + self.quiet_chances / 2)
        return np.asarray(np.clip(draws, -_FARTHEST_DRAW, _FARTHEST_DRAW))

    def typical_jump_draws(self) -> Floats:
        """(2, steps): the draws of the median fall and of the median rise."""
        sizes = np.minimum(-special.ndtri(self.sides.T / 2), _FARTHEST_DRAW)
        return np.asarray(np.array([[-1.0], [1.0]]) * sizes * (sizes < _FARTHEST_DRAW))


@inner
def _tail(size: float, mean: float, spread: float, counts: Floats, chances: Floats) -> tuple[float, float]:
    """The chance that the sum of one jump or more exceeds this size, and the density there."""
    chance = 0.0
    density = 0.0
    for term in range(counts.size):
        if chances[term] == 0.0:
            break
        deviation = math.sqrt(counts[term]) * spread
        score = (counts[term] * mean - size) / deviation
        chance += chances[term] * normal.cdf(score)
        density += chances[term] * exp(-0.5 * score * score) / (_ROOT_TWO_PI * deviation)
    return chance, density


@inlined
def _score(share: float) -> float:
    return normal.quantile(min(max(share, TINY), 1.0 - 1e-16))


@inner
def _on_its_hump(tail: float, mean: float, spread: float, counts: Floats, chances: Floats) -> float:
    """The size that would have this tail if the sums of different counts never overlapped."""
    term = counts.size - 1
    while term and tail >= chances[term]:
        tail -= chances[term]
        term -= 1
    size: float = counts[term] * mean - math.sqrt(counts[term]) * spread * _score(tail / (chances[term] + TINY))
    return size


@inner
def _size(tail: float, mean: float, spread: float, counts: Floats, chances: Floats) -> float:
    """The positive size that has this tail. Newton's method works on normal scores, in which it is nearly linear."""
    total = 0.0
    usual = 0.0
    for term in range(counts.size):
        if chances[term] == 0.0:
            break
        total += chances[term]
        usual += chances[term] * counts[term]
    usual /= total
    target = _score(tail / total)
    low = 0.0
    high = counts[-1] * abs(mean) + _REACH * math.sqrt(counts[-1]) * spread
    if mean > _APART * math.sqrt(usual) * spread:
        size = _on_its_hump(tail, mean, spread, counts, chances)
    else:
        size = usual * mean - target * math.sqrt(usual * spread * spread + max(usual - 1.0, 0.0) * mean * mean)
    size = max(size, 0.0)
    for _ in range(_MOST_TRIES):
        chance, density = _tail(size, mean, spread, counts, chances)
        score = _score(chance / total)
        low, high = (size, high) if score > target else (low, size)
        tried = size + (score - target) * total * exp(-0.5 * score * score) / (_ROOT_TWO_PI * density + TINY)
        is_within = low <= tried <= high
        if abs(score - target) < _LAST_MISS:
            return tried if is_within else size
        size = tried if is_within else 0.5 * (low + high)
    return size


@kernel
def _sums(draws: Floats, steps: JumpSteps) -> Floats:
    sums = np.zeros(draws.shape)
    for step in range(len(draws)):
        counts = steps.counts[step]
        chances = steps.chances[step]
        for column in range(2):
            side = 2.0 * column - 1.0
            if steps.sides[step, column] == 0.0:
                continue
            threshold = -_score(steps.sides[step, column])
            for i in range(draws.shape[1]):
                if side * draws[step, i] > threshold:
                    tail = normal.cdf(-side * draws[step, i])
                    sums[step, i] = side * _size(tail, side * steps.mean, steps.spread, counts, chances)
    return sums


@kernel
def _draws_of(sums: Floats, first: Floats, half_sides: Floats, steps: JumpSteps) -> Floats:
    """The inverse of `_sums`. Where nothing jumps, a draw lies between its thresholds as the first half's did."""
    draws = np.empty(sums.shape)
    for step in range(len(sums)):
        down, up = steps.sides[step]
        half_down, half_up = half_sides[step]
        stretch = (1.0 - down - up) / (1.0 - half_down - half_up + TINY)
        for i in range(sums.shape[1]):
            if sums[step, i] == 0.0:
                draws[step, i] = _score(down + stretch * (normal.cdf(first[step, i]) - half_down))
                continue
            side = math.copysign(1.0, sums[step, i])
            size = abs(sums[step, i])
            tail, _ = _tail(size, side * steps.mean, steps.spread, steps.counts[step], steps.chances[step])
            draws[step, i] = -side * _score(tail)
    return draws
