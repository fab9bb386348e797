"""Price one request by every method, on an equal budget of samples, and rank the methods."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from stratprice.calibration.fits import FitOrder
from stratprice.engines.engine import Interrupted
from stratprice.spec.errors import PricingError, RequestError
from stratprice.spec.results import Result
from stratprice.spec.schema import NUMBER, WHOLE, as_data
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import Request, parse_request
from stratprice.tasks.task import Task
from stratprice.tasks.trials import BASELINE, Comparison, Trial, rank

DEFAULT_SAMPLES = 500_000  # Enough for the adaptive methods to repay their pilots, in about a second each.
_MOST_SAMPLES = 2**53  # As in a `stop`.
# A process's first use of a method costs up to 0.15 s in imports and tables, which would swamp a shorter run.
_SHORT_SECONDS = 1.0
_LEAST_SECONDS = 1e-3  # Of a run, even when no time is left: a limit of 0 would be read as none.
# Greeks and scenarios would count in a method's time.
_LEFT_OUT = {"solve", "greeks", "risk", "scenarios", "label", "samples", "seconds"}

_METHODS: list[dict[str, Any]] = [
    {"type": BASELINE},
    {"type": "auto"},
    {"type": "adaptive_stratification"},
    {"type": "adaptive_stratification", "drift": "large_deviation"},
    {"type": "stratified", "directions": ["linear_approximation"], "allocation": "adaptive"},
    {"type": "latin_hypercube"},
    {"type": "latin_hypercube", "rotation": "adaptive"},
    {"type": "sobol", "rotation": "brownian_bridge"},
    {"type": "sobol", "rotation": "gradient"},
    {"type": "adaptive_importance_sampling"},
    {"type": "control_variates"},
    {"type": "antithetic"},
]


class ComparisonRequest(Request):
    """A request to price by every method, on one seed. Its goals, Greeks and scenarios are left out."""

    samples: Annotated[int, Field(ge=2, le=_MOST_SAMPLES), WHOLE] | None = None
    """Each method's budget. Default: the `stop`'s max_samples, or else 500,000."""
    seconds: Annotated[float, Field(gt=0), NUMBER] | None = None
    """The most compute time for each method."""

    def check_run_time(self, limit: float) -> None:
        """No limit is too short: the methods share whatever time there is."""

    def trial_requests(self) -> dict[str, dict[str, Any]]:
        """The request of each method, and of its own method too, by the trial's name."""
        common = self.model_dump(mode="json", exclude_none=True, exclude=_LEFT_OUT)
        methods = {_name_of(method): method for method in _METHODS}
        of_own_type = (method for method in _METHODS if method["type"] == self.method.type)
        if not any(self.method == _with_defaults(method, common) for method in of_own_type):
            methods[f"{self.method.type}, as in the request"] = common["method"]
        stop: dict[str, float] = {"max_samples": self.samples or self.stop.max_samples or DEFAULT_SAMPLES}
        if self.seconds is not None:
            stop["max_seconds"] = self.seconds
        return {name: common | {"method": method, "stop": stop} for name, method in methods.items()}


def _name_of(method: dict[str, Any]) -> str:
    details = [f"{key} {method[key]}" for key in ("rotation", "drift") if key in method]
    return ", ".join([method["type"], *details])


def _with_defaults(method: dict[str, Any], request: dict[str, Any]) -> object:
    """`method` with the defaults that `request` would give it, or None if it does not apply."""
    with suppress(RequestError):
        return parse_request(request | {"method": method}).method
    return None


class _Progress(BaseModel):
    model_config = ConfigDict(defer_build=True)

    seed: int | None
    ended: list[Result | str] = []
    """For each trial that has ended, in order: its result, or the reason that it has none."""
    first_result: Result | None = None
    """Of the trial under way, if that was short and is being run again."""
    time_limit: float | None = None
    """Of the run under way."""
    saved_run: str | None = None
    """Its state, when the comparison was last saved."""


class Comparing(Task[ComparisonRequest, Comparison]):
    """Price one request by every method, and rank the methods."""

    name = "compare"
    request_type = ComparisonRequest
    result_type = Comparison

    def _start_from(self, state: Any) -> None:
        self._progress = _Progress.model_validate(state or {"seed": self.request.seeded().seed})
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
        return f"{len(self._progress.ended)} of {len(self._requests)} methods done"

    @property
    def _waiting(self) -> list[dict[str, Any]]:
        """The requests of the trials that have not ended. The first is under way."""
        return list(self._requests.values())[len(self._progress.ended) :]

    @cached_property
    def _fit_orders(self) -> list[FitOrder]:
        return self.request.model_copy(update={"greeks": [], "scenarios": None}).fit_orders()

    def cancel(self) -> None:
        self._is_canceled = True

    def _advance(self) -> None:
        """A step is one of the run under way, so that a long trial can be saved, and can give way to other jobs."""
        if len(self._fits) < len(self._fit_orders):
            self._fit(self._fit_orders)  # Once for all methods, and in the time of none.
            return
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
        """It gets one thread, and an equal share of the time that is left."""
        progress = self._progress
        if progress.saved_run is None and math.isfinite(self._most_seconds):
            share = (self._most_seconds - self._seconds) / len(self._waiting)
            progress.time_limit = max(share, _LEAST_SECONDS)
        return Pricing(
            parse_request(self._waiting[0]),
            saved=progress.saved_run.encode() if progress.saved_run else None,
            time_limit=progress.time_limit,
            threads=lambda: 1,
            interrupted=self._interrupted,
            fits={order.key: fit for order, fit in zip(self._fit_orders, self._fits, strict=True)},
        )

    def _end_run(self, ending: Result | str) -> None:
        """A short trial is run twice, to the same price, and the quicker run counts."""
        progress = self._progress
        self._run = None
        progress.saved_run = None
        if progress.first_result is not None:
            progress.ended.append(_quicker(progress.first_result, ending))
            progress.first_result = None
        elif isinstance(ending, Result) and ending.seconds < _SHORT_SECONDS and ending.stop_reason != "max_seconds":
            progress.first_result = ending
        else:
            progress.ended.append(ending)

    def _run_out_of_time(self) -> None:
        """Each run keeps to its own share of the time."""

    def result(self) -> Comparison | None:
        trials = [
            Trial(name, request, reason=ending) if isinstance(ending, str) else Trial(name, request, ending)
            for (name, request), ending in zip(self._requests.items(), self._progress.ended, strict=False)
        ]
        return Comparison(trials=rank(trials)) if trials else None


def _quicker(first: Result, second: Result | str) -> Result:
    """The second run counts only if the clock let it do the same work."""
    if isinstance(second, Result) and second.samples == first.samples and second.seconds < first.seconds:
        return second
    return first


def comparison_of(request: object, samples: int | None) -> ComparisonRequest:
    """A request to price, as one to compare on this budget. Raises RequestError."""
    return Comparing.parse(as_data(parse_request(request)) | {"samples": samples or None})


def compare(request: Request | Mapping[str, Any], samples: int | None = None) -> list[Trial]:
    """Price a request by every method, on one core each and an equal budget of samples. The best comes first."""
    given = dict(request) if isinstance(request, Mapping) else request
    comparison = Comparing(comparison_of(given, samples)).completed().result()
    assert comparison is not None
    return comparison.trials
