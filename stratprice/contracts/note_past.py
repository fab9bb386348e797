"""What a note's past observations have fixed."""

from collections.abc import Callable
from typing import NamedTuple

from stratprice.contracts.contract import Flow
from stratprice.contracts.payoffs.note import NoteTerms

TIE = 1e-12
"""Where a performance can equal a level, the level is lowered by this share, so that rounding does not decide."""


class NotePast(NamedTuple):
    flows: list[Flow]
    missed: float
    """The coupons that memory still owes, as a fraction of the notional."""
    is_called: bool


def note_past(terms: NoteTerms, performance: Callable[[float], float]) -> NotePast:
    """A close is read only where it decides something, and none after a call."""
    flows = []
    missed = 0.0
    for index, time in enumerate(terms.times.tolist()):
        if time >= 0:
            break
        due = missed + float(terms.coupons[index])
        is_earned = bool(due) and _reaches(terms.coupon_levels[index], performance, time)
        missed = due if terms.memory and not is_earned else 0.0
        is_called = _reaches(terms.call_levels[index], performance, time)
        amount = due * is_earned + float(terms.call_amounts[index]) * is_called
        flows.append(Flow(float(terms.payments[index]), terms.notional * amount))
        if is_called:
            return NotePast(flows, 0.0, is_called=True)
    return NotePast(flows, missed, is_called=False)


def _reaches(level: float, performance: Callable[[float], float], time: float) -> bool:
    return bool(level <= 0 or (level < float("inf") and performance(time) >= level * (1 - TIE)))


def redemption(terms: NoteTerms, performance: float, is_knocked_in: bool) -> Flow:
    """Of a note that was not called."""
    at_risk = max(terms.floor, 1 - terms.gearing * max(terms.put_strike - performance, 0.0))
    amount = at_risk if is_knocked_in else 1 + terms.survival_coupon
    return Flow(float(terms.payments[-1]), terms.notional * (amount + terms.participation * max(performance - 1, 0.0)))
