"""Black–Scholes on one or several assets, with curves. Draws: date by date, the assets of a date together."""

import math
from collections.abc import Container, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from stratprice.dynamics.generators import Brownian
from stratprice.dynamics.model import Dynamics, Model, Stepping
from stratprice.dynamics.paths import Paths
from stratprice.dynamics.simulator import EquitySimulator, Line, Simulator
from stratprice.dynamics.spec import BasketSpec
from stratprice.dynamics.sweeps import Coefficients, Steps, Sweep
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import TINY
from stratprice.kernels.linear import combine
from stratprice.market import curves
from stratprice.market.curves import TermStructure, VolatilityStructures
from stratprice.market.figures import Figure, VolatilityFigure, time_axis_of
from stratprice.market.implied import Implied, either_given_or_fitted
from stratprice.market.market import Market
from stratprice.spec.schema import Refusal

_STEP_COST = 0.3  # For each asset: a product and a sum.


class BlackScholes(BasketSpec):
    """dS / S = (rate − dividend_yield) dt + volatility dW."""

    volatility_field: ClassVar[str] = "volatility"
    reads_one_strike: ClassVar[bool] = True

    type: Literal["black_scholes"] = "black_scholes"
    implied: Implied | None = None
    """In place of `volatility`, for an option with one strike on one asset: quotes to read it from."""
    volatility: VolatilityStructures | None = Field(default=None, validate_default=True)
    """Per square root of a year, as a decimal; one for all assets or one each. Required without `implied`."""

    @field_validator("implied", mode="before")
    @classmethod
    def _of_one_asset(cls, implied: object, info: ValidationInfo) -> object:
        if implied is not None and np.size(info.data.get("spot", 0.0)) > 1:
            lead = "serves black_scholes only on one asset, since a basket has no strike on each"
            raise Refusal(f"{lead}; use local_volatility, or give `volatility` in its place")
        return implied[0] if isinstance(implied, list) and len(implied) == 1 else implied

    @field_validator("volatility")
    @classmethod
    def _given_or_fitted(cls, volatility: object, info: ValidationInfo) -> object:
        return either_given_or_fitted(volatility, info)

    def dynamics(self) -> "Lognormal":
        assert self.volatility is not None, "it must be read from the quotes first"
        return Lognormal(curves.each(self.volatility, self.asset_count))

    def stand_in(self) -> Self:
        if self.implied is None:
            return self
        return self.model_copy(update={"volatility": self.implied.form.median})


@dataclass(frozen=True)
class Lognormal(Dynamics):
    volatilities: list[TermStructure]
    """One for each asset."""

    def stepping(self, market: Market) -> Stepping:
        return Stepping(market.asset_count, _STEP_COST * market.asset_count, is_exact=True, gaussian_share=1.0)

    def simulator(self, model: Model, times: Floats) -> Simulator:
        return LognormalSimulator(self, model.market, times)

    def generator(self) -> Brownian:
        return Brownian(self.volatilities)

    def deviations(self, market: Market, horizon: float) -> Floats:
        if len(self.volatilities) == 1:  # A quarter of the time, for most trades of a book.
            return np.array([math.sqrt(curves.integral(self.volatilities[0], 0.0, horizon, power=2))])
        return np.sqrt(np.ravel(curves.accumulate_each(self.volatilities, np.array([horizon]), 2)))

    def volatility_range(self, asset: int) -> tuple[float, float]:
        values = curves.values_of(self.volatilities[asset])
        return min(values), max(values)

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        volatilities = list(self.volatilities)
        volatilities[asset] = curves.shifted(volatilities[asset], amount)
        return replace(self, volatilities=volatilities)

    def later(self, time: float, horizon: float) -> Self:
        by_identity = {id(own): curves.later(own, time, horizon, power=2) for own in self.volatilities}
        return replace(self, volatilities=[by_identity[id(own)] for own in self.volatilities])

    def is_flat(self, asset: int) -> bool:
        return True

    def can_be_swept(self, market: Market, times: Floats) -> bool:
        """A path does not feel a variance of 0 grow, though its price does."""
        return bool((np.diff(curves.accumulate_each(self.volatilities, times, 2), axis=0) > 0).all())

    def pillars(self, continuous: bool, steps_are_given: bool) -> set[float]:
        # A step's correlation is the stated one only while the assets' volatilities keep their ratio.
        differ = any(level is not self.volatilities[0] for level in self.volatilities)
        return curves.pillars(self.volatilities) if continuous or differ else set()

    def figures(self, market: Market) -> Iterator[Figure]:
        yield VolatilityFigure("volatility", max(curves.values_of(self.volatilities)))
        for level in self.volatilities:
            yield from time_axis_of("volatility", level)

    def check(self, market: Market, times: Floats) -> None:
        for asset, level in zip(market.assets, self.volatilities, strict=True):
            curves.check_volatility_curve(level, *asset.place.of("volatility"))


class LognormalSimulator(EquitySimulator):
    def __init__(self, dynamics: Lognormal, market: Market, times: Floats) -> None:
        quanto_drag = np.zeros((len(times), market.asset_count))
        for index, asset in enumerate(market.assets):
            if asset.quanto is not None:
                quanto_drag[:, index] = asset.quanto.covariances(dynamics.volatilities[index], times)
        super().__init__(market, times, quanto_drag)
        total = curves.accumulate_each(dynamics.volatilities, times, 2)
        self._variances = np.maximum(total[1:] - total[:-1], 0.0)
        self.deviations = np.sqrt(self._variances)
        self._market = market
        self._drifts = self.growth - self._variances / 2

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        states = self.less_cash(_walk(self.price_shocks(draws), self._drifts, self.deviations))
        return Paths(states, self.discounting, self._variances[:, :, None])

    def sweep(self) -> Sweep:
        return _LognormalSweep(self._market, self)

    def fixed_line(self, exposures: Floats) -> tuple[Floats, Floats]:
        """The line's unit direction (steps, assets) and its slopes (dates, assets), the same on every path."""
        direction = (exposures * self.deviations) @ self.correlations.cholesky
        direction /= np.sqrt(np.sum(direction**2) + TINY)
        slopes = np.zeros((len(direction) + 1, direction.shape[1]))
        np.cumsum(self.deviations * (direction @ self.correlations.cholesky.T), axis=0, out=slopes[1:])
        return direction, slopes

    def line(self, exposures: Floats) -> Line:
        direction, slopes = self.fixed_line(exposures)

        def along(draws: Floats, paths: Paths) -> tuple[Floats, Floats]:
            width = draws.shape[2]
            return combine(direction.ravel(), draws.reshape(-1, width)), np.repeat(slopes[:, :, None], width, axis=2)

        return along


class _LognormalSweep(Sweep):
    def __init__(self, market: Market, simulator: LognormalSimulator) -> None:
        no_quanto = np.zeros(simulator.cash.T.shape)  # It is a part of the growth.
        super().__init__(market, simulator.growth, np.stack([no_quanto, simulator.cash.T], axis=1))
        self._deviations = simulator.deviations.T

    @cached_property
    def steps(self) -> list[Steps]:
        tables = np.zeros((*self._deviations.shape, 2, 2), np.float32)
        tables[..., 0] = self._deviations[..., None]
        return [Steps(table, 0.0, 1.0, own.copy()) for table, own in zip(tables, self.adjustments, strict=True)]

    def _of_tables(self) -> Coefficients:
        return {("deviations", asset): own for asset, own in enumerate(self._deviations)}

    def _add_by_table(self, asset: int, by_table: Floats, gradient: Coefficients, wanted: Container[Hashable]) -> None:
        gradient["deviations", asset] = by_table[..., 0].sum(axis=1)


@kernel
def _walk(shocks: Floats, drifts: Floats, deviations: Floats) -> Floats:
    """(dates, assets, paths): the running sum of drift + deviation × shock. The first two are (steps, assets)."""
    steps, assets, width = shocks.shape
    states = np.empty((steps + 1, assets, width))
    now = np.zeros((assets, width))  # A loop from one row of `states` to the next would not vectorise.
    states[0] = 0.0
    for step in range(steps):
        for asset in range(assets):
            state = now[asset]
            after = states[step + 1, asset]
            shock = shocks[step, asset]
            drift = drifts[step, asset]
            deviation = deviations[step, asset]
            for i in range(width):
                state[i] += drift + deviation * shock[i]
                after[i] = state[i]
    return states
