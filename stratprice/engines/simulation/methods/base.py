"""What every method offers. A method is a state and a step, and knows nothing of goals, clocks or cancelling.

To add one, write three classes, and list the first in `methods.METHODS`. `monte_carlo.py` is the shortest example.

- A `Method` holds the settings that a request may give, and makes the sampler.
- A `State` holds all that the method has learnt and added up. It is saved between iterations.
- A `Sampler` gives the first state in `start`, and in `step` draws one iteration and returns the next state.

A sampler averages the rows of its `Integrand`, so Greeks and scenarios come with no work of its own. It takes its draws
from `context.streams`, its threads from `context.threads`, and any pilot's samples from `context.budget`.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from stratprice.engines.engine import MethodSpec
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.drifts import drift_count
from stratprice.engines.simulation.sampling.estimates import Estimate, Pool
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.modes import UNSEEN_DRAWS, unpaid_error
from stratprice.engines.simulation.sampling.outliers import Outliers
from stratprice.engines.simulation.sampling.rare.branches import RareBranches, through
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.engines.simulation.sampling.tails import Probe
from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import PRICE
from stratprice.risk.trade import Trade
from stratprice.spec.results import Phase
from stratprice.spec.stop import SampleCount

_ROUNDING = 1e-12  # Of the price. Samples that differ by less are the same.
_LEAST_SAMPLES = 16  # Fewer may well all be equal by chance, so they do not show that the variance is 0.
_LEAST_ITERATION = 32  # Samples. A tiny budget is not cut into smaller iterations, which could not tell their variance.
_FAR_DRIFT = 2.0  # Standard deviations. Nearer drifts only tune the sampling of a payoff that is common.
_BEYOND_THE_PROBE = 1e-9  # Of the price: about the probability at which the probe thins out.


class Step(State):
    """What one iteration found."""

    samples: int
    phase: Phase = "sampling"
    estimate: float
    """The price from this iteration alone."""
    variance: float | None
    """The variance of `estimate`; None if the iteration cannot tell it."""
    run: Estimate
    """Every row, from all the iterations so far."""
    method: dict[str, Any] = {}
    """What the method chose for itself, to be reported beside its settings."""
    directions: Array | None = None
    """(directions, dimension): those that the method treats with special care."""
    drifts: Array | None = None
    """(drifts, dimension): around which the draws were made."""
    allocation: Array | None = None
    """(strata): each one's share of the draws."""
    reweighted: bool = False
    """The draws came from another measure, in a way that `drift` does not show."""
    branch_centre: float | None = None
    """If the rare branches were sampled: the usual value, from which only differences were weighted."""
    exact: bool = False
    """A variance of 0 is real, and not a sign that the payoff was missed."""
    provisional: bool = False
    """The run may not stop yet: its samples only teach, or its point sets are too few to judge each other."""
    unseen: float = 0.0
    """The standard error from outcomes that the run has not drawn, or too seldom."""
    unseen_by_greeks: float = 0.0
    """The same, for the smoothed value and under the drifts that the Greeks use."""
    unseen_by_scenarios: Array | None = None
    """(scenarios): the same, for each one's change. A method leaves these three to the term that calls it."""
    greeks_undefined: bool = False
    plain_variance: float | None = None
    """The payoff's own variance, if the row of squares in `run` does not give it."""

    @staticmethod
    def of(samples: int, own: Estimate, run: Estimate, drift: Floats | None = None, **more: Any) -> "Step":
        """From the iteration's `own` estimate and the whole run's. `drift` is one vector, or rows of them."""
        fields = {"variance": float(own.variances[0]) if samples > 1 else None} | more
        drifts = None if drift is None else np.atleast_2d(drift)
        return Step(samples=samples, estimate=float(own.means[0]), run=run, drifts=drifts, **fields)

    @property
    def far_drifts(self) -> Floats | None:
        """Its drifts, if they show that the payoff or a part of it is rare."""
        is_rare = self.drifts is not None and np.linalg.norm(self.drifts, axis=1).max() >= _FAR_DRIFT
        return self.drifts if is_rare else None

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
    """A method made ready for one problem.

    Only `state_type`, `start` and `step` are required. All that it learns must live in its state, since a run may
    resume from that in another process.

    The methods from `probe` on give the error from outcomes that the run has not drawn. They are right as they stand
    for draws that are plain or drifted. A sampler that changes what one draw contributes, by controls, strata or
    weights of its own, overrides `outliers`.
    """

    state_type: type[MethodState]

    def __init__(self, context: Context, integrand: Integrand, samples: int) -> None:
        self.context = context
        self.integrand = integrand
        self.problem = integrand.problem
        self.samples = samples
        self._probe: tuple[bytes, Probe] | None = None

    @abstractmethod
    def start(self) -> MethodState:
        """The first state, after any pilot."""

    def adapt(self, state: MethodState) -> MethodState:
        """Called between iterations, when the budget's `expected_samples` is up to date. It may run another pilot."""
        return state

    def next_samples(self, state: MethodState) -> int | None:
        """How many samples the coming iteration will take; None if the method can go no further."""
        return self.samples

    @abstractmethod
    def step(self, state: MethodState, number: int) -> tuple[MethodState, Step]:
        """Draw the iteration with this number, counted from 1. The same state and number must give the same result."""

    def forget(self, state: MethodState) -> MethodState:
        """The state with all that it has learnt, and none of its estimates. By default those are in its `pool`."""
        return state.but(pool=Pool())

    def price_cost(self, state: MethodState) -> float:
        """Operations for one sample, the Greeks aside."""
        return self.problem.dimension + self.problem.cost

    def probe(self, anchors: Floats | None) -> Probe:
        """The probe of the tails around these points. The same anchors always give the same probe."""
        name = b"" if anchors is None else anchors.tobytes()
        if self._probe is None or self._probe[0] != name:
            self._probe = name, Probe(self.context, self.problem, anchors)
        return self._probe[1]

    def anchors(self, state: MethodState, step: Step) -> Floats | None:
        """(points, dimension): where the method draws, so that the probe looks there and a little beyond."""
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
        run = step.run
        outliers = self.outliers(state, step)
        samples = run.samples * drift_count(step.drifts)
        size = abs(run.means[PRICE])
        if not size:
            return max(outliers.unseen(samples), unpaid_error(self.context, self.problem, samples))
        varies = run.variances[PRICE] > (_ROUNDING * size) ** 2 or np.abs(outliers.deviations).max() > _ROUNDING * size
        if varies or self.is_smooth(state):
            return math.hypot(outliers.unseen(samples), self.slivers(state, step, outliers), _BEYOND_THE_PROBE * size)
        return max(float(UNSEEN_DRAWS / samples * size), self.slivers(state, step, outliers))

    def unseen_by_greeks(self, state: MethodState, step: Step) -> float:
        """The same for the value that the Greeks are differences of. With no drift, they see what the price does."""
        greeks = self.integrand.greeks
        drifted = step.reweighted or step.drifts is not None
        if greeks is None or self.integrand.greeks_rest or not (drifted and step.unseen):
            return step.unseen
        probe = self.probe(self.anchors(state, step))
        drifts = self.integrand.greek_drifts(step.drifts)
        smoothed = through(self._branches(step), greeks.smoothing, step.branch_centre or 0.0)
        outliers = probe.outliers(probe.values(smoothed), probe.ratios(drifts), step.run.means[PRICE])
        return max(step.unseen, outliers.unseen(step.run.samples * drift_count(drifts)))

    def unseen_by_scenarios(self, state: MethodState, step: Step, known: Floats | None) -> Floats | None:
        """(scenarios): the same for each one's change. Those that are `known` stay, and the rest are NaN there."""
        integrand = self.integrand
        if integrand.scenarios is None or integrand.is_certain:
            return None
        probe = self.probe(self.anchors(state, step))
        drifts = integrand.scenario_drifts(step.drifts)
        changes = step.run.means[integrand.layout["scenario"]]
        probed = probe.values(through(self._branches(step), integrand.scenarios))
        known = np.full(len(changes), np.nan) if known is None else known
        is_stale = np.isnan(known)
        found = probe.unseen_in_rows(probed, drifts, changes, step.run.samples, is_stale & ~integrand.scenarios.resting)
        if not step.run.means[PRICE]:  # A change takes away today's price, of which nothing was seen.
            moves = np.array([bool(own.moved) for own in self.problem.trade.scenarios])
            found = np.maximum(found, moves * self.unseen(state, step))
        return np.where(is_stale, found, known)

    def _branches(self, step: Step) -> RareBranches | None:
        return None if step.branch_centre is None else RareBranches.of(self.context, self.problem)

    def slivers(self, state: MethodState, step: Step, outliers: Outliers) -> float:
        """The standard error from a jump near the edge of a cell, where even draws may all fall on one side of it."""
        if not self.problem.payoff.jumps:
            return 0.0
        # Strata or a control that follow the jump leave only the sliver, which the probe may miss as well.
        own = Sampler.outliers(self, state, step) if not step.reweighted else outliers
        return UNSEEN_DRAWS / step.run.samples * max(outliers.usual_span(), own.usual_span())

    def is_smooth(self, state: MethodState) -> bool:
        """Whether what it samples has no narrow window, which the samples and the probe could both miss."""
        return False


class Method(MethodSpec, ABC):
    """A method's settings. A subclass adds its `type` and its own fields, and writes `sampler`."""

    tunes_itself: ClassVar[bool] = False
    """Whether it checks its drifts against the probe and repairs them, and grows Sobol sequences."""
    default_samples: ClassVar[int] = 20_000
    """The samples in an iteration, as in Etoré, Fort, Jourdain and Moulines's tables."""
    least_iterations: ClassVar[int] = 8
    """A small budget is cut into at least this many iterations."""

    samples_per_iteration: SampleCount | None = None
    """The default depends on the method, and shrinks to fit a small `max_samples`."""

    @property
    def samples(self) -> int:
        return self.samples_per_iteration or self.default_samples

    def completed(self, most_samples: int, budget: int | None) -> Self:
        """A copy with the defaults that depend on the rest of the request filled in.

        `most_samples` is what memory allows an iteration, and `budget` is the request's `max_samples`.
        """
        if self.samples_per_iteration is not None:
            return self
        share = most_samples if budget is None else max(budget // self.least_iterations, min(budget, _LEAST_ITERATION))
        return self.model_copy(update={"samples_per_iteration": min(self.default_samples, most_samples, share)})

    def check(self, trade: Trade) -> None:
        """Raise a `Refusal` for a setting that does not fit the trade."""

    @abstractmethod
    def sampler(self, context: Context, integrand: Integrand) -> Sampler[Any]:
        """Make the method ready for this integrand. It must take no samples: pilots belong in `Sampler.start`."""
