"""From a market, a trade's names and its choice of dynamics to one model, and from that model's faults back again."""

import datetime
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import combinations, count
from typing import Any

import numpy as np
from pydantic import ValidationError

from stratprice.desk.choice import WHOLE_MODEL, Choice
from stratprice.desk.market import Market
from stratprice.desk.underlying import Underlying
from stratprice.dynamics import MODELS
from stratprice.dynamics.sources import Source, sources_in
from stratprice.dynamics.spec import BasketSpec, ModelSpec
from stratprice.market import curves
from stratprice.market.closes import Closes
from stratprice.market.surface import Surface
from stratprice.spec.business_days import BusinessDays, codes_of
from stratprice.spec.calendar import Calendar, Path
from stratprice.spec.paths import part_at
from stratprice.spec.refusals import first_fault
from stratprice.spec.schema import Refusal, blaming, shown

# To leave one of these out would give a wrong forward, so a model that cannot take it is refused.
_OF_THE_FORWARD = ("dividend_yield", "borrow", "dividends", "forwards", "quanto")
_ONE_QUOTE = {"times": [1.0], "strikes": [1.0], "values": [[0.2]]}


class Selection:
    """A market's part in one trade. Its refusals lead to their places in the request."""

    def __init__(
        self, market: Market, names: str | list[str] | None, choice: Choice | None, today: datetime.date | None
    ) -> None:
        self._market = market
        self._today = today
        self._choice = choice or {}
        with blaming("underlyings"):
            self.names = market.names_of(names)
        in_years = [market.underlyings[name].in_years(name, today) for name in self.names]
        self._underlyings = [underlying for underlying, _ in in_years]
        self.schedules = {pointer: dates for _, own in in_years for pointer, dates in own.items()}
        self.business_days = BusinessDays(code for own in self._underlyings for code in codes_of(own.calendar))

    @property
    def borrows(self) -> list[curves.TermStructure]:
        """The part of each asset's yield that is no dividend."""
        return [own.borrow or 0.0 for own in self._underlyings]

    def closes(self) -> Closes | None:
        """None where there is no date to count them from."""
        histories = [self._market.underlyings[name].history_as(name) for name in self.names]
        return None if self._today is None else Closes(Calendar(self._today), histories)

    def model(self) -> ModelSpec:
        """In years. Quotes are taken only if the model is not whole without them."""
        has_smile = any(own.implied or own.surface for own in self._underlyings)
        kind = MODELS[self._choice.get("type", "local_volatility" if has_smile else "black_scholes")]
        if len(self.names) > 1 and not issubclass(kind, BasketSpec):
            several = ", ".join(name for name, own in MODELS.items() if issubclass(own, BasketSpec))
            raise Refusal(f"takes one underlying, and this trade has {len(self.names)}; use one of {several}", "model")
        calendar = Calendar(self._today, self.business_days)
        fields = self._fields_for(kind) | {"rate": calendar.in_years(self._market.rate, ("market", "rate"))}
        fields |= {"type": kind.model_fields["type"].default} | self._choice
        with self.blaming_its_source():
            spec = _validated(fields)
        self._chosen = spec
        if self._choice.keys() - {"type"}:  # Only the choice's own times are still to be turned into years.
            spec = calendar.in_years(spec, ("model",))
        self.schedules |= calendar.schedules
        return spec.model_copy(update={"implied": fields["implied"]}) if spec.has_quotes else spec

    def _fields_for(self, kind: type[ModelSpec]) -> dict[str, Any]:
        each = [self._own_fields(kind, name, own) for name, own in zip(self.names, self._underlyings, strict=True)]
        if len(each) == 1:
            return each[0]
        fields: dict[str, Any] = {name: [own.get(name) for own in each] for fields in each for name in fields}
        if "dividend_yield" in fields:
            fields["dividend_yield"] = [own or 0.0 for own in fields["dividend_yield"]]
        if "dividends" in fields:
            listed = enumerate(fields["dividends"])
            fields["dividends"] = [one.model_copy(update={"asset": k}) for k, own in listed for one in own or []]
        with blaming("market"):
            return fields | {"correlation": self._market.correlation_of(self.names)}

    def _own_fields(self, kind: type[ModelSpec], name: str, underlying: Underlying) -> dict[str, Any]:
        taken = kind.model_fields
        given = {field: value for field, value in vars(underlying).items() if value not in (None, [])}
        with blaming("market", "underlyings", name):
            for field in _OF_THE_FORWARD:
                if given.get(field) and {"borrow": "dividend_yield"}.get(field, field) not in taken:
                    raise Refusal(f"cannot be taken by {taken['type'].default}; choose another model", field)
            if "borrow" in given:
                given["dividend_yield"] = _with_borrow(underlying)
            if "surface" in taken and "volatility" in given and not given.keys() & {"surface", "implied"}:
                curves.check_volatility_curve(given["volatility"], "volatility")
                given["surface"] = _flat_surface(given["volatility"], underlying.spot)
            if not (given.keys() | self._choice.keys()) & {kind.volatility_field, "implied"} & taken.keys():
                remedy = "add it, or quotes as `implied`" if "implied" in taken else "add it"
                raise Refusal(f"is required by {taken['type'].default}; {remedy}", _usual_field(kind))
        if "surface" in given and "surface" in taken and "implied" in given:
            is_whole = set(kind.fitted_fields) <= given.keys() | self._choice.keys()
            del given["implied" if is_whole else "surface"]
        return {field: value for field, value in given.items() if field in taken}

    def sources(self, spec: ModelSpec) -> Iterator[Source]:
        """Each field of the request that has a part in this model, which `model` made."""
        everyone = tuple(range(len(self.names)))
        calendar = Calendar(self._today, self.business_days)
        yield Source(("market", "rate"), "rate", self._market.rate, spec.rate, ("rate",), everyone, calendar)
        dividends = count()
        for asset in everyone:
            yield from self._sources_of(spec, asset, dividends)
        given = self._market.correlations
        shared = [(("correlations",), everyone)] if isinstance(given, float) and len(everyone) > 1 else []
        pairs = [] if isinstance(given, float) else combinations(everyone, 2)
        each = ((self._market.path_of_correlation(*(self.names[k] for k in pair)), pair) for pair in pairs)
        for path, assets in (*shared, *each):
            value = part_at(self._market, path)
            yield Source(("market", *path), "correlation", value, value, ("correlation",), assets, calendar)
        yield from sources_in(self._chosen, spec, calendar, self._choice)

    def _sources_of(self, spec: ModelSpec, asset: int, dividends: Iterator[int]) -> Iterator[Source]:
        name = self.names[asset]
        own = self._underlyings[asset]
        calendar = Calendar(self._today, own.business_days)
        taken = self._own_fields(type(spec), name, own)
        stand_ins: dict[str, tuple[str, Callable[[Any], Any]]] = {}
        if own.borrow is not None:
            stand_ins["borrow"] = "dividend_yield", partial(curves.summed, own.dividend_yield or 0.0)
            stand_ins["dividend_yield"] = "dividend_yield", partial(curves.summed, own.borrow)
        if "surface" in taken and own.surface is None:
            stand_ins["volatility"] = "surface", partial(_flat_surface, spot=own.spot)
        for field in Underlying.model_fields:
            target, composed = stand_ins.get(field, (field, None))
            written = getattr(self._market.underlyings[name], field)
            if written is None or target not in taken or target in self._choice or getattr(spec, target) is None:
                continue
            path = ("market", "underlyings", name, field)
            if field != "dividends":
                place = (target, asset) if len(self.names) > 1 else (target,)
                yield Source(path, field, written, getattr(own, field), place, (asset,), calendar, composed)
                continue
            for index, dividend in enumerate(written):
                place = (field, next(dividends))
                yield Source((*path, index), field, dividend, part_at(spec, place), place, (asset,), calendar)

    def source_of(self, path: Path) -> Path:
        """Where a field of the model came from. A path outside the model stays as it is."""
        if path[:1] != ("model",) or len(path) == 1 or path[1] in self._choice:
            return path
        _, field, *rest = path
        if field == "rate":
            return ("market", *path[1:])
        if field == "correlation":
            return ("market", "correlations")
        if field not in Underlying.model_fields:
            return path
        asset = 0
        if field == "dividends" and rest and isinstance(rest[0], int):
            places = [(k, own) for k, each in enumerate(self._underlyings) for own in range(len(each.dividends or []))]
            asset, rest[0] = places[rest[0]]
        elif len(self.names) > 1 and rest and isinstance(rest[0], int):
            asset = int(rest.pop(0))
        underlying = self._underlyings[asset]
        stand_in = {"surface": "volatility", "dividend_yield": "borrow"}.get(str(field))
        if stand_in and getattr(underlying, str(field)) is None and getattr(underlying, stand_in) is not None:
            return ("market", "underlyings", self.names[asset], stand_in)
        return ("market", "underlyings", self.names[asset], field, *rest)

    @contextmanager
    def blaming_its_source(self) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            source = self.source_of(refusal.path)
            among = f"among {', '.join(map(shown, self.names))}, it " * (refusal.path[:2] == ("model", "correlation"))
            raise Refusal(f"{among}{refusal}", *source) from None


def _validated(fields: dict[str, Any]) -> ModelSpec:
    """One quote stands in for each asset's own, which have been read already and may be thousands."""
    if (quotes := fields.get("implied")) is not None:
        with suppress(ValidationError):
            return WHOLE_MODEL.validate_python(fields | {"implied": None})
        fields = fields | {
            "implied": [own and _ONE_QUOTE for own in quotes] if isinstance(quotes, list) else _ONE_QUOTE
        }
    try:
        return WHOLE_MODEL.validate_python(fields)
    except ValidationError as error:
        raise first_fault(error, "model") from None


def _usual_field(kind: type[ModelSpec]) -> str:
    return "volatility" if kind.volatility_field == "surface" else kind.volatility_field


def _with_borrow(underlying: Underlying) -> curves.TermStructure:
    assert underlying.borrow is not None
    if underlying.forwards is not None:
        raise Refusal("is already in the `forwards`, which are given too; keep one of them", "borrow")
    own = underlying.dividend_yield or 0.0
    curves.check_curve(own, "dividend_yield")
    curves.check_curve(underlying.borrow, "borrow")
    return curves.summed(own, underlying.borrow)


def _flat_surface(volatility: curves.TermStructure, spot: float) -> Surface:
    """Black and Scholes's as a local volatility: the same at every price, and constant between a curve's points."""
    ends = sorted(curves.pillars(volatility) - {0.0})
    knots = np.array([0.0, *ends, max(ends, default=0.0) + 1])
    forward = np.sqrt(np.maximum(np.diff(curves.accumulate(volatility, knots, power=2)), 0.0) / np.diff(knots))
    return Surface.stepwise(ends, [spot], forward[:, None])
