"""What a job runs: a computation in steps, which can be interrupted, saved between them, and resumed."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, MutableMapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypedDict, TypeVar, Unpack

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError
from threadpoolctl import ThreadpoolController

from stratprice.calibration.fits import Fit, FitOrder
from stratprice.calibration.recent import RECENT_FITS
from stratprice.engines.engine import Interrupted
from stratprice.kernels.clock import compute_time
from stratprice.spec.errors import PricingError
from stratprice.spec.refusals import as_request_error
from stratprice.spec.results import Iteration, Record
from stratprice.spec.schema import Spec, as_data
from stratprice.tasks.cores import all_cores

# Raise it whenever a saved state would no longer go on as it would have.
STATE_FORMAT = 9

_USABLE_SHARE = 0.98  # Of the time allowed, since the deadline is only noticed between blocks.


class TaskRequest(Spec):
    """What a service needs of any task's request, before it stores it."""

    if TYPE_CHECKING:  # Each request declares its own, so that it comes after the fields that matter.
        label: str | None

    def seeded(self) -> Self:
        """The same request, with whatever it leaves to chance drawn, so that it can be repeated."""
        return self

    def as_stored(self) -> str:
        """As JSON, with its defaults, so that a later release runs it as it was meant."""
        return self.model_dump_json(exclude_none=True)

    def check_run_time(self, limit: float) -> None:
        """Raises RequestError if it asks to run for more than so many seconds."""


RequestType = TypeVar("RequestType", bound=TaskRequest)
ResultType = TypeVar("ResultType", bound=Record)


@cache
def _blas_libraries() -> Any:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Our own threads use the cores, and sums must not depend on how a library splits them.

    The controller's own `limit` gathers facts of each library first, which takes as long as a formula.
    """
    busy = [(library, threads) for library in _blas_libraries() if (threads := library.get_num_threads()) != 1]
    for library, _ in busy:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, threads in busy:
            library.set_num_threads(threads)


class Surroundings(TypedDict, total=False):
    """What a task is given besides its request."""

    saved: bytes | None
    """What `save` gave for the same request. The task goes on from there."""
    time_limit: float | None
    """Seconds, whatever the request says."""
    threads: Callable[[], int]
    """How many to use now."""
    interrupted: Callable[[], bool]
    """While it is true, a step gives up within a few blocks."""
    fits: MutableMapping[str, Fit] | None
    """Tasks that share it make each fit to quotes once."""


class _Saved(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="constants", defer_build=True)

    format: int
    seconds: float = 0.0
    fits: list[Fit] = []
    own: Any = None
    """What the task's `_state` gave."""


class Task(ABC, Generic[RequestType, ResultType]):
    """A subclass says how to take one step, what to save, and what it has found. `registry.TASKS` lists them all."""

    name: ClassVar[str]
    request_type: type[RequestType]
    result_type: type[ResultType]

    def __init__(self, request: RequestType, **surroundings: Unpack[Surroundings]) -> None:
        self.request = request
        self.steps_taken = 0
        """By this object, and to their ends. While the count stands still, there is nothing new to save."""
        self._threads = surroundings.get("threads", all_cores)
        self._interrupted = surroundings.get("interrupted", lambda: False)
        self._most_seconds = surroundings.get("time_limit") or math.inf
        self._deadline = math.inf
        shared = surroundings.get("fits")
        self._shared_fits = {} if shared is None else shared
        saved = _restored(surroundings.get("saved"))
        self._seconds = saved.seconds
        self._fits = list(saved.fits)
        self._start_from(saved.own)

    @classmethod
    def parse(cls, data: object) -> RequestType:
        """Raises RequestError, with a pointer to each fault. An object is checked again, however it was made."""
        try:
            return cls.request_type.model_validate(as_data(data) if isinstance(data, cls.request_type) else data)
        except ValidationError as error:
            raise as_request_error(error, data) from None

    @property
    @abstractmethod
    def finished(self) -> bool: ...

    @property
    def activity(self) -> str:
        """A few words on how far it has come, for someone who waits."""
        return "running"

    @abstractmethod
    def cancel(self) -> None:
        """End the task, which keeps whatever it has found."""

    @abstractmethod
    def result(self) -> ResultType | None:
        """None while the task has found nothing. Before it is over, this is what cancelling it would leave."""

    @property
    def fits(self) -> Sequence[Fit]:
        """Those to quotes that it has made so far."""
        return self._fits

    def seconds_left(self) -> float | None:
        """A rough estimate of the compute time; None until it can be made."""
        return 0.0 if self.finished else None

    def step(self) -> Iteration | None:
        """Take one step, after any set-up. Returns None if it made no iteration to show, or was interrupted."""
        if self.finished:
            return None
        began = compute_time()
        self._deadline = began + _USABLE_SHARE * self._most_seconds - self._seconds
        try:
            with _one_blas_thread(), np.errstate(all="ignore"):
                iteration = self._advance()
            self.steps_taken += 1
            return iteration
        except Interrupted:
            if compute_time() > self._deadline:
                self._run_out_of_time()
            return None
        finally:
            self._seconds += compute_time() - began

    def completed(self) -> Self:
        """Take steps until the task is finished or interrupted."""
        while not (self.finished or self._interrupted()):
            self.step()
        return self

    def save(self) -> bytes:
        saved = _Saved(format=STATE_FORMAT, seconds=self._seconds, fits=self._fits, own=self._state())
        return json.dumps(saved.model_dump(mode="json")).encode()

    @abstractmethod
    def _advance(self) -> Iteration | None:
        """Do one step's work. It calls `_check` often, and a step that gives up there must change no state."""

    @abstractmethod
    def _state(self) -> Any:
        """What the task needs to go on from here, as JSON data. Its fits and its time are saved for it."""

    @abstractmethod
    def _start_from(self, state: Any) -> None:
        """Set the task up from what `_state` gave, or from None for a fresh start. Slow work waits for a step."""

    def _run_out_of_time(self) -> None:
        raise PricingError("out_of_time", f"it takes over {self._most_seconds:g} s; allow more time")

    def _check(self) -> None:
        if self._interrupted() or compute_time() > self._deadline:
            raise Interrupted

    def _fit(self, orders: list[FitOrder]) -> None:
        """Make those of these fits that are still missing. Each is kept as soon as it is made."""
        try:
            for order in orders[len(self._fits) :]:
                key = order.key
                fit = self._shared_fits.get(key)
                if fit is None:
                    fit = RECENT_FITS.get(key) or RECENT_FITS.keep(key, order.fit(self._check))
                    self._shared_fits[key] = fit
                self._fits.append(fit)
        except Interrupted:
            if compute_time() <= self._deadline:
                raise
            detail = f"the fit to the quotes takes over {self._most_seconds:g} s; allow more time"
            raise PricingError("out_of_time", detail) from None


@cache
def _fresh() -> _Saved:
    return _Saved(format=STATE_FORMAT)


def _restored(saved: bytes | None) -> _Saved:
    if saved is None:
        return _fresh()
    record = json.loads(saved)
    if record.get("format") != STATE_FORMAT:
        raise PricingError("stale_state", "the saved state is of another format; start the run again from its seed")
    return _Saved.model_validate(record)
