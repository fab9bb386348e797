"""What moves beside the price on a plane: a variance, a short rate, or nothing. Each node is a line of prices."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.dynamics.forward.axes import dispersion_of, mean_variances, variance_nodes
from stratprice.dynamics.generators import Composed, composed
from stratprice.dynamics.transforms import reverting_time
from stratprice.engines.grid.axes import Axis, Cluster, Level, Span
from stratprice.engines.grid.levels import level
from stratprice.kernels.compiler import Floats
from stratprice.risk.trade import Trade

_SPACING = 0.52  # In the stretched coordinate, at a multiple of 1.
# Of the usual volatility: the cluster of a variance that nears 0. Its root already crowds the nodes there.
_CENTRE = 0.75
_WIDTH = 1.3
_LEAST_SPREAD = 0.05  # Of the usual volatility. A variance that hardly moves still needs an axis around its path.
_LEAST_RATE_DEVIATION = 1e-4  # Likewise.


def motion_of(trade: Trade) -> Composed:
    motion = composed(trade.model.dynamics.generator())
    assert motion is not None
    return motion


class Lines(NamedTuple):
    """The coefficients on each line. Each is a number, or an array that broadcasts to (steps, lines)."""

    variance: Floats | float = 1.0
    """It multiplies ℓ² in the variance of the log price."""
    growth: Floats | float = 0.0
    """Of the price, beyond the market's."""
    rate: Floats | float = 0.0
    """Of discount, beyond the curve's."""
    diffusion: Floats | float = 0.0
    """The factor's own variance."""
    drift: Floats | float = 0.0
    covariance: Floats | float = 0.0
    """With the log price, over ℓ."""
    per_quanto: Floats | float = 0.0
    """What a quanto takes from its drift, for each unit that it takes from the price's noise."""

    def stacked(self, rows: int, lines: int) -> Floats:
        stacked = np.empty((rows, len(self), lines))
        for place, own in enumerate(self):
            stacked[:, place] = own
        return stacked


class SecondFactor(ABC):
    """Its nodes are those of one trade. Its coefficients may be those of a bump of that."""

    is_steady = True
    """Whether its coefficients are the same at all times."""

    def __init__(self, trade: Trade) -> None:
        self._trade = trade
        self._motion = motion_of(trade)

    @abstractmethod
    def nodes(self, level: Level) -> Floats: ...

    def size(self, level: Level) -> int:
        return len(self.nodes(level))

    @abstractmethod
    def start(self, motion: Composed) -> float:
        """Its value today."""

    @abstractmethod
    def lines(self, trade: Trade, nodes: Floats, ages: Floats) -> Lines:
        """For the steps between these increasing times from now."""


class NoFactor(SecondFactor):
    def nodes(self, level: Level) -> Floats:
        return np.zeros(1)

    def start(self, motion: Composed) -> float:
        return 0.0

    def lines(self, trade: Trade, nodes: Floats, ages: Floats) -> Lines:
        return Lines()


def _of_a_variance(nodes: Floats, drift: Floats, sigma: Floats | float, rho: float) -> Lines:
    return Lines(
        variance=nodes,
        diffusion=sigma**2 * nodes,
        drift=drift,
        covariance=rho * sigma * nodes,
        per_quanto=rho * sigma * np.sqrt(nodes),
    )


class HestonVariance(SecondFactor):
    @cached_property
    def _axis(self) -> Axis:
        """The root of the variance has the volatility sigma / 2. The price bends in it on the scale of its own size."""
        assert self._motion.variance is not None
        (kappa, theta, sigma), v0, _ = self._motion.variance
        life = self._trade.contract.life
        usual = math.sqrt(mean_variances(self._motion.variance, np.array([0.0, life])).item())
        ends = math.sqrt(v0), math.sqrt(v0 + (v0 - theta) * math.expm1(-kappa * life))
        deviation = max(sigma / 2 * math.sqrt(reverting_time(kappa, life)), _LEAST_SPREAD * usual)
        span = Span(min(ends), max(ends), deviation)
        if span.ends(level(0).reach)[0] <= 0:
            return Axis(True, span, [Cluster(_CENTRE * usual, _WIDTH * usual)], _SPACING, anchors=[0.0])
        return Axis(True, span, [Cluster(usual, 2 * deviation + abs(ends[1] - ends[0]) / 2)], _SPACING)

    def nodes(self, level: Level) -> Floats:
        return self._axis.nodes(level)

    def size(self, level: Level) -> int:
        return self._axis.size(level)

    def start(self, motion: Composed) -> float:
        assert motion.variance is not None
        return motion.variance.v0

    def lines(self, trade: Trade, nodes: Floats, ages: Floats) -> Lines:
        variance = motion_of(trade).variance
        assert variance is not None
        kappa, theta, sigma = variance.variance
        return _of_a_variance(nodes, kappa * (theta - nodes), sigma, variance.rho)


class RelativeVariance(SecondFactor):
    """Under leverage: the variance over its own mean, as in the forward equation."""

    is_steady = False

    @cached_property
    def _dispersion(self) -> float:
        assert self._motion.variance is not None
        return dispersion_of(self._motion.variance, self._trade.contract.life)

    def nodes(self, level: Level) -> Floats:
        return variance_nodes(self._dispersion, level.multiple)[0]

    def start(self, motion: Composed) -> float:
        return 1.0

    def lines(self, trade: Trade, nodes: Floats, ages: Floats) -> Lines:
        variance = motion_of(trade).variance
        assert variance is not None
        kappa, theta, sigma = variance.variance
        means = mean_variances(variance, ages)[:, None]
        return _of_a_variance(nodes, kappa * theta / means * (1 - nodes), sigma / np.sqrt(means), variance.rho)


class Rate(SecondFactor):
    """Hull and White's x."""

    is_steady = False

    @cached_property
    def _axis(self) -> Axis:
        """A payment weighs low rates more, and a price may weigh high ones. Each moves the law by a covariance."""
        rate = self._motion.rate
        assert rate is not None
        life = np.array(self._trade.contract.life)
        deviation = max(math.sqrt(rate.variance(life)), _LEAST_RATE_DEVIATION)
        of_price = abs(rate.correlation) * deviation * float(self._trade.deviations[0])
        span = Span(-float(rate.mean_excess(life)) - of_price, of_price, deviation)
        return Axis(False, span, [Cluster(0.0, 2 * deviation)], _SPACING)

    def nodes(self, level: Level) -> Floats:
        return np.log(self._axis.nodes(level))

    def size(self, level: Level) -> int:
        return self._axis.size(level)

    def start(self, motion: Composed) -> float:
        return 0.0

    def lines(self, trade: Trade, nodes: Floats, ages: Floats) -> Lines:
        rate = motion_of(trade).rate
        assert rate is not None
        excess = nodes + rate.mean_excess((ages[1:] + ages[:-1]) / 2)[:, None]
        return Lines(
            growth=excess if trade.model.market.assets[0].quanto is None else 0.0,
            rate=excess,
            diffusion=rate.volatility**2,
            drift=-rate.mean_reversion * nodes,
            covariance=rate.correlation * rate.volatility,
        )


def second_factor_of(trade: Trade) -> SecondFactor:
    motion = motion_of(trade)
    if motion.variance is not None:
        return HestonVariance(trade) if motion.surface is None else RelativeVariance(trade)
    return NoFactor(trade) if motion.rate is None else Rate(trade)
