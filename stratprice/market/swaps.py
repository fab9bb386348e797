"""Discount factors from the par rates of overnight-index swaps."""

import datetime
import math
from itertools import pairwise
from typing import Literal

import numpy as np

from stratprice.spec import regular_dates
from stratprice.spec.business_days import WEEKDAYS
from stratprice.spec.calendar import Calendar
from stratprice.spec.schema import Refusal
from stratprice.spec.times import DAYS_IN_A_YEAR, Tenor

DayCount = Literal["ACT/365", "ACT/360", "30/360"]

_YEARLY = Tenor("1Y")
_MOST_STEPS = 50  # Of Newton's, which takes three or four.
_TOLERANCE = 1e-14  # Of a swap's value, for a notional of 1.


def _payment_times(calendar: Calendar, end: float) -> list[float]:
    """Each anniversary of today before the end, and the end."""
    if calendar.today is None:
        return [*range(1, math.ceil(end)), end]
    dates = regular_dates.periodic(calendar.today, calendar.date_of(end), _YEARLY, WEEKDAYS)
    return [*(time for time in map(calendar.time_of, dates) if time < end), end]


def _thirty_360(start: datetime.date, end: datetime.date) -> float:
    """The bond basis."""
    first = min(start.day, 30)
    last = min(end.day, 30) if first == 30 else end.day
    return end.year - start.year + (end.month - start.month) / 12 + (last - first) / 360


def _accrual(calendar: Calendar, day_count: DayCount, start: float, end: float) -> float:
    if day_count == "30/360" and calendar.today is not None:
        return _thirty_360(calendar.date_of(start), calendar.date_of(end))
    return (end - start) * (DAYS_IN_A_YEAR / 360 if day_count == "ACT/360" else 1.0)


def bootstrapped(calendar: Calendar, ends: list[float], rates: list[float], day_count: DayCount) -> list[float]:
    """The factor at each end. A swap is at par where rate × Σ accrual × factor + the last factor is 1."""
    knots = [0.0]
    logs = [0.0]
    for index, (end, rate) in enumerate(zip(ends, rates, strict=True)):
        times = np.array(_payment_times(calendar, end))
        amounts = rate * np.array([_accrual(calendar, day_count, *period) for period in pairwise([0.0, *times])])
        amounts[-1] += 1
        # Each payment's log factor is what is known of it, plus its share of the new knot's.
        known = np.interp(times, [*knots, end], [*logs, 0.0])
        shares = np.maximum(times - knots[-1], 0.0) / (end - knots[-1])
        log = logs[-1]
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                values = amounts * np.exp(known + shares * log)
                if abs(miss := values.sum() - 1) < _TOLERANCE:
                    break
                log -= float(miss / (values @ shares))
            else:
                raise Refusal("leaves no discount factor at which its swap is at par; write 0.03 for 3%", index)
        knots.append(end)
        logs.append(log)
    return [math.exp(log) for log in logs[1:]]
