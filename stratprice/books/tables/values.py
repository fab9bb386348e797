"""A cell as the value of its column's field."""

import re
from typing import Any

from stratprice.books.tables.cells import Locale, tidied
from stratprice.books.tables.headers import Meaning
from stratprice.books.tables.sheet import Money, Percentage
from stratprice.spec.schema import Refusal

_NAMES = ("label", "market", "currency", "underlyings")
_DATES = ("option.maturity", "option.payment", "valuation_date")
_COMPACT_DATE = re.compile(r"(2\d{3})([01]\d)([0-3]\d)")
# A sheet shows 20 for 20% as often as 0.2. No listed asset keeps up 300%, and few currencies have paid 50%.
_LARGEST_DECIMALS = {"model.volatility": 3.0, "model.rate": 0.5, "model.dividend_yield": 0.5}
_MOST_YEARS = 40  # A larger number is more likely days, or a date that has lost its format.


def value_of(cell: Any, meaning: Meaning, locale: Locale) -> object:
    """Raises a Refusal where the cell could mean two things."""
    name = meaning.field.name
    if isinstance(cell, Refusal):
        raise Refusal(str(cell))
    if name in _NAMES:
        return _name_in(cell, name, locale)
    if isinstance(cell, str) and not cell.lstrip().startswith("["):
        if name == "option.code":
            return cell
        if name == "greeks":
            return re.findall(r"[^\s,;|]+", tidied(cell))
    value = locale.read(cell) if isinstance(cell, str) and not isinstance(cell, Percentage) else cell
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _in_its_unit(float(value) if isinstance(value, Money) else value, meaning)
    return value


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
