"""Calls and puts that may be exercised before maturity."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Literal

import numpy as np

from stratprice.contracts.contract import Contract, Option, PriceLevel
from stratprice.contracts.european import European
from stratprice.contracts.exercise.contract import Exercisable
from stratprice.contracts.one_payment import PutCall, Weights
from stratprice.contracts.schedules import Fixings, check_schedule, dates_of
from stratprice.contracts.underlying import Basket
from stratprice.dynamics.model import Model
from stratprice.market.dividends import INSTANT, SAME_TIME
from stratprice.spec import limits
from stratprice.spec.schema import Amount, Refusal
from stratprice.spec.times import Time

_FIRST_INTERVALS = 32  # Of an American. With fewer, its shortfall does not yet fall as their length.
_MOST_STRETCH = 9.0  # The last interval is then 8,000 times as long as the first.


class EarlyOption(Option, ABC):
    has_bounds: ClassVar[bool] = True

    put_call: PutCall
    strike: Amount
    maturity: Time
    """Years from today, a date, or a tenor such as "6M"."""
    basket: Basket = "weighted"
    """With several assets, the underlying is the sum, the largest or the least of weight x price."""
    weights: Weights | None = None
    """One per asset. Default 1/n for a weighted basket, where they may be negative, and 1 otherwise."""

    @property
    def european(self) -> European:
        """The same terms, held to maturity."""
        shared = {name: getattr(self, name) for name in ("put_call", "strike", "maturity", "basket", "weights")}
        return European.model_construct(**shared)

    @abstractmethod
    def _exercisable(self, model: Model) -> Exercisable:
        """The right to exercise on this option's dates, with no rule as yet."""

    def contract(self, model: Model) -> Contract:
        """An option that has no exercise date before maturity is a European."""
        contract = self._exercisable(model)
        return contract if contract.allowed[:-1].any() else self.european.contract(model)

    def _at_any_time(self, model: Model) -> Exercisable:
        """A grid of dates, and each side of each dividend, stand in for exercise at any time."""
        life = self.european.life
        drops = [time for time in model.market.drop_times if time <= life + SAME_TIME]
        just_before = [time - INSTANT for time in drops]
        around_drops = np.clip(drops + just_before, 0.0, life).tolist()
        intervals = max(model.time_steps or 0, _FIRST_INTERVALS)
        return Exercisable(self.european, around_drops, intervals, self._stretch(model))

    def _stretch(self, model: Model) -> float:
        """A drift μ away from the money leaves a time of about σ² / μ² in which to exercise, so dates crowd there."""
        if not model.dynamics.logarithmic:
            return 0.0
        european = self.european
        holdings = european.underlying(model).holdings
        with np.errstate(all="ignore"):  # Its rates are yet to be checked against this life.
            log_growth = model.market.log_growth(np.array([european.life]))[0]
            drift = -european.side * holdings @ log_growth
            deviation = np.abs(holdings) @ model.deviations(european.life)
            ratio = float(max(drift, 0.0) / deviation)
        return min(math.log1p(ratio * ratio), _MOST_STRETCH) if 1 < ratio < math.inf else 0.0

    def check(self, model: Model) -> None:
        self.european.check(model)
        dates = len(self._exercisable(model).times) - 1
        if dates * model.market.asset_count > limits.MAX_EXERCISE_SIZE:
            detail = (
                f"has {dates} dates; dates x assets must be at most {limits.MAX_EXERCISE_SIZE}. Use fewer of either"
            )
            raise Refusal(detail, *(["exercise"] if self.type == "bermudan" else []))

    def price_levels(self, model: Model) -> list[PriceLevel]:
        return self.european.price_levels(model)

    def weights_look_like_per_cents(self, model: Model, scale: float) -> bool:
        return self.european.weights_look_like_per_cents(model, scale)


class Bermudan(EarlyOption):
    """A call or a put that its holder may exercise on any one of some dates. It pays at once."""

    type: Literal["bermudan"] = "bermudan"
    exercise: Fixings
    """A count of even dates, a list of times, or a schedule. Maturity is always among them."""

    def check(self, model: Model) -> None:
        self.european.check(model)
        check_schedule(self.exercise, self.european.life, "drop it", "exercise")
        super().check(model)

    def _exercisable(self, model: Model) -> Exercisable:
        if self.exercise == "continuous":
            return self._at_any_time(model)
        return Exercisable(self.european, dates_of(self.exercise, self.european.life))


class American(EarlyOption):
    """A call or a put that its holder may exercise at any time, today and just before a dividend included."""

    type: Literal["american"] = "american"

    def _exercisable(self, model: Model) -> Exercisable:
        return self._at_any_time(model)
