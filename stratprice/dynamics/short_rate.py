"""A Hull–White short rate under any diffusion. Draws: step by step, the rate's two and then the diffusion's own.

The rate's step is exact. Its Brownian motion B is a mixture of the prices' shocks and of one draw of its own. The other
draw gives the shape of B within the step, on which ∫x dt depends too.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from stratprice.dynamics.generators import Composed, composed
from stratprice.dynamics.hull_white import HullWhite
from stratprice.dynamics.layers import Layer, LayerSimulator
from stratprice.dynamics.model import Model, Range, Stepping
from stratprice.dynamics.paths import Deflator, Discounting, Paths
from stratprice.dynamics.simulator import Simulator
from stratprice.dynamics.transforms import Component
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import TINY
from stratprice.market.correlation import Correlations
from stratprice.market.market import Market
from stratprice.spec import limits
from stratprice.spec.schema import DECIMAL, Correlation, Refusal, Spec, Unit

_DRAWS = 2  # The shape's, and then the Brownian motion's own.
_STEP_COST = 1.0  # Operations for a step of the rate, and for each price that it drives.
_SAME_TIME = 1e-7  # Years. A payment that rounding has put just before its date is still deflated from that date.
_TYPING_ERROR = 1e-9  # In a correlation.
_USUAL_VOLATILITY = 0.01
_MOST_VARIANCE = 25.0  # Of a log deflator. With more, a bond's value lies in paths that are never drawn.
# A step's shape is √3 / 2 of the difference of its halves' moves, and the rest is their own shapes. That is exact
# without mean reversion, and any mixture whose squares add up to 1 gives the right law.
_OF_THE_DIFFERENCE = math.sqrt(3) / 2
_OF_THE_SHAPES = 0.5


class ShortRate(Spec):
    """Hull and White's, fitted to `rate`: dr = (… − mean_reversion r) dt + volatility dB.

    It drives the discounting, and the drift of each asset that has no quanto.
    """

    mean_reversion: Annotated[float, Field(ge=0, le=limits.MAX_RATE), DECIMAL, Unit("a year")]
    """The speed at which the rate reverts."""
    volatility: Annotated[float, Field(ge=0, le=limits.MAX_RATE_VOLATILITY), DECIMAL, Unit("0.01 is 100 basis points")]
    """Normal: in the rate's own unit, per square root of a year."""
    correlation: Correlation = 0.0
    """With each price's noise."""

    @property
    def process(self) -> HullWhite:
        return HullWhite(self.mean_reversion, self.volatility, self.correlation)


def _greatest_correlation(correlations: Correlations) -> float:
    """The most that one Brownian motion can have with each of these: 1 / √(1ᵀ C⁻¹ 1), or 0 if some cancel."""
    ones = np.ones(correlations.assets)
    weights = np.linalg.lstsq(correlations.matrix, ones)[0]
    can_be_met = np.allclose(correlations.matrix @ weights, ones)
    return 1 / math.sqrt(weights.sum()) if can_be_met else 0.0


@dataclass(frozen=True)
class WithShortRate(Layer):
    rate: HullWhite

    def stepping(self, market: Market) -> Stepping:
        inner = self.inner.stepping(market)
        is_single = market.asset_count == 1
        share = inner.gaussian_share if is_single else None
        order = inner.weak_order if self.scale_invariant else min(inner.weak_order, 1.0)
        if self.rate.correlation and not inner.is_exact:  # The shocks stand for the prices' noise.
            order = min(order, inner.shock_order)
        return replace(
            inner,
            factors=inner.factors + _DRAWS,
            step_cost=inner.step_cost + _STEP_COST * (1 + market.asset_count),
            weak_order=order,
            gaussian_share=share and share * math.sqrt(1 - self.rate.correlation**2),
            plain_bridges=False,
            skewed_bridges=False,
            has_random_rate=True,
        )

    def simulator(self, model: Model, times: Floats) -> Simulator:
        return _Simulator(self, model, times)

    def generator(self) -> Composed | None:
        inner = composed(self.inner.generator())
        return inner and inner._replace(rate=self.rate)

    def mixture(self, market: Market, start: float, end: float, paid_at: float) -> list[Component] | None:
        """The rate adds a Gaussian to the log price, unless it is correlated with a volatility that is random."""
        generator = self.generator()
        components = self.inner.mixture(market, start, end, paid_at)
        if generator is None or components is None or (self.rate.correlation and generator.curve is None):
            return None
        rate = self.rate
        volatility = generator.curve or 0.0
        until = max(paid_at, end)
        drag = rate.covariance(volatility, start, end, until)
        if market.assets[0].quanto is not None:
            return [own.dragged(drag) for own in components]
        # A later payment is also discounted by the rate after the end, which has risen with the price.
        of_delay = rate.duration(np.array(until - end)) * rate.mean_excess(np.array(end - start))
        drag += float(of_delay) - rate.covariance(volatility, start, end, end)
        added = rate.added_variance(volatility, start, end)
        return [own.widened(added).dragged(drag) for own in components]

    def deviations(self, market: Market, horizon: float) -> Floats:
        """A correlation that offsets them is left out, so that a price which moves has a deviation."""
        own = self.inner.deviations(market, horizon)
        is_driven = np.array([asset.quanto is None for asset in market.assets])
        of_rate = is_driven * np.sqrt(self.rate.integral_variance(np.array(max(horizon, 0.0))))
        return np.asarray(np.sqrt(own**2 + of_rate**2 + max(self.rate.correlation, 0.0) * math.sqrt(3) * own * of_rate))

    def parameter_range(self, name: str, asset: int, market: Market, horizon: float) -> Range:
        mean_reversion, volatility, correlation = self.rate
        most = _greatest_correlation(market.correlations)
        ranges = {
            "short_rate.mean_reversion": Range(max(mean_reversion, 1 / max(horizon, 1.0)), below=mean_reversion),
            "short_rate.volatility": Range(max(volatility, _USUAL_VOLATILITY), below=volatility),
            "short_rate.correlation": Range(1.0, below=most + correlation, above=most - correlation),
        }
        return ranges.get(name) or super().parameter_range(name, asset, market, horizon)

    def pillars(self, continuous: bool, steps_are_given: bool) -> set[float]:
        """A step's covariance with the rate is the stated one only while the price's volatility is constant."""
        return super().pillars(continuous or bool(self.rate.correlation), steps_are_given)

    def coarsened(self, market: Market, is_correlated: bool = False) -> Self:
        return super().coarsened(market, is_correlated or bool(self.rate.correlation))

    def check(self, market: Market, times: Floats) -> None:
        super().check(market, times)
        if abs(self.rate.correlation) > (most := _greatest_correlation(market.correlations)) + _TYPING_ERROR:
            detail = f"must be within ±{most:.4g} to hold with each of these assets, given their own correlations"
            raise Refusal(detail, "short_rate", "correlation")
        if self.rate.integral_variance(times[-1:]).item() > _MOST_VARIANCE:
            detail = "makes the discount factors overflow over this life; write 0.01 for 100 basis points"
            raise Refusal(detail, "short_rate", "volatility")


class _RandomDeflator(Deflator):
    """A payment between dates, or after the last, is a bond on the date before it. Its amount is known by then."""

    def __init__(self, curve: Discounting, rate: HullWhite, times: Floats, accrued: Floats, levels: Floats) -> None:
        """`accrued` is ∫z dt and `levels` is x, both (dates, paths)."""
        self._curve = curve
        self._rate = rate
        self._times = times
        self._accrued = accrued
        self._levels = levels

    def logs(self, times: Floats) -> Floats:
        rate = self._rate
        rows = np.maximum(np.searchsorted(self._times, times + _SAME_TIME) - 1, 0)
        ages = self._times[rows] - self._times[0]
        waits = np.maximum(times - self._times[rows], 0.0)
        durations = rate.duration(waits)
        convexities = durations * (rate.mean_excess(ages) + durations * rate.variance(ages) / 2)
        of_paths = self._accrued[rows] + durations[:, None] * self._levels[rows]
        return np.asarray(self._curve.logs(times) - convexities[:, None] - of_paths)


class _Simulator(LayerSimulator):
    def __init__(self, dynamics: WithShortRate, model: Model, times: Floats) -> None:
        super().__init__(dynamics, model, times, _DRAWS)
        self._rate = rate = dynamics.rate
        self._times = times
        self._is_driven = np.array([float(asset.quanto is None) for asset in model.market.assets])
        self._last_deviation = math.sqrt(rate.variance(times[-1:] - times[0]).item())

        lengths = np.diff(times)
        of_move = rate.volatility * rate.duration_integral(lengths) / np.sqrt(lengths)
        of_shape = np.sqrt(np.maximum(rate.integral_variance(lengths) - of_move**2, 0.0))
        convexities = np.diff(rate.integral_variance(times - times[0])) / 2
        columns = rate.duration(lengths), of_move, of_shape, convexities, rate.volatility * np.sqrt(lengths)
        self._coefficients = np.stack(columns, axis=1)

        # B is loadings · the diffusion's draws, plus its own. Least squares also serve assets that move as one.
        factors = dynamics.inner.stepping(model.market).factors
        shocks = self.inner.price_shocks(np.eye(factors)[None])[0]
        loadings = np.linalg.lstsq(shocks, np.full(len(shocks), rate.correlation))[0]
        self._loadings = np.append(math.sqrt(max(1 - loadings @ loadings, 0.0)), loadings)
        # With one asset the two own draws are turned, so that the last moves the price and leaves the rate alone.
        angle = math.atan2(loadings[-1], self._loadings[0]) if len(shocks) == 1 else 0.0
        self._cosine = math.cos(angle)
        self._sine = math.sin(angle)

    def _turned(self, draws: Floats, sine: float) -> Floats:
        """The draws (..., factors, paths), with the rate's own and the last turned by the angle of this sine."""
        if not sine:
            return draws
        turned = draws.copy()
        turned[..., 1, :] = self._cosine * draws[..., 1, :] - sine * draws[..., -1, :]
        turned[..., -1, :] = sine * draws[..., 1, :] + self._cosine * draws[..., -1, :]
        return turned

    def _brownian(self, turned: Floats) -> Floats:
        """(steps, paths): the standard Gaussian of each step of B."""
        return np.asarray(self._loadings @ turned[:, 1:])

    def inner_draws(self, draws: Floats) -> Floats:
        return super().inner_draws(self._turned(draws, self._sine))

    def driven(self, draws: Floats, bridges: bool, moves: Floats | None) -> Paths:
        assert moves is None, "the rate is the outermost layer"
        turned = self._turned(draws, self._sine)
        shapes = np.ascontiguousarray(draws[:, 0])
        mean_reversion = self._rate.mean_reversion
        accrued, levels = _walk(self._brownian(turned), shapes, self._coefficients, mean_reversion)
        growth = np.diff(accrued, axis=0)[:, None] * self._is_driven[:, None]
        paths = self.inner.driven(super().inner_draws(turned), bridges, growth)
        return replace(
            paths,
            deflator=_RandomDeflator(self.discounting, self._rate, self._times, accrued, levels),
            deviations=None if paths.deviations is None else self._cosine * paths.deviations,
            rates=levels / (self._last_deviation + TINY),
        )

    def factor_shocks(self, draws: Floats) -> Floats:
        """With one asset, the part of the rate's that the other factors leave comes just before the price's own."""
        if self.correlations.assets > 1:
            return super().factor_shocks(draws)
        unturned = self.inner.factor_shocks(super().inner_draws(draws))
        return np.concatenate([unturned[:, :-1], draws[:, 1:2], unturned[:, -1:]], axis=1)

    def coarse_draws(self, halves: Floats, fine: Paths | None) -> tuple[Floats, Floats]:
        halves = self._turned(halves, self._sine)
        sums, differences = super().coarse_draws(halves, fine)
        of_halves = self._brownian(differences) if self._rate.correlation else differences[:, 1]
        shapes = sums[:, 0].copy()
        sums[:, 0] = _OF_THE_DIFFERENCE * of_halves + _OF_THE_SHAPES * shapes
        return self._turned(sums, -self._sine), differences


@kernel
def _walk(brownian: Floats, shapes: Floats, coefficients: Floats, mean_reversion: float) -> tuple[Floats, Floats]:
    """∫z dt and x, as (dates, paths). Over a step, x changes by σ ΔB − a ∫x dt."""
    steps, width = brownian.shape
    accrued = np.zeros((steps + 1, width))
    levels = np.zeros((steps + 1, width))
    total = np.zeros(width)
    level = np.zeros(width)
    for step in range(steps):
        duration, of_move, of_shape, convexity, deviation = coefficients[step]
        move = brownian[step]
        shape = shapes[step]
        accrued_after = accrued[step + 1]
        level_after = levels[step + 1]
        for i in range(width):
            integral = duration * level[i] + of_move * move[i] + of_shape * shape[i]
            level[i] += deviation * move[i] - mean_reversion * integral
            total[i] += integral + convexity
            accrued_after[i] = total[i]
            level_after[i] = level[i]
    return accrued, levels
