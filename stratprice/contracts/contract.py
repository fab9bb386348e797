"""The base classes of every option. Start here to add one.

An option takes three forms on its way to a price:

1. An `Option` is the term sheet as the user wrote it. It declares the fields of a request, and checks them. On a market
   with closes, `seasoned` first rewrites it as its terms from today on.
2. A `Contract` is what is left of those terms today, once the past and today's spots have had their effect. A knock-in
   that has been hit, for example, leaves a plain option. It lists the dates on which it reads prices.
3. A `Payoff` (`payoffs/base.py`) is that contract on one timeline. It turns simulated paths into deflated cash flows.

If the new option is a call or a put with a single payment, subclass `OnePaymentOption` (`one_payment.py`), which
brings the contract, baskets and barriers with it. If it is other payments on dates, write an `Option` and a `Contract`
with `events` (`events.py`): a grid and the simulation then both price it. Otherwise write all three classes;
`script.py` has a short contract. Then add the option to `AnyOption`, in `__init__.py`.

All times here are in years from today.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

from stratprice.contracts.events import Events
from stratprice.contracts.functionals import Functional
from stratprice.contracts.payoffs.base import Payoff, Setting
from stratprice.contracts.payoffs.from_events import EventsPayoff
from stratprice.contracts.soft.form import SoftForm
from stratprice.contracts.soft.from_events import soft_events
from stratprice.contracts.triggers import Trigger
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Floats
from stratprice.market.closes import Closes
from stratprice.market.curves import RateStructure
from stratprice.spec.schema import Refusal, Spec
from stratprice.spec.times import Time, counted_from, years


class PriceLevel(NamedTuple):
    """A field that holds a price, such as a strike, with today's price to compare it with."""

    field: str
    value: float
    today: float


class Flow(NamedTuple):
    """An amount that the past has fixed. It has been paid if its time is before today."""

    time: float
    amount: float


class Seasoned(NamedTuple):
    """A term sheet once the closes have had their effect."""

    option: "Option | None"
    """Its terms from today on, with its past stated in their fields. None if it has ended."""
    flows: Sequence[Flow] = ()


class Statistic(NamedTuple):
    """A mean that is reported beside the price, such as the probability of a call."""

    name: str
    ranges: Floats
    """(entries): how far apart each entry's values on two paths can be."""
    is_list: bool = False
    """Whether the result gives the entries as a list. Otherwise there is only one."""


class Contract(ABC):
    """What is left of an option today.

    A Greek moves the model and keeps the same contract. So fix in the contract whatever a Greek must hold still, and
    read all else from the `model` that each method is given. No method may run a kernel, since a contract is also made
    just to check a request.
    """

    life: float
    """The time of its maturity."""
    last_payment: float
    """The time of its last payment, which may be after maturity."""
    statistics: tuple[Statistic, ...] = ()
    """What it reports beside the price. If there are any, its payoff must be `Reporting`."""
    principal: float = 0.0
    """What it repays if all goes well, as a note does. Its price is then near that, and not near an option's."""
    continuous: bool = False
    """Whether it reads the path between its dates."""
    has_choices: bool = False
    """Whether someone decides what it pays. Its payoff then follows a rule, and the mean of that is only a bound."""
    refines_dates: bool = False
    """Whether a run may add to its dates, as it does for an American."""
    busiest_field: tuple[str, ...] = ()
    """The path, within the option, of the field that a refusal names if there are too many dates."""

    @abstractmethod
    def underlying(self, model: Model) -> Underlying:
        """The price or the basket that it is written on. If there is no single one, give the nearest."""

    def events(self) -> Events | None:
        """What it pays, as events on its underlying. A contract with none defines `dates` and `payoff` instead."""
        return None

    def statistics_as_events(self, entries: Sequence[int]) -> Events | None:
        """Where `events` leave the statistics out, for their cost: the same with legs for these entries of them."""
        return None

    def dates(self) -> list[float]:
        """The times at which it reads prices, from today to `life`. They may be in any order, and may repeat."""
        return [time for time, _ in self._defined_events().dated]

    @property
    def size(self) -> int:
        """Roughly the work of making it from its terms, which each time that passes in a scenario takes again."""
        return len(self.dates())

    def payoff(self, setting: Setting) -> Payoff:
        """Its cash flows on the setting's timeline, which passes through all of `dates`.

        A run asks for several: one for each number of steps, and one for each bumped model. A contract with events
        overrides this only to make the simulation quicker, by what `payoffs/offers.py` lets a payoff offer.
        """
        return EventsPayoff(self._defined_events(), setting, self.underlying(setting.model))

    def _defined_events(self) -> Events:
        if (events := self.events()) is None:
            raise NotImplementedError(f"{type(self).__name__} must define `events`, or else `dates` and `payoff`")
        return events

    def soft(self, model: Model) -> SoftForm | None:
        """Its payoff with soft steps, for any spots. With None it is sampled as it is, and its risk is by shifts."""
        events = None if self.has_choices else self.events()
        return None if events is None else soft_events(events, self.underlying(model), model)

    def functional(self) -> Functional | None:
        """What it pays, if that is a call or a put on a function of the path for which there are formulas."""
        return None

    def holdings(self, model: Model) -> Floats:
        """(assets): the amount of money that is at stake in each asset."""
        return self.underlying(model).holdings

    def bias_order(self, model: Model) -> float | None:
        """The power of the step's length at which the step bias falls, or None where there is no such bias.

        The default is right for a contract that reads only its dates. For one that is `continuous`, see `bias.py`.
        """
        return None if model.stepping.is_exact else model.stepping.weak_order

    def after_move(self, model: Model) -> "Contract":
        """What is left once a scenario has moved the market to this. The terms stay still, but a barrier may be hit."""
        return self

    def kinks(self, model: Model, asset: int) -> list[float]:
        """The signed moves of this asset's spot at which the price has a kink. A Greek's bump stops short of them."""
        return []

    def first_trigger(self, model: Model, asset: int) -> Trigger | None:
        """Its earliest trigger after today. The price bends sharply near one, so a Greek takes a narrower bump."""
        return None


class Option(Spec, ABC):
    """A term sheet. Its fields, with their docstrings, are those of a request's `option`.

    Dates and tenors have been turned into years before any of its methods is called; `years` reads them as floats.
    """

    type: str  # Its name in a request. A subclass narrows this to a literal, with that as the default.
    start: Time | None = None
    """Its first day. Its tenors, schedules and counts of dates run from there, and so does a continuous watch."""
    funding_spread: RateStructure | None = None
    """Added to the rate for discounting alone; forwards do not see it. A curve's times count from today."""

    @property
    def has_bounds(self) -> bool:
        """Whether its result has a lower and an upper bound."""
        return False

    @property
    def first_day(self) -> float:
        """Its start, or else today."""
        return years(self.start or 0.0)

    @property
    def is_vanilla(self) -> bool:
        """A plain call or put. On one asset its price is then smooth and monotone in strike, spot and volatility."""
        return False

    @property
    def monotone_terms(self) -> tuple[str, ...]:
        """The fields with which every path's payoff moves only one way. Only one value of each can give a price."""
        return ()

    @property
    def linear_terms(self) -> tuple[str, ...]:
        """Those of them in which the price is linear."""
        return ()

    def deferred(self) -> Self:
        """The same terms, where `start` is after today, with whatever goes on all the time put off until then."""
        return self

    def seasoned(self, model: Model, closes: Closes) -> Seasoned:
        """What these terms, as they were signed, have come to. It raises `Refusal` for any fault that is in its way.

        The default reads no close, so `check` then refuses any past date.
        """
        return Seasoned(self)

    def later(self, time: float, model: Model) -> Self:
        """The same terms, which have passed `check`, as they read once this time has passed. A scenario needs it.

        Every time counts from then, and whatever was left to today's date or spots is written out. `seasoned` follows.
        """
        raise Refusal(f"cannot pass for an option of type {self.type}; drop it, and ask for theta")

    def _later_start(self, time: float) -> float:
        """Its `start` for `later`. What came before today is stated in its fields by now."""
        return counted_from(max(self.first_day, 0.0), time)

    @abstractmethod
    def check(self, model: Model) -> None:
        """Raise a `Refusal` for any fault that spans several fields, or that takes the model or the times to see."""

    @abstractmethod
    def contract(self, model: Model) -> Contract:
        """What is left of these terms at the model's spots. It is called only once `check` has passed."""

    # The rest serve the warnings about figures that seem to be in the wrong unit.

    def price_levels(self, model: Model, underlying: Underlying) -> list[PriceLevel]:
        """The fields that hold prices. One that is far from today's price may have been meant as a share of it."""
        return []

    def likely_per_cents(self) -> dict[str, float]:
        """The fields that should hold fractions but are so large that they look like per cents, with their values."""
        return {}

    def weights_look_like_per_cents(self, model: Model, scale: float) -> bool:
        """Whether a basket's weights add up to 100, and make it worth more than `scale` times its strike."""
        return False
