"""Variance gamma: Brownian motion with drift on a gamma clock. Each step draws its clock, then its price."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator
from scipy import special

from stratprice.dynamics.gamma_tables import GAUSSIAN_SHAPE, REACH, clock_tables, draw_of_log_clock, log_clock
from stratprice.dynamics.generators import Brownian, Complexes, PureJumps
from stratprice.dynamics.model import Dynamics, Model, Range, Stepping
from stratprice.dynamics.paths import Paths
from stratprice.dynamics.simulator import EquitySimulator, Simulator, merge_own_draws
from stratprice.dynamics.spec import GIVEN_OR_FITTED, EquitySpec
from stratprice.dynamics.transforms import JumpTransform, log1p
from stratprice.kernels.compiler import Floats, Ints, kernel
from stratprice.kernels.elementary import TINY, clamp, exp, log
from stratprice.market.figures import Figure, VolatilityFigure
from stratprice.market.implied import Implied, required_without_quotes
from stratprice.market.market import Market
from stratprice.spec import limits
from stratprice.spec.schema import NUMBER, Rate, Refusal, Volatility

_STEP_COST = 2.5  # A look in the clock's table, and an exponential.
_LEAST_ROOM = 1e-6  # With less, the forward's drift is lost in rounding.
_LEAST_NU = 1e-100  # A lower one is taken for 0, whose limit, Black–Scholes, is then exact to rounding.
_SPIKED_SHAPE = 1.0  # Of time / nu. Up to it the density has a cusp, and below a half it is infinite there.
_FAR_OFF = 2.5  # Standard deviations that the spike's path moves later on, which takes it past most strikes.
_STEP_DIGITS = 10  # Of a step's length. Steps that agree so far differ only by the rounding of their times.
_MOST_LOG_CLOCK = 200.0  # In size. A clock of e^−200 is as good as none, and its square still does not underflow.


class VarianceGamma(EquitySpec):
    """log S moves by theta G + sigma W(G), where the clock G has mean t and variance nu t; the forward is exact."""

    volatility_field: ClassVar[str] = "sigma"
    fitted_fields: ClassVar[tuple[str, ...]] = ("sigma", "nu", "theta")

    type: Literal["variance_gamma"] = "variance_gamma"
    implied: Implied | None = None
    """Quotes, to which the parameters that are left out are fitted. Without it all three are required."""
    sigma: Volatility | None = GIVEN_OR_FITTED
    """The volatility on the clock."""
    nu: Annotated[float, Field(ge=0, le=limits.MAX_RATE), NUMBER] | None = GIVEN_OR_FITTED
    """The clock's variance per year; 0 gives Black–Scholes."""
    theta: Rate | None = GIVEN_OR_FITTED
    """The drift on the clock, which sets the skew."""

    @field_validator("sigma", "nu", "theta")
    @classmethod
    def _given_or_fitted(cls, value: object, info: ValidationInfo) -> object:
        return required_without_quotes(value, info)

    def dynamics(self) -> "GammaClock":
        return GammaClock(*(self.of_asset(name, 0) for name in self.fitted_fields))

    def checked_model(self, copies: int = 1) -> Model:
        model = super().checked_model(copies)
        last_expiry = 0.0 if self.implied is None else self.implied.form.expiries[-1]
        if any(each.amount and each.is_paid_by(last_expiry) for each in model.market.dividends):
            lead = "in cash leave variance gamma no formula to fit `implied` by"
            raise Refusal(f"{lead}; write them as fractions of the forward, or use heston", "dividends")
        return model

    def rough_fields(self, volatility: float) -> dict[str, object]:
        return {"sigma": volatility, "nu": 0.0, "theta": 0.0}


@dataclass(frozen=True)
class GammaClock(Dynamics):
    diffusive: ClassVar[bool] = False

    sigma: float
    nu: float
    theta: float

    @property
    def _variance(self) -> float:
        """The variance of a year's log return."""
        return self.sigma**2 + self.nu * self.theta**2

    @property
    def volatility(self) -> float:
        """The standard deviation of a year's log return."""
        return math.sqrt(self._variance)

    def _gaussian_cumulant(self, power: float) -> float:
        """The cumulant function of Brownian motion with drift, for one unit of the clock."""
        return self.theta * power + self.sigma**2 * power**2 / 2

    def moment_margin(self, power: float) -> float:
        """1 − nu (theta power + sigma² power² / 2), which is positive while E[S^power] is finite."""
        return 1 - self.nu * self._gaussian_cumulant(power)

    def cumulant(self, power: float) -> float:
        """log E[exp(power (theta G + sigma W(G)))] for one year, which is −log(moment_margin) / nu."""
        gaussian = self._gaussian_cumulant(power)
        return -math.log1p(-self.nu * gaussian) / self.nu if self.nu > _LEAST_NU else gaussian

    def stepping(self, market: Market) -> Stepping:
        gaussian_share = self.sigma / (self.volatility + TINY)
        return Stepping(factors=2, step_cost=_STEP_COST, is_exact=True, gaussian_share=gaussian_share)

    def simulator(self, model: Model, times: Floats) -> Simulator:
        return ClockSimulator(self, model.market, times)

    def generator(self) -> PureJumps | Brownian:
        if self.nu <= _LEAST_NU:
            return Brownian([self.sigma])
        # The mean sizes of the jumps are the reciprocals of the roots of `moment_margin`.
        drift = self.theta * self.nu / 2
        spread = math.sqrt(drift**2 + self.sigma**2 * self.nu / 2)
        return PureJumps(self._cumulants, 1 / (spread - drift + TINY), 1 / (spread + drift + TINY))

    def _cumulants(self, powers: Complexes) -> Complexes:
        return -log1p(-self.nu * powers * (self.theta + self.sigma**2 * powers / 2)) / self.nu

    def transform(self, market: Market, time: float) -> JumpTransform | None:
        generator = self.generator()
        return JumpTransform(generator, time) if isinstance(generator, PureJumps) else None

    def deviations(self, market: Market, horizon: float) -> Floats:
        return np.array([math.sqrt(self._variance * horizon)])

    def volatility_range(self, asset: int) -> tuple[float, float]:
        # The second bounds the bump, which must leave the forward finite.
        return self.sigma, min(self.sigma, self.moment_margin(1) / (self.nu * self.sigma + TINY))

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        return replace(self, sigma=self.sigma + amount)

    def parameter_range(self, name: str, asset: int, market: Market, horizon: float) -> Range:
        """No move may use up the margin by which the forward is finite."""
        margin = self.moment_margin(1)
        if name == "nu":
            return Range(min(self.nu or horizon, margin / (max(self._gaussian_cumulant(1), 0.0) + TINY)), below=self.nu)
        volatility = self.volatility or super().parameter_range("sigma", asset, market, horizon).unit
        if name == "theta":
            return Range(min(volatility / math.sqrt(max(self.nu, horizon)), margin / (self.nu + TINY)))
        return Range(min(volatility, margin / (self.nu * volatility + TINY)), below=self.sigma)

    def is_heavy_tailed(self, market: Market, horizon: float) -> bool:
        return super().is_heavy_tailed(market, horizon) or self.moment_margin(2) <= 0

    def figures(self, market: Market) -> Iterator[Figure]:
        yield VolatilityFigure("sigma", self.sigma)

    def check(self, market: Market, times: Floats) -> None:
        if self.moment_margin(1) <= _LEAST_ROOM:
            most = 1 / self._gaussian_cumulant(1)
            raise Refusal(f"must be under 1 / (theta + sigma²/2) = {most:.6g}, or the forward is infinite", "nu")
        if len(np.unique(_rounded(np.diff(times)))) > limits.MAX_CLOCK_TABLES:
            detail = f"takes at most {limits.MAX_CLOCK_TABLES} different gaps between dates; round the times to days"
            raise Refusal(detail, "type")


def _rounded(lengths: Floats) -> Floats:
    """Round the steps' lengths, so that steps which were meant to be equal share a table."""
    return np.asarray(np.exp(np.round(np.log(lengths), _STEP_DIGITS)))


class ClockSimulator(EquitySimulator):
    def __init__(self, dynamics: GammaClock, market: Market, times: Floats) -> None:
        super().__init__(market, times)
        self.dynamics = dynamics
        self.lengths = np.diff(times)
        self._drifts = self.growth.ravel() - dynamics.cumulant(1) * self.lengths
        shapes = _rounded(self.lengths) / max(dynamics.nu, _LEAST_NU)
        self._shapes, self._table_of_step = np.unique(shapes, return_inverse=True)
        self._tables = clock_tables(self._shapes)

    def tilt(self, draws: Floats, tilts: Floats) -> Floats:
        """Make the draws, in place, those of the Esscher transform, and return each step's move theta G + sigma W(G).

        Tilting a move by exp(tilt x move) scales its clock and adds a drift on that clock.
        """
        log_scales = -np.log([self.dynamics.moment_margin(tilt) for tilt in tilts.tolist()])
        steps = self._table_of_step, self.lengths
        return _tilt(draws, self._tables, *steps, log_scales, tilts, self.dynamics.theta, self.dynamics.sigma)

    def typical_draws(self) -> Floats:
        """The clock is at its mean, because its median can be next to nothing."""
        shapes = np.minimum(self._shapes, GAUSSIAN_SHAPE)
        clock = special.ndtri(special.gammainc(shapes, shapes))[self._table_of_step]
        return np.stack([np.clip(clock, 0.0, REACH), np.zeros(len(clock))], axis=1)

    def monotone_factors(self) -> list[int]:
        """Not the clock: as it slows, a price that had moved away comes back."""
        return [1]

    def spike_draws(self) -> Floats | None:
        """The clock stands still while the density has a spike. Then the path goes far off, past later kinks."""
        later = np.cumsum(self.lengths) > _SPIKED_SHAPE * self.dynamics.nu
        if later.all():
            return None
        draws = self.typical_draws()
        draws[~later, 0] = -REACH
        draws[later, 1] = _FAR_OFF * np.sqrt(self.lengths[later] / self.lengths[later].sum())
        return draws

    @cached_property
    def _half_tables(self) -> Floats:
        return clock_tables(self._shapes / 2)

    def coarse_draws(self, halves: Floats, fine: Paths | None) -> tuple[Floats, Floats]:
        """Gamma clocks add up, so the whole step's clock is exactly that of its halves, and the paths agree."""
        sums, differences = super().coarse_draws(halves, fine)
        assert fine is not None
        assert fine.deviations is not None
        merge_own_draws(halves, fine.deviations, sums, differences)
        if self._shapes.min() < GAUSSIAN_SHAPE:  # Otherwise the clocks are Gaussian, and already merged.
            _merge_clocks(halves, self._half_tables, self._tables, self._table_of_step, sums)
        return sums, differences

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        steps = (self._table_of_step, self.lengths, self._drifts)
        states, deviations = _walk(draws, self._tables, *steps, self.dynamics.theta, self.dynamics.sigma)
        return Paths(self.less_cash(states), self.discounting, deviations=deviations)


@kernel
def _merge_clocks(halves: Floats, half_tables: Floats, tables: Floats, table_of_step: Ints, sums: Floats) -> None:
    """Put in `sums` the draw of each whole step whose clock is the sum of its halves' clocks."""
    for step in range(len(halves)):
        half_table = half_tables[table_of_step[step]]
        whole_table = tables[table_of_step[step]]
        first = halves[step, 0, 0]
        second = halves[step, 1, 0]
        merged = sums[step, 0]
        for i in range(merged.size):
            early = log_clock(half_table, first[i])
            late = log_clock(half_table, second[i])
            whole = max(early, late) + log(0.5 + 0.5 * exp(-abs(early - late)))  # log((e^early + e^late) / 2).
            merged[i] = draw_of_log_clock(whole_table, whole)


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
        table = tables[table_of_step[step]]
        clock_draws = draws[step, 0]
        own_draws = draws[step, 1]
        for i in range(clock_draws.size):
            tilted = log_clock(table, clock_draws[i]) + log_scales[step]
            clock_draws[i] = draw_of_log_clock(table, tilted)
            root_clock = math.sqrt(lengths[step]) * exp(0.5 * clamp(tilted, -_MOST_LOG_CLOCK, _MOST_LOG_CLOCK))
            own_draws[i] += sigma * tilts[step] * root_clock
            moves[step, i] = theta * root_clock * root_clock + sigma * root_clock * own_draws[i]
    return moves


@kernel
def _walk(
    draws: Floats, tables: Floats, table_of_step: Ints, lengths: Floats, drifts: Floats, theta: float, sigma: float
) -> tuple[Floats, Floats]:
    """The states and the deviations of `Paths`. Each step adds drift + theta G + sigma √G Z to the log price."""
    steps, _, width = draws.shape
    states = np.empty((steps + 1, 1, width))
    deviations = np.empty((steps, width))
    log_clocks = np.empty(width)
    state = np.zeros(width)
    states[0] = 0.0
    for step in range(steps):
        table = tables[table_of_step[step]]
        clock_draws = draws[step, 0]
        own_draws = draws[step, 1]
        for i in range(width):
            log_clocks[i] = log_clock(table, clock_draws[i])
        after = states[step + 1, 0]
        deviation = deviations[step]
        root_length = math.sqrt(lengths[step])
        drift = drifts[step]
        for i in range(width):
            root_clock = root_length * exp(0.5 * clamp(log_clocks[i], -_MOST_LOG_CLOCK, _MOST_LOG_CLOCK))
            deviation[i] = sigma * root_clock
            state[i] += drift + theta * root_clock * root_clock + deviation[i] * own_draws[i]
            after[i] = state[i]
    return states, deviations
