"""What a payoff may offer the methods that sample it. Each is a small protocol, which it takes on by inheriting."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stratprice.contracts.payoffs.base import Payoff
from stratprice.dynamics.paths import Paths
from stratprice.kernels.compiler import Floats, Ints

MOST_MARGINS = 12  # A cut at each takes five evaluations. With more, sampling the jumps as they are is cheaper.
RARE_SHARE = 0.008  # Of paths. A run's first thousand samples are all but sure to meet an outcome that is commoner.

Margin = Callable[[Paths, Floats], Floats]
"""From paths and their extra draws to a continuous function of them, which is 0 where the payoff jumps."""


class Triggered(Payoff, ABC):
    """It has triggers: levels, the strike aside, whose crossing changes what is paid, such as a barrier or a call."""

    trigger_rows: Ints
    """Their dates."""

    @abstractmethod
    def trigger_exposure(self) -> Floats:
        """(dates, assets), of total size 1: roughly the chance that each state is the one to decide them."""

    @abstractmethod
    def trigger_margins(self, ends: Callable[[], Paths]) -> list[Margin]:
        """Where they make it jump along a line. `ends` gives two paths on that line, the lower first."""


class ModeStart(NamedTuple):
    """A way to pay, from which the search for a mode of the payoff's density starts."""

    moves: Floats
    """(dates, assets): of the states."""
    trigger_rows: Ints | None = None
    """The dates to which the search holds the triggers."""


class Struck(Payoff, ABC):
    """It pays just where its `margins` are positive, a rebate aside, and jumps only at those."""

    side: float
    """1 for a call; −1 for a put, whose moneyness falls along its exposure."""
    jumps_at_strike: bool = False
    has_rebate: bool = False
    """Whether it may pay where a margin is negative."""

    @abstractmethod
    def moneyness(self, paths: Paths, extras: Floats) -> Floats:
        """Smooth, and positive where it is in the money."""

    def margins(self, paths: Paths, extras: Floats, trigger_rows: Ints | None = None) -> Floats:
        """(1 or 2, paths): the moneyness and any trigger's margin, on these of its dates."""
        return self.moneyness(paths, extras)[None]

    def jump_size(self, moneyness: Floats) -> Floats:
        """Where it jumps at the strike: its amount, up to a constant."""
        return np.ones_like(moneyness)

    def mode_starts(self) -> list[ModeStart]:
        return []

    @property
    def is_log_concave(self) -> bool:
        """In the draws: proved, not guessed. It then has one mode, and one drift reaches all of it."""
        return False


class Lines(NamedTuple):
    """A block of paths, each on a line along which every log price is linear in one standard Gaussian x."""

    paths: Paths
    extras: Floats
    position: Floats
    """Each path's own x."""
    slopes: Floats
    """(dates, assets, paths): of the states in x."""


class LineMean(ABC):
    """The mean of the deflated cash flows along a line, given the rest of each path."""

    exposures: Floats
    """(steps, assets): the line, as `Simulator.line` takes it."""
    cost: float
    """Operations for one path."""
    has_controls: bool = False
    """Whether the forwards can serve as control variates."""
    closed_form: bool = True
    """Otherwise a part of it is sampled, at a point that follows each path's own x."""

    @abstractmethod
    def __call__(self, along: Lines) -> Floats: ...

    def with_controls(self, along: Lines) -> tuple[Floats, Floats]:
        """The means, and their mean slope in each forward: to first order a regression's coefficients, but at O(n)."""
        raise TypeError("this mean has no controls")

    def with_statistics(self, along: Lines) -> tuple[Floats, Floats]:
        """The means, and those of the payoff's statistics."""
        return self(along), np.empty((0, len(along.position)))


class Preintegrable(Payoff, ABC):
    """Its mean along a line has a closed form."""

    line_gain: float = math.inf
    """About how many times that cuts the variance of Sobol points, where it is known to be few."""

    @abstractmethod
    def line(self, exposures: Floats) -> Floats | None:
        """The nearest line to these step exposures that `line_mean` takes; None if it has no mean along any."""

    @abstractmethod
    def line_mean(self, line: Floats, controls: Floats | None) -> LineMean:
        """`controls` are the coefficients of the forwards."""


class BridgedLevels(NamedTuple):
    """Levels on the assets' own states that are watched along the bridges, all the time."""

    levels: Floats
    sign: float
    """1 if they lie above the prices."""
    ends_at_hit: bool
    """Nothing is paid once one is reached."""


class Bridged(Payoff, ABC):
    """It may read the Brownian bridges between its dates."""

    @property
    def can_be_halved(self) -> bool:
        """Whether drawing their middles would leave its mean as it is."""
        return False

    @property
    def bridged_levels(self) -> BridgedLevels | None:
        return None

    def skewed(self, paths: Paths) -> Paths:
        """With the bridges' variances as it reads them."""
        return paths


class HasParity(Payoff, ABC):
    """A portfolio of forwards may carry its heavy tail: put–call parity, generalised."""

    @property
    @abstractmethod
    def uses_parity(self) -> bool: ...

    @abstractmethod
    def parity_controlled_value(self, paths: Paths, extras: Floats) -> Floats:
        """The value, with that portfolio replaced by its known mean."""


class Reporting(Payoff, ABC):
    """Its contract has statistics."""

    @abstractmethod
    def statistics(self, paths: Paths, extras: Floats) -> Floats:
        """(rows, paths): their entries, in order."""


Shares = Callable[[Callable[[Paths], Floats]], Floats]
"""From a function of paths with several rows, to the share of plain paths on which each row is positive."""


class Conditions(NamedTuple):
    """The rare branches of a payoff, in disjunctive normal form."""

    margins: Callable[[Paths], Floats]
    """(margins, paths): smooth functions, each positive where its condition holds."""
    clauses: list[list[int]]
    """Each is one way to take a branch: the margins that must all be positive."""
    are_counted: bool
    """Whether a rare branch turns on how many of them hold."""
    is_complete: bool
    """Otherwise there were too many to list."""


class Branching(Payoff, ABC):
    """It knows its own comparisons."""

    @abstractmethod
    def rare_conditions(self, shares_of: Shares) -> Conditions | None: ...
