"""A request's `model`. Beside a market it is only a choice: a type, and the parameters that no market holds."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    ConfigDict,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
)

from stratprice.dynamics import MODELS, AnyModel
from stratprice.dynamics.spec import ModelSpec
from stratprice.spec.schema import Refusal, Spec, as_data, as_json_data, as_word, shown, suggestion, tidy
from stratprice.spec.vocabulary import remedy_for_type

Choice = dict[str, Any]

WHOLE_MODEL: TypeAdapter[ModelSpec] = TypeAdapter(AnyModel, config=ConfigDict(defer_build=True))

_OF_THE_MARKET = ("spot", "rate", "correlation", "dividend_yield", "dividends", "forwards", "implied")


def _read_choice(given: Any) -> Choice:
    given = as_data(given) if isinstance(given, Spec) else {"type": given} if isinstance(given, str) else given
    if not isinstance(given, dict):
        raise Refusal(f"must be a type, or an object with a type, not {shown(given)}")
    choice = {name: value for name, value in tidy(given).items() if value is not None}
    if (kind := choice.get("type")) is not None and not (isinstance(kind, str) and kind in MODELS):
        remedy = remedy_for_type("model", str(kind)) or suggestion(str(kind), list(MODELS))
        raise Refusal(f"{shown(kind)} is not a type; {remedy}", "type")
    for name in _OF_THE_MARKET:
        if name in choice:
            raise Refusal("comes from the market, which is given too; move it there, or drop the market", name)
    as_data_only: Choice = as_json_data(choice)
    return as_data_only


def _read_model(given: Any, read_whole: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    has_market = info.data.get("market", "one that was refused") is not None
    if has_market:
        return None if given is None else _read_choice(given)
    if given is None:
        raise Refusal("is required; add it, or give a `market`")
    if isinstance(given, str):
        raise Refusal(f"is a type alone, {shown(given)}, which needs a `market`; give one, or write the whole model")
    return read_whole(given)


def _read_either(given: Any, read_whole: ValidatorFunctionWrapHandler) -> Any:
    names = {as_word(str(name)) for name in given} if isinstance(given, dict) else set()
    return read_whole(given) if isinstance(given, Spec) or names & {*_OF_THE_MARKET} else _read_choice(given)


def _dump_model(model: Any, dump_whole: SerializerFunctionWrapHandler) -> Any:
    return dump_whole(model) if isinstance(model, ModelSpec) else model


class _OrChoice:
    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        kind = {"type": "string", "enum": list(MODELS), "description": "Beside a market: the model's type."}
        choice = {
            "type": "object",
            "properties": {"type": {"type": "string", "enum": list(MODELS)}},
            "description": "Beside a market: the type, and any parameters that the market does not hold.",
        }
        return {"anyOf": [handler(schema), kind, choice, {"type": "null"}]}


if TYPE_CHECKING:  # Programs read `request.model.spot`, and need no test for a choice.
    ModelOrChoice = AnyModel | Any
else:
    ModelOrChoice = Annotated[AnyModel, WrapValidator(_read_model), WrapSerializer(_dump_model), _OrChoice()]
EitherModel = Annotated[AnyModel, WrapValidator(_read_either), WrapSerializer(_dump_model), _OrChoice()]
"""Where it is not yet known whether there is a market, as in a book's defaults."""
