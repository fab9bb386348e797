"""The quotes of one expiry as Black volatilities, and how far a model is from them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stratprice.kernels import black
from stratprice.kernels.compiler import Flags, Floats, Ints
from stratprice.kernels.elementary import TINY

_NEIGHBOURS = 5  # Quotes, whose difference leaves nothing of a cubic smile.
_MIDDLE_SIZE = 0.6934  # Of a standard Gaussian: the mean of its size between that size's quartiles.
# Within a spread, a squared error counts for this share. With none, a fit would lean on one edge of every spread.
_WITHIN_SPREAD = 0.1
_CORE = 0.7  # Of a spread. Errors count in full from there on, so that a fit which is pressed still ends within it.
_NARROWEST_SHARE = 0.25  # Of a smile's quotes, which have the full weight.
_NARROW_SPREAD = 2e-3  # In volatility. A quote with a narrower one is no more certain for that.

OF_THE_MIDDLE = np.array([[0.0], [1.0], [0.0]])
"""The weights of `Smile.sides` in what reads only the middles."""


@dataclass(frozen=True)
class Smile:
    """The quotes of one expiry that can be used, in order of strike."""

    time: float
    growth: float
    """The factor by which the forward grows from today, cash dividends aside."""
    forward: float
    places: Ints
    """Where its quotes stand among all of the asset's."""
    strikes: Floats
    volatilities: Floats
    bids: Floats
    asks: Floats
    """These two are volatilities too. A quote with no spread is its own bid and ask."""
    pinned_weights: Floats | None = None
    """Those that it had before `pinned` closed its spreads."""

    @cached_property
    def moneyness(self) -> Floats:
        return np.log(self.strikes / self.forward)

    @property
    def deviations(self) -> Floats:
        return np.asarray(self.volatilities * self.time**0.5)

    @cached_property
    def central_volatility(self) -> float:
        """The volatility at the forward, or at the nearest strike if all lie on one side of it."""
        return float(np.interp(0.0, self.moneyness, self.volatilities))

    @property
    def central_shares(self) -> Floats:
        """(quotes): each one's weight in the central volatility."""
        counts = np.arange(len(self.strikes))
        return np.asarray(np.maximum(1 - np.abs(counts - np.interp(0.0, self.moneyness, counts)), 0.0))

    @property
    def central_deviation(self) -> float:
        return float(self.central_volatility * self.time**0.5)

    @property
    def spreads(self) -> Floats:
        return self.asks - self.bids

    @cached_property
    def weights(self) -> Floats:
        """At most 1. They fall in proportion as a spread is wider than the narrowest quarter of the smile's."""
        if self.pinned_weights is not None:
            return self.pinned_weights
        return np.asarray(self._usual_spread / np.maximum(self.spreads, self._usual_spread))

    @cached_property
    def _usual_spread(self) -> float:
        return (
            max(float(np.quantile(self.spreads, _NARROWEST_SHARE)), _NARROW_SPREAD)
            if self.spreads.any()
            else _NARROW_SPREAD
        )

    @property
    def sides(self) -> Floats:
        """(3, quotes): the bids, the middles and the asks."""
        return np.array([self.bids, self.volatilities, self.asks])

    def only(self, chosen: Flags | Ints) -> Self:
        names = ("places", "strikes", "volatilities", "bids", "asks")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def shifted(self, amount: float) -> Self:
        return replace(self, volatilities=self.volatilities + amount, bids=self.bids + amount, asks=self.asks + amount)

    def pinned(self, fitted: Floats) -> Self:
        """Each spread closed on the point of it that is nearest to the fit.

        A Greek's small move would be lost within a spread, and would meet a wall at its edge.
        """
        points = np.clip(fitted, self.bids, self.asks)
        return replace(self, volatilities=points, bids=points, asks=points, pinned_weights=self.weights)

    def volatilities_of(self, prices: Floats) -> Floats:
        """The Black volatilities of these prices of its options that are out of the money, per unit of forward."""
        return np.asarray(black.implied_deviations(self.moneyness, prices, self.deviations) / self.time**0.5)

    def errors(self, fitted: Floats) -> Floats:
        """How far these volatilities lie beyond the spreads."""
        return np.asarray(fitted - np.clip(fitted, self.bids, self.asks))

    def residuals(self, fitted: Floats) -> tuple[Floats, Floats]:
        """What a fit squares and sums, and the slope of each in its fitted volatility.

        With e the distance from the middle and x that beyond the core of the spread, a residual's square is
        weight² (w e² + (1 − w) x²). With no spread that is e².
        """
        from_middle = fitted - self.volatilities
        core = _CORE * (self.bids - self.volatilities), _CORE * (self.asks - self.volatilities)
        beyond = from_middle - np.clip(from_middle, *core)
        share = np.where(self.spreads > 0, np.abs(beyond) / (np.abs(from_middle) + TINY), 1.0)
        gain = np.sqrt(_WITHIN_SPREAD + (1 - _WITHIN_SPREAD) * share**2)
        slopes = (_WITHIN_SPREAD + (1 - _WITHIN_SPREAD) * share) / gain
        return self.weights * gain * from_middle, self.weights * slopes

    def pulls(self, fitted: Floats, is_scaled: bool) -> "Pulls":
        """Those of `residuals`, at these fitted volatilities."""
        from_middle = fitted - self.volatilities
        is_bare = self.spreads <= 0
        is_below = ~is_bare & (from_middle < _CORE * (self.bids - self.volatilities))
        is_above = ~is_bare & (from_middle > _CORE * (self.asks - self.volatilities))
        stiffnesses = self.weights**2 * np.where(is_bare | is_below | is_above, 1.0, _WITHIN_SPREAD)
        of_edge = (1 - _WITHIN_SPREAD) * _CORE
        gains = np.array([of_edge * is_below, 1 - of_edge * (is_below | is_above), of_edge * is_above])
        return Pulls(self, stiffnesses, np.multiply(*self.residuals(fitted)) / stiffnesses, gains, is_scaled)

    def spread_slopes(self, slopes: Floats) -> Floats:
        """(quotes, columns): slopes in the spreads, from those in the logarithms of the weights."""
        is_wide = (self.weights < 1)[:, None]
        place = _NARROWEST_SHARE * (len(slopes) - 1)
        shares = np.maximum(1 - np.abs(np.argsort(np.argsort(self.spreads)) - place), 0.0)  # Of each in the quantile.
        usual = self._usual_spread
        of_usual = (usual > _NARROW_SPREAD) * np.sum(is_wide * slopes, axis=0) / usual
        return np.asarray(np.outer(shares, of_usual) - is_wide * slopes / np.maximum(self.spreads, usual)[:, None])


def by_smile(smiles: list[Smile], values: Floats) -> list[Floats]:
    """Split one value for each quote."""
    return np.split(values, np.cumsum([len(smile.strikes) for smile in smiles[:-1]], dtype=int))


class Pulls(NamedTuple):
    """To first order, a smile's quotes pull a fit as springs would. A quote's *rise* is that of its spring's end."""

    smile: Smile
    stiffnesses: Floats
    errors: Floats
    """How far each spring is stretched."""
    gains: Floats
    """(3, quotes): the rise for each of the quote's `sides`. A weight that falls is a rise towards the fit, too."""
    is_scaled: bool
    """Whether the fit scales the weights, so that their squares add up to 1."""

    @property
    def _shares(self) -> Floats:
        squares = self.smile.weights**2
        return np.asarray(self.is_scaled * squares / squares.sum())

    def rises(self, moved: Smile) -> Floats:
        of_weights = np.log(moved.weights / self.smile.weights)
        of_sides = np.sum(self.gains * (moved.sides - self.smile.sides), axis=0)
        return np.asarray(of_sides - 2 * self.errors * (of_weights - self._shares @ of_weights))

    def by_side(self, slopes: Floats) -> Floats:
        """(3, quotes, columns): slopes in the `sides`, from those in the rises. It is the transpose of `rises`."""
        of_weights = -2 * self.errors[:, None] * slopes
        of_spreads = self.smile.spread_slopes(of_weights - np.outer(self._shares, of_weights.sum(axis=0)))
        return np.asarray(self.gains[:, :, None] * slopes + np.array([-of_spreads, 0 * of_spreads, of_spreads]))


def relative_noise(smiles: list[Smile]) -> tuple[float, Floats]:
    """A quote's standard error over its size, from the fourth differences, and its slope in each; 0 if there are none.

    It takes the middle half of their sizes. A median would hang on five quotes, whose risk would then be mostly this.
    """
    logs = np.log(np.concatenate([smile.volatilities for smile in smiles]))
    stencils = []
    windows = []
    first = 0
    for smile in smiles:
        if len(smile.strikes) >= _NEIGHBOURS:
            places = sliding_window_view(smile.moneyness, _NEIGHBOURS)
            weights = 1 / np.prod(places[:, :, None] - places[:, None, :] + np.eye(_NEIGHBOURS), axis=2)
            stencils.append(weights / np.linalg.norm(weights, axis=1, keepdims=True))
            windows.append(sliding_window_view(first + np.arange(len(smile.strikes)), _NEIGHBOURS))
        first += len(smile.strikes)
    if not stencils:
        return 0.0, 0 * logs
    quotes = np.vstack(windows)
    differences = np.sum(np.vstack(stencils) * logs[quotes], axis=1)
    ranks = np.argsort(np.argsort(np.abs(differences)))
    shares = 2 * np.diff(np.clip(np.linspace(0.0, 1.0, len(ranks) + 1), 0.25, 0.75))[ranks]
    signed = shares * np.sign(differences) / _MIDDLE_SIZE
    slopes = np.bincount(quotes.ravel(), np.ravel(signed[:, None] * np.vstack(stencils)), len(logs))
    return float(signed @ differences), slopes / np.exp(logs)
