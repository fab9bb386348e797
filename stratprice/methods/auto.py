"""`auto`: smooth the payoff, subtract controls, rotate, and sample what is left with scrambled Sobol sequences.

A fixed number of independently scrambled sequences grow side by side. Their spread gives the error.
"""

import math
from functools import cached_property
from typing import Literal, Self

import numpy as np

from stratprice import limits
from stratprice.methods.adaptive_stratification import AdaptiveStratification, DirectionLearner
from stratprice.methods.base import Method, Sampler, Step
from stratprice.methods.recipes import Prepared, Recipe, first_recipe, set_means
from stratprice.methods.stratifier import Stratification
from stratprice.methods.tournament import Tournament
from stratprice.problems import split
from stratprice.sampling.context import Context
from stratprice.sampling.estimates import Estimate, from_replicates
from stratprice.sampling.integrand import PRICE, Integrand, shifted
from stratprice.sampling.rotations import DENSE_SIZE
from stratprice.sampling.sobol import MOST_POINTS
from stratprice.sampling.state import Array, State

_SCRAMBLES = 32
_FIRST_POINTS = 32
_ITERATION_OPERATIONS = 1e8  # About a fifth of a second, so that progress shows and a cancelled run loses little.
_QUICK_OPERATIONS = 8e6
_LONG_RUN_SAMPLES, _LONG_RUN_OPERATIONS = 1 << 18, 4e7
_PLAIN_POINTS = 512  # For each scramble: enough to know plain Monte Carlo's variance.
_SMALL_GAIN = 50.0
_FEW_DEGREES = 5.0
_ROUNDING = 1e-13


class Auto(Method):
    """The fastest sound way to the error asked for."""

    type: Literal["auto"] = "auto"

    def completed(self, most_samples: int, budget: int | None) -> Self:
        return self  # Its iterations grow.

    def sampler(self, context: Context, integrand: Integrand) -> "_Sampler":
        return _Sampler(self, context, integrand)


def _with_unseen_errors(run: Estimate, samples: int, precision: float) -> Estimate:
    """If all n samples gave one amount, another outcome may still have a probability of 3 / n, at 95% confidence."""
    variances, floor = run.variances.copy(), (precision * run.means[PRICE]) ** 2
    if variances[PRICE] > floor:
        variances[PRICE] += floor
        return run.but(variances=variances)
    variances[PRICE] = max((1.5 * run.means[PRICE] / samples) ** 2, floor)
    return run.but(variances=variances, freedom=_SCRAMBLES - 1)


class _State(State):
    recipe: Recipe
    scrambles: int
    points: int = 0
    """Drawn so far in each scramble."""
    sums: Array | None = None
    """As `Prepared.weighted_sums` gives them."""
    plain: Array = np.zeros(3)
    """Points for each scramble, and the unsmoothed payoff's mean and second moment on them."""
    reviewed: bool = False
    """The tournament is over."""
    generation: int = 0
    stratification: Stratification | None = None

    @property
    def plain_variance(self) -> float:
        return float(self.plain[2] - self.plain[1] ** 2)


class _Sampler(Sampler[_State]):
    state_type = _State

    def __init__(self, method: Auto, context: Context, integrand: Integrand) -> None:
        super().__init__(context, integrand, method.samples)
        self._fixed_size = method.samples_per_iteration
        self._last: Prepared | None = None

    def _prepared(self, recipe: Recipe) -> Prepared:
        if self._last is None or self._last.recipe is not recipe:
            self._last = Prepared(self.problem, recipe)
        return self._last

    @cached_property
    def _stratifier(self) -> DirectionLearner:
        method = AdaptiveStratification(samples_per_iteration=self._fixed_size)
        most = limits.MAX_VALUES_PER_ITERATION // self.integrand.rows
        return method.completed(most, None).sampler(self.context, self.integrand)

    def _scrambles(self) -> int:
        """As many as let the budget end on a power of two in each."""
        if self._fixed_size is not None:
            divisors = (count for count in range(_SCRAMBLES, _SCRAMBLES // 2 - 1, -1) if self._fixed_size % count == 0)
            return next(divisors, min(_SCRAMBLES, self._fixed_size))
        budget = self.context.budget - self.context.pilot_samples
        if budget == math.inf:
            return _SCRAMBLES
        return int(budget) >> max(math.ceil(math.log2(budget / _SCRAMBLES)), 0)

    def start(self) -> _State:
        state = self.reconsider(_State(recipe=first_recipe(self.context, self.problem), scrambles=_SCRAMBLES))
        return state.but(scrambles=self._scrambles())

    def reconsider(self, state: _State) -> _State:
        """Once, as soon as the run looks long enough to repay it."""
        context, cost = self.context, self._prepared(state.recipe).cost
        outlook = min(context.outlook, context.operations / cost)
        if (
            state.reviewed
            or outlook < max(_LONG_RUN_SAMPLES, _LONG_RUN_OPERATIONS / cost)
            or self.problem.dimension == 1
        ):
            return state
        tournament = Tournament(context, self.problem, state.recipe, outlook)
        recipe, state = tournament.play(), state.but(reviewed=True)
        if recipe is not state.recipe:
            state = state.but(recipe=recipe, points=0, sums=None, generation=1, scrambles=self._scrambles())
        gains_little = 0 < state.plain_variance < _SMALL_GAIN * tournament.variance < math.inf
        if recipe.smoothing != "conditional" and gains_little:
            rival = self._stratifier.start_with(None if recipe.drifts is None else recipe.drifts[0])
            forecast = self._stratifier.forecast(rival) or math.inf
            single_peak = recipe.drifts is None or len(recipe.drifts) == 1
            # In few dimensions Sobol points go on gaining as they grow, which a pilot cannot show.
            handicap = 2 if self.problem.dimension <= DENSE_SIZE else 1
            score = handicap * forecast * (1.3 * self.problem.dimension + self.problem.cost)
            if single_peak and score < tournament.score:
                # It won with this direction, at this cost; turning it would double the cost.
                return state.but(stratification=rival.but(angle=0.0))
        return state

    def _next_points(self, state: _State) -> int:
        if self._fixed_size is not None:
            return self._fixed_size // state.scrambles
        cost = self._prepared(state.recipe).cost + self.integrand.greek_cost
        work = min(_ITERATION_OPERATIONS, self.context.operations / 20)
        most = min(work / cost, limits.MAX_VALUES_PER_ITERATION / 10 / self.integrand.rows)
        if not state.points:  # Later, a remnant of the budget would add more error than it took away.
            most = min(most, self.context.budget - self.context.pilot_samples)
        most /= state.scrambles
        # Doubling may overshoot the goal by nearly as much again, which matters once it takes some milliseconds.
        doubles = state.points * state.scrambles * cost < _QUICK_OPERATIONS
        wanted = _FIRST_POINTS if not state.points else state.points if doubles else state.points / 4
        # Blocks that are aligned powers of two are themselves Sobol nets.
        return 1 << int(math.log2(max(min(wanted, most), 1)))

    def next_samples(self, state: _State) -> int | None:
        if state.stratification is not None:
            return self._stratifier.samples
        points = self._next_points(state)
        return points * state.scrambles if state.points + points <= MOST_POINTS else None

    def step(self, state: _State, number: int) -> tuple[_State, Step]:
        if state.stratification is not None:
            stratification, step = self._stratifier.step(state.stratification, number)
            return state.but(stratification=stratification), step.but(method={"sampler": "stratified"})
        recipe, prepared, points = state.recipe, self._prepared(state.recipe), self._next_points(state)
        key = self.context.key("auto", state.generation)
        evaluate = shifted(self.integrand.outputs(prepared.unshifted), recipe.drifts)
        new = prepared.weighted_sums(self.context, key, evaluate, state.scrambles, points, state.points)
        sums = new if state.sums is None else state.sums + new
        after = state.but(points=state.points + points, sums=sums, plain=self._plain_moments(state, key, points))
        lognormal = recipe.smoothing == "conditional" and self.problem.model.lognormal
        run = from_replicates(set_means(sums))
        # A run stops when its error happens to look small. Counting half the degrees of freedom makes up for that.
        run = run.but(freedom=max(run.freedom / 2, min(run.freedom, _FEW_DEGREES)))
        exact = lognormal and (self.problem.dimension == 1 or bool(sums[PRICE].any()))
        precision = split.PRECISION if recipe.smoothing == "split" else _ROUNDING
        step = Step.of(
            points * state.scrambles,
            from_replicates(set_means(new[[PRICE, -1]])),
            run if exact else _with_unseen_errors(run, after.points * state.scrambles, precision),
            method=recipe.describe() | {"scrambles": state.scrambles},
            directions=prepared.direction[None],
            drift=None if recipe.drifts is None else recipe.drifts[0],
            exact=exact,
            plain_variance=after.plain_variance,
        )
        return after, step

    def _plain_moments(self, state: _State, key: int, points: int) -> Array:
        """Smoothing hides the payoff's own variance, so a few of the same draws are evaluated as they are."""
        known, recipe = state.plain[0], state.recipe
        count = min(points, _FIRST_POINTS) if known == 0 else points // 16
        if count < min(points, _FIRST_POINTS) or known >= _PLAIN_POINTS:
            return state.plain
        count = min(count, _PLAIN_POINTS)
        evaluate = shifted(lambda draws: self.problem.value(draws) ** np.array([[1], [2]]), recipe.plain_drifts)
        sums = self._prepared(recipe).weighted_sums(self.context, key, evaluate, state.scrambles, count, state.points)
        return np.append(
            known + count, (known * state.plain[1:] + count * set_means(sums).mean(axis=1)) / (known + count)
        )
