"""The law of a price and its variance, as masses on nodes, stepped forwards.

The operators are the transposes of central differences, which are exact for a quadratic. So the masses keep their sum,
the forward and the variance's mean and spread, however the Feller condition is broken (Wyns and in 't Hout, 2018).

A step takes one direction after the other, implicitly, and is of the first order. So whatever is read from it is
extrapolated from two runs, with `STEP_PARTS`. Craig and Sneyd's second-order step blows up where the variance is stiff,
and the sooner as a leverage feeds on its undamped modes.

A short rate adds no axis. With z its distance from the forward rate, s² its variance and Hₙ Hermite's polynomials for
that variance, each node holds the first few moments mₙ = E[deflator × Hₙ(z)], over the curve's discount factor. For any
function f of the log price and the variance, with A the generator under certain rates and ′ the slope in the log price,

    d/dt E[f Hₙ] = E[(A f − a n f) Hₙ] + E[(f′ − f) Hₙ₊₁] + n E[(s² f′ + d⟨f, z⟩ / dt) Hₙ₋₁].

z is Gaussian, so the moments fall as the powers of its correlation with the price, and the last few can be dropped.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stratprice.dynamics.forward import steps
from stratprice.dynamics.forward.axes import PriceAxis, Scales, mean_variances, step_times, variance_nodes
from stratprice.dynamics.generators import Composed
from stratprice.dynamics.jump_matrix import jump_matrix
from stratprice.kernels.compiler import Flags, Floats
from stratprice.kernels.nodes import cubic_weights
from stratprice.market.carry import Carry
from stratprice.market.dividends import SAME_TIME, cash_by_date
from stratprice.spec.times import years

STEP_PARTS = (1, 2)

_LEAST_MOMENTS = 4  # Of the rate. One more comes with every second multiple, so that their error falls with the grid's.
_LEAST_LEFT = 0.05  # Of the forward, after cash. The axis goes no lower for more.


def without_step_bias(whole: Floats, halved: Floats) -> Floats:
    """From what was read on whole steps and on their halves."""
    return 2 * halved - whole


class Timetable(NamedTuple):
    """The steps, and the market on them."""

    times: Floats
    units: Floats
    """(steps): G in the middle of each."""
    cash: Floats
    """(steps): the dividend at each one's end, in units of G."""

    @staticmethod
    def cash_times(carry: Carry, start: float, end: float) -> Floats:
        paid = (each for each in carry.dividends if each.amount and each.is_paid_by(end))
        return np.array([min(years(each.time), end) for each in paid if years(each.time) > start + SAME_TIME])

    @staticmethod
    def through(carry: Carry, dates: Floats, scales: Scales, multiple: int, stops: Iterable[float] = ()) -> "Timetable":
        """From now, which is the first date, through the others. Steps also end at these stops."""
        now = float(dates[0])
        times = step_times(
            dates, np.append(Timetable.cash_times(carry, now, float(dates[-1])), list(stops)), scales, multiple
        )
        both = np.append(np.stack([times[:-1], (times[:-1] + times[1:]) / 2], axis=1), times[-1])
        growth = carry.log_growth(both)
        units = carry.spot * np.exp(growth - growth[0])
        return Timetable(times, units[1::2], cash_by_date(carry.dividends, times)[1:] / units[2::2])

    @property
    def least(self) -> float:
        return max(1 - float(self.cash.sum()), _LEAST_LEFT)


class Density:
    def __init__(self, motion: Composed, times: Floats, axis: PriceAxis, scales: Scales, multiple: int) -> None:
        """Only the motion's variance, jumps and rate are read. Each step is given the local variance."""
        self.prices = axis.nodes()
        self._spot = axis.spot
        self._multiple = multiple
        self._variances, start = variance_nodes(scales.dispersion if motion.variance else 0.0, multiple)
        moments = 1 if motion.rate is None else _LEAST_MOMENTS + multiple // 2
        self._masses = np.zeros((moments, len(self.prices), len(self._variances)))
        self._masses[0, axis.spot, start] = 1.0
        self._lengths = np.diff(times)
        self._jumps = None if motion.jumps is None else jump_matrix(self.prices, motion.jumps).T.copy()
        self._coefficients = _coefficients(motion, times - times[0])

    def step(self, number: int, local_variances: Floats) -> None:
        """`local_variances` is what multiplies u in the variance of the log price, at each price."""
        length = self._lengths[number]
        if self._jumps is not None:
            self._masses += length * (self._jumps @ self._masses)
        coefficients = steps.Coefficients(*self._coefficients[number])
        steps.step(self._masses, self.prices, self._variances, local_variances, coefficients, length)

    def pay(self, cash: float) -> None:
        if cash:
            moved = cubic_weights(self.prices, np.maximum(self.prices - cash, 0.0)).T
            self._masses = np.array([moved @ own for own in self._masses])

    def mean_variances(self) -> Floats:
        """(prices): E[u] at each."""
        return steps.conditional_means(self._masses[0], self._variances, self._spot, self._multiple)

    def marginal(self) -> Floats:
        """(prices): the mass at each."""
        return np.asarray(self._masses[0].sum(axis=1))

    def of_the_rate(self) -> Floats:
        """(prices): the local variance × mass that would raise each call as the rate does, by K E[z; S > K]."""
        if len(self._masses) == 1:
            return np.zeros(len(self.prices))
        moments = self._masses[1].sum(axis=1)
        gaps = np.diff(self.prices)
        # The moments add up to 0, so each side is summed from its own tail.
        above = np.cumsum(moments[::-1])[::-1] - moments
        above[: self._spot] = -np.cumsum(moments)[: self._spot]
        inner = ((gaps[1:] + gaps[:-1]) * above[1:-1] + gaps[:-1] * moments[1:-1]) / self.prices[1:-1]
        return np.asarray(np.pad(inner, 1))

    def options(self, strikes: Floats, are_puts: Flags) -> Floats:
        """Undiscounted prices. Both they and the strikes are in units of G."""
        masses = self.marginal()
        gaps = np.diff(self.prices)
        puts = np.append(0.0, np.cumsum(np.cumsum(masses)[:-1] * gaps))
        calls = np.append(np.cumsum(np.cumsum(masses[::-1])[:-1] * gaps[::-1])[::-1], 0.0)
        weights = cubic_weights(self.prices, strikes)
        return np.asarray(np.where(are_puts, weights @ puts, weights @ calls))


def _coefficients(motion: Composed, ages: Floats) -> list[list[float]]:
    """Those of each step, as `steps.Coefficients` has them."""
    reversion = volatility = correlation = 0.0 * ages[1:]
    if motion.variance is not None:
        (kappa, theta, sigma), _, rho = motion.variance
        means = mean_variances(motion.variance, ages)
        reversion = kappa * theta / means
        volatility = sigma / np.sqrt(means)
        correlation = correlation + rho
    drift = 0.0 if motion.jumps is None else -motion.jumps.compensator
    of_rate: list[Floats | float] = [0.0, 0.0, 0.0]
    if (rate := motion.rate) is not None:
        of_rate = [rate.mean_reversion, rate.variance((ages[1:] + ages[:-1]) / 2), rate.correlation * rate.volatility]
    rows: list[list[float]] = np.transpose(
        np.broadcast_arrays(drift, reversion, volatility, correlation, *of_rate)
    ).tolist()
    return rows
