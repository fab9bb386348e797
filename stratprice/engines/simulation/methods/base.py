"""A method is a state and a step. It knows nothing of tolerances, clocks or cancelling."""

import math
from abc import ABC, abstractmethod
from typing import Annotated, Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np
from pydantic import Field

from stratprice.engines.engine import MethodSpec
from stratprice.engines.simulation.problems.problem import dimension_of
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.estimates import Estimate, Pool
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.large_deviation import find_modes
from stratprice.engines.simulation.sampling.modes import UNSEEN_DRAWS, unpaid_error, with_other_modes
from stratprice.engines.simulation.sampling.rare_branches import RareBranches, through
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.engines.simulation.sampling.tails import Outliers, Probe
from stratprice.engines.simulation.sampling.tilts import min_variance_drift
from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import PRICE
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.results import Phase
from stratprice.spec.schema import AS_LIST, AS_WORD, NUMBER, Refusal, by_shape, word_or
from stratprice.spec.stop import SampleCount

_LONGEST_DRIFT = 38.0  # Beyond it the likelihood ratio underflows.
_MIN_VARIANCE_SAMPLES = 40_000
_ROUNDING = 1e-12
_LEAST_SAMPLES = 16
_BEYOND_THE_PROBE = 1e-9  # Of the price: about the probability at which the probe thins out.

_DriftName = Literal["none", "large_deviation", "min_variance"]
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
    drifts: Array | None = None
    """(drifts, dimension): around which the draws were made."""
    allocation: Array | None = None
    reweighted: bool = False
    """The draws came from another measure, in a way that `drift` does not show."""
    branch_centre: float | None = None
    """Where the rare branches were sampled: the value that they were told from."""
    exact: bool = False
    """A variance of 0 is real, and not a sign that the payoff was missed."""
    provisional: bool = False
    """The run may not stop yet: its samples only teach, or its point sets are too few to judge each other."""
    unseen: float = 0.0
    """The standard error from outcomes that the run has not drawn, or too seldom."""
    unseen_by_greeks: float = 0.0
    """The same, for the smoothed value and under the drifts that the Greeks use."""
    unseen_by_scenarios: Array | None = None
    greeks_undefined: bool = False
    plain_variance: float | None = None
    """Where the run's own second moment is not the payoff's."""

    @staticmethod
    def of(samples: int, own: Estimate, run: Estimate, drift: Floats | None = None, **more: Any) -> "Step":
        """`drift` is one, or rows of them."""
        fields = {"variance": float(own.variances[0]) if samples > 1 else None} | more
        drifts = None if drift is None else np.atleast_2d(drift)
        return Step(samples=samples, estimate=float(own.means[0]), run=run, drifts=drifts, **fields)

    @property
    def drift(self) -> Floats | None:
        return None if self.drifts is None else self.drifts[0]

    @property
    def error_known(self) -> bool:
        """One point set cannot tell its own error, and nor can a few samples that happen to be equal."""
        enough = self.run.samples >= _LEAST_SAMPLES and not self.provisional
        return bool(self.exact or self.run.variances[PRICE] > 0 or enough)


MethodState = TypeVar("MethodState", bound=State)


class Sampler(ABC, Generic[MethodState]):
    """A method made ready for one problem. All that it learns lives in its state, which can be saved."""

    state_type: type[MethodState]

    def __init__(self, context: Context, integrand: Integrand, samples: int) -> None:
        self.context, self.integrand, self.problem, self.samples = context, integrand, integrand.problem, samples
        self._probe: tuple[bytes, Probe] | None = None

    @abstractmethod
    def start(self) -> MethodState:
        """Runs any pilot."""

    def adapt(self, state: MethodState) -> MethodState:
        """Between iterations, with the context's expected_samples up to date: may run another pilot."""
        return state

    def next_samples(self, state: MethodState) -> int | None:
        """Of the coming iteration; None if the method can go no further."""
        return self.samples

    @abstractmethod
    def step(self, state: MethodState, number: int) -> tuple[MethodState, Step]: ...

    def forget(self, state: MethodState) -> MethodState:
        """With all that it has learnt, and none of its estimates."""
        return state.but(pool=Pool())

    def price_cost(self, state: MethodState) -> float:
        """Operations for one sample, the Greeks aside."""
        return self.problem.dimension + self.problem.cost

    def probe(self, anchors: Floats | None) -> Probe:
        """The same anchors always give the same probe."""
        name = b"" if anchors is None else anchors.tobytes()
        if self._probe is None or self._probe[0] != name:
            self._probe = name, Probe(self.context, self.problem, anchors)
        return self._probe[1]

    def anchors(self, state: MethodState, step: Step) -> Floats | None:
        """Around which the probe is drawn."""
        return step.drifts

    def outliers(self, state: MethodState, step: Step) -> Outliers:
        """How the tails look to the samples of this step."""
        probe = self.probe(self.anchors(state, step))
        values = probe.values(self.integrand.value(step.drift))
        return probe.outliers(values, probe.ratios(step.drifts), step.run.means[PRICE])

    def unseen(self, state: MethodState, step: Step) -> float:
        """The standard error from outcomes that the run has not drawn, or too seldom."""
        if step.exact or self.problem.is_certain:
            return 0.0
        run, outliers = step.run, self.outliers(state, step)
        samples, size = run.samples * (1 if step.drifts is None else len(step.drifts)), abs(run.means[PRICE])
        if not size:
            return max(outliers.unseen(samples), unpaid_error(self.context, self.problem, samples))
        varies = run.variances[PRICE] > (_ROUNDING * size) ** 2 or np.abs(outliers.deviations).max() > _ROUNDING * size
        if varies or self.is_smooth(state):
            return math.hypot(outliers.unseen(samples), self.slivers(state, step, outliers), _BEYOND_THE_PROBE * size)
        return max(float(UNSEEN_DRAWS / samples * size), self.slivers(state, step, outliers))

    def unseen_by_greeks(self, state: MethodState, step: Step) -> float:
        """With no drift they see at least as much as the price does."""
        greeks, drifted = self.integrand.greeks, step.reweighted or step.drifts is not None
        if greeks is None or self.integrand.greeks_rest or not (drifted and step.unseen):
            return step.unseen
        probe, drifts = self.probe(self.anchors(state, step)), self.integrand.greek_drifts(step.drifts)
        smoothed = through(self._branches(step), greeks.smoothing, step.branch_centre or 0.0)
        outliers = probe.outliers(probe.values(smoothed), probe.ratios(drifts), step.run.means[PRICE])
        return max(step.unseen, outliers.unseen(step.run.samples * (1 if drifts is None else len(drifts))))

    def unseen_by_scenarios(self, state: MethodState, step: Step) -> Floats | None:
        integrand = self.integrand
        if integrand.scenarios is None or integrand.is_certain:
            return None
        probe, drifts = self.probe(self.anchors(state, step)), integrand.scenario_drifts(step.drifts)
        changes = step.run.means[integrand.layout["scenario"]]
        probed = probe.values(through(self._branches(step), integrand.scenarios))
        return probe.unseen_in_rows(probed, drifts, changes, step.run.samples)

    def _branches(self, step: Step) -> RareBranches | None:
        return None if step.branch_centre is None else RareBranches.of(self.context, self.problem)

    def slivers(self, state: MethodState, step: Step, outliers: Outliers) -> float:
        """Even draws may all fall on one side of a jump that lies near the edge of their cell."""
        if not self.problem.payoff.jumps:
            return 0.0
        # Strata or a control that follow the jump leave only the sliver, which the probe may miss as well.
        own = Sampler.outliers(self, state, step) if not step.reweighted else outliers
        return UNSEEN_DRAWS / step.run.samples * max(outliers.usual_span(), own.usual_span())

    def is_smooth(self, state: MethodState) -> bool:
        """Whether what it samples has no narrow window, which the samples and the probe could both miss."""
        return False


class Method(MethodSpec, ABC):
    tunes_itself: ClassVar[bool] = False
    """Whether it checks its drifts against the probe and repairs them, and grows Sobol sequences."""
    default_samples: ClassVar[int] = 20_000
    least_iterations: ClassVar[int] = 8
    """A small budget is cut into at least this many iterations."""

    samples_per_iteration: SampleCount | None = None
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
        Annotated[_DriftName, word_or("a list of numbers", _DriftName), AS_WORD] | Annotated[Vector, AS_LIST],
        by_shape('"none", "large_deviation", "min_variance" or a vector'),
    ] = "none"
    """Importance sampling: a shift of the Gaussian draws."""

    def check(self, trade: Trade) -> None:
        if isinstance(self.drift, list):
            check_vector(self.drift, trade, "drift")
            if np.linalg.norm(self.drift) > _LONGEST_DRIFT:
                raise Refusal(f"is longer than {_LONGEST_DRIFT:g} standard deviations; shorten it", "drift")

    def find_drift(self, context: Context, integrand: Integrand) -> Floats | None:
        """A vector; or, where a named drift would hide other ways to pay, rows with it first."""
        problem = integrand.problem
        if isinstance(self.drift, list):
            return np.pad(self.drift, (0, problem.dimension - len(self.drift)))
        if self.drift == "large_deviation":
            return with_other_modes(context, problem, find_modes(context, problem)[0])
        if self.drift == "min_variance":
            drift = min_variance_drift(context, problem, problem.value, _MIN_VARIANCE_SAMPLES, 128)
            return with_other_modes(context, problem, drift)
        return None


def check_vector(vector: list[float], trade: Trade, *path: str | int) -> None:
    """A vector has an entry for each draw; those beyond the model's own may be left out, and are then 0."""
    model = trade.model
    unset = [name for name in ("time_steps", "scheme") if getattr(model, name, "") is None]
    if trade.contract.refines_dates and model.time_steps is None:
        raise Refusal("a vector needs the exercise dates fixed; set the model's time_steps", *path)
    if unset and trade.bias_order is not None:
        raise Refusal(f"a vector needs the draws fixed; set the model's {' and '.join(unset)}", *path)
    timeline = trade.timeline()
    own, dimension = timeline.steps * model.stepping.factors, dimension_of(trade, timeline)
    if len(vector) not in (own, dimension):
        raise Refusal(f"has {len(vector)} entries but a path has {dimension} Gaussian draws; give one each", *path)
