"""A simulator run backwards: from a value's derivatives by the states to those by every number that made the paths.

A block of paths is still in cache when its sweep begins, and each step is worked out again from the state before it.
So nothing is taped, and memory does not grow with the paths.
"""

from abc import ABC, abstractmethod
from collections.abc import Container, Hashable
from typing import NamedTuple

import numpy as np

from stratprice.dynamics.cash import STATE_OF_ZERO
from stratprice.dynamics.local_steps import look_up
from stratprice.dynamics.moment_tables import Table
from stratprice.dynamics.paths import Paths
from stratprice.kernels.compiler import Floats, summing_kernel, unpacked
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
        by_shocks = np.empty(draws.shape)
        for asset, own in enumerate(self.steps):
            sums = tally.by_steps[asset], tally.by_tables[asset]
            tally.by_states[asset] += _sweep(shocks, asset, *own, paths.states, by_states, by_shocks, *sums)
        if len(self._spots) > 1:
            tally.by_cholesky[:] += (by_shocks @ draws.transpose(0, 2, 1)).sum(axis=0)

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
    shocks: Floats,
    asset: int,
    table: Table,
    place: float,
    spacing: float,
    adjustments: Floats,
    states: Floats,
    by_states: Floats,
    by_shocks: Floats,
    by_steps: Floats,
    by_table: Floats,
) -> float:
    """`local_steps.moments`, backwards. It adds to the last two arrays, and returns the derivative by today's state."""
    width = shocks.shape[2]
    adjoint = np.zeros(width)
    nodes = np.empty(width, np.uint32)
    shares = np.empty(width)
    lefts = np.empty(width, np.uint64)
    rights = np.empty(width, np.uint64)
    by_scales = np.empty(width)
    by_skews = np.empty(width)
    for step in range(shocks.shape[0] - 1, -1, -1):
        read = by_states[step + 1, asset]
        for i in range(width):
            adjoint[i] += read[i]
        cash = adjustments[1, step]
        if cash > 0.0:
            after = states[step + 1, asset]
            by_cash = 0.0
            for i in range(width):
                per_price = adjoint[i] * exp(-after[i]) if after[i] > STATE_OF_ZERO / 2 else 0.0
                by_cash -= per_price
                adjoint[i] = per_price * (exp(after[i]) + cash)
            by_steps[_CASH, step] += by_cash
        look_up(table[step], place, spacing, states[step, asset], nodes, shares, lefts, rights)
        shock = shocks[step, asset]
        by_shock = by_shocks[step, asset]
        quanto = adjustments[0, step]
        per_state = 1.0 / spacing if step else 0.0  # The first step's coefficients come from a cubic.
        by_growth = 0.0
        by_quanto = 0.0
        for i in range(width):
            left_scale, left_skew = unpacked(lefts[i])
            right_scale, right_skew = unpacked(rights[i])
            scale = left_scale + shares[i] * (right_scale - left_scale)
            skew = left_skew + shares[i] * (right_skew - left_skew)
            inverse = 1.0 / (1.0 - 2.0 * skew)
            by_move = adjoint[i]
            by_scale = by_move * (shock[i] - scale * inverse - quanto)
            by_skew = by_move * (shock[i] * shock[i] - (scale * scale * inverse + 1.0) * inverse)
            by_growth += by_move
            by_quanto -= by_move * scale
            by_shock[i] = by_move * (scale + 2.0 * skew * shock[i])
            by_scales[i] = by_scale
            by_skews[i] = by_skew
            adjoint[i] += per_state * (by_scale * (right_scale - left_scale) + by_skew * (right_skew - left_skew))
        by_steps[_GROWTH, step] += by_growth
        by_steps[_QUANTO, step] += by_quanto
        row = by_table[step].reshape(-1)
        for i in range(width):
            first = np.uint64(2) * nodes[i]
            share = shares[i]
            row[first] += (1.0 - share) * by_scales[i]
            row[first + np.uint64(1)] += (1.0 - share) * by_skews[i]
            row[first + np.uint64(2)] += share * by_scales[i]
            row[first + np.uint64(3)] += share * by_skews[i]
    return float(adjoint.sum() + by_states[0, asset].sum())
