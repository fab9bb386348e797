"""Calls and puts that may be exercised before maturity."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Literal, Self

import numpy as np

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.contract import Contract, Option, PriceLevel, Seasoned
from stratprice.contracts.european import European
from stratprice.contracts.exercise.contract import Exercisable
from stratprice.contracts.one_payment import PutCall, Weights
from stratprice.contracts.schedules import Fixings, check_schedule, dates_of, later_schedule, parted
from stratprice.contracts.timeline import SAME_DATE
from stratprice.contracts.underlying import Basket, Underlying
from stratprice.dynamics.model import Model
from stratprice.market.closes import Closes
from stratprice.market.dividends import INSTANT, SAME_TIME
from stratprice.spec import limits
from stratprice.spec.schema import Amount, Refusal
from stratprice.spec.times import Time, counted_from, years

_FIRST_INTERVALS = 32  # Of an American. With fewer, its shortfall does not yet fall as their length.
_EVE = 100 * SAME_DATE  # Of the life, before a look at the barrier. What the price moves in that time is lost.
_MOST_STRETCH = 9.0  # The last interval is then 8,000 times as long as the first.


class EarlyOption(Option, ABC):
    put_call: PutCall
    strike: Amount
    maturity: Time
    """Years from today, a date, or a tenor such as "6M"."""
    basket: Basket = "weighted"
    """With several assets, the underlying is the sum, the largest or the least of weight x price."""
    weights: Weights | None = None
    """One per asset. Default 1/n for a weighted basket, where they may be negative, and 1 otherwise."""
    barrier: Barrier | None = None
    """A knock-out ends the right to exercise, and a knock-in begins it. On a date it is looked at first."""

    @property
    def has_bounds(self) -> bool:
        return True

    @property
    def is_vanilla(self) -> bool:
        return self.barrier is None

    @property
    def monotone_terms(self) -> tuple[str, ...]:
        return ("strike",)

    @property
    def _european(self) -> European:
        """The same terms held to maturity, and without the barrier."""
        shared = {
            name: getattr(self, name) for name in ("put_call", "strike", "maturity", "basket", "weights", "start")
        }
        return European.model_construct(**shared)

    @property
    def _to_maturity(self) -> European:
        return self._european if self.barrier is None else self._european.model_copy(update={"barrier": self.barrier})

    @abstractmethod
    def _exercisable(self, model: Model, barrier: Barrier | None) -> Exercisable:
        """The right to exercise on this option's dates, within this open barrier, with no rule as yet."""

    def deferred(self) -> Self:
        return self.model_copy(update={"barrier": self._to_maturity.deferred().barrier})

    def later(self, time: float, model: Model) -> Self:
        held = self._to_maturity.later(time, model)
        return self.model_copy(update={"start": held.start, "maturity": held.maturity, "barrier": held.barrier})

    def seasoned(self, model: Model, closes: Closes) -> Seasoned:
        """It is taken not to have been exercised, since no close can show that."""
        held, flows = self._to_maturity.seasoned(model, closes)
        if not isinstance(held, European):
            return Seasoned(None, flows)
        return Seasoned(self.model_copy(update={"barrier": held.barrier}))

    def contract(self, model: Model) -> Contract:
        """An option that has no exercise date before maturity is a European, and so is one that is knocked out."""
        european = self._european
        barrier = self.barrier
        hit = None if barrier is None else barrier.outcome(model, european.underlying(model), european.life)
        if barrier is not None and hit == barrier.knocks_out:
            return self._to_maturity.contract(model)
        contract = self._exercisable(model, barrier if hit is None else None)
        first = contract.earliest if contract.intervals else min(contract.given, default=math.inf)
        if first >= european.life * (1 - SAME_DATE):
            return self._to_maturity.contract(model)
        is_from_today = contract.intervals and not contract.earliest
        return replace(contract, stretch=self._stretch(model)) if is_from_today else contract

    def _at_any_time(self, model: Model, barrier: Barrier | None, earliest: float) -> Exercisable:
        """Dates stand in for exercise at any time. They include each side of a dividend, and a knock-out's eve."""
        life = self._european.life
        earliest = min(earliest, life) if earliest > SAME_DATE * life else 0.0
        drops = [time for time in model.market.drop_times if time <= life + SAME_TIME]
        looks = barrier.future_dates(life) if barrier is not None and barrier.knocks_out else []
        if barrier is not None and barrier.continuous:
            looks = looks[:-1]  # The start of a window, if that is still to come.
        just_before = [time - INSTANT for time in drops] + [time - _EVE * life for time in looks]
        given = [min(max(time, 0.0), life) for time in drops + just_before if max(time, 0.0) >= earliest]
        intervals = max(model.time_steps or 0, _FIRST_INTERVALS)
        return Exercisable(self._european, given, intervals=intervals, earliest=earliest, barrier=barrier)

    def _stretch(self, model: Model) -> float:
        """A drift μ away from the money leaves a time of about σ² / μ² in which to exercise, so dates crowd there."""
        if not model.dynamics.logarithmic:
            return 0.0
        european = self._european
        holdings = european.underlying(model).holdings
        with np.errstate(all="ignore"):  # Its rates are yet to be checked against this life.
            log_growth = model.market.log_growth(np.array([european.life]))[0]
            drift = -european.side * holdings @ log_growth
            deviation = np.abs(holdings) @ model.deviations(european.life)
            ratio = float(max(drift, 0.0) / deviation)
        return min(math.log1p(ratio * ratio), _MOST_STRETCH) if 1 < ratio < math.inf else 0.0

    def check(self, model: Model) -> None:
        self._to_maturity.check(model)
        if self.barrier is not None and self.barrier.rebate < 0:
            raise Refusal("must not be negative, or the holder would exercise to escape it", "barrier", "rebate")
        contract = self._exercisable(model, self.barrier)
        dates = len(set(contract.given)) + contract.intervals
        if dates * model.market.asset_count > limits.MAX_EXERCISE_SIZE:
            detail = (
                f"has {dates} dates; dates x assets must be at most {limits.MAX_EXERCISE_SIZE}. Use fewer of either"
            )
            raise Refusal(detail, *(["exercise"] if self.type == "bermudan" else []))

    def price_levels(self, model: Model, underlying: Underlying) -> list[PriceLevel]:
        return self._to_maturity.price_levels(model, underlying)

    def weights_look_like_per_cents(self, model: Model, scale: float) -> bool:
        return self._european.weights_look_like_per_cents(model, scale)


class Bermudan(EarlyOption):
    """A call or a put that its holder may exercise on any one of some dates. It pays at once."""

    type: Literal["bermudan"] = "bermudan"
    exercise: Fixings
    """A count of even dates, a list of times, or a schedule. Maturity is always among them."""

    def later(self, time: float, model: Model) -> Self:
        exercise = later_schedule(self.exercise, self._european.life, time)
        return super().later(time, model).model_copy(update={"exercise": exercise})

    def seasoned(self, model: Model, closes: Closes) -> Seasoned:
        left, flows = super().seasoned(model, closes)
        ahead = {} if left is None else {"exercise": parted(self.exercise, self._european.life, "exercise")[1]}
        return Seasoned(left and left.model_copy(update=ahead), flows)

    def check(self, model: Model) -> None:
        self._european.check(model)
        check_schedule(self.exercise, self._european.life, "drop it", "exercise")
        super().check(model)

    def _exercisable(self, model: Model, barrier: Barrier | None) -> Exercisable:
        if self.exercise == "continuous":
            return self._at_any_time(model, barrier, self.first_day)
        return Exercisable(self._european, dates_of(self.exercise, self._european.life), barrier=barrier)


class American(EarlyOption):
    """A call or a put that its holder may exercise at any time, today and just before a dividend included."""

    type: Literal["american"] = "american"
    earliest: Time | None = None
    """The first time at which it may be exercised. Default: its start, or today."""

    def later(self, time: float, model: Model) -> Self:
        return super().later(time, model).model_copy(update={"earliest": counted_from(self.earliest or 0.0, time)})

    def check(self, model: Model) -> None:
        self._european.check(model)
        if self.earliest is not None and years(self.earliest) > self._european.life * (1 + SAME_DATE):
            raise Refusal("is after maturity; move it, or drop it for exercise from today", "earliest")
        super().check(model)

    def _exercisable(self, model: Model, barrier: Barrier | None) -> Exercisable:
        return self._at_any_time(model, barrier, max(years(self.earliest or 0.0), self.first_day))
