"""The shapes of the API's replies, for the OpenAPI document. Replies themselves are sent as they were stored."""

import functools
import operator
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from stratprice.books.results import TradeResult
from stratprice.books.risk_sums import TotalRisk
from stratprice.books.totals import Totals
from stratprice.spec.results import Iteration, Shifted
from stratprice.tasks.price import Pricing
from stratprice.tasks.registry import TASKS, AnyTask
from worker.records import Status


class _Shape(BaseModel):
    model_config = ConfigDict(defer_build=True)  # Only the document needs them, and they would slow the API's start.


class JobError(_Shape):
    code: str
    message: str


class Progress(Iteration):
    """The latest iteration."""

    seconds_left: float | None = Field(default=None, description="Of compute, roughly; only until the job has ended.")


def _job_shape(task: type[AnyTask]) -> type[BaseModel]:
    """A job that prices is plainly a `Job`. Any other is named for its result, as `CalibrationJob` is."""
    attempts = "0 until a worker takes the job, then 1, and 1 more after each interruption."
    iteration = "Null until the job has an iteration. Only a job that prices has any."
    fields: dict[str, Any] = {
        "id": str,
        "status": Status,
        "task": Literal[task.name],
        "request": (task.request_type, Field(description="The request, with its defaults and any seed filled in.")),
        "created_at": datetime,
        "started_at": datetime | None,
        "finished_at": datetime | None,
        "attempts": (int, Field(description=attempts)),
        "progress": (Progress | None, Field(description=iteration)),
        "result": task.result_type | None,
        "error": JobError | None,
    }
    return create_model("Job" if task is Pricing else f"{task.result_type.__name__}Job", __base__=_Shape, **fields)


JOB_SHAPES = {name: _job_shape(task) for name, task in TASKS.items()}
ALL_TASKS = "all"

if TYPE_CHECKING:
    AnyJob = BaseModel
    ListedTask = str
else:
    AnyJob = Annotated[functools.reduce(operator.or_, JOB_SHAPES.values()), Field(discriminator="task")]
    ListedTask = Literal[*TASKS, ALL_TASKS]


class JobList(_Shape):
    items: list[AnyJob]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


class IterationList(_Shape):
    items: list[Iteration]
    next: int | None = Field(description="The `after` of the next page; null if no more are stored yet.")


class Counts(_Shape):
    """Trades, by status."""

    queued: int
    running: int
    succeeded: int
    failed: int
    canceled: int
    refused: int


class TradeProgress(_Shape):
    index: int
    iteration: int
    price: float
    standard_error: float | None
    seconds_left: float | None


class BookProgress(_Shape):
    seconds_left: float | None = Field(description="At the pace so far.")
    running: list[TradeProgress] = Field(description="A few of the trades that take a while.")


class BookReply(_Shape):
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


class BookList(_Shape):
    items: list[BookReply]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


class TradeList(_Shape):
    items: list[TradeResult]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


class RiskList(_Shape):
    items: list[TotalRisk] = Field(description="Empty if no trade that has ended asked for risk.")


class ScenarioList(_Shape):
    items: list[Shifted] = Field(description="Empty where there is no one price: the totals have them by currency.")


class Health(_Shape):
    status: str


class Readiness(Health):
    workers: int
