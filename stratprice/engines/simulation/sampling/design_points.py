"""The likeliest path that meets each clause of a rare branch: its design point (Hasofer and Lind, 1974).

A branch is taken when any of its clauses holds, and a clause holds when all of its margins are positive. Each margin is
replaced by the half-space {z : normal · z ≥ distance} that touches its zero set. A clause's design point is the point
nearest the origin within all of its half-spaces.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.contracts.payoffs.offers import RARE_SHARE, Branching, Conditions
from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY

FARTHEST = 9.0  # Standard deviations. Beyond it lies a probability of 1e-19.

_PILOT = 1024  # Paths: eight of them fall where an outcome begins to be rare.
_USUAL_SHARE = 0.7  # A condition that so many paths meet needs no help.
_MOST_ELEMENTS = 1 << 23  # Margins x draws: 64 MB, and ten years of days for one asset.
_DIFFERENCE = 0.1  # Standard deviations: wide enough to see past a tie on the typical path.
# The search for a margin's zero along its normal: the two ends, and enough halvings for 0.05 of a standard deviation.
_NEAREST = -FARTHEST
_REACH = 36.0
_BISECTIONS = 10
_TURNS = 6  # Of a curved margin's normal, at most. Each goes half-way, and costs a gradient and a bisection.
_LEAST_GAIN = 0.2  # Standard deviations: the distance gained that makes another turn worth its cost.
_TRIED_FIRST = 3  # Margins, to see whether turning gains anything.
# A normal turns within the bridge's first coordinates and its own largest steps. Each one adds to a turn's cost.
_COARSE_STEPS = 12
_OWN_STEPS = 4
_DEPENDENT = 1e-6  # Those directions may overlap. Singular values below this share of the largest are dropped.
_INFEASIBLE = 1e-9  # A least-distance residual this small means that the half-spaces do not meet.
_MOST_CONDITIONS = 64  # Of one clause: the least likely. It bounds the size of the least-distance problem.
# Standard deviations. Where several conditions must hold, the paths gather about so far inside their corner.
_INSIDE = 0.5


_Active = tuple[int, ...]
"""The margins of a clause that its design point must be held to."""


class DesignPoints(NamedTuple):
    points: Floats
    """(clauses, dimension)."""
    are_counted: bool = False
    is_complete: bool = True
    """False if there were too many clauses to look for them all."""


def design_points(context: Context, problem: Problem) -> DesignPoints:
    def shares_of(function: Callable[[Paths], Floats]) -> Floats:
        def count(first: int, size: int) -> Floats:
            draws = gaussians(context.streams.key("branches"), problem.dimension, first, size)
            return np.asarray((function(problem.paths(draws)) > 0).sum(axis=1))

        return np.asarray(sum(context.threads.blocks(_PILOT, problem.width, count)) / _PILOT)

    none = np.zeros((0, problem.dimension))
    assert isinstance(problem.payoff, Branching)
    conditions = problem.payoff.rare_conditions(shares_of)
    if conditions is None:
        return DesignPoints(none)
    margins = _Margins(context, problem, conditions)
    clauses = _rare_clauses(conditions.clauses, shares_of(conditions.margins))
    points = margins.nearest_points(list(clauses))
    # A condition that usually holds may fail out there, as a call's strike does once the price has knocked in.
    widened = [_with_failing(own, clauses[own], margins, point) for own, point in points.items()]
    found = list(margins.nearest_points(widened).values())
    is_complete = conditions.is_complete and not margins.ran_out_of_room
    return DesignPoints(np.array(found) if found else none, conditions.are_counted, is_complete)


def _rare_clauses(clauses: list[list[int]], shares: Floats) -> dict[_Active, Ints]:
    """The clauses, by their unusual margins. One with a single, common one is rare by being narrow: no drift helps."""
    unusual = shares < _USUAL_SHARE
    found: dict[_Active, Ints] = {}
    for clause in map(np.array, clauses):
        own = clause[unusual[clause]]
        own = own[np.argsort(shares[own], kind="stable")[:_MOST_CONDITIONS]]
        if len(own) > 1 or (len(own) and shares[own[0]] < RARE_SHARE):
            found[tuple(sorted(own.tolist()))] = clause
    return found


def _with_failing(active: _Active, clause: Ints, margins: "_Margins", point: Floats) -> _Active:
    if len(clause) == len(active):
        return active
    failing = clause[margins.at(point)[clause] <= 0]
    return tuple(sorted({*active, *failing[:_MOST_CONDITIONS].tolist()}))


def _nearest_point(normals: Floats, distances: Floats) -> Floats | None:
    """Lawson and Hanson's least distance. None if the half-spaces do not meet within reach."""
    if distances.max() > FARTHEST:
        return None
    if len(distances) == 1:
        return np.asarray(normals[0] * distances[0]) if distances[0] > 0 else None
    # The further out a condition is, the nearer its edge the paths lie.
    bounds = distances + _INSIDE / np.maximum(np.abs(distances), 1.0)
    system = np.vstack([normals.T, bounds])
    target = np.append(np.zeros(normals.shape[1]), 1.0)
    residual = system @ scipy.optimize.nnls(system, target)[0] - target
    point = -residual[:-1] / (residual[-1] - TINY)
    return point if 0 < np.linalg.norm(point) < FARTHEST and residual[-1] < -_INFEASIBLE else None


def _unit_rows(rows: Floats) -> Floats:
    rows = np.nan_to_num(rows, posinf=0.0, neginf=0.0)
    rows /= np.abs(rows).max(axis=1, keepdims=True) + TINY
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + TINY))


class _Margins:
    """A payoff's margins as functions of the draws. Each one's half-space is found once, when it is first needed."""

    def __init__(self, context: Context, problem: Problem, conditions: Conditions) -> None:
        self._context = context
        self._problem = problem
        self._conditions = conditions
        self._half_spaces: dict[int, tuple[Floats, float]] = {}
        self.ran_out_of_room = False

    def at(self, point: Floats) -> Floats:
        return self._all(point[:, None])[:, 0]

    def nearest_points(self, clauses: list[_Active]) -> dict[_Active, Floats]:
        """The design points of the clauses that are within reach."""
        wanted = sorted({margin for clause in clauses for margin in clause} - self._half_spaces.keys())
        room = _MOST_ELEMENTS // self._problem.dimension - len(self._half_spaces)
        self.ran_out_of_room |= len(wanted) > room
        if new := wanted[:room]:
            self._half_spaces |= zip(new, zip(*self._touching(np.array(new)), strict=True), strict=True)
        points = {}
        for clause in filter(lambda clause: self._half_spaces.keys() >= set(clause), clauses):
            self._context.threads.check()
            normals, distances = zip(*(self._half_spaces[margin] for margin in clause), strict=True)
            if (point := _nearest_point(np.array(normals), np.array(distances))) is not None:
                points[clause] = point
        return points

    def _all(self, draws: Floats) -> Floats:
        return self._conditions.margins(self._problem.paths(np.ascontiguousarray(draws)))

    def _own(self, margins: Ints, points: Floats) -> Floats:
        """Each margin at its own point, of (margins, dimension)."""

        def work(first: int, count: int) -> Floats:
            block = slice(first, first + count)
            return np.asarray(self._all(points[block].T)[margins[block], np.arange(count)])

        return self._context.threads.collect(len(margins), self._problem.width, work)

    def _touching(self, margins: Ints) -> tuple[Floats, Floats]:
        """The half-spaces' normals (margins, dimension), and their distances, which are infinite if out of reach."""
        normals = self._first_normals(margins)
        distances = self._distances(margins, normals)
        within_reach = np.flatnonzero(np.isfinite(distances) & (distances > 0))
        tried = within_reach[:: len(within_reach) // _TRIED_FIRST + 1]
        if len(self._turn(margins, normals, distances, tried)):
            turning = within_reach
            for _ in range(_TURNS):
                turning = self._turn(margins, normals, distances, turning)
        return normals, distances

    def _first_normals(self, margins: Ints) -> Floats:
        """The gradients on the typical path. Where that is not the origin, the steps that count keep its draws."""
        problem = self._problem
        typical = self._problem.typical_draws[:, None]

        def differences(first: int, count: int) -> Floats:
            moves = _DIFFERENCE * np.eye(problem.dimension, count, -first)
            return np.asarray(self._all(typical + moves)[margins] - self._all(typical - moves)[margins])

        gradients = _unit_rows(self._context.threads.collect(problem.dimension, problem.width, differences))
        if not typical.any():
            return gradients
        by_step = np.repeat(self._step_sizes(gradients), problem.model.stepping.factors, axis=1)
        return _unit_rows(gradients + _unit_rows(by_step * typical.T))

    def _step_sizes(self, normals: Floats) -> Floats:
        return np.asarray(np.linalg.norm(normals.reshape(len(normals), self._problem.steps, -1), axis=2))

    def _distances(self, margins: Ints, normals: Floats) -> Floats:
        near = np.full(len(margins), _NEAREST)
        far = np.full(len(margins), _REACH)
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            holds = self._own(margins, middle[:, None] * normals) > 0
            near = np.where(holds, near, middle)
            far = np.where(holds, middle, far)
        return np.where(far < _REACH, far, np.inf)

    def _turn(self, margins: Ints, normals: Floats, distances: Floats, chosen: Ints) -> Ints:
        """Turn these normals half-way to the gradient where they cross, in place. Returns those that gained much."""
        if not len(chosen):
            return chosen
        gradients = np.array([self._gradient(margins[k], normals[k], distances[k]) for k in chosen])
        turned = _unit_rows(normals[chosen] + _unit_rows(gradients))
        gains = distances[chosen] - self._distances(margins[chosen], turned)
        better = gains > 0
        normals[chosen[better]] = turned[better]
        distances[chosen[better]] -= gains[better]
        return np.asarray(chosen[gains > _LEAST_GAIN])

    def _gradient(self, margin: int, normal: Floats, distance: float) -> Floats:
        self._context.threads.check()
        problem = self._problem
        factors = self._problem.model.stepping.factors
        steps = np.argsort(-self._step_sizes(normal[None])[0])[:_OWN_STEPS]
        rows = (factors * steps[:, None] + np.arange(factors)).ravel()
        own = np.zeros((problem.dimension, len(rows)))
        own[rows, np.arange(len(rows))] = 1.0
        basis = np.column_stack([0 * normal, normal, own, problem.coarse_basis[:, : _COARSE_STEPS * factors]])
        values = self._all(distance * normal[:, None] + _DIFFERENCE * basis)[margin]
        changes = np.nan_to_num(values - values[0], posinf=0.0, neginf=0.0)
        return np.asarray(np.linalg.lstsq(basis.T, changes, rcond=_DEPENDENT)[0])
