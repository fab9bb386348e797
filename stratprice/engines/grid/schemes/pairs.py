"""Two lognormal assets. Both axes have one spacing, so the ridge of a best-of or a worst-of runs along nodes."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.generators import Brownian, Complexes
from stratprice.engines.grid.axes import Level
from stratprice.engines.grid.calls import apply_calls
from stratprice.engines.grid.interpolation import weights_at
from stratprice.engines.grid.meshes import READING_NODES, Mesh, Walls
from stratprice.engines.grid.schedule import Date, Frame, Schedule
from stratprice.engines.grid.schemes.convolution import STEPS_IN_LIFE, Convolution, EvenAxis
from stratprice.engines.grid.soft_steps import cubic_steps
from stratprice.engines.grid.tables import Table, apply_table
from stratprice.kernels.compiler import Floats
from stratprice.market import curves
from stratprice.risk.trade import Trade

_SPACING = 2.0  # In deviations of the shortest move, along the direction in which that is least, at a multiple of 1.
_FURTHER = 1.5  # Deviations beyond the usual reach. Past its end the values are flat, where one asset's are linear.
_MOST_CORRELATION = 0.99  # In size. Beyond it the paths keep to a line that no such grid resolves.
_MOST_DEVIATION = 1.5  # Of a log price. With more, the nodes reach prices whose rounding swamps today's.


def _moments(trade: Trade, times: Floats) -> Floats:
    """(periods, 5): the means of the two log returns, their variances, and their covariance."""
    market = trade.model.market
    generator = trade.model.dynamics.generator()
    assert isinstance(generator, Brownian)
    variances = np.maximum(np.diff(curves.accumulate_each(generator.volatilities, times, power=2), axis=0), 0.0)
    means = np.diff(market.log_growth(times), axis=0) - variances / 2
    for index, asset in enumerate(market.assets):
        if asset.quanto is not None:
            means[:, index] -= np.diff(asset.quanto.covariances(generator.volatilities[index], times))
    return np.column_stack([means, variances, market.correlations.pairs[0] * np.sqrt(variances.prod(axis=1))])


class PairConvolution(Convolution):
    step_cost = 4.0
    truncation = 1e-9  # The chance of passing the first grid's end. A level beyond that is never seen.

    @classmethod
    def objection(cls, trade: Trade) -> str | None:
        market = trade.model.market
        assert trade.events is not None
        if market.dividends or trade.events.watch is not None:
            return "it takes neither dividends on dates nor a continuous barrier on two assets"
        if abs(market.correlations.pairs[0]) > _MOST_CORRELATION:
            return f"the correlation is beyond ±{_MOST_CORRELATION}"
        if trade.deviations.max() > _MOST_DEVIATION:
            return f"on two assets it takes a standard deviation of at most {_MOST_DEVIATION} in a log price"
        return None if trade.underlying.weights.all() else "one of the two weights is 0"

    def frame(self, trade: Trade) -> Frame:
        return Frame()

    @cached_property
    def _totals(self) -> Floats:
        """(dates, 5): the moments from today to each date."""
        return np.vstack([np.zeros(5), np.cumsum(_moments(self.trade, np.array(self.dates.times)), axis=0)])

    @cached_property
    def _least_move(self) -> float:
        """The least deviation, in any direction, of the move from one event to the next."""
        dates = self.dates
        eventful = sorted({0, dates.last, *dates.calls, *(date for _, own in dates.alike for date in own)})
        moves = [self._totals[end] - self._totals[start] for start, end in pairwise(eventful)]
        if dates.exercisable:
            moves.append(self._totals[-1] / STEPS_IN_LIFE)
        _, _, first, second, both = np.transpose(moves)
        least = (first + second) / 2 - np.hypot((first - second) / 2, both)
        return math.sqrt(max(least.min(), self._totals[-1, 2:4].max() * 1e-8))

    def axes(self, level: Level) -> list[EvenAxis]:
        spacing = _SPACING * self._least_move / level.multiple
        underlying = self.trade.underlying
        axes = []
        for asset, spot in enumerate(self.trade.model.market.spots):
            means = self._totals[:, asset]
            variance = self._totals[-1, 2 + asset]
            margin = (level.reach + _FURTHER) * math.sqrt(variance)
            low = math.log(spot) + means.min() - margin
            high = math.log(spot) + means.max() + variance + margin
            in_step = math.log(abs(underlying.holdings[0] / underlying.weights[asset]))
            axes.append(EvenAxis.over(low, high, spacing, through=in_step))
        return axes

    def mesh(self, axes: list[EvenAxis]) -> Mesh:
        return _PairMesh(axes, self.trade.underlying)

    def increments(self, schedule: Schedule) -> Floats:
        return _moments(schedule.trade, schedule.times)

    def exponent(self, schedule: Schedule, figures: tuple[float, ...], frequencies: list[Floats]) -> Complexes:
        first_mean, second_mean, first_variance, second_variance, covariance = figures
        u, v = frequencies
        variance = first_variance * u * u + second_variance * v * v + 2 * covariance * u * v
        return np.asarray(1j * (first_mean * u + second_mean * v) - variance / 2)


class _PairMesh(Mesh):
    def __init__(self, axes: list[EvenAxis], underlying: Underlying) -> None:
        self._prices = [axis.prices() for axis in axes]
        self._spacing = axes[0].spacing
        self._basket = underlying.basket
        self._first = underlying.weights[0] * self._prices[0][:, None]
        self._second = underlying.weights[1] * self._prices[1]
        combine = {"weighted": np.add, "best_of": np.maximum, "worst_of": np.minimum}[self._basket]
        self._underlying = combine(self._first, self._second)
        self.size = self._underlying.size

    def _share_above(self, level: float) -> Floats:
        """Each asset's own soft step serves a best-of or a worst-of. A sum's runs across its level curve."""
        if self._basket == "weighted":
            per_cell = self._spacing * np.maximum(np.abs(self._first), np.abs(self._second))
            return cubic_steps(((self._underlying - level) / per_cell).ravel())
        if level <= 0:
            return np.ones(self.size)
        first, second = (
            cubic_steps(np.log(own.ravel() / level) / self._spacing) for own in (self._first, self._second)
        )
        both = np.outer(first, second) if self._basket == "worst_of" else 1 - np.outer(1 - first, 1 - second)
        return both.ravel()

    def apply(self, values: Floats, table: Table, discount: float, frame: float) -> None:
        above = np.array([self._share_above(level) for level in table.levels.tolist()]).reshape(-1, self.size)
        stride = len(self._second)
        apply_table(values, self._underlying.ravel(), above, table.codes, table.amounts, table.legs, discount, stride)

    def cross(self, values: Floats, date: Date, walls: Walls) -> None:
        apply_calls(values, date.calls, len(self._second), is_cubic=True)
        if date.events is not None:
            self.apply(values, date.events, date.discount, date.frame)

    def read(self, values: Floats, spots: list[float], near: list[float], walls: Walls) -> Floats:
        found = values.reshape(len(values), *self._underlying.shape)
        for asset in (1, 0):
            prices = self._prices[asset]
            start, weights = weights_at(prices, spots[asset], near[asset], READING_NODES, 0, len(prices) - 1)
            found = found[..., start : start + len(weights)] @ weights
        return found
