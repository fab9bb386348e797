"""How much more than a rule the best exercise may be worth (Andersen and Broadie, 2004).

Along an outer path, inner paths give the value of holding on and then following the rule. Those values make a
martingale, and the most that hindsight gains against it bounds the rule's loss. Noise in them only raises the bound.
"""

from typing import NamedTuple

import numpy as np

from stratprice.contracts.exercise.contract import Exercisable
from stratprice.contracts.exercise.payoff import ExercisePayoff
from stratprice.dynamics.paths import per_path
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.drifts import shifted
from stratprice.kernels.compiler import Flags, Floats, Ints

# The rows: the gap, and the same from half of the inner paths.
GAP, NOISY_GAP = 0, 1
# If it may be exercised today, what holding on is worth above: the same on half of an American's dates, exercise today,
# and exercise on the next date. And what half of the dates are worth above a quarter.
SPACING, HOLDING, WAITING, WIDER_SPACING = range(2, 6)

_BLOCK_ELEMENTS = 1 << 19


class Draw(NamedTuple):
    rows: Floats
    """(rows, outer paths)."""
    paths: int
    """Outer and inner."""


def _paths_from_today(contract: Exercisable, inner: int) -> int:
    """For each outer path. They are cheap beside the inner paths of many dates."""
    return max(inner, contract.intervals // 4) if contract.allowed[0] else 0


class Dual:
    def __init__(self, context: Context, problem: Problem, inner: int, drifts: Floats | None) -> None:
        """`drifts` lead the outer paths to a payoff that is rare."""
        assert isinstance(problem.payoff, ExercisePayoff)
        assert isinstance(problem.trade.contract, Exercisable)
        self._context, self._problem, self._inner, self._drifts = context, problem, inner, drifts
        self._payoff, self._contract = problem.payoff, problem.trade.contract
        self._regressors = problem.payoff.regressors
        self._thinned = [self._contract.thinned(factor) for factor in (1, 2, 4)]

    @staticmethod
    def most_paths(contract: Exercisable, inner: int, drifts: Floats | None) -> int:
        """For each outer path."""
        paths = 1 + int(contract.allowed[:-1].sum()) * inner + _paths_from_today(contract, inner)
        return paths * (1 if drifts is None else len(drifts))

    def draw(self, label: int, first: int, count: int) -> Draw:
        """These outer paths of the stream with this label."""
        context, dimension, inner = self._context, self._problem.dimension, self._inner
        outer_key, inner_key, today_key = (context.streams.key(name, label) for name in ("outer", "inner", "today"))
        from_today = _paths_from_today(self._contract, inner)

        def work(start: int, size: int) -> Draw:
            counts = list[int]()
            outer = gaussians(outer_key, dimension, first + start, size)
            futures = gaussians(inner_key, dimension, (first + start) * inner, size * inner)
            by_path, rows = futures.reshape(dimension, size, inner), np.zeros((WIDER_SPACING + 1, size))
            rows[:SPACING] = shifted(lambda draws: self._gaps(draws, by_path, counts), self._drifts)(outer)
            if from_today:
                own = gaussians(today_key, dimension, (first + start) * from_today, size * from_today)
                today = shifted(lambda draws: self._today(draws, counts), self._drifts)(own)
                rows[SPACING:] = today.reshape(-1, size, from_today).mean(axis=2)
            return Draw(rows, sum(counts))

        blocks = list(
            context.threads.blocks(count, max(_BLOCK_ELEMENTS // (dimension * max(inner, from_today)), 1), work)
        )
        return Draw(np.hstack([block.rows for block in blocks]), sum(block.paths for block in blocks))

    def _held_on(self, date: int, allowed: Flags) -> Flags:
        return allowed & (np.arange(len(allowed)) > date)

    def _today(self, draws: Floats, counts: list[int]) -> Floats:
        payoff, regressors = self._payoff, self._regressors
        dated = regressors.dated(self._problem.paths(draws))
        holding, halved, quartered = (payoff.following(dated, 0, self._held_on(0, own)) for own in self._thinned)
        exercise = regressors.paid(dated.states[:1, :, :1]).item() - regressors.european_today
        amounts, _, gains = payoff.moves(dated.part(0, min(2, regressors.last)))
        on_next_date = dated.deflators[1] * amounts[1] - gains[0] if regressors.last > 1 else holding
        counts.append(draws.shape[1])
        return np.array([holding - halved, holding - exercise, holding - on_next_date, halved - quartered])

    def _holding(self, date: int, outer: Floats, futures: Floats, paths: Ints) -> Floats:
        """(3, paths): its deflated value from all of the inner paths, and from each half of them.

        An inner path has the outer one's draws up to the date, and so its state, whatever the model.
        """
        past = self._regressors.rows[date] * self._problem.model.stepping.factors
        draws = np.empty((len(outer), len(paths), self._inner))
        draws[:past], draws[past:] = outer[:past, paths, None], futures[past:, paths]
        dated = self._regressors.dated(self._problem.paths(draws.reshape(len(outer), -1)), date)
        values = self._payoff.following(dated, date, self._held_on(date, self._contract.allowed))
        halves = values.reshape(len(paths), 2, -1).mean(axis=2).T
        return np.vstack([halves.mean(axis=0), halves])

    def _gaps(self, outer: Floats, futures: Floats, counts: list[int]) -> Floats:
        """Exercise for no reward is never best, so such dates need no inner paths (Broadie and Cao, 2008)."""
        dated = self._regressors.dated(self._problem.paths(outer))
        rewards, exercised = self._regressors.basis(dated, 0).rewards, self._payoff.moves(dated).exercised
        gaps, forgone = np.zeros((2, 3, outer.shape[1]))
        counts.append(outer.shape[1])
        deflators = per_path(dated.deflators, outer.shape[1])
        for date in np.flatnonzero(self._contract.allowed[:-1] & (rewards > 0).any(axis=1)).tolist():
            self._context.threads.check()
            paths = np.flatnonzero(rewards[date] > 0)
            counts.append(len(paths) * self._inner)
            holding = self._holding(date, outer, futures, paths)
            advantage, stops = deflators[date, paths] * rewards[date, paths] - holding, exercised[date, paths]
            gaps[:, paths] = np.maximum(gaps[:, paths], advantage * ~stops - forgone[:, paths])
            forgone[:, paths] += advantage * stops
        gaps = np.maximum(gaps, -forgone)  # At maturity.
        return np.array([gaps[0], gaps[1:].mean(axis=0)])
