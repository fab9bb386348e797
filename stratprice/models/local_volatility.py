"""Local volatility from a surface, on one or several assets. Draws: step by step, the assets of a step together."""

from abc import ABC
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from stratprice.fields.schema import AS_LIST, AS_OBJECT, PER_ASSET, Refusal, by_shape, require_one_each
from stratprice.fields.times import years
from stratprice.kernels.compiler import Floats, inner, kernel
from stratprice.kernels.elementary import clamp, exp
from stratprice.markets import curves
from stratprice.markets.implied import Implied, required_without_quotes
from stratprice.markets.surface import Surface
from stratprice.models import moment_tables
from stratprice.models.base import Model, Paths, Simulator
from stratprice.models.correlated import CorrelatedModel, CorrelatedSimulator
from stratprice.models.moment_tables import Grid, Table

# From quadrature of a call under a spike of volatility 4% wide, with room to spare.
_BIAS_PER_ROUGHNESS = {"moments": 0.3, "euler": 1.5}
_FEW_KNOTS = 24  # Up to here a vectorised pass over every cell beats a search.


class LocalVolatility(CorrelatedModel):
    """dS / S = (rate − dividend_yield) dt + σ(t, S) dW."""

    scale_invariant: ClassVar[bool] = False

    type: Literal["local_volatility"] = "local_volatility"
    implied: (
        Annotated[
            Annotated[Implied, AS_OBJECT] | Annotated[list[Implied], PER_ASSET, AS_LIST],
            by_shape('quotes {"times", "strikes", "values"}, or a list with one per asset'),
        ]
        | None
    ) = None
    """Quotes to fit the surface to; one for all assets, or one each."""
    surface: (
        Annotated[
            Annotated[Surface, AS_OBJECT] | Annotated[list[Surface], PER_ASSET, AS_LIST],
            by_shape('a surface {"times", "spots", "values"}, or a list with one per asset'),
        ]
        | None
    ) = Field(default=None, validate_default=True)
    """One for all assets, or one each. Required without `implied`."""
    scheme: Literal["moments", "euler"] | None = None
    """Default `moments`, which is of second order; `euler` steps the log price. Both keep the forward exact."""

    @field_validator("surface")
    @classmethod
    def _given_or_fitted(cls, surface: object, info: ValidationInfo) -> object:
        if surface is not None and info.data.get("implied") is not None:
            raise Refusal("is fitted to `implied`, which is given too; keep one of them")
        return required_without_quotes(surface, info)

    @property
    def quotes(self) -> Implied | list[Implied] | None:
        return self.implied

    def stand_in(self) -> Self:
        if self.implied is None:
            return self
        levels = [float(np.nanmedian(quotes.table())) for quotes in self.quotes_by_asset()]
        flat = [Surface(times=[0.0], spots=[1.0], values=[[level]]) for level in levels]
        return self.model_copy(update={"surface": flat})

    def among(self, markets: int) -> Self:
        return self.model_copy(update={"_markets": markets})

    def with_fitted(self, asset: int, fields: dict[str, Any]) -> Self:
        surfaces = self.surfaces
        surfaces[asset] = fields["surface"]
        return self.model_copy(update={"surface": surfaces})

    @property
    def surfaces(self) -> list[Surface]:
        assert self.surface is not None, "it must be fitted first"
        return curves.each(self.surface, self.assets)

    @property
    def step_cost(self) -> float:
        if self.scheme != "euler":
            return 1.0 * self.assets
        return sum(1.0 + 0.15 * min(len(surface.spots), _FEW_KNOTS) for surface in self.surfaces)

    @property
    def weak_order(self) -> float:
        """The tables match each asset's own moments, but not those between correlated assets or with a currency."""
        independent = np.array_equal(self.correlation_matrix(), np.eye(self.assets))
        return 2.0 if self.scheme != "euler" and independent and not self.quantos else 1.0

    @property
    def skewed_bridges(self) -> bool:
        return self.scheme != "euler"

    @property
    def rounding(self) -> float:
        return super().rounding if self.scheme == "euler" else 2e-7  # The tables are in single precision.

    def unresolved(self, times: Floats) -> float:
        each = zip(self.surfaces, self.spots, self.spreads(float(times[-1])), strict=True)
        roughness = max(surface.roughness(spot, spread, times) for surface, spot, spread in each)
        return roughness * _BIAS_PER_ROUGHNESS[self.scheme or "moments"]

    def simulator(self, times: Floats) -> Simulator:
        return (
            _EulerSimulator(self, times) if self.scheme == "euler" or len(times) < 2 else _TableSimulator(self, times)
        )

    def spreads(self, horizon: float) -> Floats:
        spreads = np.zeros(self.assets)
        for asset, (surface, spot) in enumerate(zip(self.surfaces, self.spots, strict=True)):
            if horizon > 0:
                row = np.sqrt(surface.mean_squares(np.array([0.0, horizon]))[0] * horizon)
                spreads[asset] = max(float(np.interp(spot, surface.spots, row)), row.max() / 10)
        return spreads

    def volatility_range(self, asset: int) -> tuple[float, float]:
        values = self.surfaces[asset].table()
        return float(values.min()), float(np.median(values))

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        surfaces = self.surfaces
        surfaces[asset] = surfaces[asset].shifted(amount)
        return self.model_copy(update={"surface": surfaces})

    def volatility_fields(self) -> dict[str, float]:
        highest = max(self.volatility_range(asset)[1] for asset in range(self.assets))
        return super().volatility_fields() | {"surface" if self.implied is None else "implied": highest}

    def time_fields(self) -> list[tuple[str, list[float]]]:
        surfaces = self._distinct_surfaces() if self.implied is None else []
        return super().time_fields() + [("surface", [years(time) for time in each.times]) for each in surfaces]

    def price_fields(self) -> list[tuple[str, list[float], float]]:
        given = zip(self.surfaces, self.spots, strict=True) if self.implied is None else []
        return super().price_fields() + [("surface spots", each.spots, spot) for each, spot in given]

    def _distinct_surfaces(self) -> list[Surface]:
        return self.surfaces if isinstance(self.surface, list) else self.surfaces[:1]

    def pillars(self, continuous: bool) -> set[float]:
        turns = [] if self.time_steps else [surface.turning_times() for surface in self._distinct_surfaces()]
        return super().pillars(continuous).union(*turns)

    def check(self, maturity: float) -> None:
        require_one_each(self.surface, self.assets, "surface")
        for surface, path in curves.with_paths(self.surface or [], "surface"):
            surface.check(*path)
        super().check(maturity)


class _LocalSimulator(CorrelatedSimulator, ABC):
    def __init__(self, model: LocalVolatility, times: Floats) -> None:
        super().__init__(model, times)
        self._adjustments = np.zeros((model.assets, 2, len(times) - 1))
        """For each asset and step: its quanto's pull, and its cash."""
        self._adjustments[:, 1] = self.cash.T
        for asset, quanto in model.quantos.items():
            self._adjustments[asset, 0] = quanto.pulls(times)
            self.forwards = None  # The drift follows the path.


class _TableSimulator(_LocalSimulator):
    def __init__(self, model: LocalVolatility, times: Floats, original: "_TableSimulator | None" = None) -> None:
        """A bump keeps the `original`'s grids, whose move would add noise, and the tables that it does not change."""
        super().__init__(model, times)
        self._surfaces, self._times, self._growths = model.surfaces, times, self.growth.T.copy()
        self._grids: list[Grid] = original._grids if original else self._fit_grids(model)
        self._tables: list[Table] = []
        self._starts = []
        for asset, (surface, grid, spot) in enumerate(zip(self._surfaces, self._grids, model.spots, strict=True)):
            if original is not None and self._shares_table(original, asset):
                table = original._tables[asset]
            else:
                table = moment_tables.tabulate(surface, grid, times, self._growths[asset])
            self._tables.append(table)
            self._starts.append((grid.place(spot), grid.spacing, *moment_tables.first_step(table, grid.place(spot))))
        self._small_bends: bool = (
            original._small_bends if original else all(map(moment_tables.has_small_bends, self._tables))
        )

    def _fit_grids(self, model: LocalVolatility) -> list[Grid]:
        spreads, adjusted = model.spreads(float(self._times[-1])), [each.any() for each in self._adjustments]
        each = zip(model.spots, self._surfaces, spreads, self._growths, adjusted, strict=True)
        cells = moment_tables.cells_for_each(model.assets, vars(model).get("_markets", 1))
        return [
            Grid.around(spot, surface, spread, self._times, growth, cells, bool(strays))
            for spot, surface, spread, growth, strays in each
        ]

    def _shares_table(self, other: "_TableSimulator", asset: int) -> bool:
        same_steps = np.array_equal(self._times, other._times) and np.array_equal(self._growths, other._growths)
        return same_steps and self._surfaces[asset] is other._surfaces[asset]

    def bumped(self, model: Model, times: Floats) -> Simulator:
        assert isinstance(model, LocalVolatility)
        return _TableSimulator(model, times, self)

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        steps, assets, width = draws.shape
        states, shocks = np.empty((steps + 1, assets, width)), self.price_shocks(draws)
        variances, slopes = np.empty((2, steps * bridges, assets, width))
        states[0] = 0.0
        for asset, (growth, table, start) in enumerate(zip(self._growths, self._tables, self._starts, strict=True)):
            drifts = (growth, self._adjustments[asset])
            moment_tables.walk(shocks, asset, *drifts, table, self._small_bends, start, states, variances, slopes)
        return Paths(states, variances, variance_slopes=slopes) if bridges else Paths(states)


class _EulerSimulator(_LocalSimulator):
    def __init__(self, model: LocalVolatility, times: Floats) -> None:
        super().__init__(model, times)
        lengths = np.diff(times)[:, None]
        self._tables = [
            (np.array(surface.spots) / spot, np.sqrt(surface.mean_squares(times) * lengths))
            for surface, spot in zip(model.surfaces, model.spots, strict=True)
            if len(lengths)
        ]

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        steps, assets, width = draws.shape
        states, variances, shocks = (
            np.empty((steps + 1, assets, width)),
            np.empty(draws.shape),
            self.price_shocks(draws),
        )
        states[0] = 0.0
        for asset, (knots, deviations) in enumerate(self._tables):
            _walk(shocks, asset, self.growth, self._adjustments[asset], knots, deviations, states, variances)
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
    shocks: Floats,
    asset: int,
    growth: Floats,
    adjustments: Floats,
    knots: Floats,
    deviations: Floats,
    states: Floats,
    variances: Floats,
) -> None:
    prices, deviation = np.empty(shocks.shape[2]), np.empty(shocks.shape[2])
    state, adjusted = np.zeros(shocks.shape[2]), adjustments.any()
    for step in range(shocks.shape[0]):
        after, drift = states[step + 1, asset], growth[step, asset]
        shock, variance = shocks[step, asset], variances[step, asset]
        for i in range(prices.size):
            prices[i] = exp(state[i] + 0.5 * drift)  # Mid-step, which takes out the bias from the drift.
        _interpolate(knots, deviations[step], prices, deviation)
        for i in range(prices.size):
            variance[i] = deviation[i] ** 2
            state[i] += drift - 0.5 * variance[i] + deviation[i] * shock[i]
            after[i] = state[i]
        if adjusted:
            moment_tables.adjust(state, deviation, adjustments[0, step], adjustments[1, step], after)
