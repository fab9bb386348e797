"""The timelines of a run: the first term's, and each finer level's with twice the steps of the one before."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stratprice.contracts.timeline import Timeline
from stratprice.engines.engine import AT_THE_MONEY
from stratprice.engines.simulation.problems.problem import SHARP, Problem, Softness, dimension_of
from stratprice.engines.simulation.smoothing.choice import is_soft
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.stop import DEFAULT_REL_ERROR, Stop

PILOT_SHARE = 0.25  # Of max_samples: the most that pilots may take, since their samples add nothing to the price.

_MOST_STEPS = 4096  # Of the finest level. Each level doubles the cost, and a bias that is left by then gets a warning.
_FIRST_STEPS = 8  # Most samples go to the first term, so few are cheap; with fewer, the corrections would be noisy.
# (dσ / d log S)² × the step's length. Its skew is then a ninth of its deviation, well within the tables' range.
_STEEPNESS_OF_A_STEP = 0.05
_MOST_GRADING = 4  # Times the even steps: the most that are added for steepness.
_FINE_STEPS = 64  # From here on, one difference is taken as a bound on the bias. Below, it may be small by chance.
_BLIND_STEPS = 128  # Where no correction can be afforded.
_CERTAIN_STEPS = 2048  # For one path, whatever it costs.
_LEAST_SPARE_SAMPLES = 512  # That the budget must leave for corrections: a few points in each scramble of each.
_THIRD_LEVEL = 4  # Times the first's steps. Two corrections are the least that can be extrapolated.
_ROUGH_GOAL = 10 * DEFAULT_REL_ERROR  # For a run that has only a budget.
# Of the goal: what a feature that the steps do not resolve may be worth. It leaves most to the noise.
_UNRESOLVED_SHARE = 0.25


class Start(NamedTuple):
    """Where the levels begin."""

    steps: int | None = None
    """The steps asked of the first timeline; None leaves them to the request."""
    is_corrected: bool = False
    """The corrections count in the price. Otherwise the first only measures the bias."""
    is_blind: bool = False
    """The budget has no room for a correction."""


def choose_start(trade: Trade, stop: Stop, first_iteration: int, is_certain: bool) -> Start:
    """`first_iteration` is the number of samples that the method will take in it."""
    if trade.bias_order is None or trade.model.time_steps is not None:
        return Start()
    room = limits.MAX_DIMENSION // trade.model.stepping.factors // _THIRD_LEVEL
    if is_certain:
        return Start(min(_CERTAIN_STEPS, room), is_corrected=True)
    if (1 - PILOT_SHARE) * stop.samples - first_iteration < _LEAST_SPARE_SAMPLES:
        return Start(min(_BLIND_STEPS, room), is_blind=True)
    # The third timeline should feel every feature of the model, or the differences below it would only add noise.
    deviation = float(np.abs(trade.holdings) @ trade.model.deviations(trade.contract.life))
    goal = stop.goal(AT_THE_MONEY * deviation) / (deviation + TINY) if stop.has_goal else _ROUGH_GOAL
    steps = _FIRST_STEPS
    while 2 * steps <= min(_MOST_STEPS / _THIRD_LEVEL, room):
        if _unresolved(trade, _graded(trade, steps).refined(_THIRD_LEVEL)) <= _UNRESOLVED_SHARE * goal:
            break
        steps *= 2
    return Start(steps, is_corrected=True)


def _graded(trade: Trade, steps: int) -> Timeline:
    """So many steps over its life, and more where the volatility is steep, as it is in an equity's first weeks."""
    even = trade.timeline(steps)
    steepness = trade.model.dynamics.steepness(trade.model.market, even.dates)
    wanted = np.ceil(steepness / _STEEPNESS_OF_A_STEP * steps / _FIRST_STEPS)
    room = limits.MAX_DIMENSION // trade.model.stepping.factors // _THIRD_LEVEL - even.steps
    extra = np.maximum(wanted - even.counts, 0.0)
    extra *= min(max(min(_MOST_GRADING * steps, room), 0) / (extra.sum() + TINY), 1.0)
    return replace(even, counts=even.counts + extra.astype(np.int64))


def _unresolved(trade: Trade, timeline: Timeline) -> float:
    """A scenario may move the spot onto a narrow feature."""
    models = [own.model for own in (trade, *trade.scenarios)]
    return max(own.dynamics.unresolved_bias(own.market, timeline.times, trade.contract.continuous) for own in models)


class Timelines:
    """A trade's timelines and problems by level, from 0 for the first term's. Each problem is built once."""

    def __init__(self, trade: Trade, start: Start, softness: float = 0.0) -> None:
        self.trade = trade
        self.start = start
        self._softness = Softness(softness)
        self._first = trade.timeline() if start.steps is None else _graded(trade, start.steps)
        self._timelines: dict[int, Timeline] = {}
        self._problems: dict[int, Problem] = {}
        self._unresolved: dict[int, float] = {}

    def timeline(self, level: int) -> Timeline:
        if level not in self._timelines:
            self._timelines[level] = self._first.refined(2**level)
        return self._timelines[level]

    def problem(self, level: int) -> Problem:
        if level not in self._problems:
            problem = Problem(self.trade, self.timeline(level), softness=self._softness)
            if not (level or is_soft(problem)):  # Then no scenario may be soft either, since nothing would measure it.
                problem.softness = self._softness = SHARP
            self._problems[level] = problem
        return self._problems[level]

    def unresolved_bias(self, level: int) -> float:
        """See `Dynamics.unresolved_bias`."""
        if level not in self._unresolved:
            self._unresolved[level] = _unresolved(self.trade, self.timeline(level))
        return self._unresolved[level]

    @property
    def least_corrections(self) -> int:
        if self.trade.bias_order is None or self.start.is_blind:
            return 0
        return 2 if self.start.is_corrected and self._first.steps < _FINE_STEPS else 1

    @property
    def most_corrections(self) -> int:
        if not self.start.is_corrected:
            return self.least_corrections
        steps = self._first.steps
        finest = min(max(_MOST_STEPS, _THIRD_LEVEL * steps), limits.MAX_DIMENSION / self.trade.model.stepping.factors)
        return max(int(math.log2(finest / steps)), self.least_corrections)

    def on_level(self, vectors: Floats, level: int) -> Floats:
        """Vectors among the first term's draws (the last axis), as the same moves among a finer timeline's."""
        if not level:
            return vectors
        first = self.problem(0)
        parts = 2**level
        shape = vectors.shape[:-1]
        extra_draws = dimension_of(self.trade, self.timeline(level)) - parts * first.path_dimension
        for_each_step = first.steps * (extra_draws > first.payoff.extra_draws)
        path, stepwise, rest = np.split(vectors, [first.path_dimension, first.path_dimension + for_each_step], axis=-1)
        path = np.repeat(path.reshape(*shape, first.steps, -1), parts, axis=-2).reshape(*shape, -1)
        return np.concatenate([path / parts**0.5, np.repeat(stepwise, parts, axis=-1) / parts**0.5, rest], axis=-1)
