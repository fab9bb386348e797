"""The cash flow of following a rule, less the gains of its hedge."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.contracts.exercise.regressors import Basis, ExercisePaths, Regressors
from stratprice.contracts.exercise.rule import BY_REGRESSION, EXERCISE, Rule, interpolated, locate
from stratprice.contracts.payoffs.base import of_unit_size
from stratprice.contracts.payoffs.offers import Branching, Conditions, Reporting, Shares
from stratprice.dynamics.model import Model
from stratprice.dynamics.paths import Paths, per_path
from stratprice.kernels.compiler import Flags, Floats, Ints, kernel

# Paths × assets × dates that are read at a time: enough to outweigh the calls, and few enough to stay in the cache.
_ELEMENTS = 1 << 13
_FEWEST_DATES = 2  # That are read at a time. Fewer would take more calls, and more would read paths that have ended.

# Operations for one path on one date. They grow with the number of features and hedges.
_ONE_ASSET_COST = 20.0
_TWO_FACTOR_COST = 50.0
_BASKET_COST = 50.0
_ASSET_COST = 30.0  # For each asset of a basket.


class Decisions(NamedTuple):
    """What a rule does on some dates. Each is (dates, paths), and is in that date's money."""

    amounts: Floats
    """The reward of exercise."""
    exercised: Flags
    """Whether the rule would exercise there, if it had not done so before."""
    gains: Floats
    """What the hedge gains until the next date, less what the contract pays meanwhile."""
    advantages: Floats
    """What the regression takes exercise to be worth above holding on."""


class Followed(NamedTuple):
    totals: Floats
    """(paths): the deflated reward and income of whoever decides, less the hedge's gains."""
    stops: Ints
    """(paths): the date of exercise, or else that of maturity."""


def decisions_under(rule: Rule | None, basis: Basis, first: int) -> Decisions:
    """The rule exercises where that is open, and the reward is at least the continuation value.

    `first` is the number of the first date of the basis. With no rule, it never exercises or hedges.
    """
    if rule is None:
        nothing = np.zeros(basis.rewards.shape)
        return Decisions(basis.amounts, nothing > 0, nothing - basis.income, nothing)
    dates = slice(first, first + len(basis.rewards))
    lefts, shares = locate(rule.knots[dates], basis.underlying, basis.features)
    advantages = basis.rewards - interpolated(rule.continuation[dates], lefts, shares, basis.features)
    gains = interpolated(rule.hedging[dates], lefts, shares, basis.hedges)
    orders = rule.orders[dates, None]
    chosen = (orders == EXERCISE) | ((orders == BY_REGRESSION) & (advantages >= 0))
    return Decisions(basis.amounts, chosen & basis.is_open, gains - basis.income, advantages)


def _cost_of_a_date(model: Model) -> float:
    assets = model.market.asset_count
    if assets > 1:
        return _BASKET_COST + _ASSET_COST * assets
    return _ONE_ASSET_COST if model.stepping.factors == 1 else _TWO_FACTOR_COST


class ExercisePayoff(Reporting, Branching):
    jumps = True  # At the rule's boundary, by what the hedge leaves.

    def __init__(self, regressors: Regressors, rule: Rule | None) -> None:
        self.regressors = regressors
        self._rule = rule
        self.setting = regressors.setting
        self.extra_draws = regressors.extra_draws
        self.cost = regressors.last * _cost_of_a_date(self.setting.model)

    @property
    def rows(self) -> Ints:
        return self.regressors.rows[1:]

    def _to_the_holder(self, totals: Floats) -> Floats:
        return self.regressors.side * (self.regressors.paid_anyway + totals)

    def value(self, paths: Paths, extras: Floats) -> Floats:
        return self._to_the_holder(self.following(self.regressors.dated(paths, extras)).totals)

    def statistics(self, paths: Paths, extras: Floats) -> Floats:
        return self.with_statistics(paths, extras)[1]

    def with_statistics(self, paths: Paths, extras: Floats) -> tuple[Floats, Floats]:
        dated = self.regressors.dated(paths, extras)
        totals, stops = self.following(dated)
        return self._to_the_holder(totals), self.regressors.statistics(dated, stops)

    def decisions(self, dated: ExercisePaths, first: int = 0) -> Decisions:
        """What its rule does on all the dates of `dated` but the last."""
        return decisions_under(self._rule, self.regressors.basis(dated, first), first)

    def following(self, dated: ExercisePaths, first: int = 0, allowed: Flags | None = None) -> Followed:
        """The rule from the date `first` on, at which `dated` begins.

        With `allowed`, which runs over all dates, it exercises on those alone.
        """
        regressors = self.regressors
        _, assets, width = dated.states.shape
        totals = np.zeros(width)
        stops = np.full(width, first)
        alive = np.arange(width)
        date = first
        while date < regressors.last and len(alive):
            dates_at_once = max(_ELEMENTS // (assets * len(alive)), _FEWEST_DATES)
            end = min(date + dates_at_once, regressors.last)
            part = dated.part(date - first, end - first, alive if len(alive) < width else None)
            amounts, exercised, gains, _ = self.decisions(part, date)
            if allowed is not None:
                exercised &= allowed[date:end, None]
            deflators = per_path(part.deflators[:-1], len(alive))
            alive = _until_exercise(
                np.ascontiguousarray(amounts), np.ascontiguousarray(exercised), gains, deflators, alive, totals, stops
            )
            date = end
        totals[alive] += (dated.deflators[-1] * regressors.final_reward(dated))[alive]
        return Followed(totals, stops)

    def rare_conditions(self, shares_of: Shares) -> Conditions | None:
        return self.regressors.rare_conditions(shares_of)

    def exposure(self) -> Floats:
        """Every exercise date counts alike."""
        exposure = self.setting.zero_exposure()
        exposure[self.rows] = self.regressors.underlying.holdings
        return of_unit_size(exposure)

    @cached_property
    def usual_amount(self) -> float:
        return self.regressors.usual_amount

    @property
    def is_constant(self) -> bool:
        return self._rule is not None and bool(self._rule.orders[0] == EXERCISE) and self.regressors.is_open_today

    @property
    def is_bounded(self) -> bool:
        return self.regressors.is_bounded


@kernel
def _until_exercise(
    amounts: Floats, exercised: Flags, gains: Floats, deflators: Floats, alive: Ints, totals: Floats, stops: Ints
) -> Ints:
    """Add these dates' flows to the totals of the paths that are alive, and return those that still are."""
    left = np.empty_like(alive)
    count = 0
    for i in range(alive.size):
        date = 0
        total = 0.0
        while date < len(deflators) and not exercised[date, i]:
            total -= deflators[date, i] * gains[date, i]
            date += 1
        if date < len(deflators):
            total += deflators[date, i] * amounts[date, i]
        else:
            left[count] = alive[i]
            count += 1
        totals[alive[i]] += total
        stops[alive[i]] += date
    return left[:count]
