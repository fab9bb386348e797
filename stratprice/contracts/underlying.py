"""The one series that an option is written on, made from the assets' paths."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stratprice.dynamics.cash import STATE_OF_ZERO
from stratprice.dynamics.model import Model
from stratprice.dynamics.paths import Paths, per_path
from stratprice.kernels.compiler import Floats, Ints, kernel
from stratprice.kernels.elementary import exp, log
from stratprice.kernels.linear import combine

Basket = Literal["weighted", "best_of", "worst_of"]


def state_of(price: Floats | float, scale: Floats | float | None) -> Floats:
    """The inverse of Track.price."""
    prices = np.atleast_1d(np.asarray(price, float))
    if scale is None:
        return prices
    return np.where(prices > 0, np.log(np.maximum(prices, 1e-300) / scale), STATE_OF_ZERO)


@dataclass(frozen=True)
class Track:
    """A block of paths of one series."""

    states: Floats
    """(dates, paths)."""
    scale: float | None
    """The price is scale x exp(state); with None it is the state."""
    variances: Callable[[], Floats] | None
    """Gives (steps, paths or 1): the variance of the bridge between dates. None where paths jump."""

    bounds: tuple[float, float] = (-np.inf, np.inf)
    """Which a state that is a price cannot pass, though the bridge that stands in for it can."""

    def price(self, states: Floats) -> Floats:
        return np.clip(states, *self.bounds) if self.scale is None else self.scale * np.exp(np.minimum(states, 300.0))

    def weighted_sum(self, weights: Floats) -> Floats:
        return combine(weights, self.states) if self.scale is None else _sum_exp(weights * self.scale, self.states)

    def weighted_log_sum(self, weights: Floats) -> Floats:
        if self.scale is None:
            return _sum_log(weights, self.states)
        return np.asarray(combine(weights, self.states) + weights.sum() * np.log(self.scale))


class Underlying:
    """Builds the track, on the rows that will be read."""

    def __init__(self, model: Model, basket: Basket, weights: Floats) -> None:
        self.weights, self.basket = weights, basket if model.market.asset_count > 1 else "weighted"
        self.holdings: Floats = weights * np.array(model.market.spots)
        self._correlations = model.market.correlations
        self._logarithmic = model.dynamics.logarithmic
        self.single = model.market.asset_count == 1 and weights[0] > 0
        values = {"weighted": self.holdings.sum(), "best_of": self.holdings.max(), "worst_of": self.holdings.min()}
        self.today = float(values[self.basket])
        in_logs = model.dynamics.logarithmic and (self.single or self.basket != "weighted")
        self.scale = self.today if in_logs else None

    def move_to(self, level: float, asset: int) -> float:
        """The move of one spot that takes today's value to this level, if that asset makes the value."""
        start = self.today if self.basket == "weighted" else self.holdings[asset]
        return float((level - start) / self.weights[asset]) if self.weights[asset] else np.inf

    def track(self, paths: Paths, rows: Ints) -> Track:
        states, variances = paths.states, paths.variances
        if not self._logarithmic:
            weight = self.weights[0]
            bounds = (0.0, np.inf) if weight >= 0 else (-np.inf, 0.0)
            bridge = None if variances is None else lambda: weight**2 * variances[:, 0]
            return Track(states[:, 0] if weight == 1 else weight * states[:, 0], None, bridge, bounds)
        if self.single:
            return Track(states[:, 0], self.scale, None if variances is None else lambda: variances[:, 0])
        if self.basket == "weighted":
            values = np.empty((len(states), states.shape[2]))
            _fill_basket(self.holdings, states, rows, values)
            return Track(values, None, None if variances is None else lambda: self._variance(paths, variances))
        sign = 1.0 if self.basket == "best_of" else -1.0
        offsets = np.log(self.holdings / self.today)
        bridge = (
            None if variances is None else lambda: _variance_of_leader(sign * (states + offsets[:, None]), variances)
        )
        return Track(_leaders(states, offsets, sign, rows), self.scale, bridge)

    def _variance(self, paths: Paths, variances: Floats) -> Floats:
        middle = np.exp(np.minimum((paths.states[1:] + paths.states[:-1]) / 2, 100.0))
        return np.asarray(
            np.square(self._correlations.cholesky.T @ (middle * (self.holdings[:, None] * np.sqrt(variances)))).sum(
                axis=1
            )
        )


def _variance_of_leader(ranked: Floats, variances: Floats) -> Floats:
    leader = (ranked[1:] + ranked[:-1]).argmax(axis=1)
    return np.take_along_axis(per_path(variances, ranked.shape[2]), leader[:, None], axis=1)[:, 0]


@kernel
def _leaders(states: Floats, offsets: Floats, sign: float, rows: Ints) -> Floats:
    """The greatest of state + offset over the assets if sign is 1, and the least if it is −1; 0 on other rows."""
    values = np.zeros((len(states), states.shape[2]))
    for row in rows:
        best = values[row]
        best[:] = -sign * np.inf
        for asset in range(offsets.size):
            state, offset = states[row, asset], offsets[asset]
            for i in range(best.size):
                best[i] = state[i] + offset if sign * (state[i] + offset - best[i]) > 0.0 else best[i]
    return values


@kernel
def _sum_exp(weights: Floats, rows: Floats) -> Floats:
    total = np.zeros(rows.shape[1])
    for k in range(weights.size):
        weight, row = weights[k], rows[k]
        if weight != 0.0:
            for i in range(total.size):
                total[i] += weight * exp(row[i])
    return total


@kernel
def _sum_log(weights: Floats, rows: Floats) -> Floats:
    total = np.zeros(rows.shape[1])
    for k in range(weights.size):
        weight, row = weights[k], rows[k]
        if weight != 0.0:
            for i in range(total.size):
                total[i] += weight * (log(row[i]) if row[i] > 0.0 else -np.inf)
    return total


@kernel
def _fill_basket(holdings: Floats, states: Floats, rows: Ints, values: Floats) -> None:
    for row in rows:
        total, target = _sum_exp(holdings, states[row]), values[row]
        for i in range(total.size):
            target[i] = total[i]
