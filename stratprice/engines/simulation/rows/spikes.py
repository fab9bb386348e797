"""How far the spot is from where a spike of the density meets a kink or a jump of the payoff.

Under a pure jump model most paths hardly move in a short time, so the price inherits the kinks of that one path. Two
differences that both straddle one may agree by chance, and then hide their error.
"""

import math
from dataclasses import replace

import numpy as np

from stratprice.engines.simulation.problems.problem import VALUE_ROUNDING, Problem

_SCALES = 2.0 ** (-np.arange(32) / 2)  # Of the reach. The least is finer than a bump after its last narrowing.
_TURN = 0.05  # Of the slope: a change from one piece to the next that a smooth payoff seldom makes.


def distance_to_spike(problem: Problem, asset: int, reach: float) -> float:
    """The distance in the spot's unit, and a little short; infinite if there is no spike within reach."""
    if problem.model.dynamics.diffusive:
        return math.inf
    on_dates = Problem(problem.trade, problem.trade.timeline())  # The same for every timeline of a sum of terms.
    spike = on_dates.simulator.spike_draws()
    if spike is None:
        return math.inf
    spot = problem.model.market.spots[asset]
    sizes = min(reach, spot / 2) * _SCALES
    moves = np.concatenate([-sizes, sizes[::-1]])
    draws = np.zeros((on_dates.dimension, len(moves)))
    on_dates.path_draws(draws)[:] = spike[:, :, None]
    paths = on_dates.paths(draws)
    states = paths.states.copy()
    states[:, asset] += np.log1p(moves / spot)
    values = on_dates.value(draws, replace(paths, states=states))

    slopes = np.diff(values) / np.diff(moves)
    rounding = VALUE_ROUNDING * np.abs(values).max() / sizes[-1]
    steepest = np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1]))
    turns = np.abs(np.diff(slopes)) > _TURN * steepest + rounding
    return float(np.abs(moves[1:-1][turns]).min(initial=math.inf))
