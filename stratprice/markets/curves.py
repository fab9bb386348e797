"""Rates, yields and volatilities that are flat or vary with time."""

from itertools import pairwise
from typing import Annotated, Any, TypeVar, overload

import numpy as np
from pydantic import Field

from stratprice.fields import limits
from stratprice.fields.schema import (
    AS_LIST,
    AS_NUMBER,
    AS_OBJECT,
    DECIMAL,
    PER_ASSET,
    Rate,
    Refusal,
    Spec,
    Volatility,
    by_shape,
)
from stratprice.fields.times import Time, list_of_times, or_schedule, years
from stratprice.kernels.compiler import Floats

Item = TypeVar("Item")
POINTS = Field(min_length=1, max_length=limits.MAX_CURVE_POINTS)
Pillars = Annotated[list[Time], or_schedule(list_of_times(1, limits.MAX_CURVE_POINTS), "a list of times")]


def require_increasing(points: list[float], *path: str | int) -> None:
    for index, (earlier, later) in enumerate(pairwise(points), 1):
        if later <= earlier:
            raise Refusal("must be greater than the entry before it; sort the points and drop repeats", *path, index)


def require_future_times(times: list[Time], *path: str | int) -> None:
    points = [years(time) for time in times]
    require_increasing(points, *path)
    if points[0] < 0 or points[-1] > limits.MAX_AMOUNT:
        raise Refusal("must lie ahead of today; drop the points that are past", *path)


class Curve(Spec):
    """Zero rates or Black volatilities to each time: r t and σ² t are linear between the points, flat outside."""

    times: Pillars
    """Increasing."""
    values: Annotated[list[Annotated[float, Field(ge=-limits.MAX_RATE, le=limits.MAX_VOLATILITY), DECIMAL]], POINTS]
    """One decimal for each time."""


Level = float | Curve
RateLevel = Annotated[
    Annotated[Rate, AS_NUMBER] | Annotated[Curve, AS_OBJECT],
    by_shape('a number or a curve {"times", "values"}', word="number"),
]
VolatilityLevel = Annotated[
    Annotated[Volatility, AS_NUMBER] | Annotated[Curve, AS_OBJECT],
    by_shape('a number or a curve {"times", "values"}', word="number"),
]
_ONE_OR_EACH = by_shape("a number, a curve, or a list with one of these per asset", word="number")
RateLevels = Annotated[
    Annotated[Rate, AS_NUMBER] | Annotated[Curve, AS_OBJECT] | Annotated[list[RateLevel], PER_ASSET, AS_LIST],
    _ONE_OR_EACH,
]
VolatilityLevels = Annotated[
    Annotated[Volatility, AS_NUMBER]
    | Annotated[Curve, AS_OBJECT]
    | Annotated[list[VolatilityLevel], PER_ASSET, AS_LIST],
    _ONE_OR_EACH,
]


@overload
def each(value: float | list[float], assets: int) -> list[float]: ...
@overload
def each(value: Level | list[Level], assets: int) -> list[Level]: ...
@overload
def each(value: Item | list[Item], assets: int) -> list[Item]: ...
def each(value: Any, assets: int) -> list[Any]:
    return list(value) if isinstance(value, list) else [value] * assets


def with_paths(value: object, name: str) -> list[tuple[Any, tuple[str | int, ...]]]:
    """Each entry of a field that is one value or a list, with its place in the model."""
    return [(item, (name, k)) for k, item in enumerate(value)] if isinstance(value, list) else [(value, (name,))]


def check_curve(level: Level, *path: str | int) -> None:
    if isinstance(level, Curve):
        if len(level.values) != len(level.times):
            raise Refusal(
                f"has {len(level.values)} entries for {len(level.times)} times; give one each", *path, "values"
            )
        require_future_times(level.times, *path, "times")


def check_volatility_curve(level: Level, *path: str | int) -> None:
    check_curve(level, *path)
    if not isinstance(level, Curve):
        return
    reached = 0.0
    for index, (time, value) in enumerate(zip(level.times, level.values, strict=True)):
        if value < 0:
            raise Refusal(f"must be at least 0, not {value}", *path, "values", index)
        if value**2 * years(time) < reached * (1 - 1e-12):
            least = (reached / years(time)) ** 0.5
            detail = f"makes the total variance σ² t fall, which no process can do; it must be at least {least:.6g}"
            raise Refusal(detail, *path, "values", index)
        reached = value**2 * years(time)


def accumulate(level: Level, times: Floats, power: int = 1) -> Floats:
    """value^power x t at each time: a rate's integral, or with power 2 a total variance."""
    if not isinstance(level, Curve):
        return level**power * times
    knots, values = np.array(level.times, float), np.array(level.values) ** power
    inside = np.interp(times, knots, values * knots)
    outside = np.where(times < knots[0], values[0], values[-1]) * times
    return np.asarray(np.where((times < knots[0]) | (times > knots[-1]), outside, inside))


def accumulate_each(levels: Level | list[Level], assets: int, times: Floats, power: int = 1) -> Floats:
    """(times, assets)."""
    if isinstance(levels, list) and not any(isinstance(level, Curve) for level in levels):
        return np.outer(times, np.array(levels) ** power)
    if isinstance(levels, list):
        return np.array([accumulate(level, times, power) for level in levels]).T.copy()
    return np.repeat(accumulate(levels, times, power)[:, None], assets, axis=1)


def pillars(levels: Level | list[Level]) -> set[float]:
    return {years(time) for level in each(levels, 1) if isinstance(level, Curve) for time in level.times}


def values_of(levels: Level | list[Level]) -> list[float]:
    return [value for level in each(levels, 1) for value in (level.values if isinstance(level, Curve) else [level])]


def shifted(level: Level, amount: float) -> Level:
    if isinstance(level, Curve):
        return level.model_copy(update={"values": [value + amount for value in level.values]})
    return level + amount
