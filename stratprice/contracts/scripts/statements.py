"""Unroll a script: run its loops, take both sides of each branch on a price, and join the paths again afterwards."""

import ast
from dataclasses import dataclass, field
from typing import NamedTuple

from stratprice.contracts.contract import Flow
from stratprice.contracts.programs.graph import Graph, Node, Number
from stratprice.contracts.scripts.expressions import UNSET, Expressions, Names
from stratprice.contracts.scripts.syntax import ScriptError
from stratprice.contracts.timeline import SAME_DATE
from stratprice.market.closes import Closes

_JOIN_COST = 2  # Operations that the budget charges for each name where paths meet again: a look on either side.


class _Flow(NamedTuple):
    """Some of the paths, and what the names hold on them."""

    taken: Number
    """The flag of those paths."""
    names: Names


@dataclass
class _Loop:
    """The paths that have left a loop's body early."""

    breaks: list[_Flow] = field(default_factory=list)
    continues: list[_Flow] = field(default_factory=list)
    """Those of the current turn alone."""


class Unroller(Expressions):
    """Each method that runs a statement returns whether any path goes on to the next one."""

    def __init__(self, graph: Graph, given: Names, assets: int, closes: Closes | None) -> None:
        super().__init__(graph, given, assets, closes)
        self.paid: list[Flow] = []
        """Before today."""
        self._loop = _Loop()
        self._returns = 0

    def run(self, body: list[ast.stmt]) -> bool:
        """Run these statements, and return whether any path reaches their end."""
        return all(map(self._statement, body))

    def _statement(self, node: ast.stmt) -> bool:
        if isinstance(node, ast.If):
            return self._if(node)
        if isinstance(node, ast.For):
            return self._for(node)
        if isinstance(node, ast.Assign):
            value = self.value(node.value)
            for target in node.targets:
                self.assign(target, value)
        elif isinstance(node, ast.AugAssign):
            if isinstance(before := self.value(node.target), list):  # Python would change its other names too.
                raise ScriptError(node, "a list cannot be changed in place; write a = a + [x]")
            self.assign(node.target, self.combined(node, node.op, before, self.value(node.value)))
        elif isinstance(node, ast.Expr):
            assert isinstance(node.value, ast.Call)
            self._pay(node.value)
        else:
            self._leave(node)
            return False
        return True

    def _leave(self, node: ast.stmt) -> None:
        if isinstance(node, ast.Return):
            self._returns += 1
        elif isinstance(node, ast.Break):
            self._loop.breaks.append(self._flow)
        else:
            self._loop.continues.append(self._flow)

    def _pay(self, call: ast.Call) -> None:
        amount = self.number(call.args[0])
        time = self.time(call.args[1])
        for value, what in ((amount, "its amount"), (self.taken, "whether it is reached")):
            if isinstance(value, Node) and value.known_at > time * (1 + SAME_DATE):
                lead = f"this is paid at {time:.6g}, but {what} depends on the price at {value.known_at:.6g}"
                raise ScriptError(call, f"{lead}; pay it then or later, or move it before that test")
        if time >= 0:
            self.graph.pay(self.taken, amount, time)
        elif self.taken:
            assert not isinstance(amount, Node)
            self.paid.append(Flow(time, float(amount)))

    @property
    def _flow(self) -> _Flow:
        return _Flow(self.taken, self.names)

    @property
    def _exits(self) -> int:
        """A count that changes whenever some paths leave by a return, a break or a continue."""
        return self._returns + len(self._loop.breaks) + len(self._loop.continues)

    def _branch(self, body: list[ast.stmt], taken: Number, names: Names) -> _Flow | None:
        """Run one side of an if. It gives the paths that reach its end, or None if there are none."""
        self.taken = taken
        self.names = names
        return self._flow if self.run(body) else None

    def _if(self, node: ast.If) -> bool:
        if not isinstance(flag := self.flag(node.test), Node):
            return self.run(node.body if flag else node.orelse)
        taken, names = self._flow
        exits = self._exits
        self.budget.charge(node, len(names))
        if_so = self._branch(node.body, self.graph.both(taken, flag), dict(names))
        if_not = self._branch(node.orelse, self.graph.but_not(taken, flag), names)
        if if_so is None or if_not is None:
            self.taken, self.names = if_so or if_not or self._flow
            return if_so is not None or if_not is not None
        self.names = self._merged(node, flag, if_so.names, if_not.names)
        self.taken = taken if self._exits == exits else self.graph.either(if_so.taken, if_not.taken)
        return True

    def _merged(self, place: ast.AST, flag: Node, if_so: Names, if_not: Names) -> Names:
        merged = {}
        for name in if_so | if_not:
            before = self.given.get(name, UNSET)
            merged[name] = self.select(place, flag, if_so.get(name, before), if_not.get(name, before))
        return merged

    def _join(self, place: ast.AST, flows: list[_Flow], whole: Number | None) -> bool:
        """Go on with all these paths. If none has left since they parted, `whole` is the flag that they had then.

        That flag does not depend on the prices that parted them, which a payment on an earlier date needs.
        """
        if not flows:
            return False
        self.taken, self.names = flows[-1]
        for taken, names in reversed(flows[:-1]):
            assert isinstance(taken, Node)
            self.budget.charge(place, _JOIN_COST * len(names))
            self.taken = self.graph.either(taken, self.taken)
            self.names = self._merged(place, taken, names, self.names)
        if whole is not None:
            self.taken = whole
        return True

    def _for(self, node: ast.For) -> bool:
        turn_size = self.budget.size(node) - self.budget.size(node.iter)
        turns = self.budget.turns(node, self.items(node.iter), turn_size)
        taken_at_start = self.taken
        returns_at_start = self._returns
        outer_loop = self._loop
        loop = self._loop = _Loop()
        goes_on = True
        for item in turns:
            self.assign(node.target, item)
            taken = self.taken
            exits = self._exits
            goes_on = self.run(node.body)
            if loop.continues:
                flows = loop.continues + [self._flow] * goes_on
                loop.continues = []
                goes_on = self._join(node, flows, taken if self._exits == exits else None)
            if not goes_on:
                break
        turns.close()
        self._loop = outer_loop
        flows = loop.breaks + [self._flow] * goes_on
        return self._join(node, flows, taken_at_start if self._returns == returns_at_start else None)
