"""The dynamics of local volatility, on one or several assets."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np

from stratprice.dynamics import local_steps
from stratprice.dynamics.generators import Local
from stratprice.dynamics.local_simulators import EulerSimulator, TableSimulator
from stratprice.dynamics.model import Dynamics, Model, Stepping
from stratprice.dynamics.simulator import Simulator
from stratprice.kernels.compiler import Floats
from stratprice.market.figures import Figure, PriceAxis, TimeAxis, VolatilityFigure
from stratprice.market.market import Market
from stratprice.market.surface import Surface
from stratprice.spec.times import years

# From quadrature of a call under a spike of volatility 4% wide, with room to spare.
_BIAS_PER_ROUGHNESS = {"moments": 0.3, "euler": 1.5}
_STEP_COST = 1.0  # Operations for each asset.
_KNOT_COST = 0.15  # For each knot of Euler's interpolation.
_TABLE_ROUNDING = 2e-7  # The tables are in single precision.


@dataclass(frozen=True)
class SurfaceDiffusion(Dynamics):
    scale_invariant: ClassVar[bool] = False

    surfaces: list[Surface]
    """One for each asset."""
    scheme: Literal["moments", "euler"]

    def with_surface(self, asset: int, surface: Surface) -> Self:
        return replace(self, surfaces=[*self.surfaces[:asset], surface, *self.surfaces[asset + 1 :]])

    def stepping(self, market: Market) -> Stepping:
        if self.scheme == "euler":
            knots = (min(len(surface.spots), local_steps.FEW_KNOTS) for surface in self.surfaces)
            return Stepping(market.asset_count, sum(_STEP_COST + _KNOT_COST * count for count in knots))
        # Each volatility depends on its own asset alone, so moments between assets are of second order too. A quanto's
        # drift is not.
        return Stepping(
            factors=market.asset_count,
            step_cost=_STEP_COST * market.asset_count,
            weak_order=1.0 if any(asset.quanto for asset in market.assets) else 2.0,
            skewed_bridges=True,
            rounding=_TABLE_ROUNDING,
        )

    def simulator(self, model: Model, times: Floats) -> Simulator:
        if self.scheme == "euler" or len(times) < 2:
            return EulerSimulator(self.surfaces, model.market, times)
        return TableSimulator(self.surfaces, model, times)

    def can_be_swept(self, market: Market, times: Floats) -> bool:
        return self.scheme == "moments"

    def generator(self) -> Local | None:
        return Local(self.surfaces[0]) if len(self.surfaces) == 1 else None

    @cached_property
    def _deviations_by_horizon(self) -> dict[float, list[Floats]]:
        """For each asset, at each of its surface's spots. A run asks for them on every timeline."""
        return {}

    def deviations(self, market: Market, horizon: float) -> Floats:
        if horizon <= 0:
            return np.zeros(market.asset_count)
        if horizon not in self._deviations_by_horizon:
            self._deviations_by_horizon[horizon] = [surface.deviations(horizon) for surface in self.surfaces]
        each = zip(self.surfaces, market.spots, self._deviations_by_horizon[horizon], strict=True)
        return np.array([surface.deviation_from(spot, deviations) for surface, spot, deviations in each])

    def volatility_range(self, asset: int) -> tuple[float, float]:
        values = self.surfaces[asset].table()
        return float(values.min()), float(np.median(values))

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        return self.with_surface(asset, self.surfaces[asset].shifted(amount))

    def is_flat(self, asset: int) -> bool:
        return not np.ptp(self.surfaces[asset].table(), axis=1).any()

    def later(self, time: float, horizon: float) -> Self:
        return replace(self, surfaces=[surface.later(time) for surface in self.surfaces])

    def rescaled(self, asset: int, factor: float) -> Self:
        return self.with_surface(asset, self.surfaces[asset].rescaled(factor))

    def pillars(self, continuous: bool, steps_are_given: bool) -> set[float]:
        distinct = {id(surface): surface for surface in self.surfaces}.values()
        return set() if steps_are_given else {time for surface in distinct for time in surface.turning_times()}

    def unresolved_bias(self, market: Market, times: Floats, continuous: bool) -> float:
        each = zip(self.surfaces, market.spots, self.deviations(market, float(times[-1])), strict=True)
        roughness = max(surface.roughness(spot, deviation, times) for surface, spot, deviation in each)
        return roughness * _BIAS_PER_ROUGHNESS[self.scheme]

    def steepness(self, market: Market, dates: Floats) -> Floats:
        each = zip(self.surfaces, market.spots, strict=True)
        return np.asarray(np.max([surface.steepness(spot, dates) for surface, spot in each], axis=0))

    def figures(self, market: Market) -> Iterator[Figure]:
        yield VolatilityFigure("surface", max(self.volatility_range(asset)[1] for asset in range(market.asset_count)))
        for surface, spot in zip(self.surfaces, market.spots, strict=True):
            yield TimeAxis("surface", [years(time) for time in surface.times])
            yield PriceAxis("surface spots", surface.spots, spot)


def with_surface(dynamics: Dynamics, asset: int, surface: Surface) -> Dynamics:
    """Any dynamics that have a local volatility among their parts, with this surface for this asset."""
    return dynamics.with_part(dynamics.part(SurfaceDiffusion).with_surface(asset, surface))
