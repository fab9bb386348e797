"""The conditions under which a path takes a rare branch of a script.

`min(returns) < 0.94` holds if any one return is so low, and each of them lies in another direction among the draws.
So a condition is spelt out in disjunctive normal form: as clauses, each a set of smooth margins that must all be
positive.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

from stratprice.contracts.payoffs.offers import RARE_SHARE
from stratprice.contracts.scripts import machine
from stratprice.contracts.scripts.graph import RANKINGS, Graph, Node, Number, is_positive
from stratprice.contracts.scripts.program import Program, program_of
from stratprice.contracts.scripts.switches import switches_of
from stratprice.kernels.compiler import Floats

_Clauses = list[frozenset[Number]]
"""A condition that holds where any clause does. With no clause it never holds, and with an empty one it always does."""
_ALWAYS: _Clauses = [frozenset()]

_MOST_CLAUSES = 4096  # Ten years of days, with room to spare.
# Alternations between `and` and `or`, or operations around a ranking, that are followed. More would spell out deeper
# conditions, but each takes several frames of Python's stack.
_DEEPEST = 24
_RISING = (machine.ADD, machine.EXP, machine.LOG, machine.SQRT, machine.PRICE)


class RareSides(NamedTuple):
    """The same as `Conditions`, before the margins are loaded for a market and a timeline."""

    margins: Program
    clauses: list[list[int]]
    """Each lists its margins by their accounts in that program."""
    are_counted: bool
    is_complete: bool


class Branches:
    def __init__(self, graph: Graph, nodes: list[Node]) -> None:
        """`nodes` are those that bear on a payment, in order."""
        self._graph = graph
        self._nodes = nodes

    @cached_property
    def _flags(self) -> list[Node]:
        return switches_of(self._graph, self._nodes)

    @cached_property
    def switches(self) -> Program | None:
        """A program with one account for each flag on which a payment turns, or None if there is no such flag."""
        return program_of(self._graph, self._flags) if self._flags else None

    def rare_sides(self, shares: Floats) -> RareSides | None:
        """The clauses that lead to the rare side of any switch, given the share of paths on which each one holds."""
        sides = zip(self._flags, shares.tolist(), strict=True)
        rare = [(flag, share < RARE_SHARE) for flag, share in sides if min(share, 1 - share) < RARE_SHARE]
        if not rare:
            return None
        normal_form = _NormalForm(self._graph)
        clauses = list(dict.fromkeys(clause for side in rare for clause in normal_form.clauses(*side) if clause))
        if not clauses:
            return None
        kept = clauses[:_MOST_CLAUSES]
        margins = normal_form.in_order(frozenset().union(*kept))
        accounts = {margin: account for account, margin in enumerate(margins)}
        return RareSides(
            margins=program_of(self._graph, margins),
            clauses=[sorted(accounts[margin] for margin in clause) for clause in kept],
            are_counted=normal_form.met_a_count,
            is_complete=len(clauses) <= _MOST_CLAUSES,
        )


class _NormalForm:
    """It rewrites a graph's flags in disjunctive normal form."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._known: dict[tuple[Node, bool], _Clauses] = {}
        self._margins: dict[Number, int] = {}
        self.met_a_count = False
        """Whether any of those flags compares a count."""
        self._ranked: set[Number] = set()
        """The values that have a ranking within them."""
        for node in graph.nodes:
            if self._has_ranking(node):
                self._ranked.add(node)

    def _has_ranking(self, node: Node) -> bool:
        ranks = node.operation in (*RANKINGS, machine.ABS) or not self._ranked.isdisjoint(node.operands)
        return ranks and not node.is_flag

    def in_order(self, margins: frozenset[Number]) -> list[Number]:
        """The margins in the order in which they were found, since a set's order would differ from run to run."""
        return sorted(margins, key=self._margins.__getitem__)

    def clauses(self, flag: Number, holds: bool, depth: int = 0) -> _Clauses:
        """The clauses under which the flag is as `holds` says. What cannot be spelt out is taken to hold."""
        if not isinstance(flag, Node):
            return _ALWAYS if bool(flag) == holds else []
        if (flag, holds) not in self._known:
            self._known[flag, holds] = self._of_flag(flag, holds, depth + 1) if depth < _DEEPEST else _ALWAYS
        return self._known[flag, holds]

    def _of_flag(self, flag: Node, holds: bool, depth: int) -> _Clauses:
        if (junction := _junction(flag, holds)) is not None:
            parts = [self.clauses(*part, depth) for part in self._parts(flag, holds)]
            return _all_of(parts) if junction.needs_all else _any_of(parts)
        if flag.operation == machine.SELECT:
            choice, if_so, if_not = flag.operands
            when_chosen = _all_of([self.clauses(choice, True, depth), self.clauses(if_so, holds, depth)])
            otherwise = _all_of([self.clauses(choice, False, depth), self.clauses(if_not, holds, depth)])
            return _any_of([when_chosen, otherwise])
        if any(isinstance(own, Node) and own.stepwise and not own.is_flag for own in flag.operands):
            self.met_a_count = True
        if flag.operation == machine.EQUAL:
            value, other = flag.operands
            is_negation = isinstance(value, Node) and value.is_flag and other == 0
            return self.clauses(value, not holds, depth) if is_negation else _ALWAYS
        lower, upper = flag.operands if holds else flag.operands[::-1]
        difference = self._graph.apply(machine.SUBTRACT, upper, lower)
        return self._of_margin(difference, 1, lambda own: own, _MOST_CLAUSES, depth)

    def _parts(self, flag: Node, holds: bool) -> Iterator[tuple[Number, bool]]:
        """The parts of a chain of `and` or of `or`, which may be too long to recurse through."""
        top = _junction(flag, holds)
        assert top is not None
        stack = list(top.parts)
        seen = set(top.parts)
        while stack:
            part = stack.pop()
            inner = None if part in self._known else _junction(*part)
            if inner is None or inner.needs_all != top.needs_all:
                yield part
            else:
                stack += [own for own in inner.parts if own not in seen]
                seen.update(inner.parts)

    def _of_margin(
        self, value: Number, sign: int, margin: Callable[[Number], Number], room: int, depth: int
    ) -> _Clauses:
        """The clauses under which `margin(value)` is positive, with each ranking within the value taken apart.

        The margin rises with the value if the sign is 1, and falls if it is −1. A ranking with more candidates than
        `room` is left whole.
        """
        if isinstance(value, Node) and self._has_ranking(value) and depth < _DEEPEST:
            if value.operation in (*RANKINGS, machine.ABS):
                candidates = self._candidates(value)
                if len(candidates) <= room:
                    parts = [
                        self._of_margin(own, sign, margin, room // len(candidates), depth + 1) for own in candidates
                    ]
                    one_is_enough = (value.operation != machine.LEAST) == (sign > 0)
                    return _any_of(parts) if one_is_enough else _all_of(parts)
            elif (monotone := self._monotone_operand(value)) is not None:
                place, direction = monotone

                def around(part: Number) -> Number:
                    operands = [part if k == place else own for k, own in enumerate(value.operands)]
                    return margin(self._graph.apply(value.operation, *operands))

                return self._of_margin(value.operands[place], sign * direction, around, room, depth + 1)
        whole = margin(value)
        self._margins.setdefault(whole, len(self._margins))
        return [frozenset([whole])]

    def _candidates(self, ranking: Node) -> list[Number]:
        """The values among which a ranking chooses. An absolute value is the greater of x and −x."""
        if ranking.operation == machine.ABS:
            return [ranking.operands[0], self._graph.apply(machine.SUBTRACT, 0.0, ranking.operands[0])]
        found: dict[Number, None] = {}
        stack: list[Number] = [ranking]
        while stack:
            if (own := stack.pop()) not in found:
                found[own] = None
                stack += own.operands if isinstance(own, Node) and own.operation == ranking.operation else []
        return [own for own in found if not isinstance(own, Node) or own.operation != ranking.operation]

    def _monotone_operand(self, value: Node) -> tuple[int, int] | None:
        """The place of an operand that has a ranking, with 1 if the value rises with it and −1 if it falls.

        It is None where neither is known.
        """
        place = next(k for k, own in enumerate(value.operands) if own in self._ranked)
        other = value.operands[-1 - place] if len(value.operands) == 2 else 1.0
        if value.operation in _RISING:
            return place, 1
        if value.operation == machine.SUBTRACT:
            return place, -1 if place else 1
        has_sign = is_positive(other) or not isinstance(other, Node)
        if value.operation in (machine.MULTIPLY, machine.DIVIDE) and has_sign:
            inverts = value.operation == machine.DIVIDE and place == 1
            return place, 1 if is_positive(other) != inverts else -1
        return None


class _Junction(NamedTuple):
    needs_all: bool
    parts: list[tuple[Number, bool]]


def _junction(flag: Number, holds: bool) -> _Junction | None:
    """The two sides of an `and` or an `or`, by De Morgan's laws where it is not to hold."""
    if not isinstance(flag, Node):
        return None
    if flag.operation in RANKINGS:
        return _Junction((flag.operation == machine.LEAST) == holds, [(own, holds) for own in flag.operands])
    if flag.operation == machine.BELOW and all(isinstance(own, Node) and own.is_flag for own in flag.operands):
        excluded, included = flag.operands
        return _Junction(holds, [(excluded, not holds), (included, holds)])
    return None


def _any_of(parts: list[_Clauses]) -> _Clauses:
    """The clauses of all the parts. One more than the most is kept, which shows that there were too many."""
    return list(itertools.islice(dict.fromkeys(itertools.chain(*parts)), _MOST_CLAUSES + 1))


def _all_of(parts: list[_Clauses]) -> _Clauses:
    """Each choice of one clause from each part. Where those are too many, the parts with fewest are taken to hold."""
    if not all(parts):
        return []
    common = frozenset().union(*(part[0] for part in parts if len(part) == 1))
    choices: list[_Clauses] = []
    for part in sorted((part for part in parts if len(part) > 1), key=len, reverse=True):
        if not choices or len(part) * math.prod(map(len, choices)) <= _MOST_CLAUSES:
            choices.append(part)
    return [common.union(*choice) for choice in itertools.product(*choices)]
