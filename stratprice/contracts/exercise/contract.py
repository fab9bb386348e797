"""A call or a put with the right to exercise on some dates."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.bias import bias_order
from stratprice.contracts.contract import Contract
from stratprice.contracts.european import European
from stratprice.contracts.events import EVERYWHERE, Anytime, Dated, Events, Exercise, Pay
from stratprice.contracts.exercise.knocks import Knocks
from stratprice.contracts.exercise.options import OptionRegressors
from stratprice.contracts.exercise.payoff import ExercisePayoff
from stratprice.contracts.exercise.rule import HOLDER
from stratprice.contracts.exercise.stoppable import Stoppable
from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.timeline import SAME_DATE, Timeline
from stratprice.contracts.triggers import Trigger
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Flags, Floats


@dataclass(frozen=True, eq=False)
class Exercisable(Stoppable):
    side = HOLDER

    terms: European
    """What exercise pays."""
    given: list[float]
    """The exercise dates, maturity aside."""
    stretch: float = 0.0
    """The logarithm of how much longer an American's last interval is than the first."""
    earliest: float = 0.0
    """Where its first interval starts."""
    barrier: Barrier | None = None
    """It is given while its outcome is open."""
    is_hit: bool = False
    """A scenario's spot has hit that barrier. It keeps today's dates and draws."""

    def __post_init__(self) -> None:
        self.__dict__.update(
            life=self.terms.life,
            last_payment=self.terms.life,
            refines_dates=self.intervals > 0,
            continuous=self.barrier is not None and self.barrier.continuous,
            busiest_field=() if self.intervals else ("exercise",),
        )

    def _with_grid(self, every: int) -> list[float]:
        """The exercise dates, with only one in so many of the dates of an American's grid."""
        shares = np.arange(0, self.intervals, every) / max(self.intervals, 1)
        if self.stretch:
            shares = np.expm1(self.stretch * shares) / np.expm1(self.stretch)
        return [*self.given, *(self.earliest + (self.life - self.earliest) * shares).tolist(), self.life]

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline.through(self._with_grid(1), self.life)

    @property
    def times(self) -> Floats:
        return self._timeline.dates

    def _marked(self, dates: list[float]) -> Flags:
        marks = np.zeros(len(self.times), bool)
        marks[self._timeline.rows(dates)] = True
        if self.barrier is not None and self.barrier.knocks_out == self.is_hit:
            marks[0] = False  # The option is not held today.
        return marks

    @property
    def allowed(self) -> Flags:
        return self._allowed

    @cached_property
    def _allowed(self) -> Flags:
        return self._marked(self._with_grid(1))

    def thinned(self, factor: int) -> Flags:
        return self._marked(self._with_grid(factor))

    def held_to_maturity(self, model: Model) -> Contract:
        return self.terms.contract(model)

    def dates(self) -> list[float]:
        return [*self.times.tolist(), *(self.barrier.future_dates(self.life) if self.barrier else [])]

    def underlying(self, model: Model) -> Underlying:
        return self.terms.underlying(model)

    def events(self) -> Events | None:
        barrier = self.barrier
        if barrier is None or (self.is_hit and not barrier.knocks_out):
            return self._plain_events(leg=0)
        if self.is_hit:
            paid_at = 0.0 if barrier.pays_at_hit else self.life
            return Events(((self.life, (Pay(0, EVERYWHERE, barrier.rebate, at=paid_at),)),))
        return barrier.around(self._plain_events(barrier.paying_leg), self.terms.weights, self.life, self.life)

    def _plain_events(self, leg: int) -> Events:
        final = self.terms.final_payment(leg)
        exercise = Exercise(leg, final.cash, final.units)
        at_maturity: Dated = self.life, (final,)
        if self.intervals:
            return Events((at_maturity,), anytime=Anytime(exercise, self.earliest))
        right = (exercise,)
        early = {time for time in self.given if time < self.life * (1 - SAME_DATE)}
        return Events((*((time, right) for time in early), at_maturity))

    def payoff(self, setting: Setting) -> ExercisePayoff:
        knocks = None
        if self.barrier is not None:
            anytime_from = self.earliest if self.intervals else math.inf
            rows = setting.timeline.rows(self.times)
            knocks = Knocks(self.barrier, self.is_hit, self.terms, anytime_from, setting, rows)
        return ExercisePayoff(OptionRegressors(self.terms, self.times, setting, self.rule, knocks), self.rule)

    def bias_order(self, model: Model) -> float | None:
        """A hit between two steps is taken to be in the middle, and each level to be crossed by itself."""
        order = bias_order(model, self.underlying(model), self.barrier, reads_bridges=False, own_order=None)
        return min(order or 1, 1) if self.continuous else order

    def after_move(self, model: Model) -> Contract:
        is_hit = self.barrier is not None and self.barrier.touched_today(model, self.underlying(model), self.life)
        return replace(self, is_hit=True) if is_hit else self

    def kinks(self, model: Model, asset: int) -> list[float]:
        return self.barrier.kinks(model, self.underlying(model), asset, self.life) if self.barrier else []

    def first_trigger(self, model: Model, asset: int) -> Trigger | None:
        if self.barrier is None:
            return None
        return self.barrier.first_trigger(model, self.underlying(model), asset, self.life)
