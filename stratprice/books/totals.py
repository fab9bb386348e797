"""A book's totals: in all, and by currency."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping

from pydantic import Field

from stratprice.books.book import Book
from stratprice.books.data import Json
from stratprice.books.entries import Entry
from stratprice.books.outcomes import Outcome
from stratprice.books.risk_sums import RiskSums, TotalRisk
from stratprice.books.sums import ChangeSum, GreeksByName, GreekSums, Holding, Sum
from stratprice.books.value_at_risk import ValueAtRisk, value_at_risk
from stratprice.spec.results import Caution, NotAskedFor, Record, Shifted

_MOST_NAMED = 10  # In a warning.


class Subtotal(Record):
    """The totals of the trades in one currency, given in that currency."""

    price: float
    standard_error: float | None
    step_bias: float | None
    scenarios: list[Shifted]
    value_at_risk: ValueAtRisk | NotAskedFor = None
    underlyings: GreeksByName
    risk: list[TotalRisk] | NotAskedFor = None
    fx: float | None = Field(description="The book's rate for it, if any.")


class Totals(Record):
    """The sums of the trades that have succeeded, each times its quantity, its multiplier and any rate in `fx`."""

    headline = ("price", "standard_error", "scenarios", "value_at_risk", "underlyings", "complete", "warnings")

    price: float | NotAskedFor = Field(
        description="Null if the book ended with no trade priced, or has several currencies and one has no rate."
    )
    standard_error: float | None = Field(description="Null if the price is, or a trade's error.")
    step_bias: float | None = Field(description="What the trades' time steps may leave, if all lean the same way.")
    scenarios: list[Shifted] = Field(description="By name.")
    value_at_risk: ValueAtRisk | NotAskedFor = Field(default=None, description="Where the book asks for it.")
    underlyings: GreeksByName = Field(description="The Greeks by asset. Every priced trade is in it.")
    greeks: GreeksByName = Field(description="By each of the book's markets that is a whole model.")
    risk: list[TotalRisk] | NotAskedFor = Field(default=None, description="By factor, where any trade asks for it.")
    currencies: dict[str, Subtotal]
    complete: bool = Field(description="False while any trade is missing, or there is no one price.")
    warnings: list[Caution]


class _Sums:
    """The running sums of some trades, in one currency."""

    def __init__(self) -> None:
        self.price = Sum()
        self.step_bias = Sum()
        self.scenarios: defaultdict[str, ChangeSum] = defaultdict(ChangeSum)
        self.underlyings = GreekSums()
        self.markets = GreekSums()
        self.risk = RiskSums()

    def add(self, index: int, entry: Entry, outcome: Outcome, rate: float) -> None:
        result: Json = outcome.get("result") or {}
        is_bounded = result.get("engine", "simulation") != "simulation" or "lower_bound" in (
            result.get("statistics") or {}
        )
        holding = Holding(index, entry.weight * rate, entry.shared_seed, is_bounded)
        self.price.add(holding, result["price"], result["standard_error"])
        if result["step_bias"] is not None:
            self.step_bias.add(holding, math.copysign(result["step_bias"], holding.weight), 0.0)
        for order, each in enumerate(result.get("scenarios") or []):
            self.scenarios[each["name"]].add(holding, each, order)
        greeks = result["greeks"] or {}
        if entry.market is not None and not entry.is_by_name:
            self.markets.add_to_market(holding, entry.market, greeks)
        if entry.market is not None and entry.underlyings is None:
            names = []
            self.underlyings.add_to_market(holding, entry.market, greeks)
        else:
            names = entry.underlyings or _names_in(outcome)
            self.underlyings.add_to_assets(holding, names, greeks)
        if result.get("risk") is not None:
            # What a fit's derivatives leave is much the same for every trade on it.
            of_risk = holding._replace(is_bounded=is_bounded or bool(result.get("calibration")))
            self.risk.add(of_risk, entry, names, outcome.get("request") or {}, result["risk"])

    def figures(self, level: float | None) -> Json:
        """The figures that the totals and a subtotal both have. `level` is that of the value at risk."""
        price = self.price.value
        in_order = sorted(self.scenarios.items(), key=lambda item: item[1].change.first_place)
        scenarios = [each.shifted(name, price) for name, each in in_order]
        return {
            "price": price,
            "standard_error": self.price.error,
            "step_bias": self.step_bias.value if self.step_bias.trades else None,
            "scenarios": scenarios,
            "value_at_risk": value_at_risk(level, scenarios),
            "underlyings": self.underlyings.greeks(),
            "risk": self.risk.risk(),
        }

    def by_market(self) -> GreeksByName:
        return {market: greeks for market, greeks in self.markets.greeks().items() if greeks}

    def partial(self) -> list[str]:
        trades = self.price.trades
        scenarios = {f"scenario {name}" for name, each in self.scenarios.items() if each.change.trades < trades}
        return sorted(scenarios | self.underlyings.partial() | self.markets.partial() | self.risk.partial(trades))


def _names_in(outcome: Outcome) -> list[str]:
    """Of a trade that gives none: its own market's only underlying, or else its spots."""
    request = outcome.get("request") or {}
    if "market" in request:
        return list(request["market"]["underlyings"])
    spot = request["model"]["spot"]
    return [f"spot {each:.15g}" for each in (spot if isinstance(spot, list) else [spot])]


class Tally:
    def __init__(self) -> None:
        self._all = _Sums()
        self._by_currency: defaultdict[str, _Sums] = defaultdict(_Sums)
        self._rates: dict[str, float | None] = {}
        self._warned = 0

    def add(self, index: int, entry: Entry, outcome: Outcome) -> None:
        if outcome["status"] != "succeeded":
            return
        self._warned += bool((outcome.get("result") or {})["warnings"])
        self._all.add(index, entry, outcome, entry.fx or 1.0)
        if entry.currency is not None:
            self._rates[entry.currency] = entry.fx
            self._by_currency[entry.currency].add(index, entry, outcome, 1.0)

    def totals(self, trades: int, level: float | None = None, is_over: bool = True) -> Totals:
        """`trades` is how many the book has, and `level` is that of its value at risk."""
        if is_over and trades and not self._all.price.trades:
            return _of_nothing()
        ordered = sorted(self._by_currency.items(), key=lambda item: item[1].price.first_place)
        currencies = {code: Subtotal(**sums.figures(level), fx=self._rates[code]) for code, sums in ordered}
        without_rate = [code for code, each in currencies.items() if each.fx is None and len(currencies) > 1]
        if without_rate:
            figures: Json = {
                **dict.fromkeys(("price", "standard_error", "step_bias")),
                "scenarios": [],
                "underlyings": _side_by_side({code: each.underlyings for code, each in currencies.items()}),
                "greeks": _side_by_side({code: sums.by_market() for code, sums in ordered}),
                "risk": _each_in_its_currency(currencies),
            }
        else:
            figures = self._all.figures(level) | {"greeks": self._all.by_market()}
        complete = self._all.price.trades == trades and not without_rate
        return Totals(**figures, currencies=currencies, complete=complete, warnings=self._warnings(without_rate))

    def _warnings(self, without_rate: list[str]) -> list[Caution]:
        found = {}
        if without_rate:
            codes = ", ".join(without_rate[:_MOST_NAMED])
            found["several_currencies"] = f"values in several currencies have no sum; give `fx` a rate for {codes}"
        if self._warned:
            found["trade_warnings"] = f"{self._warned:,} of the trades in the totals have a warning; read them"
        if partial := self._all.partial():
            found["partial_total"] = f"not every trade asked for {', '.join(partial[:_MOST_NAMED])}; use the defaults"
        return [Caution(code=code, message=message) for code, message in found.items()]


def _of_nothing() -> Totals:
    """An empty sum is 0, which would pass for the book's value."""
    message = "no trade has a price, so there is no total; each trade's status and error say why"
    return Totals(
        price=None,
        standard_error=None,
        step_bias=None,
        scenarios=[],
        underlyings={},
        greeks={},
        currencies={},
        complete=False,
        warnings=[Caution(code="nothing_priced", message=message)],
    )


def _side_by_side(by_currency: Mapping[str, GreeksByName]) -> GreeksByName:
    """Each in its own currency, which is named where an asset has trades in several."""
    uses = Counter(name for by_name in by_currency.values() for name in by_name)
    return {
        name if uses[name] == 1 else f"{name} ({code})": greeks
        for code, by_name in by_currency.items()
        for name, greeks in by_name.items()
    }


def _each_in_its_currency(currencies: Mapping[str, Subtotal]) -> list[TotalRisk] | None:
    asked = {code: own.risk for code, own in currencies.items() if own.risk is not None}
    labelled = [each.model_copy(update={"currency": code}) for code, risk in asked.items() for each in risk]
    return labelled if asked else None


def totals_of(book: Book, outcomes: Mapping[int, Outcome]) -> Totals:
    tally = Tally()
    for index, outcome in outcomes.items():
        tally.add(index, book.entries[index], outcome)
    return tally.totals(len(book.entries), book.terms.value_at_risk)
