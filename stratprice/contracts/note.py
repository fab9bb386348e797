"""What is left of an autocallable today."""

from functools import cached_property

import numpy as np

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.bias import bias_order
from stratprice.contracts.contract import Contract, Statistic
from stratprice.contracts.events import Events
from stratprice.contracts.note_events import note_events
from stratprice.contracts.note_past import TIE
from stratprice.contracts.payoffs.base import Payoff, Setting
from stratprice.contracts.payoffs.note import NotePayoff, NoteTerms
from stratprice.contracts.payoffs.rebased import Rebased
from stratprice.contracts.schedules import Monitoring, dates_of
from stratprice.contracts.triggers import Trigger
from stratprice.contracts.underlying import Basket, Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Floats
from stratprice.spec.schema import (
    Share,
    Spec,
)
from stratprice.spec.times import Time

_BUSY_KNOCK_IN = 3  # Dates for each observation. From here on, two thirds of the dates or more are the knock-in's.


class KnockIn(Spec):
    """A performance below the level is a hit: when it is monitored, and on the last observation."""

    level: Share
    """As a fraction of `initial`."""
    monitoring: Monitoring
    """As a barrier's. "expiry" is the last observation."""
    hit: bool = False
    """It was hit in the past."""


def has_still_asset(model: Model, life: float) -> bool:
    return bool((model.deviations(life) == 0).any())


class Note(Contract):
    """What is left of a note today. While its knock-in is open, that is a down-and-in barrier on the performance."""

    def __init__(
        self, terms: NoteTerms, basket: Basket, weights: Floats, knock_in: KnockIn | None, model: Model, start: float
    ) -> None:
        """`start` is 0 unless it is still to come."""
        self.start = start
        self.terms = terms
        self._basket = basket
        self._weights = weights
        self._knock_in = knock_in
        self.life = float(terms.times[-1])
        self.last_payment = float(terms.payments.max())
        self.principal = terms.notional
        self.barrier = None
        self.knocked_in = False
        if knock_in is not None:
            barrier = self._as_barrier(knock_in, model)
            can_hit = knock_in.level > 0
            hit_today = can_hit and barrier.touched_today(model, self.underlying(model), self.life)
            self.knocked_in = knock_in.hit or hit_today
            if can_hit and self.life > 0 and not self.knocked_in:
                self.barrier = barrier
        self.continuous = self.barrier is not None and self.barrier.continuous
        knock_in_is_busy = len(self.dates()) >= _BUSY_KNOCK_IN * len(terms.times)
        self.busiest_field = ("knock_in", "monitoring") if knock_in_is_busy else ("observations",)
        is_callable = np.isfinite(terms.call_levels) | np.isfinite(terms.issuer_calls)
        self.statistics = (
            Statistic("call_probabilities", is_callable.astype(float), is_list=True),
            Statistic("knock_in_probability", np.array([1.0 * (knock_in is not None)])),
            Statistic("expected_life", np.array([self.life * is_callable[:-1].any()])),
        )

    def _as_barrier(self, knock_in: KnockIn, model: Model) -> Barrier:
        """A barrier is hit by a touch and a knock-in is not, so the level is lowered where the two could tie."""
        watched = knock_in.monitoring
        if watched != "continuous":
            watched = [*dates_of(watched, self.life), self.life]
        can_tie = has_still_asset(model, self.life) or abs(self.underlying(model).today - knock_in.level) < TIE
        level = knock_in.level * (1 - TIE * can_tie)
        window: list[Time] | None = [self.start, self.life] if self.start and watched == "continuous" else None
        return Barrier.model_construct(type="down_and_in", level=level, monitoring=watched, window=window)

    def dates(self) -> list[float]:
        knock_in_dates = self.barrier.future_dates(self.life) if self.barrier else []
        return [*self.terms.times.tolist(), *knock_in_dates]

    def underlying(self, model: Model) -> Underlying:
        return Underlying(model, self._basket, self._weights)

    def holdings(self, model: Model) -> Floats:
        return self.terms.notional * super().holdings(model)

    def payoff(self, setting: Setting) -> Payoff:
        return self.payoff_on(setting, self.underlying(setting.model))

    def payoff_on(self, setting: Setting, performance: Underlying) -> NotePayoff:
        return NotePayoff(self.terms, setting, performance, self.barrier, self.knocked_in)

    def events(self) -> Events:
        return note_events(self.terms, self.barrier, self.knocked_in)

    def bias_order(self, model: Model) -> float | None:
        return bias_order(model, self.underlying(model), self.barrier, reads_bridges=False, own_order=None)

    def after_move(self, model: Model) -> Contract:
        if self.barrier is None:
            return self
        is_clear = not self._is_watched_today or self.barrier.distances(model, self.underlying(model))[0] > TIE
        if is_clear and not has_still_asset(model, self.life):
            return self
        return Note(self.terms, self._basket, self._weights, self._knock_in, model, self.start)

    @cached_property
    def _is_watched_today(self) -> bool:
        return self.barrier is not None and self.barrier.watched_today(self.life)

    def kinks(self, model: Model, asset: int) -> list[float]:
        """They are at a continuous knock-in, and at the levels of an observation today."""
        underlying = self.underlying(model)
        gaps = self.barrier.kinks(model, underlying, asset, self.life) if self.barrier else []
        if self.terms.times[0] == 0:
            gaps += [underlying.move_to(level, asset) for level in self.terms.levels_on(0)]
        return gaps

    def first_trigger(self, model: Model, asset: int) -> Trigger | None:
        """The first of the calls, the coupons and the knock-in's dates. Of several on one date, it is the nearest."""
        underlying = self.underlying(model)
        terms = self.terms
        triggers = [
            Trigger(time, abs(underlying.move_to(level, asset)))
            for index, time in enumerate(terms.times.tolist())
            for level in terms.levels_on(index)
            if time > 0
        ]
        if self.barrier is not None and not self.continuous:
            (gap,) = self.barrier.gaps(model, underlying, asset)
            triggers.append(Trigger(min(self.barrier.future_dates(self.life)), abs(gap)))
        return min(triggers, default=None)


FACTS_OF_A_NOTE = ("life", "last_payment", "principal", "statistics", "continuous", "busiest_field")
"""The attributes that a contract which wraps one takes from it."""


class ForwardStart(Contract):
    """A note that will be struck at the prices of a later date. Today's spots matter only through the dynamics."""

    def __init__(self, struck_today: Note, start: float, model: Model) -> None:
        self.struck_today = struck_today
        self._start = start
        self._spots = np.array(model.market.spots)
        for name in FACTS_OF_A_NOTE:
            setattr(self, name, getattr(struck_today, name))

    def dates(self) -> list[float]:
        return [self._start, *self.struck_today.dates()]

    def underlying(self, model: Model) -> Underlying:
        """Its performance is 1 at any spots."""
        struck = self.struck_today.underlying(model)
        return Underlying(model, struck.basket, struck.weights * self._spots / model.market.spots)

    def holdings(self, model: Model) -> Floats:
        return self.principal * super().holdings(model)

    def payoff(self, setting: Setting) -> Payoff:
        (row,) = setting.timeline.rows([self._start]).tolist()
        return Rebased(self.struck_today.payoff_on(setting, self.underlying(setting.model)), row)

    def bias_order(self, model: Model) -> float | None:
        return self.struck_today.bias_order(model)
