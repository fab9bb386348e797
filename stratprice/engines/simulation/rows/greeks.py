"""Greeks by finite differences on the price's own draws, each with a second row that measures its bump's error.

Each bumped problem is smoothed first, so that digitals and barriers give usable differences.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems.problem import VALUE_ROUNDING, Problem
from stratprice.engines.simulation.rows.bumps import differences_of
from stratprice.engines.simulation.smoothing.base import Smoothing
from stratprice.engines.simulation.smoothing.choice import smoothed
from stratprice.kernels.compiler import Floats
from stratprice.risk.bumps import Bump, Difference, Shift
from stratprice.risk.greeks import Sensitivity
from stratprice.risk.layout import DERIVATIVES

_TAIL_POWERS = {"spot": 1, "rate": 1}  # These move a far outcome's density. Other factors widen it, which counts twice.


class _Point(NamedTuple):
    """A bumped problem, and its weight in each derivative and in each one's error."""

    smoothing: Smoothing
    weights: Floats
    same_paths: bool


def _rarity(bump: Bump) -> float:
    return bump.unit / bump.step if bump.rough and bump.step else 0.0


class Greeks:
    """A function from draws to a row for each sensitivity, and then one for the error of each one's bump."""

    def __init__(self, problem: Problem, sensitivities: Sequence[Sensitivity], narrowings: Sequence[int]) -> None:
        """`narrowings` says how many times each bump has been shrunk."""
        self.sensitivities = sensitivities
        smoothing = smoothed(problem)
        differences = differences_of(smoothing, sensitivities, narrowings)
        bumps = [bump for own in differences for bump in own.bumps]
        self.smoothing = smoothing.for_bumps(min((bump.step / bump.unit for bump in bumps if bump.step), default=1.0))
        self._points = self._bumped(problem, differences)
        self.units = np.array([own.unit for own in differences])
        """A Greek times its unit is comparable with the price."""
        self.tail_powers = np.array([sum(_TAIL_POWERS.get(kind, 2) for kind in own.kinds) for own in sensitivities])
        """In its unit, the Greek of an outcome x deviations out is about its value times x to this power."""
        self.rounding = VALUE_ROUNDING * sum((np.abs(point.weights[0]) for point in self._points), 0 * self.units)
        """The error that rounding leaves in each Greek, as a multiple of the price."""
        rarities = np.array([max(map(_rarity, own.bumps)) for own in differences])
        self.rare_sample = (np.minimum(rarities, 1.0) if smoothing.leaves_no_jump else rarities) / self.units
        """The size of a sample whose kink or jump falls within the bump, as a multiple of what a path pays."""
        self.slope_jumps = (
            np.array([own.bumps[0].kinked and not own.bumps[0].rough for own in differences]) / self.units
        )
        """The jump of a narrow first difference at a kink, as a multiple of the payoff's usual amount."""
        self.is_certain = problem.is_certain and all(point.smoothing.problem.is_certain for point in self._points)
        self.cost = self.smoothing.cost + sum(own.smoothing.cost_from_hint(own.same_paths) for own in self._points)

    def _bumped(self, problem: Problem, differences: list[Difference]) -> list[_Point]:
        """The one place where a derivative costs bumped problems.

        A row that is left out here stays 0 in `with_value`, as does its bump's error, and can be filled by other means.
        The rows of `Valuation.risk` are the last, in the order of its `factors`.
        """
        points: dict[Shift, _Point] = {}
        for row, difference in enumerate(differences):
            for shift, weight, error_weight in difference.stencil():
                if shift not in points:
                    bumped = problem.bumped(shift)
                    same_paths = bumped.trade.moved == {"spot"} and problem.is_scale_invariant
                    smoothing = self.smoothing.under(bumped)
                    points[shift] = _Point(smoothing, np.zeros((2, len(differences))), same_paths)
                points[shift].weights[:, row] = weight, error_weight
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
        return dict(zip((DERIVATIVES, "bump_error"), np.split(rows, 2), strict=True))
