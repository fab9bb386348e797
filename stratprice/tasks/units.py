"""Values that are valid but were probably meant in another unit. They are priced as given, with a warning."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pydantic import Field

from stratprice.dynamics.model import Model
from stratprice.dynamics.short_rate import ShortRate
from stratprice.dynamics.spec import ModelSpec
from stratprice.market import curves
from stratprice.market.figures import PriceAxis, RateFigure, TimeAxis, VolatilityFigure
from stratprice.risk.scenario import Scenario
from stratprice.risk.trade import Trade
from stratprice.spec.results import Caution
from stratprice.spec.schema import BASIS_POINTS, Spec
from stratprice.spec.stop import Stop

_VOLATILITY = 3.0  # No listed asset keeps up 300%.
_RATE = 0.5  # Few currencies have paid 50%, while rates of 0.5% to 1% are common.
_SPREAD = 0.2  # An issuer that pays 20% over the rate sells no notes, while spreads of 0.2% to 2% are common.
_RATE_VOLATILITY = 0.05  # 500 basis points a year, where 50 to 150 are usual.
_MEAN_REVERSION = 2.0  # A rate's is a few per cent a year.
_JUMP = 1.0  # In the log price: a factor of e, at each jump.
_DISCOUNT_FACTORS = (0.3, 1.1)  # Thirty years at 4%, and ten at −1%.
_LONE_DISCOUNT_FACTOR = 0.8  # One number that is lower was more likely a rate in per cent.
_YEARS = 40.0  # Options run to thirty years; curves go on to fifty or sixty.
_CURVE_YEARS = 61.0
_LATE_START = 6.0  # A curve that begins later than this, and after maturity, was more likely counted in days or months.
_LATE_PAYMENT = 0.9  # Years after maturity. Trades settle in days.
_SHIFTS = {"spot": 2.0, "volatility": 1.0, "rate": 0.25, "dividends": 5.0}  # Far beyond any stress test.
_SCALE = 8.0  # No traded strike or barrier lies this many times from the spot.
_FRACTIONS = (0.2, 3.0)  # Of the spot: where levels are struck.
_PERCENTAGES = (20.0, 300.0)  # The same, in per cent.
_DAYS_A_YEAR = 365

_QUESTIONS = {
    "maybe_per_cent": "was it meant in per cent?",
    "maybe_discount_factors": "are these discount factors?",
    "maybe_days": "was it meant in days or months?",
    "maybe_relative": "was it meant relative to the spot?",
}
# An option's life, and its last payment, are set by the first of these fields that it has.
_LIFE_FIELDS = ("maturity", "observations", "dates", "code")
_PAYMENT_FIELDS = ("payment", "payments", "code")

_Path = tuple[str | int, ...]


class Suspect(NamedTuple):
    """A field that was probably meant in another unit."""

    code: str
    path: _Path
    sentence: str
    """It names the field too, since a result's warning has no pointer."""


class FieldCaution(Caution):
    """A field that is suspected of a wrong unit."""

    pointer: str = Field(description="A JSON pointer to the field, or to the list that holds it.")


def suspects_of_request(model: Model, trade: Trade, stop: Stop) -> list[Suspect]:
    """The model is as it was posted, with what a wrong unit may have put after maturity."""
    suspects = [
        *suspects_of_model(model, trade.contract.life),
        *_per_cents(trade, stop),
        *_of_funding(trade),
        *_times(trade),
        *_levels(trade),
    ]
    return list(dict.fromkeys(suspects))


def by_code(suspects: Iterable[Suspect]) -> list[Caution]:
    """One warning for each kind of suspect, as a result has them."""
    sentences: dict[str, dict[str, None]] = {}
    for suspect in suspects:
        sentences.setdefault(suspect.code, {})[suspect.sentence] = None
    return [Caution(code=code, message=f"{_QUESTIONS[code]} {'; '.join(found)}") for code, found in sentences.items()]


def by_field(suspects: Iterable[Suspect], request: Spec) -> list[FieldCaution]:
    return [
        FieldCaution(code=code, message=f"{_QUESTIONS[code]} {sentence}", pointer=_pointer(request, path))
        for code, path, sentence in suspects
    ]


def _pointer(request: Spec, path: _Path) -> str:
    """As far along the path as the request goes: a field of one asset's quotes or quanto may lie in a list."""
    pointer = ""
    part: Any = request
    for step in path:
        part = (
            part.get(step)
            if isinstance(part, dict)
            else part[step]
            if isinstance(step, int)
            else getattr(part, step, None)
        )
        if part is None:
            break
        pointer += "/" + str(step).replace("~", "~0").replace("/", "~1")
    return pointer


def _path(part: str, name: str) -> _Path:
    """Models and options name a field within another by both words: "barrier level"."""
    return (part, *name.split())


def _in_per_cent(path: _Path, name: str, value: float) -> Suspect:
    read = f"{name} {value:g} was read as {100 * value:g}%"
    return Suspect("maybe_per_cent", path, f"{read}; for {value:g}% write {value / 100:g}")


def suspects_of_model(model: Model, life: float = 0.0) -> Iterator[Suspect]:
    """Dynamics that are fitted to quotes have no figures of the user's."""
    market = model.market
    is_fitted = any(asset.implied for asset in market.assets)
    for figure in (*market.figures(), *([] if is_fitted else model.dynamics.figures(market))):
        path = _path("model", figure.field)
        match figure:
            case RateFigure(name, rate):
                yield from _of_rate(path, name, rate, _RATE)
            case VolatilityFigure(name, size) if size >= _VOLATILITY:
                yield _in_per_cent(path, name, size)
            case TimeAxis(name, times) if _looks_like_days(times, life):
                yield _in_days(path, name, times)
            case PriceAxis(name, prices, spot) if len(prices) > 1 and not prices[0] / 2 < spot < 2 * prices[-1]:
                read = f"{name} run from {prices[0]:g} to {prices[-1]:g} and were read as prices"
                yield Suspect(
                    "maybe_relative", path, f"{read}, where the spot is {spot:g}; multiply moneyness by the spot"
                )


def suspects_of_layers(spec: ModelSpec) -> Iterator[Suspect]:
    """Of the jumps and the short rate. They are read from the request, so that a fit beside them hides none."""
    if (rate := spec.of_asset("short_rate", 0)) is not None:
        yield from _of_short_rate(rate)
    is_listed = isinstance(vars(spec).get("jumps"), list)
    for asset in range(spec.asset_count if is_listed else 1):
        for name in ("mean", "volatility"):
            if abs(size := getattr(spec.of_asset("jumps", asset), name, None) or 0.0) >= _JUMP:
                yield _in_per_cent(("model", "jumps", *[asset] * is_listed, name), f"jumps {name}", size)


def _of_short_rate(rate: ShortRate) -> Iterator[Suspect]:
    if (size := rate.volatility) >= _RATE_VOLATILITY:
        read = f"short_rate volatility {size:g} was read as {BASIS_POINTS * size:,.0f} basis points a year"
        remedy = f"for {size:g}% write {size / 100:g}, and multiply a lognormal one by the rate"
        yield Suspect("maybe_per_cent", ("model", "short_rate", "volatility"), f"{read}; {remedy}")
    if rate.mean_reversion >= _MEAN_REVERSION:
        name = "short_rate mean_reversion"
        yield _in_per_cent(_path("model", name), name, rate.mean_reversion)


def _looks_like_days(times: list[float], life: float) -> bool:
    return times[-1] > max(_CURVE_YEARS, life) or (len(times) > 1 and times[0] > max(_LATE_START, life))


def _in_days(path: _Path, name: str, times: list[float]) -> Suspect:
    read = f"the times of {name}, up to {times[-1]:g}, were read as years"
    return Suspect("maybe_days", path, f"{read}; divide days by 365")


def _of_funding(trade: Trade) -> Iterator[Suspect]:
    if (spread := trade.option.funding_spread) is None:
        return
    name = "funding_spread"
    yield from _of_rate(("option", name), name, spread, _SPREAD)
    if (times := sorted(curves.pillars(spread))) and _looks_like_days(times, trade.contract.life):
        yield _in_days(("option", name), name, times)


def _of_rate(path: _Path, name: str, rate: curves.TermStructure, threshold: float) -> Iterator[Suspect]:
    values = curves.values_of(rate)
    if abs(largest := max(values, key=abs)) < threshold:
        return
    if isinstance(rate, curves.DiscountCurve):
        read = f"the discount_factors of {name} make a zero rate of {100 * largest:.0f}%"
        yield Suspect("maybe_discount_factors", path, f"{read}; write 0.97 for 97%, and put rates in `values`")
        return
    least, most = _DISCOUNT_FACTORS
    if least < min(values) and largest < most and (len(values) > 1 or _LONE_DISCOUNT_FACTOR < largest < 1):
        read = f"{name} {values[0]:g} was read as a zero rate of {100 * values[0]:g}%"
        remedy = 'for discount factors write {"times", "discount_factors"}'
        yield Suspect("maybe_discount_factors", path, f"{read}; {remedy}")
    yield _in_per_cent(path, name, largest)


def _per_cents(trade: Trade, stop: Stop) -> Iterator[Suspect]:
    for name, value in trade.option.likely_per_cents().items():
        yield _in_per_cent(_path("option", name), name, value)
    if stop.rel_error is not None and stop.rel_error >= 1:
        yield _in_per_cent(("stop", "rel_error"), "rel_error", stop.rel_error)
    if trade.option.weights_look_like_per_cents(trade.model, _SCALE):
        sentence = "weights add up to 100, so the basket is far above its strike; divide them by 100"
        yield Suspect("maybe_per_cent", ("option", "weights"), sentence)


def suspects_of_scenarios(scenarios: list[Scenario]) -> Iterator[Suspect]:
    for name, most in _SHIFTS.items() if scenarios else ():
        given = (getattr(scenario, name) for scenario in scenarios)
        shifts = [max(own, key=abs) if isinstance(own, list) else own for own in given]
        if abs(largest := max(shifts, key=abs, default=0.0)) >= most:
            yield _in_per_cent(("scenarios", shifts.index(largest), name), f"a scenario's {name}", largest)


def _first_given(trade: Trade, names: tuple[str, ...]) -> _Path:
    given = [name for name in names if getattr(trade.option, name, None)]
    return ("option", *given[:1])


def _times(trade: Trade) -> Iterator[Suspect]:
    life = trade.contract.life
    if life > _YEARS:
        sentence = f"maturity {life:g} was read as years; for {life:g} days write {life / _DAYS_A_YEAR:.6g}"
        yield Suspect("maybe_days", _first_given(trade, _LIFE_FIELDS), sentence)
    if (paid := trade.contract.last_payment) > life + _LATE_PAYMENT:
        sentence = f"a payment at {paid:g} was read as years from today, and not as days after maturity"
        yield Suspect("maybe_days", _first_given(trade, _PAYMENT_FIELDS), sentence)


def _relative(value: float, price: float) -> float | None:
    """What a level comes to as a fraction or a percentage of this price, if it makes more sense as one."""
    if value <= 0 or price <= 0 or 1 / _SCALE < value / price < _SCALE:
        return None
    if _FRACTIONS[0] <= value <= _FRACTIONS[1]:
        return value * price
    return value * price / 100 if _PERCENTAGES[0] <= value <= _PERCENTAGES[1] else None


def _levels(trade: Trade) -> Iterator[Suspect]:
    model = trade.model
    for name, value, price in trade.option.price_levels(model, trade.underlying):
        if (meant := _relative(value, price)) is not None:
            read = f"{name} {value:g} was read as a price, where today's is {price:g}"
            remedy = f"for {100 * meant / price:g}% of that write {meant:g}"
            yield Suspect("maybe_relative", _path("option", name), f"{read}; {remedy}")
