"""What the two comparisons share: they price several requests in turn, on one seed and within one time limit."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict

from stratprice.engines.engine import Interrupted
from stratprice.spec.errors import PricingError, RequestError
from stratprice.spec.results import Result
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import Request
from stratprice.tasks.task import ResultType, Surroundings, Task

_LEAST_SECONDS = 1e-3  # Of a run, even when no time is left: a limit of 0 would be read as none.

Ending = Result | str
"""A trial's result, or the reason that it has none."""


class Progress(BaseModel):
    model_config = ConfigDict(defer_build=True)

    seed: int | None
    ended: list[Ending] = []
    """Of each trial that has ended, in order."""
    time_limit: float | None = None
    """Of the run under way."""
    saved_run: str | None = None
    """Its state, when the comparison was last saved."""


class TrialsRequest(Request):
    """A request that is to be priced in several ways."""

    def check_run_time(self, limit: float) -> None:
        """No limit is too short: the trials share whatever time there is."""

    @abstractmethod
    def trial_requests(self) -> dict[str, dict[str, Any]]:
        """The request of each trial, by its name."""


_Request = TypeVar("_Request", bound=TrialsRequest)


class Trying(Task[_Request, ResultType]):
    """A subclass says how a trial's request is read, and makes its result of `_endings`."""

    noun: ClassVar[str]
    """What differs between the trials, in the plural."""
    progress_type: ClassVar[type[Progress]] = Progress

    def _start_from(self, state: Any) -> None:
        self._progress = self.progress_type.model_validate(state or {"seed": self.request.seeded().seed})
        self._requests = self.request.model_copy(update={"seed": self._progress.seed}).trial_requests()
        self._run: Pricing | None = None
        self._is_canceled = False

    def _state(self) -> Any:
        if self._run is not None:
            self._progress.saved_run = self._run.save().decode()
        return self._progress.model_dump(mode="json")

    @property
    def finished(self) -> bool:
        return self._is_canceled or not self._waiting

    @property
    def activity(self) -> str:
        return f"{len(self._progress.ended)} of {len(self._requests)} {self.noun} done"

    @property
    def _waiting(self) -> list[str]:
        """The names of the trials that have not ended. The first is under way."""
        return list(self._requests)[len(self._progress.ended) :]

    def cancel(self) -> None:
        self._is_canceled = True

    def _advance(self) -> None:
        """A step is one of the run under way, so that a long trial can be saved, and can give way to other jobs."""
        try:
            run = self._run = self._run or self._next_run()
            iteration = run.step()
            result = run.result() if run.finished else None
        except RequestError as refusal:
            self._end_run("; ".join(error.detail for error in refusal.errors))
        except PricingError as failure:
            self._end_run(failure.message)
        else:
            if run.finished:
                self._end_run(result or "no iteration fits in the budget; allow more samples")
            elif iteration is None:
                raise Interrupted

    def _next_run(self) -> Pricing:
        """It gets an equal share of the time that is left."""
        progress = self._progress
        if progress.saved_run is None and math.isfinite(self._most_seconds):
            share = (self._most_seconds - self._seconds) / len(self._waiting)
            progress.time_limit = max(share, _LEAST_SECONDS)
        common = Surroundings(
            saved=progress.saved_run.encode() if progress.saved_run else None,
            time_limit=progress.time_limit,
            interrupted=self._interrupted,
        )
        return self._pricing(self._waiting[0], common)

    @abstractmethod
    def _pricing(self, name: str, surroundings: Surroundings) -> Pricing:
        """The run of this trial. Raises RequestError if it has none."""

    def _end_run(self, ending: Ending) -> None:
        self._record(ending)
        self._run = None
        self._progress.saved_run = None

    def _record(self, ending: Ending) -> None:
        self._progress.ended.append(ending)

    def _run_out_of_time(self) -> None:
        """Each run keeps to its own share of the time."""

    def _endings(self) -> Iterator[tuple[str, dict[str, Any], Ending]]:
        """The name, the request and the ending of each trial that has ended."""
        for (name, request), ending in zip(self._requests.items(), self._progress.ended, strict=False):
            yield name, request, ending
