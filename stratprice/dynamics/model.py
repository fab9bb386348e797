"""How prices move, and that together with a market: a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

from stratprice.dynamics.simulator import Simulator
from stratprice.kernels.compiler import Floats
from stratprice.market.dividends import INSTANT
from stratprice.market.figures import Figure
from stratprice.market.market import Market

KERNEL_ROUNDING = 1e-12  # Of a price: the accuracy of the kernels' functions, summed over a path.

# Beyond this standard deviation of the log price, most of a call's value comes from paths too rare to be drawn.
_HEAVY_DEVIATION = 2.5


@dataclass(frozen=True)
class Stepping:
    """What a simulation must know of the scheme that steps the dynamics."""

    factors: int
    """Gaussian draws for each step."""
    step_cost: float
    """Operations for one step of one path, in units of one Gaussian draw. A count, so that choices repeat."""
    is_exact: bool = False
    """Whether a step of any length has the right law."""
    weak_order: float = 1.0
    """The power of the step's length at which the bias can be counted on to fall."""
    gaussian_share: float | None = None
    """Where log prices are Gaussian given the other factors: roughly how much of their deviation is."""
    skewed_bridges: bool = False
    """Whether its paths come with `variance_slopes`."""
    is_rough: bool = False
    """Whether a path may jump when the volatility or the step changes a little."""
    rounding: float = KERNEL_ROUNDING
    """Of a price: what its tables leave."""


class Dynamics(ABC):
    """Parameters, and no market data. The first five methods are required; the rest have safe defaults."""

    logarithmic: ClassVar[bool] = True
    """Whether a path's state is log(S / spot), and not S."""
    diffusive: ClassVar[bool] = True
    """Whether paths are continuous, so that Brownian bridges join their dates."""
    scale_invariant: ClassVar[bool] = True
    """Whether the returns of a path are the same from any spot."""

    @abstractmethod
    def stepping(self, market: Market) -> Stepping: ...

    @abstractmethod
    def simulator(self, model: "Model", times: Floats) -> Simulator:
        """The first time is now."""

    @abstractmethod
    def deviations(self, market: Market, horizon: float) -> Floats:
        """Roughly each asset's standard deviation at the horizon, relative to its price; 0 only if it is certain."""

    @abstractmethod
    def volatility_range(self, asset: int) -> tuple[float, float]:
        """The least and a typical value of what vega moves."""

    @abstractmethod
    def with_volatility_shift(self, asset: int, amount: float) -> Self: ...

    def is_heavy_tailed(self, market: Market, horizon: float) -> bool:
        """Whether a sample mean of the price itself is not to be trusted."""
        return bool(self.deviations(market, horizon).max() > _HEAVY_DEVIATION)

    def pillars(self, continuous: bool, steps_are_given: bool) -> set[float]:
        """Times at which a step must end, because the coefficients jump there."""
        return set()

    def unresolved(self, market: Market, times: Floats) -> float:
        """The bias from features that such steps are too long to feel, as a share of the payoff's deviation.

        Differences between numbers of steps can be small while it lasts, and so do not show it.
        """
        return 0.0

    def coarsened(self) -> Self:
        """The same law, in the form that best follows paths on twice the steps; see `Simulator.merged`."""
        return self

    def figures(self, market: Market) -> Iterator[Figure]:
        """Its volatilities and axes, to be checked for slips of unit. Theta does not cross a point in time."""
        return iter(())

    def check(self, market: Market, times: Floats) -> None:
        """Refuse parameters that have no meaning, or steps to these times that would be too costly to prepare."""
        return


@dataclass(frozen=True, eq=False)
class Model:
    market: Market
    dynamics: Dynamics
    time_steps: int | None = None
    """Over the option's life, where the request gives them."""
    copies: int = 1
    """Shifts of it that are simulated side by side, whose tables must all fit in memory together."""

    @cached_property
    def stepping(self) -> Stepping:
        return self.dynamics.stepping(self.market)

    @property
    def is_lognormal(self) -> bool:
        """Whether the log prices are linear in the draws."""
        return self.stepping.is_exact and self.dynamics.diffusive and self.has_lines

    @property
    def has_lines(self) -> bool:
        """Whether its simulator has a `line`."""
        return self.stepping.gaussian_share is not None and not self.market.pays_cash

    @property
    def reaches_zero(self) -> bool:
        return self.market.pays_cash or not self.dynamics.logarithmic

    @property
    def rounding(self) -> float:
        """Of a price. A dividend takes an instant, and not no time at all."""
        return max(self.stepping.rounding, INSTANT * bool(self.market.dividends))

    def simulator(self, times: Floats) -> Simulator:
        return self.dynamics.simulator(self, times)

    def deviations(self, horizon: float) -> Floats:
        return self.dynamics.deviations(self.market, horizon)

    def pillars(self, continuous: bool) -> set[float]:
        of_market = self.market.pillars(continuous, level_matters=not self.dynamics.scale_invariant)
        return of_market | self.dynamics.pillars(continuous, steps_are_given=self.time_steps is not None)
