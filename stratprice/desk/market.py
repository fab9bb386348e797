"""A request's `market`: what was observed, by name."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, ValidatorFunctionWrapHandler, WrapValidator

from stratprice.desk.correlations import NamedCorrelations, Pair, by_pair, matrix_of, paths_by_pair
from stratprice.desk.underlying import Underlying
from stratprice.market.curves import RateStructure
from stratprice.spec import limits
from stratprice.spec.arrays import is_foreign, plain
from stratprice.spec.calendar import Path
from stratprice.spec.names import Currency, Name, unknown_name
from stratprice.spec.schema import Refusal, Spec, as_data, blaming
from stratprice.spec.times import Date


def _by_name(given: Any) -> Any:
    """An object is read again, since `model_copy` checks nothing."""
    given = plain(given, "underlyings") if is_foreign(given) else given
    if not isinstance(given, Mapping):
        return given
    if len(given) > limits.MAX_UNDERLYINGS:
        raise Refusal(f"has too many entries; the limit is {limits.MAX_UNDERLYINGS}")
    if len({str(name).strip() for name in given}) < len(given):
        raise Refusal("has a name twice, in different spellings; keep one")
    return {name: as_data(own) if isinstance(own, Spec) else own for name, own in given.items()}


class Market(Spec):
    """What was observed. A trade names its underlyings, and its model says how they move."""

    valuation_date: Date | None = None
    """Today. With it, any time may be a date, and a trade's past follows from the closes."""
    currency: Currency | None = None
    """Of the rate, and so of every price."""
    rate: RateStructure
    """Continuously compounded, as a decimal."""
    underlyings: Annotated[dict[Name, Underlying], Field(min_length=1), BeforeValidator(_by_name)]
    correlations: NamedCorrelations | None = None
    """Pairs such as [["ACME", "BOLT", 0.55]], one number for all, or {"names", "values"}."""

    def names_of(self, given: str | list[str] | None) -> list[str]:
        """A trade's `underlyings`, each of which the market has."""
        if given is None:
            if len(self.underlyings) > 1:
                raise Refusal("is required where the market has several; name the trade's")
            return list(self.underlyings)
        for index, name in enumerate([given] if isinstance(given, str) else given):
            if name not in self.underlyings:
                raise Refusal(unknown_name(name, self.underlyings), *[index] * isinstance(given, list))
        return [given] if isinstance(given, str) else given

    @cached_property
    def _pairs(self) -> dict[Pair, float]:
        assert not isinstance(self.correlations, float)
        return by_pair(self.correlations or [])

    @cached_property
    def _paths(self) -> dict[Pair, Path]:
        assert not isinstance(self.correlations, float)
        return paths_by_pair(self.correlations or [])

    def path_of_correlation(self, first: str, second: str) -> Path:
        return ("correlations", *self._paths[frozenset((first, second))])

    def correlation_of(self, names: list[str]) -> float | list[list[float]]:
        with blaming("correlations"):
            return self.correlations if isinstance(self.correlations, float) else matrix_of(names, self._pairs)

    def __copy__(self) -> Self:
        copy = super().__copy__()
        copy.__dict__.pop("_pairs", None)
        copy.__dict__.pop("_paths", None)
        return copy


class Checked(NamedTuple):
    """A market that has just been read, and that many requests share. They do not read it again."""

    market: Market


def _read_market(given: Any, read: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(given, Checked):
        return given.market
    if isinstance(given, str):
        raise Refusal("is a name, which only a book's trades may give; write the market itself, or post a book")
    return read(as_data(given) if isinstance(given, Spec) else given)


AnyMarket = Annotated[Market, WrapValidator(_read_market)]
