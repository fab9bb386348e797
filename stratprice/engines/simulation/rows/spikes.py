"""How far a factor is from where a spike of the density meets a kink or a jump of the payoff.

Under a pure jump model most paths hardly move in a short time, so the price inherits the kinks of that one path. Two
differences that both straddle one may agree by chance, and then hide their error.
"""

import math
from dataclasses import replace

import numpy as np

from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems.problem import VALUE_ROUNDING, Problem
from stratprice.kernels.compiler import Floats
from stratprice.risk.bumps import Bump

_SCALES = 2.0 ** (-np.arange(32) / 2)  # Of the reach. The least is finer than a bump after its last narrowing.
_TURN = 0.05  # Of the slope: a change from one piece to the next that a smooth payoff seldom makes.


def _log_prices(problem: Problem, paths: Paths) -> Floats:
    return np.asarray(paths.states + np.log(problem.model.market.spots)[:, None])


def _velocities(problem: Problem, bump: Bump, draws: Floats, paths: Paths) -> Floats:
    """(dates, assets, paths): how the log prices move with the factor. Most factors move a spike through its drift."""
    move = bump.step * (bump.side or 1)
    bumped = problem.bumped(((bump.factor, move),))
    return (_log_prices(bumped, bumped.paths(draws)) - _log_prices(problem, paths)) / move


def distance_to_spike(problem: Problem, bump: Bump, steps: float) -> float:
    """The distance in the factor's unit, and a little short; infinite if there is no spike within so many steps."""
    if problem.simulator.spike_draws() is None or not bump.step:
        return math.inf
    on_dates = Problem(problem.trade, problem.trade.timeline())  # The same for every timeline of a sum of terms.
    spike = on_dates.simulator.spike_draws()
    if spike is None:
        return math.inf
    sizes = steps * bump.step * _SCALES
    moves = np.concatenate([-sizes, sizes[::-1]])
    draws = np.zeros((on_dates.dimension, len(moves)))
    on_dates.path_draws(draws)[:] = spike[:, :, None]
    paths = on_dates.paths(draws)
    states = paths.states + _velocities(on_dates, bump, draws, paths) * moves
    values = on_dates.value(draws, replace(paths, states=states))

    slopes = np.diff(values) / np.diff(moves)
    rounding = VALUE_ROUNDING * np.abs(values).max() / sizes[-1]
    steepest = np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1]))
    turns = np.abs(np.diff(slopes)) > _TURN * steepest + rounding
    return float(np.abs(moves[1:-1][turns]).min(initial=math.inf))
