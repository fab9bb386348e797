"""Each margin of a rare branch as the half-space {z : normal · z ≥ distance} that touches its zero set."""

from collections.abc import Callable, Collection, Iterable

import numpy as np

from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY

FARTHEST = 9.0  # Standard deviations. Beyond it lies a probability of 1e-19.
RESOLUTION = 0.005  # Standard deviations by which a distance may be out, if its margin is smooth.

_MOST_ELEMENTS = 1 << 23  # Margins x draws: 64 MB, and ten years of days for one asset.
_DIFFERENCE = 0.1  # Standard deviations: wide enough to see past a tie on the typical path.
# The search for a margin's zero along its normal: the two ends, and enough halvings for 0.1 of a standard deviation.
_NEAREST = -FARTHEST
_REACH = 36.0
_BISECTIONS = 9
_TURNS = 6  # Of a curved margin's normal, at most. Each goes half-way, and costs a gradient and a bisection.
_LEAST_GAIN = 0.2  # Standard deviations: the distance gained that makes another turn worth its cost.
_TRIED_FIRST = 3  # Margins, to see whether turning gains anything.
# A normal turns within the bridge's first coordinates and its own largest steps. Each one adds to a turn's cost.
_COARSE_STEPS = 12
_OWN_STEPS = 4
_DEPENDENT = 1e-6  # Those directions may overlap. Singular values below this share of the largest are dropped.


def _unit_rows(rows: Floats) -> Floats:
    rows = np.nan_to_num(rows, posinf=0.0, neginf=0.0)
    rows /= np.abs(rows).max(axis=1, keepdims=True) + TINY
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + TINY))


class HalfSpaces:
    """A payoff's margins as functions of the model's draws. Each one's half-space is found when it is first needed."""

    def __init__(self, context: Context, problem: Problem, margins: Callable[[Paths], Floats]) -> None:
        self._context = context
        self._problem = problem
        self._margins = margins
        self._found: dict[int, tuple[Floats, float]] = {}
        self.ran_out_of_room = False

    def values(self, draws: Floats) -> Floats:
        """(margins, paths)."""
        return self._margins(self._problem.paths(np.ascontiguousarray(draws)))

    def find(self, clauses: Iterable[Iterable[int]]) -> None:
        """Find those of these clauses' margins, all together, as far as there is room."""
        wanted = sorted({margin for clause in clauses for margin in clause} - self._found.keys())
        room = _MOST_ELEMENTS // self._problem.path_dimension - len(self._found)
        self.ran_out_of_room |= len(wanted) > room
        if new := wanted[:room]:
            self._found |= zip(new, zip(*self._touching(np.array(new)), strict=True), strict=True)

    def of(self, clause: Collection[int]) -> tuple[Floats, Floats] | None:
        """A clause's normals (margins, dimension) and distances; None unless all were found, and within reach."""
        self._context.threads.check()
        if not self._found.keys() >= set(clause):
            return None
        normals, distances = zip(*(self._found[margin] for margin in clause), strict=True)
        return (np.array(normals), np.array(distances)) if max(distances) <= FARTHEST else None

    def _own(self, margins: Ints, points: Floats) -> Floats:
        """Each margin at its own point, of (margins, dimension)."""

        def work(first: int, count: int) -> Floats:
            block = slice(first, first + count)
            return np.asarray(self.values(points[block].T)[margins[block], np.arange(count)])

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
        typical = problem.typical_draws[: problem.path_dimension, None]

        def differences(first: int, count: int) -> Floats:
            moves = _DIFFERENCE * np.eye(problem.path_dimension, count, -first)
            return np.asarray(self.values(typical + moves)[margins] - self.values(typical - moves)[margins])

        gradients = _unit_rows(self._context.threads.collect(problem.path_dimension, problem.width, differences))
        if not typical.any():
            return gradients
        by_step = np.repeat(self._step_sizes(gradients), problem.model.stepping.factors, axis=1)
        return _unit_rows(gradients + _unit_rows(by_step * typical.T))

    def _step_sizes(self, normals: Floats) -> Floats:
        return np.asarray(np.linalg.norm(normals.reshape(len(normals), self._problem.steps, -1), axis=2))

    def _distances(self, margins: Ints, normals: Floats) -> Floats:
        """By bisection, and then along the chord."""
        near, far = np.full((2, len(margins)), [[_NEAREST], [_REACH]])
        at_near, at_far = np.full((2, len(margins)), np.nan)
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            values = self._own(margins, middle[:, None] * normals)
            holds = values > 0
            near, at_near = np.where(holds, [near, at_near], [middle, values])
            far, at_far = np.where(holds, [middle, values], [far, at_far])
        along_chord = np.nan_to_num(at_near / (at_near - at_far), nan=1.0)
        return np.where(far < _REACH, near + along_chord * (far - near), np.inf)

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
        own = np.zeros((problem.path_dimension, len(rows)))
        own[rows, np.arange(len(rows))] = 1.0
        coarse = problem.coarse_basis[: problem.path_dimension, : _COARSE_STEPS * factors]
        basis = np.column_stack([0 * normal, normal, own, coarse])
        values = self.values(distance * normal[:, None] + _DIFFERENCE * basis)[margin]
        changes = np.nan_to_num(values - values[0], posinf=0.0, neginf=0.0)
        return np.asarray(np.linalg.lstsq(basis.T, changes, rcond=_DEPENDENT)[0])
