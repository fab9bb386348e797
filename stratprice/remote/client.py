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

from stratprice.books.data import Json, refusal
from stratprice.books.objects import BookOptions, Shared, Trades, book_of, json_of
from stratprice.books.outcomes import Outcomes, Watcher
from stratprice.books.results import BookResult
from stratprice.remote.books import body_of, collect_outcomes, follow_book
from stratprice.remote.connection import Connection, Kind, is_over
from stratprice.spec.errors import PricingError
from stratprice.spec.results import Calibration, Iteration, Result

if TYPE_CHECKING:
    from stratprice.dynamics.spec import ModelSpec
    from stratprice.tasks.compare import Trial
    from stratprice.tasks.request import Request

_POLL_SECONDS = 0.1  # A job stores its iterations this often.


def _result_of(job: Json) -> Result:
    if error := job["error"]:
        raise PricingError(error["code"], error["message"])
    if job["result"] is None:
        raise PricingError("no_iteration", f"job {job['id']} was canceled before it had a price")
    return Result.model_validate(job["result"])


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

    def _submit(self, kind: Kind, body: object) -> Json:
        stored = self._connection.submit(kind, body)
        assert stored is not None, "nothing tells it to stop"
        return stored

    @contextmanager
    def _waiting_for(self, kind: Kind, body: object) -> Iterator[Json]:
        stored = self._submit(kind, body)
        try:
            yield stored
        except KeyboardInterrupt:
            with suppress(PricingError):
                self._connection.cancel(kind, stored["id"])
            raise

    def price(self, request: "Request | Mapping[str, Any]") -> Result:
        with self._waiting_for("jobs", json_of(request)) as job:
            while not is_over(job):
                job = self._connection.wait("jobs", job["id"])
        return _result_of(job)

    def iterate(self, request: "Request | Mapping[str, Any]") -> "JobIterations":
        return JobIterations(self._connection, self._submit("jobs", json_of(request))["id"])

    def price_book(
        self, trades: Trades, *, markets: Shared = None, defaults: Shared = None, **options: Unpack[BookOptions]
    ) -> BookResult:
        book = book_of(trades, markets, defaults, **options)
        outcomes = Outcomes()
        with self._waiting_for("books", body_of(book)) as stored:
            follow_book(self._connection, stored, Watcher())
        collect_outcomes(self._connection, book, stored["id"], outcomes)
        return BookResult.of(book, outcomes)

    def compare(self, request: "Request | Mapping[str, Any]", samples: int | None = None) -> "list[Trial]":
        """The methods run side by side, on whatever cores the workers have, so their times are rougher than here."""
        from stratprice.tasks.compare import Trial, rank, trial_requests
        from stratprice.tasks.request import parse_request

        requests = trial_requests(parse_request(json_of(request)), samples)
        trades = self.price_book(requests.values()).trades
        return rank(
            Trial(name, own, trade.result, trade.error.message if trade.error else None)
            for (name, own), trade in zip(requests.items(), trades, strict=True)
        )

    def calibrate(
        self, model: "ModelSpec | Mapping[str, Any]", valuation_date: datetime.date | str | None = None
    ) -> Calibration:
        """By a job that has nothing to price."""
        nothing = {"type": "script", "code": "pay(0, 0)"}
        found: Calibration | None = self.price(
            {"model": model, "valuation_date": valuation_date, "option": nothing}
        ).calibration
        if found is None:
            raise refusal("/model/implied", "is required; give quotes, in a local_volatility or heston model")
        return found


class JobIterations(Iterator[Iteration]):
    """Those that the job keeps, as they come. The job goes on if the loop is left, until `result` is asked for."""

    def __init__(self, connection: Connection, job_id: str) -> None:
        self._connection, self._job_id = connection, job_id
        self._ready, self._after = deque[Json](), 0

    def __next__(self) -> Iteration:
        job = None
        while not self._ready:
            self._ready += self._connection.page(f"v1/jobs/{self._job_id}/iterations?after={self._after}")["items"]
            if self._ready:
                self._after = self._ready[-1]["iteration"]
            elif job is not None and is_over(job):
                _result_of(job)
                raise StopIteration
            else:
                time.sleep(_POLL_SECONDS if job else 0)
                job = self._connection.read("jobs", self._job_id)
        return Iteration.model_validate(self._ready.popleft())

    def result(self) -> Result:
        """The final result. Before the end, it cancels the job and gives the result so far."""
        job = self._connection.cancel("jobs", self._job_id)
        while not is_over(job):
            job = self._connection.wait("jobs", self._job_id)
        return _result_of(job)
