"""A contract on one timeline: from paths to deflated cash flows.

A payoff needs only `rows`, `value` and `usual_amount`, and `jumps` if it does. Whatever else it knows of itself is one
of the protocols in `offers.py`. To offer nothing costs speed, and never a right price.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from stratprice.contracts.timeline import Timeline
from stratprice.dynamics.model import Model
from stratprice.dynamics.paths import Discounting, Paths
from stratprice.dynamics.simulator import Simulator
from stratprice.kernels.compiler import Floats, Ints

NO_ROWS: Ints = np.zeros(0, np.int64)


class Setting:
    """A model on a timeline. Its simulator is built when it is first asked for."""

    def __init__(self, model: Model, timeline: Timeline, halved: Simulator | None = None) -> None:
        """A `halved` simulator takes two steps at a time, and every other date is the middle of a bridge."""
        self.model = model
        self.timeline = timeline
        self.steps = timeline.steps
        self.is_halved = halved is not None
        self._halved = halved

    @cached_property
    def simulator(self) -> Simulator:
        return self._halved or self.model.simulator(self.timeline.times)

    @property
    def forwards(self) -> Floats | None:
        """(dates, assets), where they are known."""
        return None if self.is_halved else self.simulator.forwards

    @cached_property
    def deviations(self) -> Floats:
        """Roughly each asset's standard deviation on the last date, relative to its price."""
        return self.model.deviations(float(self.timeline.dates[-1]))

    @cached_property
    def is_heavy_tailed(self) -> bool:
        """Whether the sample mean of a price on the last date is not to be trusted."""
        return self.model.dynamics.is_heavy_tailed(self.model.market, float(self.timeline.dates[-1]))

    def discount(self, time: float) -> float:
        """On the market's curve, for sizes. A payment takes the deflator of its path."""
        return float(Discounting(self.model.market.rate, self.timeline.now).at(np.array([time])).item())


class Payoff(ABC):
    setting: Setting
    extra_draws: int = 0
    """Gaussians that it needs beyond the path's."""
    cost: float = 0.0
    """Operations for one path beyond a look at each price, in units of one Gaussian draw."""
    jumps: bool = False
    """Whether the value is a discontinuous function of the draws."""
    ranked: bool = False
    """Whether it follows the best or the worst of several assets."""

    @property
    @abstractmethod
    def rows(self) -> Ints:
        """The dates of the timeline that its amounts read."""

    @abstractmethod
    def value(self, paths: Paths, extras: Floats) -> Floats:
        """The sum of each path's payments, each times `paths.deflator` at its time."""

    @property
    @abstractmethod
    def usual_amount(self) -> float:
        """Roughly what it pays, discounted, where it does."""

    def exposure(self) -> Floats:
        """(dates, assets), of total size 1: roughly how it moves with each state. By default all count alike."""
        exposure = np.zeros((self.setting.steps + 1, self.setting.model.market.asset_count))
        exposure[self.rows] = 1.0
        exposure[0] = 0.0
        return of_unit_size(exposure)

    @property
    def is_constant(self) -> bool:
        """Proved to have the same amounts on every path, however the prices move."""
        return False

    @property
    def is_bounded(self) -> bool:
        """Proved so."""
        return False


def of_unit_size(exposure: Floats) -> Floats:
    return np.asarray(exposure / max(np.abs(exposure).sum(), 1e-300))
