"""Black–Scholes on one or several assets, with curves. Draws: date by date, the assets of a date together."""

import math
from collections.abc import Container, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import ValidationInfo, field_validator

from stratprice.dynamics.generators import Brownian
from stratprice.dynamics.jumps import JumpsOfEach
from stratprice.dynamics.model import Dynamics, Model, Stepping
from stratprice.dynamics.paths import Paths, per_path
from stratprice.dynamics.simulator import Drivable, EquitySimulator, Line, Simulator
from stratprice.dynamics.spec import GIVEN_OR_FITTED, BasketSpec, ImpliedOfEach
from stratprice.dynamics.sweeps import Coefficients, Steps, Sweep
from stratprice.dynamics.transforms import Component, GaussianTransform
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import TINY
from stratprice.kernels.linear import combine
from stratprice.market import curves
from stratprice.market.curves import Curve, TermStructure, VolatilityStructure
from stratprice.market.figures import Figure, VolatilityFigure, time_axis_of
from stratprice.market.implied import either_given_or_fitted, required_without_quotes
from stratprice.market.market import Market
from stratprice.spec.schema import AS_LIST, AS_NUMBER, AS_OBJECT, PER_ASSET, Refusal, Spec, Volatility

_STEP_COST = 0.3  # For each asset: a product and a sum.
_Volatilities = Annotated[
    Annotated[Volatility, AS_NUMBER]
    | Annotated[Curve, AS_OBJECT]
    | Annotated[list[VolatilityStructure | None], PER_ASSET, AS_LIST],
    curves.ONE_OR_EACH,
]


class BlackScholes(BasketSpec):
    """dS / S = (rate − dividend_yield) dt + volatility dW."""

    volatility_field: ClassVar[str] = "volatility"
    fitted_fields: ClassVar[tuple[str, ...]] = ("volatility",)

    type: Literal["black_scholes"] = "black_scholes"
    jumps: JumpsOfEach | None = None
    """With them it is Merton's model; one for all assets, or one or null each."""
    implied: ImpliedOfEach | None = None
    """In place of `volatility`, for an option with one strike on one asset: quotes to read it from. With `jumps`, all
    that is left out is fitted to all of the quotes."""
    volatility: _Volatilities | None = GIVEN_OR_FITTED
    """Per square root of a year, as a decimal; one for all assets or one each. Required without `implied`."""

    @field_validator("implied", mode="before")
    @classmethod
    def _of_one_asset(cls, implied: object, info: ValidationInfo) -> object:
        if _has_jumps(info):
            return implied
        if implied is not None and np.size(info.data.get("spot", 0.0)) > 1:
            lead = "serves black_scholes only on one asset, since a basket has no strike on each"
            raise Refusal(f"{lead}; use local_volatility, or give `volatility` in its place")
        return implied[0] if isinstance(implied, list) and len(implied) == 1 else implied

    @field_validator("volatility")
    @classmethod
    def _given_or_fitted(cls, volatility: object, info: ValidationInfo) -> object:
        return (required_without_quotes if _has_jumps(info) else either_given_or_fitted)(volatility, info)

    @property
    def reads_one_strike(self) -> bool:
        return self.jumps is None

    def diffusion(self) -> "Lognormal":
        return Lognormal([self.of_asset("volatility", asset) for asset in range(self.asset_count)])

    def rough_fields(self, volatility: float) -> dict[str, object]:
        return {"volatility": volatility}

    def _check_fit(self, asset: int) -> None:
        super()._check_fit(asset)
        if self.of_asset("implied", asset) is not None and isinstance(self.of_asset("volatility", asset), Spec):
            detail = "must be one number beside `implied`, since jumps are not fitted under a curve; or leave it out"
            raise Refusal(detail, *self._path_of("volatility", asset))


def _has_jumps(info: ValidationInfo) -> bool:
    return info.data.get("jumps", "ones that were refused") is not None


@dataclass(frozen=True)
class Lognormal(Dynamics):
    volatilities: list[TermStructure]
    """One for each asset."""

    def with_volatility(self, asset: int, volatility: TermStructure) -> Self:
        return replace(self, volatilities=[*self.volatilities[:asset], volatility, *self.volatilities[asset + 1 :]])

    def stepping(self, market: Market) -> Stepping:
        return Stepping(market.asset_count, _STEP_COST * market.asset_count, is_exact=True, gaussian_share=1.0)

    def simulator(self, model: Model, times: Floats) -> Simulator:
        return LognormalSimulator(self, model.market, times)

    def generator(self) -> Brownian:
        return Brownian(self.volatilities)

    def mixture(self, market: Market, start: float, end: float, paid_at: float) -> list[Component] | None:
        volatility = self.volatilities[0]
        quanto = market.assets[0].quanto
        variance = curves.integral(volatility, start, end, power=2)
        drag = 0.0 if quanto is None else float(quanto.covariances(volatility, np.array([start, end]))[1])
        return [Component(GaussianTransform(variance), math.sqrt(max(variance, 0.0)), drag)]

    def deviations(self, market: Market, horizon: float) -> Floats:
        if len(self.volatilities) == 1:  # A quarter of the time, for most trades of a book.
            return np.array([math.sqrt(curves.integral(self.volatilities[0], 0.0, horizon, power=2))])
        return np.sqrt(np.ravel(curves.accumulate_each(self.volatilities, np.array([horizon]), 2)))

    def volatility_range(self, asset: int) -> tuple[float, float]:
        values = curves.values_of(self.volatilities[asset])
        return min(values), max(values)

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        return self.with_volatility(asset, curves.shifted(self.volatilities[asset], amount))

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


class LognormalSimulator(EquitySimulator, Drivable):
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

    def driven(self, draws: Floats, bridges: bool, moves: Floats | None) -> Paths:
        states = self.less_cash(_walk(self.price_shocks(draws), self._drifts, self.deviations), moves)
        is_layered = moves is not None and self.correlations.assets == 1  # A layer takes the default line.
        deviations = per_path(self.deviations, draws.shape[2]) if is_layered else None
        return Paths(states, self.discounting, self._variances[:, :, None], deviations)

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
