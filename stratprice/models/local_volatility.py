"""Local volatility from a surface, on one or several assets. Draws: step by step, the assets of a step together."""

from typing import Annotated, Literal, Self

import numpy as np

from stratprice.kernels.compiler import Floats, inner, kernel
from stratprice.kernels.elementary import clamp, exp
from stratprice.models import curves
from stratprice.models.base import Paths, Simulator
from stratprice.models.correlated import CorrelatedModel
from stratprice.models.curves import POINTS
from stratprice.schema import (
    AS_LIST,
    AS_OBJECT,
    PER_ASSET,
    NonNegative,
    Refusal,
    Spec,
    Time,
    Volatility,
    by_shape,
    require_one_each,
    years,
)

_NOTABLE_CHANGE = 0.2
_FEW_KNOTS = 24  # Up to here a vectorised pass over every cell beats a search.


class Surface(Spec):
    """Local volatilities: bilinear between the points, flat outside."""

    times: Annotated[list[Time], POINTS]
    """Years from today, or ISO dates; increasing."""
    spots: Annotated[list[NonNegative], POINTS]
    """Prices; increasing."""
    values: Annotated[list[Annotated[list[Volatility], POINTS]], POINTS]
    """values[time][spot], as decimals."""

    def check(self, *path: str | int) -> None:
        curves.require_future_times(self.times, *path, "times")
        curves.require_increasing(self.spots, *path, "spots")
        if len(self.values) != len(self.times):
            raise Refusal(f"has {len(self.values)} rows for {len(self.times)} times; give one each", *path, "values")
        for index, row in enumerate(self.values):
            if len(row) != len(self.spots):
                detail = f"has {len(row)} entries for {len(self.spots)} spots; give one each"
                raise Refusal(detail, *path, "values", index)

    def at(self, times: Floats) -> Floats:
        """(times, spots)."""
        knots = np.array(self.times, float)
        return np.stack([np.interp(times, knots, column) for column in np.array(self.values).T], axis=1)

    def turning_times(self) -> set[float]:
        """The times between which the surface changes much. Without them an event could hide within a step."""
        rows, turns, last = np.array(self.values), set(), 0
        for index in range(1, len(rows)):
            if np.abs(rows[index] - rows[last]).max() > _NOTABLE_CHANGE * rows[last].max():
                turns |= {years(self.times[index - 1]), years(self.times[index])}
                last = index
        return turns

    def mean_squares(self, times: Floats) -> Floats:
        """(steps, spots): each step's exact mean of σ², so that a surface that varies only with time has no bias."""
        knots = np.array(self.times, float)
        cuts = np.union1d(times, knots[(knots > times[0]) & (knots < times[-1])])
        values = self.at(cuts)
        pieces = (values[:-1] ** 2 + values[:-1] * values[1:] + values[1:] ** 2) / 3 * np.diff(cuts)[:, None]
        sums = np.add.reduceat(pieces, np.searchsorted(cuts, times[:-1]), axis=0)
        return np.asarray(sums / np.diff(times)[:, None])


class LocalVolatility(CorrelatedModel):
    """dS / S = (rate − dividend_yield) dt + σ(t, S) dW."""

    type: Literal["local_volatility"] = "local_volatility"
    surface: Annotated[
        Annotated[Surface, AS_OBJECT] | Annotated[list[Surface], PER_ASSET, AS_LIST],
        by_shape('a surface {"times", "spots", "values"}, or a list with one per asset'),
    ]
    """One for all assets, or one each."""
    scheme: Literal["euler"] | None = None
    """Euler's scheme on the log price, which keeps the forward exact."""

    @property
    def surfaces(self) -> list[Surface]:
        return curves.each(self.surface, self.assets)

    @property
    def step_cost(self) -> float:
        return sum(1.0 + 0.15 * min(len(surface.spots), _FEW_KNOTS) for surface in self.surfaces)

    def simulator(self, times: Floats) -> Simulator:
        return _Simulator(self, times)

    def spreads(self, horizon: float) -> Floats:
        spreads = np.zeros(self.assets)
        for asset, (surface, spot) in enumerate(zip(self.surfaces, self.spots, strict=True)):
            if horizon > 0:
                row = np.sqrt(surface.mean_squares(np.array([0.0, horizon]))[0] * horizon)
                spreads[asset] = max(float(np.interp(spot, surface.spots, row)), row.max() / 10)
        return spreads

    def volatility_range(self, asset: int) -> tuple[float, float]:
        values = np.array(self.surfaces[asset].values)
        return float(values.min()), float(np.median(values))

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        surfaces = self.surfaces
        values = (np.array(surfaces[asset].values) + amount).tolist()
        surfaces[asset] = surfaces[asset].model_copy(update={"values": values})
        return self.model_copy(update={"surface": surfaces})

    def volatility_fields(self) -> dict[str, float]:
        return {"surface": max(self.volatility_range(asset)[1] for asset in range(self.assets))}

    def time_fields(self) -> list[tuple[str, list[float]]]:
        surfaces = curves.each(self.surface, 1)
        return super().time_fields() + [("surface", [years(time) for time in each.times]) for each in surfaces]

    def price_fields(self) -> list[tuple[str, list[float], float]]:
        return [("surface spots", each.spots, spot) for each, spot in zip(self.surfaces, self.spots, strict=True)]

    def pillars(self, continuous: bool) -> set[float]:
        turns = [] if self.time_steps else [surface.turning_times() for surface in curves.each(self.surface, 1)]
        return super().pillars(continuous).union(*turns)

    def check(self, maturity: float) -> None:
        require_one_each(self.surface, self.assets, "surface")
        for surface, path in curves.with_paths(self.surface, "surface"):
            surface.check(*path)
        super().check(maturity)


class _Simulator(Simulator):
    def __init__(self, model: LocalVolatility, times: Floats) -> None:
        self._growth, self.forwards = model.growth(times)
        self._mix = model.mixer()
        self.mixing = self._mix.factor
        lengths = np.diff(times)[:, None]
        self._tables = [
            (np.array(surface.spots) / spot, np.sqrt(surface.mean_squares(times) * lengths))
            for surface, spot in zip(model.surfaces, model.spots, strict=True)
            if len(lengths)
        ]

    def paths(self, draws: Floats) -> Paths:
        steps, assets, width = draws.shape
        states, variances, shocks = np.empty((steps + 1, assets, width)), np.empty(draws.shape), self._mix(draws)
        states[0] = 0.0
        for asset, (knots, deviations) in enumerate(self._tables):
            _walk(shocks, asset, self._growth, knots, deviations, states, variances)
        return Paths(states, variances)


@inner
def _interpolate(knots: Floats, values: Floats, prices: Floats, out: Floats) -> None:
    if knots.size <= _FEW_KNOTS:
        out[:] = values[0]
        for k in range(knots.size - 1):
            low, high = knots[k], knots[k + 1]
            slope = (values[k + 1] - values[k]) / (high - low)
            for i in range(out.size):
                out[i] += slope * (clamp(prices[i], low, high) - low)
        return
    for i in range(out.size):
        price, cell, span = clamp(prices[i], knots[0], knots[-1]), 0, knots.size - 1
        while span > 1:
            half = span >> 1
            cell += half * (knots[cell + half] <= price)
            span -= half
        out[i] = values[cell] + (values[cell + 1] - values[cell]) * (price - knots[cell]) / (
            knots[cell + 1] - knots[cell]
        )


@kernel
def _walk(
    shocks: Floats, asset: int, growth: Floats, knots: Floats, deviations: Floats, states: Floats, variances: Floats
) -> None:
    prices, deviation = np.empty(shocks.shape[2]), np.empty(shocks.shape[2])
    for step in range(shocks.shape[0]):
        before, after, drift = states[step, asset], states[step + 1, asset], growth[step, asset]
        shock, variance = shocks[step, asset], variances[step, asset]
        for i in range(prices.size):
            prices[i] = exp(before[i] + 0.5 * drift)  # Mid-step, which takes out the bias from the drift.
        _interpolate(knots, deviations[step], prices, deviation)
        for i in range(prices.size):
            variance[i] = deviation[i] ** 2
            after[i] = before[i] + drift - 0.5 * variance[i] + deviation[i] * shock[i]
