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
_MEDIAN_SIZE = 0.6745  # Of a standard Gaussian.
# Within a spread, a squared error counts for this share. With none, a fit would lean on one edge of every spread.
_WITHIN_SPREAD = 0.1
_CORE = 0.7  # Of a spread. Errors count in full from there on, so that a fit which is pressed still ends within it.
_NARROW_SPREAD = 2e-3  # In volatility. A quote with a narrower one is no more certain for that.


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

    @property
    def moneyness(self) -> Floats:
        return np.log(self.strikes / self.forward)

    @property
    def deviations(self) -> Floats:
        return np.asarray(self.volatilities * self.time**0.5)

    @property
    def central_volatility(self) -> float:
        """The volatility at the forward, or at the nearest strike if all lie on one side of it."""
        return float(np.interp(0.0, self.moneyness, self.volatilities))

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
        usual = max(float(np.quantile(self.spreads, 0.25)), _NARROW_SPREAD)
        return np.asarray(usual / np.maximum(self.spreads, usual))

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

    def pulls(self, fitted: Floats) -> "Pulls":
        """To first order, at these fitted volatilities."""
        from_middle = fitted - self.volatilities
        is_bare = self.spreads <= 0
        is_below = ~is_bare & (from_middle < _CORE * (self.bids - self.volatilities))
        is_above = ~is_bare & (from_middle > _CORE * (self.asks - self.volatilities))
        stiffnesses = self.weights**2 * np.where(is_bare | is_below | is_above, 1.0, _WITHIN_SPREAD)
        of_edge = (1 - _WITHIN_SPREAD) * _CORE
        gains = np.array([of_edge * is_below, 1 - of_edge * (is_below | is_above), of_edge * is_above])
        return Pulls(stiffnesses, gains + self.gains_by_weight(np.multiply(*self.residuals(fitted)) / stiffnesses))

    def gains_by_weight(self, errors: Floats) -> Floats:
        """(3, quotes): a wider spread weighs less, which is as if its quote had moved towards the fit."""
        is_wide = self.weights < 1
        return np.outer([-2.0, 0.0, 2.0], is_wide * errors / np.where(is_wide, self.spreads, 1.0))


class Pulls(NamedTuple):
    """A quote pulls a fit as a spring would."""

    stiffnesses: Floats
    """(quotes): the second derivative of half its squared residual in the fitted volatility."""
    gains: Floats
    """(3, quotes): a rise of its bid, its middle or its ask alone is worth this rise of all three."""


def relative_noise(smiles: list[Smile]) -> float:
    """A quote's standard error over its size, from the median of the fourth differences; 0 if there are none."""
    sizes = []
    for smile in smiles:
        if len(smile.strikes) >= _NEIGHBOURS:
            places = sliding_window_view(smile.moneyness, _NEIGHBOURS)
            weights = 1 / np.prod(places[:, :, None] - places[:, None, :] + np.eye(_NEIGHBOURS), axis=2)
            differences = np.sum(weights * sliding_window_view(np.log(smile.volatilities), _NEIGHBOURS), axis=1)
            sizes.append(np.abs(differences) / np.linalg.norm(weights, axis=1))
    return float(np.median(np.concatenate(sizes))) / _MEDIAN_SIZE if sizes else 0.0
