"""How a set of Sobol sequences grows, and what their spread says."""

import math

from stratprice.engines.simulation.sampling.context import Budget
from stratprice.engines.simulation.sampling.estimates import Estimate
from stratprice.spec import limits

SCRAMBLES = 32
STEP_OPERATIONS = 1e8  # About a fifth of a second, so that progress shows and a cancelled run loses little.

_STEPS_IN_A_RUN = 20  # At least, where its time is limited.
_SHARE_OF_VALUES = 0.1  # Of what an iteration may hold: sets are summed as they are drawn, with copies.
_QUICK_OPERATIONS = 8e6
_FEW_DEGREES = 5.0


def step_operations(budget: Budget) -> float:
    """The most that one step of growth should take."""
    return min(STEP_OPERATIONS, budget.operations / _STEPS_IN_A_RUN)


def most_samples(rows: int) -> float:
    """That memory allows one step."""
    return _SHARE_OF_VALUES * limits.MAX_VALUES_PER_ITERATION / rows


def next_points(points: int, scrambles: int, cost: float, most: float) -> int:
    """To add to each sequence. Blocks that are aligned powers of two are themselves Sobol nets."""
    # Doubling may overshoot the goal by nearly as much again, which matters once it takes some milliseconds.
    wanted = points if points * scrambles * cost < _QUICK_OPERATIONS else points / 4
    return min(power_of_two(min(wanted, most / scrambles)), points & -points)


def power_of_two(most: float) -> int:
    return 1 << int(math.log2(max(most, 1)))


def allowing_for_stopping(run: Estimate) -> Estimate:
    """A run stops when its error happens to look small. Counting half the degrees of freedom makes up for that."""
    return run.but(freedoms=(run.freedoms / 2).clip(run.freedoms.clip(max=_FEW_DEGREES)))
