"""A book's market by name. Each part is read when a trade first needs it, and its faults refuse only such trades."""

import datetime
from functools import cached_property
from itertools import combinations
from typing import Any

from stratprice.books.data import Json, by_word, checked, pointer_to
from stratprice.books.terms import Terms
from stratprice.desk.correlations import Pair, by_pair, paths_by_pair
from stratprice.desk.market import Checked, Market
from stratprice.desk.underlying import Underlying
from stratprice.market.closes import History
from stratprice.spec.calendar import Path
from stratprice.spec.errors import RequestError
from stratprice.spec.paths import pointer_of
from stratprice.spec.schema import Refusal, as_word

_CORRELATIONS = "/market/correlations"
_ANY_UNDERLYING = {"underlyings": {"any": {"spot": 1}}}  # So that the other parts of a market can be read alone.


class SharedMarket:
    def __init__(self, given: Json) -> None:
        self._common = {
            name: part for name, part in given.items() if as_word(name) not in ("underlyings", "correlations")
        }
        self._given = {name.strip(): own for name, own in by_word(given)["underlyings"].items()}
        self._correlations = by_word(given).get("correlations")
        self._read: dict[str, Underlying | RequestError] = {}

    def for_names(self, names: list[str]) -> Checked:
        """The market of these alone. Raises RequestError."""
        underlyings = {name: self._underlying(name) for name in names}
        correlations = self._correlations_of(names) if len(names) > 1 else None
        return Checked(self._frame.model_copy(update={"underlyings": underlyings, "correlations": correlations}))

    def correlation_pointers(self, names: list[str]) -> dict[str, str]:
        """From the pointer to each pair's number in `for_names`, to that in the market as it was given."""
        each = enumerate(combinations(names, 2) if self._paths else ())
        return {f"{_CORRELATIONS}/{k}/2": _CORRELATIONS + pointer_of(self._paths[frozenset(pair)]) for k, pair in each}

    @cached_property
    def _paths(self) -> dict[Pair, Path]:
        """There are none where `for_names` leaves each number in its place."""
        given = None if self._pairs is None else self._with(correlations=self._correlations).correlations
        return {} if given is None or isinstance(given, float) else paths_by_pair(given)

    def history_of(self, name: str) -> History:
        """Raises RequestError."""
        return self._underlying(name).history_as(name)

    @property
    def today(self) -> datetime.date | None:
        return self._frame.valuation_date

    def _with(self, **parts: Any) -> Market:
        return checked(Market, self._common | _ANY_UNDERLYING | parts, "/market")

    @cached_property
    def _frame(self) -> Market:
        return self._with()

    def _underlying(self, name: str) -> Underlying:
        if name not in self._read:
            try:
                self._read[name] = checked(Underlying, self._given[name], pointer_to("market", "underlyings", name))
            except RequestError as refusal:
                self._read[name] = refusal
        if isinstance(found := self._read[name], RequestError):
            raise RequestError(found.errors)
        return found

    @cached_property
    def _pairs(self) -> float | dict[Pair, float] | None:
        """None if any of them has a fault."""
        try:
            given = self._with(correlations=self._correlations).correlations
            return given if isinstance(given, float) else by_pair(given or [])
        except (RequestError, Refusal):
            return None

    def _correlations_of(self, names: list[str]) -> Any:
        if (known := self._pairs) is None:
            return self._with(correlations=_among(self._correlations, names)).correlations
        if isinstance(known, float):
            return known
        return [(*pair, known[frozenset(pair)]) for pair in combinations(names, 2) if frozenset(pair) in known]


def shared_market(terms: Terms, name: str) -> SharedMarket:
    if name not in terms.memo:
        terms.memo[name] = SharedMarket(terms.markets[name])
    market: SharedMarket = terms.memo[name]
    return market


def _among(correlations: Any, names: list[str]) -> Any:
    """With each entry that is of other names made harmless. The rest keep their places, for a refusal to point at."""

    def are_needed(some: Any) -> bool:
        return all(str(name).strip() in names for name in some)

    if isinstance(correlations, list):
        harmless = [names[0], names[0], 1.0]
        return [pair if not isinstance(pair, list) or are_needed(pair[:2]) else harmless for pair in correlations]
    matrix = by_word(correlations) if isinstance(correlations, dict) else {}
    labels, rows = matrix.get("names"), matrix.get("values")
    if not (isinstance(labels, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        return correlations
    needed = {place for place, name in enumerate(labels) if are_needed([name])}
    values = [[own if {i, j} <= needed else None for j, own in enumerate(row)] for i, row in enumerate(rows)]
    return matrix | {"values": values}
