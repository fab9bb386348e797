"""A note that its issuer may call, as events on its performance.

The issuer's choice is not linear in the coupons that were missed, so each sum of them is a *state* of the note, with a
leg of its own. So is being knocked in. Any statistic follows that choice, and so has a leg in each state too.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import count, pairwise

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.events import (
    EVERYWHERE,
    NOT_DISCOUNTED,
    Call,
    Dated,
    End,
    Event,
    Events,
    Gain,
    Pay,
    Region,
    Watch,
    saving,
)
from stratprice.contracts.note_events import from_level, redemption_pieces
from stratprice.contracts.payoffs.note import NoteTerms
from stratprice.contracts.timeline import SAME_DATE

_PRICE = -1  # As an entry of the statistics. Those are the chance of each call, that of a knock-in, and the life.
_MOST_EVENTS = 100_000  # They take about a second to list. With memory they grow as the cube of the observations.
_EVENTS_OF_A_STATE = 5  # On each observation. It has one more for each statistic that is still open.

_State = dict[int, int]
"""The leg of each entry, with the price's first. The legs are consecutive."""


def callable_events(
    terms: NoteTerms, knock_in: Barrier | None, knocked_in: bool, entries: Sequence[int] = ()
) -> Events | None:
    """`knock_in` is given while its outcome is open. There are legs for these `entries` of the statistics."""
    life = float(terms.times[-1])
    is_watched = knock_in is not None and is_watched_early(knock_in, life)
    fates = (False, True) if is_watched else (knocked_in,)
    forks = [index for index in range(len(terms.times)) if _may_be_missed(terms, index)]
    if len(fates) * len(forks) ** 2 / 2 * (_EVENTS_OF_A_STATE + len(entries) / 3) > _MOST_EVENTS:
        return None
    numbers = count()
    dated: list[Dated] = []
    for is_knocked_in in fates:
        lone_look = None if knock_in is None or is_watched else knock_in.sides[0].highest
        dated += _Lister(terms, entries, numbers).dated(is_knocked_in, lone_look)
    legs = next(numbers)
    events = Events(tuple(dated), legs, statistics=tuple(range(1, len(entries) + 1)))
    if knock_in is None or not is_watched:
        return events
    turns = tuple((leg, leg + legs // 2) for leg in range(legs // 2))
    return knock_in.watching(Watch(knock_in.sides[0].highest, math.inf, turns), events, life)


def is_watched_early(knock_in: Barrier, life: float) -> bool:
    """Whether the issuer can know of a hit."""
    return knock_in.continuous or min(knock_in.future_dates(life)) < life * (1 - SAME_DATE)


def _may_be_missed(terms: NoteTerms, index: int) -> bool:
    """Whether a coupon that is not paid on this observation may be paid on a later one."""
    return bool(terms.memory and terms.coupon_levels[index] > 0 and index < len(terms.times) - 1)


def _legs_of(state: _State) -> range:
    return range(state[_PRICE], state[_PRICE] + len(state))


class _Lister:
    """The events of a note that is knocked in, or of one that is not."""

    def __init__(self, terms: NoteTerms, entries: Sequence[int], numbers: Iterator[int]) -> None:
        self._terms = terms
        self._entries = entries
        self._numbers = numbers
        self._knock_in_entry = len(terms.times)
        self._life_entry = len(terms.times) + 1
        self._states = [(self._new_state(0), 0.0)]
        """Each that the note may be in, with what it owes there. The last owes least."""

    def _new_state(self, index: int) -> _State:
        """One that begins on this observation needs no leg for an earlier call."""
        return {entry: next(self._numbers) for entry in (_PRICE, *(own for own in self._entries if own >= index))}

    def dated(self, is_knocked_in: bool, lone_look: float | None) -> Iterator[Dated]:
        """`lone_look` is the level of a knock-in that is watched on the last observation alone."""
        last = len(self._terms.times) - 1
        for index, time in enumerate(self._terms.times.tolist()):
            events = [*self._coupon(index), *self._autocall(index)]
            events += self._issuer_call(index) if index < last else self._redemption(is_knocked_in, lone_look)
            yield time, tuple(events)

    def _coupon(self, index: int) -> Iterator[Event]:
        terms = self._terms
        earned = from_level(float(terms.coupon_levels[index]))
        dues = [(state, owed + terms.notional * float(terms.coupons[index])) for state, owed in self._states]
        for state, due in dues:
            if due:
                yield Pay(state[_PRICE], earned, due, at=float(terms.payments[index]))
        may_be_missed = _may_be_missed(terms, index)
        cleared, due = dues[-1]
        if may_be_missed and due:
            cleared = self._new_state(index)
        others = [own for own in dues if own[0] is not cleared]
        forgotten = earned if may_be_missed else EVERYWHERE
        for state, _ in others:
            yield from (Gain(state[entry], forgotten, leg) for entry, leg in cleared.items())
            yield End(_legs_of(state), forgotten)
        self._states = [*(others if may_be_missed else []), (cleared, 0.0)]

    def _counts(self, state: _State, index: int, entry: int | None) -> tuple[tuple[int, float], ...]:
        """What the statistics gain if the note ends on this observation, in the way that this entry counts."""
        amounts = {entry: 1.0, self._life_entry: float(self._terms.times[index])}
        return tuple((state[own], amount) for own, amount in amounts.items() if own in state)

    def _end(self, index: int, entry: int | None, region: Region, cash: float, units: float = 0.0) -> Iterator[Event]:
        terms = self._terms
        for state, _ in self._states:
            paid_at = float(terms.payments[index])
            yield Pay(state[_PRICE], region, terms.notional * cash, terms.notional * units, paid_at)
            yield from (Pay(leg, region, own, at=NOT_DISCOUNTED) for leg, own in self._counts(state, index, entry))

    def _autocall(self, index: int) -> Iterator[Event]:
        if math.isfinite(level := float(self._terms.call_levels[index])):
            yield from self._end(index, index, from_level(level), float(self._terms.call_amounts[index]))
            yield from (End(_legs_of(state), from_level(level)) for state, _ in self._states)

    def _issuer_call(self, index: int) -> Iterator[Event]:
        terms = self._terms
        if math.isfinite(amount := terms.notional * float(terms.issuer_calls[index])):
            for state, _ in self._states:
                yield Call(_legs_of(state), amount, float(terms.payments[index]), self._counts(state, index, index))

    def _redemption(self, is_knocked_in: bool, lone_look: float | None) -> Iterator[Event]:
        """On the last observation the issuer knows both amounts, so a call is just a cap."""
        terms = self._terms
        last = len(terms.times) - 1
        cap = float(terms.issuer_calls[last])
        fates = [(is_knocked_in, 0.0, math.inf)]
        if lone_look is not None:
            clear_from = math.nextafter(lone_look, math.inf)
            fates = [(True, 0.0, clear_from), (False, clear_from, math.inf)]
        for is_hit, start, end in fates:
            for low, high, cash, units in _bands(redemption_pieces(terms, is_hit), start, end, cap):
                region = Region(low or -math.inf, high)
                if saving(cash + units * (low + min(high, low + 1)) / 2, cap) > 0:
                    yield from self._end(last, last, region, cap)
                else:
                    yield from self._end(last, self._knock_in_entry if is_hit else None, region, cash, units)


def _bands(
    pieces: list[tuple[Region, float, float]], start: float, end: float, cap: float
) -> Iterator[tuple[float, float, float, float]]:
    """(low, high, cash, units): bands on which the pieces' sum is linear, and keeps to one side of the cap."""
    edges = {start, end, *(level for region, _, _ in pieces for level in region if start < level < end)}
    for low, high in pairwise(sorted(edges)):
        acting = [piece for piece in pieces if piece[0].low <= low < piece[0].high]
        cash = sum(own for _, own, _ in acting)
        units = sum(own for _, _, own in acting)
        crossings = [level] if units and low < (level := (cap - cash) / units) < high else []
        yield from ((*own, cash, units) for own in pairwise([low, *crossings, high]))
