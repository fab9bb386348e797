"""Where a model's numbers were written in the request, and how the model is put together again once one changes."""

from collections.abc import Callable, Collection, Iterator
from itertools import combinations
from typing import Any, NamedTuple

from stratprice.dynamics.spec import ModelSpec
from stratprice.spec.calendar import Calendar, Path
from stratprice.spec.paths import part_at, with_part

_NO_NUMBERS = ("type", "scheme", "time_steps")


class Source(NamedTuple):
    """One field of the market or the model: one asset's entry in it, one dividend, or one correlation."""

    path: Path
    """In the request."""
    field: str
    written: Any
    in_years: Any
    place: Path
    """Of what it comes to, in the model."""
    assets: tuple[int, ...]
    """Those that it serves. A correlation that serves two is theirs, and one that serves more is every pair's."""
    calendar: Calendar
    composed: Callable[[Any], Any] | None = None
    """From its value in years to the model's, where they differ."""

    def edited(self, spec: ModelSpec, within: Path, amount: float) -> ModelSpec:
        """The model, in years, with `amount` added to the number at this path within the field."""
        is_par_rate = "par_rates" in within  # No other number changes on its way into years.
        value = self.written if is_par_rate else self.in_years
        value = with_part(value, within, part_at(value, within) + amount)
        if is_par_rate:
            value = self.calendar.in_years(value, self.path)
        edited: ModelSpec = with_part(spec, self.place, self.composed(value) if self.composed else value)
        return edited


def sources_in(written: ModelSpec, spec: ModelSpec, calendar: Calendar, fields: Collection[str]) -> Iterator[Source]:
    """Of these fields of a request's `model`. `spec` is that model in years."""
    everyone = tuple(range(spec.asset_count))
    for field in type(spec).model_fields:
        if field not in fields or field in _NO_NUMBERS:
            continue
        for place, assets in _entries(field, getattr(spec, field), everyone):
            if (in_years := part_at(spec, place)) is not None:
                yield Source(("model", *place), field, part_at(written, place), in_years, place, assets, calendar)


def _entries(field: str, value: Any, everyone: tuple[int, ...]) -> list[tuple[Path, tuple[int, ...]]]:
    if not isinstance(value, list):
        return [((field,), everyone)]
    if field == "correlation":
        return [((field, *pair), pair) for pair in combinations(everyone, 2)]
    if field == "dividends":
        return [((field, index), (dividend.asset or 0,)) for index, dividend in enumerate(value)]
    return [((field, asset), (asset,)) for asset in everyone]
