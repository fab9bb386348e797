"""The soft form of a contract's events. The legs' values go back from date to date, as they do on a grid."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import reduce

from stratprice.contracts.events import End, Event, Events, Exercise, Gain, Pay, levels_of
from stratprice.contracts.programs import machine
from stratprice.contracts.programs.graph import DEFLATOR, LEVEL, STATE, Node, Number
from stratprice.contracts.soft.form import SoftForm
from stratprice.contracts.soft.steps import SoftGraph
from stratprice.contracts.timeline import Timeline
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.elementary import TINY

_Legs = dict[int, Number]


class Reading:
    """The underlying on one date."""

    def __init__(self, graph: SoftGraph, underlying: Underlying, time: float) -> None:
        self._graph = graph
        self._in_logs = underlying.scale is not None
        weights = list(enumerate(underlying.weights.tolist()))
        if self._in_logs:
            # A level's leaf is log(level / spot), so each of these is log(weight × price).
            logs = (
                graph.apply(machine.SUBTRACT, graph.leaf(STATE, time, asset), graph.leaf(LEVEL, 1 / weight, asset))
                for asset, weight in weights
            )
            ranking = machine.GREATEST if underlying.basket == "best_of" else machine.LEAST
            self.source: Number = reduce(lambda a, b: graph.apply(ranking, a, b), logs)
        else:
            self.source = reduce(graph.plus, (graph.times(graph.price(time, asset), own) for asset, own in weights))

    @property
    def value(self) -> Number:
        return self._graph.apply(machine.EXP, self.source) if self._in_logs else self.source

    def blend(self, levels: Sequence[float], value_from: Callable[[float], _Legs]) -> _Legs:
        """Each leg's blend of its values on the pieces. `value_from` takes the lower end of a piece."""
        inner = [level for level in levels if level > 0 or not self._in_logs]
        pieces = [value_from(edge) for edge in (0.0 if self._in_logs else -math.inf, *inner)]
        places = [math.log(level) for level in inner] if self._in_logs else inner
        assert isinstance(self.source, Node)
        return {leg: self._graph.blend(self.source, places, [own[leg] for own in pieces]) for leg in pieces[0]}


def soft_events(events: Events, underlying: Underlying, model: Model) -> SoftForm | None:
    """None where it reads more than its dates, or compares a price that may well lie just on the level."""
    every = [event for _, own in events.dated for event in own]
    if events.watch or events.anytime or any(isinstance(event, Exercise) for event in every):
        return None
    rests_at_zero = model.reaches_zero and underlying.scale is None
    if not underlying.weights.any() or (rests_at_zero and any(abs(level) < TINY for level in levels_of(every))):
        return None
    graph = SoftGraph(model.dynamics.logarithmic)
    legs: _Legs = dict.fromkeys(_held_legs(every), 0.0)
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


def _before(graph: SoftGraph, events: list[Event], later: _Legs, reading: Reading, time: float) -> _Legs:
    def value_from(edge: float) -> _Legs:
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
