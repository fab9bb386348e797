"""A script's conditions in disjunctive normal form: as clauses, each a set of smooth margins that must all be positive.

`min(returns) < 0.94` holds if any one return is so low, and each of them lies in another direction among the draws.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from stratprice.contracts.payoffs.offers import USUAL_SHARE
from stratprice.contracts.programs import machine
from stratprice.contracts.programs.graph import RANKINGS, Graph, Node, Number, is_positive

Clauses = list[frozenset[Number]]
"""A condition that holds where any clause does. With no clause it never holds, and with an empty one it always does."""
_ALWAYS: Clauses = [frozenset()]

_MOST_CLAUSES = 4096  # Ten years of days, with room to spare.
_SAMPLED_CLAUSES = 512  # Of those with several margins, where there are too many. Each takes a search of its own.
_FEW_CLAUSES = 16  # So many cost too little to be worth thinning.
_SELDOM_SHARE = 0.1  # Of paths. A part that more of them meet is met often enough by chance.
# Alternations between `and` and `or`, or operations around a ranking, that are followed. More would spell out deeper
# conditions, but each takes several frames of Python's stack.
_DEEPEST = 24
_RISING = (machine.ADD, machine.EXP, machine.LOG, machine.SQRT, machine.PRICE)


class Side(NamedTuple):
    flag: Node
    holds: bool


class Junction(NamedTuple):
    needs_all: bool
    parts: list[Side]


def junction_of(side: Side) -> Junction | None:
    """The parts of an `and` or an `or`, by De Morgan's laws where it is not to hold. A `not` has one part."""
    flag, holds = side
    if flag.operation in RANKINGS:
        return Junction((flag.operation == machine.LEAST) == holds, [Side(own, holds) for own in flag.operands])
    first, second = flag.operands[:2]
    if flag.operation == machine.BELOW and _is_flag(first) and _is_flag(second):
        return Junction(holds, [Side(first, not holds), Side(second, holds)])
    if flag.operation == machine.EQUAL and _is_flag(first) and second == 0:
        return Junction(holds, [Side(first, not holds)])
    return None


def _is_flag(value: Number) -> bool:
    return isinstance(value, Node) and value.is_flag


class NormalForm:
    """It rewrites a graph's flags."""

    def __init__(self, graph: Graph, share: Callable[[Side], float]) -> None:
        """`share` gives the share of plain paths on a side."""
        self._graph = graph
        self._share = share
        self._known: dict[Side, Clauses] = {}
        self._margins: dict[Number, int] = {}
        self.is_thinned = False
        """Whether some clauses were left out, or left rough, because there were too many."""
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

    def of_any(self, sides: list[Side]) -> Clauses:
        """The clauses that lead to any of these sides, and have something to aim at."""
        return [clause for clause in self._any_of([self.clauses(*side) for side in sides]) if clause]

    def clauses(self, flag: Number, holds: bool, depth: int = 0) -> Clauses:
        """The clauses under which the flag is as `holds` says. What cannot be spelt out is taken to hold."""
        if not isinstance(flag, Node):
            return _ALWAYS if bool(flag) == holds else []
        side = Side(flag, holds)
        if side not in self._known:
            self._known[side] = self._of_side(side, depth + 1) if depth < _DEEPEST else _ALWAYS
        return self._known[side]

    def _of_side(self, side: Side, depth: int) -> Clauses:
        flag, holds = side
        if (junction := junction_of(side)) is not None:
            parts = {part: self.clauses(*part, depth) for part in self._chained(junction)}
            return self._all_of(self._telling(parts)) if junction.needs_all else self._any_of(list(parts.values()))
        if flag.operation == machine.SELECT:
            choice, if_so, if_not = flag.operands
            when_chosen = self._all_of([self.clauses(choice, True, depth), self.clauses(if_so, holds, depth)])
            otherwise = self._all_of([self.clauses(choice, False, depth), self.clauses(if_not, holds, depth)])
            return self._any_of([when_chosen, otherwise])
        if flag.operation == machine.EQUAL:
            return _ALWAYS
        lower, upper = flag.operands if holds else flag.operands[::-1]
        difference = self._graph.apply(machine.SUBTRACT, upper, lower)
        return self._of_margin(difference, 1, lambda own: own, _MOST_CLAUSES, depth)

    def _chained(self, top: Junction) -> Iterator[Side]:
        """The parts of a chain of `and` or of `or`, which may be too long to recurse through."""
        stack = list(top.parts)
        seen = set(top.parts)
        while stack:
            part = stack.pop()
            inner = None if part in self._known else junction_of(part)
            if inner is None or (inner.needs_all != top.needs_all and len(inner.parts) > 1):
                yield part
            else:
                stack += [own for own in inner.parts if own not in seen]
                seen.update(inner.parts)

    def _telling(self, parts: dict[Side, Clauses]) -> list[Clauses]:
        """The parts of an `and` that are worth spelling out. Each with several clauses multiplies their number."""
        sides = sorted(parts, key=lambda side: len(parts[side]), reverse=True)
        several = [side for side in sides if len(parts[side]) > 1]
        if len(several) <= 1:
            return list(parts.values())
        kept = [parts[side] for side in sides[len(several) :]]
        ways = 1
        for side in several:
            share = self._share(side)
            is_affordable = ways == 1 or ways * len(parts[side]) <= _FEW_CLAUSES
            if share < _SELDOM_SHARE or (share < USUAL_SHARE and is_affordable):
                kept.append(parts[side])
                ways *= len(parts[side])
        return kept

    def _any_of(self, parts: list[Clauses]) -> Clauses:
        """The clauses of all the parts. Of too many, it keeps those with one margin and an even sample of the rest."""
        clauses = list(dict.fromkeys(itertools.chain(*parts)))
        if len(clauses) <= _MOST_CLAUSES:
            return clauses
        self.is_thinned = True
        simple = [clause for clause in clauses if len(clause) <= 1]
        compound = [clause for clause in clauses if len(clause) > 1]
        return _spread(simple, _MOST_CLAUSES) + _spread(compound, _SAMPLED_CLAUSES)

    def _all_of(self, parts: list[Clauses]) -> Clauses:
        """Each choice of one clause from each part. If those are too many, the parts with fewest are taken to hold."""
        if not all(parts):
            return []
        common = frozenset().union(*(part[0] for part in parts if len(part) == 1))
        choices: list[Clauses] = []
        for part in sorted((part for part in parts if len(part) > 1), key=len, reverse=True):
            if not choices or len(part) * math.prod(map(len, choices)) <= _MOST_CLAUSES:
                choices.append(part)
            else:
                self.is_thinned = True
        return [common.union(*choice) for choice in itertools.product(*choices)]

    def _of_margin(
        self, value: Number, sign: int, margin: Callable[[Number], Number], room: int, depth: int
    ) -> Clauses:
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
                    return self._any_of(parts) if one_is_enough else self._all_of(parts)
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


def _spread(clauses: Clauses, most: int) -> Clauses:
    return clauses[:: len(clauses) // most + 1]
