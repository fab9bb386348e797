"""A contract as events on dates. A simulation reads them forwards, and a grid or a formula backwards.

The holder has a quantity of each of a few *legs*. Leg 0 is the contract as it stands today; others are what it may turn
into, such as the option that a barrier knocks in, or one unit of missed coupons. An event acts on a leg if the
underlying U is in its region, and the events of a date act in their order. A down-and-in put is

    on each date of the barrier:  Gain(0, U ≤ level, other=1), End(leg 0, U ≤ level)
    at maturity:                  Pay(1, U < strike, cash=strike, units=−1)

A statistic is the value of one more leg, whose payments are not discounted.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from stratprice.kernels.compiler import Floats

_Worth = TypeVar("_Worth", float, Floats)

_INDIFFERENCE = 1e-11  # Of an amount: more than a grid's rounding leaves in a value that equals it.
NOT_DISCOUNTED = 0.0
"""As a time of payment: today, whatever the time of the event."""


class Region(NamedTuple):
    """low ≤ U < high."""

    low: float = -math.inf
    high: float = math.inf

    @staticmethod
    def strictly_beyond(level: float, side: float) -> "Region":
        """Above the level if `side` is 1, and below it if that is −1."""
        return Region(low=math.nextafter(level, math.inf)) if side > 0 else Region(high=level)

    @staticmethod
    def at_or_beyond(level: float, side: float) -> "Region":
        return Region(low=level) if side > 0 else Region(high=math.nextafter(level, math.inf))


EVERYWHERE = Region()


class Pay(NamedTuple):
    """Each unit of the leg is paid cash + units × U."""

    leg: int
    region: Region
    cash: float
    units: float = 0.0
    at: float | None = None
    """The time of the payment. With None it is paid at once."""


class Gain(NamedTuple):
    """Each unit of the leg earns a quantity of another, which has a higher number."""

    leg: int
    region: Region
    other: int
    quantity: float = 1.0


class End(NamedTuple):
    """These legs are held no longer."""

    legs: range
    region: Region


class Exercise(NamedTuple):
    """The holder may end the leg for cash + units × U, paid at once."""

    leg: int
    cash: float
    units: float
    region: Region = EVERYWHERE


class Call(NamedTuple):
    """The issuer ends these legs where the first is worth more than the amount. It comes last among a date's events."""

    legs: range
    amount: float
    at: float
    """The time of its payment."""
    counts: tuple[tuple[int, float], ...] = ()
    """The other legs are statistics. These of them are then paid so much, with no discount."""
    region: Region = EVERYWHERE


def saving(value: _Worth, amount: float) -> _Worth:
    """What an issuer saves by paying the amount in place of the value. Where they differ by rounding it is negative."""
    return value - amount * (1 + _INDIFFERENCE)


Event = Pay | Gain | End | Exercise | Call
Dated = tuple[float, tuple[Event, ...]]


class Watch(NamedTuple):
    """A barrier from `start` to `end`, both included. It is hit where U ≤ lower or U ≥ upper."""

    lower: float
    upper: float
    turns: tuple[tuple[int, int | None], ...]
    """Each leg that a hit ends, with the leg that takes its place, if any."""
    rebate: float = 0.0
    """What a hit pays to leg 0."""
    rebate_at: float | None = None
    """The time of that payment. With None it is paid at the hit."""
    start: float = 0.0
    end: float = math.inf

    def events(self) -> tuple[Event, ...]:
        """What one look at the barrier does."""
        events: list[Event] = []
        for level, side in ((self.lower, -1.0), (self.upper, 1.0)):
            if math.isinf(level):
                continue
            hit = Region.at_or_beyond(level, side)
            if self.rebate:
                events.append(Pay(0, hit, self.rebate, at=self.rebate_at))
            for leg, successor in self.turns:
                if successor is not None:
                    events.append(Gain(leg, hit, successor))
                events.append(End(range(leg, leg + 1), hit))
        return tuple(events)


class Anytime(NamedTuple):
    """A right of exercise at any time from `start` to the contract's end."""

    exercise: Exercise
    start: float = 0.0


class Events(NamedTuple):
    dated: tuple[Dated, ...]
    """Each time with its events, in any order of time. Of two entries for one time, the earlier acts first."""
    legs: int = 1
    watch: Watch | None = None
    """A barrier that is watched all the time. On a date, it acts before the date's own events."""
    anytime: Anytime | None = None
    statistics: tuple[int, ...] = ()
    """The leg whose value is each entry of the contract's statistics. The holder starts with one unit of each."""


def levels_of(events: Sequence[Event]) -> list[float]:
    """The values of the underlying at which their regions begin or end, in order."""
    return sorted({level for event in events for level in event.region if math.isfinite(level)})


def values_before(
    events: Sequence[Event],
    later: Sequence[float],
    underlying: float,
    place: float,
    discount: Callable[[float | None], float],
) -> list[float]:
    """Each leg's value just before these events, given its value just after them.

    Amounts are those at `underlying`, and regions are judged at `place`. `discount` takes a payment's `at`.
    """
    values = list(later)
    for event in reversed(events):
        if not event.region.low <= place < event.region.high:
            continue
        match event:
            case Pay():
                values[event.leg] += discount(event.at) * (event.cash + event.units * underlying)
            case Gain():
                values[event.leg] += event.quantity * values[event.other]
            case End():
                values[event.legs.start : event.legs.stop] = [0.0] * len(event.legs)
            case Exercise():
                values[event.leg] = max(values[event.leg], discount(None) * (event.cash + event.units * underlying))
            case Call() if saving(values[event.legs.start], amount := discount(event.at) * event.amount) > 0:
                paid = dict(event.counts) | {event.legs.start: amount}
                values[event.legs.start : event.legs.stop] = [paid.get(leg, 0.0) for leg in event.legs]
    return values


def least_value(events: Events, underlying: float) -> float:
    """What it is sure to be worth, on an underlying that is never negative: exercise now, or 0 if it never owes."""
    looks = events.watch.events() if events.watch else ()
    payments = {event for _, own in events.dated for event in (*own, *looks) if isinstance(event, Pay)}
    for _, region, cash, units, _ in payments:
        if min(cash + units * max(region.low, 0.0), cash + units * region.high if units else cash) < 0:
            return -math.inf
    if events.anytime is None or events.anytime.start > 0 or events.anytime.exercise.leg != 0:
        return 0.0
    return max(events.anytime.exercise.cash + events.anytime.exercise.units * underlying, 0.0)
