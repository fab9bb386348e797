"""The Cox–Ingersoll–Ross process as a price. Draws: one for each step."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np

from stratprice.dynamics import square_root
from stratprice.dynamics.generators import SquareRoot
from stratprice.dynamics.model import Dynamics, Model, Range, Stepping
from stratprice.dynamics.paths import Paths
from stratprice.dynamics.simulator import Simulator
from stratprice.dynamics.spec import ModelSpec
from stratprice.dynamics.square_root import Scheme, exponential_terms, pack_near_zero, quadratic_terms, variance_ratio
from stratprice.dynamics.transforms import SquareRootTransform
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import TINY
from stratprice.market.market import Market
from stratprice.spec.schema import NOT_TINY, NonNegative, Parameter

# Operations for a step, as `Stepping.step_cost` counts them.
_EULER_COST = 0.8
_QUADRATIC_COST = 2.5
_HEAVY_DEVIATION = 100.0  # Of the price over its mean. Its tail is exponential, so far lighter than a lognormal's.
# Of a payoff's deviation, for each unit of the price's. A long step's skew is 1.5 of those units, and the true one 2.
_BIAS_PER_DEVIATION = 0.25


class CIR(ModelSpec):
    """dS = kappa (theta − S) dt + sigma √S dW. The rate only discounts."""

    volatility_field: ClassVar[str] = "sigma"

    type: Literal["cir"] = "cir"
    spot: Annotated[NonNegative, NOT_TINY]
    """Today's price."""
    kappa: Parameter
    """The speed of mean reversion, per year."""
    theta: NonNegative
    """The long-run price."""
    sigma: NonNegative
    """Multiplies √S, so it is not a relative volatility."""
    scheme: Scheme | None = None
    """Default `quadratic_exponential`; `euler` is full truncation."""

    def dynamics(self) -> "SquareRootPrice":
        return SquareRootPrice(self.kappa, self.theta, self.sigma, self.scheme)


@dataclass(frozen=True)
class SquareRootPrice(Dynamics):
    logarithmic: ClassVar[bool] = False
    scale_invariant: ClassVar[bool] = False

    kappa: float
    theta: float
    sigma: float
    scheme: Scheme | None

    def stepping(self, market: Market) -> Stepping:
        return Stepping(
            factors=1,
            step_cost=_EULER_COST if self.scheme == "euler" else _QUADRATIC_COST,
            weak_order=square_root.weak_order(self.scheme, self.kappa, self.theta, self.sigma),
            skewed_bridges=True,
            jumps_under_bumps=square_root.can_switch(self.kappa, self.theta, self.sigma),
            reversion=self.kappa,
        )

    def simulator(self, model: Model, times: Floats) -> Simulator:
        return _Simulator(self, model.market, times)

    def generator(self) -> SquareRoot:
        return SquareRoot(self.kappa, self.theta, self.sigma)

    def transform(self, market: Market, time: float) -> SquareRootTransform:
        return SquareRootTransform(self.generator(), market.spots[0], time)

    def deviations(self, market: Market, horizon: float) -> Floats:
        (spot,) = market.spots
        moments = square_root.moment_coefficients(self.kappa, self.theta, np.array([horizon]))
        decay, inflow, variance_slope, variance_floor = moments[0]
        level = max(spot, decay * spot + inflow, TINY)
        return np.array([self.sigma * math.sqrt(variance_slope * spot + variance_floor) / level])

    def volatility_range(self, asset: int) -> tuple[float, float]:
        return self.sigma, self.sigma

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        return replace(self, sigma=self.sigma + amount)

    def parameter_range(self, name: str, asset: int, market: Market, horizon: float) -> Range:
        level = max(*market.spots, self.theta) or 1.0
        move = level * min(float(self.deviations(market, horizon)[0]) or 1.0, 1.0)
        reverted = max(-math.expm1(-self.kappa * horizon), move / level)
        pull = abs(self.theta - market.spots[0]) * horizon  # Of the mean, for each unit of kappa.
        units = {"kappa": min(max(self.kappa, 1 / horizon), move / (pull + TINY)), "theta": move / reverted}
        if name in units:
            return Range(units[name], getattr(self, name))
        return super().parameter_range(name, asset, market, horizon)

    def is_heavy_tailed(self, market: Market, horizon: float) -> bool:
        return bool(self.deviations(market, horizon)[0] > _HEAVY_DEVIATION)

    def unresolved_bias(self, market: Market, times: Floats, continuous: bool) -> float:
        """A bridge does not revert, so over a long step it reaches any level. The step's end only lacks some skew."""
        of_skew = _BIAS_PER_DEVIATION * float(self.deviations(market, float(times[-1] - times[0]))[0])
        return (1.0 if continuous else min(of_skew, 1.0)) * square_root.forgotten_share(self.kappa, times)


class _Simulator(Simulator):
    def __init__(self, dynamics: SquareRootPrice, market: Market, times: Floats) -> None:
        super().__init__(market, times)
        self._dynamics = dynamics
        (self._spot,) = market.spots
        self._lengths = np.diff(times)
        self._moments = square_root.moment_coefficients(dynamics.kappa, dynamics.theta, self._lengths)
        if dynamics.scheme != "euler":
            decay = np.exp(-dynamics.kappa * (times - times[0]))
            self.forwards = (dynamics.theta + (self._spot - dynamics.theta) * decay)[:, None]

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        dynamics = self._dynamics
        steps, _, width = draws.shape
        states = np.empty((steps + 1, 1, width))
        states[0] = self._spot
        if dynamics.scheme == "euler":
            _euler(draws, self._lengths, dynamics.kappa, dynamics.theta, dynamics.sigma, states)
        else:
            _quadratic_exponential(draws, self._moments, dynamics.sigma, states)
        if not bridges:
            return Paths(states, self.discounting)
        slopes = dynamics.sigma**2 * self._lengths
        variances = np.empty((steps, 1, width))
        _fill_variances(states, slopes, variances)
        return Paths(states, self.discounting, variances, variance_slopes=slopes[:, None, None])


@kernel
def _euler(draws: Floats, lengths: Floats, kappa: float, theta: float, sigma: float, states: Floats) -> None:
    """Full truncation: the state may go below 0, but the drift, the diffusion and the price take its positive part."""
    signed = states[0, 0].copy()
    for step in range(lengths.size):
        draw = draws[step, 0]
        after = states[step + 1, 0]
        length = lengths[step]
        for i in range(signed.size):
            before = signed[i] if signed[i] > 0.0 else 0.0
            signed[i] += kappa * (theta - before) * length + sigma * math.sqrt(before * length) * draw[i]
            after[i] = signed[i] if signed[i] > 0.0 else 0.0


@kernel
def _quadratic_exponential(draws: Floats, moments: Floats, sigma: float, states: Floats) -> None:
    """All paths take the quadratic step. Those near zero are then packed together, and take the exponential one."""
    state = states[0, 0].copy()
    width = draws.shape[2]
    near_zero = np.empty(width + 1, np.uint32)
    packed = np.empty((3, width))
    ratios = np.empty(width)
    means = np.empty(width)
    for step in range(len(moments)):
        draw = draws[step, 0]
        after = states[step + 1, 0]
        decay, inflow, variance_slope, variance_floor = moments[step]
        for i in range(width):
            mean = decay * state[i] + inflow
            unit_variance = variance_slope * state[i] + variance_floor
            means[i] = mean
            ratios[i] = variance_ratio(mean, unit_variance, sigma)
            p, q = quadratic_terms(mean, unit_variance, sigma, ratios[i])
            value = mean + sigma * (p * draw[i] + q * (draw[i] * draw[i] - 1.0))
            state[i] = value if value > 0.0 else 0.0
        count = pack_near_zero(ratios, means, draw, near_zero, packed)
        values = packed[0]  # Each mean gives way to the next value.
        packed_ratios = packed[1]
        packed_draws = packed[2]
        for j in range(count):
            values[j] = exponential_terms(values[j], packed_ratios[j], packed_draws[j])[0]
        for j in range(count):
            state[near_zero[j]] = values[j]
        for i in range(width):
            after[i] = state[i]


@kernel
def _fill_variances(states: Floats, scales: Floats, variances: Floats) -> None:
    """Each bridge's variance, sigma² ∫S dt, by the trapezoid rule. `scales` is sigma² times each step's length."""
    for step in range(scales.size):
        before = states[step, 0]
        after = states[step + 1, 0]
        target = variances[step, 0]
        scale = scales[step] / 2
        for i in range(target.size):
            target[i] = scale * (before[i] + after[i])
