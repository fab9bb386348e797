"""From a survey's lead to the solution, by Newton's steps between whole runs on one seed.

A run at the value x finds the price P(x) ± w, which misses the target by m. With the slope s, x is then within
(m and w together) / s of the solution: the miss is measured, and joins the error. Runs on common draws have nearly the
same error, so the second seldom misses by much.
"""

import math
from collections.abc import Callable, Generator
from functools import partial
from typing import NamedTuple

from stratprice.spec.errors import PricingError
from stratprice.tasks.solving.points import Point, Slope, brackets, chord, nearest_first, secant
from stratprice.tasks.solving.survey import FIRST_STEP, SAME_VALUE, Lead, Survey, jump_between, range_of, scale_of
from stratprice.tasks.unknown import Unknown

# A run is given up once it misses by so many of its half-widths and of its goals. The miss is then known as well as
# the slope is, and the next run would be off by more than the goal whatever this one did.
_ASTRAY_WIDTHS = 8.0
_ASTRAY_GOALS = 10.0
_AS_GOOD = 1.2  # Times a run's half-width: what its miss may widen that to, where the goal leaves no room.
_ON_COMMON_DRAWS = 0.8  # Of its half-width: what a second whole run may miss by. The error is then under twice its own.
_PATIENCE = 4  # Whole runs. If none has come so near, their draws are not common, and any miss by accident will do.
_MISLED = 0.5  # Of the unknown's scale. A first run that calls for a longer step shows that the sketches are of no use.
_MOST_SURVEYS = 3
_LONGER = 4.0  # Times the last step: the most that the next may be, once that is over the unknown's scale.
_MOST_RUNS = 60  # Enough to halve a bracket down to a jump.
_SURE_SLOPE = 0.3  # Its error. With a worse one, runs on either side of the solution measure the interval.
_FLANK = 6.0  # Times the interval's half-width: how far off those begin, and how that grows while the price stays.
_AT_THE_LIMIT = 0.01  # Of the unknown's scale. A solution so near to a limit has no flank on that side.


class Trial(NamedTuple):
    """A run at one value."""

    point: Point
    normal_quantile: float | None
    """Its half-width over its standard error; None if the half-width is a bound."""
    is_whole: bool
    """It was not given up."""

    def error(self, target: float) -> float:
        """The half-width within which the true price at this value is the target."""
        miss = abs(self.point.price - target)
        width = self.point.width
        return width + miss if self.normal_quantile is None else math.hypot(width, self.normal_quantile * miss)


Steps = Generator[float, Trial, None]
Sketcher = Callable[[bool, float], Point | None]
"""From whether it is to be careful, and a value. It gives None where that cannot be priced."""


class Search:
    """It holds nothing that its sketches and its trials would not give again."""

    def __init__(self, sketch: Sketcher, unknown: Unknown, target: float, goal: float) -> None:
        self._sketch = sketch
        self._unknown = unknown
        self._target = target
        self._goal = goal
        self._scale = scale_of(unknown)
        self._leads: dict[tuple[bool, float], Lead] = {}
        self._trials: list[Trial] = []
        self._flanks: list[float] = []
        self.lead = Lead(unknown.guess)

    def next_value(self, trials: list[Trial]) -> float | None:
        """Where to run after these trials, which it asked for; None if it is done. Raises PricingError."""
        self._trials = []
        self._flanks = []
        steps = self._steps()
        try:
            value = next(steps)
            for trial in trials:
                self._trials.append(trial)
                value = steps.send(trial)
        except StopIteration:
            return None
        return value

    def is_astray(self, point: Point) -> bool:
        return abs(point.price - self._target) > max(_ASTRAY_WIDTHS * point.width, _ASTRAY_GOALS * self._goal)

    def no_solution(self, reason: str) -> PricingError:
        return PricingError("no_solution", f"no {self._unknown.pointer} gives a price of {self._target:.10g}: {reason}")

    def slope(self, point: Point) -> Slope | None:
        """The survey's, or the chord to the nearest run with another price if that is better."""
        rough = self.lead.slope
        slopes = [] if rough is None else [self._moved(rough, point.value - self.lead.value)]
        others = (trial.point for trial in self._trials if trial.point.value != point.value)
        for other in nearest_first(filter(point.differs_from, others), point.value)[:1]:
            found = chord(point, other)._replace(bend=rough.bend if rough else 1 / self._scale)
            slopes = [own for own in slopes if abs(own.size / found.size - 1) <= 2 * (own.error + found.error)]
            slopes.append(self._moved(found, (other.value - point.value) / 2))
        return min(slopes, key=lambda own: own.error, default=None)

    @staticmethod
    def _moved(slope: Slope, distance: float) -> Slope:
        return slope._replace(error=slope.error + slope.bend * abs(distance))

    def width(self, trial: Trial) -> float | None:
        """Half of the solution's interval, if it is this trial's value. The slope is taken at its least."""
        if self._flanks:
            return max(self._flanks)
        if (slope := self._slope_over_interval(trial)) is None or slope.error >= 1:
            return None
        return trial.error(self._target) / abs(slope.size) * (1 + slope.error)

    def _slope_over_interval(self, trial: Trial) -> Slope | None:
        slope = self.slope(trial.point)
        return slope and self._moved(slope, trial.error(self._target) / slope.size / 2)

    def _steps(self) -> Steps:
        yield from self._first_steps()
        while not self._is_near_enough(self._trials[-1]):
            yield self._better_value()
        found = self._trials[-1]
        slope = self._slope_over_interval(found)
        if not (self.lead.is_crossing and slope and slope.error <= _SURE_SLOPE):
            step = found.error(self._target) / abs(slope.size) if slope else math.inf
            step = min(max(_FLANK * step, SAME_VALUE * self._scale), FIRST_STEP * self._scale)
            self._flanks = [(yield from self._flank(found, -step)), (yield from self._flank(found, step))]

    def _surveyed(self, is_careful: bool, offset: float) -> Lead:
        if (is_careful, offset) not in self._leads:
            survey = Survey(partial(self._sketch, is_careful), self._unknown, self._target - offset)
            self._leads[is_careful, offset] = survey.lead()
        return self._leads[is_careful, offset]

    def _first_steps(self) -> Steps:
        """The cheapest sketches may mislead, as they do on a rare payoff. Careful ones then take their place."""
        self.lead = self._surveyed(False, 0.0)
        if self.lead.fault is None:
            point = (yield self.lead.value).point
            reach = _MISLED * self._scale * abs(self.lead.slope.size) if self.lead.slope else 0.0
            if abs(point.price - self._target) <= reach or not point.misses(self._target):
                return
        yield from self._careful_steps()

    def _careful_steps(self) -> Steps:
        """Sketches alone never deny a solution. If a run contradicts them, they are moved to agree with it."""
        offset = 0.0
        for _ in range(_MOST_SURVEYS):
            self.lead = self._surveyed(True, offset)
            is_known = bool(self._trials) and self._trials[-1].point.value == self.lead.value
            point = (self._trials[-1] if is_known else (yield self.lead.value)).point
            is_passed = bool(brackets((trial.point for trial in self._trials), self._target))
            if self.lead.fault is None or is_passed or not point.misses(self._target):
                self.lead = self.lead._replace(fault=None)
                return
            rough = self._sketch(True, point.value)
            assert rough is not None
            if (point.price > self._target) == (rough.price + offset > self._target):
                break
            offset = point.price - rough.price
        raise self.no_solution(self.lead.fault or "")

    def _is_near_enough(self, trial: Trial) -> bool:
        point = trial.point
        runs = sum(own.is_whole for own in self._trials)
        return trial.is_whole and (
            trial.error(self._target) <= max(self._goal, _AS_GOOD * point.width)
            or (runs > 1 and abs(point.price - self._target) <= _ON_COMMON_DRAWS * point.width)
            or (runs >= _PATIENCE and not point.misses(self._target))
        )

    def _better_value(self) -> float:
        """Newton's step. Where the last did not halve the miss, half of a bracket, or else a secant's longer step."""
        target = self._target
        *earlier, last = points = [trial.point for trial in self._trials]
        before = next((point for point in reversed(earlier) if point.value != last.value), last)
        last_step = abs(last.value - before.value)
        is_slow = last_step > 0 and last.misses(target) and abs(last.price - target) > abs(before.price - target) / 2
        slope = self.slope(last)
        size = slope.size if slope else 0.0
        if last_step and (is_slow or not size):  # Runs share their draws, so even near ones show the way.
            size = secant(before, last) or size
        step = (target - last.price) / size if size else FIRST_STEP * self._scale
        length = min(max(abs(step), 2 * last_step * is_slow), max(self._scale, _LONGER * last_step))
        value = self._unknown.limited(last.value + math.copysign(length, step))
        while abs(value - last.value) > FIRST_STEP * self._scale and self._sketch(False, value) is None:
            value = (value + last.value) / 2
        for low, high in brackets((point for point in points if point.misses(target)), target)[:1]:
            if high.value - low.value <= SAME_VALUE * self._scale:
                raise self.no_solution(jump_between(low, high))
            value = (low.value + high.value) / 2 if is_slow or not low.value < value < high.value else value
        if len(points) >= _MOST_RUNS or (value == last.value and last.misses(target)):
            raise self.no_solution(range_of(points))
        return value

    def _flank(self, found: Trial, step: float) -> Generator[float, Trial, float]:
        """How far to one side the price leaves the target, by its error. A run that is near there already will do."""
        centre = found.point
        error = found.error(self._target)
        for point in nearest_first((trial.point for trial in self._trials), centre.value):
            if 0 < (point.value - centre.value) / step <= _FLANK and point.differs_from(centre):
                return abs(point.value - centre.value) * error / abs(point.price - centre.price)
        within = 0.0
        while within < _FLANK * self._scale:
            value = self._unknown.limited(centre.value + step)
            distance = abs(value - centre.value)
            if distance <= within or self._sketch(False, value) is None:
                if within <= _AT_THE_LIMIT * self._scale:
                    return distance
                break
            point = (yield value).point
            change = abs(point.price - centre.price)
            if point.differs_from(centre) and change > error:
                return distance if within else distance * error / change
            within = distance
            step *= max(_FLANK, math.sqrt(self._scale / distance))
        values = sorted([centre.value, centre.value + math.copysign(within, step)])
        same = f"it is {centre.shown} for all values from {values[0]:.6g} to {values[1]:.6g}, to within its error"
        raise PricingError("no_solution", f"the price does not move with {self._unknown.pointer} there: {same}")
