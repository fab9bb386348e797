"""An option under a model, as it stands today. Nothing here runs a kernel, so a request can be checked cheaply."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stratprice.models.base import Model
from stratprice.options.barrier import Barrier, Watch
from stratprice.options.base import Option
from stratprice.options.payoffs import Payoff
from stratprice.options.underlying import Underlying
from stratprice.timeline import Timeline


@dataclass(frozen=True)
class Trade:
    model: Model
    option: Option
    barrier: Barrier | None
    """The barrier, while its outcome is open."""
    settled: tuple[float, float] | None
    """Where the barrier has already ended the option: the amounts that are left to pay, today and at maturity."""

    @staticmethod
    def of(model: Model, option: Option) -> "Trade":
        barrier = option.barrier
        if barrier is None:
            return Trade(model, option, None, None)
        underlying = option.underlying(model)
        hit = barrier.hit or barrier.touched_today(model, underlying, option.life)
        if not hit and barrier.future_dates(option.life) and barrier.reachable(model, underlying):
            return Trade(model, option, barrier, None)
        if hit != barrier.knocks_out:
            return Trade(model, option, None, None)
        if barrier.pays_at_hit:
            return Trade(model, option, None, (0.0 if barrier.hit else barrier.rebate, 0.0))
        return Trade(model, option, None, (0.0, barrier.rebate))

    @cached_property
    def underlying(self) -> Underlying:
        return self.option.underlying(self.model)

    @property
    def continuous(self) -> bool:
        return self.option.continuous or (self.barrier is not None and self.barrier.continuous)

    @cached_property
    def bias_order(self) -> float | None:
        """The power of the step's length at which the step bias falls; None where there is no such bias."""
        model, order = self.model, self.option.bias_order(self.barrier)
        if self.settled is not None or len(self.timeline().dates) == 1:
            return None
        if self.barrier is not None and self.barrier.continuous and model.assets > 1:
            # Two assets' levels make a wedge, and the bridges are inexact only in its corner.
            per_asset = isinstance(self.barrier.level, list) or self.underlying.basket != "weighted"
            closest = float(np.clip(model.pair_correlations().max(), 0.0, 1.0)) * per_asset
            return math.pi / (2 * math.acos(-closest))
        if self.continuous and not self.option.continuous and model.skewed_bridges:
            # The bridge leaves a term of order 1.5, which measures small beside the scheme's own. `Series` bounds it.
            return model.weak_order
        if not model.exact_on_dates or (self.continuous and not model.diffusive):
            return 1 if self.continuous and order != 2 else model.weak_order
        if self.continuous and not self.underlying.single:
            return order if order == 2 and self.underlying.basket == "weighted" else 1
        return order

    def barrier_gap(self, asset: int) -> float:
        """The move of this asset's spot that would take today's price to the barrier."""
        assert self.barrier is not None
        if isinstance(self.barrier.level, list):
            return self.barrier.level[asset] - self.model.spots[asset]
        return self.underlying.move_to(self.barrier.level, asset)

    def room(self, asset: int) -> tuple[float, float]:
        """How far this asset's spot can fall, and rise, before it meets a kink of the price."""
        gaps = [-self.model.spots[asset] or -1e-300]
        if self.barrier is not None and self.barrier.continuous:
            gaps.append(self.barrier_gap(asset))
        for level, side in self.option.kinks_today():
            gap = self.underlying.move_to(level, asset)
            on_it = abs(gap) < 1e-12 * self.model.spots[asset]
            gaps.append(math.copysign(1e-300, -side * self.underlying.weights[asset]) if on_it else gap)
        return min((-gap for gap in gaps if gap < 0), default=0.0), min((g for g in gaps if g > 0), default=math.inf)

    @cached_property
    def _on_dates(self) -> Timeline:
        life = self.option.life
        dates = self.option.dates() + (self.barrier.future_dates(life) if self.barrier else [])
        last = max(dates, default=0.0)
        return Timeline.through(dates + [time for time in self.model.pillars(self.continuous) if time < last], life)

    def timeline(self, steps: int | None = None) -> Timeline:
        steps = steps or self.model.time_steps
        return self._on_dates if steps is None else self._on_dates.in_steps(steps, self.option.life)

    def parts(self, timeline: Timeline) -> tuple[Payoff, Watch | None]:
        model = self.model
        payoff = self.option.payoff(timeline, model.diffusive, model.logarithmic and self.underlying.single)
        if self.barrier is None:
            return payoff, None
        return payoff, Watch.prepare(self.barrier, model, self.underlying, timeline, self.option.life)

    def dimension(self, timeline: Timeline) -> int:
        payoff, watch = self.parts(timeline)
        return timeline.steps * self.model.factors + payoff.extra_draws + (watch.extra_draws if watch else 0)
