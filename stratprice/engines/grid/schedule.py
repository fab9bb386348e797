"""A trade's dates with its market's figures on them, as an induction reads them.

All values on a grid are in today's money, so nothing is discounted from step to step. A node stands for the price
node × frame. The frame is 1, or else it grows with the forward, which takes the drift out of the equation.
"""

import math
from typing import NamedTuple

import numpy as np

from stratprice.contracts.events import Call, End, Event
from stratprice.engines.grid.dates import Dates
from stratprice.engines.grid.tables import Table, table_of
from stratprice.market import curves
from stratprice.market.dividends import cash_by_date, log_shares_left
from stratprice.risk.trade import Trade

_LEAST_FRAME_LEFT = 0.5  # After a cash dividend. The paths that a larger one spares are far above the forward.


class Frame(NamedTuple):
    """How the nodes move."""

    follows_forward: bool = False
    extra_rate: float = 0.0
    """Added to its growth. It is the drift that makes up for jumps."""


class Period(NamedTuple):
    """Rates are constant within it, and the other figures are those at its start."""

    length: float
    discount: float
    rate: float
    frame: float
    frame_rate: float
    growth_rate: float
    """Of the forward."""
    quanto: float
    """The drift that a quanto takes from the price, for each unit of its volatility."""


class Drop(NamedTuple):
    """A dividend. It leaves the price at share × price − cash, or at 0."""

    share: float
    cash: float
    frame_before: float


class Date(NamedTuple):
    """What happens on it, in order: the holder's last chance before a drop, the drop, the events, and calls."""

    discount: float
    frame: float
    last_chance: Table | None
    drop: Drop | None
    events: Table | None
    calls: tuple[Call, ...] = ()
    """Their amounts are in today's money."""


class Schedule:
    def __init__(self, trade: Trade, dates: Dates, frame: Frame, has_walls: bool) -> None:
        """`has_walls` says that the steps keep any watch by themselves. Otherwise it is an event on each date too."""
        self.trade = trade
        self._dates = dates
        self.times = np.array([trade.now, *dates.times[1:]])
        self._rate = trade.model.market.discount_rate
        self._tables: dict[tuple[Event, ...], Table] = {}
        self.periods: list[Period] = []
        self.dates = [Date(1.0, 1.0, None, None, None)]
        self.forwards = [trade.model.market.spots[0]]
        """On each date, as a node. It is roughly where the paths are."""
        self._fill(frame, has_walls)

    def discount(self, time: float | None) -> float:
        """Of a payment. What is paid today is not discounted, even once theta has moved today."""
        return math.exp(-curves.integral(self._rate, self.trade.now, time)) if time else 1.0

    def _fill(self, policy: Frame, has_walls: bool) -> None:
        market = self.trade.model.market
        asset = market.assets[0]
        times = self.times
        lengths = times[1:] - times[:-1]
        interest = curves.accumulate(self._rate, times)
        totals = market.log_growth(times)[:, 0]
        log_shares = cash = quantos = 0 * lengths
        if asset.dividends:
            log_shares = np.diff(log_shares_left(list(asset.dividends), times))
            cash = cash_by_date(list(asset.dividends), times[1:])
        if asset.quanto is not None:
            quantos = asset.quanto.drifts_per_deviation(times) / np.sqrt(lengths)
        columns = (
            lengths,
            interest[1:] - interest[:-1],
            totals[1:] - totals[:-1] - log_shares,
            log_shares,
            cash,
            quantos,
        )
        discount = frame = 1.0
        forward = asset.spot
        for length, accrued, growth, log_share, amount, quanto in zip(*(own.tolist() for own in columns), strict=True):
            frame_rate = growth / length + policy.extra_rate if policy.follows_forward else 0.0
            self.periods.append(Period(length, discount, accrued / length, frame, frame_rate, growth / length, quanto))
            discount *= math.exp(-accrued)
            frame *= math.exp(frame_rate * length)
            forward *= math.exp(growth)
            drop = None
            if log_share or amount:
                drop = Drop(math.exp(log_share), amount, frame)
                left = drop.share * max(1 - amount / (drop.share * forward), _LEAST_FRAME_LEFT)
                forward *= left
                frame *= left if policy.follows_forward else 1.0
            self.dates.append(self._date(len(self.dates), discount, frame, drop, has_walls))
            self.forwards.append(forward / frame)

    def _date(self, date: int, discount: float, frame: float, drop: Drop | None, has_walls: bool) -> Date:
        """What goes on all the time is the steps' own work, except where a date breaks into it."""
        dates = self._dates
        happening = dates.happenings[date]
        watch = dates.events.watch
        is_watched = watch is not None and dates.watched.start <= date <= dates.watched.stop
        if watch is not None and is_watched and (drop or not has_walls):
            happening = (*watch.events(), *happening)
        last_chance = None
        if dates.events.anytime is not None:
            right = (dates.events.anytime.exercise,)
            if date - 1 in dates.exercisable and drop:
                last_chance = self.table(right)
            elif date - 1 in dates.exercisable and (is_watched or any(isinstance(own, End) for own in happening)):
                happening = (*right, *happening)  # Just before a hit.
            if date in dates.exercisable and not has_walls:
                happening = (*happening, *right)
        calls = tuple(own._replace(amount=own.amount * self.discount(own.at)) for own in dates.calls.get(date, ()))
        return Date(discount, frame, last_chance, drop, self.table(happening), calls)

    def table(self, events: tuple[Event, ...]) -> Table | None:
        """Dates on which the same thing happens share one."""
        if not events:
            return None
        if (table := self._tables.get(events)) is None:
            table = self._tables[events] = table_of(events, self.discount)
        return table
