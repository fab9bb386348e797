"""A trade's risk in little room. Trades on one underlying list the same factors, and differ only in their figures."""

import math
from array import array
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from stratprice.books.data import Json

_LABELS = ("pointer", "kind", "underlying", "time", "strike")

Labels = tuple[tuple[Any, ...], ...]


class RiskList(NamedTuple):
    labels: Labels
    figures: "array[float]"
    """Each one's value and then its standard error, which is NaN where it is not known."""

    @staticmethod
    def of(risk: "Iterable[Json] | RiskList") -> "RiskList":
        if isinstance(risk, RiskList):
            return risk
        labels = []
        figures = array("d")
        for own in risk:
            labels.append(tuple(own[name] for name in _LABELS))
            figures.extend((own["value"], math.nan if own["standard_error"] is None else own["standard_error"]))
        return RiskList(tuple(labels), figures)

    def values_and_errors(self) -> Iterator[tuple[float, float | None]]:
        for value, error in zip(self.figures[::2], self.figures[1::2], strict=True):
            yield value, None if math.isnan(error) else error

    def entries(self) -> list[Json]:
        """As a result has them."""
        return [
            dict(zip(_LABELS, labels, strict=True), value=value, standard_error=error)
            for labels, (value, error) in zip(self.labels, self.values_and_errors(), strict=True)
        ]


def with_risk_listed(result: Json | None) -> Json | None:
    """A result as it is shown, from one that a book may hold."""
    return (
        result | {"risk": result["risk"].entries()} if result and isinstance(result.get("risk"), RiskList) else result
    )
