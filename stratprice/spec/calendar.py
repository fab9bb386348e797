"""A request's dates, tenors and schedules as years from today, ACT/365 fixed."""

import datetime
import itertools
import math
from calendar import monthrange
from typing import Any, Literal

import numpy as np

from stratprice.spec import limits
from stratprice.spec.schema import Refusal, Spec
from stratprice.spec.times import Schedule, Scheduled, Tenor, Time

_Path = tuple[str | int, ...]

_YEAR = 365  # Days.
_MONTHS_IN_A_YEAR = 12
_IN_A_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4}  # Where there is no date to count from.
_PERIODS = {"daily": Tenor("1D"), "weekly": Tenor("1W"), "monthly": Tenor("1M"), "quarterly": Tenor("3M")}
_ROUNDING = 1e-9  # Years: under a tenth of a second.
# A last period that is shorter than both is no period of its own: it would pay a whole coupon for a day or two.
_LEAST_STUB_YEARS = 7 / _YEAR
_LEAST_STUB_SHARE = 0.25
_WITHOUT_TIMES = frozenset(
    {float, int, bool, str, type(None)}
)  # Most fields, which are passed over quickly. A tenor is no plain string.


def _after(date: datetime.date, tenor: Tenor, count: int = 1) -> datetime.date:
    """The date so many tenors later. A day that the month lacks becomes the month's last."""
    months = _MONTHS_IN_A_YEAR * date.year + date.month - 1 + count * tenor.months
    year, month = divmod(months, _MONTHS_IN_A_YEAR)
    day = min(date.day, monthrange(year, month + 1)[1])
    return datetime.date(year, month + 1, day) + datetime.timedelta(count * tenor.days)


def _month_end(date: datetime.date) -> datetime.date:
    return date.replace(day=monthrange(date.year, date.month)[1])


def _length(tenor: Tenor) -> float:
    return tenor.days / _YEAR + tenor.months / _MONTHS_IN_A_YEAR


class Calendar:
    def __init__(self, today: datetime.date | None) -> None:
        self._today = today
        self._scheduled_dates = 0
        self.schedules: dict[str, list[str] | list[float]] = {}
        """What each schedule came to, by its pointer: ISO dates, or years where it has no dates."""

    def in_years(self, value: Any, path: _Path, maturity: float | None = None) -> Any:
        """This part of a request, in years. Its schedules end at `maturity` unless they say otherwise."""
        if isinstance(value, list):
            return [item if type(item) is float else self.in_years(item, (*path, k)) for k, item in enumerate(value)]
        if isinstance(value, datetime.date | Tenor):
            return self._years(value, path)
        if isinstance(value, Schedule):
            return self._expanded(value, path, maturity)
        if isinstance(value, dict):
            return {name: self.in_years(item, (*path, name)) for name, item in value.items()}
        return self._part_in_years(value, path, maturity) if isinstance(value, Spec) else value

    def _part_in_years(self, part: Spec, path: _Path, maturity: float | None) -> Spec:
        fields = vars(part)
        ending_fields = part.ending_fields
        names = [name for name in part.__pydantic_fields__ if type(fields[name]) not in _WITHOUT_TIMES]
        if not names:
            return part
        names += [name for name in ending_fields if type(fields.get(name)) is float]
        changed = {}  # So that the copy still knows which fields were left out.
        for name in sorted(names, key=lambda name: (name != "maturity", name not in ending_fields)):
            value = fields[name]
            times = value if type(value) is float else self.in_years(value, (*path, name), maturity)
            if times is not value:
                changed[name] = times
            if maturity is None and name in ending_fields:
                maturity = times[-1] if isinstance(times, list) else times if isinstance(times, float) else None
        return part.model_copy(update=changed) if changed else part

    def _years(self, time: Time, path: _Path) -> float:
        if isinstance(time, float):
            return time
        if self._today is None:
            if isinstance(time, Tenor):
                return _length(time)
            raise Refusal("a date needs the request's valuation_date; add it, or give the time in years", *path)
        try:
            date = time if isinstance(time, datetime.date) else _after(self._today, Tenor(time))
        except (ValueError, OverflowError):
            raise Refusal("ends after the year 9999; give a shorter tenor", *path) from None
        return (date - self._today).days / _YEAR

    def _expanded(self, schedule: Schedule, path: _Path, maturity: float | None) -> Scheduled:
        start = 0.0 if schedule.start is None else self._years(schedule.start, (*path, "start"))
        end = maturity if schedule.end is None else self._years(schedule.end, (*path, "end"))
        if end is None:
            raise Refusal('has no maturity to end at; write {"every": ..., "end": ...}', *path)
        if schedule.end is None and not 0 < end <= limits.MAX_YEARS:  # It is for the maturity's own check to judge.
            return Scheduled([0.0])
        _check_span(start, end, path)
        period = _period_of(schedule, path)
        if self._today is not None:
            try:
                times = self._on_business_days(self._today, schedule, period, start, end, path)
            except Refusal:
                raise
            except (ValueError, OverflowError):
                raise Refusal("runs off the calendar; shorten it", *path) from None
        else:
            self.in_years(schedule.holidays, (*path, "holidays"))  # With no valuation date, this refuses any holiday.
            times = _evenly_spaced(schedule, period, start, end)
        if maturity is not None and end <= maturity:  # No date rolls past it.
            times = sorted({min(time, maturity) for time in times})
        if end == maturity and schedule.every != "daily":  # Nor does the maturity roll back.
            times = sorted({*times, end})
        return self._ahead(_without_stub(times, schedule, period), path)

    def _on_business_days(
        self, today: datetime.date, schedule: Schedule, period: Tenor, start: float, end: float, path: _Path
    ) -> list[float]:
        if not _is_whole_days(start):
            raise Refusal("falls within a day; give a date or a tenor", *path, "start")
        first, last = (today + datetime.timedelta(math.floor(_YEAR * (time + _ROUNDING))) for time in (start, end))
        on_month_ends = period.months > 0 and first == _month_end(first)
        dates = []
        for turn in itertools.count(schedule.start is None):
            date = _month_end(_after(first, period, turn)) if on_month_ends else _after(first, period, turn)
            if date > last:
                break
            dates.append(date)
        business = np.busdaycalendar(holidays=schedule.holidays)
        if schedule.every == "daily":
            days = np.array(dates, "M8[D]")
            days = days[np.is_busday(days, busdaycal=business)]
        else:
            roll: Literal["modifiedfollowing", "following"] = "modifiedfollowing" if on_month_ends else "following"
            days = np.busday_offset(
                np.array(dates + [last] * _is_whole_days(end), "M8[D]"), 0, roll, busdaycal=business
            )
        times: list[float] = (np.unique(days - np.datetime64(today)).astype(float) / _YEAR).tolist()
        return times if _is_whole_days(end) else [*(time for time in times if time < end), end]

    def _ahead(self, times: list[float], path: _Path) -> Scheduled:
        """Part the times that are to come from the past ones, check their number, and record them in `schedules`."""
        ahead = Scheduled(max(time, 0.0) for time in times if time > -_ROUNDING)
        ahead.past = tuple(times[: len(times) - len(ahead)])
        if not 0 < len(ahead) <= limits.MAX_DATES:
            count = f"{len(ahead):,} dates from today on"
            raise Refusal(f"comes to {count}; change it to give from 1 to {limits.MAX_DATES:,}", *path)
        self._scheduled_dates += len(times)
        if self._scheduled_dates > limits.MAX_SCHEDULED_DATES:
            raise Refusal(f"takes the request's schedules past {limits.MAX_SCHEDULED_DATES:,} dates; use fewer", *path)
        pointer = "".join(f"/{part}" for part in path)
        if self._today is not None and all(map(_is_whole_days, ahead)):
            self.schedules[pointer] = [str(self._today + datetime.timedelta(round(_YEAR * time))) for time in ahead]
        else:
            self.schedules[pointer] = list(ahead)
        return ahead


def _check_span(start: float, end: float, path: _Path) -> None:
    if not 0 <= end <= limits.MAX_YEARS:
        raise Refusal(f"must be from today to {limits.MAX_YEARS:g} years on", *path, "end")
    if not -limits.MAX_YEARS <= start <= end:
        raise Refusal(f"must be before the schedule's end, and within {limits.MAX_YEARS:g} years", *path, "start")


def _period_of(schedule: Schedule, path: _Path) -> Tenor:
    period = _PERIODS.get(schedule.every) or Tenor(schedule.every)
    if not 0 < _length(period) <= limits.MAX_YEARS:
        raise Refusal(f'must be from "1D" to "{limits.MAX_YEARS:g}Y"', *path, "every")
    return period


def _evenly_spaced(schedule: Schedule, period: Tenor, start: float, end: float) -> list[float]:
    """A schedule's times where there is no valuation date, and so no weekend or holiday."""
    in_a_year = _IN_A_YEAR.get(schedule.every, 1 / _length(period))
    turns = range(schedule.start is None, math.ceil((end - start - _ROUNDING) * in_a_year))
    return [*(start + turn / in_a_year for turn in turns), end]


def _without_stub(times: list[float], schedule: Schedule, period: Tenor) -> list[float]:
    """Drop a regular date that falls just before the end. A `start` was asked for by name, and stays."""
    regular = len(times) - 1 - (schedule.start is not None)
    least = min(_LEAST_STUB_YEARS, _LEAST_STUB_SHARE * _length(period))
    is_stub = regular > 0 and times[-1] - times[-2] < least - _ROUNDING
    return [*times[:-2], times[-1]] if is_stub else times


def _is_whole_days(time: float) -> bool:
    return abs(time - round(_YEAR * time) / _YEAR) < _ROUNDING
