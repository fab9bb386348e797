"""The past prices of a trade's assets."""

import datetime
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.spec.business_days import BusinessDays
from stratprice.spec.calendar import Calendar


class History(NamedTuple):
    """One asset's."""

    name: str
    spot: float
    closes: Mapping[datetime.date, float]
    business: BusinessDays


class MissingCloseError(Exception):
    def __init__(self, name: str, date: datetime.date) -> None:
        super().__init__(name, date)
        self.name = name
        self.date = date


class Closes:
    """Times are in years from today, so past ones are negative. Today's close is the spot."""

    def __init__(self, calendar: Calendar, histories: Sequence[History]) -> None:
        self._calendar = calendar
        self._histories = histories

    def of(self, asset: int, time: float) -> float:
        """On a day when its market was shut, an asset has the close before."""
        name, spot, closes, business = self._histories[asset]
        if time >= 0:
            return spot
        date = self._calendar.date_of(time)
        if date not in closes:
            date = business.rolled(date, "preceding")
        if date not in closes:
            raise MissingCloseError(name, date)
        return closes[date]

    def on(self, time: float) -> Floats:
        """(assets): every close at this time."""
        return np.array([self.of(asset, time) for asset in range(len(self._histories))])

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        """The times (days) before today at which there are closes, both ends included, and those (days, assets).

        An asset that has none on such a day keeps its last. Days on which some asset has had none yet are left out.
        """
        first, last = (self._calendar.date_of(time) for time in (start, end))
        last = min(last, self._calendar.date_of(0.0) - datetime.timedelta(1))
        dates = sorted({date for history in self._histories for date in history.closes if first <= date <= last})
        table = np.array([[own.closes.get(date, np.nan) for own in self._histories] for date in dates])
        table = table.reshape(len(dates), len(self._histories))
        latest = np.maximum.accumulate(np.where(np.isnan(table), 0, np.arange(len(dates))[:, None]), axis=0)
        table = np.take_along_axis(table, latest, axis=0)
        is_whole = ~np.isnan(table).any(axis=1)
        return np.array([self._calendar.time_of(date) for date in dates])[is_whole], table[is_whole]
