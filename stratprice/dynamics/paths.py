"""A block of simulated paths, and what a payment on each is worth today."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.market import curves
from stratprice.market.curves import TermStructure


class Deflator(ABC):
    """A price is the mean of each payment times the deflator at its time."""

    @abstractmethod
    def logs(self, times: Floats) -> Floats:
        """(times, paths), or (times, 1) where all paths share it. It is 0 for what is paid today."""

    def at(self, times: Floats) -> Floats:
        return np.exp(self.logs(times))


class Discounting(Deflator):
    """The discount factors of a curve, which is the deflator wherever rates are certain."""

    def __init__(self, rate: TermStructure, now: float) -> None:
        self._rate = rate
        self._now = now
        self._known: dict[bytes, Floats] = {}  # Each block asks for the same times.

    def logs(self, times: Floats) -> Floats:
        key = times.tobytes()
        if key not in self._known:
            accrued = curves.accumulate(self._rate, np.append(self._now, times))
            self._known[key] = np.where(times > 0, accrued[0] - accrued[1:], 0.0)[:, None]
        return self._known[key]


@dataclass(frozen=True)
class Paths:
    """What a simulator returns. The dates are its times, now included, so there is one more date than there are steps.

    The last axis is the path. In `variances` and their slopes it may have length 1, where all paths share them.
    """

    states: Floats
    """(dates, assets, paths): log(S / spot), or S itself where the dynamics are not logarithmic."""
    deflator: Deflator
    """It is the simulator's `discounting`, unless the model makes the rate random."""
    variances: Floats | None = None
    """(steps, assets, paths): each step's variance of the state, where a Brownian bridge joins the dates."""
    deviations: Floats | None = None
    """(steps, paths): what multiplies each step's last draw in the state, where no other draw depends on that one."""
    variance_slopes: Floats | None = None
    """Like `variances`: how each moves with the state, away from the middle of the step's chord. This is the skew."""
    spot_variances: Floats | None = None
    """(dates, assets, paths): the instantaneous variance, where it is a state of its own."""
    rates: Floats | None = None
    """(dates, paths): where the short rate is random, how far it is from its mean, in deviations of the last date."""
    draws: Floats | None = None
    """(steps, factors, paths): the draws that made the paths. The engine adds them where a contract needs them."""


def per_path(values: Floats, width: int) -> Floats:
    """Repeat values that all paths share, so that a kernel is compiled for one layout only."""
    return values if values.shape[-1] == width else np.repeat(values, width, axis=-1)
