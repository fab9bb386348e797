"""A book's scenarios: those that its trades inherit are read once, and any may name one of its markets."""

import datetime
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

from pydantic import RootModel

from stratprice.books.data import checked, field_of, markets_named_by, pointer_to, refusal
from stratprice.books.entries import Entry
from stratprice.books.markets import SharedMarket, shared_market
from stratprice.books.origins import at_its_source
from stratprice.books.terms import Terms
from stratprice.kernels.compiler import Floats
from stratprice.market.closes import History
from stratprice.risk.historical import Historical, returns_on, scenarios_of
from stratprice.risk.scenario import Scenario
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.schema import Refusal, shown
from stratprice.tasks.scenarios import AnyScenarios, CheckedScenarios

_INHERITED = "scenarios", None  # In a book's memo, beside the names of its markets.


class _Field(RootModel[AnyScenarios]):
    model_config = {"defer_build": True}


class AsWritten(list[Scenario]):
    """One trade's scenarios, which its outcome gives as the book did."""

    written: Any


class BookScenarios:
    def __init__(self, given: object, terms: Terms, days: Iterable[str] = ()) -> None:
        """`days` are those of historical ones. Raises RequestError."""
        self._field = checked(_Field, given, "/scenarios")
        self._named = dict(markets_named_by(given))
        self._terms = terms
        self._days = list(map(datetime.date.fromisoformat, days))
        self._returns: dict[tuple[str, str], Floats] = {}

    @cached_property
    def _written(self) -> Any:
        return self._field.model_dump(mode="json", exclude_none=True)

    def of(self, entry: Entry) -> CheckedScenarios | Historical:
        """Raises RequestError."""
        given = self._field.root
        if isinstance(given, Historical) and not (entry.is_by_name and self._days):
            return given
        scenarios = AsWritten(self._historical(entry) if isinstance(given, Historical) else given)
        scenarios.written = self._written
        for index, name in self._named.items():
            scenarios[index] = scenarios[index].model_copy(update={"market": self._market(index, name, entry)})
        return CheckedScenarios(scenarios)

    def _historical(self, entry: Entry) -> list[Scenario]:
        assert entry.market is not None
        market = shared_market(self._terms, entry.market)
        places = [(entry.market, name) for name in entry.underlyings or []]
        for place in set(places) - self._returns.keys():
            self._returns[place] = returns_on(self._days, market.history_of(place[1]), market.today)
        return scenarios_of(self._days, [self._returns[place] for place in places])

    def _market(self, index: int, name: str, entry: Entry) -> Any:
        place = pointer_to("scenarios", str(index))
        if detail := self._terms.fault_of_scenarios_market(name):
            raise refusal(f"{place}/market", detail)
        known = self._terms.names[name]
        names = entry.underlyings or list(known)
        if missing := [own for own in names if own not in known]:
            raise refusal(f"{place}/market/underlyings", f"has no {shown(missing[0])}, which this trade is on; add it")
        try:
            return shared_market(self._terms, name).for_names(names).market
        except RequestError as fault:
            raise RequestError([FieldError(place + own.pointer, own.detail) for own in fault.errors]) from None


def scenarios_for(terms: Terms, entry: Entry) -> object:
    """What the trade's request is to have as its `scenarios`. Raises RequestError."""
    if (own := field_of(entry.fields, "scenarios")) is not None:
        return BookScenarios(own, terms).of(entry) if any(markets_named_by(own)) else own
    if _INHERITED not in terms.memo:
        terms.memo[_INHERITED] = BookScenarios(terms.defaults["scenarios"], terms, terms.days)
    return terms.memo[_INHERITED].of(entry)


def with_days(terms: Terms, entries: list[Entry]) -> Terms:
    """With the days of its historical scenarios, which are the same for all its trades. Raises RequestError."""
    wanted = checked(Historical, terms.defaults["scenarios"], "/defaults/scenarios")
    heirs = (own for own in entries if own.is_by_name and not own.errors and field_of(own.fields, "scenarios") is None)
    places = dict.fromkeys((entry.market or "", name) for entry in heirs for name in entry.underlyings or [])
    found = [(market, *read) for market, name in places if (read := _history_of(shared_market(terms, market), name))]
    if not found:
        return terms
    days = wanted.days((history, today) for _, history, today in found)
    for market, history, today in found:
        try:
            wanted.check(days, history, today)
            returns_on(days, history, today)
        except Refusal as fault:
            within = pointer_to(*map(str, fault.path[1:]))
            error = FieldError(pointer_to("markets", market) + within, str(fault))
            raise RequestError(
                [at_its_source(terms.origins[market], within, error) if market in terms.origins else error]
            ) from None
    dated = replace(terms, days=list(map(str, days)))
    dated.memo.update({market: terms.memo[market] for market, _ in places})  # Long histories are slow to read.
    return dated


def _history_of(market: SharedMarket, name: str) -> tuple[History, datetime.date | None] | None:
    """None where the underlying has a fault, which refuses only its own trades."""
    try:
        return market.history_of(name), market.today
    except RequestError:
        return None
