"""What every engine offers. Stopping, saving and reporting sit above them all, in `tasks/`.

To add an engine, subclass `Engine` and `Solver`, give it a `MethodSpec`, and list it in `engines.ENGINES`. A run goes:

1. `engine_for` asks each engine for its `objection` and its `cost`, and picks one.
2. `Engine.checked` refuses a request that is past the engine's limits.
3. `Engine.solver` makes a `Solver`, afresh or from what an earlier one `saved`.
4. The task calls `refine` and then `answer`, until the answer meets its goals or a budget is spent.
5. The result is made of the last answer, the solver's `details` and its `warnings`.

A closed form is the shortest case. Its `refine` computes the values, and its `answer` says that they are exact.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from stratprice.kernels.compiler import Flags, Floats, Ints
from stratprice.kernels.elementary import TINY
from stratprice.risk.exposure import Exposure
from stratprice.risk.greeks import Sensitivity
from stratprice.risk.layout import PRICE, Layout
from stratprice.risk.trade import Trade
from stratprice.spec.errors import PricingError
from stratprice.spec.results import Caution, Mean, StopReason
from stratprice.spec.schema import Spec
from stratprice.spec.stop import Stop

AT_THE_MONEY = 0.4  # An option's price, as a share of its underlying's deviation: about 1 / √(2π).


class MethodSpec(Spec, ABC):
    """A request's `method`. A subclass narrows `type` to the word that names it, and adds its settings as fields."""

    type: str


@dataclass(frozen=True)
class Valuation:
    """What an engine is asked: a value and an error for each row of the layout."""

    trade: Trade
    sensitivities: tuple[Sensitivity, ...]
    layout: Layout
    method: MethodSpec
    stop: Stop
    confidence: float
    risk: Exposure | None = None
    """What the rows of kind "risk" are, if the request asks for any."""
    combination: "Combination | None" = None
    """Where some scenarios need valuations of their own. An engine passes it over: see `combined`."""
    warnings: Sequence[Caution] = ()
    """Of the fits to its scenarios' markets."""

    @property
    def reported(self) -> Layout:
        """The rows of the result."""
        return self.layout if self.combination is None else self.combination.layout

    @property
    def goal_in_deviations(self) -> float:
        """The price's goal, at a usual price, as a share of the deviation of what is at stake; 0 with none."""
        deviation = float(np.abs(self.trade.holdings) @ self.trade.deviations)
        return self.stop.goal(self.trade.contract.principal or AT_THE_MONEY * deviation) / (deviation + TINY)


class Contribution(NamedTuple):
    """What one valuation adds to a result: its row `own_rows[k]` times `weights[k]` goes to the row `rows[k]`."""

    rows: Ints
    own_rows: Ints
    weights: Floats


class Combination(NamedTuple):
    """A result whose rows are sums of those of several valuations."""

    layout: Layout
    stop: Stop
    """As it was asked. Two prices that are subtracted have finer goals of their own."""
    further: list[tuple["Engine", Valuation]]
    contributions: list[Contribution]
    """Today's valuation's, and then each further one's."""


class Interrupted(Exception):
    """Raised by `Resources.check`. Whatever the refinement had done is dropped."""


class Resources(NamedTuple):
    """What the task lends to a solver."""

    seed: int
    threads: Callable[[], int]
    """Returns how many threads to use now. That may change during a run."""
    check: Callable[[], None]
    """Call it often. It raises `Interrupted` once the run is cancelled or out of time."""


class Used(NamedTuple):
    """What the refinements so far have used."""

    samples: int
    iterations: int


@dataclass(frozen=True)
class Answer:
    """The best values so far. Each array has an entry for each row of the valuation's layout."""

    values: Floats
    errors: Floats | None
    """Standard errors; None while they cannot be told."""
    widths: Floats
    """Half of each row's interval."""
    goals: Floats
    """The greatest half-widths that the request accepts, as `goals.goals_of` gives them."""
    is_sampled: bool = True
    """Its errors are random. Otherwise the widths are bounds on them."""
    is_trusted: bool = True
    """The errors are themselves known well enough to stop on."""
    is_exact: bool = False
    """There is nothing left to refine."""
    excused: Flags | bool = False
    """The rows that cannot meet their goals, have a warning of their own, and hold nothing up."""
    is_out_of_reach: bool = False
    """More work would not meet the goal."""
    obstacle: str | None = None
    """Why more work would not meet it, for the warning."""
    advice: str | None = None
    """What else might meet the goal, besides a larger budget."""
    work_left: float | None = None
    """Roughly the work that the goal still needs, as a multiple of the work so far; None if that is unknown."""
    bounds: dict[str, Mean] | None = None
    """`lower_bound` and `upper_bound`, where they are not the price itself."""

    @property
    def short(self) -> Flags:
        """The rows that have not met their goals."""
        return self.widths > np.maximum(self.goals, TINY)

    @cached_property
    def meets_goals(self) -> bool:
        short = self.short
        return not np.count_nonzero(short if self.excused is False else short & ~self.excused)


@dataclass(frozen=True)
class Refinement:
    """What one iteration took, and what the next would. The defaults suit an engine that draws no samples."""

    samples: int = 0
    """All the samples that it took, pilots included."""
    next_samples: int | None = 0
    """How many the next iteration would take; None if the engine can go no further."""
    next_seconds: float = 0.0
    """Roughly how long the next iteration would take."""
    next_cost: float = 0.0
    """Its operations, if the engine `may_stall`."""
    details: dict[str, Any] | None = field(default_factory=dict)
    """Fields of the `Iteration` that the answer does not give. None if the budget had no room to iterate."""


class Sketch(NamedTuple):
    """A rough price, for a caller that wants many of trades that differ a little."""

    price: float
    width: float
    """Roughly half of its interval."""
    samples: int = 0
    noise: tuple[float, ...] = ()
    """On draws that other sketches share: each set's deviation from the mean, scaled so that `width` is their norm."""


class Solver(ABC):
    """An engine at work on one valuation."""

    @abstractmethod
    def refine(self, used: Used) -> Refinement:
        """Improve the answer by one iteration. If it is interrupted, the solver must stay as it was."""

    @abstractmethod
    def answer(self) -> Answer:
        """The answer so far. It is asked for only after a refinement, which may be one made before a restart."""

    @abstractmethod
    def saved(self) -> Any:
        """JSON data from which `Engine.solver` resumes, to give the very result that this solver would have."""

    def details(self) -> dict[str, Any]:
        """Fields of the `Result` that the answer does not give. `method` leaves out its `type`."""
        return {}

    def warnings(self, stop_reason: StopReason | None) -> dict[str, str]:
        """The result's warnings, as messages by their codes. `stop_reason` is None while the run goes on."""
        return {}

    def release(self) -> None:
        """Give back any threads or memory, since the run is over."""
        return


class Wrapper(Solver):
    """A solver that changes another's answer, and leaves the rest to it."""

    def __init__(self, within: Solver) -> None:
        self._within = within

    def refine(self, used: Used) -> Refinement:
        return self._within.refine(used)

    def saved(self) -> Any:
        return self._within.saved()

    def details(self) -> dict[str, Any]:
        return self._within.details()

    def warnings(self, stop_reason: StopReason | None) -> dict[str, str]:
        return self._within.warnings(stop_reason)

    def release(self) -> None:
        self._within.release()


class Engine(ABC):
    """A way to compute prices. One instance serves every run, so whatever belongs to a run lives in its `Solver`."""

    name: ClassVar[str]
    """The word that `result.engine` shows."""
    methods: ClassVar[tuple[type[MethodSpec], ...]]
    """The methods by which a request asks for this engine. `auto` may choose any engine."""
    least_cost: ClassVar[float] = 0.0
    """What its set-up costs. `auto` does not even ask it once another engine costs less."""
    may_stall: ClassVar[bool] = False
    """Whether it may converge far more slowly than its `cost` says. `auto` then hands the request on: see `relay`."""
    has_tables_by_scenario: ClassVar[bool] = False
    """Whether it holds much for each scenario while it works. It is then given many in batches of their own."""

    def objection(self, valuation: Valuation) -> str | None:
        """Why it cannot price this, as a clause for the refusal; None if it can."""
        return None

    @abstractmethod
    def cost(self, valuation: Valuation) -> float:
        """Roughly the operations that the goal needs, in units of one Gaussian draw.

        `auto` takes the cheapest engine. This must be a count and never a timing, so that the choice always repeats.
        """

    def checked(self, valuation: Valuation) -> MethodSpec:
        """The method, with its defaults filled in. Raises a `Refusal` that names any field past the engine's limits."""
        return valuation.method

    @abstractmethod
    def solver(self, valuation: Valuation, resources: Resources, saved: Any) -> Solver:
        """A solver for this valuation. `saved` is what an earlier one's `saved` returned, or None at the start."""

    def sketch(self, valuation: Valuation, resources: Resources, size: float) -> Sketch:
        """The price as cheaply as it can be had at all.

        The caller cares for prices of this size, so one that is far smaller needs no digits of its own.
        """
        return self.careful_sketch(valuation, resources)

    def careful_sketch(self, valuation: Valuation, resources: Resources) -> Sketch:
        """That of a solver's first iteration, whose error has been checked."""
        solver = self.solver(valuation, resources, None)
        try:
            refinement = solver.refine(Used(0, 0))
            if refinement.details is None:
                raise PricingError("no_iteration", "no iteration fits in the budget; raise max_samples")
            answer = solver.answer()
            return Sketch(float(answer.values[PRICE]), float(answer.widths[PRICE]), refinement.samples)
        finally:
            solver.release()
