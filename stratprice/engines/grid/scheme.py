"""What a grid needs of a model: where its nodes go, and how values are stepped back from one date to the last."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from stratprice.engines.grid.axes import Level
from stratprice.engines.grid.dates import Dates
from stratprice.engines.grid.meshes import Mesh, Walls
from stratprice.engines.grid.schedule import Frame, Schedule
from stratprice.kernels.compiler import Floats
from stratprice.risk.trade import Trade

_ROUNDING = 2e-12  # Of a value: thousands of steps, on each of which a stiff system loses a few digits.


class Steps(NamedTuple):
    """Some of a period's steps, which are counted back from its end."""

    first: int
    end: int
    total: int
    """Of the whole period."""


class Grid(NamedTuple):
    """One level of a scheme, made ready for one market."""

    mesh: Mesh
    walls_in: Callable[[int], Walls]
    """A period's."""
    step_back: Callable[[Floats, int, Steps], None]
    """It takes the values, which it changes in place, and the period."""


class Scheme(ABC):
    """The grids of one trade. A Greek's bumped trades are solved on the same ones, so that their errors cancel.

    A new scheme is a subclass, and an entry for its generator in `plans.SCHEMES`.
    """

    name: ClassVar[str]
    """What the result's `method` calls it."""
    has_walls: ClassVar[bool] = True
    """Whether its steps keep a continuous watch and a right of exercise by themselves."""
    floor: ClassVar[float] = 0.0
    """Of the amounts at stake: the rounding that it leaves in any value, however small."""
    truncation: ClassVar[float] = 1e-25
    """Of those amounts: what levels beyond the reach of all its grids may be worth."""
    step_cost: ClassVar[float]
    """Operations for one step of one leg at one node, where a Gaussian draw costs 1."""

    def __init__(self, trade: Trade, dates: Dates) -> None:
        self.trade = trade
        self.dates = dates

    @classmethod
    def objection(cls, trade: Trade) -> str | None:
        """Why it cannot solve a trade that has its generator, or None."""
        return None if trade.underlying.single else "it takes one asset with a positive weight under this model"

    @abstractmethod
    def frame(self, trade: Trade) -> Frame:
        """How the nodes move under its own trade, or under a bump of that."""

    @abstractmethod
    def size(self, level: Level) -> int:
        """The number of nodes."""

    @abstractmethod
    def steps(self, level: Level) -> list[int]:
        """The number of steps in each period."""

    @abstractmethod
    def grid(self, level: Level, schedule: Schedule) -> Grid: ...

    def rounding(self, values: Floats, amounts: Floats) -> Floats:
        """What no finer grid would take out of these values, where such amounts are at stake."""
        return _ROUNDING * np.abs(values) + self.floor * amounts

    def gamma_error(self, level: Level) -> float:
        """Of gamma: what a kink of the coefficients within a few cells of the spot leaves, alike on several grids."""
        return 0.0

    def schedule_of(self, trade: Trade) -> Schedule:
        return Schedule(trade, self.dates, self.frame(trade), self.has_walls)

    @cached_property
    def schedule(self) -> Schedule:
        return self.schedule_of(self.trade)

    def work(self, level: Level) -> float:
        """The operations of one induction."""
        legs = map(len, self.dates.live_legs)
        leg_steps = sum(count * (steps + 1) for count, steps in zip(legs, self.steps(level), strict=True))
        return self.step_cost * self.size(level) * leg_steps

    def _shared_out(self, steps: float) -> list[int]:
        """Steps for each period, where one period as long as the life would have so many.

        Each date may start the error afresh, so a period's share goes as the root of its length.
        """
        life = self.dates.times[-1]
        return [max(round(steps * math.sqrt((end - start) / life)), 1) for start, end in pairwise(self.dates.times)]
