"""Turn pydantic's errors into pointers and plain messages."""

import re

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.schema import Refusal, as_word, shown, suggestion
from stratprice.spec.vocabulary import remedy_for_option_type

_MOST_ERRORS = 20
_TYPED_PARTS = ("model", "option", "method")


def _as_written(path: list[str | int], body: object) -> list[str | int]:
    """In the body's own spelling, and no deeper than a word or a schedule that stands for a list."""
    if not path or not isinstance(body, dict | list):
        return [] if isinstance(body, str) else path
    part, *rest = path
    if isinstance(body, list):
        return [part, *_as_written(rest, body[part])] if isinstance(part, int) and part < len(body) else path
    if isinstance(part, int):
        return []
    key = part if part in body else next((key for key in body if as_word(str(key)) == part), part)
    return [key, *_as_written(rest, body.get(key))]


def _pointer(path: list[str | int], body: object) -> str:
    parts = (str(part)[:100].encode(errors="backslashreplace").decode() for part in _as_written(path, body))
    return "".join("/" + part.replace("~", "~0").replace("/", "~1") for part in parts)


def _quoted(text: str) -> list[str]:
    return re.findall(r"'([^']*)'", text)


def _explain(error: ErrorDetails, body: object) -> FieldError:
    # Pydantic's path also names the member of each union, which is no place in the request.
    path = [part for part in error["loc"] if not str(part).startswith("<")]
    context, given = error.get("ctx", {}), error["input"]
    refusal = context["error"] if isinstance(context.get("error"), Refusal) else None
    blamed = list(refusal.path) if refusal else []
    if blamed and list(error["loc"][-len(blamed) :]) == blamed:  # It is `located`.
        path = [part for part in error["loc"][: -len(blamed)] if not str(part).startswith("<")]
    if len(path) > 1 and path[0] in _TYPED_PARTS:
        del path[1]
    match error["type"]:
        case "value_error" if refusal:
            return FieldError(_pointer([*path, *blamed], body), str(refusal))
        case "missing":
            detail = "is required; add it"
        case "union_tag_not_found":
            path, detail = [*path, "type"], "is required; add it"
        case "union_tag_invalid":
            tag, known = context["tag"], _quoted(context["expected_tags"])
            remedy = (path == ["option"] and remedy_for_option_type(tag)) or suggestion(tag, known)
            path, detail = [*path, "type"], f"{shown(tag)} is not a type; {remedy}"
        case "literal_error":
            word = given if isinstance(given, str) else ""
            detail = f"{shown(given)} is not allowed; {suggestion(word, _quoted(context['expected']))}"
        case "model_type" | "model_attributes_type" | "dict_type":
            detail = f"must be an object, not {shown(given)}"
        case "too_long":
            detail = f"has too many entries; the limit is {context['max_length']}"
        case "too_short":
            detail = f"has too few entries; give at least {context['min_length']}"
        case "less_than_equal":
            detail = f"must be at most {context['le']:.15g}, not {shown(given)}"
        case _:
            detail = re.sub(r"^(Input|String) should", "must", error["msg"]) + f", not {shown(given)}"
    return FieldError(_pointer(path, body), detail)


def as_request_error(error: ValidationError, body: object) -> RequestError:
    return RequestError([_explain(details, body) for details in error.errors(include_url=False)[:_MOST_ERRORS]])
