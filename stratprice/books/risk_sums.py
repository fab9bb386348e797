"""A book's risk: which numbers of its trades are one factor, and the sum for each.

A number of a market in `markets` is one factor, for all the trades on that market. A trade's own number is known by
its underlying's name, its field, its time and its strike. A rate belongs to no underlying, and is known by its
currency.
"""

import re
from collections import Counter, defaultdict
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple, get_args

from pydantic import Field

from stratprice.books.data import Json
from stratprice.books.entries import Entry
from stratprice.books.risk_lists import Labels, RiskList
from stratprice.books.sums import Holding, Sum, together_of
from stratprice.spec.results import Risk, RiskKind
from stratprice.spec.tables import factor_of

_KINDS: tuple[RiskKind, ...] = get_args(RiskKind)
_UNNAMED = re.compile(r"asset (\d+)")
_CACHED_LISTS = 256  # One for each underlying or basket that a book's trades take turns on.


class TotalRisk(Risk):
    """The derivative of a book's value by one factor. Its pointer leads to it in the request of its first trade."""

    factor: str = Field(description="The number's field, such as `implied` or `rate.par_rates`.")
    market: str | None = Field(description="The name of its trades' market, if they have one.")
    currency: str | None = Field(description="Of its trades, where that keeps it apart from another's.")


class _Factor(NamedTuple):
    market: str | None
    currency: str | None
    underlying: str | None
    kind: RiskKind
    factor: str
    time: float | None
    strike: float | None
    place: str
    """Its pointer, where the other fields may not tell it from its neighbours."""


class _Owner(NamedTuple):
    """What tells a trade's factors from those of other trades."""

    market: str | None
    shared_part: str | None
    """The start of the pointers that lead into that market."""
    currency: str | None
    names: tuple[str, ...]
    """Of its assets, as the totals of Greeks have them. There are none on a market that is a whole model."""
    model: str | None
    """Its own model's type."""


@lru_cache(maxsize=_CACHED_LISTS)
def _factors_of(labels: Labels, owner: _Owner) -> list[_Factor]:
    pairs = combinations(owner.names, 2)  # A result lists correlations in this order.
    factors = []
    for pointer, kind, underlying, time, strike in labels:
        factor = factor_of(pointer)
        is_shared = owner.shared_part is not None and pointer.startswith(owner.shared_part)
        if factor == "correlation" and pointer[-1].isdigit():
            underlying = together_of(next(pairs, ())) or None
        elif not is_shared and factor.partition(".")[0] != "rate":
            underlying = _name_of(underlying, owner.names)
        if kind == "parameter" and not is_shared:
            factor = f"{owner.model}.{factor}"  # Three models have a theta.
        currency = owner.currency if underlying is None and not is_shared else None
        place = pointer if is_shared or ".chain." in factor else ""  # A call and a put may have one strike.
        factors.append(_Factor(owner.market, currency, underlying, kind, factor, time, strike, place))
    return factors


def _name_of(underlying: str | None, names: tuple[str, ...]) -> str:
    """A number that belongs to no one asset is of all of them together."""
    if underlying is None:
        return together_of(names)
    unnamed = None if underlying in names else _UNNAMED.fullmatch(underlying)
    return names[int(unnamed[1])] if unnamed else underlying


class RiskSums:
    def __init__(self) -> None:
        self._sums: defaultdict[_Factor, Sum] = defaultdict(Sum)
        self._pointers: dict[_Factor, str] = {}
        self._asked: Counter[str] = Counter()

    def add(self, holding: Holding, entry: Entry, names: list[str], request: Json, risk: list[Json] | RiskList) -> None:
        self._asked.update(set(request["risk"]))
        shared_part = None if entry.market is None else "/market/" if entry.is_by_name else "/model/"
        owner = _Owner(entry.market, shared_part, entry.currency, tuple(names), request.get("model", {}).get("type"))
        listed = RiskList.of(risk)
        # Two of its numbers may be one factor, such as equal spots with no names. Their errors come of the same draws.
        found: dict[_Factor, tuple[str, float, float | None]] = {}
        each = zip(_factors_of(listed.labels, owner), listed.labels, listed.values_and_errors(), strict=True)
        for factor, (pointer, *_), (value, error) in each:
            pointer, value_so_far, error_so_far = found.get(factor, (pointer, 0.0, 0.0))
            found[factor] = pointer, value_so_far + value, None if error is None else error + (error_so_far or 0.0)
        for order, (factor, (pointer, value, error)) in enumerate(found.items()):
            total = self._sums[factor]
            total.add(holding, value, error, order)
            if total.first_place[0] == holding.number:
                self._pointers[factor] = pointer

    def risk(self) -> list[TotalRisk] | None:
        """An underlying's factors stand together, by kind and then by time and strike."""
        if not self._asked:
            return None
        firsts: dict[tuple[str | None, ...], tuple[int, int]] = {}
        for factor, total in self._sums.items():
            firsts[factor[:3]] = min(firsts.get(factor[:3], total.first_place), total.first_place)

        def place(factor: _Factor) -> tuple[object, ...]:
            labels = _KINDS.index(factor.kind), factor.factor, factor.time or 0.0, factor.strike or 0.0
            return firsts[factor[:3]], *labels, self._sums[factor].first_place

        return [self._total(factor) for factor in sorted(self._sums, key=place)]

    def _total(self, factor: _Factor) -> TotalRisk:
        total = self._sums[factor]
        labels = {name: label for name, label in factor._asdict().items() if name != "place"}
        return TotalRisk(pointer=self._pointers[factor], value=total.value, standard_error=total.error, **labels)

    def partial(self, trades: int) -> set[str]:
        """The kinds that some of so many trades did not ask for."""
        return {f"risk of kind {kind}" for kind, asked in self._asked.items() if asked < trades}
