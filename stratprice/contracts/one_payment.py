"""Options that pay one amount on one underlying, each with or without a barrier.

`OnePaymentOption` brings the fields that they share, the checks of those fields, and the contract. A new one declares
its `type` and its own fields, and defines `payoff`. It then has baskets, barriers, rebates and a late payment with no
more code. `european.py` is the shortest, and `digital.py` adds a check of its own.

`payoff` returns a `PlainPayoff`. `AveragePayoff` and `ExtremePayoff` may serve as they are; if not, `payoffs/plain.py`
says how to write another. An option that reads a price before maturity must override `dates` too. One that reads the
path between its dates must also override `continuous` and `bias_order`. To follow from a market's closes, either needs
`with_past_fixings` and `fixed_amount`.
"""

import math
import statistics
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.bias import bias_order
from stratprice.contracts.contract import Contract, Flow, Option, PriceLevel, Seasoned
from stratprice.contracts.events import EVERYWHERE, Events, Pay
from stratprice.contracts.functionals import Functional
from stratprice.contracts.payoffs.base import Payoff, Setting
from stratprice.contracts.payoffs.knock import Knock, Rebate
from stratprice.contracts.payoffs.monitor import Monitor
from stratprice.contracts.payoffs.plain import Payment, PlainPayoff
from stratprice.contracts.programs import machine
from stratprice.contracts.programs.graph import DEFLATOR, Number
from stratprice.contracts.schedules import later_schedule
from stratprice.contracts.soft.form import SoftForm
from stratprice.contracts.soft.reading import Reading
from stratprice.contracts.soft.steps import SoftGraph
from stratprice.contracts.timeline import SAME_DATE
from stratprice.contracts.triggers import Trigger
from stratprice.contracts.underlying import Basket, Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY
from stratprice.market.closes import Closes
from stratprice.spec import limits
from stratprice.spec.schema import (
    AS_NUMBER,
    AS_WORD,
    NOT_TINY,
    PER_ASSET,
    Amount,
    Fraction,
    Refusal,
    by_shape,
    require_one_each,
    word_or,
)
from stratprice.spec.times import Time, TimeOrLag, counted_from, years

_ON_KINK = 1e-12  # Of the spot. A kink that is nearer than this is at the spot, but for rounding.
_PER_CENT_ROUNDING = 0.1  # Rounded weights in per cent, such as three of 33.33, miss 100 by less than this.
_DATES_OF_NO_SCHEDULE = 2  # Today and maturity. An option with more dates than this has a schedule of fixings.

_Floating = Literal["floating"]
FixedOrFloating = Annotated[
    Annotated[Amount, AS_NUMBER] | Annotated[_Floating, word_or("a number", _Floating), AS_WORD],
    by_shape('a number or "floating"'),
]


def _spelt_out(side: Any) -> Any:
    return {"c": "call", "p": "put"}.get(side, side) if isinstance(side, str) else side


PutCall = Annotated[Literal["call", "put"], BeforeValidator(_spelt_out)]
Weights = Annotated[list[Annotated[Fraction, NOT_TINY]], PER_ASSET]


class OnePaymentOption(Option, ABC):
    """A call or a put that pays once. A subclass describes the option as if it had no barrier."""

    schedule_field: ClassVar[tuple[str, ...]] = ()
    """The path of the field that holds its own dates, if it has one."""

    put_call: PutCall
    maturity: Time
    """Years from today, a date, or a tenor such as "6M"."""
    payment: TimeOrLag | None = None
    """When it pays, if that is later than maturity; or how many business days later, as "5BD"."""
    basket: Basket = "weighted"
    """With several assets, the underlying is the sum, the largest or the least of weight x price."""
    weights: Weights | None = None
    """One per asset. Default 1/n for a weighted basket, where they may be negative, and 1 otherwise."""
    barrier: Barrier | None = None

    # A subclass defines `payoff`, and overrides the others of this group where their defaults are not true of it.

    @abstractmethod
    def payoff(self, payment: Payment) -> PlainPayoff:
        """What it pays, the barrier aside. `payment.setting.timeline.rows` finds the rows of its `dates`."""

    def final_payment(self, leg: int) -> Pay | None:
        """What it pays to this leg, the barrier aside, if that depends on the underlying at maturity alone."""
        return None

    def functional(self) -> Functional | None:
        """What it pays, the barrier aside, if there are formulas for that."""
        return None

    def moneyness(self, graph: SoftGraph, on: Callable[[float], Reading]) -> Number | None:
        """Its amount before the floor at 0, as a node of the graph, if it has no `final_payment` and reads only dates.

        `on` gives the underlying at a time. With this, its risk comes from adjoints.
        """
        return None

    def dates(self) -> list[float]:
        """The times at which the payoff reads the underlying. The barrier adds its own."""
        return [self.life]

    @property
    def continuous(self) -> bool:
        """Whether the payoff, its barrier aside, reads the path between dates."""
        return False

    def bias_order(self, barrier: Barrier | None) -> int | None:
        """The power of the step's length at which the payoff's own bias falls, or None if it has no bias.

        Take the underlying to be a Brownian motion: `bias.py` adds what the model and a basket do. `barrier` is given
        while its outcome is open, since a payoff and a barrier that read the same bridges may have a bias together.
        """
        return None

    def levels(self) -> dict[str, list[float]]:
        """Its own fields that hold values of the underlying, for the warnings about units. A `strike` is found here."""
        strike = getattr(self, "strike", None)
        return {"strike": [strike]} if isinstance(strike, float) else {}

    def kinks_today(self) -> list[tuple[float, float]]:
        """The values of today's underlying at which the price has a kink. Only a fixing today can make one.

        Each comes with the side from which a Greek is taken if the underlying is just there: 1 above, or −1 below.
        """
        return []

    def with_past_fixings(self, closes: Closes, underlying: Underlying) -> Self:
        """The same terms, with their own fixings from today on, and the past ones stated in their fields."""
        return self

    def fixed_amount(self, last: Callable[[], float]) -> float:
        """What it pays once all its fixings are stated, the barrier aside. `last` gives the underlying at maturity."""
        payment = self.final_payment(leg=0)
        if payment is None:
            raise Refusal("is before today, and this option cannot read its past; drop the trade", "maturity")
        underlying = last()
        return (
            payment.cash + payment.units * underlying if payment.region.low <= underlying < payment.region.high else 0.0
        )

    def check(self, model: Model) -> None:
        """Check the shared fields. A subclass with checks of its own calls this first."""
        if not 0 <= self.life <= limits.MAX_YEARS:
            detail = f"is {self.life:.6g} years from today; it must be from 0 to {limits.MAX_YEARS:g} years, or a date"
            raise Refusal(detail, "maturity")
        self._check_terms(model)
        if self.barrier is not None:
            self.barrier.check(self.life, model.market.asset_count)

    def _check_terms(self, model: Model) -> None:
        """What must hold whether or not it has ended."""
        if self.start is not None and self.first_day > self.life:
            raise Refusal("is after maturity; move it, or drop it for a start today", "start")
        if not self.life - SAME_DATE * abs(self.life) <= self.pays_at <= limits.MAX_YEARS:
            detail = f"is a time from today, and must be from maturity ({self.life:.6g}) to {limits.MAX_YEARS:g} years"
            raise Refusal(detail, "payment")
        require_one_each(self.weights, model.market.asset_count, "weights")
        if self.basket != "weighted":
            self.require_positive_weights(f"in a {self.basket} basket")

    # The rest is the same for all.

    @property
    def side(self) -> float:
        """1 for a call, −1 for a put."""
        return 1.0 if self.put_call == "call" else -1.0

    @property
    def life(self) -> float:
        """The maturity, in years from today."""
        return years(self.maturity)

    @property
    def pays_at(self) -> float:
        """The time of the payment, in years from today."""
        return self.life if self.payment is None else years(self.payment)

    def deferred(self) -> Self:
        if self.continuous:
            raise Refusal("is after today, but continuous fixings run from today; give them as dates", "start")
        barrier = self.barrier and self.barrier.from_start(self.first_day, self.life)
        return self.model_copy(update={"barrier": barrier})

    def later(self, time: float, model: Model) -> Self:
        changes = {
            "start": self._later_start(time),
            "maturity": counted_from(self.life, time),
            "payment": counted_from(self.pays_at, time),
            "barrier": self.barrier and self.barrier.later(time, self.life),
        }
        schedules = {name: later_schedule(getattr(self, name), self.life, time) for name in self.schedule_field}
        return self.model_copy(update=changes | schedules)

    def seasoned(self, model: Model, closes: Closes) -> Seasoned:
        if abs(self.life) > limits.MAX_YEARS:  # It is for `check` to refuse.
            return Seasoned(self)
        self._check_terms(model)
        underlying = self.underlying(model)
        barrier = self.barrier
        if barrier is not None:
            barrier.check_levels(model.market.asset_count)
            if barrier.continuous and self.life < 0 and self.start is None and barrier.window is None:
                raise Refusal("is required, since the barrier's watch has ended; give its first day", "start")
            hit_at = barrier.first_hit(closes, underlying, self.first_day, self.life)
            is_hit = barrier.hit or hit_at is not None
            if is_hit == barrier.knocks_out and (is_hit or self.life < 0):
                paid_at = hit_at if barrier.pays_at_hit else self.pays_at
                return Seasoned(None, [] if paid_at is None else [Flow(paid_at, barrier.rebate)])
            barrier = None if is_hit else barrier.from_today(self.life)
        left = self.with_past_fixings(closes, underlying)
        if self.life < 0:
            return Seasoned(
                None, [Flow(self.pays_at, left.fixed_amount(lambda: float(underlying.at(closes.on(self.life)))))]
            )
        return Seasoned(left.model_copy(update={"barrier": barrier, "start": None}))

    def contract(self, model: Model) -> Contract:
        """A barrier whose outcome is known is left out. What remains then is the plain option, or else the rebate."""
        barrier = self.barrier
        if barrier is None:
            return _OnePayment(self)
        hit = barrier.outcome(model, self.underlying(model), self.life)
        if hit is None:
            return _OnePayment(self, barrier)
        survives = not hit if barrier.knocks_out else hit
        if survives:
            return _OnePayment(self)
        if barrier.pays_at_hit:
            still_owed = 0.0 if barrier.hit else barrier.rebate  # After a hit in the past, it has been paid.
            return _OnePayment(self, settled=_Settled(today=still_owed))
        return _OnePayment(self, settled=_Settled(at_expiry=barrier.rebate))

    def price_levels(self, model: Model, underlying: Underlying) -> list[PriceLevel]:
        has_scale = min(self.weights or [1.0]) > 0  # A spread is small beside its legs, and has no scale of its own.
        found = []
        for field, values in self.levels().items():
            if values and has_scale:
                found.append(PriceLevel(field, statistics.median(values), underlying.today))
        for field, level, _ in self.barrier.sides if self.barrier else []:
            if isinstance(level, list):
                found += [PriceLevel(f"barrier {field}", *pair) for pair in zip(level, model.market.spots, strict=True)]
            elif has_scale:
                found.append(PriceLevel(f"barrier {field}", level, underlying.today))
        return found

    def weights_look_like_per_cents(self, model: Model, scale: float) -> bool:
        if model.market.asset_count == 1 or self.basket != "weighted":
            return False
        underlying = self.underlying(model)
        strike = self.levels().get("strike", [0.0])[0]
        add_up_to_hundred = abs(underlying.weights.sum() - 100) < _PER_CENT_ROUNDING
        return bool(add_up_to_hundred and 0 < strike * scale < underlying.today)

    def underlying(self, model: Model) -> Underlying:
        return Underlying(model, self.basket, self._weights(model.market.asset_count))

    def _weights(self, assets: int) -> Floats:
        default = 1 / assets if self.basket == "weighted" else 1.0
        return np.array(self.weights or [default] * assets)

    def require_positive_weights(self, where: str) -> None:
        """Refuse a weight that is 0 or less. `where` ends the message, as in "under a geometric average"."""
        for index, weight in enumerate(self.weights or []):
            if weight <= 0:
                raise Refusal(f"must be positive {where}", "weights", index)


class _Settled(NamedTuple):
    """What is left to pay where the barrier has ended the option."""

    today: float = 0.0
    at_expiry: float = 0.0


class _OnePayment(Contract):
    """The contract of every such option: the plain option, the option within an open barrier, or just a rebate."""

    def __init__(
        self, option: OnePaymentOption, barrier: Barrier | None = None, settled: _Settled | None = None
    ) -> None:
        """`barrier` is given while its outcome is open, and `settled` once it has ended the option."""
        self._option = option
        self._barrier = barrier
        self._settled = settled
        self.life = option.life
        self.last_payment = option.pays_at
        self.continuous = option.continuous or (barrier is not None and barrier.continuous)
        if len(option.dates()) > _DATES_OF_NO_SCHEDULE:
            self.busiest_field = option.schedule_field
        elif barrier is not None:
            self.busiest_field = ("barrier", "monitoring")

    def dates(self) -> list[float]:
        barrier_dates = self._barrier.future_dates(self.life) if self._barrier else []
        return self._option.dates() + barrier_dates

    def underlying(self, model: Model) -> Underlying:
        return self._option.underlying(model)

    def payoff(self, setting: Setting) -> Payoff:
        option = self._option
        underlying = self.underlying(setting.model)
        plain = option.payoff(Payment(setting, underlying, option.pays_at, option.side))
        if self._settled is not None:
            return Rebate(plain, self._settled.today, self._settled.at_expiry)
        if self._barrier is None:
            return plain
        monitor = Monitor(self._barrier, setting, underlying, self.life)
        return Knock(plain, monitor, halves_exactly=option.bias_order(self._barrier) is None)

    def events(self) -> Events | None:
        barrier = self._barrier
        if self._settled is not None:
            today = Pay(0, EVERYWHERE, self._settled.today)
            at_expiry = Pay(0, EVERYWHERE, self._settled.at_expiry, at=self.last_payment)
            return Events(((0.0, (today,)), (self.life, (at_expiry,))))
        payment = self._option.final_payment(0 if barrier is None else barrier.paying_leg)
        if payment is None:
            return None
        plain = Events(((self.life, (payment,)),))
        return plain if barrier is None else barrier.around(plain, self._option.weights, self.life, self.last_payment)

    def soft(self, model: Model) -> SoftForm | None:
        underlying = self.underlying(model)
        if self.events() is not None or self._barrier is not None or self.continuous or not underlying.weights.any():
            return super().soft(model)
        graph = SoftGraph(model.dynamics.logarithmic)
        moneyness = self._option.moneyness(graph, partial(Reading, graph, underlying))
        if moneyness is None:
            return None
        amount = graph.folded(machine.GREATEST, moneyness, 0.0)
        return SoftForm(graph, graph.times(amount, graph.leaf(DEFLATOR, self.last_payment)))

    def functional(self) -> Functional | None:
        return self._option.functional() if self._barrier is None and self._settled is None else None

    def bias_order(self, model: Model) -> float | None:
        if self._settled is not None:
            return None
        own_order = self._option.bias_order(self._barrier)
        return bias_order(model, self.underlying(model), self._barrier, self._option.continuous, own_order)

    def after_move(self, model: Model) -> Contract:
        if self._barrier is None or not self._is_watched_today:
            return self
        is_hit = (self._barrier.distances(model, self.underlying(model)) <= 0).any()
        return self._option.contract(model) if is_hit else self

    @cached_property
    def _is_watched_today(self) -> bool:
        return self._barrier is not None and self._barrier.watched_today(self.life)

    def kinks(self, model: Model, asset: int) -> list[float]:
        underlying = self.underlying(model)
        gaps = self._barrier.kinks(model, underlying, asset, self.life) if self._barrier else []
        for level, side in self._option.kinks_today():
            gap = underlying.move_to(level, asset)
            if abs(gap) < _ON_KINK * model.market.spots[asset]:
                # Put the kink just beside the spot, away from the side on which the Greek is to be taken.
                gap = math.copysign(TINY, -side * underlying.weights[asset])
            gaps.append(gap)
        return gaps

    def first_trigger(self, model: Model, asset: int) -> Trigger | None:
        if self._barrier is None:
            return None
        return self._barrier.first_trigger(model, self.underlying(model), asset, self.life)
