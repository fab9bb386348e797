"""Which valuations a request's scenarios need. Two trades share one, and so their draws, wherever they can."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stratprice.engines import engine_for
from stratprice.engines.auto import Auto
from stratprice.engines.engine import Combination, Contribution, Engine, Valuation
from stratprice.risk.layout import PRICE, Layout, Row
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.schema import Refusal
from stratprice.spec.stop import Stop

_SHARE_OF_GOAL = 0.5  # For the pieces of a change: two bounds then add up to the goal, and so do four errors.
_MOST_WITH_THE_PRICE = 50  # Scenarios. The rows of more would slow the many samples that only the price needs.


class Term(NamedTuple):
    """A trade's price, or its change to `moved`, which is the same trade on the same dates in another market."""

    trade: Trade
    moved: Trade | None = None
    weight: float = 1.0


class Change(NamedTuple):
    """A scenario's, as a sum of terms."""

    name: str
    parts: list[list[Term]]
    """One, or else one for each part that is explained."""


def step(before: Trade, after: Trade) -> list[Term]:
    """The change from one trade to another that is no mere shift of it."""
    if after is before:
        return []
    if _shape_of(before) != _shape_of(after) or before.option != after.option:
        return [Term(after), Term(before, weight=-1.0)]
    pillars = frozenset(after.model.pillars(after.contract.continuous))
    return [Term(replace(before, more_pillars=pillars), replace(after, moved=frozenset({"market"})))]


def _shape_of(trade: Trade) -> tuple[object, ...]:
    """What two trades must have in common to be simulated on the same draws."""
    contract = trade.contract
    model = trade.model
    of_the_model = type(model.dynamics), model.stepping.factors, model.reaches_zero, trade.bias_order
    return type(contract), contract.continuous, sorted(contract.dates()), *of_the_model


class _Group(NamedTuple):
    """The rows of one valuation."""

    trade: Trade
    moved: list[Trade]
    is_priced: bool


def combined(today: Valuation, changes: list[Change], layout_with: Callable[[list[str]], Layout]) -> Valuation:
    """Today's valuation, which has no scenarios yet, with these. `layout_with` gives its layout with their names."""
    groups = list(_groups(today, [term for change in changes for part in change.parts for term in part]))
    trade = replace(today.trade, scenarios=tuple(groups[0].moved))
    layout = layout_with([change.name for change in changes])
    if len(groups) == 1 and [change.parts for change in changes] == [
        [[Term(today.trade, own)]] for own in trade.scenarios
    ]:
        return replace(today, trade=trade, layout=layout)
    explained = [Row("explained", name, True) for name, parts in changes if len(parts) > 1 for _ in parts]
    layout = layout.with_rows(explained, after="scenario")
    is_subtracted = any(group.is_priced for group in groups[1:])
    finer = _finer(today.stop)
    today = replace(today, trade=trade, layout=layout_with(_numbered(groups[0])))
    further = [
        _with_engine(_valuation_of(group, today, today.stop if group.trade is groups[0].trade else finer))
        for group in groups[1:]
    ]
    layouts = [today.layout, *(own.layout for _, own in further)]
    combination = Combination(layout, today.stop, further, _contributions(changes, groups, layouts, layout))
    return replace(today, stop=finer if is_subtracted else today.stop, combination=combination)


def _groups(today: Valuation, terms: list[Term]) -> Iterator[_Group]:
    """Today's comes first."""
    moved: dict[Trade, dict[Trade, None]] = {today.trade: {}}
    for term in terms:
        moved.setdefault(term.trade, {}).update({} if term.moved is None else {term.moved: None})
    priced = {today.trade, *(term.trade for term in terms if term.moved is None)}
    for trade, own in moved.items():
        valuation = replace(today, trade=trade)
        is_many = len(own) > _MOST_WITH_THE_PRICE
        if not (is_many and _with_engine(valuation, is_checked=False)[0].has_tables_by_scenario):
            yield _Group(trade, list(own), trade in priced)
            continue
        if trade in priced:
            yield _Group(trade, [], True)
        each = list(own)
        batches = math.ceil(len(each) / limits.MAX_SCENARIOS_AT_ONCE)
        yield from (_Group(trade, each[number::batches], False) for number in range(batches))


def _finer(stop: Stop) -> Stop:
    goals = {"abs_error": stop.abs_error, "rel_error": stop.rel_error}
    return stop.model_copy(update={name: goal and _SHARE_OF_GOAL * goal for name, goal in goals.items()})


def _numbered(group: _Group) -> list[str]:
    return [f"number {number}" for number in range(len(group.moved))]


def _valuation_of(group: _Group, today: Valuation, stop: Stop) -> Valuation:
    trade = replace(group.trade, scenarios=tuple(group.moved))
    layout = replace(
        Layout.of((), _numbered(group), trade.contract.statistics, False), is_of_changes=not group.is_priced
    )
    return Valuation(trade, (), layout, today.method, stop, today.confidence)


def _with_engine(valuation: Valuation, is_checked: bool = True) -> tuple[Engine, Valuation]:
    """The request's method may not suit a later trade, such as one that has ended. `auto` then prices that."""
    try:
        engine = engine_for(valuation)
        return engine, replace(valuation, method=engine.checked(valuation)) if is_checked else valuation
    except Refusal:
        if isinstance(valuation.method, Auto):
            raise
        return _with_engine(replace(valuation, method=Auto()), is_checked)


def _contributions(
    changes: list[Change], groups: list[_Group], own: list[Layout], layout: Layout
) -> list[Contribution]:
    places: dict[tuple[Trade, Trade | None], tuple[int, int]] = {}
    for number, group in enumerate(groups):
        rows = enumerate(group.moved, own[number]["scenario"].start)
        places |= {(group.trade, moved): (number, row) for row, moved in rows}
        if group.is_priced:
            places[group.trade, None] = number, PRICE
    entries: list[list[tuple[int, int, float]]] = [[] for _ in groups]
    as_they_are = np.flatnonzero(~layout.marks("scenario", "explained")), np.flatnonzero(~own[0].marks("scenario"))
    entries[0] += [(int(row), int(own_row), 1.0) for row, own_row in zip(*as_they_are, strict=True)]
    explained = iter(range(len(layout))[layout["explained"]])
    for row, change in enumerate(changes, layout["scenario"].start):
        net: dict[tuple[int, int], float] = {}  # A price between two parts is in both, and cancels in the change.
        for part in change.parts:
            part_row = next(explained) if len(change.parts) > 1 else None
            for trade, moved, weight in part:
                number, own_row = place = places[trade, moved]
                net[place] = net.get(place, 0.0) + weight
                entries[number] += [] if part_row is None else [(part_row, own_row, weight)]
        for (number, own_row), weight in net.items():
            entries[number] += [(row, own_row, weight)] * bool(weight)
    return [Contribution(*map(np.array, zip(*each, strict=True))) for each in entries]
