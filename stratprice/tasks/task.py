"""What a job runs: a computation in steps, which can be interrupted, saved between them, and resumed."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, MutableMapping
from functools import cache
from typing import Any, ClassVar, Generic, Self, TypedDict, TypeVar, Unpack

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError
from threadpoolctl import ThreadpoolController

from stratprice.calibration.fits import Fit, FitOrder
from stratprice.engines.engine import Interrupted
from stratprice.kernels.clock import compute_time
from stratprice.spec.errors import PricingError
from stratprice.spec.refusals import as_request_error
from stratprice.spec.results import Iteration, Record
from stratprice.spec.schema import Spec, as_data
from stratprice.tasks.cores import all_cores

Question = TypeVar("Question", bound=Spec)
Outcome = TypeVar("Outcome", bound=Record)

# Raise it whenever a saved state would no longer go on as it would have.
STATE_FORMAT = 4

_EARLY = 0.98  # Of the time allowed, since the deadline is only noticed between blocks.


@cache
def _blas() -> Any:
    return ThreadpoolController()


class Surroundings(TypedDict, total=False):
    """What a task is given besides its request."""

    saved: bytes | None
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


class Task(ABC, Generic[Question, Outcome]):
    name: ClassVar[str]
    request_type: type[Question]

    def __init__(self, request: Question, **surroundings: Unpack[Surroundings]) -> None:
        self.request = request
        self._threads = surroundings.get("threads", all_cores)
        self._interrupted = surroundings.get("interrupted", lambda: False)
        self._most_seconds = surroundings.get("time_limit") or math.inf
        self._deadline = math.inf
        shared = surroundings.get("fits")
        self._shared_fits = {} if shared is None else shared
        saved = _restored(surroundings.get("saved"))
        self._seconds = saved.seconds
        self._fits = saved.fits
        self._resume(saved.own)

    @classmethod
    def parse(cls, data: object) -> Question:
        """Raises RequestError, with a pointer to each fault."""
        try:
            return cls.request_type.model_validate(as_data(data) if isinstance(data, cls.request_type) else data)
        except ValidationError as error:
            raise as_request_error(error, data) from None

    @property
    @abstractmethod
    def finished(self) -> bool: ...

    @abstractmethod
    def cancel(self) -> None:
        """It is then finished, with whatever it has."""

    @abstractmethod
    def result(self) -> Outcome | None:
        """None while it has nothing. Before it is over, what cancelling it now would give."""

    def seconds_left(self) -> float | None:
        """A rough estimate of the compute time; None until it can be made."""
        return 0.0 if self.finished else None

    def step(self) -> Iteration | None:
        """One more, with any set-up before it. None if it has no iteration to show, is over, or was interrupted."""
        if self.finished:
            return None
        began = compute_time()
        self._deadline = began + _EARLY * self._most_seconds - self._seconds
        try:
            # Our own threads use the cores, and sums must not depend on how a library splits them.
            with _blas().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
                return self._advance()
        except Interrupted:
            if compute_time() > self._deadline:
                self._run_out_of_time()
            return None
        finally:
            self._seconds += compute_time() - began

    def completed(self) -> Self:
        """After all of its steps, unless it is interrupted."""
        while not (self.finished or self._interrupted()):
            self.step()
        return self

    def save(self) -> bytes:
        saved = _Saved(format=STATE_FORMAT, seconds=self._seconds, fits=self._fits, own=self._own_state())
        return json.dumps(saved.model_dump(mode="json")).encode()

    @abstractmethod
    def _advance(self) -> Iteration | None: ...

    @abstractmethod
    def _own_state(self) -> Any:
        """As JSON data, for `_resume`."""

    @abstractmethod
    def _resume(self, state: Any) -> None:
        """None is the start."""

    def _run_out_of_time(self) -> None:
        raise PricingError("out_of_time", f"it takes over {self._most_seconds:g} s; allow more time")

    def _check(self) -> None:
        if self._interrupted() or compute_time() > self._deadline:
            raise Interrupted

    def _fit(self, orders: list[FitOrder]) -> None:
        """Each is kept as soon as it is made."""
        try:
            for order in orders[len(self._fits) :]:
                if (found := self._shared_fits.get(key := order.key)) is None:
                    found = self._shared_fits[key] = order.fit(self._check)
                self._fits = [*self._fits, found]
        except Interrupted:
            if compute_time() <= self._deadline:
                raise
            detail = f"the fit to the quotes takes over {self._most_seconds:g} s; allow more time"
            raise PricingError("out_of_time", detail) from None


def _restored(saved: bytes | None) -> _Saved:
    if saved is None:
        return _Saved(format=STATE_FORMAT)
    record = json.loads(saved)
    if record.get("format") != STATE_FORMAT:
        raise PricingError("stale_state", "the saved state is of another format; start the run again from its seed")
    return _Saved.model_validate(record)
