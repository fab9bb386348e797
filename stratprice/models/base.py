"""What every model offers: it turns a block of Gaussians into values on given dates."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from stratprice.fields import limits
from stratprice.fields.schema import WHOLE, Price, Spec
from stratprice.kernels.compiler import Floats, kernel
from stratprice.markets import curves
from stratprice.markets.curves import RateLevel

# Beyond this standard deviation of the log price, most of a call's value comes from paths too rare to be drawn.
_HEAVY_SPREAD = 2.5


@dataclass(frozen=True)
class Paths:
    """A block of paths. The last axis is the path; in `variances` it has length 1 where all paths share them."""

    states: Floats
    """(dates, assets, paths): log(S / spot), or S itself where the model is not logarithmic."""
    variances: Floats | None = None
    """(steps, assets, paths): each step's variance of the state, where a Brownian bridge joins the dates."""
    deviations: Floats | None = None
    """(steps, paths): what multiplies each step's last draw in the state, where no other draw depends on that one."""
    variance_slopes: Floats | None = None
    """Like `variances`: how each moves with the state, away from the middle of the step's chord. This is the skew."""
    spot_variances: Floats | None = None
    """(dates, paths): the instantaneous variance, where it is a state of its own."""
    draws: Floats | None = None
    """(steps, factors, paths): those that made the paths."""


Line = Callable[[Floats, Paths], tuple[Floats, Floats]]
"""Finds a standard Gaussian x in which every log price is linear, given all else.

From a block's draws and paths to x (paths) and the prices' slopes in it (dates, assets, paths).
"""


class Simulator(ABC):
    """A model made ready for one list of times. The first time is now."""

    forwards: Floats | None = None
    """(dates, assets): the exact mean of each price under the scheme, where that is known."""
    mixing: Floats = np.ones((1, 1))
    """The lower Cholesky factor of the assets' correlation."""

    @abstractmethod
    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        """`draws` is (steps, factors, paths). Without `bridges` the variances and their slopes may be left out."""

    def bumped(self, model: "Model", times: Floats) -> "Simulator":
        """The simulator of a slightly different model, or of slightly different times."""
        return model.simulator(times)

    def price_shocks(self, draws: Floats) -> Floats:
        """(steps, assets, paths): the standard Gaussians in these draws that drive the prices, to first order."""
        return draws

    def factor_shocks(self, draws: Floats) -> Floats:
        """(steps, sources, paths): a standard Gaussian for each source of risk, the prices' own last."""
        return self.price_shocks(draws)

    def merged(self, halves: Floats, fine: Paths | None) -> tuple[Floats, Floats]:
        """From the draws (steps, 2, factors, paths) of each step's halves, and the paths that they gave, to the draws
        that make the nearest paths on whole steps, and independent draws that hold the rest. Both are standard.
        """
        return sums_and_differences(halves)

    def typical_draws(self) -> Floats | float:
        """(steps, factors): the draws around which the path is best linearised."""
        return 0.0

    def spike_draws(self) -> Floats | None:
        """(steps, factors): those of a path that, at first, a large share of all paths follow closely."""
        return None

    def line(self, exposures: Floats) -> Line:
        """The line whose x is the sum of the steps' Gaussian moves, weighted by `exposures` (steps, assets).

        Only where the model `has_lines`.
        """

        def along(draws: Floats, paths: Paths) -> tuple[Floats, Floats]:
            if paths.deviations is None:
                raise TypeError("the model is not conditionally Gaussian")
            return _line_given_deviations(draws, paths.deviations, exposures.ravel())

        return along


@kernel
def sums_and_differences(halves: Floats) -> tuple[Floats, Floats]:
    steps, _, factors, width = halves.shape
    sums, differences = np.empty((steps, factors, width)), np.empty((steps, factors, width))
    for step in range(steps):
        first, second = halves[step, 0].reshape(-1), halves[step, 1].reshape(-1)
        total, difference = sums[step].reshape(-1), differences[step].reshape(-1)
        for i in range(total.size):
            total[i], difference[i] = (first[i] + second[i]) * 0.5**0.5, (first[i] - second[i]) * 0.5**0.5
    return sums, differences


@kernel
def merge_own_draws(halves: Floats, deviations: Floats, sums: Floats, differences: Floats) -> None:
    """Merge the price's own draws again, in place, weighting each half by its deviation.

    The weights depend on the other factor alone, so the draws stay standard. Equal weights would leave the two paths
    apart by the root of the step.
    """
    for step in range(len(halves)):
        first, second, total, difference = halves[step, 0, 1], halves[step, 1, 1], sums[step, 1], differences[step, 1]
        early, late = deviations[2 * step], deviations[2 * step + 1]
        for i in range(total.size):
            cosine, sine = early[i] + 1e-150, late[i] + 1e-150
            scale = 1.0 / np.sqrt(cosine * cosine + sine * sine)
            total[i] = scale * (cosine * first[i] + sine * second[i])
            difference[i] = scale * (sine * first[i] - cosine * second[i])


@kernel
def _line_given_deviations(draws: Floats, deviations: Floats, exposures: Floats) -> tuple[Floats, Floats]:
    steps, factors, width = draws.shape
    slopes, position, norm = np.empty((steps + 1, 1, width)), np.zeros(width), np.full(width, 1e-300)
    for step in range(steps):
        exposure, deviation, draw = exposures[step], deviations[step], draws[step, factors - 1]
        for i in range(width):
            position[i] += exposure * deviation[i] * draw[i]
            norm[i] += (exposure * deviation[i]) ** 2
    for i in range(width):
        norm[i] = 1.0 / np.sqrt(norm[i])
        position[i] *= norm[i]
        slopes[0, 0, i] = 0.0
    slope = np.zeros(width)
    for step in range(steps):
        exposure, deviation, after = exposures[step], deviations[step], slopes[step + 1, 0]
        for i in range(width):
            slope[i] += exposure * deviation[i] ** 2 * norm[i]
            after[i] = slope[i]
    return position, slopes


class Model(Spec, ABC):
    """The fields and questions common to all models. Times must be in years before any question is asked."""

    logarithmic: ClassVar[bool] = True
    exact_on_dates: ClassVar[bool] = False
    """Whether a step of any length has the model's own law."""
    diffusive: ClassVar[bool] = True
    conditionally_gaussian: ClassVar[bool] = False
    scale_invariant: ClassVar[bool] = True
    """Whether the returns of a path are the same from any spot."""

    type: str
    spot: Price | list[Price]
    """Today's price."""
    rate: RateLevel
    """Continuously compounded, as a decimal."""
    time_steps: Annotated[int, Field(ge=1, le=limits.MAX_DATES), WHOLE] | None = None
    """Over the option's life. Left out, they are chosen from the error asked for."""

    @property
    def lognormal(self) -> bool:
        """Whether the log prices are linear in the draws."""
        return self.exact_on_dates and self.diffusive and not self.pays_cash

    @property
    def pays_cash(self) -> bool:
        """Whether amounts are taken from a price, which may then stop at 0."""
        return False

    @property
    def has_lines(self) -> bool:
        """Whether its simulator has a `line`."""
        return self.conditionally_gaussian and not self.pays_cash

    @property
    def reaches_zero(self) -> bool:
        return self.pays_cash or not self.logarithmic

    @property
    def spots(self) -> list[float]:
        return curves.each(self.spot, 1)

    @property
    def assets(self) -> int:
        return len(self.spot) if isinstance(self.spot, list) else 1

    @property
    def factors(self) -> int:
        """Gaussian draws for each step."""
        return self.assets

    @property
    def step_cost(self) -> float:
        """Operations for one step of one path, in units of one Gaussian draw. A count, so that choices repeat."""
        return 0.3 * self.assets

    @property
    def weak_order(self) -> float:
        """The power of the step's length at which the scheme's bias can be counted on to fall."""
        return 1.0

    @property
    def skewed_bridges(self) -> bool:
        """Whether its paths come with `variance_slopes`."""
        return False

    @property
    def rounding(self) -> float:
        """Of a price: the accuracy of the kernels' functions, summed over a path."""
        return 1e-12

    @property
    def rough_steps(self) -> bool:
        """Whether a path may jump when the volatility or the step changes a little."""
        return False

    def unresolved(self, times: Floats) -> float:
        """The bias from features that such steps are too long to feel, as a share of the payoff's deviation.

        Differences between numbers of steps can be small while it lasts, and so do not show it.
        """
        return 0.0

    @abstractmethod
    def simulator(self, times: Floats) -> Simulator: ...

    def coarsened(self) -> "Model":
        """The same law, in the form that best follows paths on twice the steps; see `Simulator.merged`."""
        return self

    @abstractmethod
    def spreads(self, horizon: float) -> Floats:
        """Roughly each asset's standard deviation at the horizon, relative to its price; 0 only if it is certain."""

    @abstractmethod
    def volatility_range(self, asset: int) -> tuple[float, float]:
        """The least and the greatest value of what vega moves."""

    @abstractmethod
    def with_volatility_shift(self, asset: int, amount: float) -> Self: ...

    def with_spot(self, asset: int, spot: float) -> Self:
        spots = self.spots
        spots[asset] = spot
        return self.model_copy(update={"spot": spots if isinstance(self.spot, list) else spot})

    def until(self, horizon: float) -> Self:
        """Without what has no bearing on prices up to then."""
        return self

    def among(self, markets: int) -> Self:
        """As one of so many shifts of itself, whose tables must all fit in memory together."""
        return self

    def stand_in(self) -> Self:
        """With rough values for what is yet to be fitted: enough to check a request's size, never to price it."""
        return self

    def drop_times(self) -> list[float]:
        """At which a price drops for certain."""
        return []

    def with_rate_shift(self, amount: float) -> Self:
        return self.model_copy(update={"rate": curves.shifted(self.rate, amount)})

    def rate_fields(self) -> dict[str, curves.Level | list[curves.Level]]:
        return {"rate": self.rate}

    def named_rates(self) -> list[tuple[str, curves.Level]]:
        """Every rate and yield, with its field's name."""
        return [(name, level) for name, levels in self.rate_fields().items() for level in curves.each(levels, 1)]

    def volatility_fields(self) -> dict[str, float]:
        """The greatest value of each field that is a volatility."""
        return {}

    def curve_fields(self) -> dict[str, curves.Level | list[curves.Level]]:
        """Every field that may be a curve."""
        return self.rate_fields()

    def time_fields(self) -> list[tuple[str, list[float]]]:
        """The times of each curve and surface, with its field's name."""
        levels = [(name, level) for name, field in self.curve_fields().items() for level in curves.each(field, 1)]
        return [(name, sorted(times)) for name, level in levels if (times := curves.pillars(level))]

    def price_fields(self) -> list[tuple[str, list[float], float]]:
        """Each grid of prices, with its field's name and its asset's spot."""
        return []

    def pillars(self, continuous: bool) -> set[float]:
        """Times at which a step must end, because the model's coefficients jump there."""
        return curves.pillars([level for _, level in self.named_rates()]) if continuous else set()

    def pair_correlations(self) -> Floats:
        """One for each pair of assets."""
        return np.zeros(0)

    def gaussian_share(self) -> float:
        """Roughly how much of the log price's deviation is Gaussian, given the model's other factors."""
        return 1.0 * self.conditionally_gaussian

    def heavy_tailed(self, horizon: float) -> bool:
        """Whether a sample mean of the price itself is not to be trusted."""
        return bool(self.spreads(horizon).max() > _HEAVY_SPREAD)

    def check(self, maturity: float) -> None:
        """Refuse what spans several fields or needs the times."""
        for name, levels in self.rate_fields().items():
            for level, path in curves.with_paths(levels, name):
                curves.check_rate(level, maturity, *path)

    def check_steps(self, lengths: Floats) -> None:
        """Refuse steps that would be too costly to prepare."""
