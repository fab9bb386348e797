"""The simulators of local volatility. Draws: step by step, the assets of a step together."""

from abc import ABC
from collections.abc import Callable, Container, Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.dynamics import local_steps, moment_tables
from stratprice.dynamics.model import Model
from stratprice.dynamics.moment_tables import Grid, Table
from stratprice.dynamics.paths import Paths
from stratprice.dynamics.simulator import EquitySimulator, Simulator
from stratprice.dynamics.sweeps import Coefficients, Steps, Sweep, surface_key
from stratprice.dynamics.table_slopes import ByTable, TableSlopes
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY
from stratprice.market.market import Market
from stratprice.market.surface import Surface


class _LocalSimulator(EquitySimulator, ABC):
    def __init__(self, market: Market, times: Floats) -> None:
        super().__init__(market, times)
        self._adjustments = np.zeros((market.asset_count, 2, len(times) - 1))
        """(assets, 2, steps): the quanto's drift for each unit of deviation, and the cash dividend."""
        self._adjustments[:, 1] = self.cash.T
        for index, asset in enumerate(market.assets):
            if asset.quanto is not None:
                self._adjustments[index, 0] = asset.quanto.drifts_per_deviation(times)
                self.forwards = None  # The drift follows the path.


class _Tabulated(NamedTuple):
    """One asset's steps."""

    grid: Grid
    table: Table
    start: tuple[float, float, float, float]
    """The spot's place on the grid, the grid's spacing, and the first step's coefficients."""


class TableSimulator(_LocalSimulator):
    def __init__(self, surfaces: list[Surface], model: Model, times: Floats) -> None:
        super().__init__(model.market, times)
        self._surfaces = surfaces
        self._model = model
        self._times = times
        self._growths = self.growth.T.copy()
        self._original: TableSimulator | None = None

    def reuse(self, original: Simulator) -> None:
        """Keep the original's grids, whose move would add noise, and those tables that the bump does not change."""
        assert isinstance(original, TableSimulator)
        self._original = original

    @cached_property
    def _assets(self) -> list[_Tabulated]:
        grids = self._own_grids() if self._original is None else [own.grid for own in self._original._assets]
        assets = []
        for asset, (grid, spot) in enumerate(zip(grids, self._model.market.spots, strict=True)):
            table = self._table(asset, grid)
            place = grid.place(spot)
            assets.append(_Tabulated(grid, table, (place, grid.spacing, *moment_tables.first_step(table, place))))
        return assets

    def _own_grids(self) -> list[Grid]:
        market = self._model.market
        cells = moment_tables.cells_for_each(market.asset_count, self._model.copies)
        deviations = self._model.deviations(float(self._times[-1]))
        each = zip(market.spots, self._surfaces, deviations, self._growths, self._adjustments, strict=True)
        return [
            Grid.around(spot, surface, deviation, self._times, growth, cells, strays=bool(adjustments.any()))
            for spot, surface, deviation, growth, adjustments in each
        ]

    def _table(self, asset: int, grid: Grid) -> Table:
        original = self._original
        if original is not None and self._surfaces[asset] is original._surfaces[asset]:
            same_times = np.array_equal(self._times, original._times)
            if same_times and np.array_equal(self._growths, original._growths):
                return original._assets[asset].table
        return moment_tables.tabulate(self._surfaces[asset], grid, self._times, self._growths[asset])

    @cached_property
    def _has_small_skews(self) -> bool:
        if self._original is not None:
            return self._original._has_small_skews
        return all(local_steps.has_small_skews(own.table) for own in self._assets)

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        steps, assets, width = draws.shape
        shocks = self.price_shocks(draws)
        states = np.empty((steps + 1, assets, width))
        states[0] = 0.0
        variances, slopes = np.empty((2, steps * bridges, assets, width))
        for asset, (_, table, start) in enumerate(self._assets):
            drifts = self._growths[asset], self._adjustments[asset]
            local_steps.moments(shocks, asset, *drifts, table, self._has_small_skews, start, states, variances, slopes)
        if not bridges:
            return Paths(states, self.discounting)
        return Paths(states, self.discounting, variances, variance_slopes=slopes)

    def sweep(self) -> Sweep:
        return _TableSweep(
            self._model.market, self.growth, self._adjustments, self._surfaces, self._times, lambda: self._assets
        )


class _TableSweep(Sweep):
    def __init__(
        self,
        market: Market,
        growth: Floats,
        adjustments: Floats,
        surfaces: list[Surface],
        times: Floats,
        tabulated: Callable[[], list[_Tabulated]],
    ) -> None:
        super().__init__(market, growth, adjustments)
        self._surfaces = surfaces
        self._times = times
        self._tabulated = tabulated

    @cached_property
    def steps(self) -> list[Steps]:
        each = zip(self._tabulated(), self.adjustments, strict=True)
        return [Steps(own.table, own.start[0], own.grid.spacing, adjustments) for own, adjustments in each]

    @cached_property
    def _slopes(self) -> list[TableSlopes]:
        each = zip(self._surfaces, self._tabulated(), self.growth.T, strict=True)
        return [TableSlopes(surface, own.grid, self._times, growth.copy(), own.table) for surface, own, growth in each]

    def _of_tables(self) -> Coefficients:
        coefficients: Coefficients = {}
        for asset, surface in enumerate(self._surfaces):
            coefficients[surface_key(asset)] = surface.table()
            coefficients["log knots", asset] = np.log(np.maximum(surface.spots, TINY))
        return coefficients

    def _add_by_table(self, asset: int, by_table: Floats, gradient: Coefficients, wanted: Container[Hashable]) -> None:
        slopes = self._slopes[asset]
        gradient["log spots"][asset] += slopes.by_log_spot(by_table, self.steps[asset].place)
        visited = ByTable.of(by_table)
        gradient["growth"][asset] += slopes.by_growth(visited)
        if surface_key(asset) in wanted:
            gradient[surface_key(asset)] = slopes.by_values(visited)
        if ("log knots", asset) in wanted:
            gradient["log knots", asset] = slopes.by_log_knots(visited)


class EulerSimulator(_LocalSimulator):
    def __init__(self, surfaces: list[Surface], market: Market, times: Floats) -> None:
        super().__init__(market, times)
        lengths = np.diff(times)[:, None]
        self._tables = [
            (np.array(surface.spots) / spot, np.sqrt(surface.mean_squares(times) * lengths))
            for surface, spot in zip(surfaces, market.spots, strict=True)
            if len(lengths)
        ]

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        steps, assets, width = draws.shape
        shocks = self.price_shocks(draws)
        states = np.empty((steps + 1, assets, width))
        states[0] = 0.0
        variances = np.empty(draws.shape)
        for asset, (knots, deviations) in enumerate(self._tables):
            adjustments = self._adjustments[asset]
            local_steps.euler(shocks, asset, self.growth, adjustments, knots, deviations, states, variances)
        return Paths(states, self.discounting, variances)
