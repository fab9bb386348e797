"""What the schemes of finite differences share: a stretched axis of prices, walls on its nodes, and an obstacle."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from stratprice.engines.grid.axes import Axis, Level
from stratprice.engines.grid.levels import level
from stratprice.engines.grid.meshes import FREE, NO_SUCCESSOR, Walls
from stratprice.engines.grid.schedule import Frame, Period, Schedule
from stratprice.engines.grid.scheme import Scheme, Steps
from stratprice.engines.grid.schemes.landmarks import Landmarks, Spread
from stratprice.kernels.compiler import Floats, inlined, inner
from stratprice.risk.trade import Trade


class Obstacle(NamedTuple):
    """A leg may be exercised for cash + units × price, and so is never worth less."""

    leg: int
    cash: float
    units: float


NO_OBSTACLE = Obstacle(-1, 0.0, 0.0)


class Differences(Scheme, ABC):
    spacing: ClassVar[float]
    """A cell at the spot, in deviations, at a multiple of 1."""
    steps_in_life: ClassVar[float]
    """At a multiple of 1."""
    is_root: ClassVar[bool] = False
    """Whether the axis follows the root of the price, and may reach 0."""

    @abstractmethod
    def spread(self) -> Spread: ...

    def mean_path(self) -> list[float]:
        return self.schedule.forwards

    def frame(self, trade: Trade) -> Frame:
        return self._frame

    @cached_property
    def _frame(self) -> Frame:
        """The nodes follow the forward, unless something stands still in the price.

        A wall or a surface does. So, nearly, does the boundary of exercise where the drift leads out of the money.
        """
        trade = self.trade
        events = self.dates.events
        if events.watch is not None or not trade.model.dynamics.scale_invariant:
            return Frame()
        if events.anytime is None:
            return Frame(follows_forward=True)
        growth = trade.model.market.log_growth(np.array([trade.contract.life])).item()
        return Frame(follows_forward=growth * events.anytime.exercise.units > 0)

    @cached_property
    def _landmarks(self) -> Landmarks:
        return Landmarks(self.dates, self.schedule, self.spread(), self.mean_path(), self.is_root)

    @cached_property
    def _axis(self) -> Axis:
        return self._landmarks.axis(self.spacing, level(0).reach)

    @cached_property
    def _first_steps(self) -> list[int]:
        return self._shared_out(self.steps_in_life * math.hypot(1, self._landmarks.drift / 2))

    def steps(self, level: Level) -> list[int]:
        return [level.multiple * count for count in self._first_steps]

    def _walls(self, prices: Floats, schedule: Schedule) -> Callable[[int], Walls]:
        events = self.dates.events
        without = Walls.none(len(prices), events.legs)
        if (watch := events.watch) is None:
            return lambda period: without
        successors = np.full(events.legs, FREE)
        for leg, successor in watch.turns:
            successors[leg] = NO_SUCCESSOR if successor is None else successor
        coordinates = np.sqrt(prices) if self.is_root else np.log(prices)
        lower, upper = (
            None if wall is None else int(np.abs(coordinates - wall).argmin()) for wall in self._landmarks.walls
        )
        within = Walls(
            low=-1 if lower is None else lower,
            high=len(prices) if upper is None else upper,
            successors=successors,
            rebate=watch.rebate * schedule.discount(watch.rebate_at),
            is_paid_at_hit=watch.rebate_at is None,
        )
        return lambda period: within if period in self.dates.watched else without

    def _obstacle(self, period: int) -> Obstacle:
        anytime = self.dates.events.anytime
        if anytime is None or period not in self.dates.exercisable:
            return NO_OBSTACLE
        leg, cash, units, _ = anytime.exercise
        return Obstacle(leg, cash, units * float(self.trade.underlying.weights[0]))


@inlined
def time_left(period: Period, steps: Steps, step: float, is_graded: bool) -> float:
    """From the period's start to the end of so many steps back.

    A boundary of exercise moves as the root of the time since the last date, so its steps grow as the square.
    """
    share = step / steps.total
    return period.length * (1.0 - (share * share if is_graded else share))


@inner
def stencils(nodes: Floats) -> Floats:
    """(4, nodes): the weights of V(below) − V and V(above) − V in V″ / 2, and then in V′.

    They are exact for a quadratic, so a forward keeps its value. At either end the value is taken to be linear.
    """
    weights = np.zeros((4, nodes.size))
    for i in range(1, nodes.size - 1):
        below = nodes[i] - nodes[i - 1]
        above = nodes[i + 1] - nodes[i]
        weights[0, i] = 1.0 / (below * (below + above))
        weights[1, i] = 1.0 / (above * (below + above))
        weights[2, i] = -above * weights[0, i]
        weights[3, i] = below * weights[1, i]
    weights[3, 0] = 1.0 / (nodes[1] - nodes[0])
    weights[2, -1] = -1.0 / (nodes[-1] - nodes[-2])
    return weights


@inlined
def paid_by_wall(walls: Walls, leg: int, discount: float) -> float:
    return (walls.rebate * discount if walls.is_paid_at_hit else walls.rebate) if leg == 0 else 0.0
