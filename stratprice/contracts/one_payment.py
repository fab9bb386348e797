"""Options that pay one amount on one underlying, each with or without a barrier."""

import math
import statistics
from abc import ABC, abstractmethod
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.bias import bias_order
from stratprice.contracts.contract import Contract, Option, PriceLevel, Trigger
from stratprice.contracts.payoffs.base import Payoff, Setting
from stratprice.contracts.payoffs.knock import Knock, Rebate
from stratprice.contracts.payoffs.monitor import Monitor
from stratprice.contracts.payoffs.plain import Payment, PlainPayoff
from stratprice.contracts.timeline import SAME_DATE
from stratprice.contracts.underlying import Basket, Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Floats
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
from stratprice.spec.times import Time, years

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
    put_call: PutCall
    maturity: Time
    """Years from today, a date, or a tenor such as "6M"."""
    payment: Time | None = None
    """When it pays, if that is later than maturity."""
    basket: Basket = "weighted"
    """With several assets, the underlying is the sum, the largest or the least of weight x price."""
    weights: Weights | None = None
    """One per asset. Default 1/n for a weighted basket, where they may be negative, and 1 otherwise."""
    barrier: Barrier | None = None

    @property
    def side(self) -> float:
        return 1.0 if self.put_call == "call" else -1.0

    @property
    def life(self) -> float:
        return years(self.maturity)

    @property
    def pays_at(self) -> float:
        return self.life if self.payment is None else years(self.payment)

    @property
    def continuous(self) -> bool:
        """Whether the payoff, its barrier aside, reads the path between dates."""
        return False

    def dates(self) -> list[float]:
        return [self.life]

    def levels(self) -> dict[str, list[float]]:
        """The fields that are values of the underlying, the barrier aside."""
        strike = getattr(self, "strike", None)
        return {"strike": [strike]} if isinstance(strike, float) else {}

    def kinks_today(self) -> list[tuple[float, float]]:
        """Today's values at which the price has a kink, each with the side that a Greek takes if it is on one."""
        return []

    def bias_order(self, barrier: Barrier | None) -> int | None:
        """The power of the step at which the payoff's own bias falls on a Brownian track; None if it has none."""
        return None

    @abstractmethod
    def payoff(self, payment: Payment) -> PlainPayoff: ...

    def contract(self, model: Model) -> Contract:
        barrier, underlying = self.barrier, self.underlying(model)
        if barrier is None:
            return _OnePayment(self)
        hit = barrier.hit or barrier.touched_today(model, underlying, self.life)
        if not hit and barrier.future_dates(self.life) and barrier.reachable(model, underlying):
            return _OnePayment(self, barrier)
        if hit != barrier.knocks_out:
            return _OnePayment(self)
        if barrier.pays_at_hit:
            return _OnePayment(self, settled=_Settled(today=0.0 if barrier.hit else barrier.rebate))
        return _OnePayment(self, settled=_Settled(at_expiry=barrier.rebate))

    def price_levels(self, model: Model) -> list[PriceLevel]:
        underlying, barrier, found = self.underlying(model), self.barrier, []
        if (underlying.weights > 0).all():  # A spread is small beside its legs, and has no scale of its own.
            named = self.levels().items()
            found += [PriceLevel(name, statistics.median(values), underlying.today) for name, values in named if values]
        for field, level, _ in barrier.sides if barrier else []:
            if isinstance(level, list):
                found += [PriceLevel(f"barrier {field}", *pair) for pair in zip(level, model.market.spots, strict=True)]
            elif (underlying.weights > 0).all():
                found.append(PriceLevel(f"barrier {field}", level, underlying.today))
        return found

    def weights_look_like_per_cents(self, model: Model, scale: float) -> bool:
        underlying, strike = self.underlying(model), self.levels().get("strike", [0.0])[0]
        hundred = (
            model.market.asset_count > 1 and self.basket == "weighted" and abs(underlying.weights.sum() - 100) < 0.1
        )
        return bool(hundred and 0 < strike * scale < underlying.today)

    def underlying(self, model: Model) -> Underlying:
        return Underlying(model, self.basket, self._weights(model.market.asset_count))

    def _weights(self, assets: int) -> Floats:
        default = 1 / assets if self.basket == "weighted" else 1.0
        return np.full(assets, default) if self.weights is None else np.array(self.weights)

    def check(self, model: Model) -> None:
        if not 0 <= self.life <= limits.MAX_YEARS:
            detail = f"is {self.life:.6g} years from today; it must be from 0 to {limits.MAX_YEARS:g} years, or a date"
            raise Refusal(detail, "maturity")
        if not self.life * (1 - SAME_DATE) <= self.pays_at <= limits.MAX_YEARS:
            detail = f"is a time from today, and must be from maturity ({self.life:.6g}) to {limits.MAX_YEARS:g} years"
            raise Refusal(detail, "payment")
        require_one_each(self.weights, model.market.asset_count, "weights")
        if self.basket != "weighted":
            self.require_positive_weights(f"in a {self.basket} basket")
        if self.barrier is not None:
            self.barrier.check(self.life, model.market.asset_count)

    def require_positive_weights(self, where: str) -> None:
        for index, weight in enumerate(self.weights or []):
            if weight <= 0:
                raise Refusal(f"must be positive {where}", "weights", index)


class _Settled(NamedTuple):
    """What is left to pay where the barrier has ended the option."""

    today: float = 0.0
    at_expiry: float = 0.0


class _OnePayment(Contract):
    def __init__(
        self, option: OnePaymentOption, barrier: Barrier | None = None, settled: _Settled | None = None
    ) -> None:
        """`barrier` is the option's, while its outcome is open."""
        self._option, self._barrier, self._settled, self.life = option, barrier, settled, option.life
        self.last_payment = option.pays_at
        self.continuous = option.continuous or (barrier is not None and barrier.continuous)
        self._watched_from_today = barrier is not None and barrier.continuous and barrier.watched_today(self.life)
        self.busiest_field = ("fixings",) if len(option.dates()) > 2 else ("barrier", "monitoring")

    def dates(self) -> list[float]:
        return self._option.dates() + (self._barrier.future_dates(self.life) if self._barrier else [])

    def underlying(self, model: Model) -> Underlying:
        return self._option.underlying(model)

    def payoff(self, setting: Setting) -> Payoff:
        option, barrier, underlying = self._option, self._barrier, self.underlying(setting.model)
        plain = option.payoff(Payment(setting, underlying, option.pays_at, option.side))
        if self._settled is not None:
            return Rebate(plain, *self._settled)
        if barrier is None:
            return plain
        monitor = Monitor(barrier, setting, underlying, self.life)
        return Knock(plain, monitor, halves_exactly=option.bias_order(barrier) is None)

    def bias_order(self, model: Model) -> float | None:
        if self._settled is not None:
            return None
        option, barrier = self._option, self._barrier
        return bias_order(model, self.underlying(model), barrier, option.continuous, option.bias_order(barrier))

    def after_move(self, model: Model) -> Contract:
        return self if self._barrier is None else self._option.contract(model)

    def kinks(self, model: Model, asset: int) -> list[float]:
        underlying, barrier = self.underlying(model), self._barrier
        gaps = barrier.gaps(model, underlying, asset) if barrier is not None and self._watched_from_today else []
        for level, side in self._option.kinks_today():
            gap = underlying.move_to(level, asset)
            on_it = abs(gap) < 1e-12 * model.market.spots[asset]
            gaps.append(math.copysign(1e-300, -side * underlying.weights[asset]) if on_it else gap)
        return gaps

    def first_trigger(self, model: Model, asset: int) -> Trigger | None:
        if (barrier := self._barrier) is None or self._watched_from_today:
            return None
        return Trigger(
            min(barrier.future_dates(self.life)), min(barrier.gaps(model, self.underlying(model), asset), key=abs)
        )
