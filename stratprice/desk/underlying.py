"""All that a market says of one name."""

import datetime
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidatorFunctionWrapHandler, WrapValidator

from stratprice.market.closes import History
from stratprice.market.curves import RateStructure, VolatilityStructure
from stratprice.market.dividends import Dividend
from stratprice.market.forwards import Forwards
from stratprice.market.implied import Implied
from stratprice.market.quanto import Quanto
from stratprice.market.surface import Surface
from stratprice.spec import limits
from stratprice.spec.arrays import is_foreign, plain
from stratprice.spec.business_days import BusinessDays, Calendars, codes_of
from stratprice.spec.calendar import Calendar, Schedules
from stratprice.spec.schema import Correlation, Fraction, Price, Refusal, Share, Spec
from stratprice.spec.times import Date


def _without_gaps(closes: Any) -> Any:
    if not isinstance(closes, Mapping):
        return closes
    if len(closes) > limits.MAX_CLOSES:
        raise Refusal(f"has too many entries; the limit is {limits.MAX_CLOSES}")
    plainly = ((plain(date) if is_foreign(date) else date, close) for date, close in closes.items())
    return {date: close for date, close in plainly if close is not None and close == close}


def _once_each(closes: Any, read: ValidatorFunctionWrapHandler) -> Any:
    by_date = read(closes)
    if len(by_date) < len(closes):
        raise Refusal("has a date twice, in different spellings; keep one")
    return by_date


class Underlying(Spec):
    """A model takes the fields that it needs. They mean what they do in a model."""

    spot: Price
    """Today's price, which is also today's close."""
    volatility: VolatilityStructure | None = None
    implied: Implied | None = None
    """Quotes. They are fitted where the model lacks a parameter."""
    surface: Surface | None = None
    """Local volatilities."""
    dividend_yield: RateStructure | None = None
    """For a currency pair, the rate of the first currency."""
    borrow: RateStructure | None = None
    """The fee for borrowing it, which is added to the yield."""
    dividends: Annotated[list[Dividend], Field(max_length=limits.MAX_DATES)] | None = None
    """Each `time` is an ex-date."""
    forwards: Forwards | None = None
    quanto: Quanto | None = None
    calendar: Calendars | None = None
    """An exchange's code such as XNYS, TARGET, or a list. Its trades' schedules and lags keep those holidays."""
    history: Annotated[dict[Date, Price], WrapValidator(_once_each), BeforeValidator(_without_gaps)] | None = None
    """Its closes, by date. Those from today on are not read."""
    v0: Share | None = None
    kappa: Share | None = None
    theta: Fraction | None = None
    sigma: Share | None = None
    rho: Correlation | None = None
    nu: Share | None = None

    @property
    def business_days(self) -> BusinessDays:
        return BusinessDays(codes_of(self.calendar))

    @cached_property
    def _by_day(self) -> dict[tuple[str, datetime.date | None], tuple["Underlying", Schedules]]:
        return {}

    def in_years(self, name: str, today: datetime.date | None) -> tuple["Underlying", Schedules]:
        """Without its closes, and with what its schedules came to. It is kept, as a book's trades share it."""
        if (name, today) not in self._by_day:
            calendar = Calendar(today, self.business_days)
            found = calendar.in_years(self.model_copy(update={"history": None}), ("market", "underlyings", name))
            self._by_day[name, today] = found, calendar.schedules
        return self._by_day[name, today]

    def history_as(self, name: str) -> History:
        closes: Mapping[datetime.date, float] = self.history or {}
        return History(name, self.spot, closes, self.business_days)

    def __copy__(self) -> Self:
        copy = super().__copy__()
        copy.__dict__.pop("_by_day", None)
        return copy
