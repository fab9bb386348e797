"""A payoff with no barrier: one amount, read off the underlying's track and paid on one date."""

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

Interval = tuple[Floats, Floats]

_FARTHEST = 40.0  # Standard deviations, beyond which a probability underflows.


@dataclass(frozen=True)
class Payment:
    """What every plain payoff is told."""

    setting: Setting
    underlying: Underlying
    time: float
    side: float
    """1 for a call, −1 for a put."""


class PlainPayoff(Struck, Preintegrable, Bridged):
    reads_bridges: bool = False
    """Whether it reads the path between dates."""

    def __init__(self, payment: Payment) -> None:
        self.setting, self.underlying, self.side = payment.setting, payment.underlying, payment.side
        self.discount = payment.setting.discount(payment.time)
        self._paid_at = np.array([payment.time])
        self.ranked = payment.underlying.basket != "weighted"

    @abstractmethod
    def track_moneyness(self, track: Track, extras: Floats) -> Floats:
        """Positive exactly where it pays."""

    def amount(self, track: Track, extras: Floats) -> Floats:
        return np.maximum(self.track_moneyness(track, extras), 0.0)

    def amount_within(self, track: Track, extras: Floats, sign: float, bound: float) -> Floats | None:
        """The amount given that sign x state stayed below sign x bound throughout; None if that changes nothing."""
        return None

    @abstractmethod
    def date_exposure(self) -> Floats:
        """(dates): roughly how a call's moneyness moves with the underlying on each date."""

    @abstractmethod
    def moneyness_range(self, low: Floats, high: Floats) -> tuple[float, float]:
        """Bounds on the moneyness, given bounds on the underlying on each date."""

    @abstractmethod
    def interval_mean(self, line: Floats, controls: Floats | None, parity: bool) -> "IntervalMean":
        """With `parity`, the controls are the terms that have no bound."""

    def amount_size(self, holdings: Floats, deviations: Floats) -> float:
        """Where it pays, given the assets' values and their relative deviations."""
        return float(holdings @ deviations)

    def certain_amount(self, low: Floats, high: Floats) -> float | None:
        """The amount, if it is the same on every path within these bounds."""
        return 0.0 if self.moneyness_range(low, high)[1] <= 0 else None

    def is_bounded_within(self, low: Floats, high: Floats) -> bool:
        return bool(np.isfinite(self.moneyness_range(low, high)[1]))

    @property
    def is_linear(self) -> bool:
        """Whether the moneyness is linear in the prices."""
        return False

    def track(self, paths: Paths, rows: Ints | None = None) -> Track:
        return self.underlying.track(paths, self.rows if rows is None else rows)

    def deflator(self, paths: Paths) -> Floats:
        """Of its payment."""
        return np.asarray(paths.deflator.at(self._paid_at)[0])

    def value(self, paths: Paths, extras: Floats) -> Floats:
        return self.deflator(paths) * self.amount(self.track(paths), extras)

    def moneyness(self, paths: Paths, extras: Floats) -> Floats:
        return self.track_moneyness(self.track(paths), extras)

    @cached_property
    def usual_amount(self) -> float:
        return self.discount * self.amount_size(
            np.abs(self.underlying.holdings), np.minimum(self.setting.deviations, 1.0)
        )

    def exposure(self) -> Floats:
        forwards, logarithmic = self.setting.forwards, self.setting.model.dynamics.logarithmic
        grows = forwards is not None and logarithmic and self.is_linear
        sizes = forwards if forwards is not None and grows else np.ones(1)
        shares = self.underlying.weights if grows or not logarithmic else self.underlying.holdings
        exposure = np.outer(self.date_exposure(), shares) * sizes
        exposure[0] = 0.0
        return of_unit_size(exposure)

    def line(self, exposures: Floats) -> Floats | None:
        """On one asset, slopes that rise with time on every path leave a single root."""
        return lines.lifting_alike(self.setting, exposures) if self.underlying.single or self.ranked else None

    def line_mean(self, line: Floats, controls: Floats | None) -> LineMean:
        return self.interval_mean(line, controls, traits.uses_parity(self))

    def mode_starts(self) -> list[ModeStart]:
        """Each asset that can do it alone. In a sum, only a price that rises without bound can."""
        assets = self.setting.model.market.asset_count
        if assets == 1:
            return []
        exposure = self.side * self.exposure()
        return [ModeStart(exposure * only) for only in np.eye(assets) if self.ranked or (exposure * only).max() > 0]

    def reachable(self) -> tuple[Floats, Floats]:
        """Bounds on the underlying, date by date."""
        weights, dates = self.underlying.weights, self.setting.steps + 1
        # Where a price never gets to 0, its bound is just inside.
        edge = 1e-300 * (not self.setting.model.reaches_zero) * bool(weights.any())
        low = np.full(dates, -math.inf if (weights < 0).any() else edge)
        high = np.full(dates, math.inf if (weights > 0).any() else -edge)
        low[0] = high[0] = self.underlying.today
        return low, high

    @property
    def is_constant(self) -> bool:
        moves = ((self.setting.deviations > 0) & (self.underlying.weights != 0)).any()
        return self.certain_amount(*self.reachable()) is not None or not self.rows.any() or not moves

    @property
    def is_bounded(self) -> bool:
        return self.is_bounded_within(*self.reachable())


class LineBlock(NamedTuple):
    """A block of lines as a plain payoff reads it."""

    states: Floats
    """(dates, series, paths). The series are the assets, or the one track of a best-of or worst-of."""
    slopes: Floats
    position: Floats
    noise: Floats
    """What the bridges add to a continuous average's logarithm."""

    def by_node(self) -> tuple[Floats, Floats]:
        """The states and the slopes as (nodes, paths). A node is a date of a series."""
        return self.states.reshape(-1, len(self.position)), self.slopes.reshape(-1, len(self.position))


class IntervalMean(LineMean, ABC):
    """A plain payoff's mean over intervals of x, which is what a barrier on dates leaves of the line."""

    payouts: Floats = np.zeros(0)
    """(terms): what each forward pays where the option does."""

    def __init__(self, payoff: PlainPayoff, line: Floats) -> None:
        self._plain, self.exposures = payoff, lines.exposures_of(payoff.setting, line) if payoff.ranked else line
        self.reach = _FARTHEST + 3 * float(payoff.setting.deviations.max())

    def block(self, along: Lines, rows: Ints | None = None) -> LineBlock:
        """`rows` are the dates of the track that will be read."""
        noise = np.zeros(len(along.position))
        if not self._plain.ranked:
            return LineBlock(along.paths.states, along.slopes, along.position, noise)
        states = self._plain.track(along.paths, rows).states[:, None]
        return LineBlock(states, along.slopes[:, :1].copy(), along.position, noise)

    @abstractmethod
    def within(self, block: LineBlock, live: list[Interval], masses: Floats | None) -> Floats:
        """Not deflated. `masses` (terms, paths) gains the probability of paying, under each term's own measure."""

    def __call__(self, along: Lines, masses: Floats | None = None) -> Floats:
        endless = np.full(len(along.position), np.inf)
        return self._plain.deflator(along.paths) * self.within(self.block(along), [(-endless, endless)], masses)

    def with_controls(self, along: Lines) -> tuple[Floats, Floats]:
        masses = np.zeros((len(self.payouts), len(along.position)))
        values = self(along, masses)
        return values, self.payouts * masses.mean(axis=1)
