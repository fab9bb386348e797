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
from stratprice.kernels.compiler import Floats, inlined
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

    def least_steps(self) -> list[int]:
        """In each period, at a multiple of 1."""
        return [1] * self.dates.last

    @cached_property
    def _first_steps(self) -> list[int]:
        shares = self._shared_out(self.steps_in_life * math.hypot(1, self._landmarks.drift / 2))
        return list(map(max, shares, self.least_steps()))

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


def times_left(period: Period, steps: Steps, is_graded: bool) -> Floats:
    """`time_left` at the start of these steps and after each."""
    shares = np.arange(steps.first, steps.end + 1) / steps.total
    return np.asarray(period.length * (1.0 - shares ** (1 + is_graded)))


@inlined
def paid_by_wall(walls: Walls, leg: int, discount: float) -> float:
    return (walls.rebate * discount if walls.is_paid_at_hit else walls.rebate) if leg == 0 else 0.0
