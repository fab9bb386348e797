"""What a term offers the controller, which knows none of them by name.

A term is one part of a price or of its error: the payoff on the coarsest steps, what finer steps add, the error of the
Greeks' bumps, or the gap that an exercise rule leaves. It may do any of three things.

- It adds estimates to the sum: `work` samples them, and `parts` lists them.
- It adds to the error what sampling does not show: `report` gives a bias or a gap.
- It changes what every term samples: `revised` decides that, and `shaped` applies it.

To add one, subclass `Term` and list it in `engine.TERMS`. `rounding.py` only reports, and is the shortest example.
`bumps.py` also revises and shapes, and `levels/term.py` samples.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

from stratprice.engines.engine import Valuation
from stratprice.engines.simulation.methods.base import Step
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.state import State
from stratprice.engines.simulation.terms.outlook import Outlook
from stratprice.engines.simulation.terms.reports import Part, Report
from stratprice.engines.simulation.terms.total import Sum
from stratprice.engines.simulation.timelines import Timelines
from stratprice.kernels.compiler import Flags
from stratprice.risk.trade import Trade
from stratprice.spec.results import StopReason

TermState = TypeVar("TermState", bound=State)

Change = Literal["payoff", "rows"]
"""How what is sampled has changed. After "payoff" nothing learnt holds; after "rows" only the sums start again."""


class Subject(NamedTuple):
    """What all terms sample. Each term may change it, in `Term.shaped`."""

    trade: Trade
    version: int = 0
    """A term that changes the trade must raise this too, which is how the controller sees the change."""
    narrowings: tuple[int, ...] = ()
    """How many times each Greek's bump has been shrunk."""
    softness: float = 1.0
    """The scale of the soft steps that differences may take."""
    greeks_rest: bool = False
    """Whether the Greeks have met their goals and are no longer evaluated."""
    resting: Flags | None = None
    """(rows): the scenarios of which the same is true."""


@dataclass(frozen=True)
class Bench:
    """A subject made ready to sample. None of it is saved, since it can be built again from the terms' states."""

    valuation: Valuation
    context: Context
    timelines: Timelines
    integrand: Integrand
    """Every row, on the first timeline."""
    narrowings: tuple[int, ...]


class Turn(NamedTuple):
    """Where a term stands in the present iteration."""

    iteration: int
    """Its number, counted from 1."""
    room: float
    """Samples that the budget has left."""
    pieces: int
    """How many pieces of work this term has done in it."""
    operations: float
    """How many operations those took."""


class Work(NamedTuple, Generic[TermState]):
    """What one piece of work gives."""

    state: TermState
    """The term's state, with the new samples merged in."""
    samples: int
    """How many it took from the budget."""


class Spent(NamedTuple):
    """The operations that a term has taken since the run began, in units of one Gaussian draw."""

    in_all: float = 0.0
    on_greeks: float = 0.0


class Term(ABC, Generic[TermState]):
    """Only `name`, `state_type` and `report` are required.

    All that a term learns must live in its state, which is immutable and is saved between iterations. The term itself
    is built again whenever the bench changes or the run resumes, so its attributes can only be caches.
    """

    name: ClassVar[str]
    """The key of its state in a saved run, and of its parts and its bias in the total."""
    state_type: type[TermState]
    """Every field needs a default, since the defaults are the state at the start."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench

    @classmethod
    def applies(cls, valuation: Valuation) -> bool:
        """Whether this valuation needs the term at all."""
        return True

    @classmethod
    def shaped(cls, state: TermState, subject: Subject) -> Subject:
        """The subject, with any change that this state calls for. It is called often, so it must be cheap."""
        return subject

    def revised(self, state: TermState, outlook: Outlook | None) -> TermState:
        """The state with any new plan, before each iteration. To change nothing, return the very same object.

        `outlook` is None until the lead has sampled, and again just after a restart.
        """
        return state

    def restarted(self, state: TermState, change: Change) -> TermState:
        """The state without whatever the change has made untrue. Any term's revision may cause this call."""
        return state

    def work(self, state: TermState, outlook: Outlook | None, turn: Turn) -> Work[TermState] | None:
        """Plan, sample and merge one piece of work, within `turn.room` samples; None if it has no more to do now.

        It is called again until it returns None, and then the next term has its turn.
        """
        return None

    def parts(self, state: TermState) -> list[Part]:
        """The independent estimates that it adds to the sum."""
        return []

    @abstractmethod
    def report(self, state: TermState, total: Sum) -> Report:
        """What it adds to the error, besides the noise of its parts. `total` holds the parts of every term."""

    def spent(self, state: TermState) -> Spent:
        """What its work has cost so far. That counts towards a budget of time."""
        return Spent()

    def warnings(self, state: TermState, outlook: Outlook, stop_reason: StopReason | None) -> dict[str, str | None]:
        """The result's warnings, as messages by their codes. A message of None is left out."""
        return {}


class Lead(Term[TermState], ABC):
    """The first term, which holds most of the price. The others are measured against it."""

    @abstractmethod
    def latest(self, state: TermState) -> Step | None:
        """Its last iteration; None if it has not sampled since it was started or restarted."""

    @abstractmethod
    def next_samples(self, state: TermState) -> int | None:
        """How many samples its next piece of work will take; None if it can go no further."""


AnyTerm = Term[Any]
