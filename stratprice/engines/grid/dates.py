"""The dates at which an induction stops: the contract's events, and the points at which the market turns."""

import bisect
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from stratprice.contracts.events import Call, End, Event, Events, Gain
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
        self.calls: dict[int, tuple[Call, ...]] = {}
        """The issuer's, by their date. They are not among `happenings`, and come after them."""
        for time, dated in events.dated:
            date = self._index(time)
            if dated and isinstance(dated[-1], Call):
                self.calls[date] = (*self.calls.get(date, ()), *(own for own in dated if isinstance(own, Call)))
                self.happenings[date] += tuple(own for own in dated if not isinstance(own, Call))
            else:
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
        spans += [(calls, date, date) for date, calls in self.calls.items()]
        gains = []
        for happening, first, last in spans:
            for event in happening:
                if isinstance(event, Gain):
                    gains.append((event.leg, event.other, first, last))
                for leg in _paid_by(event):
                    pays_until[leg] = max(pays_until[leg], last)
        gains.sort()  # A leg gains only those with higher numbers.
        for leg, other, first, _ in gains:
            held_from[other] = min(held_from[other], max(first, held_from[leg]))
        for leg, other, _, last in reversed(gains):
            pays_until[leg] = max(pays_until[leg], min(last, pays_until[other]))
        changes = {0, *held_from, *pays_until}
        found: list[Ints] = []
        for period in range(self.last):
            if period in changes:
                live = [leg for leg in reversed(range(events.legs)) if held_from[leg] <= period < pays_until[leg]]
                legs = np.array(live, np.int64)
            found.append(legs)
        return found


def _paid_by(event: Event) -> Iterable[int]:
    """The legs to which it may pay an amount."""
    if isinstance(event, Call):
        return event.legs.start, *(leg for leg, _ in event.counts)
    return () if isinstance(event, Gain | End) else (event.leg,)


def _distinct(kept: list[float], others: Iterable[float], tolerance: float) -> list[float]:
    """These increasing times, with those of the others that are not within the tolerance of one."""
    times = list(kept)
    for time in sorted(others):
        place = bisect.bisect_left(times, time - tolerance)
        if place == len(times) or times[place] > time + tolerance:
            times.insert(place, time)
    return times
