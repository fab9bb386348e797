"""A contract that its holder or its issuer may end early, and the rule by which that party does."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from stratprice.contracts.contract import Contract
from stratprice.contracts.exercise.payoff import ExercisePayoff
from stratprice.contracts.exercise.rule import Rule
from stratprice.contracts.payoffs.base import Setting
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Flags, Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Stoppable(Contract):
    """Its payoff follows `rule`. The mean of that is too low where the holder decides, and too high for an issuer."""

    rule: Rule | None = None
    """With no rule, it runs to maturity."""
    intervals: int = 0
    """An American may be exercised at the ends of so many parts of its life."""

    side: ClassVar[float]
    """`HOLDER` or `ISSUER`."""
    has_choices = True

    @property
    @abstractmethod
    def times(self) -> Floats:
        """Today, each later date on which the rule acts or its hedge is reset, and maturity."""

    @property
    @abstractmethod
    def allowed(self) -> Flags:
        """For each of `times`, whether it may be stopped then."""

    def thinned(self, factor: int) -> Flags:
        """What `allowed` would be if an American had so many times fewer intervals."""
        return self.allowed

    @abstractmethod
    def held_to_maturity(self, model: Model) -> Contract:
        """The same terms without the choice."""

    @abstractmethod
    def payoff(self, setting: Setting) -> ExercisePayoff: ...
