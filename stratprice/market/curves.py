"""Rates, yields and volatilities that are flat or vary with time."""

import math
import re
from collections.abc import Sequence, Sized
from itertools import pairwise
from typing import Annotated, Any, TypeVar, overload

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag

from stratprice.kernels.compiler import Floats
from stratprice.market.swaps import DayCount, bootstrapped
from stratprice.spec import limits
from stratprice.spec.calendar import Calendar, Path, Quoted
from stratprice.spec.schema import (
    AS_LIST,
    AS_NUMBER,
    AS_OBJECT,
    DECIMAL,
    PER_ASSET,
    Price,
    Rate,
    Refusal,
    Spec,
    Volatility,
    as_word,
    blaming,
    by_shape,
)
from stratprice.spec.times import Time, counted_from, list_of_times, or_schedule, years

_ROUNDING = 1e-12  # Relative. A total variance that was meant to stay flat may fall by this much.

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


def require_one_for_each_time(values: Sized, times: Sized, *path: str | int) -> None:
    if len(values) != len(times):
        raise Refusal(f"has {len(values)} entries for {len(times)} times; give one each", *path)


def require_row_for_each_time(rows: Sized, times: Sized, *path: str | int) -> None:
    if len(rows) != len(times):
        raise Refusal(f"has {len(rows)} rows for {len(times)} times; give one each", *path)


class Curve(Spec):
    """Zero rates or Black volatilities to each time: r t and σ² t are linear between the points, flat outside."""

    times: Pillars
    """Increasing."""
    values: Annotated[list[Annotated[float, Field(ge=-limits.MAX_RATE, le=limits.MAX_VOLATILITY), DECIMAL]], POINTS]
    """One decimal for each time."""


class DiscountCurve(Spec):
    """Their logarithm is linear between the points, from 1 today. Past the last, the zero rate stays as it is."""

    times: Pillars
    """Increasing."""
    discount_factors: Annotated[list[Price], POINTS]
    """One for each time."""

    def zero_curve(self) -> Curve:
        points = [(years(time), factor) for time, factor in zip(self.times, self.discount_factors, strict=True)]
        rates = {time: -math.log(factor) / time for time, factor in points if time > 0}
        return Curve.model_construct(times=list(rates), values=list(rates.values()))

    def check(self, *path: str | int) -> None:
        require_one_for_each_time(self.discount_factors, self.times, *path, "discount_factors")
        require_future_times(self.times, *path, "times")
        if not years(self.times[0]) and self.discount_factors[0] != 1:
            raise Refusal("must be 1, as its time is today", *path, "discount_factors", 0)
        if not years(self.times[-1]):
            raise Refusal("has no point after today; add one", *path, "times")


def _read_day_count(name: Any) -> Any:
    """ACT/365 is also written ACT/365F or Actual/365 Fixed."""
    return re.sub(r"UAL|\s|\(?F(IXED)?\)?$", "", name.upper()) if isinstance(name, str) else name


class ParCurve(Quoted):
    """Overnight-index swaps from today, paid yearly and at their end. Between them the log factor is linear."""

    times: Pillars
    """Their ends, increasing. They are not rolled."""
    par_rates: Annotated[list[Rate], POINTS]
    """One decimal for each time."""
    day_count: Annotated[DayCount, BeforeValidator(_read_day_count)] = "ACT/365"

    def in_years(self, calendar: Calendar, path: Path) -> DiscountCurve:
        ends: list[float] = calendar.in_years(self.times, (*path, "times"))
        require_one_for_each_time(self.par_rates, ends, *path, "par_rates")
        require_increasing(ends, *path, "times")
        if not 0 < ends[0] <= ends[-1] <= limits.MAX_YEARS:
            raise Refusal(f"must lie after today, and within {limits.MAX_YEARS:g} years", *path, "times")
        with blaming(*path, "par_rates"):
            factors = bootstrapped(calendar, ends, self.par_rates, self.day_count)
        return DiscountCurve.model_construct(times=[*ends], discount_factors=factors)


def _kind_of_curve(curve: Any) -> str:
    names = [as_word(str(name)) for name in (curve if isinstance(curve, dict) else type(curve).model_fields)]
    if any(name.startswith(("par", "day_count")) for name in names):
        return "<swaps>"
    return "<factors>" if any(name.startswith(("discount", "df")) for name in names) else "<rates>"


TermStructure = float | Curve | DiscountCurve | ParCurve
"""A rate, a yield or a volatility in time. A number is flat. Once in years, par rates have become discount factors."""
_RateCurve = Annotated[
    Annotated[Curve, Tag("<rates>")] | Annotated[DiscountCurve, Tag("<factors>")] | Annotated[ParCurve, Tag("<swaps>")],
    Discriminator(_kind_of_curve),
]
RateStructure = Annotated[
    Annotated[Rate, AS_NUMBER] | Annotated[_RateCurve, AS_OBJECT],
    by_shape('a number, or a curve of "times" with "values", "discount_factors" or "par_rates"', word="number"),
]
VolatilityStructure = Annotated[
    Annotated[Volatility, AS_NUMBER] | Annotated[Curve, AS_OBJECT],
    by_shape('a number or a curve {"times", "values"}', word="number"),
]
ONE_OR_EACH = by_shape("a number, a curve, or a list with one of these per asset", word="number")
RateStructures = Annotated[
    Annotated[Rate, AS_NUMBER] | Annotated[_RateCurve, AS_OBJECT] | Annotated[list[RateStructure], PER_ASSET, AS_LIST],
    ONE_OR_EACH,
]


@overload
def each(value: float | list[float], assets: int) -> list[float]: ...
@overload
def each(value: TermStructure | Sequence[TermStructure], assets: int) -> list[TermStructure]: ...
@overload
def each(value: Item | list[Item], assets: int) -> list[Item]: ...
def each(value: Any, assets: int) -> list[Any]:
    """One entry for each asset, from a field that holds either such a list or one value for all."""
    return list(value) if isinstance(value, list) else [value] * assets


def with_paths(value: object, name: str) -> list[tuple[Any, tuple[str | int, ...]]]:
    """Each entry of a field that is one value or a list, with its place in the model."""
    return [(item, (name, k)) for k, item in enumerate(value)] if isinstance(value, list) else [(value, (name,))]


def check_curve(structure: TermStructure, *path: str | int) -> None:
    if isinstance(structure, float | int):
        return
    if isinstance(structure, DiscountCurve):
        structure.check(*path)
    elif isinstance(structure, Curve):
        require_one_for_each_time(structure.values, structure.times, *path, "values")
        require_future_times(structure.times, *path, "times")


def greatest_growth(structure: TermStructure, horizon: float) -> float:
    """The greatest size of a rate's integral from today to any time up to the horizon."""
    if isinstance(structure, float):
        return abs(structure) * horizon
    times = np.array([horizon, *(time for time in pillars(structure) if time < horizon)])
    return float(np.abs(accumulate(structure, times)).max())


def check_rate(structure: TermStructure, horizon: float, *path: str | int) -> None:
    check_curve(structure, *path)
    if not (growth := greatest_growth(structure, horizon)) <= limits.MAX_GROWTH:
        raise Refusal(f"compounds to e^{growth:.0f}, which overflows; write a decimal, 0.05 for 5%", *path)


def check_volatility_curve(structure: TermStructure, *path: str | int) -> None:
    check_curve(structure, *path)
    if not isinstance(structure, Curve):
        return
    reached = 0.0
    for index, (time, value) in enumerate(zip(structure.times, structure.values, strict=True)):
        if value < 0:
            raise Refusal(f"must be at least 0, not {value}", *path, "values", index)
        total_variance = value**2 * years(time)
        if total_variance < reached * (1 - _ROUNDING):
            least = (reached / years(time)) ** 0.5
            detail = f"makes the total variance σ² t fall, which no process can do; it must be at least {least:.6g}"
            raise Refusal(detail, *path, "values", index)
        reached = total_variance


def _in_values(structure: TermStructure) -> float | Curve:
    if isinstance(structure, float | int | Curve):
        return structure
    assert isinstance(structure, DiscountCurve), "it must be turned into years first"
    return structure.zero_curve()


def accumulate(structure: TermStructure, times: Floats, power: int = 1) -> Floats:
    """value^power x t at each time: a rate's integral, or with power 2 a total variance."""
    structure = _in_values(structure)
    if isinstance(structure, float | int):
        return structure**power * times
    knots = np.array(structure.times, float)
    values = np.array(structure.values) ** power
    inside = np.interp(times, knots, values * knots)
    outside = np.where(times < knots[0], values[0], values[-1]) * times
    return np.asarray(np.where((times < knots[0]) | (times > knots[-1]), outside, inside))


def integral(structure: TermStructure, start: float, end: float, power: int = 1) -> float:
    """What `accumulate` gains from one time to another."""
    if isinstance(structure, float):
        return structure**power * (end - start)
    earlier, later = accumulate(structure, np.array([start, end]), power).tolist()
    return float(later - earlier)


def short_end(structure: TermStructure) -> float:
    """The instantaneous rate or volatility just after today, which is that to the first later point."""
    structure = _in_values(structure)
    if isinstance(structure, float | int):
        return structure
    points = zip(structure.times, structure.values, strict=True)
    return next((value for time, value in points if years(time) > 0), structure.values[-1])


def accumulate_each(structures: Sequence[TermStructure], times: Floats, power: int = 1) -> Floats:
    """(times, structures): `accumulate` for each. Hundreds of assets may share one curve, which is done once."""
    if not any(isinstance(structure, Spec) for structure in structures):
        return np.outer(times, np.array(structures) ** power)
    distinct = {id(structure): structure for structure in structures}
    columns = {key: accumulate(structure, times, power) for key, structure in distinct.items()}
    return np.stack([columns[id(structure)] for structure in structures], axis=1)


def _each_in_values(structures: TermStructure | Sequence[TermStructure]) -> list[float | Curve]:
    return [_in_values(structure) for structure in each(structures, 1)]


def pillars(structures: TermStructure | Sequence[TermStructure]) -> set[float]:
    """The times of the curves' points. A flat structure has none."""
    if isinstance(structures, float):
        return set()
    return {
        years(time)
        for structure in _each_in_values(structures)
        if isinstance(structure, Curve)
        for time in structure.times
    }


def values_of(structures: TermStructure | Sequence[TermStructure]) -> list[float]:
    if isinstance(structures, float):
        return [structures]
    lists = [
        structure.values if isinstance(structure, Curve) else [structure] for structure in _each_in_values(structures)
    ]
    return [value for values in lists for value in values]


def shifted(structure: TermStructure, amount: float) -> float | Curve:
    structure = _in_values(structure)
    if isinstance(structure, Curve):
        return structure.model_copy(update={"values": [value + amount for value in structure.values]})
    return structure + amount


def scaled(structure: TermStructure, factor: float) -> float | Curve:
    structure = _in_values(structure)
    if isinstance(structure, Curve):
        return structure.model_copy(update={"values": [factor * value for value in structure.values]})
    return factor * structure


def later(structure: TermStructure, time: float, horizon: float, power: int = 1) -> TermStructure:
    """The structure once this time has passed, with the same forward values on every date up to today's horizon."""
    if isinstance(structure, float | int) or not time:
        return structure
    ends = [end for end in sorted(pillars(structure)) if counted_from(end, time) > 0]
    if not ends:
        return values_of(structure)[-1]
    ends += [horizon] * (horizon > ends[-1])  # Beyond its last point a curve's forward value is the zero one.
    times = [counted_from(end, time) for end in ends]
    first, *totals = accumulate(structure, np.array([time, *ends]), power)
    means = (np.array(totals) - first) / times
    values = means if power == 1 else np.maximum(means, 0.0) ** (1 / power)
    return Curve.model_construct(times=[*times], values=values.tolist())


def summed(first: TermStructure, second: TermStructure) -> float | Curve:
    """Of two rates."""
    for flat, other in ((first, second), (second, first)):
        if isinstance(flat, float):
            return shifted(other, flat)
    times = np.array(sorted(pillars([first, second]) - {0.0}) or [1.0])
    rates = (accumulate(first, times) + accumulate(second, times)) / times
    return Curve.model_construct(times=times.tolist(), values=rates.tolist())
