"""The numbers of a market or a model, by what they measure, each with the name of its field."""

from collections.abc import Iterator
from typing import NamedTuple

from stratprice.market import curves
from stratprice.market.curves import Level


class RateFigure(NamedTuple):
    field: str
    level: Level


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
    """Of its asset."""


Figure = RateFigure | VolatilityFigure | TimeAxis | PriceAxis


def time_axis_of(field: str, level: Level) -> Iterator[TimeAxis]:
    """A flat level has none."""
    if times := curves.pillars(level):
        yield TimeAxis(field, sorted(times))
