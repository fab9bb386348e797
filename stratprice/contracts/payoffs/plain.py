"""The payoff of a `OnePaymentOption` without its barrier: one amount, read off the underlying and paid on one date.

`PlainPayoff` builds the basket and deflates the payment, and `Knock` wraps any barrier around it. So a subclass sees
only a `Track`, which is the underlying as a single series. It must define:

- `rows`, the dates that it reads;
- `track_moneyness`, whose positive part is the amount unless `amount` is overridden too.

It is priced faster if it also has a mean along a line in closed form (`line` and `interval_mean`), or bounds
(`moneyness_range`).

`averages.py` and `extremes.py` hold the two that exist. `base.py` explains rows, states and shapes.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.contracts.payoffs import lines, traits
from stratprice.contracts.payoffs.base import Setting, of_unit_size
from stratprice.contracts.payoffs.offers import Bridged, LineMean, Lines, ModeStart, Preintegrable, Struck
from stratprice.contracts.underlying import Track, Underlying
from stratprice.dynamics.paths import Paths
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY

Interval = tuple[Floats, Floats]
"""The lower and the upper end of an interval of x on each path's line."""

_FARTHEST = 40.0  # Standard deviations, beyond which a probability underflows.
# Weighted by a price, x is centred on that price's slope. A deviation gives the slope only roughly, so allow so many.
_STEEPEST_SLOPE = 3


@dataclass(frozen=True)
class Payment:
    """What every plain payoff is told by its contract. An option passes it on to its payoff as it is."""

    setting: Setting
    underlying: Underlying
    time: float
    """When the amount is paid."""
    side: float
    """1 for a call, −1 for a put."""


class PlainPayoff(Struck, Preintegrable, Bridged):
    """One amount on one underlying. The arguments `low` and `high` are (dates), and bound its price on each date."""

    reads_bridges: bool = False
    """Whether it reads the path between dates."""

    def __init__(self, payment: Payment) -> None:
        self.setting = payment.setting
        self.underlying = payment.underlying
        self.side = payment.side
        self.discount = payment.setting.discount(payment.time)
        self.ranked = payment.underlying.basket != "weighted"
        self._paid_at = np.array([payment.time])

    # A subclass must define these, and `rows`.

    @abstractmethod
    def track_moneyness(self, track: Track, extras: Floats) -> Floats:
        """(paths): a smooth function that is positive just where it pays, such as side × (price − strike).

        The track's states can be read only on `rows`.
        """

    # The defaults of these are safe, and only cost speed.

    def date_exposure(self) -> Floats:
        """(dates): roughly how a call's moneyness moves with the underlying on each date. A put gives the same."""
        return np.isin(np.arange(self.setting.steps + 1), self.rows).astype(float)

    def moneyness_range(self, low: Floats, high: Floats) -> tuple[float, float]:
        """A lower and an upper bound on the moneyness. They must hold on every path, but need not be tight."""
        return -math.inf, math.inf

    def line(self, exposures: Floats) -> Floats | None:
        return None

    def interval_mean(self, line: Floats, controls: Floats | None, parity: bool) -> "IntervalMean":
        """Its mean along a line that `line` gave. With `parity`, the controls are the terms that have no bound."""
        raise TypeError("this payoff has no line")

    # The defaults of these are right for an amount that is the positive part of the moneyness.

    def amount(self, track: Track, extras: Floats) -> Floats:
        """(paths): what it pays, before that is deflated."""
        return np.maximum(self.track_moneyness(track, extras), 0.0)

    def amount_size(self, holdings: Floats, deviations: Floats) -> float:
        """Roughly the amount on a path that pays, given the money in each asset and each one's relative deviation."""
        return float(holdings @ deviations)

    def certain_amount(self, low: Floats, high: Floats) -> float | None:
        """The amount, if it is the same on every path within these bounds."""
        _, most = self.moneyness_range(low, high)
        return 0.0 if most <= 0 else None

    def is_bounded_within(self, low: Floats, high: Floats) -> bool:
        """Whether the amount has a bound among the paths within these bounds."""
        _, most = self.moneyness_range(low, high)
        return bool(np.isfinite(most))

    # A subclass may say more of itself through these.

    def amount_within(self, track: Track, extras: Floats, sign: float, bound: float) -> Floats | None:
        """The amount, given that sign × state stayed below sign × bound between the dates too.

        It is None where knowing that changes nothing, as for any payoff that reads only its dates.
        """
        return None

    @property
    def is_linear(self) -> bool:
        """Whether the moneyness is linear in the assets' prices."""
        return False

    # The rest follows from those.

    def track(self, paths: Paths, rows: Ints | None = None) -> Track:
        """The underlying on these rows, or else on its own."""
        return self.underlying.track(paths, self.rows if rows is None else rows)

    def deflator(self, paths: Paths) -> Floats:
        """(paths or 1): the deflator at the time of its payment."""
        return np.asarray(paths.deflator.at(self._paid_at)[0])

    def value(self, paths: Paths, extras: Floats) -> Floats:
        return self.deflator(paths) * self.amount(self.track(paths), extras)

    def moneyness(self, paths: Paths, extras: Floats) -> Floats:
        return self.track_moneyness(self.track(paths), extras)

    @cached_property
    def usual_amount(self) -> float:
        return self.discount * self.amount_size(np.abs(self.underlying.holdings), self.setting.usual_moves)

    def exposure(self) -> Floats:
        """The date exposure times the underlying's slope in each state. In a log state, that is weight × price."""
        forwards = self.setting.forwards
        if not self.setting.model.dynamics.logarithmic:
            exposure = np.outer(self.date_exposure(), self.underlying.weights)
        elif forwards is not None and self.is_linear:
            exposure = np.outer(self.date_exposure(), self.underlying.weights) * forwards
        else:
            exposure = np.outer(self.date_exposure(), self.underlying.holdings)
        exposure[0] = 0.0
        return of_unit_size(exposure)

    def parallel_line(self, exposures: Floats) -> Floats | None:
        """On one asset, a best-of or a worst-of, no slope of this line is negative, so a level is crossed just once."""
        if self.underlying.single or self.ranked:
            return lines.parallel_line(self.setting, exposures)
        return None

    def line_mean(self, line: Floats, controls: Floats | None) -> LineMean:
        return self.interval_mean(line, controls, traits.uses_parity(self))

    def mode_starts(self) -> list[ModeStart]:
        """One for each asset that can bring it into the money alone. In a sum, only a price that rises can do so."""
        assets = self.setting.model.market.asset_count
        if assets == 1:
            return []
        exposure = self.side * self.exposure()
        single_moves = [exposure * only for only in np.eye(assets)]
        return [ModeStart(moves) for moves in single_moves if self.ranked or moves.max() > 0]

    def reachable(self) -> tuple[Floats, Floats]:
        """(dates) twice: the least and the greatest value that the underlying can have on each date."""
        weights = self.underlying.weights
        dates = self.setting.steps + 1
        # Where the underlying never gets to 0, its bound is just short of that.
        edge = TINY if weights.any() and not self.setting.model.reaches_zero else 0.0
        low = np.full(dates, -math.inf if (weights < 0).any() else edge)
        high = np.full(dates, math.inf if (weights > 0).any() else -edge)
        low[0] = high[0] = self.underlying.today
        return low, high

    @property
    def is_constant(self) -> bool:
        is_certain = self.certain_amount(*self.reachable()) is not None
        reads_the_future = self.rows.any()
        moves = ((self.setting.deviations > 0) & (self.underlying.weights != 0)).any()
        return is_certain or not reads_the_future or not moves

    @property
    def is_bounded(self) -> bool:
        return self.is_bounded_within(*self.reachable())


class LineBlock(NamedTuple):
    """A block of lines as a plain payoff reads it."""

    states: Floats
    """(dates, series, paths). The series are the assets, or the one track of a best-of or worst-of."""
    slopes: Floats
    """(dates, series, paths): the derivative of each state by x."""
    position: Floats
    """(paths): the x at which each path was drawn."""
    noise: Floats
    """(paths): what the bridges add to the logarithm of a continuous average."""

    def by_node(self) -> tuple[Floats, Floats]:
        """The states and the slopes as (nodes, paths). A node is one date of one series."""
        width = len(self.position)
        return self.states.reshape(-1, width), self.slopes.reshape(-1, width)


class IntervalMean(LineMean, ABC):
    """A plain payoff's mean over some intervals of x. A barrier on dates leaves such intervals of each line.

    A subclass defines `within`, and sets `cost`.
    """

    payouts: Floats = np.zeros(0)
    """(terms): how much of each forward is paid where the option pays. Only a mean that `has_controls` needs it."""

    def __init__(self, payoff: PlainPayoff, line: Floats) -> None:
        self._plain = payoff
        self.exposures = lines.parallel_exposures(payoff.setting, line) if payoff.ranked else line
        self.reach = _FARTHEST + _STEEPEST_SLOPE * float(payoff.setting.deviations.max())
        """No x that is further from 0 than this adds anything to a mean."""

    def block(self, along: Lines, rows: Ints | None = None) -> LineBlock:
        """The lines as `within` takes them. `rows` are those that will be read, if not just the payoff's own."""
        noise = np.zeros(len(along.position))
        if not self._plain.ranked:
            return LineBlock(along.paths.states, along.slopes, along.position, noise)
        states = self._plain.track(along.paths, rows).states[:, None]
        shared_slopes = along.slopes[:, :1].copy()  # On a parallel line, every asset has the same.
        return LineBlock(states, shared_slopes, along.position, noise)

    @abstractmethod
    def within(self, block: LineBlock, live: list[Interval], masses: Floats | None) -> Floats:
        """(paths): E[amount × 1{x lies in one of the `live` intervals}], not deflated. The intervals do not overlap.

        If `masses` (terms, paths) is given, add to it the probability of paying under each term's own measure.
        """

    def __call__(self, along: Lines, masses: Floats | None = None) -> Floats:
        endless = np.full(len(along.position), np.inf)
        amount = self.within(self.block(along), [(-endless, endless)], masses)
        return self._plain.deflator(along.paths) * amount

    def with_controls(self, along: Lines) -> tuple[Floats, Floats]:
        masses = np.zeros((len(self.payouts), len(along.position)))
        values = self(along, masses)
        return values, self.payouts * masses.mean(axis=1)
