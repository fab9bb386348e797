"""Continuous barriers under Black and Scholes, by the method of images.

Let x = log(U / spot) have the mean m and the variance w at maturity. Among the paths that never leave (l, u), its
density is the plain one less those of its reflections: an image that starts at c has the weight ± exp(m c / w). One
level has one image, which gives Reiner and Rubinstein's (1991) formulas, and two have a series, which is Kunitomo and
Ikeda's (1992). Weights and tails are multiplied as logarithms, since at a low volatility each overflows alone.
"""

import math
from typing import Self

import numpy as np
from scipy import special

from stratprice.contracts.events import Watch
from stratprice.engines.analytic.formula import NOTHING, ROUNDING, Flat, Formula, Value, discount
from stratprice.engines.analytic.laws import Lognormal
from stratprice.engines.analytic.pieces import Piece, final_events, pieces_of
from stratprice.kernels.compiler import Floats
from stratprice.risk.trade import Trade

_REACH = 9.0  # Deviations. An image that is further from the corridor adds under 1e-17 of the first.
_NARROWEST = 0.01  # Deviations between two levels. A narrower corridor would take thousands of images.

_Payments = dict[float | None, list[Piece]]


class Images(Formula):
    name = "images"

    def __init__(self, watch: Watch, if_never_hit: _Payments, if_hit: _Payments) -> None:
        self._watch = watch
        self._if_never_hit = if_never_hit
        self._if_hit = if_hit

    @classmethod
    def of(cls, trade: Trade) -> Self | None:
        events = trade.events
        life = trade.contract.life
        if events is None or (watch := events.watch) is None or not Flat.holds_for(trade):
            return None
        if watch.start > 0 or watch.end < life or (final := final_events(events, life)) is None:
            return None
        if watch.lower > 0 and math.log(watch.upper / watch.lower) < _NARROWEST * trade.deviations[0]:
            return None
        ((_, successor),) = watch.turns
        if_hit = {} if successor is None else pieces_of(final, events.legs, successor)
        if watch.rebate and watch.rebate_at is not None:
            if_hit.setdefault(watch.rebate_at, []).append(Piece(-math.inf, math.inf, watch.rebate, 0.0))
        return cls(watch, pieces_of(final, events.legs, leg=0), if_hit)

    def price(self, trade: Trade) -> Value:
        watch = self._watch
        corridor = _Corridor(Flat.of(trade), watch.lower, watch.upper)
        total = NOTHING
        for payments, mean in ((self._if_never_hit, corridor.if_never_hit), (self._if_hit, corridor.if_hit)):
            for time, pieces in payments.items():
                for piece in pieces:
                    total = total.plus(mean(piece), discount(trade, trade.contract.life if time is None else time))
        if watch.rebate and watch.rebate_at is None:
            total = total.plus(corridor.paid_at_hit(), watch.rebate)
        return total


class _Corridor:
    def __init__(self, flat: Flat, lower: float, upper: float) -> None:
        self._flat = flat
        self._lower = lower
        self._upper = upper
        self._mean = flat.growth - flat.variance / 2
        self._deviation = math.sqrt(flat.variance)
        self._plain = Lognormal(flat.spot * math.exp(flat.growth), flat.variance)
        self._levels = [self._state(level) for level in (lower, upper) if 0 < level < math.inf]

    def _state(self, level: float) -> float:
        return math.log(level / self._flat.spot) if level > 0 else -math.inf

    def _shifts(self) -> Floats:
        """The multiples of twice the corridor's width by which images repeat. One level has only 0."""
        if len(self._levels) < 2:
            return np.zeros(1)
        period = 2 * (self._levels[1] - self._levels[0])
        count = math.ceil(_REACH * self._deviation / period) + 1
        return period * np.arange(-count, count + 1, dtype=float)

    def if_never_hit(self, piece: Piece) -> Value:
        inside = piece.within(self._lower, self._upper)
        return self._plain.mean(inside).plus(self._reflected(inside), -1.0)

    def if_hit(self, piece: Piece) -> Value:
        """It is summed by itself, since a small knock-in would be lost in the plain option less the knock-out."""
        below = self._plain.mean(piece.within(-math.inf, self._lower))
        above = self._plain.mean(piece.within(self._upper, math.inf))
        return below.plus(above).plus(self._reflected(piece.within(self._lower, self._upper)))

    def _reflected(self, piece: Piece) -> Value:
        """The mean of a piece within the corridor, on the paths that have left it and come back."""
        if piece.low >= piece.high or piece.high <= 0 or not self._levels:
            return NOTHING
        variance = self._flat.variance
        shifts = self._shifts()
        starts = np.concatenate([2 * self._levels[0] + shifts, shifts[shifts != 0]])
        signs = np.where(np.arange(len(starts)) < len(shifts), 1.0, -1.0)
        total = NOTHING
        for amount, power in ((piece.cash, 0.0), (piece.units * self._flat.spot, 1.0)):
            log_weights = self._mean * starts / variance + power * (starts + self._flat.growth)
            centres = starts + self._mean + power * variance
            lows = (self._state(piece.low) - centres) / self._deviation
            highs = (self._state(piece.high) - centres) / self._deviation
            # The mass between two scores, from the tail that it lies in.
            nearer, further = np.where(lows > 0, [-lows, -highs], [highs, lows])
            for scores, sign in ((nearer, 1.0), (further, -1.0)):
                total = total.plus(self._summed(log_weights, scores, signs), sign * amount)
        return total

    def paid_at_hit(self) -> Value:
        """The value of 1. Without drift, a passage over d is worth Σ± exp(± γ d) Φ(−(d ± γ w) / √w) by maturity.

        Here γ² = m² / w² + 2 interest / w. A negative rate can make γ imaginary, and the sum is still real.
        """
        variance = self._flat.variance
        gamma = np.emath.sqrt((self._mean / variance) ** 2 + 2 * self._flat.interest / variance)
        total = NOTHING
        for level in self._levels:
            passages = abs(level) + self._shifts()
            distances = np.abs(passages)
            for side in (-gamma, gamma):
                log_weights = self._mean * level / variance + side * distances
                scores = -(distances + side * variance) / self._deviation
                total = total.plus(self._summed(log_weights, scores, np.sign(passages)))
        return total

    def _summed(self, log_weights: Floats, scores: Floats, signs: Floats) -> Value:
        """Σ sign × weight × Φ(score)."""
        log_tails = special.log_ndtr(scores)
        terms = np.exp(log_weights + log_tails)
        steepness = (1 + np.abs(scores)) * (1 + 1 / self._deviation) + abs(self._mean) / self._flat.variance
        exponents = np.where(terms != 0, np.abs(log_weights) + np.abs(log_tails) + np.isfinite(scores) * steepness, 0.0)
        bound = ROUNDING * np.abs(terms) @ (1 + np.nan_to_num(exponents))
        return Value(float(signs @ terms.real), float(bound))
