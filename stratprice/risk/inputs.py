"""The numbers of a request's market and model that the price has a derivative by. Times and axes have none."""

import math
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from stratprice.dynamics.jumps import Jumps
from stratprice.dynamics.short_rate import ShortRate
from stratprice.dynamics.sources import Source
from stratprice.market.curves import Curve, DiscountCurve, ParCurve
from stratprice.market.dividends import Dividend
from stratprice.market.forwards import Forwards
from stratprice.market.implied import Implied
from stratprice.market.market import Market
from stratprice.market.quanto import Quanto
from stratprice.market.surface import Surface
from stratprice.spec import limits
from stratprice.spec.calendar import Path
from stratprice.spec.results import RiskKind
from stratprice.spec.schema import Refusal
from stratprice.spec.times import years

# By the field, or by the field within a quanto. Any other is a parameter of the dynamics.
_KINDS: dict[str, RiskKind] = {
    "spot": "delta",
    "volatility": "vega",
    "surface": "vega",
    "implied": "vega",
    "fx_volatility": "vega",
    "rate": "rho",
    "asset_rate": "rho",
    "dividend_yield": "dividend",
    "borrow": "dividend",
    "dividends": "dividend",
    "forwards": "dividend",
    "correlation": "correlation",
}
_POINTS: dict[type, str] = {
    Curve: "values",
    Forwards: "values",
    DiscountCurve: "discount_factors",
    ParCurve: "par_rates",
}


class Input(NamedTuple):
    source: Source
    within: Path
    """The way to it from its field."""
    kind: RiskKind
    time: float | None = None
    strike: float | None = None
    since: float = 0.0
    """It changes nothing before this time, unless through a fit."""

    @property
    def path(self) -> Path:
        return (*self.source.path, *self.within)


def inputs_of(sources: Iterable[Source], market: Market, kinds: Collection[RiskKind]) -> list[Input]:
    """Those of these kinds, in the order of the sources."""
    inputs: list[Input] = []
    for source in sources:
        for within, field, written, in_years in _parts(source):
            if (kind := _KINDS.get(field, "parameter")) not in kinds:
                continue
            for path, *labels in _numbers(written, in_years, source, market):
                inputs.append(Input(source, (*within, *path), kind, *labels))
                if len(inputs) > limits.MAX_RISK_INPUTS:
                    lead = f"comes to over {limits.MAX_RISK_INPUTS:,} numbers, which is the limit"
                    raise Refusal(f"{lead}; ask for fewer kinds, or give fewer quotes and points", "risk")
    return inputs


def _parts(source: Source) -> list[tuple[Path, str, Any, Any]]:
    """A quanto's three fields are of three kinds. Those of a layer are all parameters, whatever their names."""
    if isinstance(layer := source.written, Jumps | ShortRate):
        return [((name,), source.field, value, value) for name, value in vars(layer).items() if value is not None]
    if not isinstance(source.written, Quanto):
        return [((), source.field, source.written, source.in_years)]
    return [
        ((name,), name, getattr(source.written, name), getattr(source.in_years, name)) for name in Quanto.model_fields
    ]


def _numbers(written: Any, in_years: Any, source: Source, market: Market) -> Iterator[tuple[Any, ...]]:
    """Each one's path, and then its labels as `Input` has them."""
    if isinstance(in_years, float):
        yield ((),)
    elif isinstance(in_years, Dividend):
        time = years(in_years.time)
        yield ("fraction" if in_years.amount is None else "amount",), time, None, time
    elif isinstance(in_years, Surface):
        for row, (time, since) in enumerate(_with_earlier(in_years.times, -math.inf)):
            yield from ((("values", row, column), time, spot, since) for column, spot in enumerate(in_years.spots))
    elif isinstance(in_years, Implied):
        yield from in_years.form.numbers(market.assets[source.assets[0]].carry(market.rate))
    elif (points := _POINTS.get(type(written))) is not None:
        for index, (time, since) in enumerate(_with_earlier(in_years.times, 0.0)):
            yield (points, index), time, None, since


def _with_earlier(times: list[Any], first: float) -> Iterator[tuple[float, float]]:
    in_years = [years(time) for time in times]
    return zip(in_years, [first, *in_years], strict=False)
