"""How much more than a rule the best exercise may be worth (Andersen and Broadie, 2004).

Along an outer path, inner paths give the value of holding on and then following the rule. Those values make a
martingale, and the most that hindsight gains against it bounds the rule's loss. Noise in them only raises the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from stratprice.contracts.exercise.payoff import Decisions, ExercisePayoff, decisions_under
from stratprice.contracts.exercise.regressors import ExercisePaths
from stratprice.contracts.exercise.stoppable import Stoppable
from stratprice.dynamics.paths import per_path
from stratprice.engines.simulation.problems.problem import Evaluator, Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.drifts import shifted
from stratprice.engines.simulation.sampling.rare.branches import RareBranches, through
from stratprice.kernels.compiler import Flags, Floats, Ints
from stratprice.kernels.elementary import TINY

# The dual's rows.
GAP = 0
NOISY_GAP = 1  # The gap from half of the inner paths.
# The rest are 0 unless it is an American or may be exercised today. They are what holding on is worth above:
SPACING = 2  # holding on with half of an American's dates;
HOLDING = 3  # exercise today;
WAITING = 4  # exercise on the next date.
WIDER_SPACING = 5  # What half of the dates are worth above a quarter.
STATISTICS = 6  # From here on: how each statistic changes if the inner paths decide in the rule's place.

_BLOCK_ELEMENTS = 1 << 19  # Of the inner paths' draws that most dates read: 4 MB.
_MOST_BLOCK_ELEMENTS = 1 << 22  # Of all that are drawn.
_INTERVALS_PER_PATH = 4  # For one path from today. The spacing shrinks with the interval, and needs more to be told.
# Where the decision is clear, fewer inner paths do: enough to keep their noise so many times under the advantage.
_CLEARANCE = 4.0
_MOST_THINNING = 32
_FEWEST_INNER = 8


class Draw(NamedTuple):
    rows: Floats
    """(rows, outer paths)."""
    paths: int
    """How many it took, outer and inner."""


def thins_out(contract: Stoppable) -> bool:
    """Whether clear decisions get fewer inner paths. An option's noise differs too much from state to state to tell."""
    return bool(contract.principal)


def _paths_from_today(contract: Stoppable, inner: int) -> int:
    """How many go with each outer path. They are cheap beside the inner paths of many dates."""
    return max(inner, contract.intervals // _INTERVALS_PER_PATH) if contract.allowed[0] or contract.intervals else 0


class Dual:
    def __init__(
        self, context: Context, problem: Problem, inner: int, drifts: Floats | None, branches: bool, noise: float
    ) -> None:
        """`drifts` or `branches` lead the outer paths to a rare payoff. `noise` is the hedged payoff's deviation."""
        assert isinstance(problem.payoff, ExercisePayoff)
        assert isinstance(problem.trade.contract, Stoppable)
        self._context = context
        self._problem = problem
        self._inner = inner
        self._drifts = drifts
        self._branches = RareBranches.of(context, problem) if branches else None
        self._payoff = problem.payoff
        self._contract = problem.trade.contract
        self._regressors = problem.payoff.regressors
        self._noise = noise
        self._fewest = min(inner, max(inner // _MOST_THINNING, _FEWEST_INNER)) if thins_out(self._contract) else inner
        self._thinned = [self._contract.thinned(factor) for factor in (1, 2, 4)]

    @staticmethod
    def most_paths(contract: Stoppable, inner: int) -> int:
        """The most paths that one evaluation of an outer path takes, itself included."""
        return 1 + int(contract.allowed[:-1].sum()) * inner + _paths_from_today(contract, inner)

    def _led(self, evaluate: Evaluator) -> Evaluator:
        return shifted(through(self._branches, evaluate), self._drifts)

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
            found = self._led(lambda draws: self._gaps(draws, by_path, counts))(outer)
            rows = np.vstack([found[:SPACING], np.zeros((STATISTICS - SPACING, size)), found[SPACING:]])
            if from_today:
                own = gaussians(today_key, dimension, (first + start) * from_today, size * from_today)
                today = self._led(lambda draws: self._today(draws, counts))(own)
                rows[SPACING:STATISTICS] = today.reshape(-1, size, from_today).mean(axis=2)
            return Draw(rows, sum(counts))

        by_work = _BLOCK_ELEMENTS // (dimension * max(self._fewest, from_today))
        width = max(min(by_work, _MOST_BLOCK_ELEMENTS // (dimension * inner)), 1)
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
        holding, halved, quartered = (payoff.following(dated, 0, self._held_on(0, own)).totals for own in self._thinned)
        amounts, _, gains, _ = payoff.decisions(dated.part(0, min(2, regressors.last)))
        on_next_date = dated.deflators[1] * amounts[1] - gains[0] if regressors.last > 1 else holding
        counts.append(draws.shape[1])
        is_a_choice = self._contract.allowed[0]
        above_today = is_a_choice * (holding - amounts[0]), is_a_choice * (holding - on_next_date)
        return np.array([holding - halved, *above_today, halved - quartered])

    def _inner_counts(self, decisions: Decisions) -> Ints:
        """(dates, outer paths). They rest on the outer path alone, so the inner paths' mean stays unbiased.

        A wrong decision counts only once it outweighs what the rule's earlier stops have gained.
        """
        if self._fewest == self._inner:
            return np.full(decisions.advantages.shape, self._inner)
        gained = np.maximum(decisions.advantages, 0.0) * decisions.exercised
        margins = np.abs(decisions.advantages) + np.cumsum(gained, axis=0) - gained
        halvings = 2 * np.log2(margins / (_CLEARANCE * self._noise + TINY) * math.sqrt(self._inner) + TINY)
        most = math.log2(self._inner / self._fewest)
        return np.asarray(self._inner >> np.clip(halvings, 0, most).astype(np.int64))

    def _holding(self, date: int, outer: Floats, futures: Floats, paths: Ints, counts: Ints) -> Floats:
        """(3, paths): the deflated value of holding on, from so many inner paths each, and from each half of them.

        An inner path has the outer one's draws up to the date, and so its state, whatever the model. `counts` increase.
        """
        past = self._regressors.rows[date] * self._problem.model.stepping.factors
        past_hits = slice(self._problem.path_dimension, self._problem.path_dimension + date)  # A barrier's own draws.
        starts = np.cumsum(counts) - counts
        draws = np.empty((len(outer), counts.sum()))
        for count, first, size in zip(*np.unique(counts, return_index=True, return_counts=True), strict=True):
            own = paths[first : first + size]
            block = draws[:, starts[first] : starts[first] + size * count].reshape(len(outer), size, count)
            block[:past] = outer[:past, own, None]
            block[past:] = futures[past:, own, :count]
            block[past_hits] = outer[past_hits, own, None]
        held_on = self._held_on(date, self._contract.allowed)
        values = self._payoff.following(self._dated(draws, date), date, held_on).totals
        sums = np.add.reduceat(values, np.column_stack([starts, starts + counts // 2]).ravel())
        halves = sums.reshape(-1, 2).T / (counts // 2)
        return np.vstack([halves.mean(axis=0), halves])

    def _gaps(self, outer: Floats, futures: Floats, counts: list[int]) -> Floats:
        """(rows, outer paths): `GAP`, `NOISY_GAP` and the `STATISTICS`. It appends the paths that it takes to `counts`.

        Where exercise is never best, no inner paths are needed (Broadie and Cao, 2008).
        """
        regressors = self._regressors
        width = outer.shape[1]
        dated = self._dated(outer)
        basis = regressors.basis(dated, 0)
        decisions = decisions_under(self._contract.rule, basis, 0)
        inner = self._inner_counts(decisions)
        is_better = np.zeros(basis.is_open.shape, bool)
        gaps, forgone = np.zeros((2, 3, width))
        counts.append(width)
        deflators = per_path(dated.deflators, width)
        for date in np.flatnonzero(self._contract.allowed[:-1] & basis.is_open.any(axis=1)).tolist():
            self._context.threads.check()
            paths = np.flatnonzero(basis.is_open[date])
            paths = paths[np.argsort(inner[date, paths], kind="stable")]
            counts.append(int(inner[date, paths].sum()))
            holding = self._holding(date, outer, futures, paths, inner[date, paths])
            advantage = deflators[date, paths] * basis.rewards[date, paths] - holding
            stops = decisions.exercised[date, paths]
            gaps[:, paths] = np.maximum(gaps[:, paths], advantage * ~stops - forgone[:, paths])
            forgone[:, paths] += advantage * stops
            is_better[date, paths] = advantage[0] > 0
        gaps = np.maximum(gaps, -forgone)  # At maturity.
        improved, own = (regressors.statistics(dated, _first_of(each)) for each in (is_better, decisions.exercised))
        return np.vstack([gaps[0], gaps[1:].mean(axis=0), improved - own])


def _first_of(stops: Flags) -> Ints:
    """(paths): the first date that is marked in (dates, paths), or else the number of dates."""
    return np.asarray(np.where(stops.any(axis=0), stops.argmax(axis=0), len(stops)))
