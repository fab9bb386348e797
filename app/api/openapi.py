"""What the OpenAPI document needs beyond what FastAPI can tell from the routes."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel

from app.api.problems import Problem
from app.api.schema import BookReply
from stratprice.books.shapes import BookRequest, TradeRequest

_COMPONENTS = "#/components/schemas/"
# The package has other classes of these names.
_PUBLISHED_NAMES = {BookReply.__name__: "Book", TradeRequest.__name__: "Trade"}


def json_body(shape: type[BaseModel], **described: Any) -> dict[str, Any]:
    """A route's body is read by hand, whatever its content type, so FastAPI has to be told its shape."""
    content = {"schema": {"$ref": _COMPONENTS + shape.__name__}, **described}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def book_body(example: dict[str, Any]) -> dict[str, Any]:
    """A table is described as a form's file. A bare one is taken too, but generators of clients refuse text/csv."""
    body = json_body(BookRequest, example=example)
    file = {"type": "string", "format": "binary"}
    files = {
        "file": file | {"description": "The trades, in CSV, xlsx or JSON."},
        "markets": file | {"description": "Their market, in CSV, xlsx or JSON, unless they hold their own."},
    }
    form = {"type": "object", "properties": files, "required": ["file"]}
    body["requestBody"]["content"]["multipart/form-data"] = {"schema": form}
    body["requestBody"]["description"] = "For a table in CSV or xlsx, choose `multipart/form-data`."
    return body


def _published(name: str) -> str:
    return _PUBLISHED_NAMES.get(name, name)


def _for_generators(schema: Any) -> Any:
    """The same part of the document, with the published names and in the forms that generators of clients read."""
    if isinstance(schema, list):
        return [_for_generators(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    schema = {name: _for_generators(value) for name, value in schema.items()}
    if "$ref" in schema:
        schema["$ref"] = _COMPONENTS + _published(schema["$ref"].removeprefix(_COMPONENTS))
    if isinstance(schema.get("default"), dict) and ("oneOf" in schema or "$ref" in schema):
        schema["x-default"] = schema.pop("default")
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    return schema


def _completed(document: dict[str, Any], has_keys: bool) -> dict[str, Any]:
    schemas = document["components"]["schemas"]
    for shape in (Problem, BookRequest):  # No route declares these to FastAPI.
        own = shape.model_json_schema(ref_template=_COMPONENTS + "{model}")
        schemas = own.pop("$defs") | {shape.__name__: own} | schemas
    for name, published in _PUBLISHED_NAMES.items():
        schemas[published] = schemas.pop(name) | {"title": published}
    completed: dict[str, Any] = _for_generators(
        document | {"components": document["components"] | {"schemas": schemas}}
    )
    if not has_keys:
        completed["components"].pop("securitySchemes", None)
        for path in completed["paths"].values():
            for operation in path.values():
                operation.pop("security", None)
    return completed


def complete_openapi(app: FastAPI, has_keys: bool) -> None:
    """Add the schemas of errors and books to the document, and drop the key from it where none is needed."""
    generate = app.openapi
    app.openapi = cache(lambda: _completed(generate(), has_keys))  # type: ignore[method-assign]
