"""Python's arithmetic, on plain numbers and on those that depend on prices, with Python's faults."""

import ast
import math

from stratprice.contracts.programs import machine
from stratprice.contracts.programs.graph import ON_NUMBERS, Fault, Graph, Node, Number, is_positive
from stratprice.contracts.scripts.syntax import ScriptError

_LARGEST = 1e300  # Doubles end near 1.8e308, so a number that is refused from here on has not yet become infinite.
_LARGEST_EXPONENT = 709.0  # The largest whole power of e that a double can hold.

_TOO_LARGE = "this number is too large; check its units"
_FAULTS = {
    machine.DIVIDE: "division by zero; put it under an if that tests the divisor",
    machine.LOG: "log of a number that is not positive; put it under an if that tests that number",
    machine.SQRT: "sqrt of a negative number; write sqrt(max(x, 0)), or put it under an if",
    machine.EXP: "exp overflows; cap its argument with min",
    machine.POWER: "this power is too large, or is not a real number; check its base and its exponent",
}


class Arithmetic:
    """Plain numbers are computed at once. Any others become nodes of the graph, with a check for each fault."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.taken: Number = True
        """The flag of the paths that reach the code at hand."""

    def literal(self, place: ast.AST, value: float) -> float:
        if not abs(value) < _LARGEST:
            raise ScriptError(place, _TOO_LARGE)
        return value

    def _on_numbers(self, place: ast.AST, operation: int, *numbers: Number) -> float:
        try:
            if abs(value := ON_NUMBERS[operation](*numbers)) < _LARGEST:
                return value
        except (ArithmeticError, ValueError):
            pass
        self._require(place, operation, False)
        return 1.0  # No path goes on with it.

    def _require(self, place: ast.AST, operation: int, sound: Number) -> None:
        """A fault that every path would meet refuses the script. Any other is left for the paths to find."""
        message = _FAULTS.get(operation, _TOO_LARGE)
        if sound is False and self.taken is True:
            raise ScriptError(place, message)
        if sound is not True:
            self.graph.require(self.taken, sound, Fault(place, message))

    def binary(self, place: ast.AST, operation: int, a: Number, b: Number) -> Number:
        graph = self.graph
        if not (isinstance(a, Node) or isinstance(b, Node)):
            return self._on_numbers(place, operation, a, b)
        if operation >= machine.BELOW:
            return graph.compare(operation, a, b)
        if operation == machine.DIVIDE and not is_positive(b):
            self._require(place, operation, graph.truth(b))
        value = graph.arithmetic(operation, a, b)
        if operation == machine.POWER and b != 2:
            is_finite = graph.apply(machine.BELOW, graph.apply(machine.ABS, value), math.inf)
            self._require(place, operation, is_finite)
        return value

    def unary(self, place: ast.AST, operation: int, a: Number) -> Number:
        graph = self.graph
        if not isinstance(a, Node):
            return self._on_numbers(place, operation, a)
        if operation == machine.EXP:
            self._require(place, operation, graph.apply(machine.AT_MOST, a, _LARGEST_EXPONENT))
        elif operation != machine.ABS and not a.is_positive:
            above_zero = machine.BELOW if operation == machine.LOG else machine.AT_MOST
            self._require(place, operation, graph.apply(above_zero, 0, a))
        return graph.apply(operation, a)
