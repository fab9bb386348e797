"""The nodes of one grid, and what happens to the values on them at a date. Values are (legs, nodes)."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from stratprice.engines.grid.calls import apply_calls
from stratprice.engines.grid.interpolation import CUBIC, cell_of, lagrange_weight, place_of, weights_at, window_at
from stratprice.engines.grid.schedule import Date, Drop
from stratprice.engines.grid.soft_steps import cubic_step, shares_above
from stratprice.engines.grid.tables import Table, apply_table
from stratprice.kernels.compiler import Floats, Ints, kernel

READING_NODES = 6  # Around the spot. Gamma is then right to the fourth order, as the extrapolation needs.

FREE = -2
"""In `Walls.successors`: a leg that the barrier does not touch."""
NO_SUCCESSOR = -1


class Walls(NamedTuple):
    """A continuous barrier whose levels are nodes. At and beyond them, a leg is worth what a hit makes of it."""

    low: int
    """The lower level's node, or −1."""
    high: int
    """The upper level's node, or the number of nodes."""
    successors: Ints
    """For each leg: the leg that it turns into, `NO_SUCCESSOR` or `FREE`."""
    rebate: float = 0.0
    """For leg 0. It is in today's money unless it is paid at the hit."""
    is_paid_at_hit: bool = False

    @staticmethod
    def none(nodes: int, legs: int) -> "Walls":
        return Walls(-1, nodes, np.full(legs, FREE))


class Mesh(ABC):
    size: int

    @abstractmethod
    def apply(self, values: Floats, table: Table, discount: float, frame: float) -> None:
        """Turn the values just after these events into those just before, in place."""

    @abstractmethod
    def cross(self, values: Floats, date: Date, walls: Walls) -> None:
        """The same for all that happens on a date. The values were found within these walls."""

    @abstractmethod
    def read(self, values: Floats, spots: list[float], near: list[float], walls: Walls) -> Floats:
        """(legs): the values at these spots. The nodes are those around `near`, so that a bump does not change them."""

    def read_each(self, values: Floats, spots: Floats, walls: Walls) -> Floats:
        """(markets, legs): the values at each row of spots (markets, assets), from the nodes around that."""
        return np.array([self.read(values, own, own, walls) for own in spots.tolist()])


class LineMesh(Mesh):
    """Nodes along one asset's price. With a second factor, each of them has a line of nodes along that."""

    def __init__(self, prices: Floats, weight: float, lines: int = 1, is_smooth: bool = True) -> None:
        """The underlying is weight × price. With `is_smooth`, values diffuse between one jump and the next."""
        self.prices = prices
        self.size = len(prices) * lines
        self._weight = weight
        self._lines = lines
        self._is_smooth = is_smooth

    def apply(self, values: Floats, table: Table, discount: float, frame: float) -> None:
        self._apply_at(values, table, discount, self.prices * (self._weight * frame))

    def _apply_at(self, values: Floats, table: Table, discount: float, prices: Floats) -> None:
        underlying, above = shares_above(prices, table.levels, self._lines, self._is_smooth)
        stride = self._lines * self._is_smooth
        apply_table(values, underlying, above, table.codes, table.amounts, table.legs, discount, stride)

    def cross(self, values: Floats, date: Date, walls: Walls) -> None:
        """The values are moved while they are still smooth. The events then act on the prices that a drop leaves."""
        self.move(values, date, walls)
        self.happen(values, date)

    def _left_by(self, drop: Drop) -> Floats:
        return self.prices * (drop.share * drop.frame_before) - drop.cash

    def move(self, values: Floats, date: Date, walls: Walls, is_transposed: bool = False) -> None:
        if date.drop is not None:
            by_line = values.reshape(len(values), -1, self._lines)
            targets = self._left_by(date.drop) / date.frame
            _move(by_line, self.prices, targets, walls.low, walls.high, walls.successors, is_transposed)

    def happen(self, values: Floats, date: Date) -> None:
        apply_calls(values, date.calls, self._lines, self._is_smooth)
        if date.drop is None:
            if date.events is not None:
                self.apply(values, date.events, date.discount, date.frame)
            return
        if date.events is not None:
            self._apply_at(values, date.events, date.discount, self._weight * self._left_by(date.drop))
        if date.last_chance is not None:
            self.apply(values, date.last_chance, date.discount, date.drop.frame_before)

    def reading(self, spot: float, near: float, walls: Walls) -> tuple[int, Floats]:
        """The first of the nodes from which a spot is read, and their weights."""
        last = min(walls.high, len(self.prices) - 1)
        return weights_at(self.prices, spot, near, READING_NODES, max(walls.low, 0), last)

    def read(self, values: Floats, spots: list[float], near: list[float], walls: Walls) -> Floats:
        start, weights = self.reading(spots[0], near[0], walls)
        return values[:, start : start + len(weights)] @ weights

    def read_each(self, values: Floats, spots: Floats, walls: Walls) -> Floats:
        if self._lines > 1:
            return super().read_each(values, spots, walls)
        last = min(walls.high, len(self.prices) - 1)
        return _read_each(values, self.prices, np.ascontiguousarray(spots[:, 0]), max(walls.low, 0), last)


@kernel
def _read_each(values: Floats, nodes: Floats, spots: Floats, first: int, last: int) -> Floats:
    found = np.zeros((spots.size, len(values)))
    count = min(READING_NODES, last + 1 - first)
    for market in range(spots.size):
        start = window_at(cell_of(nodes, spots[market]), count, first, last)
        for own in range(count):
            weight = lagrange_weight(nodes, start, count, own, spots[market])
            for leg in range(len(values)):
                found[market, leg] += weight * values[leg, start + own]
    return found


@kernel
def _move(
    values: Floats, nodes: Floats, targets: Floats, low: int, high: int, successors: Ints, is_transposed: bool
) -> None:
    """Give each node the value at its target, in place. Values are (legs, nodes, lines).

    Below the nodes the value is linear, down to a price of 0, where it stays. A leg within walls is continued smoothly
    past them, since the date's own look at the barrier puts the kink back.
    """
    _, size, lines = values.shape
    later = np.empty((size, lines))
    zero_place = place_of(targets, 0.0)
    for leg in range(len(values)):
        first = 0 if successors[leg] == FREE else max(low, 0)
        last = size - 1 if successors[leg] == FREE else min(high, size - 1)
        for i in range(size):
            for line in range(lines):
                later[i, line] = values[leg, i, line]
                values[leg, i, line] = 0.0
        for i in range(size):
            alive = cubic_step(i - zero_place)
            cell = cell_of(nodes, targets[i])
            count = CUBIC if max(first - CUBIC, 0) <= cell < size - 1 else 2
            start = window_at(cell, count, first, last)
            for own in range(count):
                weight = alive * lagrange_weight(nodes, start, count, own, targets[i])
                to, source = (start + own, i) if is_transposed else (i, start + own)
                for line in range(lines):
                    values[leg, to, line] += weight * later[source, line]
            for own in range(2 if alive != 1.0 else 0):
                weight = (1.0 - alive) * lagrange_weight(nodes, first, 2, own, 0.0)
                to, source = (first + own, i) if is_transposed else (i, first + own)
                for line in range(lines):
                    values[leg, to, line] += weight * later[source, line]
