"""What every smoothing offers.

A smoothing stands in for a problem's payoff. It is a function of the same draws with exactly the same mean, and with
fewer jumps and kinks, so Sobol points converge faster on it and finite differences are quieter. Most treat one
direction, their line, with special care: they integrate along it, or cut it into pieces and sample each. Soft steps
(`soft.py`) have no line, and leave a bias.

To add one, subclass `Smoothing`, write `find`, `__call__` and `direction`, set `name` and `cost`, and list it in
`choice.SMOOTHINGS`. The other methods only make Greeks cheaper or more exact. `zones.py` is a short example.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.kernels.compiler import Floats

REACH = 12.0  # Standard deviations along a line. Beyond it lies a probability of 2e-33, which is nothing.


class Aim(NamedTuple):
    """What a smoothing is wanted for."""

    trigger_share: float = 0.0
    """How far the line leans from the payoff's own direction (0) towards that of its triggers (1)."""
    at_kink: bool = False
    """Whether to cut where a continuous payoff starts to pay, as well as at its jumps."""
    finest: float | None = None
    """For a finite difference: the most probability that a cut may leave on its wrong side."""
    controls: Floats | None = None
    """The coefficients of the forwards, where it can subtract them."""


class Smoothing(ABC):
    """A function of the draws with the same mean as the problem's value."""

    name: ClassVar[str]
    """The word that `result.method` shows, and by which a saved run finds it again."""
    integrates_line: ClassVar[bool] = False
    """Whether it takes the mean along its line, which leaves no jump, and nothing there for a drift to find."""
    leaves_no_jump: ClassVar[bool] = False
    """Whether it has none in any direction, though it has no line."""
    samples_line: ClassVar[bool] = True
    """Whether it samples its line as the payoff would, at most cutting it at the jumps."""
    reads_paths: ClassVar[bool] = True
    """Whether it can use paths that are already simulated. If not, callers need not simulate them for it."""

    cost: float
    """Operations for one sample, in units of one Gaussian draw. A subclass sets it in `__init__`."""
    sliver: float | None = 0.0
    """The probability that it may leave on the wrong side of a jump; None if it may leave the jump whole."""
    is_closed_form: bool = False
    """Whether nothing along its line is sampled. A problem with one draw is then priced exactly."""
    is_dear: bool = False
    """Whether it costs so much that only a Greek or a small shift repays it, and a price does not."""

    def __init__(self, problem: Problem, line: Floats, aim: Aim) -> None:
        self.problem = problem
        self.line = line
        """Its line, in whatever form the subclass likes. With the aim, it must be enough to build it again."""
        self.aim = aim

    @classmethod
    @abstractmethod
    def find(cls, problem: Problem, aim: Aim) -> Self | None:
        """Choose a line and build the smoothing; None if it does not apply to this problem."""

    @abstractmethod
    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        """(paths): the smoothed, discounted value of draws (dimension, paths).

        `paths` are those of the draws, where they are known already. A path's value must not depend on the other paths
        in its block, and the draws must be left as they are.
        """

    @abstractmethod
    def direction(self) -> Floats | None:
        """(dimension): its line as a unit vector among the draws; None if it has no line."""

    def under(self, problem: Problem) -> Self:
        """The smoothing of a bumped problem along the same line, so that the difference of the two is quiet."""
        return type(self)(problem, self.line, self.aim)

    def for_bumps(self, finest_bump: float) -> Self:
        """A version that is exact enough for a second difference, whose bump is this share of a usual move."""
        return self

    def with_hint(self, draws: Floats, paths: Paths | None) -> tuple[Floats, Any]:
        """The value, and a hint that saves work when a bumped problem is valued on the same draws."""
        paths = paths or self.problem.paths(draws)
        return self(draws, paths), paths

    def from_hint(self, draws: Floats, hint: Any, same_paths: bool) -> Floats:
        """The value, given the unbumped problem's hint. `same_paths` says that the bump leaves the paths alone."""
        return self(draws, hint if same_paths else None)

    def cost_from_hint(self, same_paths: bool) -> float:
        """Operations for one sample of `from_hint`."""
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
