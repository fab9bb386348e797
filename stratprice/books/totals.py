"""A book's totals. The sums are exact, so they do not depend on the order in which the trades end."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

from pydantic import Field

from stratprice.books.book import Entry, Json
from stratprice.fields.results import Caution, Greek, Record, Shifted


class Totals(Record):
    """Of the trades that have succeeded, each times its quantity."""

    price: float
    standard_error: float | None = Field(description="Null if a trade's is.")
    step_bias: float | None = Field(description="What the trades' time steps may leave, if all lean the same way.")
    scenarios: list[Shifted] = Field(description="By name.")
    greeks: dict[str, dict[str, Greek]] = Field(description="By market. A trade with a model of its own is in none.")
    complete: bool = Field(description="False while any trade is missing.")
    warnings: list[Caution]


@dataclass
class _Sum:
    first_place: tuple[int, int] = (0, 0)
    trades: int = 0
    exact: Fraction = Fraction()
    variance: Fraction = Fraction()
    errors_by_seed: defaultdict[str, Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    """Trades on one seed may err together, so their errors add up."""
    bounded_errors: Fraction = Fraction()
    """Of trades with early exercise. Their prices lean the same way within their bounds."""
    error_known: bool = True

    def add(self, entry: Entry, place: tuple[int, int], value: float, error: float | None, bounded: bool) -> None:
        self.first_place = min(self.first_place, place) if self.trades else place
        self.trades += 1
        self.exact += Fraction(entry.weight * value)
        self.error_known &= error is not None
        size = Fraction(abs(entry.weight) * (error or 0.0))
        if bounded:
            self.bounded_errors += size
        elif entry.shared_seed is None:
            self.variance += size**2
        else:
            self.errors_by_seed[entry.shared_seed] += size

    @property
    def value(self) -> float:
        return float(self.exact)

    @property
    def error(self) -> float | None:
        variance = self.variance + sum(size**2 for size in self.errors_by_seed.values())
        return math.sqrt(variance) + float(self.bounded_errors) if self.error_known else None


class Tally:
    def __init__(self) -> None:
        self._price, self._step_bias, self._warned = _Sum(), _Sum(), 0
        self._scenarios: defaultdict[str, _Sum] = defaultdict(_Sum)
        self._greeks: defaultdict[tuple[str, str], list[_Sum]] = defaultdict(list)
        self._listed: set[tuple[str, str]] = set()
        self._in_market: Counter[str] = Counter()

    def add(self, index: int, entry: Entry, outcome: Json) -> None:
        if outcome["status"] != "succeeded":
            return
        result = outcome["result"]
        bounded = "lower_bound" in (result.get("statistics") or {})
        self._price.add(entry, (index, 0), result["price"], result["standard_error"], bounded)
        self._warned += bool(result["warnings"])
        if result["step_bias"] is not None:
            self._step_bias.add(entry, (index, 0), math.copysign(result["step_bias"], entry.weight), 0.0, bounded)
        for order, each in enumerate(result.get("scenarios") or []):
            self._scenarios[each["name"]].add(entry, (index, order), each["change"], each["standard_error"], bounded)
        if entry.market is not None:
            self._in_market[entry.market] += 1
            for order, (name, greek) in enumerate((result["greeks"] or {}).items()):
                self._add_greek((entry.market, name), entry, (index, order), greek, bounded)

    def _add_greek(
        self, key: tuple[str, str], entry: Entry, place: tuple[int, int], greek: Json, bounded: bool
    ) -> None:
        values, errors = greek["value"], greek["standard_error"]
        if isinstance(values, list):
            self._listed.add(key)
        else:
            values, errors = [values], [errors]
        sums = self._greeks[key] = self._greeks[key] or [_Sum() for _ in values]
        for total, value, error in zip(sums, values, errors or [None] * len(values), strict=True):
            total.add(entry, place, value, error, bounded)

    def totals(self, trades: int) -> Totals:
        """`trades` is how many the book has."""
        price, greeks = self._price.value, defaultdict[str, dict[str, Greek]](dict)
        scenarios = sorted(self._scenarios.items(), key=lambda item: item[1].first_place)
        for (market, name), sums in sorted(self._greeks.items(), key=lambda item: item[1][0].first_place):
            values, errors = [each.value for each in sums], [each.error for each in sums]
            known = None if None in errors else [error or 0.0 for error in errors]
            listed = (market, name) in self._listed
            greeks[market][name] = Greek(
                value=values if listed else values[0], standard_error=known if listed else errors[0]
            )
        return Totals(
            price=price,
            standard_error=self._price.error,
            step_bias=self._step_bias.value if self._step_bias.trades else None,
            scenarios=[
                Shifted(name=name, price=price + each.value, change=each.value, standard_error=each.error)
                for name, each in scenarios
            ],
            greeks=greeks,
            complete=self._price.trades == trades,
            warnings=self._warnings(),
        )

    def _warnings(self) -> list[Caution]:
        partial = [f"scenario {name}" for name, each in self._scenarios.items() if each.trades < self._price.trades]
        partial += [
            f"{name} of {market}"
            for (market, name), sums in self._greeks.items()
            if sums[0].trades < self._in_market[market]
        ]
        found = {
            "trade_warnings": self._warned
            and f"{self._warned:,} of the trades in the totals have a warning; read them",
            "partial_total": partial
            and f"not every trade asked for {', '.join(sorted(partial)[:10])}; use the defaults",
        }
        return [Caution(code=code, message=message) for code, message in found.items() if isinstance(message, str)]
