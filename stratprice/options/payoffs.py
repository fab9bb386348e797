"""An option made ready for one timeline: from the underlying's track to the amount paid at maturity."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from stratprice.kernels.compiler import Floats, Ints
from stratprice.options.underlying import Track


class Payoff(ABC):
    side: float
    """1 for a call, -1 for a put."""
    extra_draws: int = 0
    """Gaussians that it needs beyond the path's."""
    discontinuous: bool = False

    @property
    @abstractmethod
    def rows(self) -> Ints:
        """The dates that it reads."""

    @abstractmethod
    def moneyness(self, track: Track, extras: Floats) -> Floats:
        """The payoff's smooth part: positive exactly where it pays."""

    def amount(self, track: Track, extras: Floats) -> Floats:
        return np.maximum(self.moneyness(track, extras), 0.0)

    def amount_within(self, track: Track, extras: Floats, sign: float, bound: float) -> Floats | None:
        """The amount given that sign x state stayed below sign x bound throughout; None if that changes nothing."""
        return None

    @abstractmethod
    def exposure(self) -> Floats:
        """(dates): roughly how a call's moneyness moves with the underlying on each date."""

    @abstractmethod
    def moneyness_range(self, low: Floats, high: Floats) -> tuple[float, float]:
        """Bounds on the moneyness, given bounds on the underlying on each date."""

    def usual_amount(self, holdings: Floats, spreads: Floats) -> float:
        """Its size where it pays, given the assets' values and their relative deviations."""
        return float(holdings @ spreads)

    def certain_amount(self, low: Floats, high: Floats) -> float | None:
        """The amount, if it is the same on every path within these bounds."""
        return 0.0 if self.moneyness_range(low, high)[1] <= 0 else None

    def bounded(self, low: Floats, high: Floats) -> bool:
        return bool(np.isfinite(self.moneyness_range(low, high)[1]))


def _range_of_sum(weights: Floats, low: Floats, high: Floats) -> tuple[float, float]:
    used = weights != 0
    ends = np.stack([weights[used] * low[used], weights[used] * high[used]])
    return float(ends.min(axis=0).sum()), float(ends.max(axis=0).sum())


@dataclass
class AveragePayoff(Payoff):
    """A call's moneyness is terminal x (the value at maturity) + averaged x (the average) − strike."""

    side: float
    weights: Floats
    """(dates): each date's share of the average."""
    strike: float = 0.0
    terminal: float = 0.0
    averaged: float = 1.0
    known: float = 0.0
    """What past fixings add to the average, or to its logarithm."""
    geometric: bool = False
    bridge_shares: Floats | None = None
    """(steps): each step's share of a continuous average. The bridges' areas then add one Gaussian to its logarithm."""
    pays: Literal["difference", "cash", "asset"] = "difference"
    cash: float = 0.0

    def __post_init__(self) -> None:
        self.extra_draws = int(self.bridge_shares is not None)
        self.discontinuous = self.pays != "difference"

    @cached_property
    def rows(self) -> Ints:
        return np.flatnonzero((self.weights != 0) | (self._last != 0))

    @cached_property
    def _last(self) -> Floats:
        last = np.zeros(len(self.weights))
        last[-1] = self.terminal
        return last

    def bridge_noise(self, track: Track, extras: Floats) -> Floats:
        """The log of the factor by which the bridges move the trapezoid rule's average.

        Exact for a geometric average. For an arithmetic one it has mean 1 and restores most of the lost variance.
        """
        if self.bridge_shares is None or track.variances is None:
            return np.zeros(track.states.shape[1])
        variance = (self.bridge_shares**2 / 12) @ track.variances()
        return np.asarray(np.sqrt(variance) * extras[0] - (0.0 if self.geometric else variance / 2))

    def _average(self, track: Track, extras: Floats) -> Floats:
        if self.geometric:
            logs = self.known + track.weighted_log_sum(self.weights) + self.bridge_noise(track, extras)
            return np.exp(np.minimum(logs, 300.0))
        total = track.weighted_sum(self.weights)
        return self.known + (total * np.exp(self.bridge_noise(track, extras)) if self.extra_draws else total)

    def moneyness(self, track: Track, extras: Floats) -> Floats:
        excess = self.averaged * self._average(track, extras) - self.strike
        return self.side * (excess + track.weighted_sum(self._last) if self.terminal else excess)

    def amount(self, track: Track, extras: Floats) -> Floats:
        moneyness = self.moneyness(track, extras)
        if self.pays == "difference":
            return np.maximum(moneyness, 0.0)
        return np.where(moneyness > 0, self.cash if self.pays == "cash" else self._average(track, extras), 0.0)

    def exposure(self) -> Floats:
        return self._last + self.averaged * self.weights

    def moneyness_range(self, low: Floats, high: Floats) -> tuple[float, float]:
        if not self.geometric or (self.weights[-1] == 1 and self.known == 0):
            ends = np.array(_range_of_sum(self.exposure(), low, high)) + self.averaged * self.known
        else:
            with np.errstate(divide="ignore"):
                logs = _range_of_sum(self.weights, np.log(np.maximum(low, 0.0)), np.log(np.maximum(high, 1e-300)))
            ends = np.sort(self.averaged * np.exp(self.known + np.array(logs))) + _range_of_sum(self._last, low, high)
        least, most = np.sort(self.side * (ends - self.strike))
        return float(least), float(most)

    def usual_amount(self, holdings: Floats, spreads: Floats) -> float:
        sizes = {"cash": abs(self.cash), "asset": float(holdings.sum())}
        return sizes.get(self.pays, super().usual_amount(holdings, spreads))

    def certain_amount(self, low: Floats, high: Floats) -> float | None:
        least, most = self.moneyness_range(low, high)
        if self.pays == "cash" and most > 0 and (least > 0 or self.cash == 0):
            return self.cash
        return super().certain_amount(low, high)

    def bounded(self, low: Floats, high: Floats) -> bool:
        return self.pays == "cash" or super().bounded(low, high)
