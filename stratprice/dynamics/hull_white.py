"""Hull and White's (1990) short rate: its parameters, and the integrals of which its Gaussian law is made.

The rate is r = f + z, where f is the curve's forward rate. With t counted from now, z = x + σ² B(t)² / 2, and

    dx = −a x dt + σ dB,    x(0) = 0,    B(t) = (1 − e^(−a t)) / a.

So E[exp(−∫z dt)] = 1, and the model has the curve's discount factors.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from stratprice.kernels.compiler import Floats
from stratprice.market import curves
from stratprice.market.curves import TermStructure


def _phi(order: int, x: Floats) -> Floats:
    """What is left of e^(−x) after so many terms of its series, over (−x)^order. It keeps its digits as x nears 0."""
    return np.asarray(special.hyp1f1(1, order + 1, -x) / special.factorial(order))


class HullWhite(NamedTuple):
    mean_reversion: float
    volatility: float
    correlation: float
    """With each price's noise."""

    def duration(self, times: Floats) -> Floats:
        """B(t): what a bond of this life loses for each unit of x."""
        return np.asarray(times * special.exprel(-self.mean_reversion * times))

    def duration_integral(self, times: Floats) -> Floats:
        """∫B dt."""
        return np.asarray(times**2 * _phi(2, self.mean_reversion * times))

    def integral_variance(self, times: Floats) -> Floats:
        """The variance of ∫x dt, which is σ² ∫B² dt."""
        decays = self.mean_reversion * times
        return np.asarray(self.volatility**2 * times**3 * (4 * _phi(3, 2 * decays) - 2 * _phi(3, decays)))

    def variance(self, times: Floats) -> Floats:
        """Of x."""
        return np.asarray(self.volatility**2 * times * special.exprel(-2 * self.mean_reversion * times))

    def mean_excess(self, times: Floats) -> Floats:
        """z − x. It is also the covariance of x with ∫x dt."""
        return np.asarray((self.volatility * self.duration(times)) ** 2 / 2)

    def covariance(self, volatility: TermStructure, start: float, end: float, until: float) -> float:
        """Of a price's ∫σ dW from the start to the end, with ∫x dt from the start `until` that time or a later one."""
        cuts = np.union1d([start, end], [time for time in curves.pillars(volatility) if start < time < end])
        variances = np.maximum(np.diff(curves.accumulate(volatility, cuts, power=2)), 0.0)
        volatilities = np.sqrt(variances / np.diff(cuts))
        return self.correlation * self.volatility * float(volatilities @ -np.diff(self.duration_integral(until - cuts)))

    def added_variance(self, volatility: TermStructure, start: float, end: float) -> float:
        """What the rate adds to the variance of the log price that it drives. It is negative where they offset."""
        own = self.integral_variance(np.array(end - start))
        return float(own) + 2 * self.covariance(volatility, start, end, until=end)
