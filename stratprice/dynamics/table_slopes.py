"""How the tables of moment_tables.py move with a surface's knots, by differences of the tables themselves.

A knot moves only the nodes that a step can reach from it. So knots that lie far apart are moved together, and daily
steps take a few tables however many knots there are.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.dynamics.moment_tables import Grid, Table, deviations_of, tabulate_deviations
from stratprice.kernels.compiler import Floats, Ints, summing_kernel
from stratprice.kernels.elementary import TINY
from stratprice.market.surface import Surface

# Of a step's largest deviation, or of the gap to the next knot. The tables' rounding and the difference's own error are
# then alike.
_NUDGE = 3e-4
ACCURACY = 1e-3
"""The relative error that this leaves in a derivative."""
_REACH = 3.5  # Deviations of a step, beyond which a knot has a ten-thousandth of its effect.


class ByTable(NamedTuple):
    """The derivatives of some paths' value by a table."""

    values: Floats
    """(steps, 2 × nodes)."""
    spans: Ints
    """(steps, 2): the entries that the paths visited. They are a third of the table, and the rest need not be read."""

    @staticmethod
    def of(by_table: Floats) -> "ByTable":
        values = by_table.reshape(len(by_table), -1)
        is_visited = values != 0
        ends = values.shape[1] - is_visited[:, ::-1].copy().argmax(axis=1)
        return ByTable(values, np.column_stack([is_visited.argmax(axis=1), ends]))


class _Changes(NamedTuple):
    """What each of some numbers does to the table. Number k is among those that made `tables[k % len(tables)]`."""

    tables: Table
    """(groups, steps, nodes, 2): the changes."""
    windows: Ints
    """(numbers, 2): the nodes that each one moves."""

    def times(self, by_table: ByTable) -> Floats:
        """(steps, numbers): the change in the value."""
        return _products(self.tables.reshape(*self.tables.shape[:2], -1), 2 * self.windows, *by_table)


class TableSlopes:
    def __init__(self, surface: Surface, grid: Grid, times: Floats, growth: Floats, table: Table) -> None:
        self._surface = surface
        self._grid = grid
        self._times = times
        self._growth = growth
        self._table = table
        self._knots = np.array(surface.spots)
        self._log_knots = np.log(np.maximum(self._knots, TINY))
        self._deviations = deviations_of(surface, times)
        self._nudges = _NUDGE * self._deviations.max(axis=1) + TINY
        """(steps)."""
        gaps = np.diff(self._log_knots, prepend=self._log_knots[0] - 1, append=self._log_knots[-1] + 1)
        self._knot_nudges = _NUDGE * np.minimum(gaps[1:], gaps[:-1]).clip(max=1.0)

    @cached_property
    def _windows(self) -> Ints:
        """A step goes less far where the volatility is low, so distances are counted in the local deviation."""
        deviations = self._deviations.max(axis=0) + self._grid.spacing
        gaps = np.diff(self._log_knots) / np.maximum(deviations[1:], deviations[:-1])
        distances = np.append(0.0, gaps.cumsum())
        margin = np.abs(self._growth).max() + 2 * self._grid.spacing

        def log_spots_at(places: Floats) -> Floats:
            beyond = places - places.clip(0, distances[-1])
            outside = beyond * np.where(beyond < 0, deviations[0], deviations[-1])
            return np.asarray(np.interp(places, distances, self._log_knots) + outside)

        lows = np.append(-np.inf, log_spots_at(distances[:-1] - _REACH) - margin)
        highs = np.append(log_spots_at(distances[1:] + _REACH) + margin, np.inf)
        ends = np.column_stack([lows, highs])
        return np.asarray(np.ceil((ends - self._grid.lowest) / self._grid.spacing).clip(0, self._grid.nodes), np.int64)

    @cached_property
    def _groups(self) -> Floats:
        """(groups, knots): 1 for the knots that are moved together."""
        firsts, lasts = self._windows.T
        count = int((np.searchsorted(firsts, lasts) - np.arange(len(firsts))).max().clip(1))
        return np.asarray(np.arange(len(firsts)) % count == np.arange(count)[:, None], float)

    def _changes(self, moves: list[tuple[Floats, Floats, Floats]], windows: Ints) -> _Changes:
        """Each move is the knots, their deviations and the growth."""
        tables = np.empty((len(moves), *self._table.shape), self._table.dtype)
        for table, (knots, deviations, growth) in zip(tables, moves, strict=True):
            np.subtract(tabulate_deviations(knots, deviations, self._grid, growth), self._table, out=table)
        return _Changes(tables, windows)

    @cached_property
    def _of_deviations(self) -> _Changes:
        moved = (self._deviations + np.outer(self._nudges, group) for group in self._groups)
        return self._changes([(self._knots, own, self._growth) for own in moved], self._windows)

    @cached_property
    def _of_knots(self) -> _Changes:
        moved = (self._knots * np.exp(self._knot_nudges * group) for group in self._groups)
        return self._changes([(own, self._deviations, self._growth) for own in moved], self._windows)

    @cached_property
    def _of_growth(self) -> _Changes:
        everywhere = np.array([[0, self._grid.nodes]])
        return self._changes([(self._knots, self._deviations, self._growth + self._nudges)], everywhere)

    def by_values(self, by_table: ByTable) -> Floats:
        """(times, spots): the derivatives by the surface's values, from those by the table."""
        by_deviations = self._of_deviations.times(by_table) / self._nudges[:, None]
        per_square = np.divide(
            np.diff(self._times)[:, None] / 2, self._deviations, out=0 * by_deviations, where=self._deviations > 0
        )
        return self._surface.by_values(self._times, by_deviations * per_square)

    def by_log_knots(self, by_table: ByTable) -> Floats:
        return np.asarray(self._of_knots.times(by_table).sum(axis=0) / self._knot_nudges)

    def by_growth(self, by_table: ByTable) -> Floats:
        return np.asarray(self._of_growth.times(by_table)[:, 0] / self._nudges)

    def by_log_spot(self, by_table: Floats, place: float) -> float:
        """The spot is a node, where the first step's cubic has the slope of a central difference."""
        node = round(place)
        if not 0 < node < self._grid.nodes - 1:
            return 0.0
        rises = self._table[0, node + 1].astype(float) - self._table[0, node - 1]
        return float(by_table[0].sum(axis=0) @ rises) / (2 * self._grid.spacing)


@summing_kernel
def _products(tables: Table, windows: Ints, by_table: Floats, spans: Ints) -> Floats:
    products = np.empty((len(by_table), len(windows)))
    for step in range(len(by_table)):
        for k in range(len(windows)):
            first = max(windows[k, 0], spans[step, 0])
            last = min(windows[k, 1], spans[step, 1])
            change = tables[k % len(tables), step, first:last]
            adjoint = by_table[step, first:last]
            total = 0.0
            for i in range(change.size):
                total += change[i] * adjoint[i]
            products[step, k] = total
    return products
