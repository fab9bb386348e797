"""The number that a request solves for: where it stands, its first guess, and the values that it may take."""

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from stratprice.contracts.contract import Option
from stratprice.desk.market import Market
from stratprice.dynamics.spec import ModelSpec
from stratprice.spec.calendar import Calendar, Path
from stratprice.spec.paths import part_at, pointer_of
from stratprice.spec.schema import Refusal, Spec, as_data, as_word, shown, suggestion, tidy
from stratprice.spec.solve import Solve
from stratprice.spec.times import Tenor
from stratprice.tasks.reading import Setting

PARTS = ("option", "model", "market")
IMPLIED_VOLATILITY = ("model", "volatility")
_USUAL_VOLATILITY = 0.3  # A first guess, where the request has none.
_WITHIN = (("option",), ("option", "constants"), ("model",))  # Where a name with no pointer is looked for.
_OF_A_VANILLA = (("strike",), ("spot",), ("volatility",))
_VOLATILITY_NAMES = ("vol", "iv", "implied_vol", "implied_volatility")
_EXAMPLE = "give a pointer such as /option/coupon"


@dataclass(frozen=True)
class Unknown:
    path: Path
    places: tuple[Path, ...]
    """Each that takes the value: its own, or a list's equal entries, or both halves of a symmetric matrix."""
    guess: float
    least: float
    greatest: float
    is_monotone: bool
    """The price is known to move only one way with it."""
    is_smooth: bool
    """And to have no kink in it."""

    @property
    def pointer(self) -> str:
        return pointer_of(self.path)

    def limited(self, value: float) -> float:
        return min(max(value, self.least), self.greatest)

    def part_with(self, part: Any, value: float) -> Any:
        """The part of the request that holds it, with this value. Raises ValidationError."""
        data = part or {}
        for place in self.places:
            data = _as_data_with(data, place[1:], value)
        return type(part).model_validate(data) if isinstance(part, Spec) else data


def _as_data_with(whole: Any, path: Path, value: float) -> Any:
    if not path:
        return value
    data: Any = as_data(whole) if isinstance(whole, Spec) else dict(whole) if isinstance(whole, dict) else list(whole)
    data[path[0]] = _as_data_with(part_at(whole, path[:1]) if path[1:] else None, path[1:], value)
    return data


def _steps_of(text: str) -> list[str]:
    text = text.strip().removeprefix("#")
    if as_word(text) in _VOLATILITY_NAMES:
        return list(IMPLIED_VOLATILITY)
    if not text.startswith("/"):
        return text.replace(".", "/").split("/")
    return [step.replace("~1", "/").replace("~0", "~") for step in text[1:].split("/")]


def is_implied_volatility(name: str) -> bool:
    return tuple(map(as_word, _steps_of(name))) in (IMPLIED_VOLATILITY, IMPLIED_VOLATILITY[1:])


def with_a_volatility(model: Any, market: Market | None, names: str | list[str] | None) -> Any:
    """A request's `model`, as it was given, with a first guess of Black and Scholes's volatility if it has none."""
    given = {"type": model} if isinstance(model, str) else as_data(model) if isinstance(model, Spec) else model
    if not isinstance(given, dict) and (given is not None or market is None):
        return model
    fields = {name: value for name, value in tidy(given or {}).items() if value is not None}
    if fields.get("type", "black_scholes") != "black_scholes" or fields.keys() & {"volatility", "implied"}:
        return model
    if market is None:
        return fields | {"volatility": _USUAL_VOLATILITY}
    names = [names] if isinstance(names, str) else names or list(market.underlyings)
    if len(names) > 1 or names[0] not in market.underlyings:
        return model
    own = market.underlyings[names[0]].volatility
    return fields | {"type": "black_scholes", "volatility": own if isinstance(own, float) else _USUAL_VOLATILITY}


def unknown_of(solve: Solve, parts: dict[str, Any], setting: Setting) -> Unknown:
    """`parts` are the request's option, model and market, as they were written."""
    # Beside a market, the model that was put together has the defaults that the choice leaves out.
    parts = parts if isinstance(parts["model"], ModelSpec) else parts | {"model": setting.spec}
    path = _path_of(_steps_of(solve.for_), parts, setting)
    places = _places(parts, path)
    guess = _as_number(part_at(parts, places[0]), places[0], setting.today)
    least, greatest = _limits_at(parts, path)
    low, high = solve.between or (None, None)
    low = least if low is None else max(low, least)
    high = greatest if high is None else min(high, greatest)
    if low >= high:
        allowed = f"from {least:g} to {greatest:g}"
        raise Refusal(f"leaves nothing to try, since {pointer_of(path)} may only be {allowed}", "solve", "between")
    if not low <= guess <= high:
        guess = (low + high) / 2 if None not in (solve.between or ()) else min(max(guess, low), high)
    option: Option = parts["option"]
    term = path[1] if path[0] == "option" else None
    is_of_a_vanilla = option.is_vanilla and setting.spec.asset_count == 1 and path[1:] in _OF_A_VANILLA
    is_monotone = is_of_a_vanilla or term in option.monotone_terms
    return Unknown(path, places, guess, low, high, is_monotone, is_of_a_vanilla or term in option.linear_terms)


def _refusal(detail: str) -> Refusal:
    return Refusal(detail, "solve", "for")


def _path_of(steps: list[str], parts: dict[str, Any], setting: Setting) -> Path:
    if as_word(steps[0]) not in PARTS:
        holders = [within for within in _WITHIN if _step_in(_held(parts, within), steps[0]) is not None]
        if not holders:
            known = [name for within in _WITHIN for name in _names_in(_held(parts, within))]
            raise _refusal(f"{shown(steps[0])} is no field of the option or the model; {suggestion(steps[0], known)}")
        if len(holders) > 1:
            choices = " or ".join(pointer_of((*within, *steps)) for within in holders)
            raise _refusal(f"may be {choices}; write one of those")
        steps = [*holders[0], *steps]
    written = _walked(steps, parts)
    path = setting.source_of(written)
    if path == ("market", "correlations") and isinstance(parts["market"].correlations, list | Spec):
        if len(names := setting.names or []) != 2:
            raise _refusal("needs one pair; point to its number, as in /market/correlations/0/2")
        return ("market", *parts["market"].path_of_correlation(*names))
    if path != written and _lacks_an_asset(written, parts["model"]):
        raise _refusal(f"is each asset's own; name one, as in {pointer_of(path)}")
    return written if path == written else _walked(list(map(str, path)), parts)


def _lacks_an_asset(path: Path, model: ModelSpec) -> bool:
    return model.asset_count > 1 and not path[2:] and path[1] not in ("rate", "correlation")


def _held(parts: dict[str, Any], within: Path) -> Any:
    return getattr(parts[str(within[0])], str(within[1]), None) if within[1:] else parts[str(within[0])]


def _names_in(holder: Any) -> list[str]:
    names = type(holder).model_fields if isinstance(holder, Spec) else holder if isinstance(holder, dict) else ()
    return [str(name) for name in names if name != "type"]


def _step_in(holder: Any, step: str) -> str | int | None:
    if isinstance(holder, list | tuple):
        return next((index for index in range(len(holder)) if str(index) == step), None)
    names = _names_in(holder)
    return step if step in names else next((name for name in names if as_word(name) == as_word(step)), None)


def _walked(steps: list[str], parts: dict[str, Any]) -> Path:
    path: Path = ()
    holder: Any = parts
    for step in steps:
        if (found := _step_in(holder, step)) is None:
            remedy = suggestion(step, names) if (names := _names_in(holder)) else _EXAMPLE
            remedy = f"its entries are 0 to {len(holder) - 1}" if isinstance(holder, list) and holder else remedy
            raise _refusal(f"the request has no {shown(step)} in {pointer_of(path)}; {remedy}")
        path = (*path, found)
        holder = part_at(holder, (found,))
    return (*path, "level") if "level" in _names_in(holder) else path


def _places(parts: dict[str, Any], path: Path) -> tuple[Path, ...]:
    held = part_at(parts, path)
    if isinstance(held, list):
        entries = {index: entry for index, entry in enumerate(held) if entry is not None}
        if not entries or not all(type(own) is float and own == entries[min(entries)] for own in entries.values()):
            raise _refusal(f"{pointer_of(path)} lists different entries; name one, as in {pointer_of((*path, 0))}")
        return tuple((*path, index) for index in entries)
    *matrix, row, column = (None, *path)
    is_in_a_matrix = isinstance(row, int) and isinstance(column, int) and {"correlation", "correlations"} & {*matrix}
    if is_in_a_matrix and type(part_at(parts, (*path[:-1], 0))) is float:
        return path, (*path[:-2], path[-1], path[-2])
    return (path,)


def _as_number(held: Any, path: Path, today: datetime.date | None) -> float:
    """A date or a tenor is solved for in years."""
    if type(held) is float:
        return held
    if isinstance(held, datetime.date | Tenor) and path[-1] != "valuation_date":
        return Calendar(today).years(held, path)
    if held is None:
        raise _refusal(f"{pointer_of(path)} is left out; give it a first guess")
    if isinstance(held, int) and not isinstance(held, bool):
        raise _refusal(f"{pointer_of(path)} counts whole things, so it cannot be solved for; price each count")
    remedy = f"name a part of it: {', '.join(names)}" if (names := _names_in(held)) else _EXAMPLE
    raise _refusal(f"{pointer_of(path)} is no number; {remedy}")


def _limits_at(parts: dict[str, Any], path: Path) -> tuple[float, float]:
    depth = next(depth for depth in reversed(range(len(path))) if isinstance(part_at(parts, path[:depth]), Spec))
    holder: type = type(part_at(parts, path[:depth]))
    return _limits_of(holder, str(path[depth]))


@cache
def _limits_of(kind: type[BaseModel], name: str) -> tuple[float, float]:
    """Those of the field's own type. What the other fields allow shows only when a value is tried."""
    field = kind.model_fields[name]
    constraints = list(_constraints(field.annotation, field.metadata))
    lows = [getattr(own, end) for own in constraints for end in ("ge", "gt") if hasattr(own, end)]
    highs = [getattr(own, end) for own in constraints for end in ("le", "lt") if hasattr(own, end)]
    return float(min(lows, default=-math.inf)), float(max(highs, default=math.inf))


def _constraints(annotation: Any, metadata: list[Any]) -> Iterator[Any]:
    """Of each float within a type."""
    if annotation is float:
        for own in metadata:
            yield from own.metadata if isinstance(own, FieldInfo) else [own]
    elif get_origin(annotation) is Annotated:
        inner, *more = get_args(annotation)
        yield from _constraints(inner, [*metadata, *more])
    else:
        for member in get_args(annotation):
            yield from _constraints(member, [])
