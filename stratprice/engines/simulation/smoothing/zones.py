"""Smoothing for a continuous barrier: along a line, the zone in which a hit turns from unlikely to sure is a stratum.

Bridges soften the barrier, but only over one step's move. Few paths fall in that zone, and they make most of the noise
of a difference. Here every path is evaluated once in it and once on either side, which leaves the mean as it is.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Self

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.lines import moved_along
from stratprice.contracts.payoffs.monitor import CONTINUITY_SHIFT
from stratprice.contracts.payoffs.offers import Bridged, BridgedLevels
from stratprice.dynamics.paths import Paths, per_path
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.base import REACH, Aim, Smoothing
from stratprice.engines.simulation.smoothing.preintegration import is_gaussian_enough, line_direction
from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import TINY

_HALF_WIDTH = 1.0  # Of the zone, in deviations of one step. From further off, a bridge seldom reaches the level.
_PIECE_COST = 10  # Operations to draw a point within a piece of the line.


class Zones(Smoothing):
    name = "zones"
    samples_line = False

    def __init__(self, problem: Problem, line: Floats, aim: Aim) -> None:
        """`line` holds exposures (steps, assets). Along it log prices are linear, and need not be simulated again."""
        super().__init__(problem, line, aim)
        self._line = problem.simulator.line(line)
        watched = _watched_levels(problem)
        assert watched is not None
        self._watched = watched
        simulation = problem.steps * problem.model.stepping.step_cost
        pieces = 2 if watched.ends_at_hit else 3
        self.cost = simulation + pieces * (problem.cost - simulation + problem.steps + _PIECE_COST)

    @staticmethod
    def fits(problem: Problem) -> bool:
        """Under Black–Scholes the steps are few and long, so the zone is most of the line and nothing is gained."""
        model = problem.model
        is_conditionally_gaussian = model.is_conditionally_gaussian and is_gaussian_enough(model)
        return _watched_levels(problem) is not None and is_conditionally_gaussian and not model.is_lognormal

    @classmethod
    def find(cls, problem: Problem, aim: Aim) -> Self | None:
        if problem.is_certain or not cls.fits(problem):
            return None
        exposures = traits.step_exposure(problem.payoff, max(aim.trigger_share, traits.EVEN_BLEND))
        return cls(problem, np.abs(exposures), aim)

    def direction(self) -> Floats:
        return line_direction(self.problem, self.line)

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        problem = self.problem
        watched = self._watched
        width = draws.shape[1]
        paths = paths or problem.paths(draws)
        assert paths.variances is not None
        position, slopes = self._line(problem.path_draws(draws), paths)
        variances = per_path(paths.variances, width)
        edges = _zone(paths.states, variances, slopes, position, watched.levels, watched.sign)
        uniforms = normal.cdfs(position)
        endless = np.full(width, np.inf)
        total = np.zeros(width)
        pieces = list(pairwise([-endless, *edges[:: int(watched.sign)], endless]))
        if watched.ends_at_hit:  # Beyond the zone a date is past the level.
            del pieces[-1 if watched.sign > 0 else 0]
        for low, high in pieces:
            x, mass = normal.truncate(low, high, uniforms)
            total += mass * problem.value(draws, replace(paths, states=moved_along(paths.states, slopes, x - position)))
        return total


def _watched_levels(problem: Problem) -> BridgedLevels | None:
    return problem.payoff.bridged_levels if isinstance(problem.payoff, Bridged) else None


@kernel
def _zone(states: Floats, variances: Floats, slopes: Floats, position: Floats, levels: Floats, sign: float) -> Floats:
    """(2, paths): where the path first comes within reach of the level, and where it is first past it on a date."""
    near = np.full(position.size, REACH)
    far = np.full(position.size, REACH)
    for step in range(len(variances)):
        for k in range(levels.size):
            state = states[step + 1, k]
            slope = slopes[step + 1, k]
            variance = variances[step, k]
            level = levels[k]
            following = variances[min(step + 1, len(variances) - 1), k]
            for i in range(position.size):
                deviation = np.sqrt(0.5 * (variance[i] + following[i]))
                speed = 1.0 / (slope[i] + TINY)
                room = sign * position[i] + speed * (sign * (level - state[i]) - CONTINUITY_SHIFT * deviation)
                near[i] = min(near[i], room - speed * _HALF_WIDTH * deviation)
                far[i] = min(far[i], room + speed * CONTINUITY_SHIFT * deviation)
    edges: Floats = sign * np.maximum(np.stack((near, far)), -REACH)
    return edges
