"""An autocallable as events on its performance."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.events import EVERYWHERE, NOT_DISCOUNTED, End, Event, Events, Gain, Pay, Region, Watch
from stratprice.contracts.payoffs.note import NoteTerms

# The legs. Those of the statistics follow the notes', and the chance of each call has a leg of its own after these.
_NOTE = 0
_KNOCKED_IN_NOTE = 1
_ARREARS = 2  # One unit of missed coupons, which is paid with the next coupon that is.
_KNOCK_IN_CHANCE = 3
_KNOCKED_IN_CHANCE = 4  # What that turns into at a hit: the chance of reaching the end.
_LIFE = 5
_FIRST_CALL_CHANCE = 6


class _Fate(NamedTuple):
    """The legs of a note that ends in one way, unless it is called."""

    note: int
    knock_in_chance: int
    is_knocked_in: bool


def note_events(terms: NoteTerms, knock_in: Barrier | None, knocked_in: bool) -> Events:
    """`knock_in` is given while its outcome is open."""
    fates = [_Fate(_NOTE, _KNOCK_IN_CHANCE, knocked_in)]
    if knock_in is not None:
        fates.append(_Fate(_KNOCKED_IN_NOTE, _KNOCKED_IN_CHANCE, is_knocked_in=True))
    times = terms.times.tolist()
    legs = _FIRST_CALL_CHANCE + len(times)
    dated = [(time, (*_coupon(terms, k, fates), *_call(terms, k, fates, legs))) for k, time in enumerate(times)]
    dated.append((times[-1], tuple(_redemption(terms, fates))))
    events = Events(tuple(dated), legs, statistics=(*range(_FIRST_CALL_CHANCE, legs), _KNOCK_IN_CHANCE, _LIFE))
    if knock_in is None:
        return events
    turns = (_NOTE, _KNOCKED_IN_NOTE), (_KNOCK_IN_CHANCE, _KNOCKED_IN_CHANCE)
    return knock_in.watching(Watch(knock_in.sides[0].highest, math.inf, turns), events, times[-1])


def from_level(level: float) -> Region:
    return Region(low=level) if level > 0 else EVERYWHERE


def _coupon(terms: NoteTerms, index: int, fates: list[_Fate]) -> Iterator[Event]:
    amount = terms.notional * float(terms.coupons[index])
    level = float(terms.coupon_levels[index])
    paid_at = float(terms.payments[index])
    if terms.memory and terms.coupons[:index].any():
        yield Pay(_ARREARS, from_level(level), 1.0, at=paid_at)
        yield End(range(_ARREARS, _ARREARS + 1), from_level(level))
    for fate in fates if amount else []:
        yield Pay(fate.note, from_level(level), amount, at=paid_at)
        if terms.memory and level > 0:
            yield Gain(fate.note, Region(high=level), _ARREARS, amount)


def _call(terms: NoteTerms, index: int, fates: list[_Fate], legs: int) -> Iterator[Event]:
    level = float(terms.call_levels[index])
    if math.isinf(level):
        return
    called = from_level(level)
    for fate in fates:
        yield Pay(fate.note, called, terms.notional * float(terms.call_amounts[index]), at=float(terms.payments[index]))
    yield Pay(_FIRST_CALL_CHANCE + index, called, 1.0, at=NOT_DISCOUNTED)
    yield Pay(_LIFE, called, float(terms.times[index]), at=NOT_DISCOUNTED)
    yield End(range(legs), called)


def _redemption(terms: NoteTerms, fates: list[_Fate]) -> Iterator[Event]:
    paid_at = float(terms.payments[-1])
    yield Pay(_LIFE, EVERYWHERE, float(terms.times[-1]), at=NOT_DISCOUNTED)
    for fate in fates:
        for region, cash, units in redemption_pieces(terms, fate.is_knocked_in):
            yield Pay(fate.note, region, terms.notional * cash, terms.notional * units, paid_at)
        if fate.is_knocked_in:
            yield Pay(fate.knock_in_chance, EVERYWHERE, 1.0, at=NOT_DISCOUNTED)


def redemption_pieces(terms: NoteTerms, is_knocked_in: bool) -> list[tuple[Region, float, float]]:
    """A notional of 1 is paid the sum of cash + units × P over the pieces whose regions hold the performance P."""
    pieces = _at_risk(terms) if is_knocked_in else [(EVERYWHERE, 1 + terms.survival_coupon, 0.0)]
    if terms.participation:
        pieces.append((Region(low=1.0), -terms.participation, terms.participation))
    return pieces


def _at_risk(terms: NoteTerms) -> list[tuple[Region, float, float]]:
    """max(floor, 1 − gearing × (put_strike − P)⁺), which is a bond, less a put, plus a put at the floor."""
    if terms.floor >= 1 or not terms.gearing:
        return [(EVERYWHERE, max(terms.floor, 1.0), 0.0)]
    gearing = terms.gearing
    floor_strike = terms.put_strike - (1 - terms.floor) / gearing
    pieces = [(EVERYWHERE, 1.0, 0.0), (Region(high=terms.put_strike), -gearing * terms.put_strike, gearing)]
    if floor_strike > 0:
        pieces.append((Region(high=floor_strike), gearing * floor_strike, -gearing))
    return pieces
