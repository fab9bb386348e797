"""Scenarios on the price's own draws: a row for each, of the smoothed value in its market less that in today's."""

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.models.base import Model
from stratprice.problems.conditional import Conditional
from stratprice.problems.problem import Problem
from stratprice.problems.smoothing import Smoothing, Unsmoothed, smoothed
from stratprice.problems.split import Split

_LARGE_SHIFT = 0.05  # Of a price's deviation. So many paths then cross a jump that many cuts cost more than they save.


def shifted_problems(problem: Problem) -> dict[int, Problem]:
    """By the scenario's number, for those that move anything."""
    numbered = enumerate(problem.trade.scenarios)
    return {number: Problem(trade, problem.timeline) for number, trade in numbered if trade.model is not problem.model}


def _differs_in_spot_alone(model: Model, other: Model) -> bool:
    """Forwards move with the spot."""
    return all(value is getattr(other, name) for name, value in model if name not in ("spot", "forwards"))


def _is_far(problem: Problem, other: Problem) -> bool:
    moves = np.abs(np.subtract(other.model.spots, problem.model.spots)) / np.maximum(problem.model.spots, 1e-300)
    return bool((moves + np.abs(other.spreads - problem.spreads) > _LARGE_SHIFT * problem.spreads).any())


def _smoothed_cheaply(problem: Problem) -> Smoothing:
    smoothing = smoothed(problem)
    is_dear = isinstance(smoothing, Split) and not smoothing.has_few_cuts
    return Unsmoothed(problem, problem.payoff.heavy_tailed) if is_dear else smoothing


def _keeps_a_jump(smoothing: Smoothing) -> bool:
    return smoothing.problem.payoff.jumps and not (isinstance(smoothing, Conditional) or smoothing.problem.certain)


class Scenarios:
    """A function from draws to those rows."""

    def __init__(self, problem: Problem) -> None:
        others = shifted_problems(problem)
        smooth = _smoothed_cheaply if all(_is_far(problem, other) for other in others.values()) else smoothed
        self.count, self.smoothing = len(problem.trade.scenarios), smooth(problem)
        self._shifted = {number: smooth(other) for number, other in others.items()}
        shares_paths = problem.scale_invariant and not isinstance(self.smoothing, Split)
        self._on_same_paths = {
            number
            for number, own in self._shifted.items()
            if shares_paths and _differs_in_spot_alone(own.problem.model, problem.model)
        }
        self.problems = [own.problem for own in self._shifted.values()]
        self.certain = all(own.certain for own in self.problems)
        self.cost = self.smoothing.cost + sum(own.cost for own in self._shifted.values())
        self.jumps = np.zeros(self.count, bool)
        """The rows that are large on the few paths which the shift takes across a jump."""
        for number, own in self._shifted.items():
            self.jumps[number] = _keeps_a_jump(own) or _keeps_a_jump(self.smoothing)

    def __call__(self, draws: Floats) -> Floats:
        paths = self.smoothing.problem.paths(draws) if self._on_same_paths else None
        value, rows = self.smoothing(draws, paths), np.zeros((self.count, draws.shape[1]))
        for number, own in self._shifted.items():
            own_draws = draws[: own.problem.dimension]  # A barrier that is hit needs no draws.
            rows[number] = own(own_draws, paths if number in self._on_same_paths else None) - value
        return rows
