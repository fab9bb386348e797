"""One backward induction, from maturity to today."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stratprice.contracts.events import values_before
from stratprice.engines.grid.axes import Level
from stratprice.engines.grid.schedule import Schedule
from stratprice.engines.grid.scheme import Grid, Scheme, Steps
from stratprice.kernels.compiler import Floats
from stratprice.risk.trade import Trade

_NODE_STEPS_AT_ONCE = 5e6  # About a tenth of a second, after which a run looks whether it is cancelled.


class Solution(NamedTuple):
    """The legs' values just after today's own events, at every spot."""

    scheme: Scheme
    schedule: Schedule
    grid: Grid
    values: Floats

    def at(self, trade: Trade, near: Trade) -> list[float]:
        """Each leg's value at this trade's spots. The nodes and today's regions are those of `near`."""
        dates = self.scheme.dates
        spots = trade.model.market.spots
        later = self.grid.mesh.read(self.values, spots, near.model.market.spots, self.grid.walls_in(0)).tolist()
        today = dates.happenings[0]
        # Steps that keep an obstacle have kept it today too. Applied again, it would hide a boundary next to the spot.
        if dates.events.anytime is not None and 0 in dates.exercisable and not self.scheme.has_walls:
            today = (*today, dates.events.anytime.exercise)
        return values_before(today, later, trade.underlying.today, near.underlying.today, self.schedule.discount)


def solve(scheme: Scheme, level: Level, schedule: Schedule, check: Callable[[], None]) -> Solution:
    dates = scheme.dates
    grid = scheme.grid(level, schedule)
    mesh = grid.mesh
    values = np.zeros((dates.events.legs, mesh.size))
    at_once = max(int(_NODE_STEPS_AT_ONCE / values.size), 1)
    steps = scheme.steps(level)
    done = 0
    for period in reversed(range(dates.last)):
        mesh.cross(values, schedule.dates[period + 1], grid.walls_in(period + 1))
        count = steps[period]
        for first in range(0, count, at_once):
            end = min(first + at_once, count)
            grid.step_back(values, period, Steps(first, end, count))
            done += end - first
            if done >= at_once:
                check()
                done = 0
    return Solution(scheme, schedule, grid, values)
