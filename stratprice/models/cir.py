"""The Cox–Ingersoll–Ross process as a price. Draws: one for each step."""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np

from stratprice.fields.schema import NOT_TINY, NonNegative, Parameter
from stratprice.kernels.compiler import Floats, kernel
from stratprice.models import square_root
from stratprice.models.base import Model, Paths, Simulator
from stratprice.models.square_root import Scheme, exponential_terms, pack_near_zero, quadratic_terms, variance_ratio


class CIR(Model):
    """dS = kappa (theta − S) dt + sigma √S dW. The rate only discounts."""

    logarithmic: ClassVar[bool] = False
    scale_invariant: ClassVar[bool] = False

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

    @property
    def step_cost(self) -> float:
        return 0.8 if self.scheme == "euler" else 2.5

    @property
    def weak_order(self) -> float:
        return square_root.weak_order(self.scheme, self.kappa, self.theta, self.sigma)

    @property
    def skewed_bridges(self) -> bool:
        return True

    @property
    def rough_steps(self) -> bool:
        return square_root.can_switch(self.kappa, self.theta, self.sigma)

    def simulator(self, times: Floats) -> Simulator:
        return _Simulator(self, times)

    def spreads(self, horizon: float) -> Floats:
        a, b, c, d = square_root.moment_coefficients(self.kappa, self.theta, np.array([horizon]))[0]
        level = max(self.spot, a * self.spot + b, 1e-300)
        return np.array([self.sigma * math.sqrt(c * self.spot + d) / level])

    def heavy_tailed(self, horizon: float) -> bool:
        return bool(self.spreads(horizon)[0] > 100)

    def volatility_range(self, asset: int) -> tuple[float, float]:
        return self.sigma, self.sigma

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        return self.model_copy(update={"sigma": self.sigma + amount})


class _Simulator(Simulator):
    def __init__(self, model: CIR, times: Floats) -> None:
        self._model, self._lengths = model, np.diff(times)
        self._moments = square_root.moment_coefficients(model.kappa, model.theta, self._lengths)
        if model.scheme != "euler":
            decay = np.exp(-model.kappa * (times - times[0]))
            self.forwards = (model.theta + (model.spot - model.theta) * decay)[:, None]

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        model, (steps, _, width) = self._model, draws.shape
        states, variances = np.empty((steps + 1, 1, width)), np.empty((steps, 1, width))
        states[0] = model.spot
        if model.scheme == "euler":
            _euler(draws, self._lengths, model.kappa, model.theta, model.sigma, states)
        else:
            _quadratic_exponential(draws, self._moments, model.sigma, states)
        if not bridges:
            return Paths(states)
        slopes = model.sigma**2 * self._lengths
        _fill_variances(states, slopes, variances)
        return Paths(states, variances, variance_slopes=slopes[:, None, None])


@kernel
def _euler(draws: Floats, lengths: Floats, kappa: float, theta: float, sigma: float, states: Floats) -> None:
    signed = states[0, 0].copy()
    for step in range(lengths.size):
        draw, after, length = draws[step, 0], states[step + 1, 0], lengths[step]
        for i in range(signed.size):
            before = signed[i] if signed[i] > 0.0 else 0.0
            signed[i] += kappa * (theta - before) * length + sigma * math.sqrt(before * length) * draw[i]
            after[i] = signed[i] if signed[i] > 0.0 else 0.0


@kernel
def _quadratic_exponential(draws: Floats, moments: Floats, sigma: float, states: Floats) -> None:
    state, width = states[0, 0].copy(), draws.shape[2]
    near_zero, packed = np.empty(width + 1, np.uint32), np.empty((3, width))
    ratios, means = np.empty(width), np.empty(width)
    for step in range(len(moments)):
        draw, after = draws[step, 0], states[step + 1, 0]
        decay, inflow, spread_slope, spread_floor = moments[step]
        for i in range(width):
            mean, spread = decay * state[i] + inflow, spread_slope * state[i] + spread_floor
            means[i], ratios[i] = mean, variance_ratio(mean, spread, sigma)
            p, q = quadratic_terms(mean, spread, sigma, ratios[i])
            value = mean + sigma * (p * draw[i] + q * (draw[i] * draw[i] - 1.0))
            state[i] = value if value > 0.0 else 0.0
        count = pack_near_zero(ratios, means, draw, near_zero, packed)
        values, their_ratios, their_draws = packed[0], packed[1], packed[2]
        for j in range(count):
            values[j] = exponential_terms(values[j], their_ratios[j], their_draws[j])[0]
        for j in range(count):
            state[near_zero[j]] = values[j]
        for i in range(width):
            after[i] = state[i]


@kernel
def _fill_variances(states: Floats, scales: Floats, variances: Floats) -> None:
    for step in range(scales.size):
        before, after, target, scale = states[step, 0], states[step + 1, 0], variances[step, 0], scales[step] / 2
        for i in range(target.size):
            target[i] = scale * (before[i] + after[i])
