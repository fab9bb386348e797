"""The proposals for a payoff's rare branches in one market, and the share of paths that each law is to get."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from stratprice.contracts.payoffs.offers import RARE_SHARE, Branching, Coincidences
from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.rare.coincidences import Counts, Runs
from stratprice.engines.simulation.sampling.rare.design_points import design_points
from stratprice.engines.simulation.sampling.rare.events import Events
from stratprice.engines.simulation.sampling.rare.half_spaces import HalfSpaces
from stratprice.engines.simulation.sampling.rare.mixtures import Mixture
from stratprice.engines.simulation.sampling.rare.proposals import Proposal, Shifts, Stretches
from stratprice.kernels.compiler import Floats

_PILOT = 1024  # Paths: eight of them fall where an outcome begins to be rare.
_BEYOND = 1.2  # Times a design point: where the branch's effect is read, since a kink has none on its edge.
_NEGLIGIBLE = 1e-6  # Of what the weightiest clause may be worth. A lighter one would only add to the cost of weights.
_EVEN_SHARE = 0.3  # Of the picks: shared evenly among the clauses, since one path says little of a clause's worth.
_STRETCHED_PAIRS = 32
_ALL_AROUND = 0.25  # Of opposite pairs of stretched paths. A half-space that misses the origin holds none.
_TRIALS = 64  # Paths from each law, to see which branches it leads to. A fitting law sends a dozen there.
_LEAST_CREDIT = 0.02  # Of a branch's chance. A law that has less of every branch is not worth its cost.


class Found(NamedTuple):
    mixtures: list[Mixture]
    """One for each kind of rare branch that the payoff has."""
    is_complete: bool
    """False if there were too many ways to a branch to look for them all."""


def search(context: Context, problem: Problem) -> Found:
    def shares_of(function: Callable[[Paths], Floats]) -> Floats:
        def count(first: int, size: int) -> Floats:
            draws = gaussians(context.streams.key("branches"), problem.path_dimension, first, size)
            return np.asarray((function(problem.paths(draws)) > 0).sum(axis=1))

        return np.asarray(sum(context.threads.blocks(_PILOT, problem.width, count)) / _PILOT)

    assert isinstance(problem.payoff, Branching)
    conditions = problem.payoff.rare_conditions(shares_of)
    if conditions is None:
        return Found([], is_complete=True)
    half_spaces = HalfSpaces(context, problem, conditions.margins)
    shares = shares_of(conditions.margins)
    shifts = _shifts(context, problem, design_points(half_spaces, conditions.clauses, shares))
    stretches = _stretches(context, problem, lambda draws: half_spaces.values(draws)[shares < RARE_SHARE])
    coincidences = conditions.coincidences and _coincidences(context, problem, half_spaces, conditions.coincidences)
    is_complete = (conditions.is_complete or coincidences is not None) and not half_spaces.ran_out_of_room
    return Found([own for own in (shifts, stretches, coincidences) if own is not None], is_complete)


def _shifts(context: Context, problem: Problem, found: list[Floats]) -> Mixture | None:
    """Shifts to these design points, each as often as its clause seems to be worth."""
    if not found:
        return None
    points = np.array(found)
    ends = np.tile(problem.typical_draws, (len(points) + 1, 1))
    ends[:-1, : problem.path_dimension] = _BEYOND * points
    values = context.threads.at_points(problem.value, ends.T, problem.width)
    effects = np.nan_to_num(np.abs(values[:-1] - values[-1]), posinf=0.0)
    chances = special.ndtr(-np.linalg.norm(points, axis=1))
    at_most = chances * np.maximum(effects, problem.payoff.usual_amount)
    kept = at_most >= _NEGLIGIBLE * at_most.max()
    worths = (chances * effects)[kept]
    if not worths.any():
        worths = chances[kept]
    return Mixture([Shifts(points[kept])], _EVEN_SHARE / len(worths) + (1 - _EVEN_SHARE) * worths / worths.sum())


def _stretches(context: Context, problem: Problem, rare_margins: Evaluator) -> Mixture | None:
    """Stretches towards the margins that hold all around the origin, or only near it, as no half-space does."""
    ladders = [Stretches.ladder(problem.path_dimension, sign) for sign in (1, -1)]
    draws = gaussians(context.streams.key("stretches"), problem.path_dimension, 0, _STRETCHED_PAIRS)
    farthest = (ladder.scales[-1] * draws for ladder in ladders)
    held_both_ways = [np.mean((rare_margins(own) > 0) & (rare_margins(-own) > 0), axis=1) for own in farthest]
    is_round = np.maximum(*held_both_ways) > _ALL_AROUND
    return _fitting(context, problem, ladders, lambda own: rare_margins(own)[is_round]) if is_round.any() else None


def _coincidences(context: Context, problem: Problem, half_spaces: HalfSpaces, wanted: Coincidences) -> Mixture | None:
    key = context.streams.key("events")
    pools = list(filter(None, (Events.of(problem, half_spaces, pool, key) for pool in wanted.pools)))
    ladders = [ladder for events in pools for ladder in (Counts.ladder(events), Runs.ladder(events))]
    ladders += [Counts.ladder(events) for events in filter(None, map(Events.evened, pools))]
    return _fitting(context, problem, ladders, lambda draws: wanted.taken(problem.paths(draws))) if ladders else None


def _fitting(context: Context, problem: Problem, proposals: Sequence[Proposal], taken: Evaluator) -> Mixture | None:
    """The laws that lead to any of the branches, which are where `taken` (branches, paths) is positive.

    Each is credited with its part of a branch's chance under their even mixture, as in a step of the EM algorithm.
    """
    laws = sum(map(len, proposals))
    even = Mixture(list(proposals), np.full(laws, 1 / laws))

    def credits(first: int, count: int) -> Floats:
        draws = gaussians(context.streams.key("laws"), problem.path_dimension, first, count)
        points = even.moved_by(draws, (first + np.arange(count)) % laws)
        ratios = even.each_ratio(points)
        totals = ratios.sum(axis=0)
        return np.asarray((taken(points) > 0) @ (ratios / totals / totals).T)

    by_branch = np.sum(list(context.threads.blocks(laws * _TRIALS, problem.width, credits)), axis=0)
    reached = by_branch[by_branch.any(axis=1)]
    if not len(reached):
        return None
    best = np.max(reached / reached.sum(axis=1, keepdims=True), axis=0)
    return even.reweighted(np.where(best >= min(_LEAST_CREDIT, best.max()), best, 0.0))
