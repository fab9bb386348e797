"""From the first guess to near the solution, on rough prices; and a look further off, for another solution.

It follows secants for as long as they lead somewhere. If they do not, it scans ever further from the guess.
"""

import math
from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import NamedTuple

from stratprice.tasks.solving.points import Point, Slope, brackets, interpolated, nearest_first, secant, slope_at
from stratprice.tasks.unknown import Unknown

FIRST_STEP = 0.1  # Of the unknown's scale.
SAME_VALUE = 1e-9  # Of that scale. Prices that still differ across so little have a jump between them.
_SCALE_OF_ZERO = 0.1  # For a first guess of 0, which is usually of a rate or a fraction.
_NEAR_ENOUGH = 0.3  # Of a rough price's half-width: to come nearer would be to chase its error.
_LONGEST_STEP = 30.0  # Times the span of the points so far, since a secant on a nearly flat stretch leads anywhere.
_MOST_SECANTS = 12  # Before there is a bracket.
_MOST_STEPS = 100  # Within one. At least every other step halves it.
_MOST_RETREATS = 8  # Halvings of a step to a value that is refused.
_FAR = 10.0  # Times the solution or the guess: how far off another solution is looked for.
_DEGENERATE = (0.0, 1.0)  # Limits at which a model often is so, as those of a volatility and of a correlation.
_NEAR_THE_EDGE = 0.01  # Of the way from such a limit to the solution.
_GOOD_SLOPE = 0.1  # Its error. One that is worse is measured again, nearer to the solution.
_SLOPE_WIDTHS = 8.0  # Half-widths of the price, between the points that measure it.
_BESIDE = 8.0  # Times the step between those: how far off a price may be, and still show the slope at the solution.
_FLATTER = 0.5  # Of the slope. With less on one side, there is a kink nearby.
_LEAST_STEP = math.sqrt(SAME_VALUE)  # Of the scale, between those points.
# Multiples and fractions of the guess that a scan tries. It goes on to the last only while the price stands still.
_RUNGS = (1.25, 1.6, 2.0, 3.0, 5.0, 10.0, 30.0, 100.0)
_FAR_RUNGS = (300.0, 1e3, 3e3, 1e4, 3e4, 1e5, 1e6)
_STILL = 0.01  # Of the miss: a price that has moved by less stands still.
_EVEN_POINTS = 16  # That a scan adds where both limits are within its reach.
_PEAK_STEPS = 14  # Halvings of the two gaps beside a peak, in turn.


class Lead(NamedTuple):
    """Where to run first."""

    value: float
    slope: Slope | None = None
    is_crossing: bool = False
    """The price is known to pass through the target, at about that slope."""
    others: tuple[float, ...] = ()
    """Roughly the other values that give the price."""
    fault: str | None = None
    """Why no value seems to give the price. `value` is then the one that comes nearest."""


def scale_of(unknown: Unknown) -> float:
    return min(abs(unknown.guess) or _SCALE_OF_ZERO, unknown.greatest - unknown.least)


def range_of(points: list[Point]) -> str:
    """The prices that can be had, as a clause."""
    lowest, *_, highest = sorted([*points, points[0]], key=lambda point: point.price)
    tried = f"from {min(points).value:.6g} to {max(points).value:.6g}"
    if not lowest.differs_from(highest) and highest.price - lowest.price <= lowest.width:
        return f"the price does not move with it, and is {lowest.shown} for all values {tried}"
    prices = f"from {lowest.shown} (at {lowest.value:.6g}) to {highest.shown} (at {highest.value:.6g})"
    return f"values {tried} give prices {prices}"


def jump_between(low: Point, high: Point) -> str:
    return f"the price jumps from {low.shown} to {high.shown} at {high.value:.6g}"


class Survey:
    def __init__(self, sketch: Callable[[float], Point | None], unknown: Unknown, target: float) -> None:
        """`sketch` gives None for a value that cannot be priced. The first guess can."""
        self._sketch = sketch
        self._unknown = unknown
        self._target = target
        self._scale = scale_of(unknown)
        self._points: list[Point] = []

    def lead(self) -> Lead:
        root = self._followed()
        if root is None and not self._brackets():
            self._scan()
        if root is None and not self._brackets():
            self._look_further(self._unknown.guess)
        if root is None and self._brackets():
            root = self._closed_in(self._brackets()[0])
        if root is not None and not self._is_plain(root):
            self._look_beside(root)
            if not self._unknown.is_monotone:
                self._look_further(root)
        roots = [] if root is None else [root]
        for low, high in self._brackets(self._clear_points()):
            if root is None or not low.value <= root <= high.value:
                roots += [other for other in [self._closed_in((low, high))] if other is not None]
        if not roots:
            return self._nearest_miss()
        root, *others = sorted(roots, key=lambda own: abs(own - self._unknown.guess))
        slope = self._slope_at(root)
        return Lead(root, slope, self._is_plain(root) or self._is_crossing(root, slope), tuple(others))

    # The points so far.

    def _at(self, value: float) -> Point | None:
        point = self._sketch(self._unknown.limited(value))
        if point is not None and point not in self._points:
            self._points.append(point)
        return point

    def _towards(self, value: float, start: float) -> Point | None:
        """The point at this value or, if that is refused, part of the way there."""
        value = self._unknown.limited(value)
        for _ in range(_MOST_RETREATS):
            if (point := self._at(value)) is not None:
                return point
            value = (value + start) / 2
        return None

    def _miss(self, point: Point) -> float:
        return abs(point.price - self._target)

    def _clear_points(self) -> list[Point]:
        return [point for point in self._points if point.misses(self._target)]

    def _brackets(self, points: list[Point] | None = None) -> list[tuple[Point, Point]]:
        """The nearest to the first guess comes first."""
        found = brackets(self._points if points is None else points, self._target)
        return sorted(found, key=lambda pair: min(abs(end.value - self._unknown.guess) for end in pair))

    def _aim(self, anchor: Point) -> tuple[float | None, bool]:
        """Where the points around this one put the solution, and whether they agree on that."""
        if self._miss(anchor) <= _NEAR_ENOUGH * anchor.width:
            return anchor.value, True
        near = nearest_first(self._points, anchor.value)[:3]
        if not (values := interpolated(near, self._target)):
            return None, False
        *rougher, value = values
        if not rougher or abs(value - anchor.value) > abs(near[1].value - anchor.value) / 2:
            return value, False
        return value, abs((value - rougher[0]) * secant(anchor, near[1])) <= _NEAR_ENOUGH * anchor.width

    # Towards a solution.

    def _followed(self) -> float | None:
        """The solution, if secants lead to it without ever passing it."""
        guess = self._unknown.guess
        self._at(guess)
        for side in (1, -1):
            if len(self._points) < 2:
                self._towards(guess + side * FIRST_STEP * self._scale, guess)
        for _ in range(_MOST_SECANTS):
            if len(self._points) < 2 or self._brackets():
                break
            best = min(self._points, key=self._miss)
            value, is_agreed = self._aim(best)
            if value is None or (is_agreed and value == self._unknown.limited(value)):
                return value
            point = self._towards(self._restrained(value, best.value), best.value)
            if point is None or self._miss(point) >= self._miss(best):
                break
        return None

    def _restrained(self, value: float, start: float) -> float:
        longest = _LONGEST_STEP * (max(self._points).value - min(self._points).value)
        value = min(max(value, start - longest), start + longest)
        edge = self._unknown.limited(value)
        return value if edge == value else edge + (start - edge) / _FAR

    def _closed_in(self, bracket: tuple[Point, Point]) -> float | None:
        """The solution within a bracket, or None if the price jumps over the target there."""
        low, high = bracket
        gaps = [math.inf, math.inf]
        for _ in range(_MOST_STEPS):
            best = min(low, high, key=self._miss)
            value, is_agreed = self._aim(best)
            if value is not None and is_agreed and low.value <= value <= high.value:
                return value
            if high.value - low.value <= SAME_VALUE * self._scale:
                break
            is_slow = self._miss(best) > gaps[-2] / 2
            gaps.append(self._miss(best))
            if value is None or is_slow or not low.value < value < high.value:
                value = (low.value + high.value) / 2
            if (point := self._at(value)) is None:
                break
            low, high = (point, high) if (point.price > self._target) == (low.price > self._target) else (low, point)
        return None if best.misses(self._target) else best.value

    def _scan(self) -> None:
        """It ends as soon as two prices lie on either side of the target."""
        sides = zip_longest(self._outwards(1), self._outwards(-1))
        for steps in (sides, self._evenly(), self._up_the_peak()):
            if any(self._brackets() for _ in steps):
                return

    def _rungs(self, side: int, multiples: tuple[float, ...]) -> list[float]:
        guess = self._unknown.guess
        if side * guess >= 0:
            return [guess + side * self._scale * (multiple - 1) for multiple in multiples]
        beyond = [side * self._scale * multiple / _FAR for multiple in multiples]
        return [*(guess / multiple for multiple in multiples), 0.0, *beyond]

    def _outwards(self, side: int) -> Iterator[None]:
        """From the guess to one side. Where values begin to be refused, it closes in on the last that is not."""
        last = self._unknown.guess
        for multiples in (_RUNGS, _FAR_RUNGS):
            if multiples is _FAR_RUNGS and not self._stands_still():
                return
            for value in map(self._unknown.limited, self._rungs(side, multiples)):
                if self._unknown.is_monotone and self._leads_away(side):
                    return
                if self._at(value) is None:
                    yield from self._up_to(value, last)
                    return
                last = value
                yield None

    def _leads_away(self, side: int) -> bool:
        """Whether a price that moves only one way does so away from the target on this side, or has come to rest."""
        *inner, outer = sorted(self._points)[::side]
        if not inner or not outer.differs_from(inner[0]):
            return False
        is_at_rest = abs(outer.price - inner[-1].price) + outer.width <= _STILL * self._miss(outer)
        return self._miss(outer) > self._miss(inner[0]) or (is_at_rest and not outer.differs_from(inner[-1]))

    def _stands_still(self) -> bool:
        misses = list(map(self._miss, self._points))
        return max(misses) - min(misses) <= _STILL * min(misses)

    def _up_to(self, refused: float, taken: float) -> Iterator[None]:
        for _ in range(_MOST_RETREATS):
            middle = (refused + taken) / 2
            refused, taken = (middle, taken) if self._at(middle) is None else (refused, middle)
            yield None

    def _evenly(self) -> Iterator[Point | None]:
        least, greatest = self._unknown.least, self._unknown.greatest
        if greatest - least <= _RUNGS[-1] * self._scale:
            for number in range(1, _EVEN_POINTS):
                yield self._at(least + (greatest - least) * number / _EVEN_POINTS)

    def _up_the_peak(self) -> Iterator[Point | None]:
        """The price that is nearest to the target may stand beside one that is nearer still."""
        for _ in range(_PEAK_STEPS):
            ordered = sorted(self._points)
            place = ordered.index(best := min(ordered, key=self._miss))
            beside = ordered[max(place - 1, 0) : place + 2]
            if len(beside) < 3 or all(abs(best.price - own.price) <= best.width for own in beside):
                return
            yield self._at((best.value + nearest_first(beside, best.value)[-1].value) / 2)

    def _nearest_miss(self) -> Lead:
        for low, high in self._brackets():
            return Lead(min(low, high, key=self._miss).value, fault=jump_between(low, high))
        return Lead(min(self._points, key=self._miss).value, fault=range_of(self._points))

    # Around a solution.

    def _is_plain(self, root: float) -> bool:
        """Whether the price is smooth and monotone in the unknown, and has a clear slope here."""
        slope = slope_at(root, self._points)
        return self._unknown.is_smooth and slope is not None and slope.error <= _GOOD_SLOPE

    def _is_crossing(self, root: float, slope: Slope | None) -> bool:
        """Whether the price clearly leaves the target on each side, and on neither far more slowly than this."""
        around = [pair for pair in self._brackets(self._clear_points()) if pair[0].value <= root <= pair[1].value]
        if not (around and slope):
            return False
        return all(self._miss(end) >= _FLATTER * abs(slope.size * (end.value - root)) for end in around[0])

    def _look_further(self, root: float) -> None:
        """One price far off on each side. If the price turns once, one of them shows that it comes back."""
        unknown = self._unknown
        reach = _FAR * max(abs(root), self._scale)
        for side, edge in ((1, unknown.greatest), (-1, unknown.least)):
            if abs(edge) > reach:
                edge = side * reach if side * root >= 0 else 0.0
            far = edge + _NEAR_THE_EDGE * (root - edge) * (abs(edge) in _DEGENERATE)
            if all(side * (far - point.value) > 0 for point in self._points):
                self._towards(far, root)

    def _look_beside(self, root: float) -> None:
        """A clear price near the solution on each side, since a slope from one side does not show a kink."""
        nearest, *others = nearest_first(self._points, root)
        if not others or not (size := secant(nearest, others[-1])):
            return
        step = self._step_for(nearest.width, slope_at(root, self._points) or Slope(size, 1.0))
        reach = max(_BESIDE * step, FIRST_STEP * self._scale)
        for side in (1, -1):
            if not any(0 < side * (point.value - root) <= reach for point in self._clear_points()):
                self._towards(root + side * step, root)

    def _step_for(self, width: float, slope: Slope) -> float:
        """One over which the price moves clearly by more than this half-width."""
        return min(max(_SLOPE_WIDTHS * width / abs(slope.size), _LEAST_STEP * self._scale), self._scale)

    def _slope_at(self, root: float) -> Slope | None:
        slope = slope_at(root, self._points)
        for side in (1, -1):
            if slope is not None and slope.error > _GOOD_SLOPE:
                nearest, second, *_ = nearest_first(self._points, root)
                self._towards(root + side * self._step_for(min(nearest.width, nearest.width_from(second)), slope), root)
                slope = slope_at(root, self._points)
        return slope
