"""A rule by least squares (Longstaff and Schwartz, 2001), with its hedge fitted in the same regression.

The hedge takes most of the noise out of each date's target (Potters, Bouchaud and Sestovic, 2001), so a few thousand
paths learn what would take a million without it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stratprice.contracts.exercise.payoff import ExercisePayoff, decisions_under
from stratprice.contracts.exercise.regressors import Basis, ExercisePaths, Regressors
from stratprice.contracts.exercise.rule import BY_REGRESSION, EXERCISE, HOLD, Rule, locate
from stratprice.contracts.exercise.stoppable import Stoppable
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.kernels.compiler import Flags, Floats, Ints

# Half of the paths start from other spots, so that the rule also holds where a bump or a rare path takes it.
_OTHER_SPOTS = 8
_BEHIND = 0.3  # Deviations at maturity: where those begin. A wider range has fewer paths in each part of it.
_TAIL = 0.002  # Of the paths: beyond each end knot, so that no knot rests on one outlier.
# Knots grow as the root of the paths for each term. More follow the value closer, and each is fitted to fewer paths.
_PATHS_PER_KNOT_SQUARED = 6
_FEWEST_KNOTS = 2
_MOST_KNOTS = 48
# Knots are kept apart by a share of their range, a share of their size, and a floor for where all are 0.
_GAP_OF_RANGE = 1e-6
_GAP_OF_SIZE = 1e-9
_NOTHING = 1e-100  # A knot or a term of this size is 0, and its square does not yet underflow.
_LINK = 1.0  # The weight, in paths, that ties a coefficient to its neighbour's. It decides only in a thin cell.
_LEVEL_LINK = 1e-6  # The same for the level, which does differ from knot to knot: it decides only in an empty cell.
_RIDGE = 1e-10  # For each path. It keeps the fit solvable where two terms are alike.
_OFF_CENTRE = 4.0  # Standard errors. A sound hedge is then dropped on one date in 15,000, which costs only variance.
# With fewer paths left, in number and as a share, a date's rule is to hold on. A fit to so few would stop at random.
_FEWEST_HELD = 128
_THIN_SHARE = 1 / 32
_PILOT_ELEMENTS = 5e7  # 400 MB.
# About how many numbers a path holds for the one date that is being fitted: some, and more for each asset.
_TERM_ELEMENTS = 150
_TERM_ELEMENTS_PER_ASSET = 15


class FittedRule(NamedTuple):
    rule: Rule
    paying_share: float
    """The share of the paths from today's spots that are ever in the money."""
    deviation: float
    """The standard deviation, on the same paths, of the hedged value of holding on today."""


def regressors_of(problem: Problem) -> Regressors:
    assert isinstance(problem.payoff, ExercisePayoff)
    return problem.payoff.regressors


def most_paths(regressors: Regressors) -> int:
    """How many paths memory holds. Each has its state and shocks on every date, and the regression's terms on one."""
    assets = len(regressors.deviations)
    on_dates = regressors.last * (2 * assets + 2 + regressors.mark_count)
    return int(_PILOT_ELEMENTS / (on_dates + _TERM_ELEMENTS + _TERM_ELEMENTS_PER_ASSET * assets))


def learn(context: Context, problem: Problem, paths: int) -> FittedRule:
    """Go back from maturity, and on each date regress the paths' later cash flows on the basis and the hedges."""
    regressors = regressors_of(problem)
    contract = problem.trade.contract
    assert isinstance(contract, Stoppable)
    pilot = _pilot(context, problem, paths)
    own = slice(_own_paths(paths))
    flows = regressors.final_reward(pilot)
    dates = list[Rule]()
    paying = np.zeros(own.stop, bool)
    for date in reversed(range(regressors.last)):
        context.threads.check()
        part = pilot.part(date, date + 1)
        basis = regressors.basis(part, date)
        # Where there is only one path, no hedge can be told from a level.
        basis.hedges[0, _like_a_level(basis.hedges[0]) | problem.is_certain] = 0.0
        flows *= part.deflators[1] / part.deflators[0]
        rule = Rule(
            *_regressed(*_where_held(basis, flows, part.held[0]), paths),
            np.array([BY_REGRESSION]),
            regressors.deviations,
            regressors.to_maturity,
        )
        _, (exercised,), (gains,), _ = decisions_under(rule, basis, 0)
        rewards = basis.rewards[0]
        is_open = basis.is_open[0]
        flows -= gains
        deviation = float(flows[own].std())
        may_stop = contract.allowed[date] and part.held[0].mean() * paths >= min(_FEWEST_HELD, paths * _THIN_SHARE)
        if not may_stop or not np.ptp(part.states[0, :, own], axis=-1).any():
            better = may_stop and is_open[0] and rewards[0] >= flows[own].mean()
            rule = rule._replace(orders=np.array([EXERCISE if better else HOLD]))
            exercised = is_open & better
        flows = np.where(exercised, rewards, flows)
        paying |= regressors.pays(part.states[1:, :, own])[0]
        dates.append(rule)
    knots, continuation, hedging, orders = (np.concatenate([rule[field] for rule in dates[::-1]]) for field in range(4))
    whole = Rule(knots, continuation, hedging, orders, regressors.deviations, regressors.to_maturity)
    return FittedRule(whole, float(paying.mean()), deviation)


def _where_held(basis: Basis, flows: Floats, held: Floats) -> tuple[Basis, Floats]:
    """The basis, and what holding on brings, on the paths that have not ended. With none, on all."""
    targets = flows + basis.income[0]
    if held.all() or not held.any():
        return basis, targets
    paths = np.flatnonzero(held)
    return Basis._make(own.take(paths, axis=-1) for own in basis), targets[paths]


def _like_a_level(hedges: Floats) -> Flags:
    """The hedges whose mean on the pilot is not the true 0, since a rare move that makes up for it was not drawn.

    A return over an instant under variance gamma is one. The regression would hedge away the option's value with it.
    """
    standard_errors = hedges.std(axis=1) / math.sqrt(hedges.shape[1])
    return np.asarray(np.abs(hedges.mean(axis=1)) > _OFF_CENTRE * standard_errors)


def _own_paths(paths: int) -> int:
    return paths - paths // (2 * _OTHER_SPOTS) * _OTHER_SPOTS


def _log_shifts(context: Context, regressors: Regressors) -> Floats:
    """(other spots, assets): spaced along the regressors' direction, and with several assets also apart."""
    deviations = np.minimum(regressors.deviations, 1.0)
    directions, reach = regressors.other_spots()
    shifts = np.linspace(-_BEHIND, reach, _OTHER_SPOTS)[:, None] * (directions * deviations)
    apart = gaussians(context.streams.key("other spots"), _OTHER_SPOTS, 0, len(deviations)) * (len(deviations) > 1)
    return np.asarray(shifts + _BEHIND / 2 * deviations * apart)


def _moved(problem: Problem, log_shifts: Floats) -> Problem:
    if (problem.is_scale_invariant and not regressors_of(problem).has_history) or not log_shifts.any():
        return problem
    market = problem.model.market
    for index, (asset, shift) in enumerate(zip(market.assets, log_shifts.tolist(), strict=True)):
        market = market.with_asset(index, asset.at_spot(asset.spot * math.exp(shift)))
    return Problem(replace(problem.trade, model=replace(problem.model, market=market)), problem.timeline)


def _pilot(context: Context, problem: Problem, paths: int) -> ExercisePaths:
    """The paths from today's spots come first. All states are relative to those spots."""
    regressors = regressors_of(problem)
    key = context.streams.key("rule", paths, problem.steps)
    model = problem.model

    def dated_from(source: Problem, draws: Floats) -> ExercisePaths:
        return regressors.for_a_pilot(regressors_of(source).dated(source.paths(draws), source.extra_draws(draws)))

    # From two paths, since the last axis has length 1 where all paths share the values.
    pair = dated_from(problem, np.zeros((problem.dimension, 2)))
    pilot = ExercisePaths(*(own if own.shape[-1] == 1 else np.empty((*own.shape[:-1], paths)) for own in pair))

    def fill(source: Problem, log_shifts: Floats, start: int, size: int) -> None:
        def work(first: int, count: int) -> None:
            dated = dated_from(source, gaussians(key, problem.dimension, start + first, count))
            states = dated.states + log_shifts[:, None] * model.dynamics.logarithmic
            for target, values in zip(pilot, dated._replace(states=states), strict=True):
                if target.shape[-1] == paths:
                    target[..., start + first : start + first + count] = values

        list(context.threads.blocks(size, problem.width, work))

    own = _own_paths(paths)
    size = paths // (2 * _OTHER_SPOTS)
    fill(problem, np.zeros(model.market.asset_count), 0, own)
    for number, log_shifts in enumerate(_log_shifts(context, regressors)):
        fill(_moved(problem, log_shifts), log_shifts, own + number * size, size)
    return pilot


def _knots(underlying: Floats, count: int) -> Floats:
    """Knots at quantiles of the underlying, made strictly increasing."""
    places = np.linspace(_TAIL, 1 - _TAIL, count) * (len(underlying) - 1)
    knots = np.sort(underlying)[places.round().astype(np.int64)]
    least_gap = _GAP_OF_RANGE * (knots[-1] - knots[0]) + _GAP_OF_SIZE * np.abs(knots).max() + _NOTHING
    return np.asarray(knots + least_gap * np.arange(count))


def _regressed(basis: Basis, flows: Floats, pilot_paths: int) -> tuple[Floats, Floats, Floats]:
    """One date's knots, and its coefficients (1, knots, terms) for holding and for hedging.

    They minimise the squared residuals, plus a penalty on the differences between neighbouring knots' coefficients.
    """
    features = basis.features.shape[1]
    terms = features + basis.hedges.shape[1]
    wanted = round(math.sqrt(pilot_paths / terms / _PATHS_PER_KNOT_SQUARED))
    count = min(max(wanted, _FEWEST_KNOTS), _MOST_KNOTS)
    knots = _knots(basis.underlying[0], count)[None]
    (lefts,), (shares,) = locate(knots, basis.underlying, basis.features)
    gram, moments = _normal_equations(basis, flows, lefts, shares, count)
    sizes = np.sqrt(np.diag(gram).reshape(count, terms).sum(axis=0) / len(flows))
    scales = np.tile(1 / np.where(sizes > _NOTHING, sizes, np.inf), count)
    differences = np.diff(np.eye(count), axis=0)
    links = np.kron(differences.T @ differences, np.diag([_LEVEL_LINK] + [_LINK] * (terms - 1)))
    ridge = _RIDGE * len(flows) / count * np.eye(len(gram))
    penalised = gram * scales * scales[:, None] + links + ridge
    coefficients = (scales * np.linalg.solve(penalised, scales * moments)).reshape(1, count, terms)
    return knots, coefficients[..., :features].copy(), coefficients[..., features:].copy()


def _normal_equations(basis: Basis, flows: Floats, lefts: Ints, shares: Floats, knots: int) -> tuple[Floats, Floats]:
    """XᵀX and Xᵀy, over knots x terms. A path bears on two knots alone, so each cell adds one block."""
    order = np.argsort(lefts.astype(np.int16), kind="stable")
    ends = np.cumsum(np.bincount(lefts))
    terms = basis.features.shape[1] + basis.hedges.shape[1]
    gram = np.zeros((knots * terms, knots * terms))
    moments = np.zeros(knots * terms)
    for cell, paths in enumerate(np.split(order, ends[:-1])):
        values = np.vstack([basis.features[0].take(paths, axis=1), basis.hedges[0].take(paths, axis=1)])
        right = values * shares[paths]
        design = np.vstack([values - right, right])
        block = slice(cell * terms, (cell + 2) * terms)
        gram[block, block] += design @ design.T
        moments[block] += design @ flows[paths]
    return gram, moments
