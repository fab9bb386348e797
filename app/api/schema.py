"""The shapes of the API's replies, and the OpenAPI document. Replies themselves are sent as they were stored."""

from datetime import datetime
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel, Field

from app.api.problems import Problem
from app.examples import load_examples
from stratprice.engine.request import Request
from stratprice.fields.results import Iteration, Result
from worker.records import Status


class JobError(BaseModel):
    code: str
    message: str


class Job(BaseModel):
    id: str
    status: Status
    request: Request = Field(description="The request, with its defaults and its seed filled in.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    attempts: int = Field(description="0 until a worker takes the job, then 1, and 1 more after each interruption.")
    progress: Iteration | None = Field(description="The latest iteration.")
    result: Result | None
    error: JobError | None


class JobList(BaseModel):
    items: list[Job]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


class IterationList(BaseModel):
    items: list[Iteration]
    next: int | None = Field(description="The `after` of the next page; null if no more are stored yet.")


class Health(BaseModel):
    status: str


class Readiness(Health):
    workers: int


def request_body() -> dict[str, Any]:
    """The body is read by hand, whatever its content type, so FastAPI has to be told its shape."""
    examples = {name: {"value": request} for name, request in load_examples().items()}
    content = {"schema": {"$ref": "#/components/schemas/Request"}, "examples": examples}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def complete_openapi(app: FastAPI, has_keys: bool) -> None:
    """Add the errors' schema to the document, and drop the key from it where none is needed."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= problem.pop("$defs") | {"Problem": problem}
        if not has_keys:
            document["components"].pop("securitySchemes", None)
            for path in document["paths"].values():
                for operation in path.values():
                    operation.pop("security", None)
        return document

    app.openapi = openapi  # type: ignore[method-assign]
