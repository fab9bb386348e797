"""Smoothing for a continuous barrier: along a line, the zone in which a hit turns from unlikely to sure is a stratum.

Bridges soften the barrier, but only over one step's move. Few paths fall in that zone, and they make most of the noise
of a difference. Here every path is evaluated once in it and once on either side, which leaves the mean as it is.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, kernel
from stratprice.models.base import Paths
from stratprice.options.lines import slid
from stratprice.options.monitor import CONTINUITY_SHIFT
from stratprice.options.underlying import per_path
from stratprice.problems.conditional import LEAST_GAUSSIAN_SHARE, line_direction
from stratprice.problems.problem import Problem

_HALF_WIDTH = 1.0  # Of the zone, in deviations of one step.
_REACH = 12.0


class Zones:
    """A function of the draws with the same mean as the problem's value."""

    def __init__(self, problem: Problem, exposures: Floats) -> None:
        """`exposures` (steps, assets) set the line, on which log prices are linear and need not be simulated again."""
        self.problem, self.exposures = problem, exposures
        self._line = problem.simulator.line(exposures)
        watched = problem.payoff.bridged_levels
        assert watched is not None
        self._watched = watched
        simulation = problem.steps * problem.model.step_cost
        self.cost = simulation + (3 - watched.ends_at_hit) * (problem.cost - simulation + problem.steps + 10)

    @staticmethod
    def fits(problem: Problem) -> bool:
        """Under Black–Scholes the steps are few and long, so the zone is most of the line and nothing is gained."""
        model = problem.model
        return (
            problem.payoff.bridged_levels is not None
            and model.has_lines
            and model.gaussian_share() > LEAST_GAUSSIAN_SHARE
            and not model.lognormal
        )

    @staticmethod
    def find(problem: Problem, trigger_share: float) -> "Zones | None":
        if not Zones.fits(problem):
            return None
        return Zones(problem, np.abs(problem.payoff.step_exposure(trigger_share)))

    def under(self, problem: Problem) -> "Zones":
        return Zones(problem, self.exposures)

    def direction(self) -> Floats:
        return line_direction(self.problem, self.exposures)

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        problem, watched, width = self.problem, self._watched, draws.shape[1]
        paths = paths or problem.paths(draws)
        assert paths.variances is not None
        position, slopes = self._line(problem.path_draws(draws), paths)
        variances = per_path(paths.variances, width)
        edges = _zone(paths.states, variances, slopes, position, watched.levels, watched.sign)
        uniforms, endless, total = normal.cdfs(position), np.full(width, np.inf), np.zeros(width)
        pieces = list(pairwise([-endless, *edges[:: int(watched.sign)], endless]))
        if watched.ends_at_hit:  # Beyond the zone a date is past the level.
            del pieces[-1 if watched.sign > 0 else 0]
        for low, high in pieces:
            x, mass = normal.truncate(low, high, uniforms)
            total += mass * problem.value(draws, replace(paths, states=slid(paths.states, slopes, x - position)))
        return total


@kernel
def _zone(states: Floats, variances: Floats, slopes: Floats, position: Floats, levels: Floats, sign: float) -> Floats:
    """(2, paths): where the path first comes within reach of the level, and where it is first past it on a date."""
    near, far = np.full(position.size, _REACH), np.full(position.size, _REACH)
    for step in range(len(variances)):
        for k in range(levels.size):
            state, slope, variance, level = states[step + 1, k], slopes[step + 1, k], variances[step, k], levels[k]
            following = variances[min(step + 1, len(variances) - 1), k]
            for i in range(position.size):
                deviation, speed = np.sqrt(0.5 * (variance[i] + following[i])), 1.0 / (slope[i] + 1e-300)
                room = sign * position[i] + speed * (sign * (level - state[i]) - CONTINUITY_SHIFT * deviation)
                near[i] = min(near[i], room - speed * _HALF_WIDTH * deviation)
                far[i] = min(far[i], room + speed * CONTINUITY_SHIFT * deviation)
    edges: Floats = sign * np.maximum(np.stack((near, far)), -_REACH)
    return edges
