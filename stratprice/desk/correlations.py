"""Correlations between names: pairs, one number, or a matrix."""

from collections.abc import Iterator
from itertools import combinations
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from stratprice.spec import limits
from stratprice.spec.arrays import is_foreign, plain
from stratprice.spec.calendar import Path
from stratprice.spec.names import Name, Names
from stratprice.spec.schema import AS_LIST, AS_NUMBER, AS_OBJECT, Correlation, Refusal, Spec, as_data, by_shape, shown

_TYPING_ERROR = 1e-9  # What two entries for one pair may differ by.

Pair = frozenset[str]


class NamedMatrix(Spec):
    """Correlations, with the same names down and across. One triangle may be left null."""

    names: Names
    values: Annotated[list[list[Correlation | None]], Field(max_length=limits.MAX_UNDERLYINGS)]

    def entries(self) -> Iterator[tuple[str, str, float, Path]]:
        if len(self.values) != len(self.names):
            raise Refusal(f"has {len(self.values)} rows for {len(self.names)} names; give one each", "values")
        for row, (first, values) in enumerate(zip(self.names, self.values, strict=True)):
            if len(values) != len(self.names):
                raise Refusal(f"has {len(values)} entries for {len(self.names)} names; give one each", "values", row)
            for column, (second, value) in enumerate(zip(self.names, values, strict=True)):
                if value is not None:
                    yield first, second, value, ("values", row, column)


def _read_correlations(given: Any) -> Any:
    return as_data(given) if isinstance(given, Spec) else plain(given, "correlations") if is_foreign(given) else given


NamedCorrelations = Annotated[
    Annotated[Correlation, AS_NUMBER]
    | Annotated[list[tuple[Name, Name, Correlation]], Field(max_length=limits.MAX_PAIRS), AS_LIST]
    | Annotated[NamedMatrix, AS_OBJECT],
    by_shape('pairs such as [["ACME", "BOLT", 0.5]], one number, or {"names", "values"}', word="number"),
    BeforeValidator(_read_correlations),
]


def _entries(given: list[tuple[str, str, float]] | NamedMatrix) -> Iterator[tuple[str, str, float, Path]]:
    return given.entries() if isinstance(given, NamedMatrix) else ((*pair, (k,)) for k, pair in enumerate(given))


def paths_by_pair(given: list[tuple[str, str, float]] | NamedMatrix) -> dict[Pair, Path]:
    """To each pair's number. Of several entries for one pair it is the first, which in a matrix is the upper."""
    within = () if isinstance(given, NamedMatrix) else (2,)
    return {frozenset((first, second)): (*path, *within) for first, second, _, path in reversed(list(_entries(given)))}


def by_pair(given: list[tuple[str, str, float]] | NamedMatrix) -> dict[Pair, float]:
    found: dict[Pair, float] = {}
    for first, second, value, path in _entries(given):
        if first == second and abs(value - 1) > _TYPING_ERROR:
            raise Refusal(f"must be 1, as it is of {shown(first)} with itself", *path)
        if abs(found.setdefault(frozenset((first, second)), value) - value) > _TYPING_ERROR:
            raise Refusal(f"differs from an earlier entry for {shown(first)} and {shown(second)}; keep one", *path)
    return found


def matrix_of(names: list[str], known: dict[Pair, float]) -> list[list[float]]:
    for first, second in combinations(names, 2):
        if frozenset((first, second)) not in known:
            raise Refusal(f"has none for {shown(first)} and {shown(second)}, which this trade needs; add that pair")
    return [[1.0 if first == second else known[frozenset((first, second))] for second in names] for first in names]
