"""A cell as the value of its column's field."""

import re
from typing import Any, get_args

from stratprice.books.tables.cells import Locale, is_number, tidied
from stratprice.books.tables.fields import letters_of
from stratprice.books.tables.headers import Meaning
from stratprice.books.tables.schedules import as_schedule, roll_in
from stratprice.books.tables.sheet import Money, Percentage
from stratprice.books.tables.vocabulary import JUMP_MODEL_NAMES, MODEL_NAMES, NOT_APPLICABLE
from stratprice.risk.greeks import GreekName
from stratprice.spec.results import RiskKind
from stratprice.spec.schema import Refusal, as_word

_NAMES = ("label", "market", "currency", "underlyings", "solve.for")
_DATES = ("option.maturity", "option.start", "option.payment", "valuation_date")
_COMPACT_DATE = re.compile(r"(2\d{3})([01]\d)([0-3]\d)")
# A sheet shows 20 for 20% as often as 0.2. No listed asset keeps up 300%, and few currencies have paid 50%.
_LARGEST_DECIMALS = {
    "model.volatility": 3.0,
    "model.rate": 0.5,
    "model.dividend_yield": 0.5,
    "option.funding_spread": 0.2,
    "model.jumps.mean": 1.0,  # A jump by a factor of e.
    "model.jumps.volatility": 1.0,
    "model.short_rate.volatility": 0.05,  # 500 basis points a year, where 100 are usual.
}
_MOST_YEARS = 40  # A larger number is more likely days, or a date that has lost its format.
_OF_DATES = (
    *("option.fixings", "option.observations", "option.payments", "option.exercise"),
    *("option.barrier.monitoring", "option.knock_in.monitoring"),
)
_LISTS = (
    *_OF_DATES,
    *("option.initial", "option.weights", "option.past_fixings", "option.fixing_weights"),
    *("option.call_level", "option.call_premium", "option.issuer_call", "option.coupon", "option.coupon_level"),
)
_ON_SOME_DATES = ("option.call_level", "option.issuer_call")
_JUMP_MODELS = {letters_of(name): model for model, names in JUMP_MODEL_NAMES.items() for name in names}
_MODELS = {letters_of(name): model for model, names in MODEL_NAMES.items() for name in names} | _JUMP_MODELS
_OF_THE_MODEL = ("model", "model.type")
DERIVATIVES = {"greeks": {"all", *get_args(GreekName)}, "risk": {"all", *get_args(RiskKind)}}
"""The fields that ask for derivatives, and the words that each takes."""


def words_in(cell: object) -> list[str]:
    return re.findall(r"[^\s,;|]+", tidied(str(cell)))


def asks_for(name: str, cell: object) -> bool:
    """Whether the cell has a word of this field. A blotter's Risk is more often a rating or an amount."""
    return any(as_word(word.strip("[]'\"")) in DERIVATIVES[name] for word in words_in(cell))


def names_jumps(name: str, cell: object) -> bool:
    """Whether the cell, in a column of this field, is a model's name that says that it has jumps."""
    return name in _OF_THE_MODEL and isinstance(cell, str) and letters_of(cell) in _JUMP_MODELS


class Parts(list[Any]):
    """The cells, or the parts of one, that give a list."""


def value_of(cell: Any, meaning: Meaning, locale: Locale) -> object:
    """Raises a Refusal where the cell could mean two things."""
    name = meaning.field.name
    if isinstance(cell, Refusal):
        raise Refusal(str(cell))
    if isinstance(cell, Parts):
        is_optional = name in _ON_SOME_DATES
        return [None if is_optional and _says_none(part) else value_of(part, meaning, locale) for part in cell]
    if name in _NAMES:
        return _name_in(cell, name, locale)
    if isinstance(cell, str) and not cell.lstrip().startswith("["):
        if name == "option.code":
            return cell
        if name in DERIVATIVES:
            return words_in(cell)
        if name == "calendar":
            return calendars_in(cell)
        if name == "roll":
            return roll_in(tidied(cell))
        if name in _OF_THE_MODEL and letters_of(cell) in _MODELS:
            return _MODELS[letters_of(cell)]
        if name in _LISTS and len(parts := _parts_in(cell)) > 1:
            return value_of(parts, meaning, locale)
    value = locale.read(cell) if isinstance(cell, str) and not isinstance(cell, Percentage) else cell
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _in_its_unit(float(value) if isinstance(value, Money) else value, meaning)
    return as_schedule(value) if name in _OF_DATES else value


def _says_none(part: object) -> bool:
    return isinstance(part, str) and part.strip().lower() in NOT_APPLICABLE | {"null"}


def calendars_in(text: str) -> str | list[str]:
    codes = re.findall(r"[^\s,;|+/&]+", tidied(text))
    return codes[0] if len(codes) == 1 else codes


def _parts_in(text: str) -> Parts:
    """A comma or a slash parts a list only where the text is no one number or date."""
    if text.lstrip().startswith("{"):
        return Parts()
    if re.search(r"[;|\n]", text):
        return Parts(part for part in re.split(r"[;|\n]", text) if part.strip())
    is_one = is_number(text) or re.search("[A-Za-z]{3}", text)
    return Parts() if is_one else Parts(re.split(r",\s| / " if re.search(r",\s| / ", text) else ",", text))


def _name_in(cell: Any, name: str, locale: Locale) -> object:
    if name == "underlyings" and (isinstance(cell, list) or str(cell).lstrip().startswith("[")):
        return locale.read(cell) if isinstance(cell, str) else cell
    if not isinstance(cell, str):
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    return cell if name == "label" else cell.strip() if name == "market" else tidied(cell)


def _in_its_unit(number: float, meaning: Meaning) -> object:
    name = meaning.field.name
    if meaning.unit == "%":
        return f"{number!r}%"
    if meaning.unit == "bp":
        return f"{number / 100!r}%"
    if meaning.unit:
        return f"{number:.15g}{meaning.unit}"
    if name in _DATES and (date := _COMPACT_DATE.fullmatch(f"{number:.15g}")):
        return "-".join(date.groups())
    if name in _LARGEST_DECIMALS and abs(number) >= _LARGEST_DECIMALS[name] and not meaning.is_unit_given:
        raise Refusal(f"{number:g} may be {number:g}% or {100 * number:g}%; write one of those, or (%) in the header")
    if name == "option.maturity" and number > _MOST_YEARS and not meaning.is_unit_given:
        raise Refusal(f"{number:g} would be years; write a date as YYYY-MM-DD, or a tenor with its unit, such as 90D")
    return number
