"""Importance sampling of a payoff's rare branches, which may have thousands of separate clauses.

Each draw is evaluated as it is, and once more around the design point of one clause, picked at random. Both are
weighted by the balance heuristic (Veach and Guibas, 1995), so no weight is over 1, and a clause that was missed counts
as it would in plain Monte Carlo. For a union of half-spaces the relative error is bounded (Owen, Maximov and Chertkov,
2019).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stratprice.contracts.payoffs.offers import Branching
from stratprice.contracts.timeline import Timeline
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import PRODUCTS_PER_OPERATION, Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.design_points import design_points
from stratprice.engines.simulation.sampling.drifts import LARGEST_LOG, log_ratios
from stratprice.kernels.compiler import Floats
from stratprice.risk.trade import Trade

_LEAST_STEPS = 8  # Where steps are biased, fewer would misplace the design points.
_BEYOND = 1.2  # Times a design point: where the branch's effect is read, since a kink has none on its edge.
_NEGLIGIBLE = 1e-6  # Of what the weightiest clause may be worth. A lighter one would only add to the cost of weights.
_EVEN_SHARE = 0.3  # Of the picks: shared evenly among the clauses, since one path says little of a clause's worth.
_SHUFFLE = 2.0**20  # A draw's digits from here on are as good as independent of it, and pick the clause.
_WEIGHT_COST = 1.5  # Operations for each clause.
_PRODUCT_COST = 1 / PRODUCTS_PER_OPERATION  # For each element of a matrix product.
_REPEATS = 6.0  # Clauses that a path is sent to at once, on average. It meets about half of them.
_LOCAL_SHARE = 0.8  # Of a point's squared length. With so much in one step, little is lost by dropping the rest.
_MORE_VOLATILE = 1.1  # Times today's deviation. Such a scenario may reach branches that are out of today's reach.


@dataclass(frozen=True, eq=False)
class RareBranches:
    centres: Floats
    """(clauses, dimension)."""
    shares: Floats
    """The chance that each is picked."""
    repeatable: Floats
    """(clauses, dimension): where clauses are counted, centres that share no draw. Half of the paths take several."""
    is_complete: bool

    @staticmethod
    def of(context: Context, problem: Problem) -> "RareBranches | None":
        """They are sought once for a trade, and carried over to each timeline's steps."""
        if not isinstance(problem.payoff, Branching) or problem.is_certain:
            return None
        trade = problem.trade
        found = context.memo.of(trade.contract, "branches", lambda: _search(context, trade))
        if found is None:
            return None
        times = _timeline(trade).times, problem.timeline.times
        return context.memo.of(problem, "branches", lambda: found._on_other_steps(*times))

    def _on_other_steps(self, times: Floats, other_times: Floats) -> "RareBranches":
        centres, repeatable = (_on_other_steps(own, times, other_times) for own in (self.centres, self.repeatable))
        return replace(self, centres=centres, repeatable=repeatable)

    @property
    def cost(self) -> float:
        """Operations for the weight of one path."""
        clauses = len(self.centres) + len(self.repeatable)
        return _WEIGHT_COST * clauses + _PRODUCT_COST * (self.centres.size + self.repeatable.size)

    @property
    def _repeat_chance(self) -> float:
        return min(_REPEATS / len(self.repeatable), 0.5)

    def ratios(self, draws: Floats) -> Floats:
        """The density of the mixture over the draws' own."""
        one = self.shares @ _ratios(self.centres, draws)
        if not len(self.repeatable):
            return np.asarray(one)
        logs = np.log1p(self._repeat_chance * (_ratios(self.repeatable, draws) - 1))
        return np.asarray((one + np.exp(np.minimum(logs.sum(axis=0), LARGEST_LOG))) / 2)

    def moved(self, draws: Floats) -> Floats:
        """Turn standard draws (dimension, paths) into draws from the mixture."""
        picks = np.searchsorted(np.cumsum(self.shares)[:-1], _uniforms(draws[0] + draws[-1]))
        shifts = self.centres[picks].T
        if len(self.repeatable):
            taken = _uniforms(draws[: len(self.repeatable)]) < self._repeat_chance
            takes_one = _uniforms(2 * draws[0] - draws[-1] / 3) < 0.5
            shifts = np.where(takes_one, shifts, self.repeatable.T @ taken)
        return np.asarray(draws + shifts)


def _ratios(centres: Floats, draws: Floats) -> Floats:
    """(centres, paths): the density around each over the draws' own."""
    return np.asarray(np.exp(np.minimum(log_ratios(centres, draws), LARGEST_LOG)))


def _uniforms(draws: Floats) -> Floats:
    return np.asarray(_SHUFFLE * draws % 1.0)


@dataclass(frozen=True)
class _Sampled:
    """Equal ones are one function to the probe, which keeps its values."""

    branches: RareBranches
    evaluate: Evaluator
    usual: float

    def __call__(self, draws: Floats) -> Floats:
        both = draws, self.branches.moved(draws)
        own, moved = ((self.evaluate(each) - self.usual) / (1 + self.branches.ratios(each)) for each in both)
        return np.asarray(self.usual + own + moved)


def through(branches: RareBranches | None, evaluate: Evaluator, usual: float = 0.0) -> Evaluator:
    """A function with the same mean. Only what differs from the `usual` value is weighted, so the rest stays quiet."""
    return evaluate if branches is None else _Sampled(branches, evaluate, usual)


def _timeline(trade: Trade) -> Timeline:
    return trade.timeline(None if trade.bias_order is None else _LEAST_STEPS)


def _search(context: Context, trade: Trade) -> RareBranches | None:
    timeline = _timeline(trade)
    markets = [Problem(trade, timeline)]
    widest = max(trade.scenarios, key=lambda own: own.deviations.sum(), default=trade)
    if widest.deviations.sum() > _MORE_VOLATILE * trade.deviations.sum():
        markets.append(Problem(widest, timeline))
    found = [own for market in markets if (own := _in_one_market(context, market)) is not None]
    if not found:
        return None
    shares = np.concatenate([own.shares for own in found]) / len(found)
    centres = np.vstack([own.centres for own in found])
    return RareBranches(centres, shares, found[0].repeatable, all(own.is_complete for own in found))


def _in_one_market(context: Context, problem: Problem) -> RareBranches | None:
    points, are_counted, is_complete = design_points(context, problem)
    if not len(points):
        return None
    ends = np.vstack([_BEYOND * points, problem.typical_draws])
    values = context.threads.collect(
        len(ends), problem.width, lambda first, size: problem.value(ends[first:][:size].T.copy())
    )
    effects = np.nan_to_num(np.abs(values[:-1] - values[-1]), posinf=0.0)
    chances = special.ndtr(-np.linalg.norm(points, axis=1))
    at_most = chances * np.maximum(effects, problem.payoff.usual_amount)
    kept = at_most >= _NEGLIGIBLE * at_most.max()
    worths = (chances * effects)[kept]
    if not worths.any():
        worths = chances[kept]
    shares = _EVEN_SHARE / len(worths) + (1 - _EVEN_SHARE) * worths / worths.sum()
    repeatable = _on_one_step_each(points[kept], problem.steps) if are_counted else points[:0]
    return RareBranches(points[kept], shares, repeatable, is_complete)


def _on_one_step_each(points: Floats, steps: int) -> Floats:
    """For each step, the likeliest point that lies nearly all in it, cut down to that step."""
    by_step = points[np.argsort(np.linalg.norm(points, axis=1))].reshape(len(points), steps, -1)
    squares = np.sum(by_step**2, axis=2)
    local = squares > _LOCAL_SHARE * squares.sum(axis=1, keepdims=True)
    likeliest = local & (np.cumsum(local, axis=0) == 1)
    return np.asarray((by_step * likeliest[:, :, None]).reshape(points.shape)[likeliest.any(axis=1)])


def _on_other_steps(vectors: Floats, times: Floats, other_times: Floats) -> Floats:
    """The draws that give the same Brownian motions, taken as straight between the first times."""
    if np.array_equal(times, other_times):
        return vectors
    factors = vectors.shape[1] // (len(times) - 1)
    speeds = vectors.reshape(-1, len(times) - 1, factors) / np.sqrt(np.diff(times))[:, None]
    steps = np.searchsorted(times, (other_times[1:] + other_times[:-1]) / 2) - 1
    return np.asarray(speeds[:, steps] * np.sqrt(np.diff(other_times))[:, None]).reshape(-1, len(steps) * factors)
