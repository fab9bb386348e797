"""The library's calls, on a service."""

import datetime
import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, Self, Unpack

from stratprice.books.data import Json
from stratprice.books.objects import AnyMarkets, BookOptions, Shared, Trades, book_of, json_of
from stratprice.books.outcomes import Outcomes, Watcher
from stratprice.books.results import BookResult
from stratprice.remote.books import body_of, collect_outcomes, follow_book
from stratprice.remote.connection import Connection, Kind, Route, is_over
from stratprice.remote.jobs import ResultType, result_of
from stratprice.spec.errors import PricingError
from stratprice.spec.results import Calibration, Iteration, Result
from stratprice.tasks.model_trials import ModelComparison
from stratprice.tasks.trials import Comparison, Trial

if TYPE_CHECKING:
    from stratprice.dynamics.spec import ModelSpec
    from stratprice.tasks.request import Request

_POLL_SECONDS = 0.1  # A job stores its iterations this often.


class Client:
    """The key defaults to STRATPRICE_API_KEY. A call waits for room in the queue, and rides out a restart.

    Ctrl-C cancels what it is waiting for. A service that cannot be used raises PricingError.
    """

    def __init__(self, url: str, api_key: str | None = None) -> None:
        key = api_key or os.environ.get("STRATPRICE_API_KEY")
        self._connection = Connection(url, key, threading.Event(), warnings.warn, ("the url", "api_key"))

    def __repr__(self) -> str:
        return f"Client({self._connection.address!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def _submit(self, route: Route, body: object) -> Json:
        stored = self._connection.submit(route, body)
        assert stored is not None, "nothing tells it to stop"
        return stored

    @contextmanager
    def _canceled_on_interrupt(self, kind: Kind, stored: Json) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            with suppress(PricingError):
                self._connection.cancel(kind, stored["id"])
            raise

    def _run_job(self, route: Route, body: object, result_type: type[ResultType]) -> ResultType:
        job = self._submit(route, body)
        with self._canceled_on_interrupt("jobs", job):
            job = self._connection.wait_for_end(job)
        return result_of(job, result_type)

    def price(self, request: "Request | Mapping[str, Any]") -> Result:
        return self._run_job("jobs", json_of(request), Result)

    def iterate(self, request: "Request | Mapping[str, Any]") -> "JobIterations":
        return JobIterations(self._connection, self._submit("jobs", json_of(request))["id"])

    def price_book(
        self, trades: Trades, *, markets: AnyMarkets = None, defaults: Shared = None, **options: Unpack[BookOptions]
    ) -> BookResult:
        book = book_of(trades, markets, defaults, **options)
        outcomes = Outcomes()
        stored = self._submit("books", body_of(book))
        with self._canceled_on_interrupt("books", stored):
            follow_book(self._connection, stored, Watcher())
        collect_outcomes(self._connection, book, stored["id"], outcomes)
        return BookResult.of(book, outcomes)

    def compare(self, request: "Request | Mapping[str, Any]", samples: int | None = None) -> list[Trial]:
        budget = {"samples": samples} if samples else {}
        return self._run_job("comparisons", json_of(request) | json_of(budget), Comparison).trials

    def compare_models(self, request: "Request | Mapping[str, Any]") -> ModelComparison:
        return self._run_job("model-comparisons", json_of(request), ModelComparison)

    def calibrate(
        self, model: "ModelSpec | Mapping[str, Any]", valuation_date: datetime.date | str | None = None
    ) -> Calibration:
        return self._run_job("calibrations", json_of({"model": model, "valuation_date": valuation_date}), Calibration)


class JobIterations(Iterator[Iteration]):
    """Those that the job keeps, as they come. The job goes on if the loop is left, until `result` is asked for."""

    def __init__(self, connection: Connection, job_id: str) -> None:
        self._connection = connection
        self._job_id = job_id
        self._ready: deque[Json] = deque()
        self._after = 0

    def __next__(self) -> Iteration:
        job = None
        while not self._ready:
            self._ready += self._connection.page(f"v1/jobs/{self._job_id}/iterations?after={self._after}")["items"]
            if self._ready:
                self._after = self._ready[-1]["iteration"]
            elif job is not None and is_over(job):
                result_of(job, Result)  # It raises if the job failed.
                raise StopIteration
            else:
                time.sleep(_POLL_SECONDS if job else 0)
                job = self._connection.read("jobs", self._job_id)
        return Iteration.model_validate(self._ready.popleft())

    def result(self) -> Result:
        """The final result. Before the end, it cancels the job and gives the result so far."""
        job = self._connection.cancel("jobs", self._job_id)
        return result_of(self._connection.wait_for_end(job), Result)
