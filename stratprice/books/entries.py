"""A trade as it was given: the fields of a request, not yet checked, and the position that is held in it."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

from stratprice.books.data import Json, by_word, checked
from stratprice.spec import limits
from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.names import Currency, NameOrNames
from stratprice.spec.schema import (
    NUMBER,
    Label,
    Number,
    as_word,
    located,
    shown,
    tidy,
)

Positive = Annotated[float, Field(gt=0, le=limits.MAX_AMOUNT), NUMBER]


class Position(BaseModel):
    """What a trade has beside the fields of a request. Unlike a request's words, its names keep their case."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    quantity: Number | None = Field(default=None, description="Default 1. Negative where it is sold.")
    multiplier: Positive | None = Field(default=None, description="Default 1. Value is price x quantity x multiplier.")
    currency: Currency | None = Field(default=None, description="Of the price, such as USD.")
    underlyings: NameOrNames | None = Field(default=None, description="The name of its asset, or one for each.")
    market: Label | None = Field(default=None, description="The name of one of the book's markets.")
    columns: dict[str, Any] | None = Field(default=None, description="Anything else, returned as it came.")

    @model_validator(mode="before")
    @classmethod
    def _read_names(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        with located(data):
            tidy(data)  # It refuses a field that is given in two spellings.
        return by_word(data)


POSITION_FIELDS = tuple(Position.model_fields)


@dataclass(frozen=True, slots=True)
class Entry:
    """One trade. What it leaves to the book's defaults is None until `Terms.completed` fills it in."""

    fields: Json
    """Those of its request."""
    label: str | None = None
    quantity: float | None = None
    multiplier: float | None = None
    currency: str | None = None
    underlyings: list[str] | None = None
    market: str | None = None
    columns: Json | None = None
    place: str = ""
    """Its row, where it came from a table."""
    errors: list[FieldError] = field(default_factory=list)
    """What is known to be wrong with it already."""
    shared_seed: str | None = None
    """Its own seed, where another trade has the same."""
    fx: float | None = None
    """The book's rate for its currency."""
    is_by_name: bool | None = None
    """True where its market has named underlyings, and is not a whole model."""

    @staticmethod
    def of(data: object) -> "Entry":
        if not isinstance(data, dict):
            return Entry({}, errors=[FieldError("", f"must be an object, not {shown(data)}")])
        position = {name: value for name, value in data.items() if _is_of_the_position(name, value)}
        fields = {name: value for name, value in data.items() if name not in position or as_word(name) == "underlyings"}
        label = by_word(fields).get("label")
        label = str(label)[: limits.MAX_LABEL_LENGTH] if isinstance(label, str | int) else None
        if not position:
            return Entry(fields, label)
        sound, errors = _sound_part(position)
        return Entry(fields, label, **held_in(sound), errors=errors)

    @property
    def units(self) -> float:
        return 1.0 if self.quantity is None else self.quantity

    @property
    def weight(self) -> float:
        """What its price is multiplied by to give its value."""
        return self.units * (self.multiplier or 1.0)

    @property
    def position(self) -> Json:
        """The fields of a `Position` that it has."""
        return {name: value for name in POSITION_FIELDS if (value := getattr(self, name)) is not None}

    def as_trade(self) -> Json:
        """As a book in JSON has it. One that is known to be wrong keeps its place, and nothing to price."""
        fields = {name: value for name, value in self.fields.items() if as_word(name) != "underlyings"}
        return ({"label": self.label, "option": {}} if self.errors else fields) | self.position


def _is_of_the_position(name: str, value: object) -> bool:
    """A market that is written out is a field of the request. `underlyings` is a field of both."""
    return as_word(name) in POSITION_FIELDS and not (as_word(name) == "market" and isinstance(value, dict))


def held_in(position: Position) -> Json:
    """The position's fields, as an entry holds them."""
    names = position.underlyings
    return vars(position) | {"underlyings": [names] if isinstance(names, str) else names}


def _sound_part(data: Json) -> tuple[Position, list[FieldError]]:
    """The fields that can be read, and what is wrong with the others."""
    errors: list[FieldError] = []
    while True:
        try:
            return checked(Position, data), errors
        except RequestError as refusal:
            errors += refusal.errors
            blamed = {as_word(error.pointer.split("/")[1]) for error in refusal.errors if error.pointer}
            sound = {name: value for name, value in data.items() if as_word(name) not in blamed}
            data = sound if len(sound) < len(data) else {}
