"""A script's graph as instructions for the machine, and those instructions in one market on one timeline."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.scripts import graph as leaves
from stratprice.contracts.scripts import machine
from stratprice.contracts.scripts.graph import Graph, Node, Number
from stratprice.dynamics.paths import Paths
from stratprice.kernels.compiler import Floats, Ints
from stratprice.spec.errors import PricingError

_LITERAL = 0  # A kind of scalar, beside the graph's leaves.
# In units of one Gaussian draw. The rest are a plain pass over two rows.
_COSTS = {machine.PRICE: 0.6, machine.EXP: 0.6, machine.LOG: 0.8, machine.POWER: 10.0, machine.SQRT: 0.4}
_PLAIN_COST = 0.12


@dataclass(frozen=True)
class Program:
    code: Ints
    registers: int
    accounts: int
    reads: Floats
    """(states, 2): the time and the asset of each."""
    scalars: Floats
    """(scalars, 3): the kind, a number, and an asset."""
    payment_times: Floats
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
        places = self.rows * setting.model.market.asset_count + self.assets
        operands[reads] = machine.STATE + machine.KINDS * places[operands[reads] // machine.KINDS]
        kinds, self._scalars = program.scalars[:, 0], program.scalars[:, 1].copy()
        spots = np.array(setting.model.market.spots)[program.scalars[:, 2].astype(np.int64)]
        is_spot = kinds == leaves.SPOT
        is_level = kinds == leaves.LEVEL
        self._scalars[is_spot] = spots[is_spot]
        self._scalars[is_level] = np.log(self._scalars[is_level] / spots[is_level])

    def unchecked(self, paths: Paths) -> tuple[Floats, int]:
        program = self._program
        states = np.ascontiguousarray(paths.states).reshape(-1, paths.states.shape[2])
        deflators = paths.deflator.at(program.payment_times)
        return machine.execute(self._code, self._scalars, states, deflators, program.registers, program.accounts)

    def __call__(self, paths: Paths) -> Floats:
        """(accounts, paths)."""
        values, fault = self.unchecked(paths)
        if fault != machine.NO_FAULT:
            raise PricingError("script_error", self._program.faults[fault])
        return values


def program_of(graph: Graph, values: Sequence[Number]) -> Program:
    """One that pays each of these values today, into an account of its own."""
    outputs = [Node(machine.PAY, (True, value, graph.leaf(leaves.DEFLATOR, 0.0))) for value in values]
    nodes = [*graph.nodes, *outputs]
    wanted = needed(nodes, outputs)
    return assembled([node for node in nodes if node in wanted], {}, {node: k for k, node in enumerate(outputs)})


def needed(nodes: list[Node], effects: list[Node]) -> set[Number]:
    found: set[Number] = set(effects)
    for node in reversed(nodes):
        if node in found:
            found.update(node.operands)
    return found


def assembled(nodes: list[Node], faults: dict[Node, str], accounts: dict[Node, int]) -> Program:
    """A register is free again after the last use of its value, but not for that very instruction's result.

    A loop that writes over what it reads would not vectorise. Payments that are not in `accounts` go to the first.
    """
    last_uses = {operand: node for node in nodes for operand in node.operands}
    places: dict[Number, int] = {}
    reads: list[tuple[float, ...]] = []
    scalars: list[tuple[float, ...]] = []
    payment_times: list[float] = []

    def place_leaf(leaf: Number) -> int:
        if isinstance(leaf, Node) and leaf.operation == leaves.STATE:
            reads.append(leaf.operands)
            return machine.STATE + machine.KINDS * (len(reads) - 1)
        if not isinstance(leaf, Node):
            scalars.append((_LITERAL, leaf, 0))
        elif leaf.operation == leaves.DEFLATOR:
            payment_times.append(leaf.operands[0])
            return machine.DEFLATOR + machine.KINDS * (len(payment_times) - 1)
        else:
            scalars.append((leaf.operation, leaf.operands[0], leaf.operands[-1]))
        return machine.SCALAR + machine.KINDS * (len(scalars) - 1)

    code, free, registers = [], list[int](), 0
    for node in nodes:
        if not free:
            free, registers = [registers], registers + 1
        target = free.pop() if node.operation <= machine.SELECT else accounts.get(node, 0)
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
    return Program(
        np.array(code, np.int64), registers, max(len(accounts), 1), *tables, np.array(payment_times, float), messages
    )
