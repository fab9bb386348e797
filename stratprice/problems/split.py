"""Smoothing for any model: cut one direction where the payoff jumps, and sample each piece.

The cuts are found numerically. Whatever they are, the mean is the problem's: a poor cut only leaves some of the jump.
A cut depends on its own line alone, never on the other paths of its block, since a mixture of drifts adds up values
from several blocks as those of one function.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.kernels import linear, normal
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import clamp, exp
from stratprice.models.base import Paths
from stratprice.problems import calculus
from stratprice.problems.problem import Evaluator, Problem

# The probability that a cut may leave on its wrong side. At a jump such a sliver is seldom drawn, so it must be thin.
JUMP_TOLERANCE, _LOOSEST, _KINK_TOLERANCE = 1e-6, 1e-3, 0.05
_USUAL_STEPS, _MOST_STEPS = 3.5, 30
_LONGEST_STEP, _REACH, _FARTHEST_START = 3.0, 12.0, 4.0
_MOST_CUTS_FOR_A_PRICE = 3  # A difference gains far more from each cut than a price does.
_BEND = 0.1  # The usual curvature of a margin along the line, over twice its slope.
_LEAST_COSINE = 0.1  # Between the line and each asset's own direction.


class Root(NamedTuple):
    """Where a margin is zero along the line, and its slope there, for each path."""

    place: Floats
    slope: Floats


class Split:
    """A function of the draws with the same mean as the problem's value."""

    def __init__(self, problem: Problem, direction: Floats, at_kink: bool = False, finest: float | None = None) -> None:
        """With `at_kink` it also cuts where a continuous payoff starts to pay. A difference needs `finest` cuts."""
        self.problem, self._direction, self._settings = problem, direction, (at_kink, finest)
        ends = problem.typical_draws[:, None] + np.outer(direction, [-1.0, 1.0])
        payoff = problem.payoff
        triggers = payoff.trigger_margins(lambda: problem.paths(ends))
        # The more dates the triggers have, the more noise a perfect cut would leave, and the less a sliver adds to it.
        dates = len(payoff.trigger_rows) if triggers else 1
        self.tolerance = finest or min(JUMP_TOLERANCE * dates**1.25, _LOOSEST)
        self._margins = [(problem.on_draws(margin), self.tolerance) for margin in triggers]
        if payoff.jumps_at_exercise or at_kink:
            tolerance = self.tolerance if payoff.jumps_at_exercise else _KINK_TOLERANCE
            self._margins.append((problem.moneyness, tolerance))
        self._ends = ends
        self._typical: list[Root] | None = None
        evaluations = len(self._margins) * (_USUAL_STEPS + 1) + 1
        self.cost = evaluations * (problem.cost + 0.15 * problem.dimension + 5)

    @staticmethod
    def find(
        problem: Problem, trigger_share: float, at_kink: bool = False, finest: float | None = None
    ) -> "Split | None":
        """None where there is nothing to cut at, or too much."""
        at_kink = at_kink and problem.payoff.has_exercise
        if not (problem.payoff.jumps or at_kink) or not problem.steps:
            return None
        basis, exposure = problem.coarse_basis, problem.payoff.blended_exposure(trigger_share)[1:]
        pulls = np.einsum("da,dak->ak", exposure, problem.coarse_jacobian.reshape(*exposure.shape, -1))
        direction = calculus.unit(basis @ _common_direction(pulls))
        if direction is None or not (split := Split(problem, direction, at_kink, finest))._margins:
            return None
        return split if finest or split.has_few_cuts else None

    @property
    def has_few_cuts(self) -> bool:
        return len(self._margins) <= _MOST_CUTS_FOR_A_PRICE

    def under(self, problem: Problem) -> "Split":
        return Split(problem, self._direction, *self._settings)

    def direction(self) -> Floats:
        return self._direction

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        return self.value_and_roots(draws)[0]

    def value_and_roots(self, draws: Floats, near: list[Root] | None = None) -> tuple[Floats, list[Root]]:
        """`near` are the roots of a problem close to this one, on the same draws."""
        position = linear.combine(self._direction, draws)
        uniforms, endless = normal.cdfs(position), np.full(len(position), np.inf)
        starts = near if near and len(near) == len(self._margins) else self._typical_roots()
        roots = [
            self._root(draws, position, *margin, start) for margin, start in zip(self._margins, starts, strict=True)
        ]
        total = np.zeros(len(position))
        for low, high in pairwise([-endless, *np.sort([root.place for root in roots], axis=0), endless]):
            x, mass = normal.truncate(low, high, uniforms)
            total += mass * self.problem.parity_controlled_value(linear.moved(draws, self._direction, x - position))
        return total, roots

    def _typical_roots(self) -> list[Root]:
        if self._typical is None:
            middle, roots = float(self._direction @ self.problem.typical_draws), []
            for margin, _ in self._margins:
                below, above = margin(self._ends)
                slope = (above - below) / 2
                place = np.clip(middle - (above + below) / 2 / slope, -_FARTHEST_START, _FARTHEST_START) if slope else 0
                roots.append(Root(np.nan_to_num([float(place)]), np.array([slope])))
            self._typical = roots
        return self._typical

    def _root(self, draws: Floats, position: Floats, margin: Evaluator, tolerance: float, start: Root) -> Root:
        """The secant method, kept within a bracket once it has one, on the paths that still need it."""
        count = len(position)
        found, active, search = np.empty((2, count)), np.arange(count), np.full((6, count), np.nan)
        search[_NEW], search[_SLOPE] = start
        for _ in range(_MOST_STEPS):
            _secant_step(search, margin(linear.moved(draws, self._direction, search[_NEW] - position)), tolerance)
            found[0, active], found[1, active] = search[_NEW], search[_SLOPE]
            unsettled = np.flatnonzero(search[_SLIVER] > tolerance)
            if not len(unsettled):
                break
            if len(unsettled) < len(active) * 0.6:  # Otherwise the copy costs more than it saves.
                active, position = active[unsettled], position[unsettled]
                search, draws = search.take(unsettled, axis=1), draws.take(unsettled, axis=1)
        return Root(found[0], found[1])


def _common_direction(pulls: Floats) -> Floats:
    """The sum of the assets' pulls (assets, coordinates), unless that moves one of them against its own.

    A margin may then cross zero twice. The direction whose least cosine with the pulls is greatest avoids that.
    """
    total, sizes = pulls.sum(axis=0), np.linalg.norm(pulls, axis=1)
    units = pulls[sizes > 0] / sizes[sizes > 0, None]
    if not np.isfinite(units).all() or (units @ total).min(initial=np.inf) >= _LEAST_COSINE * np.linalg.norm(total):
        return np.asarray(total)
    # It points to the nearest point of their convex hull (Lawson and Hanson's least distance).
    shares = scipy.optimize.nnls(np.vstack([units.T, np.ones(len(units))]), np.append(0 * total, 1.0))[0]
    nearest = shares @ units / shares.sum()
    return np.asarray(nearest if np.linalg.norm(nearest) > _LEAST_COSINE / 2 else total)


_OLD, _OLD_MARGIN, _NEW, _SLOPE, _BEYOND, _SLIVER = range(6)


@kernel
def _secant_step(search: Floats, margins: Floats, tolerance: float) -> None:
    """A path whose sliver is within the tolerance stays where it is.

    The rows of `search` are the last point, its margin, the new point, the slope, a point beyond the root, and about
    how much probability lies between the new point and the root. Those that are not known yet are NaN.
    """
    for i in range(margins.size):
        if search[_SLIVER, i] <= tolerance:
            continue
        old, old_margin, new, margin = search[_OLD, i], search[_OLD_MARGIN, i], search[_NEW, i], margins[i]
        first = old != old
        crossed = (not first) & ((margin > 0.0) != (old_margin > 0.0))
        beyond = old if crossed else search[_BEYOND, i]
        slope = search[_SLOPE, i] if first or new == old else (margin - old_margin) / (new - old)
        step = -margin / slope if slope != 0.0 else _LONGEST_STEP
        guess = clamp(new + clamp(step, -_LONGEST_STEP, _LONGEST_STEP), -_REACH, _REACH)
        bisects = (guess - new) * (guess - beyond) > 0.0
        guess = 0.5 * (new + beyond) if bisects else guess
        guess = guess if guess == guess else new
        search[_OLD, i], search[_OLD_MARGIN, i], search[_NEW, i] = new, margin, guess
        search[_SLOPE, i], search[_BEYOND, i] = slope, beyond
        # A secant's error is the product of the last two, times the bend.
        error = abs(guess - new) * (1.0 if first or bisects else min(_BEND * abs(guess - old), 1.0))
        # A far cut is held to the same error as one at three deviations, since a rare payoff may lie behind it.
        search[_SLIVER, i] = error * 0.4 * exp(-0.5 * min(guess * guess, 9.0))
