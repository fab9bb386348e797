"""Prices at a few values of the unknown, and the roots and slopes that they give."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from stratprice.kernels.elementary import TINY

_CLEAR = 2.3  # Half-widths, beyond which a miss is no accident: 4.5 standard errors at the usual confidence.
_APART = 2.8  # Half-widths of their difference, by which prices must differ to give a slope that is good to a fifth.
_OF_A_SKETCH = 0.15  # Of a difference on common draws: its least half-width, for the bias of a sketch's few time steps.
_ROUNDING = 1e-14  # Of a price. No half-width is taken to be less.


class Point(NamedTuple):
    value: float
    price: float
    width: float
    """Half of the price's interval."""
    noise: tuple[float, ...] = ()
    """A sketch's, if it is on common draws."""

    @staticmethod
    def of(value: float, price: float, width: float, noise: tuple[float, ...] = ()) -> "Point":
        return Point(value, price, max(width, _ROUNDING * abs(price)), noise)

    def misses(self, target: float) -> bool:
        return abs(self.price - target) > _CLEAR * self.width

    def width_from(self, other: "Point") -> float:
        """The half-width of the difference between their prices. On common draws most of the noise cancels."""
        independent = math.hypot(self.width, other.width)
        if not (self.noise and other.noise):
            return independent
        bias = _OF_A_SKETCH * abs(self.price - other.price)
        return min(max(math.dist(self.noise, other.noise), bias, _ROUNDING * abs(self.price)), independent)

    def differs_from(self, other: "Point") -> bool:
        return abs(self.price - other.price) > _APART * self.width_from(other)

    @property
    def shown(self) -> str:
        """Its price, to the digits that are known."""
        if abs(self.price) <= self.width:
            return "0"
        digits = math.ceil(math.log10(abs(self.price) / self.width))
        return f"{float(f'{self.price:.{min(max(digits, 3), 8)}g}'):.10g}"


class Slope(NamedTuple):
    """The price's derivative by the unknown."""

    size: float
    error: float
    """As a share of it."""
    bend: float = 0.0
    """The share by which it changes over one unit of the unknown."""


def secant(one: Point, other: Point) -> float:
    return (other.price - one.price) / (other.value - one.value)


def chord(one: Point, other: Point) -> Slope:
    return Slope(secant(one, other), one.width_from(other) / 2 / abs(other.price - one.price))


def nearest_first(points: Iterable[Point], value: float) -> list[Point]:
    return sorted(points, key=lambda point: abs(point.value - value))


def slope_at(value: float, points: list[Point]) -> Slope | None:
    """Of the parabola through the nearest point, and the next two whose prices differ from its own."""
    anchor, *others = nearest_first(points, value)
    apart = [point for point in others if point.differs_from(anchor)]
    if len(apart) < 2:
        return chord(anchor, apart[0])._replace(error=1.0) if apart else None
    near, far = apart[:2]
    straight = chord(anchor, near)
    half_curvature = (secant(anchor, far) - straight.size) / (far.value - near.value)
    correction = half_curvature * (2 * value - anchor.value - near.value)
    size = straight.size + correction
    alike = [own for own in others if own not in apart and abs(own.value - value) <= abs(far.value - value)]
    changes = (abs(size * (own.value - anchor.value)) / (own.width_from(anchor) + TINY) for own in alike)
    is_flat_nearby = any(change > 2 * _APART for change in changes)  # By this slope, those prices would differ.
    if is_flat_nearby or abs(correction) >= abs(straight.size):
        return straight._replace(error=1.0)
    return Slope(size, math.hypot(straight.error, correction / size), abs(2 * half_curvature / size))


def interpolated(points: list[Point], target: float) -> list[float]:
    """The value at this price by the first two points and then, if the prices are monotone, by three (Neville)."""
    first, second, *rest = points
    if first.price == second.price:
        return []
    slope = secant(first, second)
    linear = first.value + (target - first.price) / slope
    if not rest or min(slope * secant(first, rest[0]), slope * secant(second, rest[0])) <= 0:
        return [linear]
    third = rest[0]
    other = second.value + (target - second.price) / secant(second, third)
    return [linear, linear + (other - linear) * (target - first.price) / (third.price - first.price)]


def brackets(points: Iterable[Point], target: float) -> list[tuple[Point, Point]]:
    """The neighbours whose prices lie on either side of the target."""
    pairs = pairwise(sorted(points))
    return [(low, high) for low, high in pairs if (low.price > target) != (high.price > target)]
