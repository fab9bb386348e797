"""Greeks by finite differences on the price's own draws, each with a second row that measures its bump's error.

Each bumped problem is smoothed first, so that digitals and barriers give usable differences.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems.problem import VALUE_ROUNDING, Problem
from stratprice.engines.simulation.rows.bumps import bumps_of
from stratprice.engines.simulation.smoothing.base import Smoothing
from stratprice.engines.simulation.smoothing.choice import smoothed
from stratprice.kernels.compiler import Floats
from stratprice.risk.bumps import Bump
from stratprice.risk.factors import RiskFactor
from stratprice.risk.greeks import Sensitivity


class _Point(NamedTuple):
    """A bumped problem, and its weight in each derivative and in each one's error."""

    smoothing: Smoothing
    weights: Floats
    same_paths: bool


class Greeks:
    """A function from draws to a row for each sensitivity, and then one for the error of each one's bump."""

    def __init__(self, problem: Problem, sensitivities: Sequence[Sensitivity], narrowings: Sequence[int]) -> None:
        """`narrowings` says how many times each bump has been shrunk."""
        self.sensitivities = sensitivities
        smoothing = smoothed(problem)
        bumps = bumps_of(smoothing, sensitivities, narrowings)
        self.smoothing = smoothing.for_bumps(min((bump.step / bump.unit for bump in bumps if bump.step), default=1.0))
        self._points = self._bumped(problem, bumps)
        self.units = np.array([bump.unit**bump.order for bump in bumps])
        """A Greek times its unit is comparable with the price."""
        self.tail_powers = np.array([bump.order if bump.factor.kind in ("spot", "rate") else 2 for bump in bumps])
        """In its unit, the Greek of an outcome x deviations out is about its value times x to this power."""
        self.rounding = VALUE_ROUNDING * sum((np.abs(point.weights[0]) for point in self._points), 0 * self.units)
        """The error that rounding leaves in each Greek, as a multiple of the price."""
        widths = [bump.unit / bump.step if bump.rough and bump.step else 0.0 for bump in bumps]
        self.rare_sample = np.array(widths) / self.units
        """The size of a sample whose kink or jump falls within the bump, as a multiple of what a path pays."""
        self.slope_jumps = np.array([bump.kinked and not bump.rough for bump in bumps]) / self.units
        """The jump of a narrow first difference at a kink, as a multiple of the payoff's usual amount."""
        self.is_certain = problem.is_certain and all(point.smoothing.problem.is_certain for point in self._points)
        self.cost = self.smoothing.cost + sum(own.smoothing.cost_from_hint(own.same_paths) for own in self._points)

    def _bumped(self, problem: Problem, bumps: list[Bump]) -> list[_Point]:
        points: dict[tuple[RiskFactor, float], _Point] = {}
        for row, bump in enumerate(bumps):
            for move, weight, error_weight in bump.stencil():
                if (bump.factor, move) not in points:
                    bumped = problem.bumped(bump.factor, move)
                    same_paths = bumped.trade.moved == {"spot"} and problem.is_scale_invariant
                    smoothing = self.smoothing.under(bumped)
                    points[bump.factor, move] = _Point(smoothing, np.zeros((2, len(bumps))), same_paths)
                points[bump.factor, move].weights[:, row] = weight, error_weight
        return list(points.values())

    def __call__(self, draws: Floats) -> Floats:
        return self.with_value(draws)[1]

    def with_value(self, draws: Floats, paths: Paths | None = None) -> tuple[Floats, Floats]:
        """The smoothed value, and the rows."""
        value, hint = self.smoothing.with_hint(draws, paths)
        rows = np.zeros((2 * len(self.sensitivities), draws.shape[1]))
        for smoothing, weights, same_paths in self._points:
            change = smoothing.from_hint(draws, hint, same_paths) - value  # A stencil's weights add up to 0.
            used = np.flatnonzero(weights)
            rows[used] += weights.ravel()[used, None] * change
        return value, rows

    @staticmethod
    def by_kind(rows: Floats) -> dict[str, Floats]:
        """Its rows, as a layout takes them."""
        return dict(zip(("greek", "bump_error"), np.split(rows, 2), strict=True))
