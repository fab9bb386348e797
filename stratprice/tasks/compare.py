"""Price one request by every method, on an equal budget of samples, and rank the methods."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from stratprice.calibration.fits import FitOrder
from stratprice.spec.errors import RequestError
from stratprice.spec.results import Result
from stratprice.spec.schema import NUMBER, WHOLE, as_data
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import Request, parse_request
from stratprice.tasks.task import Surroundings
from stratprice.tasks.trials import BASELINE, Comparison, Trial, rank
from stratprice.tasks.trying import Ending, Progress, TrialsRequest, Trying

DEFAULT_SAMPLES = 500_000  # Enough for the adaptive methods to repay their pilots, in about a second each.
_MOST_SAMPLES = 2**53  # As in a `stop`.
# A process's first use of a method costs up to 0.15 s in imports and tables, which would swamp a shorter run.
_SHORT_SECONDS = 1.0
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


class ComparisonRequest(TrialsRequest):
    """A request to price by every method, on one seed. Its goals, Greeks and scenarios are left out."""

    samples: Annotated[int, Field(ge=2, le=_MOST_SAMPLES), WHOLE] | None = None
    """Each method's budget. Default: the `stop`'s max_samples, or else 500,000."""
    seconds: Annotated[float, Field(gt=0), NUMBER] | None = None
    """The most compute time for each method."""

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


class _Progress(Progress):
    first_result: Result | None = None
    """Of the trial under way, if that was short and is being run again."""


class Comparing(Trying[ComparisonRequest, Comparison]):
    """Price one request by every method, and rank the methods."""

    name = "compare"
    request_type = ComparisonRequest
    result_type = Comparison
    noun = "methods"
    progress_type = _Progress
    _progress: _Progress

    @cached_property
    def _fit_orders(self) -> list[FitOrder]:
        return self.request.model_copy(update={"greeks": [], "scenarios": None}).fit_orders()

    def _advance(self) -> None:
        if len(self._fits) < len(self._fit_orders):
            self._fit(self._fit_orders)  # Once for all methods, and in the time of none.
        else:
            super()._advance()

    def _pricing(self, name: str, surroundings: Surroundings) -> Pricing:
        """It gets one thread, so that times can be compared."""
        surroundings["threads"] = lambda: 1
        surroundings["fits"] = {order.key: fit for order, fit in zip(self._fit_orders, self._fits, strict=True)}
        return Pricing(parse_request(self._requests[name]), **surroundings)

    def _record(self, ending: Ending) -> None:
        """A short trial is run twice, to the same price, and the quicker run counts."""
        progress = self._progress
        if progress.first_result is not None:
            progress.ended.append(_quicker(progress.first_result, ending))
            progress.first_result = None
        elif isinstance(ending, Result) and ending.seconds < _SHORT_SECONDS and ending.stop_reason != "max_seconds":
            progress.first_result = ending
        else:
            progress.ended.append(ending)

    def result(self) -> Comparison | None:
        trials = [
            Trial(name, request, reason=ending) if isinstance(ending, str) else Trial(name, request, ending)
            for name, request, ending in self._endings()
        ]
        return Comparison(trials=rank(trials)) if trials else None


def _quicker(first: Result, second: Ending) -> Result:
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
