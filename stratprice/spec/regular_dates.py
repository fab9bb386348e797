"""The dates that a tenor, a schedule or a count comes to."""

import datetime
import itertools
from calendar import monthrange

from stratprice.spec.business_days import DAY, BusinessDays, Roll
from stratprice.spec.times import MONTHS_IN_A_YEAR, Tenor


def after(date: datetime.date, tenor: Tenor, business: BusinessDays, count: int = 1) -> datetime.date:
    """The date so many tenors later. A day that the month lacks becomes the month's last."""
    months = MONTHS_IN_A_YEAR * date.year + date.month - 1 + count * tenor.months
    year, month = divmod(months, MONTHS_IN_A_YEAR)
    day = min(date.day, monthrange(year, month + 1)[1])
    later = datetime.date(year, month + 1, day) + count * tenor.days * DAY
    return business.after(later, count * tenor.business_days)


def _month_end(date: datetime.date) -> datetime.date:
    return date.replace(day=monthrange(date.year, date.month)[1])


def _keeps_to_month_ends(first: datetime.date, period: Tenor) -> bool:
    return period.months > 0 and not period.days and first == _month_end(first)


def usual_roll(first: datetime.date, period: Tenor) -> Roll:
    return "modified_following" if _keeps_to_month_ends(first, period) else "following"


def periodic(first: datetime.date, last: datetime.date, period: Tenor, business: BusinessDays) -> list[datetime.date]:
    """The dates after the first, up to the last, before any is rolled."""
    if period.business_days:
        return business.between(first + DAY, last)[period.business_days - 1 :: period.business_days]
    dates = (after(first, period, business, turn) for turn in itertools.count(1))
    on_their_days = map(_month_end, dates) if _keeps_to_month_ends(first, period) else dates
    return list(itertools.takewhile(lambda date: date <= last, on_their_days))


def spread(first: datetime.date, last: datetime.date, count: int, business: BusinessDays) -> list[datetime.date]:
    """So many dates, evenly spread over the business days after the first; or all of those, if they are fewer."""
    days = [*business.between(first + DAY, last - DAY), last]
    places = {max(round(turn * len(days) / count), 1) for turn in range(1, count + 1)}
    return [days[place - 1] for place in sorted(places)]
