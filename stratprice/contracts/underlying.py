"""The one series that an option is written on, made from the assets' paths."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from stratprice.dynamics.cash import STATE_OF_ZERO
from stratprice.dynamics.model import Model
from stratprice.dynamics.paths import Paths, per_path
from stratprice.kernels.compiler import Floats, Ints, kernel
from stratprice.kernels.elementary import TINY, exp, log
from stratprice.kernels.linear import combine

Basket = Literal["weighted", "best_of", "worst_of"]

# A log price is capped here before it is exponentiated. Doubles end near e^709, so the price's square stays finite.
HIGHEST_STATE = 300.0
_HIGHEST_STATE_IN_A_VARIANCE = 100.0  # Lower, since a variance is a price's square already, and is multiplied again.

_COMBINED: dict[Basket, Callable[..., Any]] = {"weighted": np.sum, "best_of": np.max, "worst_of": np.min}


def state_of(price: Floats | float, scale: Floats | float | None) -> Floats:
    """The state that stands for this price on a track of this scale. It is the inverse of `Track.price`."""
    prices = np.atleast_1d(np.asarray(price, float))
    if scale is None:
        return prices
    return np.where(prices > 0, np.log(np.maximum(prices, TINY) / scale), STATE_OF_ZERO)


@dataclass(frozen=True)
class Track:
    """A block of paths of one series, which may be an asset or a basket."""

    states: Floats
    """(dates, paths). A basket's states are filled in only on the rows that were asked for."""
    scale: float | None
    """The price is scale × exp(state). With None, the price is the state itself."""
    variances: Callable[[], Floats] | None
    """It gives (steps, paths or 1): the variance of the bridge between dates. It is None where paths jump."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    """The range of a state that is a price. A bridge's extreme may stray outside, and is then clipped."""

    def price(self, states: Floats) -> Floats:
        """The prices for which these states stand. Those on one row are `track.price(track.states[row])`."""
        if self.scale is None:
            return np.clip(states, *self.bounds)
        return self.scale * np.exp(np.minimum(states, HIGHEST_STATE))

    def weighted_sum(self, weights: Floats) -> Floats:
        """(paths): Σ weight × price over the dates. A date of weight 0 is not read."""
        if self.scale is None:
            return combine(weights, self.states)
        return _sum_exp(weights * self.scale, self.states)

    def weighted_log_sum(self, weights: Floats) -> Floats:
        """(paths): Σ weight × log(price) over the dates."""
        if self.scale is None:
            return _sum_log(weights, self.states)
        return np.asarray(combine(weights, self.states) + weights.sum() * np.log(self.scale))


class Underlying:
    """The sum, the greatest or the least of weight × price over the assets."""

    def __init__(self, model: Model, basket: Basket, weights: Floats) -> None:
        assets = model.market.asset_count
        self._correlations = model.market.correlations
        self._logarithmic = model.dynamics.logarithmic
        self.weights = weights
        self.basket: Basket = basket if assets > 1 else "weighted"
        self.holdings: Floats = weights * model.market.spots
        """(assets): weight × spot."""
        self.single = assets == 1 and weights.item() > 0
        """Whether it is a positive multiple of the only asset."""
        self.today = self.holdings.item() if assets == 1 else float(_COMBINED[self.basket](self.holdings))
        """Its value at today's spots."""
        in_logs = self._logarithmic and (self.single or self.basket != "weighted")
        self.scale = self.today if in_logs else None
        """The scale of its tracks. A weighted sum may be negative, so its states are prices and not logarithms."""

    def at(self, prices: Floats) -> Floats:
        """Its value at these prices, whose last axis is the asset."""
        return np.asarray(_COMBINED[self.basket](self.weights * prices, axis=-1))

    def move_to(self, level: float, asset: int) -> float:
        """The move of one asset's spot that takes today's value to this level, if that asset makes the value."""
        start = self.today if self.basket == "weighted" else self.holdings[asset]
        return float((level - start) / self.weights[asset]) if self.weights[asset] else np.inf

    def track(self, paths: Paths, rows: Ints) -> Track:
        """Its series on these paths. Only the states on `rows` may be read."""
        if not self._logarithmic:
            return self._track_of_price(paths)
        if self.single:
            variances = paths.variances
            return Track(paths.states[:, 0], self.scale, None if variances is None else lambda: variances[:, 0])
        if self.basket == "weighted":
            return self._track_of_sum(paths, rows)
        return self._track_of_leader(paths, rows)

    def blended(self, paths: Paths, width: float) -> Paths:
        """Paths whose best or worst asset has no kink where the lead changes, within this width of the log price."""
        sign = 1.0 if self.basket == "best_of" else -1.0
        offsets = np.log(self.holdings)[:, None]
        leader = sign * width * np.logaddexp.reduce(sign * (paths.states + offsets) / width, axis=1, keepdims=True)
        return replace(paths, states=leader - offsets)

    def _track_of_price(self, paths: Paths) -> Track:
        """Dynamics whose state is the price itself have a single asset."""
        weight = self.weights[0]
        prices = paths.states[:, 0]
        variances = paths.variances
        bridge = None if variances is None else lambda: weight**2 * variances[:, 0]
        bounds = (0.0, np.inf) if weight >= 0 else (-np.inf, 0.0)
        return Track(prices if weight == 1 else weight * prices, None, bridge, bounds)

    def _track_of_sum(self, paths: Paths, rows: Ints) -> Track:
        states = paths.states
        variances = paths.variances
        values = np.empty((len(states), states.shape[2]))
        _fill_basket(self.holdings, states, rows, values)
        return Track(values, None, None if variances is None else lambda: self._variance_of_sum(states, variances))

    def _track_of_leader(self, paths: Paths, rows: Ints) -> Track:
        """The leader is the best asset of a best-of, or the worst of a worst-of."""
        states = paths.states
        variances = paths.variances
        sign = 1.0 if self.basket == "best_of" else -1.0
        offsets = np.log(self.holdings / self.today)
        bridge = (
            None if variances is None else lambda: _variance_of_leader(sign * (states + offsets[:, None]), variances)
        )
        return Track(_leaders(states, offsets, sign, rows), self.scale, bridge)

    def _variance_of_sum(self, states: Floats, variances: Floats) -> Floats:
        """(steps, paths): |Lᵀ d|², where L is the Cholesky factor and d each holding's deviation in mid-step."""
        middles = (states[1:] + states[:-1]) / 2
        growth = np.exp(np.minimum(middles, _HIGHEST_STATE_IN_A_VARIANCE))
        deviations = growth * (self.holdings[:, None] * np.sqrt(variances))
        loadings = self._correlations.cholesky.T @ deviations
        return np.asarray(np.square(loadings).sum(axis=1))


def _variance_of_leader(scores: Floats, variances: Floats) -> Floats:
    """(steps, paths): the variance of the asset that has the highest score in the middle of each step."""
    leader = (scores[1:] + scores[:-1]).argmax(axis=1)
    return np.take_along_axis(per_path(variances, scores.shape[2]), leader[:, None], axis=1)[:, 0]


@kernel
def _leaders(states: Floats, offsets: Floats, sign: float, rows: Ints) -> Floats:
    """The greatest of state + offset over the assets if sign is 1, and the least if it is −1; 0 on other rows."""
    values = np.zeros((len(states), states.shape[2]))
    for row in rows:
        best = values[row]
        best[:] = -sign * np.inf
        for asset in range(offsets.size):
            state = states[row, asset]
            offset = offsets[asset]
            for i in range(best.size):
                best[i] = state[i] + offset if sign * (state[i] + offset - best[i]) > 0.0 else best[i]
    return values


@kernel
def _sum_exp(weights: Floats, rows: Floats) -> Floats:
    total = np.zeros(rows.shape[1])
    for k in range(weights.size):
        weight = weights[k]
        row = rows[k]
        if weight != 0.0:
            for i in range(total.size):
                total[i] += weight * exp(row[i])
    return total


@kernel
def _sum_log(weights: Floats, rows: Floats) -> Floats:
    total = np.zeros(rows.shape[1])
    for k in range(weights.size):
        weight = weights[k]
        row = rows[k]
        if weight != 0.0:
            for i in range(total.size):
                total[i] += weight * (log(row[i]) if row[i] > 0.0 else -np.inf)
    return total


@kernel
def _fill_basket(holdings: Floats, states: Floats, rows: Ints, values: Floats) -> None:
    for row in rows:
        total = _sum_exp(holdings, states[row])
        target = values[row]
        for i in range(total.size):
            target[i] = total[i]
