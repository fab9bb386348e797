"""A payment at maturity, as pieces on each of which it is linear in the underlying."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from stratprice.contracts.events import Event, Events, Pay, levels_of, values_before


class Piece(NamedTuple):
    """It pays cash + units × U where low ≤ U < high."""

    low: float
    high: float
    cash: float
    units: float

    def within(self, low: float, high: float) -> "Piece":
        return self._replace(low=max(self.low, low), high=min(self.high, high))


def final_events(events: Events, life: float) -> list[Event] | None:
    """The events at maturity, in order. None if there is any other date, any right of exercise, or any statistic."""
    if events.anytime or events.statistics or any(time != life for time, _ in events.dated):
        return None
    return [event for _, own in events.dated for event in own]


def pieces_of(events: Sequence[Event], legs: int, leg: int) -> dict[float | None, list[Piece]]:
    """What these events of one date pay to a unit of this leg, by the time of the payment."""
    if len(events) == 1 and isinstance(only := events[0], Pay):  # Nothing to compose: most trades of a book.
        return {only.at: [Piece(*only.region, only.cash, only.units)] * (only.leg == leg)}
    times = dict.fromkeys(event.at for event in events if isinstance(event, Pay))
    return {time: _paid_at(time, events, legs, leg) for time in times}


def _paid_at(time: float | None, events: Sequence[Event], legs: int, leg: int) -> list[Piece]:
    """The cash is what the events pay where the underlying is worth nothing, and the units what they pay in no cash."""
    in_units = [event._replace(cash=0.0) if isinstance(event, Pay) else event for event in events]
    pieces = []
    for low, high in pairwise([-math.inf, *levels_of(events), math.inf]):
        cash = values_before(events, [0.0] * legs, 0.0, low, lambda at: at == time)[leg]
        units = values_before(in_units, [0.0] * legs, 1.0, low, lambda at: at == time)[leg]
        if cash or units:
            pieces.append(Piece(low, high, cash, units))
    return pieces
