"""Fixing and monitoring schedules: a count, a list of times, or a word. Regular dates have become lists by now."""

from typing import Annotated, Literal

from pydantic import Field

from stratprice.contracts.timeline import SAME_DATE
from stratprice.spec import limits
from stratprice.spec.schema import AS_NUMBER, WHOLE, Refusal, Unit
from stratprice.spec.times import Time, list_of_times, or_schedule, years

_Count = Annotated[int, Field(ge=1, le=limits.MAX_DATES), WHOLE, Unit("a count, [times] or monthly"), AS_NUMBER]
_COUNT_OR_LIST = _Count | list_of_times(0, limits.MAX_DATES)
_FORMS = "a count, a list of times"

Fixings = Annotated[int | list[Time] | Literal["continuous"], or_schedule(_COUNT_OR_LIST, _FORMS, "continuous")]
Monitoring = Annotated[
    int | list[Time] | Literal["continuous", "expiry"], or_schedule(_COUNT_OR_LIST, _FORMS, "continuous", "expiry")
]


def dates_of(schedule: Monitoring, maturity: float) -> list[float]:
    """The schedule's times in years, in the order given. A continuous schedule has only its two ends."""
    if isinstance(schedule, list):
        return [min(years(time), maturity) for time in schedule]
    if isinstance(schedule, int):
        return [maturity * (k / schedule) for k in range(1, schedule + 1)]
    return [maturity] if schedule == "expiry" else [0.0, maturity]


def check_schedule(schedule: Monitoring, maturity: float, remedy_for_past: str, *path: str | int) -> None:
    """Refuse a listed time that is before today or after maturity. `path` leads to the schedule's field."""
    if not isinstance(schedule, list):
        return
    for index, time in enumerate(map(years, schedule)):
        if time < 0:
            raise Refusal(f"is before today; {remedy_for_past}", *path, index)
        if time > maturity * (1 + SAME_DATE):
            raise Refusal(f"is after maturity ({time:.12g} > {maturity:.12g} years); move or drop it", *path, index)
