"""A graph as instructions for the machine, and those instructions in one market on one timeline."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.programs import backwards, machine
from stratprice.contracts.programs import graph as leaves
from stratprice.contracts.programs.graph import Graph, Node, Number
from stratprice.dynamics.paths import Paths
from stratprice.kernels.compiler import Floats, Ints
from stratprice.spec.errors import PricingError

_LITERAL = 0  # A kind of scalar, beside the graph's leaves.
# The time of an instruction for one path, in units of one Gaussian draw. The rest are a plain pass over two rows.
_COSTS = {
    machine.PRICE: 0.6,
    machine.EXP: 0.6,
    machine.LOG: 0.8,
    machine.POWER: 10.0,
    machine.SQRT: 0.4,
    machine.STEP: 0.3,
}
_PLAIN_COST = 0.12


@dataclass(frozen=True)
class Program:
    code: Ints
    """(instructions, 5): as `machine.execute` takes them, but that a state's index is its row of `reads`."""
    registers: int
    accounts: int
    """The number of separate sums into which it pays."""
    reads: Floats
    """(states, 2): the time and the asset of each."""
    scalars: Floats
    """(scalars, 3): the kind, a number, and an asset."""
    payment_times: Floats
    faults: dict[int, str]
    """The message of each requirement, by the number of its instruction."""

    @property
    def read_times(self) -> Floats:
        return self.reads[:, 0]

    @property
    def cost(self) -> float:
        counts = np.bincount(self.code[:, 0])
        return float(sum(count * _COSTS.get(operation, _PLAIN_COST) for operation, count in enumerate(counts)))


class Adjoints(NamedTuple):
    """The derivatives of a block's values."""

    by_states: Floats
    """(dates, assets, paths)."""
    by_deflators: Floats
    """(payment times): summed over the paths."""


class LoadedProgram:
    """A program in one market, on one timeline."""

    def __init__(self, program: Program, setting: Setting, widths: Floats | None = None) -> None:
        """`widths` are those of its soft steps, if it has any."""
        self._program = program
        self.rows = setting.timeline.rows(program.read_times)
        """The row of each state that it reads."""
        self.assets = program.reads[:, 1].astype(np.int64)
        """The asset of each."""
        places = self.rows * setting.model.market.asset_count + self.assets
        self._code = _reading_from(program.code, places)
        self._scalars = _scalars_at(program.scalars, np.array(setting.model.market.spots))
        if widths is not None:
            is_width = program.scalars[:, 0] == leaves.WIDTH
            self._scalars[is_width] = widths[program.scalars[is_width, 1].astype(np.int64)]

    def _inputs(self, paths: Paths) -> tuple[Ints, Floats, Floats, Floats]:
        states = np.ascontiguousarray(paths.states).reshape(-1, paths.states.shape[2])
        return self._code, self._scalars, states, paths.deflator.at(self._program.payment_times)

    def unchecked(self, paths: Paths) -> tuple[Floats, int]:
        """(accounts, paths): the deflated payments; and the number of an instruction that met a fault."""
        return machine.execute(*self._inputs(paths), self._program.registers, self._program.accounts)

    def adjoints(self, paths: Paths, weights: Floats) -> Adjoints:
        """Those of the paths' values, each times its weight. The program must have been made with `keeps_all`."""
        by_states, by_deflators = backwards.differentiate(*self._inputs(paths), self._program.registers, weights)
        return Adjoints(by_states.reshape(paths.states.shape), by_deflators)

    def __call__(self, paths: Paths) -> Floats:
        """(accounts, paths): the deflated payments. A fault on any path ends the run."""
        values, fault = self.unchecked(paths)
        if fault != machine.NO_FAULT:
            raise PricingError("script_error", self._program.faults[fault])
        return values


def _reading_from(code: Ints, places: Ints) -> Ints:
    """A copy of the code, in which the state with index k is read from row `places[k]` of a block of paths."""
    code = code.copy()
    operands = code[:, 2:]
    is_state = operands % machine.KINDS == machine.STATE
    operands[is_state] = machine.STATE + machine.KINDS * places[operands[is_state] // machine.KINDS]
    return code


def _scalars_at(scalars: Floats, spots: Floats) -> Floats:
    """The value of each scalar at these spots. A level becomes a state: log(level / spot)."""
    kinds = scalars[:, 0]
    values = scalars[:, 1].copy()
    own_spots = spots[scalars[:, 2].astype(np.int64)]
    is_spot = kinds == leaves.SPOT
    is_level = kinds == leaves.LEVEL
    values[is_spot] = own_spots[is_spot]
    values[is_level] = np.log(values[is_level] / own_spots[is_level])
    return values


def program_of(graph: Graph, values: Sequence[Number], keeps_all: bool = False) -> Program:
    """A program that pays each of these values today, into an account of its own."""
    outputs = [Node(machine.PAY, (True, value, graph.leaf(leaves.DEFLATOR, 0.0))) for value in values]
    nodes = [*graph.nodes, *outputs]
    wanted = needed(nodes, outputs)
    accounts = {node: k for k, node in enumerate(outputs)}
    return assembled([node for node in nodes if node in wanted], {}, accounts, keeps_all)


def needed(nodes: list[Node], effects: list[Node]) -> set[Number]:
    """The effects, and every value on which they depend. Each of `nodes` must come after its operands."""
    found: set[Number] = set(effects)
    for node in reversed(nodes):
        if node in found:
            found.update(node.operands)
    return found


class _LeafTables:
    """The states, the scalars and the payment times that a program's operands point to."""

    def __init__(self) -> None:
        self.reads: list[tuple[float, ...]] = []
        self.scalars: list[tuple[float, ...]] = []
        self.payment_times: list[float] = []

    def add(self, leaf: Number) -> int:
        """Enter the leaf in its table, and return the operand that points to it."""
        if not isinstance(leaf, Node):
            self.scalars.append((_LITERAL, leaf, 0))
        elif leaf.operation == leaves.STATE:
            self.reads.append(leaf.operands)
            return machine.STATE + machine.KINDS * (len(self.reads) - 1)
        elif leaf.operation == leaves.DEFLATOR:
            self.payment_times.append(leaf.operands[0])
            return machine.DEFLATOR + machine.KINDS * (len(self.payment_times) - 1)
        else:
            asset = 0 if leaf.operation == leaves.WIDTH else leaf.operands[-1]
            self.scalars.append((leaf.operation, leaf.operands[0], asset))
        return machine.SCALAR + machine.KINDS * (len(self.scalars) - 1)


def assembled(
    nodes: list[Node], faults: dict[Node, str], accounts: dict[Node, int], keeps_all: bool = False
) -> Program:
    """A program with one instruction for each node. Payments that are not in `accounts` go to the first account.

    A register is free again after the last use of its value, but not for that very instruction's result: a loop that
    writes over what it reads would not vectorise. With `keeps_all` none is freed, so that it can be run backwards.
    """
    last_uses = {} if keeps_all else {operand: node for node in nodes for operand in node.operands}
    places: dict[Number, int] = {}
    tables = _LeafTables()
    code = []
    free: list[int] = []
    registers = 0
    for node in nodes:
        if not free:
            free.append(registers)
            registers += 1
        target = free.pop() if node.operation <= machine.SELECT else accounts.get(node, 0)
        row = [node.operation, target, machine.UNUSED, machine.UNUSED, machine.UNUSED]
        for slot, operand in enumerate(node.operands, 2):
            if (place := places.get(operand)) is None:
                place = places[operand] = tables.add(operand)
            row[slot] = place
            is_last_use = last_uses.get(operand) is node and place not in row[2:slot]
            if place % machine.KINDS == machine.REGISTER and is_last_use:
                free.append(place // machine.KINDS)
        places[node] = machine.REGISTER + machine.KINDS * target
        code.append(row)
    return Program(
        code=np.array(code, np.int64),
        registers=registers,
        accounts=max(len(accounts), 1),
        reads=np.array(tables.reads, float).reshape(-1, 2),
        scalars=np.array(tables.scalars, float).reshape(-1, 3),
        payment_times=np.array(tables.payment_times, float),
        faults={number: faults[node] for number, node in enumerate(nodes) if node.operation == machine.REQUIRE},
    )
