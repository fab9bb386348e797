"""A local volatility that runs on a clock, with the leverage that keeps its Europeans' prices.

The clock is Heston's variance, which makes the model local-stochastic, or else the calendar. Under a short rate the
leverage also allows for that. It is no parameter: it follows from the surface, the clock, the rate and the market.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Self

from stratprice.dynamics.forward.leverage import needs_leverage
from stratprice.dynamics.generators import Composed
from stratprice.dynamics.heston import StochasticVariance
from stratprice.dynamics.hull_white import HullWhite
from stratprice.dynamics.layers import Layer
from stratprice.dynamics.leveraged_simulator import LeveragedSimulator, without_carry
from stratprice.dynamics.model import Dynamics, Model, Range, Stepping
from stratprice.dynamics.surface_diffusion import SurfaceDiffusion
from stratprice.dynamics.variances import Parameters
from stratprice.kernels.compiler import Floats
from stratprice.market.figures import Figure
from stratprice.market.market import Market

_STEP_COST = 0.5  # For each asset, beyond the surface's and the clock's own.


@dataclass(frozen=True)
class Leveraged(Layer):
    inner: SurfaceDiffusion
    clock: Dynamics
    """Dynamics whose log returns are the martingale that the surface multiplies. Their level does not matter."""
    rate: HullWhite | None

    @property
    def _variances(self) -> list[Parameters]:
        """Each asset's, or none if the clock is the calendar."""
        return [own.mixed for own in self.clock.variances] if isinstance(self.clock, StochasticVariance) else []

    @property
    def _motions(self) -> list[Composed]:
        each = zip_longest(self.inner.surfaces, (own.generator for own in self._variances))
        return [Composed(surface=surface, variance=variance, rate=self.rate) for surface, variance in each]

    @property
    def follows_spot(self) -> bool:
        return any(map(needs_leverage, self._motions))

    def _unproven_share(self) -> float:
        """Where the variance reaches 0, the bias has terms of both signs, and corrections turn after falling evenly.

        Extrapolations were then out by about the last correction at a Feller ratio f of 0.04, and by 0.7 of it at 0.2.
        (1 − f)² follows that, and is 0 where Feller's condition holds.
        """
        feller_ratio = min((own.degrees / 2 for own in self._variances), default=1.0)
        return max(1 - feller_ratio, 0.0) ** 2

    def stepping(self, market: Market) -> Stepping:
        local = self.inner.stepping(market)
        clock = self.clock.stepping(market)
        return Stepping(
            factors=clock.factors,
            step_cost=local.step_cost + clock.step_cost + _STEP_COST * market.asset_count,
            weak_order=min(clock.weak_order, 1.0),
            unproven_share=self._unproven_share(),
            shock_order=clock.shock_order,
            skewed_bridges=True,
            has_levy_areas=clock.has_levy_areas,
            jumps_under_bumps=clock.jumps_under_bumps,
            rounding=local.rounding + clock.rounding,
        )

    def unresolved_bias(self, market: Market, times: Floats, continuous: bool) -> float:
        """The leverage reads the price all the time, as a continuous contract does."""
        of_surface = self.inner.unresolved_bias(market, times, continuous)
        return of_surface + self.clock.unresolved_bias(market, times, continuous=True)

    def simulator(self, model: Model, times: Floats) -> LeveragedSimulator:
        clock = replace(model, market=without_carry(model.market), dynamics=self.clock)
        return LeveragedSimulator(self._motions, clock, model, times)

    def generator(self) -> Composed | None:
        return self._motions[0] if len(self.inner.surfaces) == 1 else None

    def deviations(self, market: Market, horizon: float) -> Floats:
        return self.inner.deviations(market, horizon)

    def with_parameters_of(self, other: Self) -> Self:
        return replace(other, clock=self.clock.with_parameters_of(other.clock))

    def parameter_range(self, name: str, asset: int, market: Market, horizon: float) -> Range:
        """The leverage divides by the variance, which bends the price on the scale of v0 and theta themselves."""
        own = self.clock.parameter_range(name, asset, market, horizon)
        return own._replace(unit=own.below) if name in ("v0", "theta") else own

    def coarsened(self, market: Market, is_correlated: bool = False) -> Self:
        clock = self.clock.coarsened(market, is_correlated)
        return self if clock is self.clock else replace(self, clock=clock)

    def figures(self, market: Market) -> Iterator[Figure]:
        yield from self.inner.figures(market)
        if isinstance(self.clock, StochasticVariance):
            yield from self.clock.figures(market)
