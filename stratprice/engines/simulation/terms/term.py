"""What a term offers the controller, which knows none of them by name."""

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
from stratprice.risk.trade import Trade
from stratprice.spec.results import StopReason

TermState = TypeVar("TermState", bound=State)

Change = Literal["payoff", "rows"]
"""Of what is sampled. After the first nothing that was learnt holds; after the second only the sums start again."""


class Subject(NamedTuple):
    """What all terms sample. Each may have a say in it."""

    trade: Trade
    version: int = 0
    """Raised whenever the trade's payoff changes."""
    narrowings: tuple[int, ...] = ()
    """How many times each Greek's bump has been shrunk."""
    greeks_rest: bool = False


@dataclass(frozen=True)
class Bench:
    """A subject made ready. All of it can be built again from the terms' states."""

    valuation: Valuation
    context: Context
    timelines: Timelines
    integrand: Integrand
    """On the first timeline."""
    narrowings: tuple[int, ...]


class Turn(NamedTuple):
    """A term's share of one iteration, so far."""

    iteration: int
    room: float
    """Samples that the budget has left."""
    pieces: int
    """Of work that this term has done."""
    operations: float
    """That those took."""


class Work(NamedTuple, Generic[TermState]):
    state: TermState
    """With the new samples merged in."""
    samples: int


class Spent(NamedTuple):
    """Operations."""

    in_all: float = 0.0
    on_greeks: float = 0.0


class Term(ABC, Generic[TermState]):
    """All that it learns lives in its state, which is saved. Only `report` is required."""

    name: ClassVar[str]
    state_type: type[TermState]
    """Its defaults are the state at the start."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench

    @classmethod
    def applies(cls, valuation: Valuation) -> bool:
        return True

    @classmethod
    def shaped(cls, state: TermState, subject: Subject) -> Subject:
        """With its say. It is asked often, so it must be cheap."""
        return subject

    def revised(self, state: TermState, outlook: Outlook | None) -> TermState:
        """Before each iteration. There is no outlook while the sums are empty."""
        return state

    def restarted(self, state: TermState, change: Change) -> TermState:
        """Without what no longer holds."""
        return state

    def work(self, state: TermState, outlook: Outlook | None, turn: Turn) -> Work[TermState] | None:
        """Plan, evaluate and merge one piece. It is asked until it has none, and then the next term is."""
        return None

    def parts(self, state: TermState) -> list[Part]:
        """The independent estimates that it adds to the sum."""
        return []

    @abstractmethod
    def report(self, state: TermState, total: Sum) -> Report:
        """What it adds to the error, besides the noise of its parts."""

    def spent(self, state: TermState) -> Spent:
        return Spent()

    def warnings(self, state: TermState, outlook: Outlook, stop_reason: StopReason | None) -> dict[str, str | None]:
        """By code."""
        return {}


class Lead(Term[TermState], ABC):
    """The first term, which holds most of the price. The others are measured against it."""

    @abstractmethod
    def latest(self, state: TermState) -> Step | None:
        """None while the sums are empty."""

    @abstractmethod
    def next_samples(self, state: TermState) -> int | None:
        """Of its next piece of work; None if it can go no further."""


AnyTerm = Term[Any]
