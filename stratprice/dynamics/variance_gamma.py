"""Variance gamma: Brownian motion with drift on a gamma clock. Each step draws its clock, then its price."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Annotated, ClassVar, Literal, Self
from weakref import WeakValueDictionary

import numpy as np
from pydantic import Field
from scipy import special

from stratprice.dynamics.model import Dynamics, Model, Stepping
from stratprice.dynamics.paths import Paths
from stratprice.dynamics.simulator import EquitySimulator, Simulator, merge_own_draws
from stratprice.dynamics.spec import EquitySpec
from stratprice.kernels.compiler import Floats, Ints, inlined, kernel
from stratprice.kernels.elementary import clamp, exp, log
from stratprice.market.figures import Figure, VolatilityFigure
from stratprice.market.market import Market
from stratprice.spec import limits
from stratprice.spec.schema import NUMBER, Rate, Refusal, Volatility

_STEP_COST = 2.5  # A look in the clock's table, and an exponential.
_LEAST_ROOM = 1e-6  # With less, the forward's drift is lost in rounding.
_REACH = 12.0  # The clock's table spans this many standard deviations of its draw on either side.
_CELLS = 768
_GAUSSIAN_SHAPE = 1e5  # Above it the Wilson–Hilferty cube is as good as the table.
_SPIKED_SHAPE = 1.0  # Of time / nu. Up to it the density has a cusp, and below a half it is infinite there.
_FAR_OFF = 2.5  # Standard deviations.
# Every shift of the market has its own simulator, and nearly all have the same steps.
_STACKED_TABLES: WeakValueDictionary[bytes, Floats] = WeakValueDictionary()


class VarianceGamma(EquitySpec):
    """log S moves by theta G + sigma W(G), where the clock G has mean t and variance nu t; the forward is exact."""

    volatility_field: ClassVar[str] = "sigma"

    type: Literal["variance_gamma"] = "variance_gamma"
    sigma: Volatility
    """The volatility on the clock."""
    nu: Annotated[float, Field(ge=0, le=limits.MAX_RATE), NUMBER]
    """The clock's variance per year; 0 gives Black–Scholes."""
    theta: Rate
    """The drift on the clock, which sets the skew."""

    def dynamics(self) -> "GammaClock":
        return GammaClock(self.sigma, self.nu, self.theta)


@dataclass(frozen=True)
class GammaClock(Dynamics):
    diffusive: ClassVar[bool] = False

    sigma: float
    nu: float
    theta: float

    @property
    def volatility(self) -> float:
        """The standard deviation of a year's log return."""
        return math.sqrt(self.sigma**2 + self.nu * self.theta**2)

    def room(self, power: float) -> float:
        """Positive while E[S^power] is finite."""
        return 1 - self.nu * (self.theta * power + self.sigma**2 * power**2 / 2)

    def cumulant(self, power: float) -> float:
        """log E[exp(power (theta G + sigma W(G)))] for one year."""
        gaussian = self.theta * power + self.sigma**2 * power**2 / 2
        return -math.log1p(-self.nu * gaussian) / self.nu if self.nu > 1e-100 else gaussian

    def stepping(self, market: Market) -> Stepping:
        return Stepping(2, _STEP_COST, is_exact=True, gaussian_share=self.sigma / (self.volatility + 1e-300))

    def simulator(self, model: Model, times: Floats) -> Simulator:
        return ClockSimulator(self, model.market, times)

    def deviations(self, market: Market, horizon: float) -> Floats:
        return np.array([math.sqrt((self.sigma**2 + self.nu * self.theta**2) * horizon)])

    def volatility_range(self, asset: int) -> tuple[float, float]:
        # The second bounds the bump, which must leave the forward finite.
        return self.sigma, min(self.sigma, self.room(1) / (self.nu * self.sigma + 1e-300))

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        return replace(self, sigma=self.sigma + amount)

    def is_heavy_tailed(self, market: Market, horizon: float) -> bool:
        return super().is_heavy_tailed(market, horizon) or self.room(2) <= 0

    def figures(self, market: Market) -> Iterator[Figure]:
        yield VolatilityFigure("sigma", self.sigma)

    def check(self, market: Market, times: Floats) -> None:
        if self.room(1) <= _LEAST_ROOM:
            most = 1 / (self.theta + self.sigma**2 / 2)
            raise Refusal(f"must be under 1 / (theta + sigma²/2) = {most:.6g}, or the forward is infinite", "nu")
        if len(np.unique(_rounded(np.diff(times)))) > limits.MAX_CLOCK_TABLES:
            detail = f"takes at most {limits.MAX_CLOCK_TABLES} different gaps between dates; round the times to days"
            raise Refusal(detail, "type")


def _rounded(values: Floats) -> Floats:
    """So that steps which differ only by rounding share a table."""
    return np.asarray(np.exp(np.round(np.log(values), 10)))


@lru_cache(maxsize=limits.MAX_CLOCK_TABLES)
def _clock_table(shape: float) -> Floats:
    """(cells, 4): cubic Hermite pieces of log(G / mean) against the Gaussian whose probability G has."""
    z = np.linspace(-_REACH, _REACH, _CELLS + 1)
    if shape > _GAUSSIAN_SHAPE:
        base = 1 - 1 / (9 * shape) + z / (3 * math.sqrt(shape))
        logs, slopes = 3 * np.log(base), 1 / (math.sqrt(shape) * base)
    else:
        lower, upper = special.gammaincinv(shape, special.ndtr(z[z < 0])), special.ndtr(-z[z >= 0])
        values = np.concatenate([lower, special.gammainccinv(shape, upper)])
        # Small shapes put most of the clock below the smallest float; there P(G < g) = g^shape / shape!.
        near_zero = (special.log_ndtr(z) + math.lgamma(shape + 1)) / shape
        logs = np.where(near_zero < -40, near_zero, np.log(np.maximum(values, 1e-300)))
        slopes = np.exp(-(z**2) / 2 - math.log(2 * math.pi) / 2 - shape * logs + np.exp(logs) + math.lgamma(shape))
        logs -= math.log(shape)
    slopes *= 2 * _REACH / _CELLS
    rise, left, right = np.diff(logs), slopes[:-1], slopes[1:]
    return np.stack([logs[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise], axis=1)


def _clock_tables(shapes: Floats) -> Floats:
    """(shapes, cells, 4), shared while anything holds them."""
    if (tables := _STACKED_TABLES.get(shapes.tobytes())) is None:
        tables = np.array([_clock_table(shape) for shape in shapes.tolist()]).reshape(-1, _CELLS, 4)
        _STACKED_TABLES[shapes.tobytes()] = tables
    return tables


class ClockSimulator(EquitySimulator):
    def __init__(self, dynamics: GammaClock, market: Market, times: Floats) -> None:
        super().__init__(market, times)
        self.dynamics = dynamics
        self.lengths = np.diff(times)
        self._drifts = self.growth.ravel() - dynamics.cumulant(1) * self.lengths
        shapes = _rounded(self.lengths) / max(dynamics.nu, 1e-100)
        self._shapes, self._table_of_step = np.unique(shapes, return_inverse=True)
        self._tables = _clock_tables(self._shapes)

    def tilt(self, draws: Floats, tilts: Floats) -> Floats:
        """Make the draws, in place, those of the Esscher transform, and return each step's move theta G + sigma W(G).

        Tilting a move by exp(tilt x move) scales its clock and adds a drift on that clock.
        """
        log_scales = -np.log([self.dynamics.room(tilt) for tilt in tilts.tolist()])
        steps = self._table_of_step, self.lengths
        return _tilt(draws, self._tables, *steps, log_scales, tilts, self.dynamics.theta, self.dynamics.sigma)

    def typical_draws(self) -> Floats:
        """The clock at its mean: its median can be next to nothing."""
        shapes = np.minimum(self._shapes, _GAUSSIAN_SHAPE)
        clock = special.ndtri(special.gammainc(shapes, shapes))[self._table_of_step]
        return np.stack([np.clip(clock, 0.0, _REACH), np.zeros(len(clock))], axis=1)

    def spike_draws(self) -> Floats | None:
        """The clock stands still while the density has a spike. Then the path goes far off, past later kinks."""
        later = np.cumsum(self.lengths) > _SPIKED_SHAPE * self.dynamics.nu
        if later.all():
            return None
        draws = self.typical_draws()
        draws[~later, 0] = -_REACH
        draws[later, 1] = _FAR_OFF * np.sqrt(self.lengths[later] / self.lengths[later].sum())
        return draws

    @cached_property
    def _half_tables(self) -> Floats:
        return _clock_tables(self._shapes / 2)

    def merged(self, halves: Floats, fine: Paths | None) -> tuple[Floats, Floats]:
        """Gamma clocks add up, so the whole step's clock is exactly that of its halves, and the paths agree."""
        sums, differences = super().merged(halves, fine)
        assert fine is not None
        assert fine.deviations is not None
        merge_own_draws(halves, fine.deviations, sums, differences)
        if self._shapes.min() < _GAUSSIAN_SHAPE:  # Otherwise the clocks are Gaussian, and already merged.
            _merge_clocks(halves, self._half_tables, self._tables, self._table_of_step, sums)
        return sums, differences

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        steps = (self._table_of_step, self.lengths, self._drifts)
        states, deviations = _walk(draws, self._tables, *steps, self.dynamics.theta, self.dynamics.sigma)
        return Paths(self.less_cash(states), self.discounting, deviations=deviations)


@inlined
def _log_clock(table: Floats, draw: float) -> float:
    position = clamp((draw + _REACH) * (_CELLS / (2 * _REACH)), 0.0, _CELLS - 1e-9)
    cell, t = np.uint64(np.int64(position)), position - np.floor(position)
    return float(table[cell, 0] + t * (table[cell, 1] + t * (table[cell, 2] + t * table[cell, 3])))


@inlined
def _draw_of_log_clock(table: Floats, target: float) -> float:
    cell, span = 0, _CELLS
    while span > 1:
        half = span >> 1
        cell += half * (table[cell + half, 0] <= target)
        span -= half
    a, b, c, d, t = table[cell, 0], table[cell, 1], table[cell, 2], table[cell, 3], 0.5
    for _ in range(4):
        t = clamp(t - (a + t * (b + t * (c + t * d)) - target) / (b + t * (2.0 * c + 3.0 * t * d)), 0.0, 1.0)
    return (cell + t) * (2 * _REACH / _CELLS) - _REACH


@kernel
def _merge_clocks(halves: Floats, half_tables: Floats, tables: Floats, table_of_step: Ints, sums: Floats) -> None:
    for step in range(len(halves)):
        half, whole = half_tables[table_of_step[step]], tables[table_of_step[step]]
        first, second, merged = halves[step, 0, 0], halves[step, 1, 0], sums[step, 0]
        for i in range(merged.size):
            early, late = _log_clock(half, first[i]), _log_clock(half, second[i])
            merged[i] = _draw_of_log_clock(whole, max(early, late) + log(0.5 + 0.5 * exp(-abs(early - late))))


@kernel
def _tilt(
    draws: Floats,
    tables: Floats,
    table_of_step: Ints,
    lengths: Floats,
    log_scales: Floats,
    tilts: Floats,
    theta: float,
    sigma: float,
) -> Floats:
    moves = np.empty((len(draws), draws.shape[2]))
    for step in range(len(draws)):
        table, first, second = tables[table_of_step[step]], draws[step, 0], draws[step, 1]
        for i in range(first.size):
            log_clock = _log_clock(table, first[i]) + log_scales[step]
            first[i] = _draw_of_log_clock(table, log_clock)
            root = math.sqrt(lengths[step]) * exp(0.5 * clamp(log_clock, -200.0, 200.0))
            second[i] += sigma * tilts[step] * root
            moves[step, i] = theta * root * root + sigma * root * second[i]
    return moves


@kernel
def _walk(
    draws: Floats, tables: Floats, table_of_step: Ints, lengths: Floats, drifts: Floats, theta: float, sigma: float
) -> tuple[Floats, Floats]:
    steps, _, width = draws.shape
    states, deviations, logs = np.empty((steps + 1, 1, width)), np.empty((steps, width)), np.empty(width)
    states[0], state = 0.0, np.zeros(width)
    for step in range(steps):
        table, first, second = tables[table_of_step[step]], draws[step, 0], draws[step, 1]
        for i in range(width):
            logs[i] = _log_clock(table, first[i])
        after, deviation = states[step + 1, 0], deviations[step]
        root_length, drift = math.sqrt(lengths[step]), drifts[step]
        for i in range(width):
            root = root_length * exp(0.5 * clamp(logs[i], -200.0, 200.0))
            deviation[i] = sigma * root
            state[i] += drift + theta * root * root + deviation[i] * second[i]
            after[i] = state[i]
    return states, deviations
