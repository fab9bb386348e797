"""The cash flow of following a rule, less the gains of its hedge."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.contracts.exercise.regressors import Basis, Dated, Regressors
from stratprice.contracts.exercise.rule import BY_REGRESSION, EXERCISE, Rule, blend, locate
from stratprice.contracts.payoffs.base import Payoff, of_unit_size
from stratprice.dynamics.paths import Paths, per_path
from stratprice.kernels.compiler import Flags, Floats, Ints, kernel

# Paths x assets x dates that are read at a time: enough to outweigh the calls, and few enough to stay in the cache.
_ELEMENTS = 1 << 13
_ONE_ASSET_COST, _TWO_FACTOR_COST, _BASKET_COST, _ASSET_COST = 20.0, 50.0, 50.0, 30.0  # Operations for a date.


class Moves(NamedTuple):
    """(dates, paths), in each date's money."""

    amounts: Floats
    exercised: Flags
    """Had the path got so far."""
    gains: Floats
    """Of the hedge, until the next date."""


def moves_under(rule: Rule, basis: Basis, first: int) -> Moves:
    dates = slice(first, first + len(basis.rewards))
    cells, orders = locate(rule.knots[dates], basis.underlying, basis.features), rule.orders[dates, None]
    holding = blend(rule.holding[dates], *cells, basis.features)
    chosen = (orders == EXERCISE) | ((orders == BY_REGRESSION) & (basis.rewards >= holding))
    return Moves(basis.amounts, chosen & (basis.rewards > 0), blend(rule.hedging[dates], *cells, basis.hedges))


class ExercisePayoff(Payoff):
    jumps = True  # At the rule's boundary, by what the hedge leaves.

    def __init__(self, regressors: Regressors, rule: Rule | None) -> None:
        self.regressors, self._rule, self.setting = regressors, rule, regressors.setting
        model = self.setting.model
        one = _ONE_ASSET_COST if model.stepping.factors == 1 else _TWO_FACTOR_COST
        self.cost = regressors.last * (
            one if model.market.asset_count == 1 else _BASKET_COST + _ASSET_COST * model.market.asset_count
        )

    @property
    def rows(self) -> Ints:
        return self.regressors.rows[1:]

    def value(self, paths: Paths, extras: Floats) -> Floats:
        return self.regressors.european_today + self.following(self.regressors.dated(paths))

    def moves(self, dated: Dated, first: int = 0) -> Moves:
        basis = self.regressors.basis(dated, first)
        if self._rule is None:
            return Moves(basis.amounts, basis.rewards < 0, 0 * basis.rewards)
        return moves_under(self._rule, basis, first)

    def following(self, dated: Dated, first: int = 0, allowed: Flags | None = None) -> Floats:
        """The deflated reward less gains from the date `first` on, at which `dated` begins.

        With `allowed`, which runs over all dates, it exercises on those alone.
        """
        regressors, (_, assets, width) = self.regressors, dated.states.shape
        totals, alive, date = np.zeros(width), np.arange(width), first
        while date < regressors.last and len(alive):
            end = min(date + max(_ELEMENTS // (assets * len(alive)), 2), regressors.last)
            part = dated.part(date - first, end - first, alive if len(alive) < width else None)
            amounts, exercised, gains = self.moves(part, date)
            if allowed is not None:
                exercised &= allowed[date:end, None]
            flows = np.ascontiguousarray(amounts), np.ascontiguousarray(exercised), gains
            alive, date = _until_exercise(*flows, per_path(part.deflators[:-1], len(alive)), alive, totals), end
        totals[alive] += (dated.deflators[-1] * regressors.final_reward(dated))[alive]
        return totals

    def exposure(self) -> Floats:
        """Every exercise date counts alike."""
        exposure = np.zeros((self.setting.steps + 1, self.setting.model.market.asset_count))
        exposure[self.rows] = self.regressors.underlying.holdings
        return of_unit_size(exposure)

    @cached_property
    def usual_amount(self) -> float:
        return float(np.abs(self.regressors.underlying.holdings) @ np.minimum(self.setting.deviations, 1.0))

    @property
    def is_constant(self) -> bool:
        return self._rule is not None and bool(self._rule.orders[0] == EXERCISE) and self.regressors.pays_today

    @property
    def is_bounded(self) -> bool:
        return bool((self.regressors.terms.side * self.regressors.underlying.weights <= 0).all())


@kernel
def _until_exercise(
    amounts: Floats, exercised: Flags, gains: Floats, deflators: Floats, alive: Ints, totals: Floats
) -> Ints:
    """Add these dates' flows to the totals of the paths that are alive, and return those that still are."""
    left, count = np.empty_like(alive), 0
    for i in range(alive.size):
        date, total = 0, 0.0
        while date < len(deflators) and not exercised[date, i]:
            total -= deflators[date, i] * gains[date, i]
            date += 1
        if date < len(deflators):
            total += deflators[date, i] * amounts[date, i]
        else:
            left[count], count = alive[i], count + 1
        totals[alive[i]] += total
    return left[:count]
