"""The nodes and the steps of the forward equation. Their numbers grow in proportion to a `multiple`.

A price is in units of G(t), the spot grown at the rate less the yield and the fractional dividends, so it has no drift.
A variance is in units of its own mean, u = v / E[v], so it starts at 1 and stays around it.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stratprice.dynamics import square_root
from stratprice.dynamics.generators import Composed, Stochastic
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY

# At a multiple of 1.
PRICE_SPACING = 0.4  # In asinh(log price / width).
_CELLS_BELOW_THE_MEAN = 2  # Of the variance.
_LEAST_STEPS = 8  # Up to an expiry.
_MOST_STEPS = 96
_STEPS_PER_MIXING = 8  # Times the root of how often the variance is mixed by then: about once in a step.

_WIDTH = 0.4  # Of the cluster at the spot, in deviations. The early law is narrow, and its leverage steep.
_REACH = 6.0  # Deviations, of the tails or of the root of the variance. A Gaussian has 1e-9 of its mass beyond.
WIDEST = 30.0  # In the log price, on either side.
_LEAST_DEVIATION = 1e-4  # A price or a variance that hardly moves still needs an axis.
_MOST_DISPERSION = 30.0  # With more, the variance is all but always 0.
_NOISE_PACE = 0.125  # Of u's variance for a year. Its root has a quarter of that, and a range of about √2.
_TIMES_TRIED = 16  # For the greatest dispersion.


class Scales(NamedTuple):
    """How far the factors move."""

    deviation: float
    """Of the log price, by the first time that matters."""
    tails: float
    """The deviation of a Gaussian whose far tails are as heavy as the log price's, by the last."""
    dispersion: float = 0.0
    """The deviation of the root of u."""
    pace: float = 0.0
    """How many times a year u is mixed, by its reversion or its noise."""

    def with_variance(self, variance: Stochastic | None, horizon: float) -> "Scales":
        if variance is None:
            return self
        kappa, _, sigma = variance.variance
        pace = max(kappa, _NOISE_PACE * sigma**2 / mean_variances(variance, np.array([0.0, horizon])).item())
        # A power of two, so that a search among the parameters seldom meets other steps.
        return self._replace(dispersion=dispersion_of(variance, horizon), pace=2.0 ** round(math.log2(pace + TINY)))


def mean_variances(variance: Stochastic, ages: Floats) -> Floats:
    """(intervals): the mean of v between each two of these times from now."""
    (kappa, theta, _), v0, _ = variance
    lengths = np.diff(ages)
    remembered = np.exp(-kappa * ages[:-1]) * square_root.decay_integral(kappa, lengths) / lengths
    return np.asarray(v0 * remembered + theta * np.maximum(1 - remembered, 0.0) + TINY)


def dispersion_of(variance: Stochastic, horizon: float) -> float:
    """The root of v has the volatility sigma / 2, over the time that it remembers."""
    kappa, _, sigma = variance.variance
    ages = np.linspace(0.0, horizon, _TIMES_TRIED + 1)
    squares = sigma**2 / 4 * square_root.decay_integral(kappa, ages[1:]) / mean_variances(variance, ages)
    return min(max(math.sqrt(squares.max()), _LEAST_DEVIATION), _MOST_DISPERSION)


def scales_of(motion: Composed, spot: float, horizon: float) -> Scales:
    """Of a motion that has a surface. Its leverage gives the price that surface's law."""
    surface = motion.surface
    assert surface is not None
    deviations = surface.deviations(horizon)
    widest = float(deviations.max())
    central = max(surface.deviation_from(spot, deviations), _LEAST_DEVIATION)
    of_rate = (
        0.0 if motion.rate is None or surface.dupire else math.sqrt(motion.rate.integral_variance(np.array(horizon)))
    )
    return Scales(math.hypot(central, of_rate), max(widest, central) + of_rate).with_variance(motion.variance, horizon)


class PriceAxis(NamedTuple):
    """Node 0 is a price of 0. The others lie at log price = width × sinh(spacing × n), for n from −below to above."""

    width: float
    spacing: float
    below: int
    above: int

    @staticmethod
    def of(scales: Scales, multiple: int, least: float) -> "PriceAxis":
        """`least` is the share of the forward that cash dividends leave."""
        width = _WIDTH * scales.deviation
        reach = _REACH * scales.tails + scales.tails**2 / 2
        low, high = (math.asinh(min(own, WIDEST) / width) for own in (reach - 2 * math.log(least), reach))
        counts = (multiple * math.ceil(own / PRICE_SPACING) for own in (low, high))
        return PriceAxis(width, PRICE_SPACING / multiple, *counts)

    @property
    def spot(self) -> int:
        """Its node."""
        return self.below + 1

    def nodes(self) -> Floats:
        return np.append(0.0, np.exp(self.width * np.sinh(self.spacing * np.arange(-self.below, self.above + 1))))

    def places(self, log_prices: Floats) -> Floats:
        """Their places among the nodes, with fractions."""
        return np.asarray(self.spot + np.arcsinh(log_prices / self.width) / self.spacing)


def variance_nodes(dispersion: float, multiple: int) -> tuple[Floats, int]:
    """The nodes of u, and which of them is 1. They crowd near 0, where a broken Feller condition piles it up."""
    if not dispersion:
        return np.ones(1), 0
    width = min(dispersion, 1.0)
    spacing = math.asinh(min(_REACH * dispersion, 1.0) / width) / _CELLS_BELOW_THE_MEAN
    below = _CELLS_BELOW_THE_MEAN * multiple
    above = multiple * math.ceil(math.asinh(_REACH * dispersion / width) / spacing)
    roots = 1 + width * np.sinh(spacing / multiple * np.arange(-below, above + 1))
    return np.maximum(roots, 0.0) ** 2, below


def _step_count(start: float, end: float, date: float, scales: Scales) -> int:
    """Between two times that lie before this date, at a multiple of 1."""
    whole = math.sqrt(date)
    steps = min(max(_STEPS_PER_MIXING * math.sqrt(scales.pace) * whole, _LEAST_STEPS), _MOST_STEPS)
    return math.ceil(steps * ((math.sqrt(end) - math.sqrt(start)) / whole))


def step_times(dates: Floats, stops: Floats, scales: Scales, multiple: int) -> Floats:
    """From the first date, which is now, through the others and the stops. They are even in the root of their age.

    They are counted from today and not from now, so that theta's bump cannot change their number.
    """
    now = float(dates[0])
    pieces = [dates[:1]]
    for start, end in pairwise(np.union1d(dates, stops).tolist()):
        count = multiple * _step_count(start if start > now else 0.0, end, dates[np.searchsorted(dates, end)], scales)
        roots = np.linspace(math.sqrt(start - now), math.sqrt(end - now), count + 1)
        pieces += [now + roots[1:-1] ** 2, np.array([end])]
    return np.concatenate(pieces)
