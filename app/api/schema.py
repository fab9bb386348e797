"""The shapes of the API's replies, and the OpenAPI document. Replies themselves are sent as they were stored."""

from datetime import datetime
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel, Field

from app.api.problems import Problem
from app.examples import load_example_book, load_examples
from stratprice.books.results import TradeResult
from stratprice.books.shapes import BookRequest
from stratprice.books.totals import Totals
from stratprice.spec.results import Iteration, Result
from stratprice.tasks.request import Request
from worker.records import Status


class JobError(BaseModel):
    code: str
    message: str


class Progress(Iteration):
    """The latest iteration."""

    seconds_left: float | None = Field(default=None, description="Of compute, roughly; only until the job has ended.")


class Job(BaseModel):
    id: str
    status: Status
    request: Request = Field(description="The request, with its defaults and its seed filled in.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    attempts: int = Field(description="0 until a worker takes the job, then 1, and 1 more after each interruption.")
    progress: Progress | None
    result: Result | None
    error: JobError | None


class JobList(BaseModel):
    items: list[Job]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


class IterationList(BaseModel):
    items: list[Iteration]
    next: int | None = Field(description="The `after` of the next page; null if no more are stored yet.")


class Counts(BaseModel):
    """Trades, by status."""

    queued: int
    running: int
    succeeded: int
    failed: int
    canceled: int
    refused: int


class TradeProgress(BaseModel):
    index: int
    iteration: int
    price: float
    standard_error: float | None
    seconds_left: float | None


class BookProgress(BaseModel):
    seconds_left: float | None = Field(description="At the pace so far.")
    running: list[TradeProgress] = Field(description="A few of the trades that take a while.")


class Book(BaseModel):
    id: str
    status: Status
    label: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    counts: Counts
    progress: BookProgress | None = Field(description="While it runs.")
    totals: Totals
    notes: list[str] = Field(description="How a table was read.")


class BookList(BaseModel):
    items: list[Book]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


class TradeList(BaseModel):
    items: list[TradeResult]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


class Health(BaseModel):
    status: str


class Readiness(Health):
    workers: int


def request_body() -> dict[str, Any]:
    """The body is read by hand, whatever its content type, so FastAPI has to be told its shape."""
    examples = {name: {"value": request} for name, request in load_examples().items()}
    content = {"schema": {"$ref": "#/components/schemas/Request"}, "examples": examples}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def book_body() -> dict[str, Any]:
    content = {"schema": {"$ref": "#/components/schemas/BookRequest"}, "example": load_example_book()}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def _for_generators(schema: Any) -> Any:
    """The same schema, in the forms that generators of clients can read."""
    if isinstance(schema, list):
        return [_for_generators(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    schema = {name: _for_generators(value) for name, value in schema.items()}
    if isinstance(schema.get("default"), dict) and ("oneOf" in schema or "$ref" in schema):
        schema["x-default"] = schema.pop("default")
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    return schema


def complete_openapi(app: FastAPI, has_keys: bool) -> None:
    """Add the schemas of errors and books to the document, and drop the key from it where none is needed."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schemas = document["components"]["schemas"]
        for kind in (Problem, BookRequest) if "Problem" not in schemas else ():
            own = kind.model_json_schema(ref_template="#/components/schemas/{model}")
            schemas = own.pop("$defs") | {kind.__name__: own} | schemas
            document["components"]["schemas"] = _for_generators(schemas)
        if not has_keys:
            document["components"].pop("securitySchemes", None)
            for path in document["paths"].values():
                for operation in path.values():
                    operation.pop("security", None)
        return document

    app.openapi = openapi  # type: ignore[method-assign]
