"""The right to exercise on some dates, and the rule by which its holder does."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stratprice.contracts.contract import Contract
from stratprice.contracts.european import European
from stratprice.contracts.exercise.payoff import ExercisePayoff
from stratprice.contracts.exercise.regressors import Regressors
from stratprice.contracts.exercise.rule import Rule
from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.timeline import Timeline
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Flags, Floats


@dataclass(frozen=True)
class Exercisable(Contract):
    """A contract whose value is that of following `rule`, and so is a lower bound on the option's."""

    terms: European
    """What exercise pays."""
    given: list[float]
    """The exercise dates, maturity aside."""
    intervals: int = 0
    """An American may also be exercised today, and at the ends of so many parts of its life."""
    stretch: float = 0.0
    """The logarithm of how much longer the last of those parts is than the first."""
    rule: Rule | None = None
    """With no rule, it is held to maturity."""

    has_choices = True

    def __post_init__(self) -> None:
        self.__dict__.update(life=self.terms.life, last_payment=self.terms.life, refines_dates=self.intervals > 0)
        self.__dict__["busiest_field"] = () if self.intervals else ("exercise",)

    def _with_grid(self, every: int) -> list[float]:
        """The exercise dates, with only one in so many of the dates of an American's grid."""
        shares = np.arange(0, self.intervals, every) / max(self.intervals, 1)
        if self.stretch:
            shares = np.expm1(self.stretch * shares) / np.expm1(self.stretch)
        return [*self.given, *(self.life * shares).tolist(), self.life]

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline.through(self._with_grid(1), self.life)

    @property
    def times(self) -> Floats:
        """Today, then each later exercise date."""
        return self._timeline.dates

    def _marked(self, dates: list[float]) -> Flags:
        return np.isin(np.arange(len(self.times)), self._timeline.rows(dates))

    @cached_property
    def allowed(self) -> Flags:
        """For each of `times`, whether it may be exercised then."""
        return self._marked(self._with_grid(1))

    def thinned(self, factor: int) -> Flags:
        """What `allowed` would be if an American had so many times fewer intervals."""
        return self._marked(self._with_grid(factor))

    def dates(self) -> list[float]:
        return list(self.times.tolist())

    def underlying(self, model: Model) -> Underlying:
        return self.terms.underlying(model)

    def payoff(self, setting: Setting) -> ExercisePayoff:
        return ExercisePayoff(Regressors(self.terms, self.times, setting, self.rule), self.rule)
