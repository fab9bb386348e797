"""Smoothing for any model: cut one direction where the payoff jumps, and sample each piece.

The cuts are found numerically. Whatever they are, the mean is the problem's: a poor cut only leaves some of the jump.
"""

from itertools import pairwise

import numpy as np

from stratprice.kernels import linear, normal
from stratprice.kernels.compiler import Floats
from stratprice.problems import calculus
from stratprice.problems.exposure import blended_exposure
from stratprice.problems.problem import Problem

_SECANT_STEPS = 4
_REACH = 9.0


class Split:
    """A function of the draws with the same mean as the problem's value."""

    def __init__(self, problem: Problem, direction: Floats, at_kink: bool = False) -> None:
        """With `at_kink` it also cuts where a continuous payoff starts to pay."""
        self.problem, self._direction = problem, direction
        self._jumps = _cut_margins(problem, at_kink)
        evaluations = len(self._jumps) * (_SECANT_STEPS + 1) + 2
        self.cost = evaluations * (problem.cost + 0.15 * problem.dimension + 5)

    @staticmethod
    def find(problem: Problem, barrier_share: float = 0.5, at_kink: bool = False) -> "Split | None":
        """None where there is nothing to cut at."""
        if not _cut_margins(problem, at_kink) or not problem.steps or problem.trade.settled is not None:
            return None
        basis = problem.bridge.search_basis
        exposure = blended_exposure(problem, barrier_share)[1:].ravel()
        direction = calculus.unit(basis @ (exposure @ calculus.path_jacobian(problem, basis)))
        return None if direction is None else Split(problem, direction, at_kink)

    def direction(self) -> Floats:
        return self._direction

    def __call__(self, draws: Floats) -> Floats:
        moved, position = draws.copy(), linear.combine(self._direction, draws)
        uniforms, endless, at = normal.cdfs(position), np.full(len(position), np.inf), position

        def move_to(x: Floats) -> Floats:
            nonlocal at
            linear.add_outer(moved, self._direction, x - at)
            at = x
            return moved

        cuts, origin = [], 0 * position
        at_origin = self.problem.margins(move_to(origin))
        for jump in self._jumps:
            old, old_margin, new = origin, at_origin[jump], origin + 1
            for _ in range(_SECANT_STEPS):
                margin = self.problem.margins(move_to(new))[jump]
                rise = margin - old_margin
                step = np.divide(margin * (new - old), rise, out=np.zeros(len(new)), where=rise != 0)
                old, old_margin, new = new, margin, np.clip(new - np.nan_to_num(step), -_REACH, _REACH)
            cuts.append(new)
        total = np.zeros(len(position))
        for low, high in pairwise([-endless, *np.sort(cuts, axis=0), endless]):
            x, mass = normal.truncate(low, high, uniforms)
            total += mass * self.problem.tamed_value(move_to(x))
        return total


def _cut_margins(problem: Problem, at_kink: bool) -> list[int]:
    """The rows of `Problem.margins` at whose zero the value jumps, or bends."""
    on_dates = problem.watch is not None and not problem.watch.bridged
    return [0] * (problem.payoff.discontinuous or at_kink) + [1] * on_dates
