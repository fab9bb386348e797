"""Independently scrambled Sobol sets that grow side by side. The deviation of their means gives the error.

Whatever samples with them takes the same steps: `next_points` says how far to grow, `next_block` evaluates those
points, `merged` adds them in, and `estimate` gives the mean and its error.
"""

import math

import numpy as np

from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Budget, Context
from stratprice.engines.simulation.sampling.estimates import Estimate, from_replicates
from stratprice.engines.simulation.sampling.sobol import MOST_POINTS, sobol_gaussians
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.kernels.compiler import Floats
from stratprice.spec import limits

SCRAMBLES = 32  # More would tell the error better, and fewer would leave each set larger, and so more even.
STEP_OPERATIONS = 1e8  # About a fifth of a second, so that progress shows and a cancelled run loses little.

_STEPS_IN_A_RUN = 20  # At least, where its time is limited, so that it can stop close to the limit.
_SHARE_OF_VALUES = 0.1  # Of what an iteration may hold: sets are summed as they are drawn, with copies.
_QUICK_OPERATIONS = 8e6  # Some milliseconds. Up to here the sets double, which may overshoot the goal by as much again.
_SLOW_GROWTH = 0.25  # Of the points so far: what a step adds after that.
_FEW_DEGREES = 5.0  # Of freedom. They are not halved below this, where Student's quantile is wide already.


class SobolSets(State):
    scrambles: int = SCRAMBLES
    is_weighted: bool = False
    """The last row is then each point's weight, by which the other rows have been multiplied."""
    points: int = 0
    """Drawn so far in each scramble."""
    sums: Array | None = None
    """(rows, scrambles)."""

    @property
    def samples(self) -> int:
        return self.points * self.scrambles

    def emptied(self) -> "SobolSets":
        return self.but(points=0, sums=None)

    def next_points(self, budget: Budget, cost: float, rows: int, first: int, room: float) -> int:
        """How many to add to each set: an aligned power of two, since such a block is itself a Sobol net.

        A sample takes `cost` operations and gives `rows` values. An empty set starts with at most `first` points. The
        block keeps within `room` samples, unless it would then be too small to be of use.
        """
        in_memory = _SHARE_OF_VALUES * limits.MAX_VALUES_PER_ITERATION / rows
        most = min(step_operations(budget) / cost, in_memory)
        if not self.points:
            return power_of_two(min(first, min(most, room) / self.scrambles))
        # A small remnant of the budget would add more error than it took away.
        least = self.scrambles * power_of_two(_SLOW_GROWTH * self.points)
        most = min(most, max(room, least))
        wanted = self.points if self.samples * cost < _QUICK_OPERATIONS else _SLOW_GROWTH * self.points
        largest_aligned = self.points & -self.points
        return min(power_of_two(min(wanted, most / self.scrambles)), largest_aligned)

    def can_grow_by(self, points: int) -> bool:
        return self.points + points <= MOST_POINTS

    def next_block(self, context: Context, key: int, problem: Problem, evaluate: Evaluator, points: int) -> "SobolSets":
        """The next points of each set, on their own. `evaluate` rotates Sobol's coordinates as it sees fit."""

        def work(first: int, count: int) -> Floats:
            return evaluate(sobol_gaussians(key, problem.dimension, self.points, points, first, count))

        values = context.threads.collect(self.scrambles * points, problem.width, work)
        return self.but(points=points, sums=values.reshape(-1, self.scrambles, points).sum(axis=2))

    def merged(self, block: "SobolSets") -> "SobolSets":
        if self.sums is None:
            return block
        assert block.sums is not None
        return self.but(points=self.points + block.points, sums=self.sums + block.sums)

    @property
    def means(self) -> Floats:
        """(rows, scrambles). The weights' own error cancels in each, as it does in the ratio of the totals."""
        assert self.sums is not None
        if not self.is_weighted:
            return self.sums / self.points
        values = self.sums[:-1]
        weights = self.sums[-1]
        ratios = values.sum(axis=1, keepdims=True) / weights.sum()
        return np.asarray(ratios + (values - ratios * weights) / weights.mean())

    def estimate(self) -> Estimate:
        """A run stops when its error happens to look small. Half of the degrees of freedom count, to allow for that."""
        estimate = from_replicates(self.means, self.samples)
        least = estimate.freedoms.clip(max=_FEW_DEGREES)
        return estimate.but(freedoms=(estimate.freedoms / 2).clip(least))


def step_operations(budget: Budget) -> float:
    """The most that one step of growth should take."""
    return min(STEP_OPERATIONS, budget.operations / _STEPS_IN_A_RUN)


def power_of_two(most: float) -> int:
    """The greatest that is no more than `most`, and at least 1."""
    return 1 << int(math.log2(max(most, 1)))
