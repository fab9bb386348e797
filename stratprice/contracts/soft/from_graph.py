"""The soft form of a script: the mean of its graph over the noise of every source.

A sum's mean is the sum of the means, and a product's is their product if the factors share no source. Anything else is
split on its latest source, into what it is on each piece between that source's levels (Shannon's expansion). Equal
remainders are one node, so an autocall with memory takes a few nodes for each date, and a test of a count a few for
each date and count.
"""

from collections.abc import Generator
from functools import reduce

from stratprice.contracts.programs import machine
from stratprice.contracts.programs.graph import Graph, Node, Number, is_flag
from stratprice.contracts.programs.program import needed
from stratprice.contracts.soft.form import SoftForm
from stratprice.contracts.soft.steps import SoftGraph

_ABOVE = machine.REQUIRE + 1  # The flag of a source at or above a level. It never reaches the machine.
_ORDERINGS = (machine.BELOW, machine.AT_MOST)
_SUMS = (machine.ADD, machine.SUBTRACT)
# The nodes that may be made: some tens of milliseconds, and more for a long script. Past it the pieces multiply, as a
# target redemption's do, and the soft payoff would cost more than it saves.
_LEAST_ALLOWANCE = 20_000
_ALLOWANCE_PER_NODE = 8

_Mean = Generator[Number, Number, Number]
"""It yields each value whose mean it needs, and is sent that mean. A script's chains are too long for recursion."""


class _TooHardError(Exception):
    pass


def soft_script(script: Graph) -> SoftForm | None:
    """None if a branch has no value beyond its own side of a comparison, or if it tests two prices for equality."""
    if any(node.operation == machine.REQUIRE and node.operands[0] is not True for node in script.effects):
        return None
    payments = [node for node in script.effects if node.operation == machine.PAY]
    paying = needed(script.nodes, payments)
    means = _Means(script.logarithmic, _LEAST_ALLOWANCE + _ALLOWANCE_PER_NODE * len(paying))
    try:
        copies = means.copies(script, payments)
        return SoftForm(means, reduce(means.plus, map(means.of, copies)))
    except (_TooHardError, ArithmeticError, ValueError):  # Pieces that no path reaches may divide by 0.
        return None


def _is_continuous(value: Number) -> bool:
    return isinstance(value, Node) and not value.stepwise and value.known_at > 0


def _operands_in(script: Graph, node: Node) -> tuple[int, tuple[Number, ...]]:
    """A worst-of's comparison is taken whole, as it was written. Its assets' own may be all but the same."""
    sides = script.comparisons.get(node, ())
    if any(isinstance(side, Node) and side.prices for side in sides):
        return machine.BELOW, sides
    return node.operation, node.operands


def _given(flag: Number, holds: bool, value: Number) -> Number:
    """The value where the flag is known. Without this, each `if alive:` would double the pieces."""
    if not (isinstance(flag, Node) and flag.is_flag and isinstance(value, Node)):
        return value
    if value is flag:
        return float(holds)
    if value.operation == machine.SELECT and value.operands[0] is flag:
        chosen: Number = value.operands[1 if holds else 2]
        return chosen
    return value


class _Means(SoftGraph):
    def __init__(self, logarithmic: bool, allowance: int) -> None:
        super().__init__(logarithmic)
        self._allowance = allowance
        self._sources: dict[Node, int] = {}
        """Each one's bit."""
        self._by_bit: list[Node] = []
        self._supports: dict[Number, int] = {}
        """The bits of the sources on whose comparisons a node depends."""
        self._means: dict[Number, Number] = {}

    def apply(self, operation: int, *operands: Number) -> Node:
        self._allowance -= 1
        if self._allowance < 0:
            raise _TooHardError
        node = super().apply(operation, *operands)
        if node not in self._supports:
            self._supports[node] = self._support(*operands)
            if operation in (machine.MULTIPLY, machine.SELECT):
                node.is_flag = all(map(is_flag, operands))
        return node

    def times(self, a: Number, b: Number) -> Number:
        for flag, other in ((a, b), (b, a)):
            if (settled := _given(flag, True, other)) is not other:
                return self.times(flag, settled)
        return super().times(a, b)

    def folded(self, operation: int, *operands: Number) -> Number:
        if operation != machine.SELECT:
            return super().folded(operation, *operands)
        flag, if_so, if_not = operands
        return super().folded(operation, flag, _given(flag, True, if_so), _given(flag, False, if_not))

    def _support(self, *values: Number) -> int:
        support = 0
        for value in values:
            support |= self._supports.get(value, 0)
        return support

    def _made_soft(self, operation: int, *operands: Number) -> Number:
        """A comparison becomes a source's flag as soon as no other flag is left within it."""
        is_comparison = operation in (*_ORDERINGS, machine.EQUAL)
        if not is_comparison or self._support(*operands) or not any(map(_is_continuous, operands)):
            return self.folded(operation, *operands)
        if operation == machine.EQUAL:
            raise _TooHardError
        low, high = operands
        if not isinstance(low, Node):
            return self._above(high, low)
        if not isinstance(high, Node):
            return self.folded(machine.SELECT, self._above(low, high), 0.0, 1.0)
        return self._above(self.apply(machine.SUBTRACT, high, low), 0.0)

    def _above(self, source: Number, level: float) -> Node:
        assert isinstance(source, Node)
        if source not in self._sources:
            self._sources[source] = 1 << len(self._by_bit)
            self._by_bit.append(source)
        flag = self.apply(_ABOVE, source, level)
        flag.is_flag = flag.stepwise = True
        self._supports[flag] = self._sources[source]
        return flag

    def copies(self, script: Graph, payments: list[Node]) -> list[Number]:
        """Each deflated payment as a node of this graph, with the logic of its flags as products and choices."""
        wanted: set[Number] = set(payments)
        for node in reversed(script.nodes):
            if node in wanted:
                wanted.update(_operands_in(script, node)[1])
        copies: dict[Number, Number] = {}

        def copy_of(value: Number) -> Number:
            if not isinstance(value, Node):
                return float(value)
            return copies[value] if value in copies else self.leaf(value.operation, *value.operands)

        for node in filter(wanted.__contains__, script.nodes):
            operation, operands = _operands_in(script, node)
            are_flags = all(map(is_flag, operands))
            copies[node] = self._copy(operation, [copy_of(own) for own in operands], are_flags)
        return [copies[payment] for payment in payments]

    def _copy(self, operation: int, operands: list[Number], are_flags: bool) -> Number:
        first = operands[0]
        last = operands[-1]
        if operation == machine.PAY:
            return self.times(self.times(first, operands[1]), last)
        if are_flags and operation == machine.LEAST:
            return self.times(first, last)
        if are_flags and operation == machine.GREATEST:
            return self.folded(machine.SELECT, first, 1.0, last)
        if are_flags and operation == machine.BELOW:
            return self.folded(machine.SELECT, first, 0.0, last)
        if are_flags and operation == machine.EQUAL and last == 0:
            return self.folded(machine.SELECT, first, 0.0, 1.0)
        return self._made_soft(operation, *operands)

    def of(self, value: Number) -> Number:
        """Its mean."""
        pending: list[tuple[Number, _Mean]] = []
        while True:
            if self._support(value) and value not in self._means:
                assert isinstance(value, Node)
                pending.append((value, self._mean(value)))
                found = None
            else:
                found = self._means.get(value, value)
                if not pending:
                    return found
            node, steps = pending[-1]
            try:
                value = next(steps) if found is None else steps.send(found)
            except StopIteration as done:
                self._means[node] = done.value
                value = pending.pop()[0]

    def _mean(self, node: Node) -> _Mean:
        first, *others = node.operands
        if node.operation == _ABOVE:
            return self.step(first, others[0])
        are_independent = not self._support(first) & self._support(*others)
        is_multilinear = are_independent and node.operation in (machine.MULTIPLY, machine.SELECT)
        if (
            is_multilinear
            or node.operation in _SUMS
            or (node.operation == machine.DIVIDE and not self._support(*others))
        ):
            means = []
            for operand in node.operands:
                means += [(yield operand)]
            return self.folded(machine.MIX if node.operation == machine.SELECT else node.operation, *means)
        if node.operation == machine.MULTIPLY and (expanded := self._multiplied_out(first, others[0])) is not None:
            return (yield expanded)
        return (yield from self._split(node))

    def _multiplied_out(self, a: Node, b: Node) -> Number | None:
        """The product with a sum, or a factor that has no flag, taken out of it. Its remainders then repeat."""
        for factor, other in ((a, b), (b, a)):
            if factor.operation in _SUMS:
                return self.folded(factor.operation, *(self.times(other, term) for term in factor.operands))
            if factor.operation == machine.MULTIPLY:
                for plain, rest in (factor.operands, factor.operands[::-1]):
                    if not self._support(plain):
                        return self.times(self.times(other, rest), plain)
        return None

    def _split(self, node: Node) -> _Mean:
        source = self._by_bit[self._support(node).bit_length() - 1]
        touched = self._touched(node, self._sources[source])
        levels = sorted({own.operands[1] for own in touched if own.operation == _ABOVE})
        pieces = []
        for edge in (-float("inf"), *levels):
            known: dict[Number, Number] = {}
            for own in touched:
                if own.operation == _ABOVE:
                    known[own] = float(edge >= own.operands[1])
                else:
                    known[own] = self._made_soft(own.operation, *(known.get(each, each) for each in own.operands))
            pieces.append((yield known[node]))
        return self.blend(source, levels, pieces)

    def _touched(self, root: Node, bit: int) -> list[Node]:
        """The nodes under the root that depend on a source's flags, each after its operands."""
        ordered: dict[Node, None] = {}
        stack = [root]
        while stack:
            waiting = [own for own in stack[-1].operands if self._support(own) & bit and own not in ordered]
            if waiting:
                stack += waiting
            else:
                ordered[stack.pop()] = None
        return list(ordered)
