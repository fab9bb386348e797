"""Where one asset's axis must reach, and where its nodes must crowd: at the spot, and at the levels that matter."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from stratprice.contracts.events import Event, Exercise, levels_of
from stratprice.engines.grid.axes import Axis, Cluster, Span
from stratprice.engines.grid.dates import Dates
from stratprice.engines.grid.schedule import Schedule

MANY_DATES = 16
"""With more dates than this at one level, each sees what the last has left of its jump."""

_OUT_OF_REACH = 12.0  # Deviations, as wide as the tails. A level beyond it is worth under 1e-25 of its amounts.
_WIDEST_CLUSTER = 0.7  # In the log price. Differences are taken in the price itself, which bends on that scale.
_GAPS_IN_A_CLUSTER = 3.0  # Its width, in deviations of the time from one of a level's dates to the next.
_NARROW = 0.6  # Of the main cluster's width. A wider one would add nothing to it.
_WALL_WIDTH = 0.4  # Deviations: of the cluster at a continuous barrier, whose corner with the payoff is singular.
_SIDE_WEIGHT = 0.6  # Of each further cluster, beside the main one's 1.
_BUSY_WEIGHT = 1.3  # The same at a level with many dates.
_MOST_SIDE_CLUSTERS = 3
_CHOICES_IN_A_CELL = 16  # More dates of exercise need finer cells, so that each date sees the last one's kink.


class Spread(NamedTuple):
    """How far the axis's coordinate moves by maturity."""

    deviation: float
    tails: float
    """The deviation of a Gaussian whose far tails are as heavy."""
    calm: float = 1.0
    """The share of the usual volatility that the calmer paths have."""


class _Mark(NamedTuple):
    """The range of the coordinate over which a level moves, and the least time that leads up to one of its dates."""

    low: float
    high: float
    gap: float
    dates: int


def _has_exercise(happening: tuple[Event, ...]) -> bool:
    return any(isinstance(event, Exercise) for event in happening)


class Landmarks:
    def __init__(self, dates: Dates, schedule: Schedule, spread: Spread, path: list[float], is_root: bool) -> None:
        """`path` has the mean price on each date, as a node."""
        self._dates = dates
        self._schedule = schedule
        self._spread = spread
        self._is_root = is_root
        self._coordinate: Callable[[float], float] = math.sqrt if is_root else math.log
        self._weight = float(schedule.trade.underlying.weights[0])
        self._spot = self._coordinate(path[0])
        self._lowest = self._coordinate(min(path))
        self._highest = self._coordinate(max(path))
        self.drift = (self._highest - self._lowest) / spread.deviation
        """How far the mean travels across the nodes, in deviations."""

    def _place(self, level: float, frame: float = 1.0) -> float | None:
        """The coordinate of a value of the underlying, or None if no path gets there."""
        if not 0 < level < math.inf:
            return None
        place = self._coordinate(level / (self._weight * frame)) if level / (self._weight * frame) else -math.inf
        tails = self._spread.tails
        margin = tails * (_OUT_OF_REACH + (0 if self._is_root else tails / 2))
        can_drop_to_it = place > -math.inf and self._schedule.trade.model.market.pays_cash
        return place if (self._lowest - margin < place or can_drop_to_it) and place < self._highest + margin else None

    @cached_property
    def walls(self) -> tuple[float | None, float | None]:
        """The coordinates of a continuous barrier's levels, where there are any in reach."""
        watch = self._dates.events.watch
        return (None, None) if watch is None else (self._place(watch.lower), self._place(watch.upper))

    @cached_property
    def _marks(self) -> list[_Mark]:
        times = self._dates.times
        dates_by_level: dict[float, list[int]] = {}
        for happening, dates in self._dates.alike:
            for level in levels_of(happening):
                dates_by_level.setdefault(level, []).extend(date for date in dates if date)
        marks = []
        for level, dates in dates_by_level.items():
            frames = [self._schedule.dates[date].frame for date in dates]
            ends = (self._place(level, frame) for frame in ((max(frames), min(frames)) if frames else ()))
            if places := [place for place in ends if place is not None]:
                gap = min(times[later] - times[earlier] for earlier, later in pairwise([0, *sorted(dates)]))
                marks.append(_Mark(places[0], places[-1], gap, len(dates)))
        return marks

    def span(self) -> Span:
        places = [self._lowest, self._highest, *(wall for wall in self.walls if wall is not None)]
        places += [place for mark in self._marks for place in (mark.low, mark.high)]
        tails = self._spread.tails
        convexity = 0.0 if self._is_root else self._spread.deviation**2 / 2
        span = Span(min(places) - convexity, max(places) + convexity, tails)
        amounts = [date.drop.cash / date.frame for date in self._schedule.dates if date.drop and date.drop.cash]
        return span._replace(least_low=min(span.low, math.log(min(amounts))), drops=sum(amounts)) if amounts else span

    def _side_clusters(self) -> Iterator[Cluster]:
        deviation = self._spread.deviation
        times = self._dates.times

        def width_after(gap: float) -> float:
            return _GAPS_IN_A_CLUSTER * self._spread.calm * deviation * math.sqrt(gap / times[-1])

        for low, high, gap, dates in self._marks:
            # With many dates the level is all but a wall, and the calmest paths keep its jump.
            busy = dates > MANY_DATES
            weight = _BUSY_WEIGHT if busy else _SIDE_WEIGHT
            narrowing = math.sqrt(self._spread.calm) if busy else 1.0
            yield Cluster((low + high) / 2, math.hypot(narrowing * width_after(gap), (high - low) / 2), weight)
        # Against a drift, the value rises from a wall, or from where exercise begins, within a layer this thin.
        layer = deviation / (1 + self.drift)
        for wall in self.walls:
            if wall is not None:
                yield Cluster(wall, _WALL_WIDTH * self._spread.calm**2 * layer, _SIDE_WEIGHT)
        if self._dates.exercisable:
            yield Cluster(self._spot, layer, _SIDE_WEIGHT)
        if (first_choice := self._first_choice()) is not None:
            yield Cluster(self._spot, width_after(times[first_choice]), _SIDE_WEIGHT)

    def _first_choice(self) -> int | None:
        """The first date after today on which exercise puts a kink in the value."""
        dates = self._dates
        for date in range(1, dates.last):
            if (
                _has_exercise(dates.happenings[date])
                or date in dates.calls
                or self._schedule.dates[date].last_chance
                or date == dates.exercisable.start
            ):
                return date
        return None

    def axis(self, spacing: float, first_reach: float) -> Axis:
        """`spacing` is a cell at the spot, in deviations, at a multiple of 1."""
        deviation = self._spread.deviation
        width = deviation * math.hypot(1, self.drift / 2)
        fineness = deviation / width
        choices = sum(len(dates) for happening, dates in self._dates.alike if _has_exercise(happening))
        choices += len(self._dates.calls)
        fineness /= math.sqrt(max(choices / _CHOICES_IN_A_CELL, 1.0))
        if not self._is_root and width > _WIDEST_CLUSTER:
            fineness *= math.sqrt(_WIDEST_CLUSTER / width)
        narrow = sorted(
            (own for own in self._side_clusters() if own.width < _NARROW * width), key=lambda own: own.width
        )
        clusters = [Cluster((self._lowest + self._highest) / 2, width)]
        for own in narrow[:_MOST_SIDE_CLUSTERS]:  # Its opposite takes away its tails, where the main cluster will do.
            clusters += [own, Cluster(own.centre, width, -own.weight)]
        span = self.span()
        anchors = [wall for wall in self.walls if wall is not None]
        if self._is_root and span.ends(first_reach)[0] <= 0:
            anchors.append(0.0)
        if not anchors and self._dates.exercisable and self._marks:
            anchors.append(self._marks[-1].low)  # The obstacle cuts into the strike's soft step, alike on each grid.
        return Axis(self._is_root, span, clusters, spacing * fineness, anchors)
