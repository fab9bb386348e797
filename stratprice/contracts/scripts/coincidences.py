"""Branches that take events on several dates: a count of bad days, a run of them, or a fall and later a rise.

Those have too many clauses to list. But where the events are returns, each has a period's draws to itself, so a path
can be given any number of them at once. It is enough to list the events.
"""

import math
from collections.abc import Callable

from stratprice.contracts.payoffs.offers import RARE_SHARE, USUAL_SHARE
from stratprice.contracts.programs.graph import STATE, Node, Number
from stratprice.contracts.programs.program import needed
from stratprice.contracts.scripts.normal_form import Side, junction_of

_SEVERAL = 2
_UNCOMMON_SHARE = 0.25  # Of paths. A side under it is plainly the event, whichever way the script spells its flag.


def coincidences_among(
    nodes: list[Node], sides: list[Side], share: Callable[[Side], float]
) -> tuple[list[Side], list[list[Side]]]:
    """Those rare sides that take several events, and pools of events that may lead there. `nodes` lie beneath them."""
    on_one_date = _flags_of_one_date(nodes)
    if len({flag.known_at for flag in on_one_date & _reading_two_dates(nodes)}) < _SEVERAL:
        return [], []
    wanted = _events_wanted(nodes, on_one_date, share)
    # A side that wants no unusual event is rare for wanting very many usual ones.
    joint = [side for side in sides if wanted[side] != 1]
    beneath = needed(nodes, [side.flag for side in joint])
    users = (node for node in nodes if node in beneath and node not in on_one_date)
    events = dict.fromkeys(own for user in users for own in user.operands if own in on_one_date)
    return joint, _pools(list(events), share)


def _flags_of_one_date(nodes: list[Node]) -> set[Node]:
    """The flags whose comparisons all become known together."""
    first: dict[Number, float] = {}  # When the first flag within each value is known.
    for node in nodes:
        own = node.known_at if node.is_flag and node.known_at > 0 else math.inf
        first[node] = min(own, *(first.get(operand, math.inf) for operand in node.operands))
    return {node for node in nodes if node.is_flag and first[node] == node.known_at}


def _reading_two_dates(nodes: list[Node]) -> set[Node]:
    """The values that read prices on more than one date after today, as a return does and a level does not."""
    states = (own for node in nodes for own in node.operands if isinstance(own, Node) and own.operation == STATE)
    first: dict[Number, float] = {state: state.known_at for state in states if state.known_at > 0}
    for node in nodes:
        first[node] = min(first.get(operand, math.inf) for operand in node.operands)
    return {node for node in nodes if first[node] < node.known_at}


def _events_wanted(nodes: list[Node], on_one_date: set[Node], share: Callable[[Side], float]) -> dict[Side, int]:
    """How many unusual events each side of a flag may take: none, one, or several. A count is taken to want several."""
    wanted: dict[Side, int] = {}
    for side in (Side(node, holds) for node in nodes if node.is_flag for holds in (True, False)):
        if side.flag in on_one_date or not side.flag.known_at:
            wanted[side] = share(side) < USUAL_SHARE
        elif (junction := junction_of(side)) is not None:
            parts = [wanted[part] for part in junction.parts]
            wanted[side] = min(sum(parts), _SEVERAL) if junction.needs_all else max(parts)
        else:
            wanted[side] = _SEVERAL
    return wanted


def _pools(events: list[Node], share: Callable[[Side], float]) -> list[list[Side]]:
    """The events' uncommon sides; or, for a count of common events, all that hold, or all that fail."""
    holding = [Side(flag, True) for flag in events]
    failing = [Side(flag, False) for flag in events]
    uncommon = [side for side in holding + failing if share(side) < _UNCOMMON_SHARE]
    pools = dict.fromkeys(map(tuple, (uncommon, holding, failing)))
    return [list(pool) for pool in pools if math.prod(map(share, pool)) < RARE_SHARE]
