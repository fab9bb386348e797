"""The payoff that a contract's events describe, read forwards along each path."""

from collections.abc import Iterator

import numpy as np

from stratprice.contracts.events import Call, End, Event, Events, Exercise, Gain, Pay
from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.payoffs.offers import Reporting
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.paths import Paths
from stratprice.kernels.compiler import Floats, Ints


class EventsPayoff(Reporting):
    """It takes what happens on dates. A continuous watch needs bridges and a right of exercise needs a rule."""

    jumps = True  # Any region's edge may be a jump, and to assume so costs only speed.

    def __init__(self, events: Events, setting: Setting, underlying: Underlying) -> None:
        has_choices = any(isinstance(event, Exercise | Call) for _, own in events.dated for event in own)
        if has_choices or events.anytime is not None or events.watch is not None:
            raise NotImplementedError("a contract with a continuous watch or with exercise must define its `payoff`")
        self.setting = setting
        self._events = events
        self._underlying = underlying
        rows = setting.timeline.rows(time for time, _ in events.dated)
        self._rows = np.unique(rows)
        self._in_order = sorted(zip(rows.tolist(), events.dated, strict=True), key=lambda entry: entry[0])

    @property
    def rows(self) -> Ints:
        return self._rows

    def value(self, paths: Paths, extras: Floats) -> Floats:
        return self._paid_to(0, paths)

    def statistics(self, paths: Paths, extras: Floats) -> Floats:
        return np.array([self._paid_to(leg, paths) for leg in self._events.statistics])

    def _happenings(self, paths: Paths) -> Iterator[tuple[float, Event, Floats]]:
        """Each event in its turn, with its time and the underlying then."""
        track = self._underlying.track(paths, self._rows)
        for row, (time, events) in self._in_order:
            prices = track.price(track.states[row])
            for event in events:
                yield time, event, prices

    def _paid_to(self, leg: int, paths: Paths) -> Floats:
        """(paths): the deflated payments to one who starts with a unit of this leg."""
        held = np.zeros((self._events.legs, paths.states.shape[2]))
        held[leg] = 1.0
        total = np.zeros(held.shape[1])
        for time, event, prices in self._happenings(paths):
            acts = (event.region.low <= prices) & (prices < event.region.high)
            match event:
                case Pay():
                    (deflator,) = paths.deflator.at(np.array([time if event.at is None else event.at]))
                    total += acts * held[event.leg] * (event.cash + event.units * prices) * deflator
                case Gain():
                    held[event.other] += acts * held[event.leg] * event.quantity
                case End():
                    held[event.legs.start : event.legs.stop] *= ~acts
        return total

    @property
    def usual_amount(self) -> float:
        """The largest payment, one usual move to either side of the nearest price at which it is made."""
        move = float(self.setting.usual_moves.max())
        amounts = [0.0]
        for _, events in self._events.dated:
            for event in events:
                if isinstance(event, Pay):
                    nearest = min(max(self._underlying.today, event.region.low), event.region.high)
                    amounts.append(abs(event.cash + event.units * nearest) + abs(event.units * nearest) * move)
        return max(amounts)
