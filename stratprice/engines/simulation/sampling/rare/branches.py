"""Importance sampling of a payoff's rare branches, which may have thousands of separate clauses, and of rare jumps.

Each draw is evaluated as it is, and once more as a draw from a mixture that leads to the branches. Both are weighted by
the balance heuristic (Veach and Guibas, 1995), so no weight is over 1, and a branch that was missed counts as it would
in plain Monte Carlo.
"""

from dataclasses import dataclass

import numpy as np

from stratprice.contracts.payoffs.offers import Branching
from stratprice.contracts.timeline import Timeline
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.rare.jumps import more_jumps
from stratprice.engines.simulation.sampling.rare.mixtures import Mixture
from stratprice.engines.simulation.sampling.rare.proposals import uniforms
from stratprice.engines.simulation.sampling.rare.search import Found, search
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY
from stratprice.risk.trade import Trade

_LEAST_STEPS = 8  # Where steps are biased, fewer would misplace the design points.
_MORE_VOLATILE = 1.1  # Times today's deviation. Today's proposals serve a scenario that is less volatile.


class _Coarsening:
    """The draws of a timeline's steps as those of longer ones, each of which takes the steps whose middles it holds."""

    def __init__(self, timeline: Timeline, coarse: Timeline, factors: int) -> None:
        times = timeline.times
        self._factors = factors
        self._owners = np.searchsorted(coarse.times, (times[1:] + times[:-1]) / 2) - 1
        self._firsts = np.unique(self._owners, return_index=True)[1]
        self.is_possible = len(self._firsts) == coarse.steps
        self._is_same = timeline.steps == coarse.steps
        lengths = np.diff(times)
        self._weights = np.sqrt(lengths / np.bincount(self._owners, lengths)[self._owners])[:, None, None]

    def _by_step(self, draws: Floats) -> Floats:
        return draws.reshape(-1, self._factors, draws.shape[1])

    def coarse(self, draws: Floats) -> Floats:
        if self._is_same:
            return draws
        return np.add.reduceat(self._weights * self._by_step(draws), self._firsts).reshape(-1, draws.shape[1])

    def fine(self, moves: Floats) -> Floats:
        """The least moves of the timeline's draws that make these moves of the coarse ones."""
        if self._is_same:
            return moves
        return np.asarray(self._weights * self._by_step(moves)[self._owners]).reshape(-1, moves.shape[1])


@dataclass(frozen=True, eq=False)
class _Carried:
    """A mixture that was found on one timeline, for the model's draws on another. The payoff's own stay as they are."""

    mixture: Mixture
    coarsening: _Coarsening
    path_dimension: int

    @property
    def cost(self) -> float:
        return self.mixture.cost

    def ratios(self, draws: Floats) -> Floats:
        return self.mixture.ratios(self.coarsening.coarse(draws[: self.path_dimension]))

    def moved(self, draws: Floats) -> Floats:
        coarse = self.coarsening.coarse(draws[: self.path_dimension])
        moved = draws.copy()
        moved[: self.path_dimension] += self.coarsening.fine(self.mixture.moved(coarse) - coarse)
        return moved


@dataclass(frozen=True, eq=False)
class RareBranches:
    """An even mixture of what leads to the payoff's branches and of what makes jumps, or either alone."""

    parts: list[_Carried | Mixture]
    is_complete: bool

    @staticmethod
    def of(context: Context, problem: Problem) -> "RareBranches | None":
        """They are sought once for a trade, and carried over to every timeline that has enough steps."""
        if problem.is_certain:
            return None
        return context.memo.of(problem, "branches", lambda: _with_jumps(context, problem))

    @property
    def cost(self) -> float:
        """Operations for the weight of one path."""
        return sum(part.cost for part in self.parts)

    def ratios(self, draws: Floats) -> Floats:
        """The density of the mixture over the draws' own."""
        return np.asarray(np.mean([part.ratios(draws) for part in self.parts], axis=0))

    def moved(self, draws: Floats) -> Floats:
        """Turn standard draws (dimension, paths) into draws from the mixture."""
        first, *second = (part.moved(draws) for part in self.parts)
        return np.where(uniforms(draws[0] + draws[-1], 17) < 0.5, first, second[0]) if second else first

    def both(self, draws: Floats) -> list[tuple[Floats, Floats]]:
        """The draws as they are and as the mixture moves them, each with its weights."""
        return [(each, 1 / (1 + self.ratios(each))) for each in (draws, self.moved(draws))]

    def gain(self, evaluate: Evaluator, usual: float, draws: Floats) -> float:
        """By how much they would divide the second moment of a function about its usual value, on a pilot."""
        points = np.hstack([draws, self.moved(draws)])
        weights = 1 / (1 + self.ratios(points))
        parts = weights * (evaluate(points) - usual) ** 2
        return float(parts.sum() / (parts @ weights + TINY))


def _with_jumps(context: Context, problem: Problem) -> RareBranches | None:
    """A longer step's jump is no sum of shorter steps' draws, so the jumps' laws are made anew for each timeline."""
    own = _carried_over(context, problem) if isinstance(problem.payoff, Branching) else None
    if (jumps := more_jumps(problem)) is None:
        return own
    return RareBranches([jumps], True) if own is None else RareBranches([*own.parts, jumps], own.is_complete)


def _carried_over(context: Context, problem: Problem) -> RareBranches | None:
    trade = problem.trade
    factors = problem.model.stepping.factors
    timeline = trade.timeline(None if trade.bias_order is None else _LEAST_STEPS)
    if not _Coarsening(problem.timeline, timeline, factors).is_possible:
        timeline = problem.timeline
    found = context.memo.of(trade.contract, f"branches on {timeline.steps}", lambda: _search(context, trade, timeline))
    if not found.mixtures:
        return None
    coarsening = _Coarsening(problem.timeline, timeline, factors)
    carried = _Carried(Mixture.even(found.mixtures), coarsening, problem.path_dimension)
    return RareBranches([carried], found.is_complete)


def _markets(trade: Trade) -> list[Trade]:
    """Today's, and the scenarios that go furthest. Those may reach branches that are out of today's reach."""

    def spot_level(scenario: Trade) -> float:
        return float(np.sum(np.divide(scenario.model.market.spots, trade.model.market.spots)))

    widest = max(trade.scenarios, key=lambda own: own.deviations.sum(), default=trade)
    is_wider = widest.deviations.sum() > _MORE_VOLATILE * trade.deviations.sum()
    by_spot = [extreme([trade, *trade.scenarios], key=spot_level) for extreme in (min, max)]
    return list(dict.fromkeys([trade, widest if is_wider else trade, *by_spot]))


def _search(context: Context, trade: Trade, timeline: Timeline) -> Found:
    found = [search(context, Problem(market, timeline)) for market in _markets(trade)]
    return Found([mixture for own in found for mixture in own.mixtures], all(own.is_complete for own in found))


@dataclass(frozen=True)
class _Sampled:
    """Equal ones are one function to the probe, which keeps its values."""

    branches: RareBranches
    evaluate: Evaluator
    usual: float

    def __call__(self, draws: Floats) -> Floats:
        own, moved = ((self.evaluate(each) - self.usual) * weights for each, weights in self.branches.both(draws))
        return np.asarray(self.usual + own + moved)


def through(branches: RareBranches | None, evaluate: Evaluator, usual: float = 0.0) -> Evaluator:
    """A function with the same mean. Only what differs from the `usual` value is weighted, so the rest stays quiet."""
    return evaluate if branches is None else _Sampled(branches, evaluate, usual)
