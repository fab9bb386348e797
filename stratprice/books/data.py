"""A book is plain JSON data until each trade's turn comes. These read and refuse such data."""

from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.refusals import as_request_error
from stratprice.spec.schema import as_word

Json = dict[str, Any]
Part = TypeVar("Part", bound=BaseModel)


def by_word(data: Json) -> Json:
    """The object's fields that hold anything, under their names as a request reads them."""
    return {as_word(name): value for name, value in data.items() if value is not None}


def field_of(data: object, name: str) -> Any:
    """The field's value; None if it is missing, or if the data is no object."""
    return by_word(data).get(name) if isinstance(data, dict) else None


def underlyings_of(market: object) -> Json | None:
    """A market's, by their names. None for what is no market by name, such as a whole model."""
    given = field_of(market, "underlyings")
    return given if isinstance(given, dict) else None


def field_for(market: object) -> str:
    """The field of a request that an entry of a book's `markets` stands in."""
    return "model" if field_of(market, "underlyings") is None else "market"


def markets_named_by(scenarios: object) -> Iterator[tuple[int, str]]:
    """The place of each scenario that names a market, and that name."""
    for index, scenario in enumerate(scenarios if isinstance(scenarios, list) else []):
        if isinstance(name := field_of(scenario, "market"), str | int):
            yield index, str(name)


def pointer_to(*path: str) -> str:
    return "".join("/" + step.replace("~", "~0").replace("/", "~1") for step in path)


def refusal(pointer: str, detail: str) -> RequestError:
    return RequestError([FieldError(pointer, detail)])


def checked(kind: type[Part], data: object, pointer: str = "") -> Part:
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        faults = as_request_error(error, data).errors
        raise RequestError([FieldError(pointer + fault.pointer, fault.detail) for fault in faults]) from None
