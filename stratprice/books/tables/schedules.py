"""A row's schedules as a term sheet words them, and the calendar and roll that hold for them all."""

from collections.abc import Iterator
from typing import Any, get_args

from stratprice.books.data import Json
from stratprice.books.tables.fields import fields, letters_of
from stratprice.spec.arrays import TENOR
from stratprice.spec.schema import as_word
from stratprice.spec.times import Frequency

_PERIODS = {
    **dict.fromkeys(("semiannual", "semiannually", "halfyearly"), "6M"),
    **dict.fromkeys(("annual", "annually", "yearly"), "1Y"),
}
_ROLLS = {
    **dict.fromkeys(("mf", "modfol", "modfollowing", "modifiedfollowing"), "modified_following"),
    "f": "following",
    "p": "preceding",
    "unadjusted": "none",
}


def takes_a_schedule(name: str) -> bool:
    return f"{name}.every" in fields()


def is_a_lag(value: Any) -> bool:
    return isinstance(value, str) and value.strip().upper().endswith("BD")


def as_schedule(value: Any) -> Any:
    """A period alone, such as 6M or Annual, is a schedule of that period."""
    if not isinstance(value, str) or is_a_lag(value):
        return value
    period = value if TENOR.fullmatch(value) else _PERIODS.get(letters_of(value))
    return value if period is None else {"every": period}


def roll_in(text: str) -> str:
    return _ROLLS.get(letters_of(text), text)


def schedules_of(holder: Json, name: str = "option") -> Iterator[Json]:
    """Each regular one within an option. One that is a word, such as monthly, is made an object in its place."""
    for part, value in holder.items():
        is_schedule = takes_a_schedule(f"{name}.{as_word(part)}") or name == "option.dates"
        if is_schedule and isinstance(value, str) and as_word(value) in get_args(Frequency):
            value = holder[part] = {"every": value}
        if isinstance(value, dict):
            yield from [value] if is_schedule else schedules_of(value, f"{name}.{as_word(part)}")
