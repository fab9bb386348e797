"""The soft form of a contract's events. The legs' values go back from date to date, as they do on a grid."""

from collections import defaultdict

from stratprice.contracts.events import End, Event, Events, Gain, Pay, levels_of
from stratprice.contracts.programs.graph import DEFLATOR
from stratprice.contracts.soft.form import SoftForm
from stratprice.contracts.soft.reading import Legs, Reading
from stratprice.contracts.soft.steps import SoftGraph
from stratprice.contracts.timeline import Timeline
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.elementary import TINY


def soft_events(events: Events, underlying: Underlying, model: Model) -> SoftForm | None:
    """None where it reads more than its dates, or compares a price that may well lie just on the level."""
    every = [event for _, own in events.dated for event in own]
    if events.watch:
        return None
    rests_at_zero = model.reaches_zero and underlying.scale is None
    if not underlying.weights.any() or (rests_at_zero and any(abs(level) < TINY for level in levels_of(every))):
        return None
    graph = SoftGraph(model.dynamics.logarithmic)
    legs: Legs = dict.fromkeys(_held_legs(every), 0.0)
    for time, own in reversed(_by_date(events).items()):
        if not time and levels_of(own):
            return None
        legs = _before(graph, own, legs, Reading(graph, underlying, time), time)
    return SoftForm(graph, legs[0])


def _held_legs(events: list[Event]) -> set[int]:
    """Those that the holder may come to have. The rest are statistics."""
    held = {0}
    for leg, other in sorted({(event.leg, event.other) for event in events if isinstance(event, Gain)}):
        if leg in held:
            held.add(other)
    return held


def _by_date(events: Events) -> dict[float, list[Event]]:
    times = [time for time, _ in events.dated]
    timeline = Timeline.through(times, max(times))
    by_date: dict[float, list[Event]] = defaultdict(list)
    for row, (_, own) in sorted(zip(timeline.rows(times), events.dated, strict=True), key=lambda entry: entry[0]):
        by_date[float(timeline.dates[row])] += own
    return by_date


def _before(graph: SoftGraph, events: list[Event], later: Legs, reading: Reading, time: float) -> Legs:
    def value_from(edge: float) -> Legs:
        legs = dict(later)
        for event in reversed(events):
            if not event.region.low <= edge < event.region.high:
                continue
            match event:
                case Pay() if event.leg in legs:
                    amount = graph.plus(graph.times(reading.value, event.units), event.cash)
                    deflator = graph.leaf(DEFLATOR, time if event.at is None else event.at)
                    legs[event.leg] = graph.plus(legs[event.leg], graph.times(deflator, amount))
                case Gain() if event.leg in legs:
                    legs[event.leg] = graph.plus(legs[event.leg], graph.times(legs[event.other], event.quantity))
                case End():
                    legs |= {leg: 0.0 for leg in legs if leg in event.legs}
        return legs

    return reading.blend(levels_of(events), value_from)
