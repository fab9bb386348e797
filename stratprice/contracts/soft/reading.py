"""An option's underlying as a node of a soft graph."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

from stratprice.contracts.programs import machine
from stratprice.contracts.programs.graph import LEVEL, STATE, Node, Number
from stratprice.contracts.soft.steps import SoftGraph
from stratprice.contracts.underlying import Underlying

Legs = dict[int, Number]
"""The value of each."""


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

    @property
    def logarithm(self) -> Number:
        return self.source if self._in_logs else self._graph.apply(machine.LOG, self.source)

    def blend(self, levels: Sequence[float], value_from: Callable[[float], Legs]) -> Legs:
        """Each leg's blend of its values on the pieces. `value_from` takes the lower end of a piece."""
        inner = [level for level in levels if level > 0 or not self._in_logs]
        pieces = [value_from(edge) for edge in (0.0 if self._in_logs else -math.inf, *inner)]
        places = [math.log(level) for level in inner] if self._in_logs else inner
        assert isinstance(self.source, Node)
        return {leg: self._graph.blend(self.source, places, [own[leg] for own in pieces]) for leg in pieces[0]}
