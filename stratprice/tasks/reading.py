"""From a request's market, model and option, as they were written, to a trade in years."""

import datetime
from collections.abc import Callable
from typing import NamedTuple

from stratprice.contracts.contract import Flow, Option, Seasoned
from stratprice.contracts.ended import Ended
from stratprice.desk.composing import Selection
from stratprice.dynamics.model import Model
from stratprice.dynamics.spec import ModelSpec
from stratprice.market.closes import Closes, MissingCloseError
from stratprice.risk.trade import Trade
from stratprice.spec.business_days import WEEKDAYS, BusinessDays
from stratprice.spec.calendar import Calendar, Path
from stratprice.spec.results import Payment
from stratprice.spec.schema import Refusal, blaming, shown

Schedules = dict[str, list[str] | list[float]]


class Setting(NamedTuple):
    """What a trade is priced in."""

    spec: ModelSpec
    """In years."""
    model: Model
    """With what lies past maturity. Where there are quotes, a stand-in takes the fit's place."""
    schedules: Schedules
    today: datetime.date | None
    names: list[str] | None
    business_days: BusinessDays = WEEKDAYS
    closes: Closes | None = None
    source_of: Callable[[Path], Path] = tuple
    """Where in the request a field of the model stands."""

    @staticmethod
    def of_model(spec: ModelSpec, names: str | list[str] | None, today: datetime.date | None, copies: int) -> "Setting":
        calendar = Calendar(today)
        spec = calendar.in_years(spec, ("model",))
        listed = [names] if isinstance(names, str) else names
        if listed is not None and len(listed) != spec.asset_count:
            detail = f"must have a name for each of the model's {spec.asset_count} assets, and has {len(listed)}"
            raise Refusal(detail, "underlyings")
        with blaming("model"):
            return Setting(spec, spec.checked_model(copies), calendar.schedules, today, listed)

    @staticmethod
    def of_market(selection: Selection, today: datetime.date | None, copies: int) -> "Setting":
        spec = selection.model()
        with selection.blaming_its_source(), blaming("model"):
            model = spec.checked_model(copies)
        of_the_market = selection.business_days, selection.closes(), selection.source_of
        return Setting(spec, model, selection.schedules, today, selection.names, *of_the_market)


class Booked(NamedTuple):
    trade: Trade
    schedules: Schedules
    paid: list[Payment] | None
    """None where there are no closes to tell it from."""


def booked(signed: Option, setting: Setting) -> Booked:
    model = setting.model
    calendar = Calendar(setting.today, setting.business_days, keeps_past=setting.closes is not None)
    option = _in_years(signed, calendar)
    try:
        with blaming("option"):
            option = option.deferred() if option.first_day > 0 else option
            left, flows = Seasoned(option) if setting.closes is None else option.seasoned(model, setting.closes)
            option = left or Ended()
            option.check(model)
            trade = Trade.of(model, option, owed=tuple(flow for flow in flows if flow.time >= 0 and flow.amount))
    except MissingCloseError as missing:
        remedy = "add it, or name the market's `calendar` if that was a holiday"
        detail = f"has no close of {shown(missing.name)} on {missing.date}, which this trade reads; {remedy}"
        raise Refusal(detail, "market", "underlyings", missing.name, "history") from None
    with blaming("model"):
        model.market.check(trade.last_payment)
    paid = None if setting.closes is None else _paid(list(flows), calendar)
    return Booked(trade, setting.schedules | calendar.schedules, paid)


def _in_years(option: Option, calendar: Calendar) -> Option:
    if option.start is not None:
        option = option.model_copy(update={"start": calendar.start_on(option.start, ("option", "start"))})
    in_years: Option = calendar.in_years(option, ("option",))
    return in_years


def _paid(flows: list[Flow], calendar: Calendar) -> list[Payment]:
    """The sum on each date before today, in order."""
    by_date: dict[datetime.date, float] = {}
    for time, amount in sorted(flows):
        if time < 0 and amount:
            date = calendar.date_of(time)
            by_date[date] = by_date.get(date, 0.0) + amount
    return [Payment(date=date, amount=amount) for date, amount in by_date.items()]
