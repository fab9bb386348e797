"""A trade on one timeline: from Gaussians to discounted payoffs."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.payoffs.offers import HasParity
from stratprice.contracts.timeline import Timeline
from stratprice.dynamics.paths import Paths
from stratprice.dynamics.simulator import Simulator
from stratprice.engines.simulation.problems import calculus
from stratprice.engines.simulation.problems.bridge import Bridge
from stratprice.engines.simulation.problems.calculus import Evaluator as Evaluator
from stratprice.kernels.compiler import Floats
from stratprice.risk.bumps import Shift, shifted
from stratprice.risk.trade import Trade

DENSE_SIZE = 64  # Only this many of the bridge's coordinates are mixed, so the cost per sample is O(dimension).
PRODUCTS_PER_OPERATION = 40  # Terms of a matrix product that take as long as one Gaussian draw.
VALUE_ROUNDING = 1e-13  # Of a path's value: what some hundreds of floating-point operations leave in it.

_BLOCK_ELEMENTS = 1 << 16  # A block of draws and its paths then stay in or near the second-level cache.
# Narrower blocks lose more to each row's set-up than the cache gains, so a block may grow to be this wide.
_WIDE_ENOUGH = 512
_LARGE_BLOCK_ELEMENTS = 1 << 18
_NARROWEST = 32  # Paths: enough to fill the kernels' vector loops.
_WIDEST = 8192  # Wider blocks would be too few to share among threads.
# Operations, in units of one Gaussian draw.
_PATH_COST = 4  # For each path.
_READING_COST = 0.5  # For each price on it.
_BRIDGE_COST = 1.5  # For each bridge between two prices.


def _block_width(dimension: int) -> int:
    wanted = max(_BLOCK_ELEMENTS / dimension, min(_WIDE_ENOUGH, _LARGE_BLOCK_ELEMENTS / dimension))
    return 1 << int(math.log2(min(max(wanted, _NARROWEST), _WIDEST)))


class Softness(NamedTuple):
    """What differences of a problem's values may do with its comparisons. See `smoothing/soft.py`."""

    scale: float = 0.0
    """Of the soft steps' usual widths. At 0 they are sharp."""
    is_measured: bool = False
    """Whether a smoothing is to give the measure of its bias, in place of its value."""


SHARP = Softness()


class Problem:
    """Draws are (dimension, paths). The rows are the model's, step by step, and then any that the payoff needs."""

    def __init__(
        self, trade: Trade, timeline: Timeline, halved: Simulator | None = None, softness: Softness = SHARP
    ) -> None:
        self.trade = trade
        self.softness = softness
        self.model = trade.model
        self.timeline = timeline
        self.steps = timeline.steps
        setting = Setting(self.model, timeline, halved)
        self.simulator = setting.simulator
        self.payoff = trade.contract.payoff(setting)
        stepping = self.model.stepping
        self.path_dimension = self.steps * stepping.factors
        self.dimension = self.path_dimension + self.payoff.extra_draws
        self.width = _block_width(max(self.dimension, 1))
        """How many paths to evaluate at once."""
        reading = self.model.market.asset_count * (_READING_COST + _BRIDGE_COST * trade.contract.continuous)
        self.cost = _PATH_COST + self.steps * (stepping.step_cost + reading) + self.payoff.cost
        """Operations for one payoff, the draws aside, in units of one Gaussian draw."""

    def bumped(self, shift: Shift) -> "Problem":
        """The same trade, with its past as it is, after a small move."""
        trade = shifted(self.trade, shift)
        problem = Problem(trade, self.timeline.starting_at(trade.now))
        problem.simulator.reuse(self.simulator)
        return problem

    def for_its_bias(self) -> "Problem":
        """The same problem, of which each smoothed row is the measure of that row's bias from soft steps."""
        twin = copy.copy(self)
        twin.softness = self.softness._replace(is_measured=True)
        return twin

    @property
    def is_scale_invariant(self) -> bool:
        """Whether `paths` serves for any spot."""
        return self.model.dynamics.scale_invariant and not self.model.market.pays_cash

    @cached_property
    def bridge(self) -> Bridge:
        return Bridge(np.diff(self.timeline.times), self.model.stepping.factors, self.dimension)

    @cached_property
    def coarse_basis(self) -> Floats:
        """(dimension, columns): the bridge's first coordinates, with at least the end point of each factor."""
        return self.bridge.basis(max(DENSE_SIZE, self.model.stepping.factors))

    @cached_property
    def coarse_jacobian(self) -> Floats:
        return self.jacobian(self.coarse_basis)

    def jacobian(self, basis: Floats) -> Floats:
        """(dates after today x assets, columns): how the states move, around the typical path."""

        def states(draws: Floats) -> Floats:
            return self.paths(draws).states[1:].reshape(-1, draws.shape[1])

        return calculus.derivatives(states, self.typical_draws, basis)[1]

    @cached_property
    def typical_draws(self) -> Floats:
        draws = np.zeros(self.dimension)
        by_step = draws[: self.path_dimension].reshape(self.steps, self.model.stepping.factors)
        by_step[:] = self.simulator.typical_draws()
        return draws

    def path_draws(self, draws: Floats) -> Floats:
        """(steps, factors, paths): a view of the model's draws."""
        return draws[: self.path_dimension].reshape(self.steps, self.model.stepping.factors, draws.shape[1])

    def extra_draws(self, draws: Floats) -> Floats:
        return draws[self.path_dimension :]

    def paths(self, draws: Floats) -> Paths:
        own = self.path_draws(draws)
        continuous = self.trade.contract.continuous
        paths = self.simulator.paths(own, continuous)
        if continuous and self.model.dynamics.diffusive and paths.variances is None:
            # A payoff would read the dates alone, and no level would measure that bias.
            name = type(self.model.dynamics).__name__
            raise TypeError(
                f"{name} is diffusive, so its Paths need `variances`; if prices jump, set diffusive = False"
            )
        return replace(paths, draws=own) if self.trade.contract.has_choices else paths

    def value(self, draws: Floats, paths: Paths | None = None) -> Floats:
        """(paths): the discounted payoffs. `paths` are those of the draws, where they are known already."""
        return self.payoff.value(paths or self.paths(draws), self.extra_draws(draws))

    def parity_controlled_value(self, draws: Floats, paths: Paths | None = None) -> Floats:
        if not isinstance(self.payoff, HasParity):
            return self.value(draws, paths)
        return self.payoff.parity_controlled_value(paths or self.paths(draws), self.extra_draws(draws))

    def on_draws(self, function: Callable[[Paths, Floats], Floats]) -> Evaluator:
        """One of the payoff's functions of paths and extra draws, as a function of the draws."""
        return lambda draws: function(self.paths(draws), self.extra_draws(draws))

    @cached_property
    def moneyness(self) -> Evaluator:
        return self.on_draws(traits.moneyness_of(self.payoff))

    @cached_property
    def is_certain(self) -> bool:
        """Whether every path has the same value."""
        if self.model.stepping.has_random_rate and self.steps:
            return False
        return not (self.trade.deviations > 0).any() or self.payoff.is_constant


def dimension_of(trade: Trade, timeline: Timeline) -> int:
    """The number of draws in a path, found without preparing the model."""
    payoff = trade.contract.payoff(Setting(trade.model, timeline))
    return timeline.steps * trade.model.stepping.factors + payoff.extra_draws
