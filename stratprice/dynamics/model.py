"""`Dynamics` say how prices move. A `Model` joins them to a market, and is what contracts and engines are given."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from stratprice.dynamics.generators import Generator
from stratprice.dynamics.simulator import Simulator
from stratprice.dynamics.transforms import Component, Transform
from stratprice.kernels.compiler import Floats
from stratprice.market.dividends import INSTANT
from stratprice.market.figures import Figure, TimeAxis, VolatilityFigure
from stratprice.market.market import Market

KERNEL_ROUNDING = 1e-12  # Of a price: the accuracy of the kernels' functions, summed over a path.

# Beyond this standard deviation of the log price, most of a call's value comes from paths too rare to be drawn.
HEAVY_DEVIATION = 2.5
_USUAL_PARAMETER = 0.1  # The scale of one that is 0.

Part = TypeVar("Part", bound="Dynamics")


class Range(NamedTuple):
    """How a parameter may move for `risk`."""

    unit: float
    """A move that makes the model clearly another."""
    below: float = math.inf
    """How far it can fall."""
    above: float = math.inf


@dataclass(frozen=True)
class Stepping:
    """What a simulation must know of the scheme that steps the dynamics. Only the first two fields are required."""

    factors: int
    """The number of Gaussian draws that one step of one path takes."""
    step_cost: float
    """The work of one step of one path, where one Gaussian draw costs 1.

    It is a rough count of operations and never a timing, so that a seed fixes every choice that rests on it.
    """
    is_exact: bool = False
    """Whether a step of any length has the right law. If not, the engine refines the steps and measures the bias."""
    weak_order: float = 1.0
    """The power of the step's length at which the bias of a price can be counted on to fall. Euler's scheme has 1."""
    unproven_share: float = 0.0
    """Of the last correction. So much stays in the bias however well extrapolations agree, as they may by chance."""
    shock_order: float = 1.0
    """That power for whatever reads `Simulator.price_shocks` as the prices' own noise, as a correlated rate does."""
    gaussian_share: float | None = None
    """If log prices are Gaussian given the other factors, roughly the share of their deviation that is Gaussian.

    It is 1 for Black–Scholes and √(1 − rho²) for Heston. Giving it allows preintegration, so `Simulator.line` must
    then work.
    """
    plain_bridges: bool = True
    """Whether only a diffusion moves the prices within a step. If not, a continuous watch has a bias on exact steps."""
    skewed_bridges: bool = False
    """Whether the simulator fills in `Paths.variance_slopes`, which cuts the bias at a continuous barrier."""
    jumps_under_bumps: bool = False
    """Whether a path on fixed draws may jump when the volatility or the step changes a little.

    A count of jumps does. Vega and theta then take wider bumps.
    """
    has_levy_areas: bool = False
    """Whether the order of a step's two halves matters, in a way that `Simulator.coarse_draws` cannot follow.

    A correction then takes its fine paths in both orders, which cancels most of that noise (Giles and Szpruch, 2014).
    """
    has_random_rate: bool = False
    """Whether paths differ in their deflators, so that even a certain amount has a random value."""
    reversion: float = 0.0
    """How fast the price forgets a draw, per year. Paths to a far price then take their large draws late."""
    rounding: float = KERNEL_ROUNDING
    """The relative error in a price that no number of steps removes, such as a table's. It joins the standard error."""


class Dynamics(ABC):
    """A model's parameters. The spots, curves and dividends are not here, but in the `Market` that its methods take.

    A subclass is a frozen dataclass that writes the five abstract methods. The defaults of the other members suit a
    diffusion of the log price with constant coefficients. Times are in years, and assets are numbered from 0.
    """

    logarithmic: ClassVar[bool] = True
    """Whether `Paths.states` holds log(S / spot). If not, it holds the price S itself."""
    diffusive: ClassVar[bool] = True
    """Whether Brownian bridges join a path's dates. It is False for a model that moves by jumps alone."""
    scale_invariant: ClassVar[bool] = True
    """Whether the returns of a path are the same from any spot. Delta and gamma then reuse the price's own paths."""

    @abstractmethod
    def stepping(self, market: Market) -> Stepping:
        """Describe the scheme: the draws that a step takes, its cost, and how its bias falls."""

    @abstractmethod
    def simulator(self, model: "Model", times: Floats) -> Simulator:
        """Prepare to simulate `model.market` on these increasing times, of which the first is now.

        That is 0 except where theta has moved it. There may be no later time, and so no step.
        """

    @abstractmethod
    def deviations(self, market: Market, horizon: float) -> Floats:
        """(assets): the standard deviation of each price at the horizon, relative to that price. It is σ√t for Black's.

        It sizes bumps and searches, so a rough value will do. But it may be 0 only if the price is certain.
        """

    @abstractmethod
    def volatility_range(self, asset: int) -> tuple[float, float]:
        """The least and a typical value of the volatility that vega moves. For a constant σ, both are σ.

        No shift goes down by more than the first, and the second sets the size of vega's bump.
        """

    @abstractmethod
    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        """A copy with `amount` added to this asset's volatility. This defines vega, and a scenario's `volatility`."""

    @property
    def follows_spot(self) -> bool:
        """Whether a coefficient is fitted from today's spot, as leverage is. One grid then serves no other spot."""
        return False

    def _within(self) -> dict[str, "Dynamics"]:
        each = ((field.name, getattr(self, field.name)) for field in fields(self))  # type: ignore[arg-type]
        return {name: value for name, value in each if isinstance(value, Dynamics)}

    def _parts(self) -> Iterator["Dynamics"]:
        yield self
        for own in self._within().values():
            yield from own._parts()

    def part(self, kind: type[Part]) -> Part:
        """The dynamics of this class among those that these are composed of, which may be these themselves."""
        return next(own for own in self._parts() if isinstance(own, kind))

    def with_part(self, part: "Dynamics") -> "Dynamics":
        """A copy in which this takes the place of the part of its class."""
        if type(part) is type(self):
            return part
        within = {name: own.with_part(part) for name, own in self._within().items()}
        return replace(self, **within) if within else self  # type: ignore[type-var]

    def with_parameters_of(self, other: Self) -> Self:
        """The other's parameters, with whatever was chosen for these: a small move must not change the scheme."""
        return other

    def parameter_range(self, name: str, asset: int, market: Market, horizon: float) -> Range:
        """Of the parameter that its spec calls so. The default suits a positive one that is a field here too."""
        value = getattr(self, name)
        return Range(value or _USUAL_PARAMETER, below=value)

    def is_flat(self, asset: int) -> bool:
        """Whether this asset's options of one expiry all have one Black volatility."""
        return False

    def rescaled(self, asset: int, factor: float) -> Self | None:
        """The dynamics whose returns from `factor` times this asset's spot are what these have from the spot itself.

        This defines a smile that sticks to moneyness. It is None if they have no such form.
        """
        return self if self.scale_invariant else None

    def later(self, time: float, horizon: float) -> Self:
        """The dynamics once this time has passed. Write it if a parameter varies with time.

        Their times then count from there, and they must be the same on every date up to today's `horizon`.
        """
        return self

    def generator(self) -> Generator | None:
        """Their equation of motion, if it is one that a grid can solve. Black–Scholes has formulas through it too."""
        return None

    def transform(self, market: Market, time: float) -> Transform | None:
        """The law of the only asset after so many years, if that is known. Europeans are then Fourier integrals."""
        return None

    def mixture(self, market: Market, start: float, end: float, paid_at: float) -> list[Component] | None:
        """That law at the end, from the start, as seen by a payment at this time. The default is the `transform`."""
        transform = self.transform(market, end - start)
        return None if transform is None else [Component(transform, float(self.deviations(market, end)[0]))]

    def is_heavy_tailed(self, market: Market, horizon: float) -> bool:
        """Whether so much of a price's mean lies in rare paths that a sample mean of it is not to be trusted.

        Extend it if the price can lack a second moment.
        """
        return bool(self.deviations(market, horizon).max() > HEAVY_DEVIATION)

    def pillars(self, continuous: bool, steps_are_given: bool) -> set[float]:
        """The times at which a step must end, because the coefficients jump there.

        `continuous` says that the contract watches the path all the time, and `steps_are_given` that the request has
        `time_steps`.
        """
        return set()

    def unresolved_bias(self, market: Market, times: Floats, continuous: bool) -> float:
        """Bound the bias from features that the steps between these times are too long to feel.

        The bound is a share of the payoff's deviation. A narrow spike of local volatility is such a feature: coarse
        timelines all miss it, so comparing them does not show the bias. `continuous` is as in `pillars`.
        """
        return 0.0

    def steepness(self, market: Market, dates: Floats) -> Floats:
        """(intervals): roughly ∫ (dσ / d log S)² dt between each two dates, where the paths are. Steps crowd there."""
        return np.zeros(len(dates) - 1)

    def can_be_swept(self, market: Market, times: Floats) -> bool:
        """Whether its simulator has a `sweep` on these times or finer ones. Many inputs then cost as a few do."""
        return False

    def coarsened(self, market: Market, is_correlated: bool = False) -> Self:
        """The dynamics for the coarser of two timelines that a multilevel correction compares.

        They must give paths of the same law, but may take other draws so as to follow the finer path more closely.
        `Simulator.coarse_draws` makes those draws. If a layer `is_correlated` with the prices' shocks, the law of
        paths and shocks together must stay the same.
        """
        return self

    def figures(self, market: Market) -> Iterator[Figure]:
        """Yield the volatilities among the parameters, and the axes of any curve or surface.

        They are checked for mistakes of unit, such as 30 for 30%. Theta's bump also stops short of an axis's times.
        The default yields the volatility that vega moves, where that is relative to the price.
        """
        if self.logarithmic:
            typical = max(self.volatility_range(asset)[1] for asset in range(market.asset_count))
            yield VolatilityFigure("volatility", typical)

    def check(self, market: Market, times: Floats) -> None:
        """Raise `Refusal` for parameters that have no meaning together, or for steps too costly to prepare.

        It is called with today as the only time when a request is read, and again with a simulation's timeline.
        """
        return


@dataclass(frozen=True, eq=False)
class Model:
    """A market and its dynamics. This one class serves every model, so a new model does not subclass it."""

    market: Market
    dynamics: Dynamics
    time_steps: int | None = None
    """The number of steps over the option's life, if the request gives it."""
    names_steps: bool = False
    """Whether the request gives `time_steps` or a `scheme`, which only a simulation has."""
    copies: int = 1
    """How many markets are simulated side by side: today's and each scenario's. Their tables must share the memory."""
    fineness: int = 1
    """How many times finer its timeline is than a run's first. Whatever a simulator approximates must follow that."""

    @cached_property
    def stepping(self) -> Stepping:
        return self.dynamics.stepping(self.market)

    @property
    def is_lognormal(self) -> bool:
        """Whether the log prices are linear in the draws."""
        return self.has_exact_bridges and self.is_conditionally_gaussian

    @property
    def has_exact_bridges(self) -> bool:
        """Whether both its steps and the Brownian bridges across them have the model's own law."""
        return self.stepping.is_exact and self.stepping.plain_bridges and self.dynamics.diffusive

    @property
    def is_conditionally_gaussian(self) -> bool:
        """Whether `Simulator.line` may be called. A cash dividend makes the log price nonlinear in every draw."""
        return self.stepping.gaussian_share is not None and not self.market.pays_cash

    @property
    def reaches_zero(self) -> bool:
        """Whether a price can be exactly 0."""
        return self.market.pays_cash or not self.dynamics.logarithmic

    @property
    def rounding(self) -> float:
        """The relative error that is left in any price: the scheme's, or that of a dividend's very short step."""
        return max(self.stepping.rounding, INSTANT * bool(self.market.dividends))

    def simulator(self, times: Floats, fineness: int = 1) -> Simulator:
        return self.dynamics.simulator(self if fineness == 1 else replace(self, fineness=fineness), times)

    def deviations(self, horizon: float) -> Floats:
        return self.dynamics.deviations(self.market, horizon)

    def later(self, time: float, horizon: float) -> "Model":
        """The model once this time has passed at the same spots. Curves and surfaces stay still on the calendar."""
        if not time:
            return self
        return replace(self, market=self.market.later(time, horizon), dynamics=self.dynamics.later(time, horizon))

    def pillars(self, continuous: bool) -> set[float]:
        """The times at which the market or the dynamics need a step to end."""
        of_market = self.market.pillars(continuous, level_matters=not self.dynamics.scale_invariant)
        return of_market | self.dynamics.pillars(continuous, steps_are_given=self.time_steps is not None)

    def turning_times(self) -> set[float]:
        """The times of every dividend, and of every point of a curve or a surface."""
        figures = (*self.market.figures(), *self.dynamics.figures(self.market))
        axes = (figure for figure in figures if isinstance(figure, TimeAxis) and figure.field != "implied")
        return {time for axis in axes for time in axis.times}
