"""A graph in which a payoff may take both sides of a comparison, each with a weight.

A *source* is a quantity that is compared with levels. The soft payoff is the mean of the sharp one when each source, in
its comparisons alone, has a small independent noise added. All the levels of one source share its noise, so the pieces
between them have weights that add up to 1, however near the levels lie.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from stratprice.contracts.programs import machine
from stratprice.contracts.programs.graph import ON_NUMBERS, WIDTH, Graph, Node, Number


class SoftGraph(Graph):
    def __init__(self, logarithmic: bool) -> None:
        super().__init__(logarithmic)
        self.levels: dict[Node, set[float]] = defaultdict(set)
        """Those of each source. A source's width has its place in this order."""
        self._widths: dict[Node, Node] = {}

    def folded(self, operation: int, *operands: Number) -> Number:
        """The operation, with whatever is certain worked out."""
        if operation in (machine.SELECT, machine.MIX):
            return self._chosen(operation, *operands)
        if not any(isinstance(own, Node) for own in operands):
            return float(ON_NUMBERS[operation](*operands))
        if operation == machine.ADD:
            return self.plus(*operands)
        if operation == machine.MULTIPLY:
            return self.times(*operands)
        if operation == machine.SUBTRACT and not isinstance(operands[1], Node):
            return self.plus(operands[0], -operands[1])
        return self.apply(operation, *operands)

    def _chosen(self, operation: int, weight: Number, if_so: Number, if_not: Number) -> Number:
        if if_so == if_not or weight == 1:
            return if_so
        if weight == 0:
            return if_not
        return self.times(weight, if_so) if if_not == 0 else self.apply(operation, weight, if_so, if_not)

    def plus(self, a: Number, b: Number) -> Number:
        if isinstance(b, Node):
            return self.apply(machine.ADD, a, b) if isinstance(a, Node) else self.plus(b, a)
        if not isinstance(a, Node):
            return a + b
        if a.operation == machine.ADD and not isinstance(a.operands[1], Node):  # So that equal counts are one node.
            return self.plus(a.operands[0], a.operands[1] + b)
        return self.apply(machine.ADD, a, b) if b else a

    def times(self, a: Number, b: Number) -> Number:
        if isinstance(b, Node):
            return self.apply(machine.MULTIPLY, a, b) if isinstance(a, Node) else self.times(b, a)
        if not isinstance(a, Node):
            return a * b
        return 0.0 if b == 0 else a if b == 1 else self.apply(machine.MULTIPLY, a, b)

    def step(self, source: Node, level: float) -> Node:
        """The weight of the side above the level."""
        self.levels[source].add(level)
        width = self._widths.setdefault(source, self.leaf(WIDTH, len(self._widths)))
        return self.apply(machine.STEP, source, level, width)

    def blend(self, source: Node, levels: Sequence[float], values: Sequence[Number]) -> Number:
        """The weighted sum of the values below the first of these increasing levels, between each two, and above."""
        total = values[0]
        for level, (below, above) in zip(levels, pairwise(values), strict=True):
            if above == below:
                continue
            weight = self.step(source, level)
            if total == below:
                total = self.folded(machine.MIX, weight, above, below)
            else:
                total = self.plus(total, self.times(weight, self.folded(machine.SUBTRACT, above, below)))
        return total
