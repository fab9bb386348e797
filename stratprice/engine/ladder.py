"""The timelines of a run: the first term's, and each finer one with twice the steps of the one before."""

import math

import numpy as np

from stratprice.engine.stopping import DEFAULT_REL_ERROR, Stop
from stratprice.fields import limits
from stratprice.kernels.compiler import Floats
from stratprice.options.timeline import Timeline
from stratprice.problems.problem import Problem
from stratprice.problems.trade import Trade
from stratprice.sampling.state import State

MOST_STEPS = 4096

_FIRST_STEPS = 8
_FINE_STEPS = 64  # From here on, one difference is taken as a bound on the bias. Below, it may be small by chance.
_BLIND_STEPS = 128  # Where no correction can be afforded.
_CERTAIN_STEPS = 2048  # For one path, whatever it costs.
_LEAST_SPARE_SAMPLES = 512
_AT_THE_MONEY = 0.4  # An option's price, as a share of its underlying's deviation.


class Rungs(State):
    """Where the ladder starts."""

    base: int | None = None
    """The steps asked of the first term's timeline; None leaves them to the request."""
    corrected: bool = False
    """The corrections count in the price. Otherwise the first only measures the bias."""
    blind: bool = False
    """The budget has no room for a correction."""


def choose_rungs(trade: Trade, stop: Stop, first_iteration: int, certain: bool) -> Rungs:
    if trade.bias_order is None or trade.model.time_steps is not None:
        return Rungs()
    room = limits.MAX_DIMENSION // trade.model.factors // 4
    if certain:
        return Rungs(base=min(_CERTAIN_STEPS, room), corrected=True)
    if 0.75 * stop.samples - first_iteration < _LEAST_SPARE_SAMPLES:  # Pilots may take the other quarter.
        return Rungs(base=min(_BLIND_STEPS, room), blind=True)
    # The third timeline should feel every feature of the model, or the differences below it would only add noise.
    base, model = _FIRST_STEPS, trade.model
    deviation = float(np.abs(trade.holdings) @ model.spreads(trade.contract.life))
    goal = stop.goal(_AT_THE_MONEY * deviation) / (deviation + 1e-300) if stop.has_goal else 10 * DEFAULT_REL_ERROR
    while 8 * base <= min(MOST_STEPS, 4 * room) and trade.unresolved(trade.timeline(base).refined(4).times) > goal / 4:
        base *= 2
    return Rungs(base=base, corrected=True)


class Ladder:
    def __init__(self, trade: Trade, rungs: Rungs) -> None:
        self.trade, self.rungs = trade, rungs
        self._first = trade.timeline(rungs.base)
        self._problems: dict[int, Problem] = {}
        self._unresolved: dict[int, float] = {}

    def timeline(self, level: int) -> Timeline:
        return self._first.refined(2**level)

    def problem(self, level: int) -> Problem:
        if level not in self._problems:
            self._problems[level] = Problem(self.trade, self.timeline(level))
        return self._problems[level]

    def unresolved(self, level: int) -> float:
        if level not in self._unresolved:
            self._unresolved[level] = self.trade.unresolved(self.timeline(level).times)
        return self._unresolved[level]

    @property
    def least_corrections(self) -> int:
        if self.trade.bias_order is None or self.rungs.blind:
            return 0
        return 2 if self.rungs.corrected and self._first.steps < _FINE_STEPS else 1

    @property
    def most_corrections(self) -> int:
        if not self.rungs.corrected:
            return self.least_corrections
        steps, factors = self._first.steps, self.trade.model.factors
        finest = min(max(MOST_STEPS, 4 * steps), limits.MAX_DIMENSION / factors)
        return max(int(math.log2(finest / steps)), self.least_corrections)

    def on_level(self, vectors: Floats, level: int) -> Floats:
        """Vectors among the first term's draws (the last axis), as the same moves among a finer timeline's."""
        if not level:
            return vectors
        first, parts, shape = self.problem(0), 2**level, vectors.shape[:-1]
        per_step = first.steps * (
            self.trade.dimension(self.timeline(level)) > first.dimension + (parts - 1) * first.path_dimension
        )
        path, stepwise, rest = np.split(vectors, [first.path_dimension, first.path_dimension + per_step], axis=-1)
        path = np.repeat(path.reshape(*shape, first.steps, -1), parts, axis=-2).reshape(*shape, -1)
        return np.concatenate([path / parts**0.5, np.repeat(stepwise, parts, axis=-1) / parts**0.5, rest], axis=-1)
