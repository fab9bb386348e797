"""A trade on one timeline: from Gaussians to discounted payoffs."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from stratprice.kernels.compiler import Floats, Ints
from stratprice.models import curves
from stratprice.models.base import Model, Paths, Simulator
from stratprice.options.payoffs import AveragePayoff
from stratprice.options.underlying import Track
from stratprice.problems import calculus
from stratprice.problems.bridge import Bridge
from stratprice.problems.calculus import Evaluator as Evaluator
from stratprice.problems.trade import Trade
from stratprice.timeline import Timeline

DENSE_SIZE = 64  # Only this many of the bridge's coordinates are mixed, so the cost per sample is O(dimension).
_BLOCK_ELEMENTS = 1 << 16  # A block of draws and its paths then stay in or near the second-level cache.
# Narrower blocks lose more to each row's set-up than the cache gains.
_WIDE_ENOUGH, _LARGE_BLOCK_ELEMENTS = 512, 1 << 18
_NARROWEST, _WIDEST = 32, 8192


def _block_width(dimension: int) -> int:
    wanted = max(_BLOCK_ELEMENTS / dimension, min(_WIDE_ENOUGH, _LARGE_BLOCK_ELEMENTS / dimension))
    return 1 << int(math.log2(min(max(wanted, _NARROWEST), _WIDEST)))


class Problem:
    """The draws are the model's, step by step, then any that the payoff needs, then any that the barrier needs."""

    def __init__(self, trade: Trade, timeline: Timeline, simulator: Simulator | None = None) -> None:
        self.trade, self.timeline, self.model = trade, timeline, trade.model
        self.simulator = simulator or self.model.simulator(timeline.times)
        self.forwards = self.simulator.forwards
        self.payoff, self.watch = trade.parts(timeline)
        self.steps = timeline.steps
        self.path_dimension = self.steps * self.model.factors
        self._payoff_end = self.path_dimension + self.payoff.extra_draws
        self.dimension = self._payoff_end + (self.watch.extra_draws if self.watch else 0)
        self.width = _block_width(max(self.dimension, 1))
        # Operations for one payoff, the draws aside, in units of one Gaussian draw.
        self.cost = 4 + self.steps * (self.model.step_cost + self.model.assets * (0.5 + 1.5 * trade.continuous))
        accrued = curves.accumulate(self.model.rate, np.append(timeline.times, trade.option.life))
        self.log_discounts = accrued[0] - accrued[:-1]
        self.discount = math.exp(accrued[0] - accrued[-1])
        reads_track = self.watch is not None and not self.watch.on_assets
        self._rows = np.union1d(self.payoff.rows, self.watch.rows) if self.watch and reads_track else self.payoff.rows
        if trade.continuous:
            self._rows = np.arange(self.steps + 1)

    def under(self, model: Model, now: float = 0.0) -> "Problem":
        """The same trade, with the barrier's past as it is, in a slightly different market or a little later."""
        timeline = self.timeline.starting_at(now) if now else self.timeline
        return Problem(replace(self.trade, model=model), timeline, self.simulator.bumped(model, timeline.times))

    @property
    def scale_invariant(self) -> bool:
        """Whether `paths` serves for any spot."""
        return self.model.scale_invariant

    @cached_property
    def spreads(self) -> Floats:
        """Roughly each asset's standard deviation on the last date, relative to its price."""
        return self.model.spreads(float(self.timeline.dates[-1]))

    @cached_property
    def bridge(self) -> Bridge:
        return Bridge(np.diff(self.timeline.times), self.model.factors, self.dimension)

    @cached_property
    def coarse_basis(self) -> Floats:
        """(dimension, columns): the bridge's first coordinates, with at least the end point of each factor."""
        return self.bridge.basis(max(DENSE_SIZE, self.model.factors))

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
        draws[: self.path_dimension].reshape(self.steps, self.model.factors)[:] = self.simulator.typical_draws()
        return draws

    def path_draws(self, draws: Floats) -> Floats:
        return draws[: self.path_dimension].reshape(self.steps, self.model.factors, draws.shape[1])

    def payoff_draws(self, draws: Floats) -> Floats:
        return draws[self.path_dimension : self._payoff_end]

    def paths(self, draws: Floats) -> Paths:
        return self.simulator.paths(self.path_draws(draws), self.trade.continuous)

    def track(self, paths: Paths) -> Track:
        return self.trade.underlying.track(paths, self._rows, self.simulator.mixing)

    def value(self, draws: Floats) -> Floats:
        return self.value_on(self.paths(draws), draws)

    def skewed(self, paths: Paths) -> Paths:
        """A payoff that reads the bridges too needs their variance where they are, not on the way to the barrier."""
        return paths if self.watch is None or self.trade.option.continuous else self.watch.skewed(paths)

    def value_on(self, paths: Paths, draws: Floats) -> Floats:
        """The discounted payoff of these paths; only the draws beyond the model's are read."""
        if self.trade.settled is not None:
            return np.full(draws.shape[1], self.trade.settled[0] + self.discount * self.trade.settled[1])
        paths = self.skewed(paths)
        track, extras, watch = self.track(paths), self.payoff_draws(draws), self.watch
        amount = self.payoff.amount(track, extras)
        if watch is None:
            return self.discount * amount
        barrier, survivor = watch.barrier, None
        alive, at_hit = watch.survive(paths, track, draws[self._payoff_end :], self.log_discounts)
        if watch.bridged and (self.trade.underlying.single or not watch.on_assets):
            bound = watch.levels[0] * (self.trade.underlying.weights[0] if watch.on_assets and not track.scale else 1.0)
            survivor = self.payoff.amount_within(track, extras, barrier.sign, float(bound))
        knock_out = alive * (amount if survivor is None else survivor)
        value = self.discount * (knock_out if barrier.knocks_out else amount - knock_out)
        return value + self.rebate_value(alive, at_hit) if barrier.rebate else value

    def rebate_value(self, alive: Floats, at_hit: Floats) -> Floats:
        barrier = self.trade.barrier
        if barrier is None:
            return np.zeros_like(alive)
        if barrier.pays_at_hit:
            return barrier.rebate * at_hit
        return barrier.rebate * self.discount * (1 - alive if barrier.knocks_out else alive)

    def moneyness(self, draws: Floats) -> Floats:
        return self.payoff.moneyness(self.track(self.paths(draws)), self.payoff_draws(draws))

    def clearance(self, draws: Floats, assets: Floats | None = None) -> Floats:
        """The least distance from the barrier on its dates, of all assets or of those marked."""
        assert self.watch is not None
        paths = self.paths(draws)
        return self.watch.clearance(paths, None if self.watch.on_assets else self.track(paths), self.watch.rows, assets)

    @property
    def jumps(self) -> bool:
        """Whether the value is a discontinuous function of the draws."""
        return self.payoff.discontinuous or (self.watch is not None and not self.watch.bridged)

    def margins(self, draws: Floats, watched: Ints | None = None) -> Floats:
        """(1 or 2, paths): the moneyness and any barrier's margin. The option pays where all are positive.

        `watched` narrows the barrier to some of its rows.
        """
        paths = self.paths(draws)
        track = self.track(paths)
        rows = [self.payoff.moneyness(track, self.payoff_draws(draws))]
        if self.watch is not None:
            clearance = self.watch.clearance(paths, track, self.watch.rows if watched is None else watched)
            rows.append(clearance if self.watch.barrier.knocks_out else -clearance)
        return np.array(rows)

    @cached_property
    def holdings(self) -> Floats | None:
        """(dates, assets): where the moneyness is linear in the prices, a call's coefficient of each price / spot."""
        linear = isinstance(self.payoff, AveragePayoff) and not self.payoff.geometric
        if not linear or self.trade.underlying.basket != "weighted":
            return None
        return np.outer(self.payoff.exposure(), self.trade.underlying.holdings)

    @cached_property
    def usual_amount(self) -> float:
        """Roughly what it pays, discounted, where it does."""
        spreads = np.minimum(self.spreads, 1.0)
        amount = self.payoff.usual_amount(np.abs(self.trade.underlying.holdings), spreads)
        return self.discount * amount + (abs(self.watch.barrier.rebate) if self.watch else 0.0)

    @cached_property
    def heavy_tailed(self) -> bool:
        """Whether the payoff follows a price whose sample mean is not to be trusted."""
        return self.model.heavy_tailed(float(self.timeline.dates[-1])) and not self.payoff.bounded(*self._reachable())

    @cached_property
    def tail_holdings(self) -> Floats | None:
        """A portfolio, like `holdings`, that carries a heavy tail of the payoff: put–call parity, generalised."""
        if not self.heavy_tailed or self.holdings is None or self.watch is not None or not self.model.logarithmic:
            return None
        unbounded = self.payoff.side * self.holdings > 0
        pays_asset = self.payoff.discontinuous
        return np.where(unbounded, self.holdings * (1.0 if pays_asset else self.payoff.side), 0.0)

    def tamed_value(self, draws: Floats, paths: Paths | None = None) -> Floats:
        """The value, with any portfolio that carries a heavy tail replaced by its known mean."""
        paths, tail, forwards = paths or self.paths(draws), self.tail_holdings, self.forwards
        value = self.value_on(paths, draws)
        if tail is None or forwards is None:
            return value
        held = Track(paths.states.reshape(-1, draws.shape[1]), 1.0, None).weighted_sum(tail.ravel())
        return np.asarray(value - self.discount * held + self.discount * np.sum(tail * forwards / forwards[0]))

    def _reachable(self) -> tuple[Floats, Floats]:
        """Bounds on the underlying, date by date, among the paths on which the option itself pays.

        For a payoff that reads the path between the dates, they must hold there too.
        """
        weights, today = self.trade.underlying.weights, self.trade.underlying.today
        # A price never ends at 0 under a logarithmic model, so its bound is just inside.
        edge = 1e-300 * self.model.logarithmic * bool(weights.any())
        low = np.full(self.steps + 1, -math.inf if (weights < 0).any() else edge)
        high = np.full(self.steps + 1, math.inf if (weights > 0).any() else -edge)
        low[0] = high[0] = today
        if self.watch is not None and not isinstance(level := self.watch.barrier.level, list):
            barrier, rows = self.watch.barrier, self.watch.rows
            confines = barrier.knocks_out or (len(rows) == 1 and not barrier.continuous)
            if confines and (barrier.continuous or not self.trade.option.continuous):
                capped = (barrier.sign > 0) == barrier.knocks_out
                (high if capped else low)[rows] = np.clip(level, low[-1], high[-1])
        return low, high

    @cached_property
    def certain(self) -> bool:
        """Whether every path has the same value."""
        moving, underlying = self.spreads > 0, self.trade.underlying
        if self.trade.settled is not None or not moving.any():
            return True
        amount = self.payoff.certain_amount(*self._reachable())
        if self.watch is not None:
            return amount == 0 and self.watch.barrier.rebate == 0
        return amount is not None or not self.payoff.rows.any() or not (moving & (underlying.weights != 0)).any()
