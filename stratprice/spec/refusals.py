"""Turn pydantic's errors into pointers and plain messages."""

import re

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from stratprice.spec.errors import FieldError, RequestError
from stratprice.spec.schema import BASIS_POINTS, Refusal, as_word, shown, suggestion
from stratprice.spec.vocabulary import remedy_for_type

_MOST_ERRORS = 20  # About a screenful. One mistake may be repeated in each entry of a long list.
_LONGEST_PART = 100  # Characters of a pointer's part: more than any real field has, as an unknown one may be any size.
_TYPED_PARTS = ("model", "option", "method")
_DECIMALS = ("volatility", "correlation", "rho", "mixing", "mean")  # People think of these in per cent.
_PER_CENT = 100
_LEAST_PER_CENT = 2  # A correlation of 1.01 was not meant as 1.01%.
_LEAST_BASIS_POINTS = 5  # Of a short rate's volatility. It is never 5%, so this number is in basis points.


def _as_written(path: list[str | int], body: object) -> list[str | int]:
    """The path in the body's own spelling. It goes no deeper than a word or a schedule that stands for a list."""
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
    parts = (str(part)[:_LONGEST_PART].encode(errors="backslashreplace").decode() for part in _as_written(path, body))
    return "".join("/" + part.replace("~", "~0").replace("/", "~1") for part in parts)


def _quoted(text: str) -> list[str]:
    return re.findall(r"'([^']*)'", text)


def _path_of(error: ErrorDetails, refusal: Refusal | None) -> list[str | int]:
    """The way to the part of the request that failed. A refusal's own path goes on from there."""
    location = list(error["loc"])
    blamed = list(refusal.path) if refusal else []
    if blamed and location[-len(blamed) :] == blamed:  # `located` has added it already.
        location = location[: -len(blamed)]
    # Pydantic's path also names the member of each union, which is no place in the request.
    path = [part for part in location if not str(part).startswith("<") and part != "[key]"]
    if len(path) > 1 and path[0] in _TYPED_PARTS:
        del path[1]
    return path


def _as_a_decimal(path: list[str | int], given: object, bound: float) -> str:
    """The remedy for a number beyond its bound, if it makes sense in another unit."""
    names = [part for part in path if isinstance(part, str)]
    if not (names and names[-1] in _DECIMALS and isinstance(given, int | float)):
        return ""
    if names[-2:] == ["short_rate", "volatility"] and _LEAST_BASIS_POINTS <= given <= bound * BASIS_POINTS:
        return f"; for {given:g} basis points write {given / BASIS_POINTS:g}"
    is_an_overshoot = abs(bound) == 1 and abs(given) < _LEAST_PER_CENT
    is_per_cent = abs(given) <= _PER_CENT * min(abs(bound), 1) and not is_an_overshoot
    return f"; for {given:g}% write {given / _PER_CENT:g}" if is_per_cent else ""


def _fault(error: ErrorDetails) -> tuple[list[str | int], str]:
    context = error.get("ctx", {})
    given = error["input"]
    refusal = context["error"] if isinstance(context.get("error"), Refusal) else None
    path = _path_of(error, refusal)
    match error["type"]:
        case "value_error" if refusal:
            path.extend(refusal.path)
            detail = str(refusal)
        case "missing":
            detail = "is required; add it"
        case "union_tag_not_found":
            path.append("type")
            detail = "is required; add it"
        case "union_tag_invalid":
            tag = context["tag"]
            known = _quoted(context["expected_tags"])
            remedy = remedy_for_type("/".join(map(str, path)), tag) or suggestion(tag, known)
            path.append("type")
            detail = f"{shown(tag)} is not a type; {remedy}"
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
            bound = context["le"]
            detail = f"must be at most {bound:.15g}, not {shown(given)}{_as_a_decimal(path, given, bound)}"
        case "greater_than_equal" if (bound := context["ge"]) < 0:
            detail = f"must be at least {bound:.15g}, not {shown(given)}{_as_a_decimal(path, given, bound)}"
        case _:
            detail = re.sub(r"^(Input|String) should", "must", error["msg"]) + f", not {shown(given)}"
    return path, detail


def as_request_error(error: ValidationError, body: object) -> RequestError:
    faults = map(_fault, error.errors(include_url=False)[:_MOST_ERRORS])
    return RequestError([FieldError(_pointer(path, body), detail) for path, detail in faults])


def first_fault(error: ValidationError, part: str) -> Refusal:
    """Of a part of the request that was validated by itself."""
    details = error.errors(include_url=False)[0]
    path, detail = _fault({**details, "loc": (part, *details["loc"])})
    return Refusal(detail, *path)
