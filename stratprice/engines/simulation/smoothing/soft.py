"""Soft steps, for a payoff with more jumps than a line can be cut at, under any model.

This alone of the smoothings leaves a bias, which `terms/softening.py` measures. So it serves differences only: the
corrections, the Greeks and the scenarios. The first term of the price is always sharp.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from stratprice.contracts.programs.program import LoadedProgram
from stratprice.contracts.soft.form import SoftForm
from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.base import Aim, Smoothing
from stratprice.kernels.compiler import Floats
from stratprice.risk.trade import Trade

# What steps this much wider add is the bias itself if that falls as the square, as it does where a density has a kink.
# Where it falls as the sixth power, that is seven times the bias.
WIDER = math.sqrt(2)


class SoftSteps(NamedTuple):
    form: SoftForm
    widths: Floats

    @staticmethod
    def of(trade: Trade) -> "SoftSteps | None":
        if SoftSteps not in trade.memo:
            form = trade.soft
            widths = None if form is None else form.widths(trade.model, trade.dates)
            trade.memo[SoftSteps] = None if form is None or widths is None else SoftSteps(form, widths)
        found: SoftSteps | None = trade.memo[SoftSteps]
        return found


class Soft(Smoothing):
    name = "soft_steps"
    leaves_no_jump = True

    def __init__(self, problem: Problem, line: Floats, aim: Aim, form: SoftForm | None = None) -> None:
        """`line` holds the steps' widths. A bumped problem is given the `form` of its original."""
        super().__init__(problem, line, aim)
        assert form is not None
        self._form = form
        self._payoff = LoadedProgram(form.program, problem.payoff.setting, line)
        self.cost = problem.cost - problem.payoff.cost + form.program.cost

    @classmethod
    def find(cls, problem: Problem, aim: Aim) -> Self | None:
        steps = SoftSteps.of(problem.trade)
        return None if steps is None else cls(problem, problem.softness.scale * steps.widths, aim, steps.form)

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        return np.asarray(self._payoff(paths or self.problem.paths(draws))[0])

    def direction(self) -> None:
        return None

    def under(self, problem: Problem) -> Self:
        return type(self)(problem, self.line, self.aim, self._form)


class Widening(Soft):
    """What wider steps add to the value. Any row that is made from this is the measure of that row's own bias."""

    def __init__(self, problem: Problem, line: Floats, aim: Aim, form: SoftForm | None = None) -> None:
        super().__init__(problem, line, aim, form)
        self._wider = LoadedProgram(self._form.program, problem.payoff.setting, WIDER * line)
        self.cost += self._form.program.cost

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        paths = paths or self.problem.paths(draws)
        return np.asarray(self._wider(paths)[0] - self._payoff(paths)[0])


class Unbiased(Smoothing):
    """It stands for `Widening` where the smoothing is exact, as a scenario's may be once a barrier is hit."""

    name = "unbiased"
    leaves_no_jump = True
    reads_paths = False
    cost = 0.0

    @classmethod
    def find(cls, problem: Problem, aim: Aim) -> Self:
        return cls(problem, np.zeros(0), aim)

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        return np.zeros(draws.shape[1])

    def direction(self) -> None:
        return None
