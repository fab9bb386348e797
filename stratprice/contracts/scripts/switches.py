"""The flags of a script's graph on which its payments turn: each `if`, and each floor, cap and choice of two."""

from stratprice.contracts.programs import machine
from stratprice.contracts.programs.graph import RANKINGS, Graph, Node, Number


def switches_of(graph: Graph, nodes: list[Node]) -> list[Node]:
    """`nodes` are those that bear on a payment, in order. A part of a larger condition is no switch of its own."""
    bounds: dict[Number, float] = {}  # The floor of each maximum that has one, and the cap of each minimum.
    nonzero: dict[Number, Number] = {}
    found: list[Number] = []

    def is_nonzero(value: Number) -> Number:
        """A flag that holds wherever the value is not 0, if perhaps elsewhere too."""
        if not isinstance(value, Node):
            return value != 0
        return value if value.is_flag else nonzero.get(value, True)

    for node in nodes:
        if node.is_flag:
            continue
        if node.operation in RANKINGS:
            limits = [own for own in node.operands if not isinstance(own, Node)]
            limits += [bounds[own] for own in node.operands if own in bounds and _continues(node, own)]
            if limits:
                bounds[node] = (max if node.operation == machine.GREATEST else min)(limits)
        found += [own for own in node.operands if isinstance(own, Node) and own.is_flag]
        found += [_choice(graph, own, bounds.get(own)) for own in node.operands if _ends_a_ranking(own, node)]
        if node.operation == machine.SELECT:
            flag, if_so, if_not = node.operands
            sides = graph.both(flag, is_nonzero(if_so)), graph.but_not(is_nonzero(if_not), flag)
            found += sides
            nonzero[node] = True if is_nonzero(if_so) is is_nonzero(if_not) is True else graph.either(*sides)
        elif node.operation in (machine.MULTIPLY, machine.DIVIDE, machine.PAY):
            nonzero[node] = graph.both(is_nonzero(node.operands[0]), is_nonzero(node.operands[1]))
            found.append(nonzero[node])
        elif bounds.get(node) == 0:
            nonzero[node] = _choice(graph, node, 0.0)
    return [flag for flag in dict.fromkeys(found) if isinstance(flag, Node) and flag.known_at > 0]


def _continues(ranking: Node, operand: Number) -> bool:
    """Whether the operand is a number, or a ranking of the same kind: max(max(a, b), c) is one choice of three."""
    return not isinstance(operand, Node) or operand.operation == ranking.operation


def _ends_a_ranking(operand: Number, user: Node) -> bool:
    is_ranking = isinstance(operand, Node) and operand.operation in RANKINGS and not operand.is_flag
    return is_ranking and not _continues(user, operand)


def _choice(graph: Graph, ranking: Node, bound: float | None) -> Number:
    """The flag that says whether a ranking leaves its floor or its cap, or else which of two values it takes.

    Among many values no one choice matters, and the flag is just True.
    """
    if bound is not None:
        lower, upper = (bound, ranking) if ranking.operation == machine.GREATEST else (ranking, bound)
        return graph.apply(machine.BELOW, lower, upper)
    if any(_continues(ranking, own) for own in ranking.operands):
        return True
    return graph.apply(machine.BELOW, *ranking.operands)
