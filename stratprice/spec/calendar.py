"""A request's dates, tenors and schedules as years from today, ACT/365 fixed."""

import datetime
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from stratprice.spec import limits, regular_dates
from stratprice.spec.business_days import DAY, WEEKDAYS, BusinessDays, codes_of
from stratprice.spec.schema import Refusal, Spec, blaming
from stratprice.spec.times import DAYS_IN_A_YEAR, Count, Lag, Schedule, Scheduled, Tenor, Time

Path = tuple[str | int, ...]
Schedules = dict[str, list[str] | list[float]]

_IN_A_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4}  # Where there is no date to count from.
_PERIODS = {"daily": Tenor("1D"), "weekly": Tenor("1W"), "monthly": Tenor("1M"), "quarterly": Tenor("3M")}
_ROUNDING = 1e-9  # Years: under a tenth of a second.
# A last period that is shorter than both is no period of its own: it would pay a whole coupon for a day or two.
_LEAST_STUB_YEARS = 7 / DAYS_IN_A_YEAR
_LEAST_STUB_SHARE = 0.25
# Most fields, which are passed over quickly. A tenor is no plain string, and a count of dates no plain integer.
_WITHOUT_TIMES = frozenset({float, int, bool, str, type(None)})


class Quoted(Spec, ABC):
    """A part whose meaning turns on the calendar itself, and not only on the years to its times."""

    @abstractmethod
    def in_years(self, calendar: "Calendar", path: Path) -> Spec:
        """What it comes to. That may be a part of another kind."""


class Calendar:
    def __init__(
        self, today: datetime.date | None, business: BusinessDays = WEEKDAYS, keeps_past: bool = False
    ) -> None:
        """With `keeps_past` a schedule's list begins with its past times. Otherwise they are in `Scheduled.past`."""
        self.today = today
        self._business = business
        self._keeps_past = keeps_past
        self._start: float | None = None
        self._scheduled_dates = 0
        self._days_walked = 0.0
        self.schedules: Schedules = {}
        """What each schedule came to from today on, by its pointer: ISO dates, or years where it has no dates."""

    def start_on(self, start: Time, path: Path) -> float:
        """Returns it in years. From now on tenors, schedules and counts run from this time, and not from today."""
        time = self.years(start, path)
        if abs(time) > limits.MAX_YEARS:
            raise Refusal(f"must be within {limits.MAX_YEARS:g} years of today", *path)
        if self.today is not None and not _is_whole_days(time):
            raise Refusal("falls within a day; give a date or a tenor", *path)
        self._start = time
        return time

    def date_of(self, time: float) -> datetime.date:
        """The day in which this time falls."""
        assert self.today is not None
        return self.today + math.floor(DAYS_IN_A_YEAR * (time + _ROUNDING)) * DAY

    def time_of(self, date: datetime.date) -> float:
        assert self.today is not None
        return (date - self.today).days / DAYS_IN_A_YEAR

    def in_years(self, value: Any, path: Path, maturity: float | None = None) -> Any:
        """This part of a request, in years. Its schedules end at `maturity` unless they say otherwise."""
        if isinstance(value, list):
            return [item if type(item) is float else self.in_years(item, (*path, k)) for k, item in enumerate(value)]
        if isinstance(value, datetime.date | Tenor):
            return self.years(value, path)
        if isinstance(value, Count):
            return self._counted(value, path, maturity)
        if isinstance(value, Schedule):
            return self._expanded(value, path, maturity)
        if isinstance(value, dict):
            return {name: self.in_years(item, (*path, name)) for name, item in value.items()}
        if isinstance(value, Quoted):
            return value.in_years(self, path)
        return self._part_in_years(value, path, maturity) if isinstance(value, Spec) else value

    def _part_in_years(self, part: Spec, path: Path, maturity: float | None) -> Spec:
        fields = vars(part)
        ending_fields = part.ending_fields
        names = [name for name in part.__pydantic_fields__ if type(fields[name]) not in _WITHOUT_TIMES]
        if not names:
            return part
        names += [name for name in ending_fields if type(fields.get(name)) is float]
        changed: dict[str, Any] = {}  # So that the copy still knows which fields were left out.
        for name in sorted(names, key=lambda name: (name != "maturity", name not in ending_fields)):
            value = fields[name]
            if isinstance(value, Lag):
                times = self._lagged(value, (fields | changed)[ending_fields[-1]], maturity, (*path, name))
            else:
                times = value if type(value) is float else self.in_years(value, (*path, name), maturity)
            if times is not value:
                changed[name] = times
            if maturity is None and name in ending_fields:
                maturity = times[-1] if isinstance(times, list) else times if isinstance(times, float) else None
        return part.model_copy(update=changed) if changed else part

    def years(self, time: Time, path: Path) -> float:
        if isinstance(time, float):
            return time
        if isinstance(time, Tenor):
            return self._after(self._start or 0.0, time, path)
        if self.today is None:
            raise Refusal("a date needs the request's valuation_date; add it, or give the time in years", *path)
        assert isinstance(time, datetime.date)
        return self.time_of(time)

    def _after(self, time: float, tenor: Tenor, path: Path) -> float:
        if self.today is None:
            return time + tenor.length
        with _on_the_calendar("ends after the year 9999; give a shorter tenor", path):
            self._walk(tenor.business_days, self._business)
            date = self.date_of(time)
            later = self.time_of(regular_dates.after(date, tenor, self._business))
            return later if _is_whole_days(time) else later + time - self.time_of(date)

    def _lagged(self, lag: Lag, fixed: Any, maturity: float | None, path: Path) -> float | list[float]:
        """The times so long after those at which the amounts are fixed: one, a list or a count."""
        if isinstance(fixed, float):
            return self._after(fixed, lag, path)
        times = fixed if isinstance(fixed, list) else _even(0.0, maturity or 0.0, fixed)
        return [self._after(time, lag, path) for time in times]

    def _counted(self, count: Count, path: Path, maturity: float | None) -> int | list[float]:
        """From a start they become dates, so that each has a close and none moves as the days pass."""
        start = self._start
        if start is None or maturity is None or not start < maturity <= limits.MAX_YEARS:
            return count
        if self.today is None:
            return self._recorded(_even(start, maturity, count), path)
        with _on_the_calendar("runs off the calendar; shorten it", path):
            self._walk(DAYS_IN_A_YEAR * (maturity - start), self._business)
            dates = regular_dates.spread(self.date_of(start), self.date_of(maturity), count, self._business)
        return self._recorded([*map(self.time_of, dates[:-1]), maturity], path)

    def _expanded(self, schedule: Schedule, path: Path, maturity: float | None) -> list[float]:
        start = (self._start or 0.0) if schedule.start is None else self.years(schedule.start, (*path, "start"))
        end = maturity if schedule.end is None else self.years(schedule.end, (*path, "end"))
        if end is None:
            raise Refusal('has no maturity to end at; write {"every": ..., "end": ...}', *path)
        has_start = schedule.start is not None or self._start is not None
        has_ended = self._keeps_past and end < 0
        if has_ended and not has_start:
            raise Refusal("has ended, and has no first day to be counted from; give the option's `start`", *path)
        if schedule.end is None and not (has_ended or 0 < end <= limits.MAX_YEARS or (has_start and end == 0)):
            return Scheduled([0.0])  # It is for the maturity's own check to judge.
        _check_span(start, end, has_ended, path)
        period = _period_of(schedule, path)
        if self.today is not None:
            if not _is_whole_days(start):
                raise Refusal("falls within a day; give a date or a tenor", *path, "start")
            with _on_the_calendar("runs off the calendar; shorten it", path):
                times = self._on_business_days(schedule, period, start, end)
        else:
            self.in_years(schedule.holidays, (*path, "holidays"))  # With no valuation date, this refuses any holiday.
            if schedule.calendar:
                raise Refusal("needs the request's valuation_date; add it, or drop this", *path, "calendar")
            times = _evenly_spaced(schedule, period, start, end)
        if maturity is not None and end <= maturity:  # No date rolls past it.
            times = sorted({min(time, maturity) for time in times})
        if end == maturity and schedule.every != "daily":  # Nor does the maturity roll back.
            times = sorted({*times, end})
        return self._recorded(_without_stub(times, schedule, period), path)

    def _on_business_days(self, schedule: Schedule, period: Tenor, start: float, end: float) -> list[float]:
        codes = self._business.codes if schedule.calendar is None else codes_of(schedule.calendar)
        business = BusinessDays(codes, schedule.holidays)
        first, last = self.date_of(start), self.date_of(end)
        if codes or period.business_days:
            self._walk((last - first).days, business)
        named = [] if schedule.start is None else [first]
        if schedule.every == "daily":
            dates = business.between(first if named else first + DAY, last)
        else:
            unrolled = [*named, *regular_dates.periodic(first, last, period, business), *[last] * _is_whole_days(end)]
            roll = schedule.roll or regular_dates.usual_roll(first, period)
            dates = sorted({business.rolled(date, roll) for date in unrolled})
        times = [self.time_of(date) for date in dates if named or date > first]
        return times if _is_whole_days(end) else [*(time for time in times if time < end), end]

    def _walk(self, days: float, business: BusinessDays) -> None:
        """Count days that are about to be looked up, once for each calendar."""
        self._days_walked += days * max(len(business.codes), 1)
        if self._days_walked > limits.MAX_CALENDAR_DAYS:
            raise Refusal(f"takes the request past {limits.MAX_CALENDAR_DAYS:,} days x calendars; use fewer of either")

    def _recorded(self, times: list[float], path: Path) -> list[float]:
        """Part the times that are to come from the past ones, check their number, and record them in `schedules`."""
        ahead = Scheduled(max(time, 0.0) for time in times if time > -_ROUNDING)
        ahead.past = tuple(times[: len(times) - len(ahead)])
        kept = [*ahead.past, *ahead] if self._keeps_past else ahead
        if not 0 < len(kept) <= limits.MAX_DATES:
            count = f"{len(kept):,} dates" + " from today on" * (not self._keeps_past)
            raise Refusal(f"comes to {count}; change it to give from 1 to {limits.MAX_DATES:,}", *path)
        self._scheduled_dates += len(times)
        if self._scheduled_dates > limits.MAX_SCHEDULED_DATES:
            raise Refusal(f"takes the request's schedules past {limits.MAX_SCHEDULED_DATES:,} dates; use fewer", *path)
        pointer = "".join(f"/{part}" for part in path)
        has_dates = self.today is not None and all(map(_is_whole_days, ahead))
        self.schedules[pointer] = [str(self.date_of(time)) for time in ahead] if has_dates else list(ahead)
        return kept


@contextmanager
def _on_the_calendar(fault: str, path: Path) -> Iterator[None]:
    try:
        with blaming(*path):
            yield
    except Refusal:
        raise
    except (ValueError, OverflowError):
        raise Refusal(fault, *path) from None


def _check_span(start: float, end: float, has_ended: bool, path: Path) -> None:
    if not (has_ended or 0 <= end <= limits.MAX_YEARS):
        raise Refusal(f"must be from today to {limits.MAX_YEARS:g} years on", *path, "end")
    if not -limits.MAX_YEARS <= start <= end:
        raise Refusal(f"must be before the schedule's end, and within {limits.MAX_YEARS:g} years", *path, "start")


def _period_of(schedule: Schedule, path: Path) -> Tenor:
    period = _PERIODS.get(schedule.every) or Tenor(schedule.every)
    if not 0 < period.length <= limits.MAX_YEARS:
        raise Refusal(f'must be from "1D" to "{limits.MAX_YEARS:g}Y"', *path, "every")
    return period


def _even(start: float, end: float, count: int) -> list[float]:
    return [*(start + (end - start) * (turn / count) for turn in range(1, count)), end]


def _evenly_spaced(schedule: Schedule, period: Tenor, start: float, end: float) -> list[float]:
    """A schedule's times where there is no valuation date, and so no weekend or holiday."""
    in_a_year = _IN_A_YEAR.get(schedule.every, 1 / period.length)
    turns = range(schedule.start is None, math.ceil((end - start - _ROUNDING) * in_a_year))
    return [*(start + turn / in_a_year for turn in turns), end]


def _without_stub(times: list[float], schedule: Schedule, period: Tenor) -> list[float]:
    """Drop a regular date that falls just before the end. A `start` was asked for by name, and stays."""
    regular = len(times) - 1 - (schedule.start is not None)
    least = min(_LEAST_STUB_YEARS, _LEAST_STUB_SHARE * period.length)
    is_stub = regular > 0 and times[-1] - times[-2] < least - _ROUNDING
    return [*times[:-2], times[-1]] if is_stub else times


def _is_whole_days(time: float) -> bool:
    return abs(time - round(DAYS_IN_A_YEAR * time) / DAYS_IN_A_YEAR) < _ROUNDING
