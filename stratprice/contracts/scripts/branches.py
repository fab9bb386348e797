"""The conditions under which a path takes a rare branch of a script."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.payoffs.offers import RARE_SHARE, Coincidences, Conditions, Shares
from stratprice.contracts.programs.graph import Graph, Node, Number
from stratprice.contracts.programs.program import LoadedProgram, needed, program_of
from stratprice.contracts.scripts.coincidences import coincidences_among
from stratprice.contracts.scripts.normal_form import Clauses, NormalForm, Side
from stratprice.contracts.scripts.switches import switches_of


class Branches:
    def __init__(self, graph: Graph, nodes: list[Node]) -> None:
        """`nodes` are those that bear on a payment, in order."""
        self._graph = graph
        self._nodes = nodes

    @cached_property
    def _switches(self) -> list[Node]:
        return switches_of(self._graph, self._nodes)

    def rare_conditions(self, setting: Setting, shares_of: Shares) -> Conditions | None:
        graph = self._graph
        pilot = _Pilot(graph, setting, shares_of, self._switches)
        if not pilot.rare_sides:
            return None
        form = NormalForm(graph, pilot.share)
        clauses = form.of_any(pilot.rare_sides)
        is_complete = not form.is_thinned
        joint_sides, pooled_sides = coincidences_among(pilot.beneath, pilot.rare_sides, pilot.share)
        pools = [[clause for side in sides for clause in form.clauses(*side) if clause] for sides in pooled_sides]
        margins = form.in_order(frozenset().union(*clauses, *(clause for pool in pools for clause in pool)))
        if not margins:
            return None
        accounts = {margin: account for account, margin in enumerate(margins)}

        def numbered(own: Clauses) -> list[list[int]]:
            return [sorted(accounts[margin] for margin in clause) for clause in own]

        coincidences = None
        if pools:
            taken = [flag if holds else graph.opposite(flag) for flag, holds in joint_sides]
            coincidences = Coincidences(pilot.loaded(taken), [numbered(pool) for pool in pools])
        return Conditions(pilot.loaded(margins), numbered(clauses), is_complete, coincidences)


class _Pilot:
    """What a few plain paths show of a script's flags, in one market."""

    def __init__(self, graph: Graph, setting: Setting, shares_of: Shares, switches: list[Node]) -> None:
        self._graph = graph
        self._setting = setting
        self._shares_of = shares_of
        self._shares = self._tried(switches) if switches else {}
        sides = (Side(flag, share < RARE_SHARE) for flag, share in self._shares.items())
        self.rare_sides = [side for side in sides if self.share(side) < RARE_SHARE]

    def loaded(self, values: Sequence[Number]) -> LoadedProgram:
        return LoadedProgram(program_of(self._graph, values), self._setting)

    def _tried(self, flags: Iterable[Node]) -> dict[Node, float]:
        flags = list(flags)
        return dict(zip(flags, self._shares_of(self.loaded(flags)).tolist(), strict=True))

    @cached_property
    def beneath(self) -> list[Node]:
        """The rare switches, and the values on which they depend, in order."""
        wanted = needed(self._graph.nodes, [side.flag for side in self.rare_sides])
        return [node for node in self._graph.nodes if node in wanted]

    def share(self, side: Side) -> float:
        """The share of paths on this side. Flags that are no switches are tried only if one is asked for."""
        if side.flag not in self._shares:
            self._shares |= self._tried(node for node in self.beneath if node.is_flag)
        return self._shares[side.flag] if side.holds else 1 - self._shares[side.flag]
