"""A script's graph as instructions for the machine, and those instructions in one market on one timeline."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stratprice.fields import limits
from stratprice.fields.errors import PricingError
from stratprice.fields.schema import Refusal
from stratprice.kernels.compiler import Floats, Ints
from stratprice.options.payoff import MOST_MARGINS, Setting
from stratprice.options.scripts import graph as leaves
from stratprice.options.scripts import machine
from stratprice.options.scripts.expressions import Names
from stratprice.options.scripts.graph import Graph, Node, Number
from stratprice.options.scripts.statements import Unroller
from stratprice.options.scripts.syntax import ScriptError, Source

Given = tuple[tuple[str, float | tuple[float, ...]], ...]
"""The names of the dates and the constants, with their values."""

_LITERAL = 0  # A kind of scalar, beside the graph's leaves.
# In units of one Gaussian draw. The rest are a plain pass over two rows.
_COSTS = {machine.PRICE: 0.6, machine.EXP: 0.6, machine.LOG: 0.8, machine.POWER: 10.0, machine.SQRT: 0.4}
_PLAIN_COST = 0.12


@dataclass(frozen=True)
class Program:
    code: Ints
    registers: int
    reads: Floats
    """(states, 2): the time and the asset of each."""
    scalars: Floats
    """(scalars, 3): the kind, a number or a time, and an asset."""
    faults: dict[int, str]
    """By instruction."""

    @property
    def cost(self) -> float:
        counts = np.bincount(self.code[:, 0])
        return float(sum(count * _COSTS.get(operation, _PLAIN_COST) for operation, count in enumerate(counts)))


class Loaded:
    """A program in one market, on one timeline."""

    def __init__(self, program: Program, setting: Setting) -> None:
        self._program, self._code = program, program.code.copy()
        self.rows, self.assets = setting.timeline.rows(program.reads[:, 0]), program.reads[:, 1].astype(np.int64)
        """Of each state that it reads."""
        operands = self._code[:, 2:]
        reads = operands % machine.KINDS == machine.STATE
        places = self.rows * setting.model.assets + self.assets
        operands[reads] = machine.STATE + machine.KINDS * places[operands[reads] // machine.KINDS]
        kinds, self._scalars = program.scalars[:, 0], program.scalars[:, 1].copy()
        spots = np.array(setting.model.spots)[program.scalars[:, 2].astype(np.int64)]
        is_spot, is_level, is_time = (kinds == kind for kind in (leaves.SPOT, leaves.LEVEL, leaves.DISCOUNT))
        self._scalars[is_spot] = spots[is_spot]
        self._scalars[is_level] = np.log(self._scalars[is_level] / spots[is_level])
        times = self._scalars[is_time]
        self._scalars[is_time] = np.where(times > 0, np.exp(setting.log_discounts_to(times)), 1.0)

    def unchecked(self, states: Floats) -> tuple[Floats, int]:
        flat = np.ascontiguousarray(states).reshape(-1, states.shape[2])
        return machine.execute(self._code, self._scalars, flat, self._program.registers)

    def __call__(self, states: Floats) -> Floats:
        values, fault = self.unchecked(states)
        if fault != machine.NO_FAULT:
            raise PricingError("script_error", self._program.faults[fault])
        return values


@dataclass(frozen=True)
class Unrolled:
    payments: Program
    life: float
    trigger_times: list[float]
    """Of the comparisons at which it may jump."""
    margins: list[Program]
    """For each of those, the difference of its two sides; none if they are too many to cut at."""


@lru_cache(maxsize=8)  # A request is checked, and its contract is made, several times.
def unrolled(code: str, given: Given, assets: int, logarithmic: bool) -> Unrolled:
    source, graph = Source(code), Graph(logarithmic)
    names: Names = {name: list(value) if isinstance(value, tuple) else value for name, value in given}
    try:
        Unroller(graph, names | {"assets": assets}, assets).run(source.parse())
    except ScriptError as error:
        raise Refusal(f"{source.where(error.place)}: {error}", "code") from None
    except RecursionError:
        detail = f"line 1, column 1: its lists or loops are nested over {limits.MAX_SCRIPT_DEPTH} deep; flatten them"
        raise Refusal(detail, "code") from None
    payments = [node for node in graph.effects if node.operation == machine.PAY]
    if not payments:
        raise Refusal("line 1, column 1: the script reaches no payment; write pay(amount, time)", "code")
    paying = _needed(graph.nodes, payments)
    triggers = [flag for flag in graph.comparisons if flag in paying and flag.known_at > 0]
    needed = paying if len(payments) == len(graph.effects) else _needed(graph.nodes, graph.effects)
    faults = {node: f"{source.where(place)}: {message}" for node, (place, message) in graph.faults.items()}
    program = _assembled([node for node in graph.nodes if node in needed], faults)
    margins = [_margin(graph, *graph.comparisons[flag]) for flag in triggers] if len(triggers) <= MOST_MARGINS else []
    life = max(program.reads[:, 0].max(initial=0.0), *(node.known_at for node in payments))
    return Unrolled(program, float(life), sorted({flag.known_at for flag in triggers}), margins)


def _margin(graph: Graph, a: Number, b: Number) -> Program:
    output = Node(machine.PAY, (True, graph.apply(machine.SUBTRACT, a, b), 1.0))
    needed = _needed([*graph.nodes, output], [output])
    return _assembled([node for node in (*graph.nodes, output) if node in needed], {})


def _needed(nodes: list[Node], effects: list[Node]) -> set[Number]:
    needed: set[Number] = set(effects)
    for node in reversed(nodes):
        if node in needed:
            needed.update(node.operands)
    return needed


def _assembled(nodes: list[Node], faults: dict[Node, str]) -> Program:
    """A register is free again after the last use of its value, but not for that very instruction's result.

    A loop that writes over what it reads would not vectorise.
    """
    last_uses = {operand: node for node in nodes for operand in node.operands}
    places: dict[Number, int] = {}
    reads: list[tuple[float, ...]] = []
    scalars: list[tuple[float, ...]] = []

    def place_leaf(leaf: Number) -> int:
        if isinstance(leaf, Node) and leaf.operation == leaves.STATE:
            reads.append(leaf.operands)
            return machine.STATE + machine.KINDS * (len(reads) - 1)
        if not isinstance(leaf, Node):
            scalars.append((_LITERAL, leaf, 0))
        else:
            asset = 0 if leaf.operation == leaves.DISCOUNT else leaf.operands[-1]
            scalars.append((leaf.operation, leaf.operands[0], asset))
        return machine.SCALAR + machine.KINDS * (len(scalars) - 1)

    code, free, registers = [], list[int](), 0
    for node in nodes:
        if not free:
            free, registers = [registers], registers + 1
        target = free.pop() if node.operation <= machine.SELECT else free[-1]
        row = [node.operation, target, machine.UNUSED, machine.UNUSED, machine.UNUSED]
        for slot, operand in enumerate(node.operands, 2):
            if (place := places.get(operand)) is None:
                place = places[operand] = place_leaf(operand)
            row[slot] = place
            if place % machine.KINDS == machine.REGISTER and last_uses[operand] is node and place not in row[2:slot]:
                free.append(place // machine.KINDS)
        places[node] = machine.REGISTER + machine.KINDS * target
        code.append(row)
    messages = {number: faults[node] for number, node in enumerate(nodes) if node.operation == machine.REQUIRE}
    tables = np.array(reads, float).reshape(-1, 2), np.array(scalars, float).reshape(-1, 3)
    return Program(np.array(code, np.int64), registers, *tables, messages)
