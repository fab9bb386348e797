"""The past prices of a trade's assets."""

import datetime
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.spec.business_days import BusinessDays
from stratprice.spec.calendar import Calendar
from stratprice.spec.schema import Refusal, shown
from stratprice.spec.times import counted_from


class History(NamedTuple):
    """One asset's."""

    name: str
    spot: float
    closes: Mapping[datetime.date, float]
    business: BusinessDays

    def close_on(self, date: datetime.date) -> float:
        """On a day when its market was shut, it has the close before."""
        if date not in self.closes:
            date = self.business.rolled(date, "preceding")
        if date not in self.closes:
            raise MissingCloseError(self.name, date)
        return self.closes[date]


class MissingCloseError(Exception):
    def __init__(self, name: str, date: datetime.date) -> None:
        super().__init__(name, date)
        self.name = name
        self.date = date

    def refusal(self, reader: str) -> Refusal:
        remedy = "add it, or name the market's `calendar` if that was a holiday"
        detail = f"has no close of {shown(self.name)} on {self.date}, which {reader} reads; {remedy}"
        return Refusal(detail, "market", "underlyings", self.name, "history")


class Closes:
    """Times are in years from today, so past ones are negative. Today's close is the spot."""

    elapsed: float = 0.0
    """Years since the terms were last seasoned. If there are any, a past that the terms state ends there."""

    def __init__(self, calendar: Calendar, histories: Sequence[History]) -> None:
        self._calendar = calendar
        self._histories = histories

    @property
    def assets(self) -> int:
        return len(self._histories)

    def of(self, asset: int, time: float) -> float:
        history = self._histories[asset]
        return history.spot if time >= 0 else history.close_on(self._calendar.date_of(time))

    def on(self, time: float) -> Floats:
        """(assets): every close at this time."""
        return np.array([self.of(asset, time) for asset in range(self.assets)])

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


class LaterCloses(Closes):
    """The closes as they will stand once some time has passed, and counted from then."""

    def __init__(self, elapsed: float, spots: list[float], so_far: Closes | None, meanwhile: Closes | None) -> None:
        """Without the closes of the `meanwhile`, every price stays at today's spot."""
        self.elapsed = elapsed
        self._spots = spots
        self._so_far = so_far
        self._meanwhile = meanwhile

    @property
    def assets(self) -> int:
        return len(self._spots)

    def is_new(self, time: float) -> bool:
        """Whether this time is not in the past already."""
        return counted_from(time, -self.elapsed) >= 0

    def of(self, asset: int, time: float) -> float:
        if not self.is_new(time):
            assert self._so_far is not None, "the trade read no past when it was checked"
            return self._so_far.of(asset, counted_from(time, -self.elapsed))
        return self._spots[asset] if self._meanwhile is None else self._meanwhile.of(asset, time)

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Only those of the meanwhile. Where prices stay, the first stands for all."""
        start = max(start, -self.elapsed)
        if self._meanwhile is not None:
            return self._meanwhile.between(start, end)
        count = int(start < 0 and start <= end)
        return np.full(count, start), np.tile(self._spots, (count, 1))
