"""The dates at which an induction stops: the contract's events, and the points at which the market turns."""

import bisect
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from stratprice.contracts.events import End, Event, Events, Gain
from stratprice.contracts.timeline import SAME_DATE
from stratprice.kernels.compiler import Ints
from stratprice.market.dividends import SAME_TIME
from stratprice.risk.trade import Trade


class Dates:
    """Date 0 is today. Period k runs from date k to date k + 1, and no coefficient of the market jumps within it."""

    def __init__(self, trade: Trade, events: Events) -> None:
        life = trade.contract.life
        self.events = events
        watch = events.watch
        own = [life, *(time for time, _ in events.dated)]
        own += [watch.start, watch.end] if watch else []
        own += [events.anytime.start] if events.anytime else []
        self._tolerance = SAME_DATE * life
        self.times = _distinct([0.0], own, self._tolerance)
        self.times = _distinct(self.times, (time for time in trade.model.turning_times() if time < life), SAME_TIME)
        self.last = len(self.times) - 1
        self.happenings: list[tuple[Event, ...]] = [()] * len(self.times)
        """Each date's events. Dates on which the same thing happens share one tuple."""
        for time, dated in events.dated:
            date = self._index(time)
            self.happenings[date] += dated
        self.watched = range(self._index(watch.start), self._index(watch.end)) if watch else range(0)
        """The periods in which a barrier is watched."""
        self.exercisable = range(self._index(events.anytime.start), self.last) if events.anytime else range(0)
        """The periods in which it may be exercised at any time."""

    def _index(self, time: float) -> int:
        return bisect.bisect_left(self.times, time - self._tolerance)

    @cached_property
    def alike(self) -> list[tuple[tuple[Event, ...], list[int]]]:
        """Each distinct tuple of events, with its dates."""
        groups: dict[int, tuple[tuple[Event, ...], list[int]]] = {}
        for date, happening in enumerate(self.happenings):
            if happening:
                groups.setdefault(id(happening), (happening, []))[1].append(date)
        return list(groups.values())

    @cached_property
    def live_legs(self) -> list[Ints]:
        """For each period, the legs that may be held and may yet pay. Each comes after those it may turn into."""
        events = self.events
        held_from = [math.inf] * events.legs
        pays_until = [0] * events.legs
        for leg in (0, *events.statistics):
            held_from[leg] = 0
        spans = [(happening, dates[0], dates[-1]) for happening, dates in self.alike]
        if events.watch:
            spans.append((events.watch.events(), self.watched.start, self.watched.stop))
        for happening, first, last in spans:
            for event in happening:
                if not isinstance(event, End):
                    pays_until[event.leg] = max(pays_until[event.leg], last)
                if isinstance(event, Gain):
                    held_from[event.other] = min(held_from[event.other], first)
        changes = {0, *held_from, *pays_until}
        found: list[Ints] = []
        for period in range(self.last):
            if period in changes:
                live = [leg for leg in reversed(range(events.legs)) if held_from[leg] <= period < pays_until[leg]]
                legs = np.array(live, np.int64)
            found.append(legs)
        return found


def _distinct(kept: list[float], others: Iterable[float], tolerance: float) -> list[float]:
    """These increasing times, with those of the others that are not within the tolerance of one."""
    times = list(kept)
    for time in sorted(others):
        place = bisect.bisect_left(times, time - tolerance)
        if place == len(times) or times[place] > time + tolerance:
            times.insert(place, time)
    return times
