"""Merton's (1976) jumps on any diffusion whose returns do not depend on the price. On Heston's it is Bates's (1996).

Draws: step by step, one for each asset's jumps, and then the diffusion's own.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from stratprice.dynamics.generators import Composed, NormalJumps, composed
from stratprice.dynamics.jump_steps import JumpSteps, likely_counts, poisson_chances
from stratprice.dynamics.layers import Layer, LayerSimulator
from stratprice.dynamics.model import HEAVY_DEVIATION, Model, Range, Stepping
from stratprice.dynamics.paths import Paths
from stratprice.dynamics.simulator import Simulator
from stratprice.dynamics.transforms import Component
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY
from stratprice.market.market import Market
from stratprice.spec import limits
from stratprice.spec.schema import AS_LIST, AS_OBJECT, DECIMAL, NUMBER, PER_ASSET, Spec, Unit, by_shape

_STEP_COST = 1.5  # For each asset, in a step with no jump.
_SEARCH_COST = 300.0  # For each jump that a step expects, whose size takes a search.
_MOST_SEARCHED = 10.0  # Beyond so many jumps in a step, the search grows little.
_USUAL_STEP = 1 / 16  # Years: the geometric mean of a day and a year.
_USUAL_INTENSITY = 0.1  # These two set the scale of a move where a parameter is 0.
_USUAL_SIZE = 0.05
# Of the deviation. With less diffusion, the paths that do not jump make a spike that is finer than a narrowed bump.
_SPIKED_SHARE = 0.01
_LEAST_SPIKE = 1e-6  # The chance of those paths. With less they move no Greek.
_LOG_UNIT = Unit("in the log price; 0.1 is about 10%")

NO_JUMPS = NormalJumps(0.0, 0.0, 0.0)


class Jumps(Spec):
    """So many a year, each a normal move of the log price. The forward is unchanged.

    With `implied`, those of the three that are left out are fitted. Without it all are required.
    """

    intensity: Annotated[float, Field(ge=0, le=limits.MAX_JUMP_INTENSITY), NUMBER, Unit("a year")] | None = None
    """The mean number of jumps in a year."""
    mean: Annotated[float, Field(ge=-limits.MAX_JUMP, le=limits.MAX_JUMP), DECIMAL, _LOG_UNIT] | None = None
    """Of a jump in the log price."""
    volatility: Annotated[float, Field(ge=0, le=limits.MAX_JUMP), DECIMAL, _LOG_UNIT] | None = None
    """The standard deviation of a jump in the log price."""


JumpsOfEach = Annotated[
    Annotated[Jumps, AS_OBJECT] | Annotated[list[Jumps | None], PER_ASSET, AS_LIST],
    by_shape('{"intensity", "mean", "volatility"}, or a list with that or null per asset'),
]


@dataclass(frozen=True)
class WithJumps(Layer):
    jumps: list[NormalJumps]
    """One for each asset. They are independent."""

    def with_jumps(self, asset: int, jumps: NormalJumps) -> Self:
        return replace(self, jumps=[*self.jumps[:asset], jumps, *self.jumps[asset + 1 :]])

    def diffusive_shares(self, market: Market) -> Floats:
        """(assets): of a year's deviation."""
        return np.asarray(self.inner.deviations(market, 1.0) / (self.deviations(market, 1.0) + TINY))

    def stepping(self, market: Market) -> Stepping:
        """A bridge has the diffusion's variance. It errs only in a step that jumps from near a level, or to near one.

        That leaves a bias of the first order, where watching on dates alone would leave its root.
        """
        inner = self.inner.stepping(market)
        share = None
        if inner.gaussian_share is not None and market.asset_count == 1:
            share = inner.gaussian_share * self.diffusive_shares(market).item()
        searches = sum(min(own.intensity * _USUAL_STEP, _MOST_SEARCHED) for own in self.jumps)
        return replace(
            inner,
            factors=inner.factors + market.asset_count,
            step_cost=inner.step_cost + _STEP_COST * market.asset_count + _SEARCH_COST * searches,
            gaussian_share=share,
            plain_bridges=False,
            skewed_bridges=False,
            jumps_under_bumps=True,
        )

    def simulator(self, model: Model, times: Floats) -> Simulator:
        return _Simulator(self, model, times)

    def generator(self) -> Composed | None:
        inner = composed(self.inner.generator())
        return inner and inner._replace(jumps=self.jumps[0])

    def mixture(self, market: Market, start: float, end: float, paid_at: float) -> list[Component] | None:
        """Merton's series: given their number, the jumps add a Gaussian."""
        if (components := self.inner.mixture(market, start, end, paid_at)) is None:
            return None
        (jumps,) = self.jumps
        expected = jumps.intensity * (end - start)
        counts = np.union1d(likely_counts(expected), likely_counts(expected * math.exp(jumps.log_growth)))
        if len(counts) > limits.MAX_JUMP_TERMS:
            return None
        drags = jumps.compensator * (end - start) - counts * jumps.log_growth
        terms = zip(counts.tolist(), poisson_chances(counts, expected).tolist(), drags.tolist(), strict=True)
        return [
            own.widened(count * jumps.volatility**2).dragged(drag)._replace(weight=own.weight * weight)
            for count, weight, drag in terms
            for own in components
        ]

    def deviations(self, market: Market, horizon: float) -> Floats:
        variances = np.array([own.variance for own in self.jumps]) * max(horizon, 0.0)
        return np.asarray(np.sqrt(self.inner.deviations(market, horizon) ** 2 + variances))

    def parameter_range(self, name: str, asset: int, market: Market, horizon: float) -> Range:
        intensity, mean, volatility = self.jumps[asset]
        size = min(max(math.hypot(mean, volatility), _USUAL_SIZE), 1.0)
        ranges = {
            "jumps.intensity": Range(max(intensity, _USUAL_INTENSITY), below=intensity),
            "jumps.mean": Range(size),
            "jumps.volatility": Range(size, below=volatility),
        }
        return ranges.get(name) or super().parameter_range(name, asset, market, horizon)

    def is_flat(self, asset: int) -> bool:
        return not self.jumps[asset].variance and super().is_flat(asset)

    def is_heavy_tailed(self, market: Market, horizon: float) -> bool:
        """For a lognormal price, log(E[S²] / E[S]²) is the square of the deviation."""
        of_a_year = max(float(own.cumulant(np.array(2.0)) - 2 * own.compensator) for own in self.jumps)
        return of_a_year * horizon > HEAVY_DEVIATION**2 or super().is_heavy_tailed(market, horizon)


class _Simulator(LayerSimulator):
    def __init__(self, dynamics: WithJumps, model: Model, times: Floats) -> None:
        super().__init__(dynamics, model, times, own_draws=len(dynamics.jumps))
        self.forwards = self.inner.forwards
        self._jumps = dynamics.jumps
        self._factors = dynamics.stepping(model.market).factors
        self._lengths = np.diff(times)
        self._steps = self._steps_of(self._lengths)
        self._diffusive_shares = dynamics.diffusive_shares(model.market)

    def _steps_of(self, lengths: Floats) -> list[JumpSteps]:
        distinct = {own: JumpSteps.of(own, lengths) for own in set(self._jumps)}
        return [distinct[own] for own in self._jumps]

    @cached_property
    def _half_steps(self) -> list[JumpSteps]:
        return self._steps_of(self._lengths / 2)

    def driven(self, draws: Floats, bridges: bool, moves: Floats | None) -> Paths:
        each = (own.moves(np.ascontiguousarray(draws[:, asset])) for asset, own in enumerate(self._steps))
        jumps = np.stack(list(each), axis=1)
        return self.inner.driven(self.inner_draws(draws), bridges, jumps if moves is None else jumps + moves)

    def coarse_draws(self, halves: Floats, fine: Paths | None) -> tuple[Floats, Floats]:
        """A whole step has the very jumps of its halves."""
        sums, differences = super().coarse_draws(halves, fine)
        for asset, (whole, half) in enumerate(zip(self._steps, self._half_steps, strict=True)):
            sums[:, asset] = whole.merged(half, *(np.ascontiguousarray(halves[:, k, asset]) for k in range(2)))
        return sums, differences

    def spike_draws(self) -> Floats | None:
        each = zip(self._diffusive_shares, self._steps, strict=True)
        if not any(share < _SPIKED_SHARE and (own.quiet_chances[:1] > _LEAST_SPIKE).any() for share, own in each):
            return None
        draws = np.zeros((len(self._lengths), self._factors))
        for asset, own in enumerate(self._steps):
            draws[:, asset] = own.quiet_draws()
        return draws

    def jump_draws(self) -> Floats:
        draws = np.zeros((2, len(self._lengths), self._factors))
        for asset, own in enumerate(self._steps):
            draws[:, :, asset] = own.typical_jump_draws()
        return draws
