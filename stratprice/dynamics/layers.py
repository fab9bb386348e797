"""A layer adds one source of risk to other dynamics, as jumps and a short rate do. Layers stack in any model.

A layer's simulator takes the first draws of each step, turns them into moves of the log prices, and has the simulator
within it add those to its own.
"""

from abc import ABC
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stratprice.dynamics.model import Dynamics, Model, Range
from stratprice.dynamics.paths import Paths
from stratprice.dynamics.simulator import Drivable, Simulator, sums_and_differences
from stratprice.kernels.compiler import Floats
from stratprice.market.figures import Figure
from stratprice.market.market import Market


@dataclass(frozen=True)
class Layer(Dynamics, ABC):
    """Whatever a subclass does not write is that of the dynamics within it."""

    inner: Dynamics

    @property
    def scale_invariant(self) -> bool:  # type: ignore[override]
        return self.inner.scale_invariant

    @property
    def follows_spot(self) -> bool:
        return self.inner.follows_spot

    def _around(self, inner: Dynamics) -> Self:
        return self if inner is self.inner else replace(self, inner=inner)

    def volatility_range(self, asset: int) -> tuple[float, float]:
        return self.inner.volatility_range(asset)

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        return self._around(self.inner.with_volatility_shift(asset, amount))

    def with_parameters_of(self, other: Self) -> Self:
        return other._around(self.inner.with_parameters_of(other.inner))

    def parameter_range(self, name: str, asset: int, market: Market, horizon: float) -> Range:
        return self.inner.parameter_range(name, asset, market, horizon)

    def is_flat(self, asset: int) -> bool:
        return self.inner.is_flat(asset)

    def rescaled(self, asset: int, factor: float) -> Self | None:
        inner = self.inner.rescaled(asset, factor)
        return None if inner is None else self._around(inner)

    def later(self, time: float, horizon: float) -> Self:
        return self._around(self.inner.later(time, horizon))

    def is_heavy_tailed(self, market: Market, horizon: float) -> bool:
        return super().is_heavy_tailed(market, horizon) or self.inner.is_heavy_tailed(market, horizon)

    def pillars(self, continuous: bool, steps_are_given: bool) -> set[float]:
        return self.inner.pillars(continuous, steps_are_given)

    def unresolved_bias(self, market: Market, times: Floats, continuous: bool) -> float:
        return self.inner.unresolved_bias(market, times, continuous)

    def steepness(self, market: Market, dates: Floats) -> Floats:
        return self.inner.steepness(market, dates)

    def coarsened(self, market: Market, is_correlated: bool = False) -> Self:
        return self._around(self.inner.coarsened(market, is_correlated))

    def figures(self, market: Market) -> Iterator[Figure]:
        return self.inner.figures(market)

    def check(self, market: Market, times: Floats) -> None:
        self.inner.check(market, times)


class LayerSimulator(Drivable, ABC):
    def __init__(self, layer: Layer, model: Model, times: Floats, own_draws: int) -> None:
        """`own_draws` is how many of a step's draws are the layer's."""
        super().__init__(model.market, times)
        inner = layer.inner.simulator(model, times)
        assert isinstance(inner, Drivable)
        self.inner = inner
        self._own_draws = own_draws

    def inner_draws(self, draws: Floats) -> Floats:
        """(..., factors, paths): those that the simulator within it takes."""
        return np.ascontiguousarray(draws[..., self._own_draws :, :])

    def reuse(self, original: Simulator) -> None:
        assert isinstance(original, LayerSimulator)
        self.inner.reuse(original.inner)

    def price_shocks(self, draws: Floats) -> Floats:
        return self.inner.price_shocks(self.inner_draws(draws))

    def factor_shocks(self, draws: Floats) -> Floats:
        return self.inner.factor_shocks(self.inner_draws(draws))

    def coarse_draws(self, halves: Floats, fine: Paths | None) -> tuple[Floats, Floats]:
        own = sums_and_differences(np.ascontiguousarray(halves[:, :, : self._own_draws]))
        inner = self.inner.coarse_draws(np.ascontiguousarray(halves[:, :, self._own_draws :]), fine)
        sums, differences = (np.concatenate(pair, axis=1) for pair in zip(own, inner, strict=True))
        return sums, differences

    def jump_draws(self) -> Floats | None:
        inner = self.inner.jump_draws()
        return None if inner is None else np.pad(inner, ((0, 0), (0, 0), (self._own_draws, 0)))
