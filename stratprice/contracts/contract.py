"""An option on its way to a price: the terms as they are written, then the contract that is left of them today."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from stratprice.contracts.payoffs.base import Payoff, Setting
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Floats
from stratprice.spec.schema import Spec


class PriceLevel(NamedTuple):
    """A field that holds a price, and today's price beside which it stands."""

    field: str
    value: float
    today: float


class Trigger(NamedTuple):
    """A level that is compared with a price on a date."""

    time: float
    gap: float
    """The move of the spot that would take today's price there."""


class Statistic(NamedTuple):
    """A mean that is reported beside the price."""

    name: str
    ranges: Floats
    """For each of its entries: how far apart its values on two paths can be."""
    is_list: bool = False


class Contract(ABC):
    """What is left of an option today. A Greek moves the model and holds this still. Nothing here runs a kernel."""

    life: float
    """Years to its maturity."""
    last_payment: float
    statistics: tuple[Statistic, ...] = ()
    continuous: bool = False
    """Whether it reads the path between its dates."""
    has_choices: bool = False
    """Whether someone decides what it pays. Its payoff then follows a rule, and its mean is only a bound."""
    refines_dates: bool = False
    """Whether a run may add to its dates."""
    busiest_field: tuple[str, ...]
    """To blame for too many dates."""

    @abstractmethod
    def dates(self) -> list[float]:
        """On which it reads prices."""

    @abstractmethod
    def underlying(self, model: Model) -> Underlying:
        """The series that it follows most."""

    @abstractmethod
    def payoff(self, setting: Setting) -> Payoff: ...

    def holdings(self, model: Model) -> Floats:
        """(assets): the amounts that are at stake in each."""
        return self.underlying(model).holdings

    def bias_order(self, model: Model) -> float | None:
        """The power of the step's length at which the step bias falls; None where there is no such bias."""
        return None if model.stepping.is_exact else model.stepping.weak_order

    def after_move(self, model: Model) -> "Contract":
        """What is left once the market has moved to this: its terms stay still, but a barrier may be hit."""
        return self

    def kinks(self, model: Model, asset: int) -> list[float]:
        """The moves of this asset's spot that reach a kink of the price."""
        return []

    def first_trigger(self, model: Model, asset: int) -> Trigger | None:
        return None


class Option(Spec, ABC):
    """A term sheet. Times must be in years before any question is asked."""

    has_bounds: ClassVar[bool] = False
    """Whether its result has a lower and an upper bound."""

    type: str

    @abstractmethod
    def check(self, model: Model) -> None:
        """Refuse what spans several fields or needs the times."""

    @abstractmethod
    def contract(self, model: Model) -> Contract: ...

    def price_levels(self, model: Model) -> list[PriceLevel]:
        return []

    def likely_per_cents(self) -> dict[str, float]:
        """The fields that are fractions, and are too large for that."""
        return {}

    def weights_look_like_per_cents(self, model: Model, scale: float) -> bool:
        """Whether they add up to 100, and leave the basket more than `scale` times its strike."""
        return False
