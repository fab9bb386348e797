"""Price one request by every method, on an equal budget of samples, and rank the methods."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from stratprice.spec.errors import PricingError, RequestError
from stratprice.spec.results import Result
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import Request, parse_request

DEFAULT_SAMPLES = 500_000
BASELINE = "monte_carlo"
# A process's first use of a method costs up to 0.15 s in imports and tables, which would swamp a shorter run.
_SHORT_SECONDS = 1.0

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


@dataclass(frozen=True)
class Trial:
    """One method's result, or the reason that it has none."""

    name: str
    request: dict[str, Any] = field(repr=False)
    result: Result | None = None
    reason: str | None = None
    efficiency: float | None = None
    """How many times sooner than plain Monte Carlo it reaches this error; None where either error is 0 or unknown."""

    @property
    def cost(self) -> float | None:
        """Squared error times seconds, which for plain Monte Carlo does not depend on the budget."""
        if self.result is None or self.result.standard_error is None:
            return None
        return self.result.standard_error**2 * self.result.seconds


def compare(request: Request | Mapping[str, Any], samples: int | None = None) -> list[Trial]:
    """Price a request by every method, on one core each and an equal budget of samples. The best comes first."""
    return rank(run_trials(parse_request(dict(request) if isinstance(request, Mapping) else request), samples))


def trial_requests(request: Request, samples: int | None) -> dict[str, dict[str, Any]]:
    """For each method, and for its own too, on one seed.

    Its goals give way to the budget, and its Greeks and scenarios are left out, as they would count in the time.
    """
    common = request.seeded().model_dump(mode="json", exclude_none=True, exclude={"greeks", "scenarios", "label"})
    common["stop"] = {"max_samples": samples or request.stop.max_samples or DEFAULT_SAMPLES}
    methods = {_name(method): method for method in _METHODS}
    if not any(request.method == _completed(request, method) for method in _METHODS):
        methods[f"{request.method.type}, as in the request"] = common["method"]
    return {name: common | {"method": method} for name, method in methods.items()}


def run_trials(
    request: Request, samples: int | None = None, interrupted: Callable[[], bool] = lambda: False
) -> Iterator[Trial]:
    """In turn, each on one thread. A short one runs twice, to the same price, and the quicker counts."""
    for name, own in trial_requests(request, samples).items():
        trial = _try(name, own, interrupted)
        if trial.result is not None and trial.result.seconds < _SHORT_SECONDS:
            again = _try(name, own, interrupted)
            if again.result is not None and again.result.seconds < trial.result.seconds:
                trial = again
        if interrupted():
            return
        yield trial


def rank(trials: Iterable[Trial]) -> list[Trial]:
    """Best first, with efficiencies; then those with no error bar, and last those with no price."""
    trials = list(trials)
    baseline = next((trial.cost for trial in trials if trial.name == BASELINE), None)
    rated = [replace(trial, efficiency=baseline / trial.cost) if baseline and trial.cost else trial for trial in trials]
    return sorted(rated, key=lambda trial: (trial.result is None, trial.cost is None, trial.cost or 0))


def _name(method: dict[str, Any]) -> str:
    details = [f"{key} {method[key]}" for key in ("rotation", "drift") if key in method]
    return ", ".join([method["type"], *details])


def _completed(request: Request, method: dict[str, Any]) -> object:
    """`method` with the defaults that `request` would give it, or None if it does not apply."""
    with suppress(RequestError):
        return parse_request(request.model_dump(mode="json", exclude_none=True) | {"method": method}).method
    return None


def _try(name: str, request: dict[str, Any], interrupted: Callable[[], bool]) -> Trial:
    try:
        run = Pricing(parse_request(request), threads=lambda: 1, interrupted=interrupted)
        while run.step() is not None:
            pass
    except RequestError as refusal:
        return Trial(name, request, reason="; ".join(error.detail for error in refusal.errors))
    except PricingError as failure:
        return Trial(name, request, reason=failure.message)
    return Trial(name, request, run.result() if run.finished else None)
