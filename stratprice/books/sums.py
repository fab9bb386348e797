"""Sums over trades, with their errors. They are exact, so they do not depend on the order in which trades end."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from stratprice.books.data import Json
from stratprice.spec.results import Greek, Shifted

GreeksByName = dict[str, dict[str, Greek]]
_Assets = tuple[int, ...]
"""The places of those that an entry of a Greek belongs to."""

_PLACES = 1074  # Binary ones. Every double is a whole number of 2^−1074.
_ONE = 1 << _PLACES


def _in_least_units(value: float) -> int:
    numerator, denominator = value.as_integer_ratio()
    return numerator << (_PLACES + 1 - denominator.bit_length())


class Holding(NamedTuple):
    """How one trade's figures enter a sum."""

    number: int
    weight: float
    shared_seed: str | None
    is_bounded: bool
    """Its error is a bound, as a grid's or early exercise's is. Such prices may all lean the same way."""


@dataclass
class Sum:
    trades: int = 0
    first_place: tuple[int, int] = (0, 0)
    """The first trade that has this figure, and its place among that trade's figures."""
    _exact: int = 0
    _variance: int = 0
    _errors_by_seed: defaultdict[str, int] = field(default_factory=lambda: defaultdict(int))
    """Trades on one seed may err together, so their errors add up."""
    _bounded_errors: int = 0
    _is_error_known: bool = True

    def add(self, holding: Holding, value: float, error: float | None, order: int = 0) -> None:
        place = (holding.number, order)
        if place < self.first_place or not self.trades:
            self.first_place = place
        self.trades += 1
        self._exact += _in_least_units(holding.weight * value)
        self._is_error_known &= error is not None
        size = _in_least_units(abs(holding.weight) * (error or 0.0))
        if holding.is_bounded:
            self._bounded_errors += size
        elif holding.shared_seed is None:
            self._variance += size**2
        else:
            self._errors_by_seed[holding.shared_seed] += size

    @property
    def value(self) -> float:
        return self._exact / _ONE

    @property
    def error(self) -> float | None:
        variance = self._variance + sum(size**2 for size in self._errors_by_seed.values())
        return math.sqrt(variance / _ONE**2) + self._bounded_errors / _ONE if self._is_error_known else None


class GreekSums:
    """By the name of an asset, or of a market. A market's Greeks stay lists where a result's are."""

    def __init__(self) -> None:
        self._singles: defaultdict[tuple[str, str], Sum] = defaultdict(Sum)
        self._lists: dict[tuple[str, str], dict[_Assets, Sum]] = {}
        self._first_places: dict[str, tuple[int, int]] = {}
        self._trades: Counter[str] = Counter()
        self._asked: Counter[tuple[str, str]] = Counter()

    def add_to_market(self, holding: Holding, market: str, greeks: Json) -> None:
        self._count(holding, [market], greeks)
        for order, (name, greek) in enumerate(greeks.items()):
            if isinstance(greek["value"], list):
                sums = self._lists.setdefault((market, name), defaultdict(Sum))
                for assets, value, error in entries_of(greek):
                    sums[assets].add(holding, value, error, order)
            else:
                self._singles[market, name].add(holding, greek["value"], greek["standard_error"], order)

    def add_to_assets(self, holding: Holding, assets: list[str], greeks: Json) -> None:
        """Rho and theta belong to no one asset of several, and go under all their names together.

        A cross gamma goes under the names of its pair in the same way.
        """
        names = list(dict.fromkeys(assets))
        together = together_of(names)
        self._count(holding, names, greeks)
        for order, (name, greek) in enumerate(greeks.items()):
            if isinstance(greek["value"], list):
                for asset, (value, error) in _by_name(assets, greek).items():
                    self._place(asset, (holding.number, len(names)))  # A pair has had none yet.
                    self._singles[asset, name].add(holding, value, error, order)
            else:
                if len(names) > 1:
                    self._place(together, (holding.number, len(names)))
                self._singles[together, name].add(holding, greek["value"], greek["standard_error"], order)

    def _count(self, holding: Holding, names: list[str], greeks: Json) -> None:
        for order, name in enumerate(names):
            self._place(name, (holding.number, order))
            self._trades[name] += 1
            for greek in greeks:
                self._asked[name, greek] += 1

    def _place(self, name: str, place: tuple[int, int]) -> None:
        self._first_places[name] = min(self._first_places.get(name, place), place)

    def greeks(self) -> GreeksByName:
        """Every name is there, even if its trades asked for no Greek."""
        found: GreeksByName = {name: {} for name in sorted(self._first_places, key=self._first_places.__getitem__)}
        placed = [
            (total.first_place, name, greek, Greek(value=total.value, standard_error=total.error))
            for (name, greek), total in self._singles.items()
        ]
        for (market, greek), sums in self._lists.items():
            name = f"market {market}" if (market, greek) in self._singles else market  # An asset has its name.
            placed.append((next(iter(sums.values())).first_place, name, greek, _listed(sums)))
        for _, name, greek, total in sorted(placed, key=lambda each: each[:2]):
            found.setdefault(name, {})[greek] = total
        return found

    def partial(self) -> set[str]:
        """The sums that lack some of the trades under their name."""
        return {f"{greek} of {name}" for (name, greek), asked in self._asked.items() if asked < self._trades[name]}


def together_of(names: Iterable[str]) -> str:
    return " + ".join(sorted(set(names)))


def entries_of(figure: Json) -> Iterator[tuple[_Assets, float, float | None]]:
    """Each number of a Greek or a statistic, with its indices and its error."""

    def within(indices: _Assets, value: Any, error: Any) -> Iterator[tuple[_Assets, float, float | None]]:
        if not isinstance(value, list):
            yield indices, value, error
            return
        for index, own in enumerate(value):
            yield from within((*indices, index), own, error and error[index])

    return within((), figure["value"], figure["standard_error"])


def _by_name(assets: list[str], greek: Json) -> dict[str, tuple[float, float | None]]:
    """Assets that have no names share one if their spots are equal. Their errors come from the same draws."""
    found: dict[str, tuple[float, float | None]] = {}
    for places, value, error in entries_of(greek):
        names = [assets[place] for place in places]
        if names[0] <= names[-1]:  # A matrix has each pair of names twice.
            name = together_of(names)
            value_so_far, error_so_far = found.get(name, (0.0, 0.0))
            found[name] = (value_so_far + value, None if error is None else error + (error_so_far or 0.0))
    return found


def _listed(sums: dict[_Assets, Sum]) -> Greek:
    shape = [place + 1 for place in max(sums)]
    errors = [each.error for each in sums.values()]
    values = [each.value for each in sums.values()]
    return Greek(value=_shaped(values, shape), standard_error=None if None in errors else _shaped(errors, shape))


def _shaped(numbers: list[Any], shape: list[int]) -> list[Any]:
    width = shape[-1]
    return numbers if len(shape) == 1 else [numbers[first : first + width] for first in range(0, len(numbers), width)]


class ChangeSum:
    """Of one scenario, with its parts where it is another market."""

    def __init__(self) -> None:
        self.change = Sum()
        self._parts: defaultdict[str, Sum] = defaultdict(Sum)

    def add(self, holding: Holding, scenario: Json, order: int) -> None:
        self.change.add(holding, scenario["change"], scenario["standard_error"], order)
        for name, amount in (scenario.get("explained") or {}).items():
            self._parts[name].add(holding, amount, (scenario.get("explained_errors") or {}).get(name))

    def shifted(self, name: str, price: float) -> Shifted:
        """Its parts are left out if some trade has none, since they would not add up."""
        change = self.change
        parts: Json = {}
        if self._parts and self._parts["time"].trades == change.trades:
            errors = {part: own.error for part, own in self._parts.items()}
            parts["explained"] = {part: own.value for part, own in self._parts.items()}
            parts["explained_errors"] = None if None in errors.values() else errors
        return Shifted(name=name, price=price + change.value, change=change.value, standard_error=change.error, **parts)
