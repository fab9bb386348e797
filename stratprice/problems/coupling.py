"""The same randomness on a timeline and on one with half as many steps, so that their difference varies little."""

import math
from dataclasses import replace

import numpy as np

from stratprice.kernels.compiler import Floats, kernel
from stratprice.models.base import Model, Paths, sums_and_differences
from stratprice.options.underlying import per_path
from stratprice.problems.problem import Problem
from stratprice.problems.zones import Zones


class Coupling:
    """`coarse` has the mean of the problem on whole steps, and `coarse_draws` gives it draws from those of `fine`."""

    def __init__(self, fine: Problem, whole: Problem) -> None:
        self.fine, self._whole = fine, whole
        self.coarse = Halved(whole) if whole.trade.has_exact_bridges and not Zones.fits(whole) else whole

    def coarse_draws(self, draws: Floats, paths: Paths | None) -> Floats:
        fine, whole, width = self.fine, self._whole, draws.shape[1]
        sums, differences = whole.simulator.merged(fine.path_draws(draws).reshape(whole.steps, 2, -1, width), paths)
        extras = draws[fine.path_dimension :]
        if self.coarse is not whole:
            sums = np.stack([sums + differences, sums - differences], axis=1) / math.sqrt(2)
        elif fine.payoff.extra_draws > whole.payoff.extra_draws:  # One for each step.
            pairs = extras[: fine.steps].reshape(-1, 2, width)
            extras = np.vstack([pairs.sum(axis=1) / math.sqrt(2), extras[fine.steps :]])
        return np.vstack([sums.reshape(-1, width), extras]) if len(extras) else sums.reshape(-1, width)


class Halved(Problem):
    """A problem whose bridges are each drawn at their middle, which leaves its mean as it is (Giles, 2008).

    The middle follows the finer path, so the two agree on whether a level was reached far more often.
    """

    def __init__(self, whole: Problem) -> None:
        super().__init__(whole.trade, replace(whole.timeline, counts=2 * whole.timeline.counts), whole.simulator)
        self._whole, self.forwards = whole, None

    def under(self, model: Model, now: float = 0.0) -> Problem:
        return Halved(self._whole.under(model, now))

    @property
    def scale_invariant(self) -> bool:
        return False  # The bridges' variances depend on the distance to the level.

    def paths(self, draws: Floats) -> Paths:
        whole, width = self._whole, draws.shape[1]
        halves = self.path_draws(draws).reshape(whole.steps, 2, -1, width)
        sums, differences = sums_and_differences(halves)
        paths = whole.skewed(whole.simulator.paths(sums))
        assert paths.variances is not None
        shocks = np.ascontiguousarray(whole.simulator.price_shocks(differences))
        return Paths(*_halve(paths.states, per_path(paths.variances, width), shocks))


@kernel
def _halve(states: Floats, variances: Floats, shocks: Floats) -> tuple[Floats, Floats]:
    steps, _, width = variances.shape
    finer, halves = np.empty((2 * steps + 1, 1, width)), np.empty((2 * steps, 1, width))
    finer[0] = states[0]
    for step in range(steps):
        before, after, variance, shock = states[step, 0], states[step + 1, 0], variances[step, 0], shocks[step, 0]
        middle, end, first, second = (
            finer[2 * step + 1, 0],
            finer[2 * step + 2, 0],
            halves[2 * step, 0],
            halves[2 * step + 1, 0],
        )
        for i in range(width):
            middle[i], first[i] = 0.5 * (before[i] + after[i] + math.sqrt(variance[i]) * shock[i]), 0.5 * variance[i]
        for i in range(width):
            end[i], second[i] = after[i], 0.5 * variance[i]
    return finer, halves
