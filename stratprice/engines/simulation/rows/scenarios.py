"""Scenarios on the price's own draws: a row for each, of the smoothed value in its market less that in today's."""

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.offers import Preintegrable
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.base import Aim, Smoothing, Unsmoothed
from stratprice.engines.simulation.smoothing.choice import smoothed
from stratprice.engines.simulation.smoothing.preintegration import Preintegration
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY

_LARGE_SHIFT = 0.05  # Of a price's deviation. So many paths then cross a jump that many cuts cost more than they save.
_NEAR = 0.5  # Of a price's deviation. Today's tables reach twenty times as far.
# The power of each step's exposure by which it is weighted once more. Of ten notes and barriers, the noisiest gained
# most: up to four times in variance. With twice this power, the quietest lost five times.
_LEANING = 1.5


def shifted_problems(problem: Problem) -> dict[int, Problem]:
    """The problem of each scenario that moves anything, by the scenario's number."""
    others = {}
    for number, trade in enumerate(problem.trade.scenarios):
        if trade.moved:
            timeline = problem.timeline.starting_at(trade.now) if trade.now else problem.timeline
            others[number] = Problem(trade, timeline, softness=problem.softness)
            if _is_like_a_bump(problem, others[number]):
                others[number].simulator.reuse(problem.simulator)
    return others


def _is_like_a_bump(problem: Problem, other: Problem) -> bool:
    """Whether it only moves the spots, and so little that today's tables and line serve it."""
    if other.trade.moved != {"spot"} or other.trade.contract is not problem.trade.contract:
        return False
    moves = zip(other.model.market.spots, problem.model.market.spots, problem.trade.deviations.tolist(), strict=True)
    return all(abs(new - old) <= _NEAR * deviation * old for new, old, deviation in moves)


def _is_far(problem: Problem, other: Problem) -> bool:
    spots = np.array(problem.model.market.spots)
    moves = np.abs(other.model.market.spots - spots) / np.maximum(spots, TINY)
    deviations = problem.trade.deviations
    return bool((moves + np.abs(other.trade.deviations - deviations) > _LARGE_SHIFT * deviations).any())


def _smoothed_cheaply(problem: Problem) -> Smoothing:
    smoothing = smoothed(problem)
    return Unsmoothed.find(problem, Aim()) if smoothing.is_dear else smoothing


def _leaning_early(smoothing: Smoothing) -> Smoothing:
    """A move of the spots is one of the first step. Across triggers, a line that leans there is the quieter."""
    payoff = smoothing.problem.payoff
    if not (
        isinstance(smoothing, Preintegration) and isinstance(payoff, Preintegrable) and traits.has_triggers(payoff)
    ):
        return smoothing
    exposures = traits.step_exposure(payoff, smoothing.aim.trigger_share)
    sizes = np.abs(exposures).sum(axis=1, keepdims=True)
    line = payoff.line(exposures * (sizes / (sizes.max() + TINY)) ** _LEANING)
    return smoothing if line is None else Preintegration(smoothing.problem, line, smoothing.aim)


def _keeps_a_jump(smoothing: Smoothing) -> bool:
    return smoothing.problem.payoff.jumps and not (
        smoothing.integrates_line or smoothing.leaves_no_jump or smoothing.problem.is_certain
    )


class Scenarios:
    """A function from draws to those rows."""

    def __init__(self, problem: Problem) -> None:
        others = shifted_problems(problem)
        find = _smoothed_cheaply if all(_is_far(problem, other) for other in others.values()) else smoothed
        are_of_spots = all("spot" in other.trade.moved for other in others.values())

        def smooth(own: Problem) -> Smoothing:
            return _leaning_early(find(own)) if are_of_spots else find(own)

        self.count = len(problem.trade.scenarios)
        self.smoothing = smooth(problem)
        has_line = self.smoothing.integrates_line
        self._on_same_line = {
            number for number, other in others.items() if has_line and _is_like_a_bump(problem, other)
        }
        self._shifted = {
            number: (self.smoothing.under if number in self._on_same_line else smooth)(other)
            for number, other in others.items()
        }
        shares_paths = problem.is_scale_invariant and self.smoothing.reads_paths
        self._on_same_paths = {
            number for number, own in self._shifted.items() if shares_paths and own.problem.trade.moved == {"spot"}
        }
        self.problems = [own.problem for own in self._shifted.values()]
        self.is_certain = all(own.is_certain for own in self.problems)
        self.resting = np.zeros(self.count, bool)
        """The rows that have met their goals."""
        self._costs = np.array(
            [self._shifted[number].cost if number in others else 0.0 for number in range(self.count)]
        )
        self.jumps = np.zeros(self.count, bool)
        """The rows that are large on the few paths which the shift takes across a jump."""
        for number, own in self._shifted.items():
            self.jumps[number] = _keeps_a_jump(own) or _keeps_a_jump(self.smoothing)

    @property
    def cost(self) -> float:
        return 0.0 if self.resting.all() else self.smoothing.cost + float(self._costs[~self.resting].sum())

    def __call__(self, draws: Floats) -> Floats:
        rows = np.zeros((self.count, draws.shape[1]))
        if self.resting.all():
            return rows
        paths = self.smoothing.problem.paths(draws) if self._on_same_paths else None
        value, hint = (
            self.smoothing.with_hint(draws, paths) if self._on_same_line else (self.smoothing(draws, paths), None)
        )
        for number, own in self._shifted.items():
            if self.resting[number]:
                continue
            same_paths = number in self._on_same_paths
            if number in self._on_same_line:
                rows[number] = own.from_hint(draws, hint, same_paths) - value
            else:  # A barrier that is hit needs no draws.
                rows[number] = own(draws[: own.problem.dimension], paths if same_paths else None) - value
        return rows
