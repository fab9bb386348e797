"""A price with a stochastic variance: Heston."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np

from stratprice.dynamics.generators import Stochastic
from stratprice.dynamics.transforms import reverting_time
from stratprice.engines.grid.axes import Axis, Cluster, Level, Span
from stratprice.engines.grid.interpolation import weights_at
from stratprice.engines.grid.levels import level
from stratprice.engines.grid.meshes import READING_NODES, LineMesh, Walls
from stratprice.engines.grid.schedule import Schedule
from stratprice.engines.grid.scheme import Grid, Steps
from stratprice.engines.grid.schemes.differences import Differences
from stratprice.engines.grid.schemes.landmarks import Spread
from stratprice.engines.grid.schemes.two_factor_steps import Heston, step_back
from stratprice.kernels.compiler import Floats
from stratprice.risk.trade import Trade

_VARIANCE_SPACING = 0.52  # In the stretched root of the variance, at a multiple of 1.
# Of the usual volatility: the cluster of a variance that nears 0. Its root already crowds the nodes there.
_CENTRE = 0.75
_WIDTH = 1.3
_LEAST_SPREAD = 0.05  # Of the usual volatility. A variance that hardly moves still needs an axis around its path.
_TAIL_SHARE = 0.5  # Of sigma × the time that the variance remembers: about the scale of the price's exponential tails.
_LEAST_CALM = 0.2  # Of the usual volatility. Calmer paths soon revert.
_MOST_CORRELATION = 0.99  # In size. Beyond it the paths keep to a line that no such grid resolves.


def _generator_of(trade: Trade) -> Stochastic:
    generator = trade.model.dynamics.generator()
    assert isinstance(generator, Stochastic)
    return generator


class _Plane(LineMesh):
    def __init__(self, prices: Floats, weight: float, variances: Floats, v0: float, near: float) -> None:
        super().__init__(prices, weight, lines=len(variances))
        start, self._weights = weights_at(variances, v0, near, READING_NODES, 0, len(variances) - 1)
        self._around_v0 = slice(start, start + len(self._weights))

    def read(self, values: Floats, spots: list[float], near: list[float], walls: Walls) -> Floats:
        at_v0 = values.reshape(len(values), len(self.prices), -1)[:, :, self._around_v0] @ self._weights
        return super().read(at_v0, spots, near, walls)


class StochasticVolatility(Differences):
    name = "alternating_directions"
    step_cost = 2.5
    spacing: ClassVar[float] = 0.33
    steps_in_life: ClassVar[float] = 5.0

    @classmethod
    def objection(cls, trade: Trade) -> str | None:
        if abs(_generator_of(trade).rho) > _MOST_CORRELATION:
            return f"rho is beyond ±{_MOST_CORRELATION}"
        return super().objection(trade)

    @cached_property
    def _memory(self) -> float:
        return reverting_time(_generator_of(self.trade).variance.kappa, self.trade.contract.life)

    def spread(self) -> Spread:
        deviation = float(self.trade.deviations[0])
        sigma = _generator_of(self.trade).variance.sigma
        # The variance's own variance over its squared mean is about half of this.
        dispersion = sigma**2 * self._memory * self.trade.contract.life / deviation**2
        return Spread(
            deviation, deviation + _TAIL_SHARE * sigma * self._memory, max((1 + dispersion) ** -0.5, _LEAST_CALM)
        )

    @cached_property
    def _variance_axis(self) -> Axis:
        """The root of the variance has the volatility sigma / 2. The price bends in it on the scale of its own size."""
        (kappa, theta, sigma), v0, _ = _generator_of(self.trade)
        life = self.trade.contract.life
        usual = float(self.trade.deviations[0]) / math.sqrt(life)
        ends = math.sqrt(v0), math.sqrt(v0 + (v0 - theta) * math.expm1(-kappa * life))
        deviation = max(sigma / 2 * math.sqrt(self._memory), _LEAST_SPREAD * usual)
        span = Span(min(ends), max(ends), deviation)
        if span.ends(level(0).reach)[0] <= 0:
            return Axis(True, span, [Cluster(_CENTRE * usual, _WIDTH * usual)], _VARIANCE_SPACING, anchors=[0.0])
        return Axis(True, span, [Cluster(usual, 2 * deviation + abs(ends[1] - ends[0]) / 2)], _VARIANCE_SPACING)

    def size(self, level: Level) -> int:
        return self._axis.size(level) * self._variance_axis.size(level)

    def grid(self, level: Level, schedule: Schedule) -> Grid:
        prices = self._axis.nodes(level)
        variances = self._variance_axis.nodes(level)
        variance, v0, rho = _generator_of(schedule.trade)
        heston = Heston(*variance, rho)
        walls_in = self._walls(prices, schedule)
        live_legs = self.dates.live_legs
        multipliers = np.zeros((len(variances), len(prices)))

        def stepper(values: Floats, period: int, steps: Steps) -> None:
            planes = values.reshape(len(values), len(prices), len(variances))
            limits = walls_in(period), self._obstacle(period), multipliers
            step_back(planes, live_legs[period], prices, variances, heston, schedule.periods[period], *limits, steps)

        weight = float(self.trade.underlying.weights[0])
        return Grid(_Plane(prices, weight, variances, v0, _generator_of(self.trade).v0), walls_in, stepper)
