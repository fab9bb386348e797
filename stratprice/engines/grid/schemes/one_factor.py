"""One diffusing price: Black–Scholes, local volatility and CIR."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from stratprice.dynamics.generators import Brownian, Local, SquareRoot
from stratprice.dynamics.transforms import reverting_time
from stratprice.engines.grid.axes import Level
from stratprice.engines.grid.dates import Dates
from stratprice.engines.grid.meshes import READING_NODES, LineMesh, Walls
from stratprice.engines.grid.schedule import Period, Schedule
from stratprice.engines.grid.scheme import Grid, Steps
from stratprice.engines.grid.schemes.differences import Differences, Obstacle
from stratprice.engines.grid.schemes.landmarks import Spread
from stratprice.engines.grid.schemes.one_factor_steps import Coefficients, step_back, step_forward
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY
from stratprice.kernels.nodes import cell_volatilities
from stratprice.market import curves
from stratprice.market.surface import Surface
from stratprice.risk.trade import Trade

_NO_TAPE = np.empty((0, 0, 0, 0))
_KNOT_ERROR = 0.2  # Of gamma, for each change of σ′ / σ times the cell. It measured up to half of this.


class Stepper(NamedTuple):
    """One grid's steps in one market."""

    nodes: Floats
    amplitudes: Floats
    live_legs: list[Ints]
    walls_in: Callable[[int], Walls]
    terms: Callable[[int], tuple[Period, Coefficients, Walls, Obstacle]]

    def back(self, values: Floats, period: int, steps: Steps) -> None:
        step_back(values, self.live_legs[period], self.nodes, self.amplitudes, *self.terms(period), steps, _NO_TAPE)

    def forward(self, densities: Floats, values: Floats, period: int, steps: Steps, slopes: Floats) -> None:
        """The transpose of `back` from these values, which it uses up. It adds to the slopes in the amplitudes."""
        legs = self.live_legs[period]
        tape = np.empty((steps.end - steps.first, 2, len(legs), len(self.nodes)))
        arguments = legs, self.nodes, self.amplitudes, *self.terms(period), steps, tape
        step_back(values, *arguments)
        step_forward(densities, *arguments, slopes)


class OneFactor(Differences, ABC):
    name = "finite_differences"
    step_cost = 4.0
    spacing: ClassVar[float] = 0.3
    steps_in_life: ClassVar[float] = 4.0

    def __init__(self, trade: Trade, dates: Dates) -> None:
        super().__init__(trade, dates)
        self._coefficients: dict[Schedule, list[Coefficients]] = {}

    @abstractmethod
    def amplitudes(self, trade: Trade, nodes: Floats) -> Floats:
        """(rows, nodes): what multiplies dW in dS, but for each period's scale. It is linear in time between rows."""

    @abstractmethod
    def coefficients(self, schedule: Schedule) -> list[Coefficients]:
        """Each period's."""

    def size(self, level: Level) -> int:
        return self._axis.size(level)

    def nodes(self, level: Level) -> Floats:
        return self._axis.nodes(level)

    def stepper(self, level: Level, schedule: Schedule) -> Stepper:
        if schedule not in self._coefficients:
            self._coefficients[schedule] = self.coefficients(schedule)
        nodes = self.nodes(level)
        coefficients = self._coefficients[schedule]
        walls_in = self._walls(nodes, schedule)

        def terms(period: int) -> tuple[Period, Coefficients, Walls, Obstacle]:
            return schedule.periods[period], coefficients[period], walls_in(period), self._obstacle(period)

        return Stepper(nodes, self.amplitudes(schedule.trade, nodes), self.dates.live_legs, walls_in, terms)

    def grid(self, level: Level, schedule: Schedule) -> Grid:
        stepper = self.stepper(level, schedule)
        return Grid(LineMesh(stepper.nodes, float(self.trade.underlying.weights[0])), stepper.walls_in, stepper.back)


class Lognormal(OneFactor):
    def spread(self) -> Spread:
        deviation = float(self.trade.deviations[0])
        return Spread(deviation, deviation)

    def amplitudes(self, trade: Trade, nodes: Floats) -> Floats:
        return nodes[None]

    def coefficients(self, schedule: Schedule) -> list[Coefficients]:
        each = zip(schedule.periods, self.scales(schedule.trade).tolist(), strict=True)
        return [Coefficients(period.growth_rate - period.frame_rate, scale=scale) for period, scale in each]

    def scales(self, trade: Trade) -> Floats:
        """Each period's volatility."""
        generator = trade.model.dynamics.generator()
        assert isinstance(generator, Brownian)
        times = np.array([trade.now, *self.dates.times[1:]])
        totals = curves.accumulate(generator.volatilities[0], times, power=2)
        return np.asarray(np.sqrt(np.maximum(totals[1:] - totals[:-1], 0.0) / (times[1:] - times[:-1])))


def surface_of(trade: Trade) -> Surface:
    generator = trade.model.dynamics.generator()
    assert isinstance(generator, Local)
    return generator.surface


def knot_error(surface: Surface, spot: float, nodes: Floats) -> float:
    """Of gamma. It is theta over σ² S², so it has a kink at each knot of today's σ, which no polynomial follows."""
    cell = float(np.interp(spot, nodes[1:], np.diff(nodes)))
    knots = np.array(surface.spots)
    (row,) = surface.at(np.zeros(1))
    turns = np.abs(np.diff(np.diff(row) / np.diff(knots), prepend=0.0, append=0.0)) / (row + TINY)
    return min(_KNOT_ERROR * cell * float(turns[np.abs(knots - spot) < READING_NODES / 2 * cell].sum()), 1.0)


class LocalVolatility(OneFactor):
    step_cost = 6.0

    def spread(self) -> Spread:
        life = self.trade.contract.life
        widest = math.sqrt(surface_of(self.trade).mean_squares(np.array([0.0, life])).max() * life)
        return Spread(float(self.trade.deviations[0]), widest)

    def gamma_error(self, level: Level) -> float:
        return knot_error(surface_of(self.trade), self.trade.model.market.spots[0], self._axis.nodes(level))

    def amplitudes(self, trade: Trade, nodes: Floats) -> Floats:
        surface = surface_of(trade)
        rows = int(np.searchsorted(np.array(surface.times, float), self.dates.times[-1])) + 1
        return cell_volatilities(nodes, np.array(surface.spots), surface.table()[:rows]) * nodes

    def coefficients(self, schedule: Schedule) -> list[Coefficients]:
        """Rows are read within each period, since a surface may jump at its end between two times that are one date."""
        knots = np.array(surface_of(schedule.trade).times, float)
        times = schedule.times
        within = times[:-1] + np.outer([0.25, 0.75], times[1:] - times[:-1])
        early, late = np.interp(within, knots, np.arange(len(knots))).tolist()
        return [
            Coefficients(
                period.growth_rate, first_row=max(1.5 * one - 0.5 * other, 0.0), last_row=1.5 * other - 0.5 * one
            )
            for period, one, other in zip(schedule.periods, early, late, strict=True)
        ]


def _square_root_of(trade: Trade) -> SquareRoot:
    generator = trade.model.dynamics.generator()
    assert isinstance(generator, SquareRoot)
    return generator


class SquareRootPrice(OneFactor):
    is_root = True

    def spread(self) -> Spread:
        """The root of the price reverts at about half of kappa, with the volatility sigma / 2."""
        kappa, _, sigma = _square_root_of(self.trade)
        deviation = sigma / 2 * math.sqrt(reverting_time(kappa, self.trade.contract.life))
        return Spread(deviation, deviation)

    def mean_path(self) -> list[float]:
        kappa, theta, _ = _square_root_of(self.trade)
        (spot,) = self.trade.model.market.spots
        return [spot + (spot - theta) * math.expm1(-kappa * time) for time in self.dates.times]

    def amplitudes(self, trade: Trade, nodes: Floats) -> Floats:
        return np.sqrt(nodes)[None]

    def coefficients(self, schedule: Schedule) -> list[Coefficients]:
        kappa, theta, sigma = _square_root_of(schedule.trade)
        return [Coefficients(-kappa, inflow=kappa * theta, scale=sigma)] * len(schedule.periods)
