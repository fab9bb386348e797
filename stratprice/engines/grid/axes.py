"""Nodes along one price or variance, which crowd where the value bends.

The coordinate u is the logarithm or the square root, in which the factor moves about evenly. Nodes are evenly spaced in

    ξ(u) = Σ weight × asinh((u − centre) / width),

summed over a few clusters (Tavella and Randall, 2000). All grids share this map, so their errors fall smoothly.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratprice.kernels.compiler import Floats, inlined, kernel

_FEWEST_BETWEEN = 3  # Cells between two anchors, at a multiple of 1.
_FARTHEST = 100.0  # In a logarithm, from the first centre. The square of such a price is still a double.
_MOST_STEPS = 30  # Of Newton's, which takes three or four from the last node.
_LAST_STEP = 1e-7  # In ξ. What such a step leaves is its square.


class Level(NamedTuple):
    """One grid of a sequence."""

    multiple: int
    """Cells and steps grow in proportion to it."""
    reach: float
    """How far it goes past all that matters, in deviations. It grows, so that truncation shows in the differences."""


class Cluster(NamedTuple):
    centre: float
    width: float
    weight: float = 1.0


class Span(NamedTuple):
    """What an axis must cover, in its coordinate."""

    low: float
    high: float
    deviation: float
    """The unit of the reach beyond each end."""
    least_low: float | None = None
    """The low end is instead this, with the reach beyond it, where `drops` would take the price further."""
    drops: float = 0.0
    """The sum of the cash dividends."""

    def ends(self, reach: float) -> tuple[float, float]:
        margin = reach * self.deviation
        low = self.low - margin
        if self.least_low is not None:
            left = math.exp(low) - self.drops
            low = max(math.log(left) if left > 0 else -math.inf, self.least_low - margin)
        return low, self.high + margin


class Axis:
    def __init__(
        self, is_root: bool, span: Span, clusters: Sequence[Cluster], spacing: float, anchors: Sequence[float] = ()
    ) -> None:
        """`spacing` is in ξ, at a multiple of 1. The first two anchors are nodes of every grid."""
        self._is_root = is_root
        self._span = span
        self._clusters = clusters
        self._table = np.array(clusters)
        self._start = anchors[0] if anchors else clusters[0].centre
        self._origin = self._stretched(self._start)
        self._spacing = spacing
        self._latest: tuple[Level, Floats] | None = None
        if len(anchors) > 1:
            between = abs(self._stretched(anchors[1]) - self._origin)
            self._spacing = between / max(math.ceil(between / spacing), _FEWEST_BETWEEN)

    def _stretched(self, coordinate: float) -> float:
        return sum(weight * math.asinh((coordinate - centre) / width) for centre, width, weight in self._clusters)

    def _cells(self, level: Level) -> tuple[int, int, bool]:
        """The numbers of the first and the last node, counted from the start, and whether the first is 0."""
        per_unit = level.multiple / self._spacing
        low, high = self._span.ends(level.reach)
        if not self._is_root:
            low = max(low, self._clusters[0].centre - _FARTHEST)
            high = min(high, self._clusters[0].centre + _FARTHEST)
        first = min(math.floor((self._stretched(low) - self._origin) * per_unit), 0)
        last = max(math.ceil((self._stretched(high) - self._origin) * per_unit), 0)
        at_zero = round((self._stretched(0.0) - self._origin) * per_unit) if self._is_root else first - 1
        return max(first, at_zero), last, first <= at_zero

    def size(self, level: Level) -> int:
        first, last, _ = self._cells(level)
        return last + 1 - first

    def nodes(self, level: Level) -> Floats:
        """The latest are kept, since each bump asks for them again."""
        if self._latest is None or self._latest[0] != level:
            first, last, starts_at_zero = self._cells(level)
            nodes = _nodes(self._table, self._start, self._spacing / level.multiple, first, last, self._is_root)
            if starts_at_zero:
                nodes[0] = 0.0
            self._latest = level, nodes
        return self._latest[1]


@inlined
def _stretched_and_slope(clusters: Floats, coordinate: float) -> tuple[float, float]:
    stretched = 0.0
    slope = 0.0
    for k in range(len(clusters)):
        offset = coordinate - clusters[k, 0]
        width = clusters[k, 1]
        radius = math.sqrt(offset * offset + width * width)
        stretched += clusters[k, 2] * math.copysign(math.log((abs(offset) + radius) / width), offset)
        slope += clusters[k, 2] / radius
    return stretched, slope


@kernel
def _nodes(clusters: Floats, start: float, spacing: float, first: int, last: int, is_root: bool) -> Floats:
    """Node 0 is at the start. From there each node in turn is found by Newton's method, to either side."""
    nodes = np.empty(last + 1 - first)
    origin, first_slope = _stretched_and_slope(clusters, start)
    for side, count in ((1, last), (-1, -first)):
        coordinate = start
        slope = first_slope
        for cell in range(count + 1):
            target = origin + side * cell * spacing
            miss = side * spacing if cell else 0.0
            for _ in range(_MOST_STEPS):
                coordinate += miss / slope
                if abs(miss) < _LAST_STEP:
                    break
                stretched, slope = _stretched_and_slope(clusters, coordinate)
                miss = target - stretched
            nodes[side * cell - first] = coordinate * coordinate if is_root else math.exp(coordinate)
    return nodes
