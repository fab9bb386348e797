"""Fixing and monitoring schedules: a count, a list of times, or a word. Regular dates have become lists by now."""

from typing import Annotated, Literal

from stratprice.contracts.timeline import SAME_DATE
from stratprice.spec import limits
from stratprice.spec.schema import Refusal
from stratprice.spec.times import Time, count_of_times, counted_from, list_of_times, or_schedule, years

_COUNT_OR_LIST = count_of_times(limits.MAX_DATES) | list_of_times(0, limits.MAX_DATES)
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


def later_schedule(schedule: Monitoring, maturity: float, time: float) -> Monitoring:
    """The schedule as it reads once this time has passed. A count becomes its dates, which would otherwise move."""
    return schedule if isinstance(schedule, str) else [counted_from(own, time) for own in dates_of(schedule, maturity)]


def parted(schedule: Monitoring, maturity: float, *path: str) -> tuple[list[float], Monitoring]:
    """Its times before today, in the order given, and the schedule from today on."""
    if isinstance(schedule, list):
        _require_by_maturity(schedule, maturity, *path)
        times = dates_of(schedule, maturity)
        return [time for time in times if time < 0], [time for time in times if time >= 0]
    if maturity < 0 and isinstance(schedule, int):
        raise Refusal("has ended, and has no first day to be counted from; give the option's `start`", *path)
    return [maturity] * (maturity < 0 and schedule == "expiry"), schedule


def check_schedule(schedule: Monitoring, maturity: float, remedy_for_past: str, *path: str | int) -> None:
    """Refuse a listed time that is before today or after maturity. `path` leads to the schedule's field."""
    if not isinstance(schedule, list):
        return
    for index, time in enumerate(map(years, schedule)):
        if time < 0:
            raise Refusal(f"is before today; {remedy_for_past}", *path, index)
    _require_by_maturity(schedule, maturity, *path)


def _require_by_maturity(times: list[Time], maturity: float, *path: str | int) -> None:
    for index, time in enumerate(map(years, times)):
        if time > maturity + SAME_DATE * abs(maturity):
            raise Refusal(f"is after maturity ({time:.12g} > {maturity:.12g} years); move or drop it", *path, index)
