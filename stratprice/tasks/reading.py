"""From a request's market, model and option, as they were written, to a trade in years."""

import datetime
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from stratprice.contracts.contract import Flow, Option, Seasoned
from stratprice.contracts.ended import Ended
from stratprice.desk.choice import Choice
from stratprice.desk.composing import Selection
from stratprice.desk.market import Market
from stratprice.dynamics.model import Model
from stratprice.dynamics.sources import Source, sources_in
from stratprice.dynamics.spec import ModelSpec
from stratprice.market.closes import Closes, MissingCloseError
from stratprice.market.curves import TermStructure
from stratprice.risk.trade import Trade
from stratprice.spec.business_days import WEEKDAYS, BusinessDays
from stratprice.spec.calendar import Calendar, Path, Schedules
from stratprice.spec.results import Payment
from stratprice.spec.schema import Refusal, blaming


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
    sources: Callable[[], Iterable[Source]] = tuple
    """The fields of the request that the model is made of."""
    borrows: list[TermStructure] | None = None
    """The part of each asset's yield that is no dividend."""


def setting_of(
    market: Market | None,
    names: str | list[str] | None,
    model: ModelSpec | Choice | None,
    today: datetime.date | None,
    copies: int = 1,
) -> Setting:
    """The arguments are a request's fields. `copies` counts today's market and each scenario's."""
    if isinstance(model, ModelSpec):
        return _of_whole_model(model, [names] if isinstance(names, str) else names, today, copies)
    assert market is not None
    if today and market.valuation_date not in (None, today):
        raise Refusal(f"is not the market's, {market.valuation_date}; drop it", "valuation_date")
    today = today or market.valuation_date
    selection = Selection(market, names, model, today)
    spec = selection.model()
    with selection.blaming_its_source(), blaming("model"):
        checked = spec.checked_model(copies)
    of_the_market = selection.business_days, selection.closes(), selection.source_of, partial(selection.sources, spec)
    return Setting(spec, checked, selection.schedules, today, selection.names, *of_the_market, selection.borrows)


def _of_whole_model(written: ModelSpec, names: list[str] | None, today: datetime.date | None, copies: int) -> Setting:
    calendar = Calendar(today)
    spec = calendar.in_years(written, ("model",))
    if names is not None and len(names) != spec.asset_count:
        detail = f"must have a name for each of the model's {spec.asset_count} assets, and has {len(names)}"
        raise Refusal(detail, "underlyings")
    sources = partial(sources_in, written, spec, Calendar(today), written.model_fields_set)
    with blaming("model"):
        return Setting(spec, spec.checked_model(copies), calendar.schedules, today, names, sources=sources)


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
            option = left or Ended.after(option)
            option.check(model)
            trade = Trade.of(model, option, owed=tuple(flow for flow in flows if flow.time >= 0 and flow.amount))
    except MissingCloseError as missing:
        raise missing.refusal("this trade") from None
    with blaming("model"):
        model.market.check(trade.last_payment)
    if option.funding_spread is not None:
        with blaming("option"):  # All else has just passed.
            trade.model.market.check(trade.last_payment)
    paid = None if setting.closes is None else _paid(list(flows), calendar)
    return Booked(trade, setting.schedules | calendar.schedules, paid)


def _in_years(option: Option, calendar: Calendar) -> Option:
    if not isinstance(option.funding_spread, float | None):  # A curve is today's, whenever the option began.
        spread = Calendar(calendar.today).in_years(option.funding_spread, ("option", "funding_spread"))
        option = option.model_copy(update={"funding_spread": spread})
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
