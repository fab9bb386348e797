"""Smoothing for any model: cut one direction where the payoff jumps, and sample each piece.

The cuts are found numerically. Whatever they are, the mean is the problem's: a poor cut only leaves some of the jump.
"""

from itertools import pairwise

import numpy as np

from stratprice.kernels import linear, normal
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import clamp
from stratprice.problems import calculus
from stratprice.problems.exposure import blended_exposure
from stratprice.problems.problem import Problem

PRECISION = 1e-7  # Of the price: what the cuts' tolerance may leave unseen.

_JUMP_TOLERANCE, _KINK_TOLERANCE = 1e-6, 0.05
_USUAL_STEPS, _MOST_STEPS = 5, 30
_LONGEST_STEP, _REACH = 3.0, 12.0


class Split:
    """A function of the draws with the same mean as the problem's value."""

    def __init__(self, problem: Problem, direction: Floats, at_kink: bool = False) -> None:
        """With `at_kink` it also cuts where a continuous payoff starts to pay."""
        self.problem, self._direction = problem, direction
        self._rows = _cut_margins(problem, at_kink)
        evaluations = len(self._rows) * _USUAL_STEPS + 2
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
        position = linear.combine(self._direction, draws)
        uniforms, endless, rest = normal.cdfs(position), np.full(len(position), np.inf), draws.copy()
        linear.add_outer(rest, self._direction, -position)
        at_origin = self.problem.margins(rest)
        cuts = [self._root(rest, row, at_origin[row]) for row in self._rows]
        total = np.zeros(len(position))
        for low, high in pairwise([-endless, *np.sort(cuts, axis=0), endless]):
            x, mass = normal.truncate(low, high, uniforms)
            total += mass * self.problem.tamed_value(linear.moved(rest, self._direction, x))
        return total

    def _root(self, rest: Floats, row: int, old_margin: Floats) -> Floats:
        """The secant method, kept within a bracket once it has one, on the paths that still need it.

        A jump must be found precisely: a sliver left on the wrong side of the cut would be too thin to be drawn.
        """
        tolerance = _KINK_TOLERANCE if row == 0 and not self.problem.payoff.discontinuous else _JUMP_TOLERANCE
        count = len(old_margin)
        roots, active = np.empty(count), np.arange(count)
        search = np.stack([np.zeros(count), old_margin, np.ones(count), np.full(count, np.nan)])
        for _ in range(_MOST_STEPS):
            margin = self.problem.margins(linear.moved(rest, self._direction, search[2]))[row]
            open_ = _secant_step(search, margin) > tolerance
            roots[active] = search[2]
            if not open_.any():
                break
            if not open_.all():
                active, search, rest = active[open_], search.compress(open_, axis=1), rest.compress(open_, axis=1)
        return roots


@kernel
def _secant_step(search: Floats, margins: Floats) -> Floats:
    """Returns the lengths of the steps.

    The rows of `search` are the last point, its margin, the new point, and a point beyond the root or NaN.
    """
    lengths = np.empty(margins.size)
    for i in range(margins.size):
        old, old_margin, new, margin = search[0, i], search[1, i], search[2, i], margins[i]
        beyond = old if (margin > 0.0) != (old_margin > 0.0) else search[3, i]
        step = margin * (old - new) / (margin - old_margin) if margin != old_margin else _LONGEST_STEP
        guess = clamp(new + clamp(step, -_LONGEST_STEP, _LONGEST_STEP), -_REACH, _REACH)
        if (guess - new) * (guess - beyond) > 0.0:
            guess = 0.5 * (new + beyond)
        guess = guess if guess == guess else new
        search[0, i], search[1, i], search[2, i], search[3, i] = new, margin, guess, beyond
        lengths[i] = abs(guess - new)
    return lengths


def _cut_margins(problem: Problem, at_kink: bool) -> list[int]:
    """The rows of `Problem.margins` at whose zero the value jumps, or bends."""
    on_dates = problem.watch is not None and not problem.watch.bridged
    return [0] * (problem.payoff.discontinuous or at_kink) + [1] * on_dates
