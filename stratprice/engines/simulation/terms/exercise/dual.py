"""How much more than a rule the best exercise may be worth (Andersen and Broadie, 2004).

Along an outer path, inner paths give the value of holding on and then following the rule. Those values make a
martingale, and the most that hindsight gains against it bounds the rule's loss. Noise in them only raises the bound.
"""

from typing import NamedTuple

import numpy as np

from stratprice.contracts.exercise.contract import Exercisable
from stratprice.contracts.exercise.payoff import ExercisePayoff
from stratprice.contracts.exercise.regressors import ExercisePaths
from stratprice.dynamics.paths import per_path
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.drifts import drift_count, shifted
from stratprice.kernels.compiler import Flags, Floats, Ints

# The dual's rows.
GAP = 0
NOISY_GAP = 1  # The gap from half of the inner paths.
# The rest are 0 unless it is an American or may be exercised today. They are what holding on is worth above:
SPACING = 2  # holding on with half of an American's dates;
HOLDING = 3  # exercise today;
WAITING = 4  # exercise on the next date.
WIDER_SPACING = 5  # What half of the dates are worth above a quarter.

_BLOCK_ELEMENTS = 1 << 19  # Of the inner paths' draws: 4 MB.
_INTERVALS_PER_PATH = 4  # For one path from today. The spacing shrinks with the interval, and needs more to be told.


class Draw(NamedTuple):
    rows: Floats
    """(rows, outer paths)."""
    paths: int
    """How many it took, outer and inner."""


def _paths_from_today(contract: Exercisable, inner: int) -> int:
    """How many go with each outer path. They are cheap beside the inner paths of many dates."""
    return max(inner, contract.intervals // _INTERVALS_PER_PATH) if contract.allowed[0] or contract.intervals else 0


class Dual:
    def __init__(self, context: Context, problem: Problem, inner: int, drifts: Floats | None) -> None:
        """`drifts` lead the outer paths to a payoff that is rare."""
        assert isinstance(problem.payoff, ExercisePayoff)
        assert isinstance(problem.trade.contract, Exercisable)
        self._context = context
        self._problem = problem
        self._inner = inner
        self._drifts = drifts
        self._payoff = problem.payoff
        self._contract = problem.trade.contract
        self._regressors = problem.payoff.regressors
        self._thinned = [self._contract.thinned(factor) for factor in (1, 2, 4)]

    @staticmethod
    def most_paths(contract: Exercisable, inner: int, drifts: Floats | None) -> int:
        """The most paths that one outer path takes, itself included."""
        paths = 1 + int(contract.allowed[:-1].sum()) * inner + _paths_from_today(contract, inner)
        return paths * drift_count(drifts)

    def draw(self, label: int, first: int, count: int) -> Draw:
        """These outer paths of the stream with this label."""
        context = self._context
        dimension = self._problem.dimension
        inner = self._inner
        outer_key, inner_key, today_key = (context.streams.key(name, label) for name in ("outer", "inner", "today"))
        from_today = _paths_from_today(self._contract, inner)

        def work(start: int, size: int) -> Draw:
            counts = list[int]()
            outer = gaussians(outer_key, dimension, first + start, size)
            futures = gaussians(inner_key, dimension, (first + start) * inner, size * inner)
            by_path = futures.reshape(dimension, size, inner)
            rows = np.zeros((WIDER_SPACING + 1, size))
            rows[:SPACING] = shifted(lambda draws: self._gaps(draws, by_path, counts), self._drifts)(outer)
            if from_today:
                own = gaussians(today_key, dimension, (first + start) * from_today, size * from_today)
                today = shifted(lambda draws: self._today(draws, counts), self._drifts)(own)
                rows[SPACING:] = today.reshape(-1, size, from_today).mean(axis=2)
            return Draw(rows, sum(counts))

        width = max(_BLOCK_ELEMENTS // (dimension * max(inner, from_today)), 1)
        blocks = list(context.threads.blocks(count, width, work))
        return Draw(np.hstack([block.rows for block in blocks]), sum(block.paths for block in blocks))

    def _dated(self, draws: Floats, first: int = 0) -> ExercisePaths:
        return self._regressors.dated(self._problem.paths(draws), self._problem.extra_draws(draws), first)

    def _held_on(self, date: int, allowed: Flags) -> Flags:
        return allowed & (np.arange(len(allowed)) > date)

    def _today(self, draws: Floats, counts: list[int]) -> Floats:
        """(4, paths): the rows from `SPACING` on. It appends the paths that it takes to `counts`."""
        payoff = self._payoff
        regressors = self._regressors
        dated = self._dated(draws)
        holding, halved, quartered = (payoff.following(dated, 0, self._held_on(0, own)) for own in self._thinned)
        exercise = regressors.paid(dated.states[:1, :, :1]).item() - regressors.european_today
        amounts, _, gains = payoff.decisions(dated.part(0, min(2, regressors.last)))
        on_next_date = dated.deflators[1] * amounts[1] - gains[0] if regressors.last > 1 else holding
        counts.append(draws.shape[1])
        is_a_choice = self._contract.allowed[0]
        above_today = is_a_choice * (holding - exercise), is_a_choice * (holding - on_next_date)
        return np.array([holding - halved, *above_today, halved - quartered])

    def _holding(self, date: int, outer: Floats, futures: Floats, paths: Ints) -> Floats:
        """(3, paths): the deflated value of holding on, from all of the inner paths, and from each half of them.

        An inner path has the outer one's draws up to the date, and so its state, whatever the model.
        """
        past = self._regressors.rows[date] * self._problem.model.stepping.factors
        draws = np.empty((len(outer), len(paths), self._inner))
        draws[:past] = outer[:past, paths, None]
        draws[past:] = futures[past:, paths]
        past_hits = slice(self._problem.path_dimension, self._problem.path_dimension + date)  # A barrier's own draws.
        draws[past_hits] = outer[past_hits, paths, None]
        dated = self._dated(draws.reshape(len(outer), -1), date)
        values = self._payoff.following(dated, date, self._held_on(date, self._contract.allowed))
        halves = values.reshape(len(paths), 2, -1).mean(axis=2).T
        return np.vstack([halves.mean(axis=0), halves])

    def _gaps(self, outer: Floats, futures: Floats, counts: list[int]) -> Floats:
        """(2, outer paths): `GAP` and `NOISY_GAP`. It appends the paths that it takes to `counts`.

        Exercise for no reward is never best, so such dates need no inner paths (Broadie and Cao, 2008).
        """
        dated = self._dated(outer)
        rewards = self._regressors.basis(dated, 0).rewards
        exercised = self._payoff.decisions(dated).exercised
        gaps, forgone = np.zeros((2, 3, outer.shape[1]))
        counts.append(outer.shape[1])
        deflators = per_path(dated.deflators, outer.shape[1])
        for date in np.flatnonzero(self._contract.allowed[:-1] & (rewards > 0).any(axis=1)).tolist():
            self._context.threads.check()
            paths = np.flatnonzero(rewards[date] > 0)
            counts.append(len(paths) * self._inner)
            holding = self._holding(date, outer, futures, paths)
            advantage = deflators[date, paths] * rewards[date, paths] - holding
            stops = exercised[date, paths]
            gaps[:, paths] = np.maximum(gaps[:, paths], advantage * ~stops - forgone[:, paths])
            forgone[:, paths] += advantage * stops
        gaps = np.maximum(gaps, -forgone)  # At maturity.
        return np.array([gaps[0], gaps[1:].mean(axis=0)])
