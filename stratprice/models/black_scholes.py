"""Black–Scholes on one or several assets, with curves. Draws: date by date, the assets of a date together."""

from typing import ClassVar, Literal, Self

import numpy as np

from stratprice.fields.schema import require_one_each
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.linear import combine
from stratprice.markets import curves
from stratprice.markets.curves import VolatilityLevels
from stratprice.models.base import Line, Paths, Simulator
from stratprice.models.correlated import CorrelatedModel, CorrelatedSimulator


class BlackScholes(CorrelatedModel):
    """dS / S = (rate − dividend_yield) dt + volatility dW."""

    exact_on_dates: ClassVar[bool] = True
    conditionally_gaussian: ClassVar[bool] = True

    type: Literal["black_scholes"] = "black_scholes"
    volatility: VolatilityLevels
    """Per square root of a year, as a decimal; one for all assets or one each."""

    def simulator(self, times: Floats) -> Simulator:
        return LognormalSimulator(self, times)

    def spreads(self, horizon: float) -> Floats:
        return np.sqrt(np.ravel(curves.accumulate_each(self.volatility, self.assets, np.array([horizon]), 2)))

    def volatility_range(self, asset: int) -> tuple[float, float]:
        values = curves.values_of(curves.each(self.volatility, self.assets)[asset])
        return min(values), max(values)

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        levels: list[curves.Level] = curves.each(self.volatility, self.assets)
        levels[asset] = curves.shifted(levels[asset], amount)
        return self.model_copy(update={"volatility": levels})

    def volatility_fields(self) -> dict[str, float]:
        return super().volatility_fields() | {"volatility": max(curves.values_of(self.volatility))}

    def curve_fields(self) -> dict[str, curves.Level | list[curves.Level]]:
        return super().curve_fields() | {"volatility": curves.each(self.volatility, 1)}

    def pillars(self, continuous: bool) -> set[float]:
        # A step's correlation is the stated one only while the assets' volatilities keep their ratio.
        needed = continuous or (isinstance(self.volatility, list) and self.assets > 1)
        return super().pillars(continuous) | (curves.pillars(self.volatility) if needed else set())

    def check(self, maturity: float) -> None:
        require_one_each(self.volatility, self.assets, "volatility")
        for level, path in curves.with_paths(self.volatility, "volatility"):
            curves.check_volatility_curve(level, *path)
        super().check(maturity)


class LognormalSimulator(CorrelatedSimulator):
    def __init__(self, model: BlackScholes, times: Floats) -> None:
        quanto_drag = np.zeros((len(times), model.assets))
        for asset, quanto in model.quantos.items():
            quanto_drag[:, asset] = quanto.covariances(curves.each(model.volatility, model.assets)[asset], times)
        super().__init__(model, times, quanto_drag)
        total = curves.accumulate_each(model.volatility, model.assets, times, 2)
        self._variances = np.maximum(total[1:] - total[:-1], 0.0)
        self.deviations = np.sqrt(self._variances)
        self._drifts = self.growth - self._variances / 2

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        states = self.less_cash(_walk(self.price_shocks(draws), self._drifts, self.deviations))
        return Paths(states, self._variances[:, :, None])

    def fixed_line(self, exposures: Floats) -> tuple[Floats, Floats]:
        """The line's unit direction (steps, assets) and its slopes (dates, assets), the same on every path."""
        direction = (exposures * self.deviations) @ self.mixing
        direction /= np.sqrt(np.sum(direction**2) + 1e-300)
        slopes = np.zeros((len(direction) + 1, direction.shape[1]))
        np.cumsum(self.deviations * (direction @ self.mixing.T), axis=0, out=slopes[1:])
        return direction, slopes

    def line(self, exposures: Floats) -> Line:
        direction, slopes = self.fixed_line(exposures)

        def along(draws: Floats, paths: Paths) -> tuple[Floats, Floats]:
            width = draws.shape[2]
            return combine(direction.ravel(), draws.reshape(-1, width)), np.repeat(slopes[:, :, None], width, axis=2)

        return along


@kernel
def _walk(shocks: Floats, drifts: Floats, deviations: Floats) -> Floats:
    steps, assets, width = shocks.shape
    states, now = np.empty((steps + 1, assets, width)), np.zeros((assets, width))
    states[0] = 0.0
    for step in range(steps):
        for asset in range(assets):
            state, after, shock = now[asset], states[step + 1, asset], shocks[step, asset]
            drift, deviation = drifts[step, asset], deviations[step, asset]
            for i in range(width):
                state[i] += drift + deviation * shock[i]
                after[i] = state[i]
    return states
