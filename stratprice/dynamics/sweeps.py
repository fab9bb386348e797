"""A simulator run backwards: from a value's derivatives by the states to those by every number that made the paths.

A block of paths is still in cache when its sweep begins, and each step is worked out again from the state before it.
So nothing is taped, and memory does not grow with the paths.
"""

from abc import ABC, abstractmethod
from collections.abc import Container, Hashable
from typing import Any, NamedTuple

import numpy as np

from stratprice.dynamics.cash import STATE_OF_ZERO
from stratprice.dynamics.local_steps import interpolate, look_up
from stratprice.dynamics.moment_tables import Table
from stratprice.dynamics.paths import Paths
from stratprice.kernels.compiler import Floats, inner, summing_kernel, unpacked, unsigned
from stratprice.kernels.elementary import exp
from stratprice.market.market import Market

Coefficients = dict[Hashable, Floats]
"""The numbers that make a simulator's paths, by name; or a value's derivatives by them."""

_SUMS = 3
_GROWTH, _QUANTO, _CASH = range(_SUMS)


def surface_key(asset: int) -> Hashable:
    """The name of the values of this asset's local volatility."""
    return "surface", asset


class Steps(NamedTuple):
    """One asset's steps, as `local_steps.moments` takes them. A lognormal asset's table is flat."""

    table: Table
    place: float
    spacing: float
    adjustments: Floats


class Tally(NamedTuple):
    """Derivatives, summed over paths."""

    by_states: Floats
    """(assets): by today's log prices, with the first step's coefficients still."""
    by_steps: Floats
    """(assets, 3, steps): by the growth, the quanto's drift and the cash."""
    by_cholesky: Floats
    by_tables: list[Floats]


class Sweep(ABC):
    """The sweep of correlated log prices, each of which moves by growth + s z + c (z² − 1), less its mean."""

    def __init__(self, market: Market, growth: Floats, adjustments: Floats) -> None:
        """`growth` is (steps, assets), and `adjustments` is (assets, 2, steps)."""
        self._spots = np.array(market.spots)
        self._correlations = market.correlations
        self.growth = growth
        self.adjustments = adjustments

    @property
    @abstractmethod
    def steps(self) -> list[Steps]:
        """Each asset's. They are asked for only of the sweep that is run, and not of those that it is compared with."""

    @abstractmethod
    def _of_tables(self) -> Coefficients:
        """The numbers that make the tables, besides the growth."""

    @abstractmethod
    def _add_by_table(self, asset: int, by_table: Floats, gradient: Coefficients, wanted: Container[Hashable]) -> None:
        """Hand the derivatives by one asset's table on to the numbers that make it."""

    def coefficients(self) -> Coefficients:
        """A small move of the model changes the value by the move in these, times their `gradient`."""
        return self._of_tables() | {
            "log spots": np.log(self._spots),
            "growth": self.growth.T,
            "quanto": self.adjustments[:, 0],
            "cash": self.adjustments[:, 1] * self._spots[:, None],
            "cholesky": self._correlations.cholesky,
        }

    def tally(self) -> Tally:
        steps, assets = self.growth.shape
        by_tables = [np.zeros(own.table.shape) for own in self.steps]
        return Tally(np.zeros(assets), np.zeros((assets, _SUMS, steps)), np.zeros((assets, assets)), by_tables)

    def add(self, tally: Tally, draws: Floats, paths: Paths, by_states: Floats) -> None:
        """Sweep a block back. `by_states` has the shape of its states."""
        shocks = self._correlations.correlated(draws)
        for asset, own in enumerate(self.steps):
            sums = tally.by_steps[asset], tally.by_cholesky[asset], tally.by_tables[asset]
            tally.by_states[asset] += _sweep(draws, shocks, asset, *own, paths.states, by_states, *sums)

    def gradient(self, tally: Tally, wanted: Container[Hashable]) -> Coefficients:
        """The derivatives by the `coefficients`. Those that are not `wanted` may be left out."""
        gradient: Coefficients = {
            "log spots": tally.by_states.copy(),
            "growth": tally.by_steps[:, _GROWTH].copy(),
            "quanto": tally.by_steps[:, _QUANTO],
            "cash": tally.by_steps[:, _CASH] / self._spots[:, None],
            "cholesky": tally.by_cholesky,
        }
        for asset, by_table in enumerate(tally.by_tables):
            self._add_by_table(asset, by_table, gradient, wanted)
        return gradient


@summing_kernel
def _sweep(
    draws: Floats,
    shocks: Floats,
    asset: int,
    table: Table,
    place: float,
    spacing: float,
    adjustments: Floats,
    states: Floats,
    by_states: Floats,
    by_steps: Floats,
    by_loadings: Floats,
    by_table: Floats,
) -> float:
    """`local_steps.moments`, backwards. It adds to the last three arrays, and returns the derivative by today's state.

    Its loops are many and short, because one that writes several arrays does not vectorise.
    """
    width = shocks.shape[2]
    adjoint = np.zeros(width)
    nodes = np.empty(width, np.uint32)
    lefts = np.empty(width, np.uint64)
    rights = np.empty(width, np.uint64)
    shares = np.empty(width)
    scales = np.empty(width)
    skews = np.empty(width)
    by_shocks = np.empty(width)
    by_scales = np.empty(width)
    by_skews = np.empty(width)
    for step in range(shocks.shape[0] - 1, -1, -1):
        read = by_states[step + 1, asset]
        shock = shocks[step, asset]
        quanto = adjustments[0, step]
        for i in range(width):
            adjoint[i] += read[i]
        if adjustments[1, step] > 0.0:
            by_steps[_CASH, step] += _before_cash(states[step + 1, asset], adjustments[1, step], adjoint)
        look_up(table[step], place, spacing, states[step, asset], nodes, shares, lefts, rights)
        interpolate(shares, lefts, rights, scales, skews)
        for i in range(width):
            inverse = 1.0 / (1.0 - 2.0 * skews[i])
            by_scales[i] = adjoint[i] * (shock[i] - scales[i] * inverse - quanto)
            by_skews[i] = adjoint[i] * (shock[i] * shock[i] - (scales[i] * scales[i] * inverse + 1.0) * inverse)
        by_growth = 0.0
        by_quanto = 0.0
        for i in range(width):
            by_shocks[i] = adjoint[i] * (scales[i] + 2.0 * skews[i] * shock[i])
            by_growth += adjoint[i]
            by_quanto -= adjoint[i] * scales[i]
        by_steps[_GROWTH, step] += by_growth
        by_steps[_QUANTO, step] += by_quanto
        for factor in range(asset + 1):
            draw = draws[step, factor]
            by_loading = 0.0
            for i in range(width):
                by_loading += by_shocks[i] * draw[i]
            by_loadings[factor] += by_loading
        _scatter(nodes, shares, by_scales, by_skews, by_table[step].reshape(-1))
        for i in range(width if step else 0):  # The first step's coefficients come from a cubic.
            left_scale, left_skew = unpacked(lefts[i])
            right_scale, right_skew = unpacked(rights[i])
            rise = by_scales[i] * (right_scale - left_scale) + by_skews[i] * (right_skew - left_skew)
            adjoint[i] += rise * (1.0 / spacing)
    return float(adjoint.sum() + by_states[0, asset].sum())


@inner
def _before_cash(after: Floats, cash: float, adjoint: Floats) -> float:
    """Take the adjoints back across a cash dividend, in place, and return the derivative by it."""
    by_cash = 0.0
    for i in range(after.size):
        by_price = adjoint[i] * exp(-after[i]) if after[i] > STATE_OF_ZERO / 2 else 0.0
        by_cash -= by_price
        adjoint[i] = by_price * (exp(after[i]) + cash)
    return by_cash


@inner
def _scatter(nodes: Any, shares: Floats, by_scales: Floats, by_skews: Floats, row: Floats) -> None:
    """Share out each path's derivatives between its two nodes, whose four entries lie side by side."""
    for i in range(shares.size):
        first = unsigned(2) * nodes[i]
        right_scale = shares[i] * by_scales[i]
        right_skew = shares[i] * by_skews[i]
        left_scale = by_scales[i] - right_scale
        left_skew = by_skews[i] - right_skew
        row[first] += left_scale
        row[first + unsigned(1)] += left_skew
        row[first + unsigned(2)] += right_scale
        row[first + unsigned(3)] += right_skew
