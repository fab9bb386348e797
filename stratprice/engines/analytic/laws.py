"""The mean of a piece under the law of the underlying on one date."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from stratprice.engines.analytic.formula import NOTHING, ROUNDING, Value, rounded
from stratprice.engines.analytic.pieces import Piece


class Cut(NamedTuple):
    """E[cash + units × U; U ≥ level] = tail + cash if `holds_cash` + units × forward if `holds_units`.

    The tail is the small side, with its sign. The rest is kept apart so that it cancels exactly between two cuts.
    """

    tail: Value
    holds_cash: bool
    holds_units: bool


class Law(ABC):
    """The law of an underlying that is never negative."""

    forward: float

    @abstractmethod
    def mean(self, piece: Piece) -> Value: ...


class Mixture(Law):
    def __init__(self, laws: Sequence[Law], weights: Sequence[float], left_out: float) -> None:
        """`left_out` bounds the chance of the laws beyond either end of these, and their share of the forward."""
        self._terms = list(zip(laws, weights, strict=True))
        self._left_out = left_out
        self.forward = sum(weight * law.forward for law, weight in self._terms)

    def mean(self, piece: Piece) -> Value:
        total = Value(0.0, 2 * self._left_out * (abs(piece.cash) + abs(piece.units) * self.forward))
        for law, weight in self._terms:
            value, bound = law.mean(piece)
            # A Poisson weight is the exponential of terms as large as its count, and has their rounding.
            total = total.plus(Value(value, bound + ROUNDING * len(self._terms) ** 2 * abs(value)), weight)
        return total


class CutLaw(Law, ABC):
    """A law whose means are differences of its tails."""

    @abstractmethod
    def _cut(self, level: float, cash: float, units: float) -> Cut:
        """The level is positive and finite."""

    def _cut_anywhere(self, level: float, cash: float, units: float) -> Cut:
        return self._cut(level, cash, units) if 0 < level < math.inf else Cut(NOTHING, level <= 0, level <= 0)

    def mean(self, piece: Piece) -> Value:
        low, high, cash, units = piece
        if low >= high:
            return NOTHING
        start = self._cut_anywhere(low, cash, units)
        end = self._cut_anywhere(high, cash, units)
        mean = start.tail.plus(end.tail, -1.0)
        if start.holds_cash != end.holds_cash:
            mean = mean.plus(rounded(cash), start.holds_cash - end.holds_cash)
        if start.holds_units != end.holds_units:
            mean = mean.plus(rounded(units * self.forward), start.holds_units - end.holds_units)
        return mean


def normal_tail(z: float) -> float:
    """P(Z > z), to full relative accuracy. It needs no compiled kernel, so a first European does not wait for one."""
    return math.erfc(z * math.sqrt(0.5)) / 2


class Lognormal(CutLaw):
    """Black's (1976)."""

    def __init__(self, forward: float, variance: float) -> None:
        self.forward = forward
        self.deviation = math.sqrt(variance)

    def _score(self, level: float) -> float:
        """−d₂: how many deviations the level lies above the median."""
        return (math.log(level) - math.log(self.forward)) / self.deviation + self.deviation / 2

    def _rounding_at(self, score: float) -> float:
        """The relative error of a tail or a density. The forward's own rounding counts in deviations."""
        size = 1 + abs(score) + self.deviation
        return ROUNDING * size * (size + (1 + abs(math.log(self.forward))) / self.deviation)

    def _cut(self, level: float, cash: float, units: float) -> Cut:
        score = self._score(level)
        is_low = level < self.forward
        side = -1.0 if is_low else 1.0
        of_cash = cash * normal_tail(side * score)
        of_units = units * self.forward * normal_tail(side * (score - self.deviation))
        bound = self._rounding_at(score) * (abs(of_cash) + abs(of_units))
        return Cut(Value(side * (of_cash + of_units), bound), is_low, is_low)

    def slopes(self, piece: Piece) -> tuple[Value, Value]:
        """F ∂/∂F and F² ∂²/∂F² of the piece's mean, where F is the forward."""
        low, high, cash, units = piece
        first, first_bound = self.mean(Piece(low, high, 0.0, units))
        second = second_bound = 0.0
        for level, sign in ((low, 1.0), (high, -1.0)):
            if 0 < level < math.inf:
                score = self._score(level)
                density = math.exp(-score * score / 2) / (math.sqrt(2 * math.pi) * self.deviation)
                rounding = self._rounding_at(score) * density
                jump = cash + units * level
                bend = units * level + jump * (score / self.deviation - 1)
                first += sign * density * jump
                second += sign * density * bend
                first_bound += rounding * abs(jump)
                second_bound += rounding * (abs(bend) + abs(jump) / self.deviation)  # The last is the score's own.
        return Value(first, first_bound), Value(second, second_bound)

    def slopes_of_bend(self, piece: Piece) -> tuple[Value, Value]:
        """The same two derivatives of F² ∂²/∂F² of the mean.

        At each end that is a sum of terms φ(z) Heₙ(z), which F ∂/∂F turns into φ(z) Heₙ₊₁(z) over the deviation.
        """
        low, high, cash, units = piece
        first = second = NOTHING
        deviation = self.deviation
        for level, sign in ((low, 1.0), (high, -1.0)):
            if 0 < level < math.inf:
                z = self._score(level)
                density = math.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * deviation)
                jump = (cash + units * level) / deviation
                size = abs(cash) + (abs(cash) + abs(units * level)) / deviation
                rounding = self._rounding_at(z) * size * (1 + abs(z)) ** 3
                once = Value(jump * (z * z - 1) - cash * z, rounding).times(1 / deviation)
                twice = Value(jump * z * (z * z - 3) - cash * (z * z - 1), rounding).times(1 / deviation**2)
                first = first.plus(once, sign * density)
                second = second.plus(twice.plus(once, -1.0), sign * density)
        return first, second
