"""Run one task for a command, in this process or as a job on a service."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic

from app.cli.batch import Batch, ExitCode, load_batch
from app.cli.formats import say
from app.cli.local import telling_of_compilation
from app.cli.report import say_problems
from app.cli.watch import Watch, watching
from stratprice.books.objects import json_of
from stratprice.books.outcomes import failed, refused
from stratprice.spec.errors import PricingError, RequestError
from stratprice.tasks.task import RequestType, ResultType, Task

if TYPE_CHECKING:
    from stratprice.remote.connection import Route


@dataclass(frozen=True)
class Ending(Generic[RequestType, ResultType]):
    """How a task ended. If it has no result, the user has been told why."""

    source: str
    exit_code: ExitCode
    request: RequestType | None = None
    result: ResultType | None = None


@dataclass(frozen=True)
class Runner(Generic[RequestType, ResultType]):
    task: type[Task[RequestType, ResultType]]
    route: "Route"
    url: str | None
    api_key: str | None

    def run_file(
        self, file: str, complaint: str, parse: Callable[[object], RequestType]
    ) -> Ending[RequestType, ResultType]:
        """`complaint` begins the refusal of a file that holds several requests."""
        batch = load_batch([file])
        request = batch.only_request(complaint, parse)
        if request is None:
            return self._without_result(batch)
        try:
            with telling_of_compilation(), watching() as watch:
                result = self._on_service(request, self.url, watch) if self.url else self._here(request, watch)
        except RequestError as refusal:
            batch.outcomes[0] = refused(refusal.errors)
            return self._without_result(batch)
        except PricingError as failure:
            batch.outcomes[0] = failed(failure.code, failure.message)
            return self._without_result(batch)
        if result is None:
            say("Stopped before there was a result.")
        return Ending(batch.sources[0], ExitCode.INTERRUPTED if watch.stopped() else ExitCode.PRICED, request, result)

    def _without_result(self, batch: Batch) -> Ending[RequestType, ResultType]:
        say_problems(batch)
        is_refused = batch.outcomes.of(0)["status"] == "refused"
        return Ending(batch.sources[0], ExitCode.REFUSED if is_refused else ExitCode.FAILED)

    def _here(self, request: RequestType, watch: Watch) -> ResultType | None:
        run = self.task(request, interrupted=watch.stopped)
        while not (run.finished or watch.stopped()):
            watch.begin(run.activity)
            run.step()
        return run.result()

    def _on_service(self, request: RequestType, url: str, watch: Watch) -> ResultType | None:
        from app.cli.remote import connected, follow_job  # A local run never loads the HTTP client.
        from stratprice.remote.jobs import result_of

        with connected(url, self.api_key, watch) as connection:
            if (job := connection.submit(self.route, json_of(request))) is None:
                return None
            job = follow_job(connection, job, watch)
        if job["status"] == "canceled" and not watch.stopped():
            raise PricingError("canceled", f"job {job['id']} was canceled by someone else")
        is_empty = job["status"] == "canceled" and job["result"] is None
        return None if is_empty else result_of(job, self.task.result_type)
