"""The numbers of a market or a model, by what they measure, each with the name of its field."""

from collections.abc import Iterator
from typing import NamedTuple

from stratprice.market import curves
from stratprice.market.curves import TermStructure


class RateFigure(NamedTuple):
    field: str
    structure: TermStructure


class VolatilityFigure(NamedTuple):
    field: str
    size: float
    """The greatest value, or a typical one of a table."""


class TimeAxis(NamedTuple):
    field: str
    times: list[float]


class PriceAxis(NamedTuple):
    field: str
    prices: list[float]
    spot: float
    """The spot of the asset whose prices these are."""


Figure = RateFigure | VolatilityFigure | TimeAxis | PriceAxis


def time_axis_of(field: str, structure: TermStructure) -> Iterator[TimeAxis]:
    """Yield the times of a curve, and nothing for a flat structure."""
    if times := curves.pillars(structure):
        yield TimeAxis(field, sorted(times))
