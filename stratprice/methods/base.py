"""A method is a state and a step. It knows nothing of tolerances, clocks or cancelling."""

from abc import ABC, abstractmethod
from typing import Annotated, Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np
from pydantic import Field

from stratprice import limits
from stratprice.kernels.compiler import Floats
from stratprice.problems.trade import Trade
from stratprice.results import Phase
from stratprice.sampling.context import Context
from stratprice.sampling.estimates import Estimate
from stratprice.sampling.integrand import Integrand
from stratprice.sampling.large_deviation import find_modes
from stratprice.sampling.state import Array, State
from stratprice.sampling.tilts import min_variance_drift
from stratprice.schema import AS_LIST, AS_WORD, NUMBER, WHOLE, Refusal, Spec, by_shape

_LONGEST_DRIFT = 38.0  # Beyond it the likelihood ratio underflows.
_MIN_VARIANCE_SAMPLES = 40_000

Vector = Annotated[
    list[Annotated[float, Field(ge=-limits.MAX_AMOUNT, le=limits.MAX_AMOUNT), NUMBER]],
    Field(min_length=1, max_length=limits.MAX_DIMENSION),
]


class Step(State):
    """What one iteration found."""

    samples: int
    phase: Phase = "sampling"
    estimate: float
    variance: float | None
    """Of `estimate`."""
    run: Estimate
    method: dict[str, Any] = {}
    """What the method chose for itself, to be reported beside its settings."""
    directions: Array | None = None
    drift: Array | None = None
    allocation: Array | None = None
    reweighted: bool = False
    """The draws came from another measure, in a way that `drift` does not show."""
    exact: bool = False
    """A variance of 0 is real, and not a sign that the payoff was missed."""
    greeks_undefined: bool = False
    plain_variance: float | None = None
    """Where the run's own second moment is not the payoff's."""

    @staticmethod
    def of(samples: int, own: Estimate, run: Estimate, **more: Any) -> "Step":
        variance = float(own.variances[0]) if samples > 1 else None
        return Step(samples=samples, estimate=float(own.means[0]), variance=variance, run=run, **more)


MethodState = TypeVar("MethodState", bound=State)


class Sampler(ABC, Generic[MethodState]):
    """A method made ready for one problem. All that it learns lives in its state, which can be saved."""

    state_type: type[MethodState]

    def __init__(self, context: Context, integrand: Integrand, samples: int) -> None:
        self.context, self.integrand, self.problem, self.samples = context, integrand, integrand.problem, samples

    @abstractmethod
    def start(self) -> MethodState:
        """Runs any pilot."""

    def reconsider(self, state: MethodState) -> MethodState:
        """Between iterations, with the context's outlook up to date: may run another pilot."""
        return state

    def next_samples(self, state: MethodState) -> int | None:
        """Of the coming iteration; None if the method can go no further."""
        return self.samples

    @abstractmethod
    def step(self, state: MethodState, number: int) -> tuple[MethodState, Step]: ...


class Method(Spec, ABC):
    default_samples: ClassVar[int] = 20_000
    least_iterations: ClassVar[int] = 8
    """A small budget is cut into at least this many iterations."""

    type: str
    samples_per_iteration: Annotated[int, Field(ge=2, le=limits.MAX_SAMPLES_PER_ITERATION), WHOLE] | None = None
    """The default depends on the method, and shrinks to fit a small `max_samples`."""

    @property
    def samples(self) -> int:
        return self.samples_per_iteration or self.default_samples

    def completed(self, most_samples: int, budget: int | None) -> Self:
        """With the defaults that depend on the rest of the request filled in."""
        if self.samples_per_iteration is not None:
            return self
        share = most_samples if budget is None else max(budget // self.least_iterations, min(budget, 32))
        return self.model_copy(update={"samples_per_iteration": min(self.default_samples, most_samples, share)})

    def check(self, trade: Trade) -> None:
        """Refuse what does not fit the trade."""

    @abstractmethod
    def sampler(self, context: Context, integrand: Integrand) -> Sampler[Any]: ...


class DriftedMethod(Method, ABC):
    drift: Annotated[
        Annotated[Literal["none", "large_deviation", "min_variance"], AS_WORD] | Annotated[Vector, AS_LIST],
        by_shape('"none", "large_deviation", "min_variance" or a vector'),
    ] = "none"
    """Importance sampling: a shift of the Gaussian draws."""

    def check(self, trade: Trade) -> None:
        if isinstance(self.drift, list):
            check_vector(self.drift, trade, "drift")
            if np.linalg.norm(self.drift) > _LONGEST_DRIFT:
                raise Refusal(f"is longer than {_LONGEST_DRIFT:g} standard deviations; shorten it", "drift")

    def find_drift(self, context: Context, integrand: Integrand) -> Floats | None:
        problem = integrand.problem
        if isinstance(self.drift, list):
            return np.pad(self.drift, (0, problem.dimension - len(self.drift)))
        if self.drift == "large_deviation":
            return np.asarray(find_modes(context, problem)[0])
        if self.drift == "min_variance":
            return min_variance_drift(context, problem, problem.value, _MIN_VARIANCE_SAMPLES, 128)
        return None


def check_vector(vector: list[float], trade: Trade, *path: str | int) -> None:
    """A vector has an entry for each draw; those beyond the model's own may be left out, and are then 0."""
    model = trade.model
    unset = [name for name in ("time_steps", "scheme") if getattr(model, name, "") is None]
    if unset and trade.bias_order is not None:
        raise Refusal(f"a vector needs the draws fixed; set the model's {' and '.join(unset)}", *path)
    timeline = trade.timeline()
    own, dimension = timeline.steps * model.factors, trade.dimension(timeline)
    if len(vector) not in (own, dimension):
        raise Refusal(f"has {len(vector)} entries but a path has {dimension} Gaussian draws; give one each", *path)
