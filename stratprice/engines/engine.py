"""What every engine offers. Stopping, saving and reporting sit above them all, in `tasks/`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from stratprice.kernels.compiler import Flags, Floats
from stratprice.risk.greeks import Sensitivity
from stratprice.risk.layout import Layout
from stratprice.risk.trade import Trade
from stratprice.spec.results import Mean, StopReason
from stratprice.spec.schema import Spec
from stratprice.spec.stop import Stop


class MethodSpec(Spec, ABC):
    """A request's `method`."""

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


class Interrupted(Exception):
    """Raised by `Resources.check`. Whatever the refinement had done is dropped."""


class Resources(NamedTuple):
    seed: int
    threads: Callable[[], int]
    """How many to use now."""
    check: Callable[[], None]
    """To be called often. It raises once the run is cancelled or out of time."""


class Used(NamedTuple):
    """By the refinements so far."""

    samples: int
    iterations: int


@dataclass(frozen=True)
class Answer:
    """Arrays run over the valuation's layout."""

    values: Floats
    errors: Floats | None
    """Standard errors; None while they cannot be told."""
    widths: Floats
    """Half of each row's interval."""
    goals: Floats
    """The widest that would do; see `goals.py`."""
    is_trusted: bool = True
    """The errors are themselves known well enough to stop on."""
    is_exact: bool = False
    """There is nothing left to refine."""
    excused: Flags | bool = False
    """The rows that cannot meet their goals, have a warning of their own, and hold nothing up."""
    is_out_of_reach: bool = False
    """More work would not meet the goal."""
    obstacle: str | None = None
    """Why not."""
    advice: str | None = None
    """What else might meet it, besides a larger budget."""
    work_left: float | None = None
    """Roughly, to the goal, in units of the work so far."""
    bounds: dict[str, Mean] | None = None
    """`lower_bound` and `upper_bound`, where they are not the price itself."""

    @property
    def short(self) -> Flags:
        """The rows that have not met their goals."""
        return self.widths > np.maximum(self.goals, 1e-300)


@dataclass(frozen=True)
class Refinement:
    """One iteration."""

    samples: int = 0
    """All that it took, pilots included."""
    next_samples: int | None = 0
    """That the next would take; None if the engine can go no further."""
    next_seconds: float = 0.0
    """Roughly how long the next would take."""
    details: dict[str, Any] | None = field(default_factory=dict)
    """Fields of the `Iteration` that the answer does not give. None if the budget had no room for one."""


class Solver(ABC):
    """An engine at work on one valuation."""

    @abstractmethod
    def refine(self, used: Used) -> Refinement:
        """Improve the answer. If it is interrupted, the solver stays as it was."""

    @abstractmethod
    def answer(self) -> Answer:
        """Once it has been refined."""

    @abstractmethod
    def saved(self) -> Any:
        """JSON data from which `Engine.solver` goes on to the same bits."""

    def details(self) -> dict[str, Any]:
        """Fields of the `Result` that the answer does not give. `method` leaves out its `type`."""
        return {}

    def warnings(self, stop_reason: StopReason | None) -> dict[str, str]:
        """By code."""
        return {}

    def release(self) -> None:
        """The run is over."""
        return


class Engine(ABC):
    name: ClassVar[str]
    """As `result.engine` has it."""
    methods: ClassVar[tuple[type[MethodSpec], ...]]
    """Those that ask for it by name."""

    def objection(self, valuation: Valuation) -> str | None:
        """Why it cannot price this."""
        return None

    @abstractmethod
    def cost(self, valuation: Valuation) -> float:
        """Roughly the operations to the goal, in units of one Gaussian draw. A count, so that `auto` repeats."""

    def checked(self, valuation: Valuation) -> MethodSpec:
        """The method with its defaults filled in. Refuses, by a path in the request, what is past its limits."""
        return valuation.method

    @abstractmethod
    def solver(self, valuation: Valuation, resources: Resources, saved: Any) -> Solver:
        """`saved` is None at the start."""
