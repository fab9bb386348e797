"""A contract on one timeline: from paths to discounted cash flows, and what it offers the methods that sample it.

`CashFlows` needs only `value`, `rows`, `exposure` and `usual_amount`, and `jumps` if it does. Every other default
claims nothing, so it costs speed and never a right price.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.linear import combine
from stratprice.markets import curves
from stratprice.models.base import Model, Paths, Simulator
from stratprice.options.timeline import Timeline

NO_ROWS: Ints = np.zeros(0, np.int64)
MOST_MARGINS = 12  # A cut at each takes five evaluations. With more, sampling the jumps as they are is cheaper.

Margin = Callable[[Paths, Floats], Floats]
"""From paths and their extra draws to a continuous function of them, which is 0 where the payoff jumps."""


class Setting:
    """A model on a timeline. Its simulator is built when it is first asked for."""

    def __init__(
        self, model: Model, timeline: Timeline, simulator: Simulator | None = None, halved: bool = False
    ) -> None:
        """With `halved`, the simulator takes two steps at a time, and every other date is the middle of a bridge."""
        self.model, self.timeline, self.steps, self.halved = model, timeline, timeline.steps, halved
        self._given = simulator

    @cached_property
    def simulator(self) -> Simulator:
        return self._given or self.model.simulator(self.timeline.times)

    @property
    def forwards(self) -> Floats | None:
        """(dates, assets), where they are known."""
        return None if self.halved else self.simulator.forwards

    @cached_property
    def spreads(self) -> Floats:
        """Roughly each asset's standard deviation on the last date, relative to its price."""
        return self.model.spreads(float(self.timeline.dates[-1]))

    @cached_property
    def log_discounts(self) -> Floats:
        """(dates)."""
        return self.log_discounts_to(self.timeline.times)

    def log_discounts_to(self, times: Floats) -> Floats:
        accrued = curves.accumulate(self.model.rate, np.append(self.timeline.now, times))
        return np.asarray(accrued[0] - accrued[1:])

    def discount(self, time: float) -> float:
        return math.exp(self.log_discounts_to(np.array([time]))[0])


class Slide(NamedTuple):
    """A block of paths, each on a line along which every log price is linear in one standard Gaussian x."""

    paths: Paths
    extras: Floats
    position: Floats
    """Each path's own x."""
    slopes: Floats
    """(dates, assets, paths): of the states in x."""


class LineMean(ABC):
    """The mean of the discounted cash flows along a line, given the rest of each path."""

    exposures: Floats
    """(steps, assets): the line, as `Simulator.line` takes it."""
    cost: float
    """Operations for one path."""
    has_controls: bool = False
    """Whether the forwards can serve as control variates."""
    closed_form: bool = True
    """Otherwise a part of it is sampled, at a point that follows each path's own x."""

    @abstractmethod
    def __call__(self, slide: Slide) -> Floats: ...

    def with_controls(self, slide: Slide) -> tuple[Floats, Floats]:
        """The means, and their mean slope in each forward: to first order a regression's coefficients, but at O(n)."""
        raise TypeError("this mean has no controls")

    def with_statistics(self, slide: Slide) -> tuple[Floats, Floats]:
        """The means, and those of the payoff's statistics."""
        return self(slide), np.empty((0, len(slide.position)))


class BridgedLevels(NamedTuple):
    """Levels on the assets' own states that are watched along the bridges, all the time."""

    levels: Floats
    sign: float
    """1 if they lie above the prices."""
    ends_at_hit: bool
    """Nothing is paid once one is reached."""


class Way(NamedTuple):
    """A way to pay, where a search for the payoff's peaks starts."""

    moves: Floats
    """(dates, assets): of the states."""
    trigger_rows: Ints | None = None
    """The dates to which the search holds the triggers."""


Shares = Callable[[Callable[[Paths], Floats]], Floats]
"""From a function of paths with several rows, to the share of plain paths on which each row is positive."""

RARE_SHARE = 0.008  # Of paths. A run's first thousand samples are all but sure to meet an outcome that is commoner.


class Conditions(NamedTuple):
    """The ways in which a payoff may take a rare branch."""

    margins: Callable[[Paths], Floats]
    """(margins, paths): smooth functions, each positive where its condition holds."""
    ways: list[list[int]]
    """For each, the margins that must all be positive."""
    are_counted: bool
    """Whether a rare branch turns on how many of them are taken."""
    is_complete: bool
    """Otherwise there were too many to list."""


class Payoff(ABC):
    """A trigger is a level, the strike aside, whose crossing changes what is paid: a barrier, or a note's call."""

    setting: Setting
    extra_draws: int = 0
    """Gaussians that it needs beyond the path's."""
    reads_draws: bool = False
    """Whether its paths must come with their `draws`."""
    lists_conditions: bool = False
    """Whether it has `rare_conditions` to offer."""
    cost: float = 0.0
    """Operations for one path beyond a look at each price, in units of one Gaussian draw."""
    side: float = 1.0
    """−1 for a put, whose moneyness falls along `exposure`."""
    has_exercise: bool = True
    """Whether it pays just where its `margins` are positive, a rebate aside, and jumps only at those that it lists."""
    jumps: bool = False
    """Whether the value is a discontinuous function of the draws."""
    jumps_at_exercise: bool = False
    """Whether it is so where the moneyness is 0."""
    ranked: bool = False
    """Whether it follows the best or the worst of several assets."""
    trigger_rows: Ints = NO_ROWS
    """The dates of its triggers."""
    line_gain: float = math.inf
    """About how many times its mean along a line cuts the variance of Sobol points, where that is known to be few."""

    @property
    def has_triggers(self) -> bool:
        return len(self.trigger_rows) > 0

    @property
    @abstractmethod
    def rows(self) -> Ints:
        """The dates that its amounts read."""

    @abstractmethod
    def value(self, paths: Paths, extras: Floats) -> Floats:
        """The sum of each path's discounted cash flows."""

    def statistics(self, paths: Paths, extras: Floats) -> Floats:
        """(rows, paths): the entries of the contract's statistics, in order."""
        return np.empty((0, extras.shape[1]))

    @abstractmethod
    def moneyness(self, paths: Paths, extras: Floats) -> Floats:
        """Its smooth part."""

    @property
    @abstractmethod
    def usual_amount(self) -> float:
        """Roughly what it pays, discounted, where it does."""

    # Where to look.

    @abstractmethod
    def exposure(self) -> Floats:
        """(dates, assets), of total size 1: roughly how a call's moneyness moves with each state."""

    def trigger_exposure(self) -> Floats:
        """The same for its triggers: roughly the chance that each state is the one to decide them."""
        return np.zeros((self.setting.steps + 1, self.setting.model.assets))

    def blended_exposure(self, trigger_share: float) -> Floats:
        # The triggers keep a trace in every blend, for payoffs whose own fixings are all past.
        return (1 - trigger_share) * self.exposure() + (trigger_share + 1e-9) * self.trigger_exposure()

    def step_exposure(self, trigger_share: float) -> Floats:
        """(steps, assets): a step moves every state after it."""
        return np.cumsum(self.blended_exposure(trigger_share)[:0:-1], axis=0)[::-1].copy()

    # Smoothing.

    def line(self, exposures: Floats) -> Floats | None:
        """The nearest line to these step exposures that `line_mean` takes; None if it has no mean along any."""
        return None

    def line_mean(self, line: Floats, controls: Floats | None) -> LineMean:
        """`controls` are the coefficients of the forwards."""
        raise TypeError("this payoff has no mean along a line")

    def trigger_margins(self, ends: Callable[[], Paths]) -> list[Margin]:
        """Where its triggers make it jump along a line. `ends` gives two paths on that line, the lower first."""
        return []

    @property
    def bridged_levels(self) -> BridgedLevels | None:
        return None

    # Steps.

    @property
    def can_be_halved(self) -> bool:
        """Whether it reads Brownian bridges, in such a way that drawing their middles would leave its mean as it is."""
        return False

    def skewed(self, paths: Paths) -> Paths:
        """With the bridges' variances as it reads them."""
        return paths

    # Rare payoffs.

    def margins(self, paths: Paths, extras: Floats, trigger_rows: Ints | None = None) -> Floats:
        """(1 or 2, paths): the moneyness and any trigger's margin, on these of its dates. It pays where all are > 0."""
        return self.moneyness(paths, extras)[None]

    def jump_size(self, moneyness: Floats) -> Floats:
        """Where it `jumps_at_exercise`: its amount, up to a constant."""
        return np.ones_like(moneyness)

    def ways_to_pay(self) -> list[Way]:
        return []

    def rare_conditions(self, shares_of: Shares) -> Conditions | None:
        """Where they are not among its `ways_to_pay`."""
        return None

    @property
    def has_rebate(self) -> bool:
        """Whether it may pay where a margin is negative."""
        return False

    @property
    def has_one_peak(self) -> bool:
        """Proved, not guessed: its logarithm is concave in the draws, so one drift reaches all of it."""
        return False

    # What is proved of it.

    @property
    def constant(self) -> bool:
        """Whether it has the same value on every path, however the prices move."""
        return False

    @property
    def is_only_a_bound(self) -> bool:
        """Whether the price may be above its mean, so that even a constant one settles nothing."""
        return False

    @property
    def bounded(self) -> bool:
        return False

    @cached_property
    def heavy_tailed(self) -> bool:
        """Whether it follows a price whose sample mean is not to be trusted."""
        return self.setting.model.heavy_tailed(float(self.setting.timeline.dates[-1])) and not self.bounded

    @property
    def uses_parity(self) -> bool:
        """Whether a portfolio of forwards carries its heavy tail: put–call parity, generalised."""
        return False

    def parity_controlled_value(self, paths: Paths, extras: Floats) -> Floats:
        """The value, with any such portfolio replaced by its known mean."""
        return self.value(paths, extras)


class CashFlows(Payoff, ABC):
    """A payoff with no one moneyness. Its exposure to the states stands in for that, to give directions."""

    has_exercise = False

    @cached_property
    def _slopes(self) -> Floats:
        return self.blended_exposure(0.5).ravel()

    def moneyness(self, paths: Paths, extras: Floats) -> Floats:
        return combine(self._slopes, np.ascontiguousarray(paths.states).reshape(-1, extras.shape[1]))


def of_unit_size(exposure: Floats) -> Floats:
    return np.asarray(exposure / max(np.abs(exposure).sum(), 1e-300))
