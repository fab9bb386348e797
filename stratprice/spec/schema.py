"""The base class and field types of a request. Lenient about spelling, strict about meaning."""

import datetime
import difflib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self, get_args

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
    ValidationInfo,
    model_validator,
)

from stratprice.spec import limits
from stratprice.spec.abridging import abridged
from stratprice.spec.arrays import TENOR, is_foreign, labels_of, plain
from stratprice.spec.descriptions import descriptions_of
from stratprice.spec.vocabulary import field_meant

BASIS_POINTS = 10_000  # In 1.

# Of JSON's own types. They are nearly all of a request, and are told apart quickly, by their exact types.
_LEFT_AS_IT_IS = frozenset({float, int, bool, dict, type(None)})
_OF_JSON = _LEFT_AS_IT_IS | {str, list}
_WORD = re.compile(r"[A-Za-z][A-Za-z0-9 _-]*")
_LIKE_A_DATE = re.compile(r"(\w{1,9}[-/. ]\w{1,9},?[-/. ]\d{1,4}|\d\d?[A-Za-z]{3,9}\d{2,4})([T ].*)?", re.ASCII)
_DECIMAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_FREE_TEXT = ("label", "name", "market", "code", "underlyings", "names", "correlations", "currency", "for", "for_")
_LONGEST_SHOWN = 40  # Characters of a value in a message, which leaves the rest of a line for the remedy.
_LONGEST_COMPARED = 100  # Characters of an unknown word. No known one is near so long, and comparing takes time.
_LEAST_LIKENESS = 0.7  # difflib's ratio. It lets through one wrong letter in four; less would suggest unrelated words.
_DEEPEST_LIST = 3  # Lists within lists that are tidied. No field has more, so deeper ones are only to be refused.
_LONGEST_WHOLE = 30  # Digits. Shorter text is read exactly, as a seed must be. `int` refuses very long text.


class Refusal(ValueError):
    """Raised by a validator to blame a field below the object that it checks."""

    def __init__(self, detail: str, *path: str | int) -> None:
        super().__init__(detail)
        self.path = path


# These two are classes, since a request enters them a dozen times and a generator takes four times as long.


class located:
    """Around an object's own validator: makes a refusal's path the location of pydantic's error."""

    def __init__(self, given: object) -> None:
        self._given = given

    def __enter__(self) -> None:
        return

    def __exit__(self, kind: object, refusal: BaseException | None, traceback: object) -> None:
        if isinstance(refusal, Refusal):
            error: Any = {"type": "value_error", "loc": refusal.path, "input": self._given, "ctx": {"error": refusal}}
            raise ValidationError.from_exception_data("Refusal", [error]) from None


class blaming:
    """Around a check of one part: puts the way to that part before a refusal's path."""

    def __init__(self, *part: str | int) -> None:
        self._part = part

    def __enter__(self) -> None:
        return

    def __exit__(self, kind: object, refusal: BaseException | None, traceback: object) -> None:
        if isinstance(refusal, Refusal):
            raise Refusal(str(refusal), *self._part, *refusal.path) from None


def shown(value: object) -> str:
    """A value as a message may quote it: short, and safe to encode."""
    text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - len("...")] + "..."


def suggestion(word: str, known: list[str]) -> str:
    closest = difflib.get_close_matches(word[:_LONGEST_COMPARED], known, n=1, cutoff=_LEAST_LIKENESS)
    meant = field_meant(word, known) or next(iter(closest), None)
    return (f"did you mean '{meant}'? " if meant else "") + "Known: " + ", ".join(known)


def as_word(text: str) -> str:
    return _as_short_word(text) if len(text) <= _LONGEST_COMPARED else _as_word(text)


def _as_word(text: str) -> str:
    text = text.strip()
    is_word = _WORD.fullmatch(text) and not _LIKE_A_DATE.fullmatch(text)
    return re.sub(r"[ -]+", "_", text.lower()) if is_word else text


_as_short_word = lru_cache(maxsize=4096)(_as_word)  # Every trade of a book has the same few names and words.


def _tidy_value(value: Any, field: str, depth: int = 0) -> Any:
    if type(value) in _LEFT_AS_IT_IS:
        return value
    if type(value) is str:
        return as_word(value)
    if type(value) is not list and is_foreign(value):
        value = plain(value, field)
    if type(value) is not list and isinstance(value, Spec):
        return as_data(value)
    if isinstance(value, list | tuple) and depth < _DEEPEST_LIST and len(value) <= limits.MAX_DIMENSION:
        return [item if type(item) is float else _tidy_value(item, field, depth + 1) for item in value]
    return as_word(value) if isinstance(value, str) else value


def require_one_order(data: Mapping[str, Any]) -> None:
    """Assets are matched by their places, so labels in two orders would mix them up."""
    if _OF_JSON.issuperset(map(type, data.values())):
        return
    seen: dict[frozenset[str], tuple[str, list[str]]] = {}
    for name, value in data.items():
        for labels in [] if name in _FREE_TEXT else labels_of(value):  # Those are matched by name.
            first, order = seen.setdefault(frozenset(labels), (name, labels))
            if labels != order:
                raise Refusal(f"has its labels in another order than {first}; reindex it to {shown(order)}", name)


def tidy(data: Any) -> Any:
    """Fold the case and spacing of an object's names and words."""
    if not isinstance(data, dict):
        return data
    tidied = {}
    require_one_order(data)
    for key, value in data.items():
        name = as_word(str(key))
        if name in tidied:
            raise Refusal("is given twice, in different spellings; keep one", name)
        tidied[name] = value if type(value) in _LEFT_AS_IT_IS or name in _FREE_TEXT else _tidy_value(value, name)
    return tidied


def tidy_type(data: Any) -> Any:
    """Before a union picks its member by `type`. The member tidies the rest, so only that must be tidy here."""
    kind = data.get("type") if type(data) is dict else None
    return data if type(kind) is str and kind == as_word(kind) else tidy(data)


class Spec(BaseModel):
    """A frozen part of a request. A null stands for a field that is left out."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    ending_fields: ClassVar[tuple[str, ...]] = ("maturity",)
    """The first of these that holds a time says where the schedules within it end."""

    @model_validator(mode="before")
    @classmethod
    def _read_leniently(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        with located(data):
            data = tidy(data)
            if unknown := data.keys() - cls.__pydantic_fields__.keys():
                known = [field.alias or name for name, field in cls.model_fields.items()]
                for name in (name for name in data if name in unknown and name not in known):
                    raise Refusal("unknown field; " + suggestion(name, known), name)
        return {name: value for name, value in data.items() if value is not None}

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any, /) -> Any:
        made = handler(schema)
        properties = handler.resolve_ref_schema(made).get("properties", {})
        for name, text in descriptions_of(cls).items():
            properties.get(name, {})["description"] = text
        return made

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed, and checked as a new object is. None puts a field back to its default."""
        return type(self).model_validate(as_data(self) | _own_fields(self) | changes)

    __replace__ = replace

    def __repr_args__(self) -> list[tuple[str | None, Any]]:
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        given = ((name, value) for name, value in vars(self).items() if name in defaults)
        return [(name, abridged(value)) for name, value in given if repr(value) != repr(defaults[name])]


def _own_fields(part: Spec) -> dict[str, Any]:
    """The fields that were given, even those that only a caller's subclass declares."""
    return {name: value for name, value in vars(part).items() if name in part.model_fields_set}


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


def as_json_data(value: Any, field: str = "") -> Any:
    """A request, or a part of one, as JSON can hold it. It is not checked, and what is wrong with it stays wrong."""
    if type(value) in (str, int) or (type(value) is float and math.isfinite(value)):
        return value
    if type(value) not in _OF_JSON:
        value = as_data(value) if isinstance(value, Spec) else plain(value, field) if is_foreign(value) else value
    if isinstance(value, dict | Mapping):
        require_one_order(value)
        return {str(name): as_json_data(item, as_word(str(name))) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json_data(item, field) for item in value]
    if isinstance(value, datetime.date):
        return value.isoformat()
    is_json = isinstance(value, int | str | None) or (isinstance(value, float) and math.isfinite(value))
    return value if is_json else str(value)


def _read_number(value: Any) -> Any:
    if type(value) is float:
        return value
    if isinstance(value, bool):
        raise Refusal("must be a number, not true or false")
    if not isinstance(value, str):
        return value
    text = value.strip().replace("\N{MINUS SIGN}", "-")
    if _DECIMAL.fullmatch(text):
        return int(text) if len(text) < _LONGEST_WHOLE and text.isdecimal() else float(text)
    if "," in text:
        raise Refusal(f"{shown(value)} has a comma, which may mark decimals or thousands; write 0.3 or 1000")
    if text.endswith("%"):
        raise Refusal(f"{shown(value)} is in per cent; write a decimal, such as 0.3 for 30%")
    raise Refusal(f"must be a number, not {shown(value)}")


def _read_decimal(value: Any) -> Any:
    """Read a number or a percentage. The point is moved in the text, so that "2.3%" is the very number 0.023."""
    if type(value) is float:
        return value
    if isinstance(value, str) and (text := value.strip()).endswith("%"):
        return float(Decimal(repr(_read_number(text[:-1]))).scaleb(-2))
    return _read_number(value)


def _read_amount(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        lead = f"{shown(value)} is in per cent, but {info.field_name} is a price or an amount, in the spot's unit"
        raise Refusal(f"{lead}; for 100% of a spot of 50 write 50")
    return _read_number(value)


def _refuse_tiny(value: float) -> float:
    if 0 < abs(value) < 1 / limits.MAX_AMOUNT:
        raise Refusal(
            f"is too small to compute with; use larger units, so that it is at least {1 / limits.MAX_AMOUNT:g}"
        )
    return value


def _read_whole(value: Any) -> Any:
    value = _read_number(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _read_label(value: Any) -> Any:
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    return str(value) if whole else value


def _shape(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "<list>"
    if isinstance(value, dict | BaseModel):
        return "<object>"
    if not isinstance(value, str) or _DECIMAL.fullmatch(value.strip()):
        return "<date>" if isinstance(value, datetime.date) else "<number>"
    if TENOR.fullmatch(value.strip()):
        return "<tenor>"
    if _LIKE_A_DATE.fullmatch(value.strip()):
        return "<date>"
    return "<word>" if _WORD.fullmatch(value) else "<number>"


def by_shape(expected: str, **aliases: str) -> Discriminator:
    """Pick a union's member by the shape of the value, so that a fault gets one message and not one per member.

    Members carry the tags below. An alias such as date="number" sends a shape to another member. A tenor goes where
    a date does, unless it has an alias of its own.
    """
    aliases = {"tenor": aliases.get("date", "date")} | aliases
    routes = {f"<{shape}>": f"<{member}>" for shape, member in aliases.items()}

    def choose(value: Any) -> str:
        shape = "<number>" if type(value) in (float, int) else _shape(value)
        return routes.get(shape, shape)

    return Discriminator(choose, custom_error_type="shape", custom_error_message=f"must be {expected}")


def word_or(other_form: str, words: Any) -> BeforeValidator:
    """For a union's member that is this `Literal`: a word that is not known may have been meant as the other form."""
    known = list(get_args(words))

    def require_known(word: Any) -> Any:
        if word not in known:
            raise Refusal(f"{shown(word)} is not allowed; give {other_form} or a word; {suggestion(str(word), known)}")
        return word

    return BeforeValidator(require_known)


@dataclass(frozen=True)
class Unit:
    """Names a number's unit in the schema, for forms to show."""

    words: str

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return handler(schema) | {"x-unit": self.words}


_IN_SPOTS = Unit("in the spot's unit")
_AS_DECIMAL = Unit("0.1 is 10%")
AS_NUMBER = Tag("<number>")
AS_LIST = Tag("<list>")
AS_OBJECT = Tag("<object>")
AS_WORD = Tag("<word>")
NUMBER = BeforeValidator(_read_number)
DECIMAL = BeforeValidator(_read_decimal)
_ABSOLUTE = BeforeValidator(_read_amount)
NOT_TINY = AfterValidator(_refuse_tiny)
WHOLE = BeforeValidator(_read_whole)

_ANY_SIGN = Field(ge=-limits.MAX_AMOUNT, le=limits.MAX_AMOUNT)
_NOT_NEGATIVE = Field(ge=0, le=limits.MAX_AMOUNT)
Number = Annotated[float, _ANY_SIGN, NUMBER]
Amount = Annotated[float, _ANY_SIGN, _ABSOLUTE, _IN_SPOTS]
NonNegative = Annotated[float, _NOT_NEGATIVE, _ABSOLUTE, _IN_SPOTS]
Fraction = Annotated[float, _ANY_SIGN, DECIMAL, _AS_DECIMAL]
Share = Annotated[float, _NOT_NEGATIVE, DECIMAL, _AS_DECIMAL]
Price = Annotated[float, Field(gt=0, le=limits.MAX_AMOUNT), _ABSOLUTE, NOT_TINY, Unit("a price")]
Rate = Annotated[float, Field(ge=-limits.MAX_RATE, le=limits.MAX_RATE), DECIMAL, Unit("a year; 0.05 is 5%")]
Volatility = Annotated[float, Field(ge=0, le=limits.MAX_VOLATILITY), DECIMAL, Unit("a year; 0.3 is 30%")]
Parameter = Annotated[float, Field(ge=0, le=limits.MAX_VOLATILITY**2), NUMBER]
Correlation = Annotated[float, Field(ge=-1, le=1), DECIMAL, Unit("−1 to 1")]
Label = Annotated[str, Field(max_length=limits.MAX_LABEL_LENGTH), BeforeValidator(_read_label)]
PER_ASSET = Field(min_length=1, max_length=limits.MAX_ASSETS)


def require_one_each(value: object, assets: int, *path: str | int) -> None:
    if isinstance(value, list) and len(value) != assets:
        raise Refusal(f"has {len(value)} entries but spot has {assets}; give one per asset", *path)
