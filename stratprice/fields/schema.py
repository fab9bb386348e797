"""The base class and field types of a request. Lenient about spelling, strict about meaning."""

import datetime
import difflib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)

from stratprice.fields import limits

_WORD = re.compile(r"[A-Za-z][A-Za-z0-9 _-]*")
_ISO_DATE = re.compile(r"(\d{4}-\d\d-\d\d)([T ]00:00(:00(\.0+)?)?Z?)?")
_OTHER_DATE = re.compile(r"\w{1,9}[-/. ]\w{1,9},?[-/. ]\d{1,4}([T ].*)?", re.ASCII)
_DECIMAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_FREE_TEXT = ("label", "code")


class Refusal(ValueError):
    """Raised by a validator to blame a field below the object that it checks."""

    def __init__(self, detail: str, *path: str | int) -> None:
        super().__init__(detail)
        self.path = path


@contextmanager
def located(given: object) -> Iterator[None]:
    """Around an object's own validator: makes a refusal's path the location of pydantic's error."""
    try:
        yield
    except Refusal as refusal:
        raise ValidationError.from_exception_data(
            "Refusal", [{"type": "value_error", "loc": refusal.path, "input": given, "ctx": {"error": refusal}}]
        ) from None


def shown(value: object) -> str:
    """A value as a message may quote it: short, and safe to encode."""
    text = repr(value)
    return text if len(text) <= 40 else text[:37] + "..."


def suggestion(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word[:100], known, n=1, cutoff=0.7)
    return (f"did you mean '{close[0]}'? " if close else "") + "Known: " + ", ".join(known)


def _as_word(text: str) -> str:
    text = text.strip()
    return re.sub(r"[ -]+", "_", text.lower()) if _WORD.fullmatch(text) else text


def _tidy_value(value: Any, depth: int = 0) -> Any:
    if type(value) is float:  # Nearly all of a large request.
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Spec):
        return as_data(value)
    if isinstance(value, list | tuple) and depth < 3 and len(value) <= limits.MAX_DIMENSION:
        return [_tidy_value(item, depth + 1) for item in value]
    return _as_word(value) if isinstance(value, str) else value


def tidy(data: Any) -> Any:
    """Fold the case and spacing of an object's names and words."""
    if not isinstance(data, dict):
        return data
    tidied = {}
    for key, value in data.items():
        name = _as_word(str(key))
        if name in tidied:
            raise Refusal("is given twice, in different spellings; keep one", name)
        tidied[name] = value if name in _FREE_TEXT else _tidy_value(value)
    return tidied


class Spec(BaseModel):
    """A frozen part of a request. A null stands for a field that is left out."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _read_leniently(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        with located(data):
            data = tidy(data)
            for name in data:
                if name not in cls.model_fields:
                    raise Refusal("unknown field; " + suggestion(name, list(cls.model_fields)), name)
        return {name: value for name, value in data.items() if value is not None}


def as_data(part: Spec) -> dict[str, Any]:
    """What an object holds, to be validated again: `model_copy`, `model_construct` and a list's methods check nothing.

    Left out are caches, defaults that were never given, and fields that a caller's own subclass declares.
    """
    ours = next(kind for kind in type(part).__mro__ if kind.__module__.startswith("stratprice."))
    assert issubclass(ours, Spec)
    fields = type(part).model_fields

    def wanted(name: str, value: Any) -> bool:
        if name not in fields:
            return not name.startswith("_")
        given = name == "type" or name in part.model_fields_set or repr(value) != repr(fields[name].default)
        return name in ours.model_fields and given

    return {name: value for name, value in vars(part).items() if wanted(name, value)}


def _read_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise Refusal("must be a number, not true or false")
    if not isinstance(value, str):
        return value
    text = value.strip().replace("\N{MINUS SIGN}", "-")
    if _DECIMAL.fullmatch(text):
        return int(text) if len(text) < 30 and text.isdecimal() else float(text)
    if "," in text:
        raise Refusal(f"{shown(value)} has a comma, which may mark decimals or thousands; write 0.3 or 1000")
    if text.endswith("%"):
        raise Refusal(f"{shown(value)} is in per cent; write a decimal, such as 0.3 for 30%")
    raise Refusal(f"must be a number, not {shown(value)}")


def _refuse_tiny(value: float) -> float:
    if 0 < abs(value) < 1 / limits.MAX_AMOUNT:
        raise Refusal(
            f"is too small to compute with; use larger units, so that it is at least {1 / limits.MAX_AMOUNT:g}"
        )
    return value


def _read_whole(value: Any) -> Any:
    value = _read_number(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _read_date(value: Any) -> Any:
    if isinstance(value, datetime.date):
        return value
    match = _ISO_DATE.fullmatch(value.strip()) if isinstance(value, str) else None
    if match is None:
        raise Refusal(f"{shown(value)} is not an ISO date, so day and month are in doubt; write YYYY-MM-DD")
    try:
        return datetime.date.fromisoformat(match[1])
    except ValueError as error:
        raise Refusal(f"{shown(value)} is not in the calendar ({error}); write YYYY-MM-DD") from None


def _shape(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "<list>"
    if isinstance(value, dict | BaseModel):
        return "<object>"
    if not isinstance(value, str) or _DECIMAL.fullmatch(value.strip()):
        return "<date>" if isinstance(value, datetime.date) else "<number>"
    if _OTHER_DATE.fullmatch(value.strip()):
        return "<date>"
    return "<word>" if _WORD.fullmatch(value) else "<number>"


def by_shape(expected: str, **aliases: str) -> Discriminator:
    """Pick a union's member by the shape of the value, so that a fault gets one message and not one per member.

    Members carry the tags below. An alias such as date="number" sends a shape to another member.
    """
    routes = {f"<{shape}>": f"<{member}>" for shape, member in aliases.items()}

    def choose(value: Any) -> str:
        shape = _shape(value)
        return routes.get(shape, shape)

    return Discriminator(choose, custom_error_type="shape", custom_error_message=f"must be {expected}")


AS_NUMBER, AS_LIST, AS_OBJECT = Tag("<number>"), Tag("<list>"), Tag("<object>")
AS_WORD, AS_DATE = Tag("<word>"), Tag("<date>")
NUMBER = BeforeValidator(_read_number)
NOT_TINY = AfterValidator(_refuse_tiny)
WHOLE = BeforeValidator(_read_whole)

Amount = Annotated[float, Field(ge=-limits.MAX_AMOUNT, le=limits.MAX_AMOUNT), NUMBER]
NonNegative = Annotated[float, Field(ge=0, le=limits.MAX_AMOUNT), NUMBER]
Price = Annotated[float, Field(gt=0, le=limits.MAX_AMOUNT), NUMBER, NOT_TINY]
Rate = Annotated[float, Field(ge=-limits.MAX_RATE, le=limits.MAX_RATE), NUMBER]
Volatility = Annotated[float, Field(ge=0, le=limits.MAX_VOLATILITY), NUMBER]
Parameter = Annotated[float, Field(ge=0, le=limits.MAX_VOLATILITY**2), NUMBER]
Correlation = Annotated[float, Field(ge=-1, le=1), NUMBER]
Date = Annotated[datetime.date, BeforeValidator(_read_date)]
Time = Annotated[
    Annotated[float, NUMBER, AS_NUMBER] | Annotated[Date, AS_DATE],
    by_shape("a number of years or an ISO date (YYYY-MM-DD)"),
]
PER_ASSET = Field(min_length=1, max_length=limits.MAX_ASSETS)


def years(time: float | datetime.date) -> float:
    """A time of a request whose dates have been turned into years."""
    if isinstance(time, datetime.date):
        raise TypeError("dates must be turned into years first")
    return time


def in_years(value: Any, today: datetime.date | None, *path: str | int) -> Any:
    """A copy of part of a request with every date as years from today, ACT/365 fixed."""
    if isinstance(value, datetime.date):
        if today is None:
            raise Refusal("a date needs the request's valuation_date; add it, or give the time in years", *path)
        return (value - today).days / 365
    if isinstance(value, list):
        return [
            item if isinstance(item, float) else in_years(item, today, *path, index) for index, item in enumerate(value)
        ]
    if isinstance(value, dict):
        return {name: in_years(item, today, *path, name) for name, item in value.items()}
    if isinstance(value, Spec):
        return value.model_copy(update={name: in_years(item, today, *path, name) for name, item in value})
    return value


def require_one_each(value: object, assets: int, *path: str | int) -> None:
    if isinstance(value, list) and len(value) != assets:
        raise Refusal(f"has {len(value)} entries but spot has {assets}; give one per asset", *path)
