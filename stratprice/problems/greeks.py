"""Greeks by finite differences on the price's own draws, each with a second row that measures its bump's error.

Each bumped problem is smoothed first, so that digitals and barriers give usable differences.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.models.base import Paths
from stratprice.problems.bumps import PER_ASSET, Bump, GreekName, bumps_of
from stratprice.problems.problem import Problem
from stratprice.problems.smoothing import FINEST_CUT, Smoothing, smoothed
from stratprice.problems.split import Split

_ROUNDING = 1e-13  # Of a value.
_SLIVER = 1e-3  # Times the bump squared: what a cut may miss before that shows in a second difference.


class _Point(NamedTuple):
    """A bumped problem, and its weight in each row."""

    smoothing: Smoothing
    weights: Floats
    same_paths: bool


class Greeks:
    """A function from draws to a row for each Greek (and asset, where it has one each), then the same for errors."""

    def __init__(self, problem: Problem, names: list[GreekName], narrowings: Sequence[int] = ()) -> None:
        """`narrowings` says how many times each row's bump has been shrunk."""
        self.smoothing = smoothed(problem)
        self.names = [name for name in names for _ in range(problem.model.assets if name in PER_ASSET else 1)]
        bumps = bumps_of(problem, self.smoothing, names, narrowings)
        if isinstance(self.smoothing, Split):
            finest = min(bump.step / bump.unit for bump in bumps if bump.step) if any(b.step for b in bumps) else 1.0
            tolerance = float(np.clip(_SLIVER * finest**2, 1e-10, FINEST_CUT))
            self.smoothing = Split(problem, self.smoothing.direction(), finest=tolerance)
        self._points = self._bumped(problem, bumps)
        self.units = np.array([bump.unit**bump.order for bump in bumps])
        """A Greek times its unit is comparable with the price."""
        self.tail_powers = np.array([1 if name in ("delta", "rho") else 2 for name in self.names])
        """In its unit, the Greek of an outcome x deviations out is about its value times x to this power."""
        self.rounding = _ROUNDING * sum((np.abs(point.weights[: len(bumps)]) for point in self._points), 0 * self.units)
        """Times the price: the error that rounding leaves."""
        self.rare_sample = (
            np.array([bump.unit / bump.step if bump.rough and bump.step else 0.0 for bump in bumps]) / self.units
        )
        """Times what a path pays: the size of a sample whose kink or jump falls within the bump."""
        self.slope_jumps = np.array([bump.kinked and not bump.rough for bump in bumps]) / self.units
        """Times the usual amount: the jump of a narrow first difference at a kink."""
        self.certain = all(point.smoothing.problem.certain for point in self._points) and problem.certain
        self.cost = self.smoothing.cost + sum(self._cost(point) for point in self._points)

    def _bumped(self, problem: Problem, bumps: list[Bump]) -> list[_Point]:
        points: dict[tuple[object, float], _Point] = {}
        for row, bump in enumerate(bumps):
            for move, weight, error_weight in bump.stencil():
                if (bump.source, move) not in points:
                    same_paths = bump.source[0] == "spot" and problem.scale_invariant
                    smoothing = self.smoothing.under(bump.moved(move))
                    points[bump.source, move] = _Point(smoothing, np.zeros(2 * len(bumps)), same_paths)
                points[bump.source, move].weights[[row, len(bumps) + row]] = weight, error_weight
        return list(points.values())

    def _cost(self, point: _Point) -> float:
        if isinstance(point.smoothing, Split):  # It starts from the roots of the problem itself.
            return 0.8 * point.smoothing.cost
        problem = point.smoothing.problem
        return point.smoothing.cost - point.same_paths * problem.steps * problem.model.step_cost

    def __call__(self, draws: Floats) -> Floats:
        return self.with_value(draws)[1]

    def with_value(self, draws: Floats, paths: Paths | None = None) -> tuple[Floats, Floats]:
        """The smoothed value, and the rows."""
        base, roots = self.smoothing, None
        if isinstance(base, Split):
            value, roots = base.value_and_roots(draws)
        else:
            paths = paths or base.problem.paths(draws)
            value = base(draws, paths)
        rows = np.zeros((2 * len(self.names), draws.shape[1]))
        for smoothing, weights, same_paths in self._points:
            if isinstance(smoothing, Split):
                bumped = smoothing.value_and_roots(draws, roots)[0]
            else:
                bumped = smoothing(draws, paths if same_paths else None)
            used = np.flatnonzero(weights)
            rows[used] += weights[used, None] * (bumped - value)  # A stencil's weights add up to 0.
        return value, rows
