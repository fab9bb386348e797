"""Times in the order of the calendar, which a sheet need not keep."""

import datetime
from collections.abc import Iterable

from stratprice.books.tables.markets.draft import Draft
from stratprice.spec.times import DAYS_IN_A_YEAR, Tenor

Moment = float | str
"""Years, a date or a tenor."""


def in_order(times: Iterable[Moment], draft: Draft) -> list[Moment]:
    """Dates cannot be sorted among tenors without a valuation date, and then they stay as they came."""
    distinct = list(dict.fromkeys(times))
    dates = {time: datetime.date.fromisoformat(time) for time in distinct if isinstance(time, str) and "-" in time}
    if len(dates) == len(distinct):
        return sorted(distinct, key=str)
    if dates and "valuation_date" not in draft.market:
        return distinct

    def years_to(time: Moment) -> float:
        if not isinstance(time, str):
            return time
        if time in dates:
            return (dates[time] - datetime.date.fromisoformat(draft.market["valuation_date"])).days / DAYS_IN_A_YEAR
        return Tenor(time).length  # Near enough to sort by. The market refuses times that are out of order after all.

    return sorted(distinct, key=years_to)
