"""Values that are valid but were probably meant in another unit. They are priced as given, with a warning."""

from collections.abc import Iterator

from stratprice.engine.scenario import Scenario
from stratprice.engine.stopping import Stop
from stratprice.markets import curves
from stratprice.models.base import Model
from stratprice.problems.trade import Trade

_VOLATILITY = 3.0  # No listed asset keeps up 300%.
_RATE = 0.5  # Few currencies have paid 50%, while rates of 0.5% to 1% are common.
_DISCOUNT_FACTORS = (0.3, 1.1)  # Thirty years at 4%, and ten at −1%.
_YEARS = 40.0  # Options run to thirty years; curves go on to fifty or sixty.
_CURVE_YEARS = 61.0
_LATE_START = 6.0  # A curve that begins later than this, and after maturity, was more likely counted in days or months.
_LATE_PAYMENT = 0.9  # Years after maturity. Trades settle in days.
_SHIFTS = {"spot": 2.0, "volatility": 1.0, "rate": 0.25}  # Far beyond any stress test.
_SCALE = 8.0  # No traded strike or barrier lies this many times from the spot.
_FRACTIONS, _PERCENTAGES = (0.2, 3.0), (20.0, 300.0)  # Of the spot: where levels are struck.

Slip = tuple[str, str]
"""A warning's code, and a sentence that names the field."""


def likely_slips(posted: Model, trade: Trade, stop: Stop, scenarios: list[Scenario]) -> dict[str, str]:
    """A message for each code. The `posted` model still has what a slip may have put after maturity."""
    of_model = _of_model(posted.stand_in(), trade.contract.life)
    return _by_code([*of_model, *_per_cents(trade, stop), *_of_scenarios(scenarios), *_times(trade), *_levels(trade)])


def likely_model_slips(model: Model) -> dict[str, str]:
    return _by_code(list(_of_model(model.stand_in(), 0.0)))


def _by_code(slips: list[Slip]) -> dict[str, str]:
    sentences: dict[str, list[str]] = {}
    for code, sentence in slips:
        sentences.setdefault(code, []).append(sentence)
    questions = {
        "maybe_per_cent": "was it meant in per cent?",
        "maybe_discount_factors": "are these discount factors?",
        "maybe_days": "was it meant in days or months?",
        "maybe_relative": "was it meant relative to the spot?",
    }
    return {code: f"{questions[code]} {'; '.join(dict.fromkeys(found))}" for code, found in sentences.items()}


def _in_per_cent(name: str, value: float) -> Slip:
    return "maybe_per_cent", f"{name} {value:g} was read as {100 * value:g}%; for {value:g}% write {value / 100:g}"


def _of_model(model: Model, life: float) -> Iterator[Slip]:
    for name, level in model.named_rates():
        yield from _of_rate(name, level)
    for name, value in model.volatility_fields().items():
        if value >= _VOLATILITY:
            yield _in_per_cent(name, value)
    for name, times in model.time_fields():
        if times[-1] > max(_CURVE_YEARS, life) or (len(times) > 1 and times[0] > max(_LATE_START, life)):
            yield "maybe_days", f"the times of {name}, up to {times[-1]:g}, were read as years; divide days by 365"
    for name, knots, spot in model.price_fields():
        if len(knots) > 1 and not knots[0] / 2 < spot < 2 * knots[-1]:
            read = f"{name} run from {knots[0]:g} to {knots[-1]:g} and were read as prices"
            yield "maybe_relative", f"{read}, where the spot is {spot:g}; multiply moneyness by the spot"


def _of_rate(name: str, level: curves.Level) -> Iterator[Slip]:
    values, (least, most) = curves.values_of(level), _DISCOUNT_FACTORS
    if abs(largest := max(values, key=abs)) < _RATE:
        return
    if isinstance(level, curves.DiscountCurve):
        read = f"the discount_factors of {name} make a zero rate of {100 * largest:.0f}%"
        yield "maybe_discount_factors", f"{read}; write 0.97 for 97%, and put rates in `values`"
        return
    if least < min(values) and largest < most and (len(values) > 1 or 0.8 < largest < 1):
        read = f"{name} {values[0]:g} was read as a zero rate of {100 * values[0]:g}%"
        yield "maybe_discount_factors", f'{read}; for discount factors write {{"times", "discount_factors"}}'
    yield _in_per_cent(name, largest)


def _per_cents(trade: Trade, stop: Stop) -> Iterator[Slip]:
    for name, value in trade.option.likely_per_cents().items():
        yield _in_per_cent(name, value)
    if stop.rel_error is not None and stop.rel_error >= 1:
        yield _in_per_cent("rel_error", stop.rel_error)
    if trade.option.weights_look_like_per_cents(trade.model, _SCALE):
        yield "maybe_per_cent", "weights add up to 100, so the basket is far above its strike; divide them by 100"


def _of_scenarios(scenarios: list[Scenario]) -> Iterator[Slip]:
    for name, most in _SHIFTS.items():
        shifts = [shift for scenario in scenarios for shift in curves.each(getattr(scenario, name), 1)]
        if abs(largest := max(shifts, key=abs, default=0.0)) >= most:
            yield _in_per_cent(f"a scenario's {name}", largest)


def _times(trade: Trade) -> Iterator[Slip]:
    life = trade.contract.life
    if life > _YEARS:
        yield "maybe_days", f"maturity {life:g} was read as years; for {life:g} days write {life / 365:.6g}"
    if (paid := trade.contract.last_payment) > life + _LATE_PAYMENT:
        yield "maybe_days", f"a payment at {paid:g} was read as years from today, and not as days after maturity"


def _relative(value: float, price: float) -> float | None:
    """What a level comes to as a fraction or a percentage of this price, if it makes more sense as one."""
    if value <= 0 or price <= 0 or 1 / _SCALE < value / price < _SCALE:
        return None
    if _FRACTIONS[0] <= value <= _FRACTIONS[1]:
        return value * price
    return value * price / 100 if _PERCENTAGES[0] <= value <= _PERCENTAGES[1] else None


def _levels(trade: Trade) -> Iterator[Slip]:
    model = trade.model
    for name, value, price in trade.option.price_levels(model):
        if (meant := _relative(value, price)) is not None:
            read = f"{name} {value:g} was read as a price, where today's is {price:g}"
            yield "maybe_relative", f"{read}; for {100 * meant / price:g}% of that write {meant:g}"
