"""The error that a run's mean has from outcomes which it has not drawn, or too seldom, given a probe of the tails."""

import math
from typing import NamedTuple

import numpy as np

from stratprice.kernels.compiler import Floats, Ints, kernel
from stratprice.kernels.elementary import exp

# Draws of an outcome, from about which the sample's own variance speaks for it. A Poisson count that falls short of its
# mean is then beyond 5 standard errors in under one run in 10,000.
_WELL_SEEN = 24.0
_MARGIN = 1.5  # For the probe's own error, on outcomes that have not been drawn at all.


class Outliers(NamedTuple):
    """The probe's points as a method sees them. Both arrays are (points)."""

    deviations: Floats
    """How far one sample at each point would be from the estimate's mean."""
    masses: Floats
    """The probability that each point stands for, under the method's measure."""

    def _by_size(self) -> tuple[Ints, Floats, Floats]:
        """The points' order, largest deviation first, and in that order their sizes and masses."""
        finite = np.isfinite(self.deviations * self.masses)  # An overflow this far out says nothing of the price.
        sizes = np.where(finite, np.abs(self.deviations), 0.0)
        order = np.argsort(-sizes)
        return order, sizes[order], np.where(finite, self.masses, 0.0)[order]

    def excesses(self, samples: float) -> Floats:
        """The part of each deviation that so many samples say little about."""
        order, sizes, masses = self._by_size()
        excesses = np.empty(len(sizes))
        excesses[order] = _excesses(sizes, masses, float(samples))
        return excesses

    def usual_span(self) -> float:
        """From the usual deviation below the mean to the usual one above: the jump, where the payoff has one.

        Each side holds half of the mean absolute deviation, so one median of both could be either side's.
        """
        order, sizes, masses = self._by_size()
        above = self.deviations[order] > 0
        span = 0.0
        for side in (above, ~above):
            if side.any():
                parts = np.cumsum(sizes[side] * masses[side])
                span += float(sizes[side][np.searchsorted(parts, parts[-1] / 2)])
        return span

    def unseen(self, samples: float) -> float:
        """The standard error that they add to the mean of so many samples."""
        _, sizes, masses = self._by_size()
        parts = _excesses(sizes, masses, float(samples)) * np.sqrt(masses / samples)
        largest = float(parts.max())  # Squares may overflow, or vanish.
        return largest * float(np.linalg.norm(parts / largest)) if 0 < largest < math.inf else largest


@kernel
def _excesses(sizes: Floats, masses: Floats, samples: float) -> Floats:
    """Deviations that fall in size make layers, each with a probability p.

    A layer of height d adds p d² / n to the variance once it is drawn, and an error of p d until then. It fades out as
    n p grows.
    """
    excesses = np.zeros(sizes.size)
    draws = samples * np.cumsum(masses)
    for k in range(sizes.size - 2, -1, -1):
        share = math.sqrt(min(_MARGIN**2 * draws[k], 1.0)) * exp(-draws[k] / _WELL_SEEN)
        excesses[k] = excesses[k + 1] + share * (sizes[k] - sizes[k + 1])
    return excesses
