"""What every smoothing offers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.kernels.compiler import Floats


class Aim(NamedTuple):
    """What a smoothing is wanted for."""

    trigger_share: float = 0.0
    """Of its line: how far that leans from the payoff's own direction towards its triggers'."""
    at_kink: bool = False
    """Whether to cut where a continuous payoff starts to pay, as well as at its jumps."""
    finest: float | None = None
    """For a difference: the most probability that a cut may leave on its wrong side."""
    controls: Floats | None = None
    """The coefficients of the forwards, where it can subtract them."""


class Smoothing(ABC):
    """A function of the draws with the same mean as the problem's value."""

    name: ClassVar[str]
    """As `result.method` has it."""
    integrates_line: ClassVar[bool] = False
    """Whether it takes the mean along its line, which leaves no jump, and nothing there for a drift to find."""
    reads_paths: ClassVar[bool] = True
    """Otherwise it draws its own, and gains nothing from those that are known."""

    cost: float
    """Operations for one sample."""
    sliver: float | None = 0.0
    """The probability that it may leave on the wrong side of a jump; None if it may leave the jump whole."""
    is_closed_form: bool = False
    """Whether nothing along its line is sampled."""
    is_dear: bool = False
    """Whether only a small difference repays its cost."""

    def __init__(self, problem: Problem, line: Floats, aim: Aim) -> None:
        self.problem = problem
        self.line = line
        """With the aim, all that is needed to build it again."""
        self.aim = aim

    @classmethod
    @abstractmethod
    def find(cls, problem: Problem, aim: Aim) -> Self | None:
        """None where it does not apply."""

    @abstractmethod
    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        """`paths` are those of the draws, where they are known already."""

    @abstractmethod
    def direction(self) -> Floats | None:
        """Its line among the draws, if it has one."""

    def under(self, problem: Problem) -> Self:
        """The same, for a problem that is close to this one."""
        return type(self)(problem, self.line, self.aim)

    def for_bumps(self, finest_bump: float) -> Self:
        """Exact enough for a second difference over this share of a usual move."""
        return self

    def with_hint(self, draws: Floats, paths: Paths | None) -> tuple[Floats, Any]:
        """The value, and what would help the same smoothing of a close problem on the same draws."""
        paths = paths or self.problem.paths(draws)
        return self(draws, paths), paths

    def from_hint(self, draws: Floats, hint: Any, same_paths: bool) -> Floats:
        return self(draws, hint if same_paths else None)

    def cost_from_hint(self, same_paths: bool) -> float:
        return self.cost - same_paths * self.problem.steps * self.problem.model.stepping.step_cost


class Unsmoothed(Smoothing):
    """The payoff as it is, but for a heavy tail that parity takes out."""

    name = "none"
    sliver = None

    def __init__(self, problem: Problem, line: Floats, aim: Aim) -> None:
        super().__init__(problem, line, aim)
        self.cost = problem.cost
        self._uses_parity = traits.is_heavy_tailed(problem.payoff)

    @classmethod
    def find(cls, problem: Problem, aim: Aim) -> Self:
        return cls(problem, np.zeros(0), aim)

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        return (self.problem.parity_controlled_value if self._uses_parity else self.problem.value)(draws, paths)

    def direction(self) -> None:
        return None

    def under(self, problem: Problem) -> Self:
        bumped = super().under(problem)
        bumped._uses_parity = self._uses_parity
        return bumped
