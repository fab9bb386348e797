"""From a script's code to the programs that price it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from stratprice.contracts.contract import Flow
from stratprice.contracts.payoffs.offers import MOST_MARGINS
from stratprice.contracts.programs import machine
from stratprice.contracts.programs.graph import Graph, Node
from stratprice.contracts.programs.program import Program, assembled, needed, program_of
from stratprice.contracts.scripts.branches import Branches
from stratprice.contracts.scripts.expressions import Names
from stratprice.contracts.scripts.statements import Unroller
from stratprice.contracts.scripts.syntax import ScriptError, Source
from stratprice.contracts.soft.form import SoftForm
from stratprice.contracts.soft.from_graph import soft_script
from stratprice.market.closes import Closes
from stratprice.spec import limits
from stratprice.spec.schema import Refusal

Given = tuple[tuple[str, float | tuple[float, ...]], ...]
"""The names of the dates and the constants, with their values."""

# A request is checked, and its contract is made, several times. More would serve more trades at once, but each may be
# a large graph.
_CACHED_SCRIPTS = 8


@dataclass(frozen=True, eq=False)
class Unrolled:
    payments: Program
    life: float
    trigger_times: list[float]
    """The times of the comparisons at which its value may jump."""
    margins: list[Program]
    """For each such comparison, the difference of its two sides. There are none if they are too many to cut at."""
    branches: Branches
    operations: int
    """What it took to unroll."""
    graph: Graph

    @cached_property
    def soft(self) -> SoftForm | None:
        return soft_script(self.graph)


class PastAndFuture(NamedTuple):
    paid: list[Flow]
    """Before today."""
    left: Unrolled | None
    """None if its past leaves it nothing more to pay."""


@lru_cache(maxsize=_CACHED_SCRIPTS)
def unrolled(code: str, given: Given, assets: int, logarithmic: bool, closes: Closes | None) -> PastAndFuture:
    source = Source(code)
    names: Names = {name: list(value) if isinstance(value, tuple) else value for name, value in given}
    unroller = Unroller(Graph(logarithmic), names | {"assets": assets}, assets, closes)
    _run(unroller, source)
    if any(node.operation == machine.PAY for node in unroller.graph.effects):
        return PastAndFuture(unroller.paid, _programs_of(unroller.graph, source, unroller.budget.spent))
    if not (unroller.paid or unroller.has_read_closes):
        raise Refusal("line 1, column 1: the script reaches no payment; write pay(amount, time)", "code")
    return PastAndFuture(unroller.paid, None)


def _programs_of(graph: Graph, source: Source, operations: int) -> Unrolled:
    payments = [node for node in graph.effects if node.operation == machine.PAY]
    paying = needed(graph.nodes, payments)
    triggers = [flag for flag in graph.comparisons if flag in paying and flag.known_at > 0]
    kept = paying if len(payments) == len(graph.effects) else needed(graph.nodes, graph.effects)
    faults = {node: f"{source.where(place)}: {message}" for node, (place, message) in graph.faults.items()}
    program = assembled([node for node in graph.nodes if node in kept], faults, {})
    margins = [_margin_of(graph, flag) for flag in triggers] if len(triggers) <= MOST_MARGINS else []
    life = max(program.read_times.max(initial=0.0), *(node.known_at for node in payments))
    branches = Branches(graph, [node for node in graph.nodes if node in paying])
    trigger_times = sorted({flag.known_at for flag in triggers})
    return Unrolled(program, float(life), trigger_times, margins, branches, operations, graph)


def _margin_of(graph: Graph, comparison: Node) -> Program:
    return program_of(graph, [graph.apply(machine.SUBTRACT, *graph.comparisons[comparison])])


def _run(unroller: Unroller, source: Source) -> None:
    """Run the script once for all paths. A fault of its code becomes a refusal that names the line."""
    try:
        unroller.run(source.parse())
    except ScriptError as error:
        raise Refusal(f"{source.where(error.place)}: {error}", "code") from None
    except RecursionError:
        detail = f"line 1, column 1: its lists or loops are nested over {limits.MAX_SCRIPT_DEPTH} deep; flatten them"
        raise Refusal(detail, "code") from None
