"""The values of a payoff that depend on prices, as a graph of operations. Equal ones are made only once."""

import ast
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from stratprice.contracts.programs import machine

# The kinds of leaf. They are negative, so that none is also one of the machine's operations.
STATE, SPOT, LEVEL, DEFLATOR, WIDTH = range(-5, 0)

ON_NUMBERS: dict[int, Callable[..., float]] = {
    machine.ADD: operator.add,
    machine.SUBTRACT: operator.sub,
    machine.MULTIPLY: operator.mul,
    machine.DIVIDE: operator.truediv,
    machine.POWER: math.pow,  # In floating point, so that no power of whole numbers can take long.
    machine.LEAST: min,
    machine.GREATEST: max,
    machine.ABS: abs,
    machine.EXP: math.exp,
    machine.LOG: math.log,
    machine.SQRT: math.sqrt,
    machine.BELOW: operator.lt,
    machine.AT_MOST: operator.le,
    machine.EQUAL: operator.eq,
}

_FLAGS = (machine.BELOW, machine.AT_MOST, machine.EQUAL)
RANKINGS = (machine.LEAST, machine.GREATEST)
_KEEP_POSITIVE = (machine.ADD, machine.MULTIPLY, machine.DIVIDE, machine.SQRT, *RANKINGS)
# A best-of or a worst-of of up to so many prices is compared with a level one price at a time. That saves an
# exponential for each price, but takes a comparison for each price and level.
_MOST_RANKED = 16


class Node:
    """A value that may differ from path to path."""

    __slots__ = ("is_flag", "is_positive", "known_at", "operands", "operation", "prices", "stepwise")

    def __init__(self, operation: int, operands: tuple[Any, ...], known_at: float = 0.0) -> None:
        self.operation = operation
        self.operands = operands
        self.known_at = known_at
        """The time of the last price on which it depends."""
        self.is_flag = False
        """Whether it is 1 or 0 on every path."""
        self.is_positive = False
        self.stepwise = False
        """Whether it is constant between its jumps, as a count is."""
        self.prices = 0
        """How many prices it ranks, if it is a price, a positive multiple of one, or the least or greatest of such."""


Number = Node | float
"""A plain number is the same on every path."""


class Fault(NamedTuple):
    place: ast.AST
    message: str


def is_positive(value: Number) -> bool:
    return value.is_positive if isinstance(value, Node) else value > 0


def is_flag(value: Number) -> bool:
    return value.is_flag if isinstance(value, Node) else value in (0, 1)


class Graph:
    def __init__(self, logarithmic: bool) -> None:
        self.logarithmic = logarithmic
        self._made: dict[tuple[Any, ...], Node] = {}
        self.nodes: list[Node] = []
        """Each comes after its operands."""
        self.effects: list[Node] = []
        """The payments and the requirements."""
        self.faults: dict[Node, Fault] = {}
        self.comparisons: dict[Node, tuple[Number, Number]] = {}
        """The flags that turn where two values cross."""

    def leaf(self, kind: int, *details: float) -> Node:
        if (node := self._made.get((kind, *details))) is None:
            node = self._made[kind, *details] = Node(kind, details, details[0] if kind == STATE else 0.0)
        return node

    def apply(self, operation: int, *operands: Number) -> Node:
        """The node for this operation as it stands. The other methods simplify first."""
        key = (operation, *operands)
        if (node := self._made.get(key)) is not None:
            return node
        node = self._made[key] = Node(operation, operands)
        self.nodes.append(node)
        stepwise = True
        positive = operation in _KEEP_POSITIVE
        for operand in operands:
            if isinstance(operand, Node):
                if operand.known_at > node.known_at:
                    node.known_at = operand.known_at
                stepwise = stepwise and operand.stepwise
                positive = positive and operand.is_positive
            elif operand <= 0:
                positive = False
        node.is_flag = operation in _FLAGS
        node.is_positive = positive
        node.stepwise = stepwise or node.is_flag
        return node

    def price(self, time: float, asset: int) -> Node:
        state = self.leaf(STATE, time, asset)
        return self._price_of(state, asset) if self.logarithmic else state

    def _price_of(self, state: Node, asset: int) -> Node:
        node = self.apply(machine.PRICE, state, self.leaf(SPOT, asset))
        node.is_positive = True
        # Today's price may lie exactly on a level, so its comparisons keep the script's own rounding.
        node.prices = int(state.known_at > 0)
        return node

    def arithmetic(self, operation: int, a: Number, b: Number) -> Number:
        if not isinstance(a, Node) and operation in (machine.ADD, machine.MULTIPLY):
            a, b = b, a
        if isinstance(b, Node) or not isinstance(a, Node):
            return self._ranking(operation, a, b) if operation in RANKINGS else self.apply(operation, a, b)
        scales = operation in (machine.MULTIPLY, machine.DIVIDE)
        if (scales and b == 1) or (operation in (machine.ADD, machine.SUBTRACT) and b == 0):
            return a
        if operation in RANKINGS:
            return self._ranking(operation, a, b)
        is_square = operation == machine.POWER and b == 2
        node = self.apply(machine.MULTIPLY, a, a) if is_square else self.apply(operation, a, b)
        node.prices = a.prices if scales and b > 0 and a.operation == machine.PRICE else 0
        return node

    def _ranking(self, operation: int, a: Number, b: Number) -> Number:
        if not isinstance(a, Node):
            a, b = b, a
        assert isinstance(a, Node)
        if not isinstance(b, Node):
            return a if operation == machine.GREATEST and a.is_positive and b <= 0 else self.apply(operation, a, b)
        if a.operation == b.operation == machine.PRICE and a.operands[1] is b.operands[1]:
            # One asset's prices rank as their logarithms do, which saves an exponential on each date.
            state = self.apply(operation, a.operands[0], b.operands[0])
            return self._price_of(state, a.operands[1].operands[0])
        node = self.apply(operation, a, b)
        node.prices = a.prices + b.prices if a.prices and b.prices and a.prices + b.prices <= _MOST_RANKED else 0
        return node

    def compare(self, operation: int, a: Number, b: Number) -> Number:
        """The flag of a < b, a <= b or a == b."""
        if operation == machine.EQUAL:
            return self.apply(operation, a, b)
        if isinstance(a, Node) and a.prices and not isinstance(b, Node):
            flag = self._compare_prices(operation, a, b, level_first=False)
        elif isinstance(b, Node) and b.prices and not isinstance(a, Node):
            flag = self._compare_prices(operation, b, a, level_first=True)
        else:
            flag = self.apply(operation, a, b)
        if isinstance(flag, Node) and any(isinstance(side, Node) and not side.stepwise for side in (a, b)):
            self.comparisons[flag] = a, b
        return flag

    def _compare_prices(self, operation: int, prices: Node, level: float, level_first: bool) -> Number:
        """Compare the states with the level's logarithm, as a barrier does, which needs no exponential."""
        if level <= 0:
            return level_first
        first, second = prices.operands
        if prices.operation in RANKINGS:
            flags = [self._compare_prices(operation, each, level, level_first) for each in (first, second)]
            needs_all = (prices.operation == machine.LEAST) == level_first
            return self.both(*flags) if needs_all else self.either(*flags)
        if prices.operation != machine.PRICE:
            level = level / second if prices.operation == machine.MULTIPLY else level * second
            return self._compare_prices(operation, first, level, level_first)
        bound = self.leaf(LEVEL, level, second.operands[0])
        return self.apply(operation, bound, first) if level_first else self.apply(operation, first, bound)

    def truth(self, value: Number) -> Number:
        """The flag that holds where the value is not 0."""
        if not isinstance(value, Node):
            return bool(value)
        return value if value.is_flag else self.opposite(self.apply(machine.EQUAL, value, 0))

    def opposite(self, flag: Number) -> Number:
        return self.apply(machine.EQUAL, flag, 0) if isinstance(flag, Node) else not flag

    def both(self, a: Number, b: Number) -> Number:
        if not isinstance(a, Node):
            return b if a else False
        return self._flag(machine.LEAST, a, b) if isinstance(b, Node) else a if b else False

    def either(self, a: Number, b: Number) -> Number:
        if not isinstance(a, Node):
            return True if a else b
        return self._flag(machine.GREATEST, a, b) if isinstance(b, Node) else True if b else a

    def but_not(self, a: Number, b: Node) -> Number:
        return self.apply(machine.BELOW, b, a) if isinstance(a, Node) else self.both(a, self.opposite(b))

    def _flag(self, operation: int, a: Node, b: Node) -> Node:
        node = self.apply(operation, a, b)
        node.is_flag = True
        return node

    def select(self, flag: Node, if_so: Number, if_not: Number) -> Number:
        if if_so is if_not or if_so == if_not:
            return if_so
        if self.comparisons.get(flag) == (if_so, if_not):  # A running minimum, written with an if.
            return self._ranking(machine.LEAST, if_not, if_so)
        if self.comparisons.get(flag) == (if_not, if_so):
            return self._ranking(machine.GREATEST, if_not, if_so)
        if is_flag(if_so) and is_flag(if_not):
            if if_so is flag or if_so == 1:
                return self.either(flag, if_not)
            if if_not is flag or if_not == 0:
                return self.both(flag, if_so)
            if if_so == 0:
                return self.but_not(if_not, flag)
        node = self.apply(machine.SELECT, flag, if_so, if_not)
        node.is_flag = is_flag(if_so) and is_flag(if_not)
        node.is_positive = is_positive(if_so) and is_positive(if_not)
        return node

    def pay(self, taken: Number, amount: Number, time: float) -> None:
        self._add_effect(Node(machine.PAY, (taken, amount, self.leaf(DEFLATOR, time)), time))

    def require(self, taken: Number, sound: Number, fault: Fault) -> None:
        """A path that is `taken` and not `sound` ends the run."""
        node = Node(machine.REQUIRE, (taken, sound))
        self._add_effect(node)
        self.faults[node] = fault

    def _add_effect(self, node: Node) -> None:
        self.nodes.append(node)
        self.effects.append(node)
