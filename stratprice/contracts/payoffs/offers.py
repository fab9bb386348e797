"""What a payoff may tell the methods that sample it, so that they can do better than plain Monte Carlo.

Each offer is a small class, which a payoff takes on by inheriting from it. All are optional, and they can be combined.

    Inherit from     if the payoff                             and the methods then
    `Struck`         pays just where it is in the money        shift the draws to where it pays
    `Triggered`      has barriers or other levels on dates     aim at them, and cut out their jumps
    `Preintegrable`  has a closed-form mean along a line       integrate along that line exactly
    `Bridged`        reads the path between its dates          measure its step bias with less noise
    `HasParity`      grows like a portfolio of forwards        take a heavy tail out of the samples
    `Reporting`      has statistics                            report them beside the price
    `Branching`      can list its own comparisons              seek out its rare branches

Exposures and starting points are hints, and a poor one costs only speed. The rest are promises: a false one can give a
wrong price. `base.py` explains rows, states and shapes, and `traits.py` asks these questions of any payoff.
"""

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
USUAL_SHARE = 0.7  # A condition that so many paths meet needs no help.

Margin = Callable[[Paths, Floats], Floats]
"""A continuous function of each path and its extra draws, which passes through 0 where the payoff jumps."""


class Triggered(Payoff, ABC):
    """A payoff with triggers: levels, the strike aside, whose crossing changes what is paid. A barrier is one."""

    trigger_rows: Ints
    """The rows on which a price is compared with a trigger."""

    @abstractmethod
    def trigger_exposure(self) -> Floats:
        """(dates, assets), of unit size: roughly the chance that each state is the one to set off a trigger."""

    @abstractmethod
    def trigger_margins(self, ends: Callable[[], Paths]) -> list[Margin]:
        """A margin for each place where the triggers make the value jump, as the draws move along a line.

        `ends` gives two paths on that line, the lower first. With an empty list, the jumps are sampled as they are.
        """


class ModeStart(NamedTuple):
    """A direction in which paths come to pay. The search for a mode of payoff × density starts along it."""

    moves: Floats
    """(dates, assets): how each state moves in that direction."""
    trigger_rows: Ints | None = None
    """The only rows on which the search counts the triggers. With None, it counts them on all."""


class Struck(Payoff, ABC):
    """A payoff with a strike. A rebate aside, it pays just where all its `margins` are positive, and jumps only where
    one of them is 0."""

    side: float
    """1 for a call. It is −1 for a put, whose moneyness falls along its exposure."""
    jumps_at_strike: bool = False
    """Whether the amount jumps as the moneyness passes 0, as a digital's does."""
    has_rebate: bool = False
    """Whether it may pay where a margin is negative."""

    @abstractmethod
    def moneyness(self, paths: Paths, extras: Floats) -> Floats:
        """(paths): a smooth function that is positive just where it is in the money, such as price − strike."""

    def margins(self, paths: Paths, extras: Floats, trigger_rows: Ints | None = None) -> Floats:
        """(1 or 2, paths): the moneyness, and then any trigger's margin, which reads only `trigger_rows` if given."""
        return self.moneyness(paths, extras)[None]

    def jump_size(self, moneyness: Floats) -> Floats:
        """The amount at this moneyness, up to a constant factor. It is asked only if the payoff jumps at the strike."""
        return np.ones_like(moneyness)

    def mode_starts(self) -> list[ModeStart]:
        """A start for each separate region in which it may pay, such as each asset of a best-of."""
        return []

    @property
    def is_log_concave(self) -> bool:
        """Whether its logarithm is proved concave in the draws. It then has one mode, so one drift is enough."""
        return False


class Lines(NamedTuple):
    """A block of paths, each on a line along which every log price is linear in one standard Gaussian x.

    At x, the states of a path are paths.states + slopes × (x − position).
    """

    paths: Paths
    extras: Floats
    position: Floats
    """(paths): the x at which each path was drawn."""
    slopes: Floats
    """(dates, assets, paths): the derivative of each state by x."""


class LineMean(ABC):
    """The mean of a payoff's value over x, given the rest of each path."""

    exposures: Floats
    """(steps, assets): the line, in the form that `Simulator.line` takes."""
    cost: float
    """Its work for one path, in the units of `Payoff.cost`."""
    has_controls: bool = False
    """Whether the forwards can serve as control variates. If so, it must define `with_controls`."""
    closed_form: bool = True
    """Whether all of it is integrated. Otherwise a part is sampled, at a point that follows each path's own x."""

    @abstractmethod
    def __call__(self, along: Lines) -> Floats:
        """(paths): the mean of the deflated cash flows along each line."""

    def with_controls(self, along: Lines) -> tuple[Floats, Floats]:
        """The means, and their average slope in each forward.

        To first order those slopes are a regression's coefficients, and their cost is only linear in their number.
        """
        raise TypeError("this mean has no controls")

    def with_statistics(self, along: Lines) -> tuple[Floats, Floats]:
        """The means, and (entries, paths) those of the payoff's statistics along the same lines."""
        return self(along), np.empty((0, len(along.position)))


class Preintegrable(Payoff, ABC):
    """A payoff whose mean along a line has a closed form. Preintegration samples that mean, which has no jumps."""

    line_gain: float = math.inf
    """About how many times preintegration cuts the variance of Sobol points, where that is known to be few."""

    @abstractmethod
    def line(self, exposures: Floats) -> Floats | None:
        """The line nearest to these exposures (steps, assets) that `line_mean` can take, or None if there is none."""

    @abstractmethod
    def line_mean(self, line: Floats, controls: Floats | None) -> LineMean:
        """The mean along a line that `line` gave. Any `controls` are coefficients that `with_controls` gave."""


class BridgedLevels(NamedTuple):
    """Levels on the assets' own states that are watched all the time, on the bridges between dates too."""

    levels: Floats
    """(assets): each asset's level, as a state."""
    sign: float
    """1 if they lie above the prices, and −1 if below."""
    ends_at_hit: bool
    """Whether nothing is paid once one of them is reached."""


class Bridged(Payoff, ABC):
    """A payoff that may read the Brownian bridges between its dates, as a continuous barrier does."""

    @property
    def can_be_halved(self) -> bool:
        """Whether its mean stays the same if the middle of each bridge is drawn, and read as one more date."""
        return False

    @property
    def bridged_levels(self) -> BridgedLevels | None:
        """Its barrier, if that is one level for each asset and is watched for the whole life."""
        return None

    def skewed(self, paths: Paths) -> Paths:
        """The same paths, with the variances that it gives their bridges where the volatility moves with the price."""
        return paths


class HasParity(Payoff, ABC):
    """A payoff whose heavy tail is that of a portfolio of forwards. This generalises put–call parity."""

    @property
    @abstractmethod
    def uses_parity(self) -> bool:
        """Whether, in this setting, the tail is heavy and the portfolio's mean is known."""

    @abstractmethod
    def parity_controlled_value(self, paths: Paths, extras: Floats) -> Floats:
        """(paths): the value, less the portfolio's value on the path, plus the portfolio's known mean."""


class Reporting(Payoff, ABC):
    """The payoff of a contract that has `statistics`."""

    @abstractmethod
    def statistics(self, paths: Paths, extras: Floats) -> Floats:
        """(entries, paths): the entries of all the contract's statistics on each path, in the contract's order."""

    def with_statistics(self, paths: Paths, extras: Floats) -> tuple[Floats, Floats]:
        """The value and the statistics, which may share their work."""
        return self.value(paths, extras), self.statistics(paths, extras)


Shares = Callable[[Callable[[Paths], Floats]], Floats]
"""It takes a function from paths to (outputs, paths), and gives the share of plain paths on which each is positive."""


class Coincidences(NamedTuple):
    """Rare branches that take events on several dates, such as three bad days."""

    taken: Callable[[Paths], Floats]
    """It gives (branches, paths): 1 where the path takes the branch, and otherwise 0."""
    pools: list[list[list[int]]]
    """Each pool lists events as clauses. A path with several events from one pool may take such a branch."""


class Conditions(NamedTuple):
    """The conditions under which a path takes a rare branch of a payoff, in disjunctive normal form."""

    margins: Callable[[Paths], Floats]
    """It gives (margins, paths): smooth functions, each positive where its comparison holds."""
    clauses: list[list[int]]
    """Each clause lists some margins by index. A path takes a rare branch where all those of one are positive."""
    is_complete: bool
    """Whether these are all the clauses. Otherwise there were too many to list."""
    coincidences: Coincidences | None


class Branching(Payoff, ABC):
    """A payoff that can list the comparisons that it makes, as a script can. They read the paths alone."""

    @abstractmethod
    def rare_conditions(self, shares_of: Shares) -> Conditions | None:
        """The conditions of the branches that fewer than `RARE_SHARE` of the paths take, or None if there are none."""
