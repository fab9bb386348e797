"""The Cox–Ingersoll–Ross process as a price. Draws: one for each step."""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np

from stratprice.kernels.compiler import Floats, kernel
from stratprice.models import square_root
from stratprice.models.base import Model, Paths, Simulator
from stratprice.models.square_root import SWITCH, Scheme, exponential_terms, quadratic_terms, variance_ratio
from stratprice.schema import NOT_TINY, NonNegative, Parameter


class CIR(Model):
    """dS = kappa (theta − S) dt + sigma √S dW. The rate only discounts."""

    logarithmic: ClassVar[bool] = False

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

    def paths(self, draws: Floats) -> Paths:
        model, (steps, _, width) = self._model, draws.shape
        states, variances = np.empty((steps + 1, 1, width)), np.empty((steps, 1, width))
        states[0] = model.spot
        if model.scheme == "euler":
            _euler(draws, self._lengths, model.kappa, model.theta, model.sigma, states)
        else:
            switches = square_root.can_switch(model.kappa, model.theta, model.sigma)
            _quadratic_exponential(draws, self._moments, model.sigma, switches, states)
        _fill_variances(states, model.sigma**2 * self._lengths, variances)
        return Paths(states, variances)


@kernel
def _euler(draws: Floats, lengths: Floats, kappa: float, theta: float, sigma: float, states: Floats) -> None:
    signed = states[0, 0].copy()
    for step in range(lengths.size):
        draw, before, after, length = draws[step, 0], states[step, 0], states[step + 1, 0], lengths[step]
        for i in range(signed.size):
            signed[i] += kappa * (theta - before[i]) * length + sigma * math.sqrt(before[i] * length) * draw[i]
            after[i] = signed[i] if signed[i] > 0.0 else 0.0


@kernel
def _quadratic_exponential(draws: Floats, moments: Floats, sigma: float, switches: bool, states: Floats) -> None:
    for step in range(len(moments)):
        draw, before, after = draws[step, 0], states[step, 0], states[step + 1, 0]
        a, b, c, d = moments[step, 0], moments[step, 1], moments[step, 2], moments[step, 3]
        for i in range(draw.size):
            mean, spread = a * before[i] + b, c * before[i] + d
            p, q = quadratic_terms(mean, spread, sigma, variance_ratio(mean, spread, sigma))
            value = mean + sigma * (p * draw[i] + q * (draw[i] * draw[i] - 1.0))
            after[i] = value if value > 0.0 else 0.0
        if switches:
            for i in range(draw.size):
                mean = a * before[i] + b
                ratio = variance_ratio(mean, c * before[i] + d, sigma)
                value = exponential_terms(mean, ratio, draw[i])[0]
                after[i] = value if ratio > SWITCH else after[i]


@kernel
def _fill_variances(states: Floats, scales: Floats, variances: Floats) -> None:
    for step in range(scales.size):
        before, after, target, scale = states[step, 0], states[step + 1, 0], variances[step, 0], scales[step] / 2
        for i in range(target.size):
            target[i] = scale * (before[i] + after[i])
