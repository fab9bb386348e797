"""Smoothing for any model: cut one direction where the payoff jumps, and sample each piece.

The cuts are found numerically. Whatever they are, the mean is the problem's: a poor cut only leaves some of the jump.
A cut depends on its own line alone, never on the other paths of its block, since a mixture of drifts adds up values
from several blocks as those of one function.
"""

from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.offers import Struck, Triggered
from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems import calculus
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.base import REACH, Aim, Smoothing
from stratprice.kernels import linear, normal
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import clamp, exp

# The probability that a cut may leave on its wrong side. At a jump such a sliver is seldom drawn, so it must be thin.
FINEST_CUT = 1e-5  # For a difference, at most.
_JUMP_TOLERANCE = 1e-6  # For a price, with one trigger date.
_TOLERANCE_POWER = 1.25  # Of the number of trigger dates. A higher power saves steps of the search, and adds noise.
_LOOSEST = 1e-3  # However many dates there are.
_KINK_TOLERANCE = 0.05  # The payoff is small near a kink, so a rough cut loses little.
_FINEST_POSSIBLE = 1e-10  # The search ends in rounding.
_SLIVER_PER_BUMP = 1e-3  # Times the bump squared: what a cut may miss before that shows in a second difference.
_LEAST_TRIGGER_SHARE = 0.3  # Of the line, or the triggers' margins may hardly move along it.
_LEAST_COSINE = 0.1  # Between the line and each asset's own direction. With less, its margin is nearly flat.
_MOST_CUTS_FOR_A_PRICE = 3  # A difference gains far more from each cut than a price does.

# The search for a cut, by the secant method.
_MOST_STEPS = 30  # Enough for bisection alone to reach a fine tolerance.
_LONGEST_STEP = 3.0  # Standard deviations. A flat margin would otherwise throw the search far off.
_FARTHEST_START = 4.0  # The same: the typical path's root is a straight-line guess, and poor further out.
_BEND = 0.1  # The usual curvature of a margin along the line, over twice its slope.
_PEAK_DENSITY = 0.4  # The Gaussian's, about.
_FAR_SQUARED = 9.0  # A far cut is held to the same error as one at three deviations: a rare payoff may lie behind it.
_WORTH_A_COPY = 0.6  # Of the paths. With more still unsettled, dropping the rest costs more than it saves.

# Its cost, in units of one Gaussian draw.
_USUAL_STEPS = 3.5  # That a search takes, on average.
_MOVE_COST = 0.15  # Operations to move one draw along the line.
_STEP_COST = 5  # Operations for a step of the search.
_FROM_NEAR_ROOTS = 0.8  # Of the cost, where the search starts from a close problem's roots.

# The rows of a search, which `_secant_step` describes.
_SEARCH_ROWS = 6
_OLD, _OLD_MARGIN, _NEW, _SLOPE, _BEYOND, _SLIVER = range(_SEARCH_ROWS)


class Root(NamedTuple):
    """Where a margin is zero along the line, and its slope there, for each path."""

    place: Floats
    slope: Floats


def has_few_cuts(problem: Problem) -> bool:
    """Whether a few cuts of a line take all of its jumps."""
    payoff = problem.payoff
    if isinstance(payoff, Struck):
        return True
    ends = np.repeat(problem.typical_draws[:, None], 2, axis=1)
    margins = payoff.trigger_margins(lambda: problem.paths(ends)) if isinstance(payoff, Triggered) else []
    return 0 < len(margins) <= _MOST_CUTS_FOR_A_PRICE


class Split(Smoothing):
    name = "split"
    reads_paths = False

    def __init__(self, problem: Problem, line: Floats, aim: Aim) -> None:
        """`line` is a unit vector among the draws."""
        super().__init__(problem, line, aim)
        payoff = problem.payoff
        self._ends = problem.typical_draws[:, None] + np.outer(line, [-1.0, 1.0])
        triggers = payoff.trigger_margins(lambda: problem.paths(self._ends)) if isinstance(payoff, Triggered) else []
        # The more dates the triggers have, the more noise a perfect cut would leave, and the less a sliver adds to it.
        dates = len(traits.trigger_rows(payoff)) if triggers else 1
        tolerance = aim.finest or min(_JUMP_TOLERANCE * dates**_TOLERANCE_POWER, _LOOSEST)
        self._margins = [(problem.on_draws(margin), tolerance) for margin in triggers]
        if traits.jumps_at_strike(payoff):
            self._margins.append((problem.moneyness, tolerance))
        elif aim.at_kink and isinstance(payoff, Struck):
            self._margins.append((problem.moneyness, _KINK_TOLERANCE))
        self._typical: list[Root] | None = None
        self.sliver = tolerance if isinstance(payoff, Struck) else None  # Other margins may cross 0 again.
        self.is_dear = len(self._margins) > _MOST_CUTS_FOR_A_PRICE
        evaluations = len(self._margins) * (_USUAL_STEPS + 1) + 1
        self.cost = evaluations * (problem.cost + _MOVE_COST * problem.dimension + _STEP_COST)

    @classmethod
    def find(cls, problem: Problem, aim: Aim) -> Self | None:
        """None where there is nothing to cut at, or too much."""
        payoff = problem.payoff
        if not (payoff.jumps or (aim.at_kink and isinstance(payoff, Struck))) or problem.is_certain:
            return None
        exposure = traits.blended_exposure(payoff, max(aim.trigger_share, _LEAST_TRIGGER_SHARE))[1:]
        pulls = np.einsum("da,dak->ak", exposure, problem.coarse_jacobian.reshape(*exposure.shape, -1))
        direction = calculus.unit(_among_monotone_factors(problem, problem.coarse_basis @ _common_direction(pulls)))
        if direction is None or not (split := cls(problem, direction, aim))._margins:
            return None
        return split if aim.finest or not split.is_dear else None

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        return self._value_and_roots(draws)[0]

    def direction(self) -> Floats:
        return self.line

    def for_bumps(self, finest_bump: float) -> Self:
        tolerance = float(np.clip(_SLIVER_PER_BUMP * finest_bump**2, _FINEST_POSSIBLE, FINEST_CUT))
        return type(self)(self.problem, self.line, self.aim._replace(finest=tolerance))

    def with_hint(self, draws: Floats, paths: Paths | None) -> tuple[Floats, Any]:
        return self._value_and_roots(draws)

    def from_hint(self, draws: Floats, hint: Any, same_paths: bool) -> Floats:
        return self._value_and_roots(draws, hint)[0]

    def cost_from_hint(self, same_paths: bool) -> float:
        return _FROM_NEAR_ROOTS * self.cost

    def _value_and_roots(self, draws: Floats, near: list[Root] | None = None) -> tuple[Floats, list[Root]]:
        """`near` are the roots of a problem close to this one, on the same draws."""
        position = linear.combine(self.line, draws)
        uniforms = normal.cdfs(position)
        endless = np.full(len(position), np.inf)
        starts = near if near and len(near) == len(self._margins) else self._typical_roots()
        roots = [
            self._root(draws, position, *margin, start) for margin, start in zip(self._margins, starts, strict=True)
        ]
        total = np.zeros(len(position))
        for low, high in pairwise([-endless, *np.sort([root.place for root in roots], axis=0), endless]):
            x, mass = normal.truncate(low, high, uniforms)
            total += mass * self.problem.parity_controlled_value(linear.moved(draws, self.line, x - position))
        return total, roots

    def _typical_roots(self) -> list[Root]:
        if self._typical is None:
            middle = float(self.line @ self.problem.typical_draws)
            roots = []
            for margin, _ in self._margins:
                below, above = margin(self._ends)
                slope = (above - below) / 2
                crossing = middle - (above + below) / 2 / slope if slope else 0.0
                place = np.clip(crossing, -_FARTHEST_START, _FARTHEST_START)
                roots.append(Root(np.nan_to_num([float(place)]), np.array([slope])))
            self._typical = roots
        return self._typical

    def _root(self, draws: Floats, position: Floats, margin: Evaluator, tolerance: float, start: Root) -> Root:
        """The secant method, kept within a bracket once it has one, on the paths that still need it."""
        count = len(position)
        found = Root(np.empty(count), np.empty(count))
        active = np.arange(count)
        search = np.full((_SEARCH_ROWS, count), np.nan)
        search[_NEW], search[_SLOPE] = start
        for _ in range(_MOST_STEPS):
            _secant_step(search, margin(linear.moved(draws, self.line, search[_NEW] - position)), tolerance)
            found.place[active] = search[_NEW]
            found.slope[active] = search[_SLOPE]
            unsettled = np.flatnonzero(search[_SLIVER] > tolerance)
            if not len(unsettled):
                break
            if len(unsettled) < len(active) * _WORTH_A_COPY:
                active = active[unsettled]
                position = position[unsettled]
                search = search.take(unsettled, axis=1)
                draws = draws.take(unsettled, axis=1)
        return found


def _among_monotone_factors(problem: Problem, direction: Floats) -> Floats:
    """One cut is sought for each margin. A second crossing would stay a jump, which a Greek's few samples may miss."""
    kept = np.zeros((problem.dimension, 1))
    factors = problem.simulator.monotone_factors()
    problem.path_draws(kept)[:, factors] = 1.0
    return direction * kept[:, 0]


def _common_direction(pulls: Floats) -> Floats:
    """The sum of the assets' pulls (assets, coordinates), unless that moves one of them against its own.

    A margin may then cross zero twice. The direction whose least cosine with the pulls is greatest avoids that.
    """
    total = pulls.sum(axis=0)
    sizes = np.linalg.norm(pulls, axis=1)
    units = pulls[sizes > 0] / sizes[sizes > 0, None]
    if not np.isfinite(units).all() or (units @ total).min(initial=np.inf) >= _LEAST_COSINE * np.linalg.norm(total):
        return np.asarray(total)
    # It points to the nearest point of their convex hull (Lawson and Hanson's least distance).
    shares = scipy.optimize.nnls(np.vstack([units.T, np.ones(len(units))]), np.append(0 * total, 1.0))[0]
    nearest = shares @ units / shares.sum()
    return np.asarray(nearest if np.linalg.norm(nearest) > _LEAST_COSINE / 2 else total)


@kernel
def _secant_step(search: Floats, margins: Floats, tolerance: float) -> None:
    """A path whose sliver is within the tolerance stays where it is.

    The rows of `search` are the last point, its margin, the new point, the slope, a point beyond the root, and about
    how much probability lies between the new point and the root. Those that are not known yet are NaN.
    """
    for i in range(margins.size):
        if search[_SLIVER, i] <= tolerance:
            continue
        old = search[_OLD, i]
        old_margin = search[_OLD_MARGIN, i]
        new = search[_NEW, i]
        margin = margins[i]
        first = old != old
        crossed = (not first) & ((margin > 0.0) != (old_margin > 0.0))
        beyond = old if crossed else search[_BEYOND, i]
        slope = search[_SLOPE, i] if first or new == old else (margin - old_margin) / (new - old)
        step = -margin / slope if slope != 0.0 else _LONGEST_STEP
        guess = clamp(new + clamp(step, -_LONGEST_STEP, _LONGEST_STEP), -REACH, REACH)
        bisects = (guess - new) * (guess - beyond) > 0.0
        guess = 0.5 * (new + beyond) if bisects else guess
        guess = guess if guess == guess else new
        search[_OLD, i] = new
        search[_OLD_MARGIN, i] = margin
        search[_NEW, i] = guess
        search[_SLOPE, i] = slope
        search[_BEYOND, i] = beyond
        # A secant's error is the product of the last two, times the bend.
        error = abs(guess - new) * (1.0 if first or bisects else min(_BEND * abs(guess - old), 1.0))
        search[_SLIVER, i] = error * _PEAK_DENSITY * exp(-0.5 * min(guess * guess, _FAR_SQUARED))
