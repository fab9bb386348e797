"""Evaluate a script's expressions once, for all paths: each value is a plain number, a node of the graph, or a list."""

import ast
from collections.abc import Callable, Iterator
from typing import Any

from stratprice.contracts.programs import machine
from stratprice.contracts.programs.graph import Graph, Node, Number
from stratprice.contracts.scripts.arithmetic import Arithmetic
from stratprice.contracts.scripts.budget import Budget
from stratprice.contracts.scripts.syntax import ScriptError
from stratprice.market.closes import Closes
from stratprice.spec import limits
from stratprice.spec.schema import shown, suggestion
from stratprice.spec.times import counted_from


class Undecided:
    """What a name holds where paths that meet again disagree on its shape. It is refused only if it is read."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


UNSET = Undecided("is set on some paths only; give it a value before the if or the loop")
_RAGGED = Undecided("has a length that depends on a price; keep its length, and put 0 in the places not used")

Value = Number | list["Value"] | Undecided
Names = dict[str, Value]

_BINARY: dict[type[ast.AST], int] = {
    ast.Add: machine.ADD,
    ast.Sub: machine.SUBTRACT,
    ast.Mult: machine.MULTIPLY,
    ast.Div: machine.DIVIDE,
    ast.Pow: machine.POWER,
}
_ORDERS: dict[type[ast.AST], int] = {
    ast.Lt: machine.BELOW,
    ast.Gt: machine.BELOW,
    ast.LtE: machine.AT_MOST,
    ast.GtE: machine.AT_MOST,
}
_UNARY = {"abs": machine.ABS, "exp": machine.EXP, "log": machine.LOG, "sqrt": machine.SQRT}
_FOLDS = {"min": machine.LEAST, "max": machine.GREATEST, "sum": machine.ADD}
_FOLD_COST = 2  # For each entry: about the time of so many parts of an expression.
_COPIES_PER_OPERATION = 20  # Entries of a list that are copied in the time of one.
_MOST_SUGGESTED = 40  # The refusal of an unknown name lists so many known ones. More would make it too long to read.


class Expressions(Arithmetic):
    def __init__(self, graph: Graph, given: Names, assets: int, closes: Closes | None) -> None:
        super().__init__(graph)
        self._closes = closes
        self.has_read_closes = False
        self._assets = assets
        self.given = given
        """The names that the request has set: its dates and its constants."""
        self.names: Names = {}
        """The names that the code has set."""
        self.budget = Budget(graph.nodes)
        self._evaluators: dict[type[ast.AST], Callable[[Any], Value]] = {
            ast.Constant: self._constant,
            ast.Name: self._name,
            ast.BinOp: self._binop,
            ast.UnaryOp: self._unaryop,
            ast.BoolOp: self._boolop,
            ast.Compare: self._compare,
            ast.IfExp: self._ifexp,
            ast.Call: self._call,
            ast.List: self._list,
            ast.Subscript: self._subscript,
            ast.ListComp: self._listcomp,
            ast.GeneratorExp: self._listcomp,
        }

    def value(self, node: ast.expr) -> Value:
        return self._evaluators[type(node)](node)

    def number(self, node: ast.expr) -> Number:
        return _as_number(node, self._evaluators[type(node)](node))

    def items(self, node: ast.expr) -> list[Value]:
        if not isinstance(value := self.value(node), list):
            raise ScriptError(node, "this is one number, where a list is needed; for a count n write range(n)")
        return value

    def flag(self, node: ast.expr) -> Number:
        return self._truth(self.value(node))

    def _truth(self, value: Value) -> Number:
        assert not isinstance(value, Undecided)
        return bool(value) if isinstance(value, list) else self.graph.truth(value)

    def _fixed(self, node: ast.expr, what: str) -> float:
        if isinstance(value := self.number(node), Node):
            raise ScriptError(node, f"{what} may not depend on a price; write an if with one branch for each case")
        return value

    def _whole(self, node: ast.expr, what: str) -> int:
        if (value := self._fixed(node, what)) != int(value):
            raise ScriptError(node, f"{what} is {value:.17g}; make it a whole number")
        return int(value)

    def time(self, node: ast.expr) -> float:
        if (time := self._fixed(node, "a time")) < 0 and self._closes is None:
            remedy = "give a `market` with its closes, or put what is past in `constants`"
            raise ScriptError(node, f"the time {time:g} is before today; {remedy}")
        if abs(time) > limits.MAX_YEARS:
            raise ScriptError(node, f"the time {time:g} is over {limits.MAX_YEARS:g}; write years, not days")
        return counted_from(float(time), self._closes.elapsed if self._closes else 0.0)

    def select(self, place: ast.AST, flag: Node, if_so: Value, if_not: Value) -> Value:
        """One value on the paths where the flag holds, and the other elsewhere. Lists are merged entry by entry."""
        if if_so is if_not or isinstance(if_so, Undecided):
            return if_so
        if isinstance(if_not, Undecided):
            return if_not
        if not (isinstance(if_so, list) or isinstance(if_not, list)):
            return self.graph.select(flag, if_so, if_not)
        if not (isinstance(if_so, list) and isinstance(if_not, list) and len(if_so) == len(if_not)):
            return _RAGGED
        self.budget.charge(place, _FOLD_COST * len(if_so))
        merged = [self.select(place, flag, *pair) for pair in zip(if_so, if_not, strict=True)]
        return _RAGGED if _RAGGED in merged else merged

    def assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.names[target.id] = value
            return
        assert isinstance(target, ast.Tuple | ast.List)
        if not isinstance(value, list) or len(value) != len(target.elts):
            count = len(value) if isinstance(value, list) else 1
            raise ScriptError(target, f"there are {len(target.elts)} names for {count} values; give one name each")
        for name, part in zip(target.elts, value, strict=True):
            self.assign(name, part)

    def _constant(self, node: ast.Constant) -> Value:
        assert isinstance(node.value, int | float)
        return self.literal(node, node.value)

    def _name(self, node: ast.Name) -> Value:
        if (value := self.names.get(node.id)) is None and (value := self.given.get(node.id)) is None:
            known = suggestion(node.id, list(self.names | self.given)[:_MOST_SUGGESTED])
            raise ScriptError(node, f"unknown name {shown(node.id)}; put it in `constants` or `dates`; {known}")
        if isinstance(value, Undecided):
            raise ScriptError(node, f"{shown(node.id)} {value.reason}")
        return value

    def _binop(self, node: ast.BinOp) -> Value:
        return self.combined(node, node.op, self.value(node.left), self.value(node.right))

    def combined(self, place: ast.AST, sign: ast.operator, a: Value, b: Value) -> Value:
        if not (isinstance(a, list) or isinstance(b, list)):
            return self.binary(place, _BINARY[type(sign)], _as_number(place, a), _as_number(place, b))
        if isinstance(sign, ast.Add) and isinstance(a, list) and isinstance(b, list):
            self.budget.charge(place, (len(a) + len(b)) / _COPIES_PER_OPERATION)
            return a + b
        items, times = (a, b) if isinstance(a, list) else (b, a)
        if isinstance(sign, ast.Mult) and isinstance(items, list) and isinstance(times, int | float) and times % 1 == 0:
            count = int(min(max(times, 0), limits.MAX_SCRIPT_OPERATIONS + 1))
            self.budget.charge(place, len(items) * count)
            return items * count
        raise ScriptError(
            place, "a list can only be joined to a list, or repeated a fixed number of times; write [... for x in ...]"
        )

    def _unaryop(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return self.graph.opposite(self.flag(node.operand))
        value = self.number(node.operand)
        return value if isinstance(node.op, ast.UAdd) else self.binary(node, machine.SUBTRACT, 0, value)

    def _value_where(self, taken: Number, node: ast.expr) -> Value:
        """The value of an expression that only these paths reach, so that only they can meet its faults."""
        taken_before = self.taken
        self.taken = taken
        value = self.value(node)
        self.taken = taken_before
        return value

    def _chosen(self, place: ast.AST, flag: Node, if_so: Value, if_not: Value) -> Value:
        if isinstance(value := self.select(place, flag, if_so, if_not), Undecided):
            raise ScriptError(place, f"this {value.reason}")
        return value

    def _ifexp(self, node: ast.IfExp) -> Value:
        if not isinstance(flag := self.flag(node.test), Node):
            return self.value(node.body if flag else node.orelse)
        if_so = self._value_where(self.graph.both(self.taken, flag), node.body)
        if_not = self._value_where(self.graph.but_not(self.taken, flag), node.orelse)
        return self._chosen(node, flag, if_so, if_not)

    def _boolop(self, node: ast.BoolOp) -> Value:
        """As in Python, it gives an operand, and reads the next one only on paths that are still open."""
        graph = self.graph
        is_and = isinstance(node.op, ast.And)
        value = self.value(node.values[0])
        for operand in node.values[1:]:
            if not isinstance(flag := self._truth(value), Node):
                value = self.value(operand) if flag == is_and else value
            elif is_and:
                value = self._chosen(node, flag, self._value_where(graph.both(self.taken, flag), operand), value)
            else:
                value = self._chosen(node, flag, value, self._value_where(graph.but_not(self.taken, flag), operand))
        return value

    def _compare(self, node: ast.Compare) -> Value:
        holds: Number = True
        left = self.number(node.left)
        for sign, operand in zip(node.ops, node.comparators, strict=True):
            if holds is False:
                break
            right = _as_number(operand, self._value_where(self.graph.both(self.taken, holds), operand))
            low, high = (right, left) if isinstance(sign, ast.Gt | ast.GtE) else (left, right)
            flag = self.binary(node, _ORDERS.get(type(sign), machine.EQUAL), low, high)
            if isinstance(sign, ast.NotEq):
                flag = self.graph.opposite(flag)
            holds = self.graph.both(holds, flag)
            left = right
        return holds

    def _list(self, node: ast.List) -> Value:
        return [self.value(item) for item in node.elts]

    def _subscript(self, node: ast.Subscript) -> Value:
        items = self.items(node.value)
        index = node.slice
        if isinstance(index, ast.Slice):
            parts = (index.lower, index.upper, index.step)
            start, stop, step = (None if part is None else self._whole(part, "an index") for part in parts)
            if step == 0:
                raise ScriptError(node, "a slice's step is 0; make it 1 or more")
            part = items[start:stop:step]
            self.budget.charge(node, len(part) / _COPIES_PER_OPERATION)
            return part
        place = self._whole(index, "an index")
        if not -len(items) <= place < len(items):
            raise ScriptError(index, f"index {place:g} is outside a list of {len(items)}; the first is 0, the last -1")
        return items[place]

    def _listcomp(self, node: ast.ListComp | ast.GeneratorExp) -> Value:
        self.budget.charge(node, len(self.names) / _COPIES_PER_OPERATION)
        outer_names = self.names
        self.names = dict(outer_names)  # As in Python, its loops' names are not seen outside it.
        values = [self.value(node.elt) for _ in self._turns(node, node.generators)]
        self.names = outer_names
        return values

    def _turns(self, node: ast.ListComp | ast.GeneratorExp, loops: list[ast.comprehension]) -> Iterator[None]:
        """Yield once for each entry of a comprehension, with the names of its loops set."""
        loop, *inner = loops
        each = self.budget.size(node) - self.budget.size(node.generators[0].iter)
        for item in self.budget.turns(node, self.items(loop.iter), each):
            self.assign(loop.target, item)
            if not loop.ifs or all(map(self._passes, loop.ifs)):
                yield from self._turns(node, inner) if inner else (None,)

    def _passes(self, test: ast.expr) -> bool:
        if isinstance(flag := self.flag(test), Node):
            raise ScriptError(test, "a list's length may not depend on a price; write [x if test else 0 for ...]")
        return bool(flag)

    def _call(self, node: ast.Call) -> Value:
        assert isinstance(node.func, ast.Name)
        name = node.func.id
        arguments = node.args
        if name == "spot":
            return self._spot(node)
        if name in _UNARY:
            return self.unary(node, _UNARY[name], self.number(arguments[0]))
        if name in _FOLDS:
            return self._fold(node, name)
        if name == "len":
            return len(self.items(arguments[0]))
        if name == "range":
            return self._range(node)
        lists = [self.items(argument) for argument in (arguments if name == "zip" else arguments[:1])]
        self.budget.charge(node, len(lists) * min(map(len, lists)))
        if name == "zip":
            return [list(row) for row in zip(*lists, strict=False)]
        start = self._whole(arguments[1], "a count's start") if len(arguments) > 1 else 0
        return [[count, item] for count, item in enumerate(lists[0], start)]

    def _spot(self, node: ast.Call) -> Value:
        time = self.time(node.args[0])
        last = self._assets - 1
        if len(node.args) == 1 and last:
            message = f"the model has {self._assets} assets; write spot(time, i), with i from 0 to {last}"
            raise ScriptError(node, message)
        asset = self._whole(node.args[1], "an asset's number") if len(node.args) > 1 else 0
        if not 0 <= asset <= last:
            raise ScriptError(node.args[1], f"there is no asset {asset:g}; count them from 0 to {last}")
        if time >= 0 or self._closes is None:
            return self.graph.price(time, asset)
        self.has_read_closes = True
        return self._closes.of(asset, time)

    def _fold(self, node: ast.Call, name: str) -> Value:
        if name == "sum":
            items = self.items(node.args[0])
            items = [self.number(node.args[1]) if len(node.args) > 1 else 0, *items]
        else:
            items = self.items(node.args[0]) if len(node.args) == 1 else [self.number(each) for each in node.args]
        if not items:
            raise ScriptError(node, f"{name} of an empty list has no value; give it at least one entry")
        self.budget.charge(node, _FOLD_COST * len(items))
        total = _as_number(node, items[0])
        for item in items[1:]:
            total = self.binary(node, _FOLDS[name], total, _as_number(node, item))
        return total

    def _range(self, node: ast.Call) -> Value:
        bounds = [self._whole(argument, "a range") for argument in node.args]
        if bounds[2:] == [0]:
            raise ScriptError(node, "a range's step is 0; make it 1 or more")
        numbers = range(*bounds)
        self.budget.charge(node, max((numbers.stop - numbers.start) // numbers.step, 0))
        return list(numbers)


def _as_number(place: ast.AST, value: Value) -> Number:
    if isinstance(value, list | Undecided):
        raise ScriptError(place, "this is a list, where a number is needed; take one entry, or its min, max or sum")
    return value
