"""One backward induction, from maturity to today."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stratprice.contracts.events import Event, values_before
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
        spots = trade.model.market.spots
        later = self.grid.mesh.read(self.values, spots, near.model.market.spots, self.grid.walls_in(0)).tolist()
        return values_before(self._today, later, trade.underlying.today, near.underlying.today, self.schedule.discount)

    def prices_of(self, trades: list[Trade]) -> list[float]:
        """The first leg's value at each of these trades' spots."""
        if not trades:
            return []
        spots = np.array([own.model.market.spots for own in trades])
        later = self.grid.mesh.read_each(self.values, spots, self.grid.walls_in(0)).tolist()
        if not (today := self._today):
            return [legs[0] for legs in later]
        each = zip(later, (own.underlying.today for own in trades), strict=True)
        return [values_before(today, legs, level, level, self.schedule.discount)[0] for legs, level in each]

    @property
    def _today(self) -> tuple[Event, ...]:
        dates = self.scheme.dates
        # Steps that keep an obstacle have kept it today too. Applied again, it would hide a boundary next to the spot.
        if dates.events.anytime is not None and 0 in dates.exercisable and not self.scheme.has_walls:
            return (*dates.happenings[0], dates.events.anytime.exercise)
        return (*dates.happenings[0], *dates.calls.get(0, ()))


def pieces(scheme: Scheme, level: Level, size: int) -> Iterator[tuple[int, Steps]]:
    """The periods from the last, each in as many pieces as so many values need."""
    at_once = max(int(_NODE_STEPS_AT_ONCE / size), 1)
    for period, count in reversed(list(enumerate(scheme.steps(level)))):
        for first in range(0, count, at_once):
            yield period, Steps(first, min(first + at_once, count), count)


def solve(scheme: Scheme, level: Level, schedule: Schedule, check: Callable[[], None]) -> Solution:
    grid = scheme.grid(level, schedule)
    mesh = grid.mesh
    values = np.zeros((scheme.dates.events.legs, mesh.size))
    done = 0
    for period, steps in pieces(scheme, level, values.size):
        if not steps.first:
            mesh.cross(values, schedule.dates[period + 1], grid.walls_in(period + 1))
        grid.step_back(values, period, steps)
        done += (steps.end - steps.first + 1) * values.size
        if done >= _NODE_STEPS_AT_ONCE:
            check()
            done = 0
    return Solution(scheme, schedule, grid, values)
