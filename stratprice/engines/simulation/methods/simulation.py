"""`simulation`: smooth the payoff, subtract controls, rotate, and sample what is left with scrambled Sobol sequences.

A fixed number of independently scrambled sequences grow side by side. Their spread gives the error.
"""

import math
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np

from stratprice.engines.simulation.methods.adaptive_stratification import AdaptiveStratification, DirectionLearner
from stratprice.engines.simulation.methods.base import Method, Sampler, Step
from stratprice.engines.simulation.methods.recipes import Prepared, Recipe, first_recipe, set_means, towards_rare_parts
from stratprice.engines.simulation.methods.stratifier import Stratification
from stratprice.engines.simulation.methods.tournament import Tournament
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import DENSE_SIZE
from stratprice.engines.simulation.sampling import growth
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.drifts import shifted
from stratprice.engines.simulation.sampling.estimates import from_replicates
from stratprice.engines.simulation.sampling.growth import SCRAMBLES
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.rare_branches import through
from stratprice.engines.simulation.sampling.sobol import MOST_POINTS
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.engines.simulation.sampling.tails import MOST_REPAIRS, PATIENCE, Outliers
from stratprice.engines.simulation.smoothing.preintegration import Preintegration
from stratprice.risk.layout import PRICE
from stratprice.spec import limits

_FIRST_POINTS = 32
_LONG_RUN_SAMPLES, _LONG_RUN_OPERATIONS = 1 << 18, 4e7
_PLAIN_POINTS = 512  # For each scramble: enough to know plain Monte Carlo's variance.
_SMALL_GAIN = 50.0


class Simulation(Method):
    """The fastest sound simulation to the error asked for."""

    tunes_itself: ClassVar[bool] = True

    type: Literal["simulation"] = "simulation"

    def completed(self, most_samples: int, budget: int | None) -> Self:
        return self  # Its iterations grow.

    def sampler(self, context: Context, integrand: Integrand) -> "_Sampler":
        return _Sampler(self, context, integrand)


class _State(State):
    recipe: Recipe
    scrambles: int
    points: int = 0
    """Drawn so far in each scramble."""
    sums: Array | None = None
    """As `Prepared.weighted_sums` gives them."""
    plain_points: int = 0
    plain_moments: Array = np.zeros(2)
    """The unsmoothed payoff's mean and second moment, on so many points of each scramble."""
    reviewed: bool = False
    """The tournament is over."""
    repairs: int = 0
    """Times that drifts were added towards a rare part."""
    generation: int = 0
    stratification: Stratification | None = None

    @property
    def plain_variance(self) -> float:
        mean, second_moment = self.plain_moments
        return float(second_moment - mean**2)


class _Sampler(Sampler[_State]):
    state_type = _State

    def __init__(self, method: Simulation, context: Context, integrand: Integrand) -> None:
        super().__init__(context, integrand, method.samples)
        self._fixed_size = method.samples_per_iteration
        self._last: Prepared | None = None

    def _prepared(self, recipe: Recipe) -> Prepared:
        if self._last is None or self._last.recipe is not recipe:
            self._last = Prepared(self.context, self.problem, recipe)
        return self._last

    @cached_property
    def _stratifier(self) -> DirectionLearner:
        method = AdaptiveStratification(samples_per_iteration=self._fixed_size)
        most = limits.MAX_VALUES_PER_ITERATION // self.integrand.row_count
        return method.completed(most, None).sampler(self.context, self.integrand)

    def _scrambles(self) -> int:
        """As many as let the budget end on a power of two in each."""
        if self._fixed_size is not None:
            divisors = (count for count in range(SCRAMBLES, SCRAMBLES // 2 - 1, -1) if self._fixed_size % count == 0)
            return next(divisors, min(SCRAMBLES, self._fixed_size))
        budget = self.context.budget.room
        if budget == math.inf:
            return SCRAMBLES
        return int(budget) >> max(math.ceil(math.log2(budget / SCRAMBLES)), 0)

    def start(self) -> _State:
        state = self.adapt(_State(recipe=first_recipe(self.context, self.problem), scrambles=SCRAMBLES))
        return state.but(scrambles=self._scrambles())

    def forget(self, state: _State) -> _State:
        strata = state.stratification and self._stratifier.forget(state.stratification)
        return state.but(points=0, sums=None, stratification=strata)

    def _with_recipe(self, state: _State, recipe: Recipe) -> _State:
        if recipe.branches and not state.recipe.branches:  # They may make most of the plain variance.
            state = state.but(plain_points=0)
        return self.forget(state).but(recipe=recipe, generation=state.generation + 1, scrambles=self._scrambles())

    def price_cost(self, state: _State) -> float:
        return self._prepared(state.recipe).cost if state.stratification is None else super().price_cost(state)

    def adapt(self, state: _State) -> _State:
        if state.stratification is not None or self.problem.is_certain:
            return state
        expected_samples = min(
            self.context.budget.expected_samples, self.context.budget.operations / self.price_cost(state)
        )
        if (repaired := self._repaired(state, expected_samples)) is not None:
            return repaired
        is_long = expected_samples >= max(_LONG_RUN_SAMPLES, _LONG_RUN_OPERATIONS / self.price_cost(state))
        return (
            self._reviewed(state, expected_samples)
            if is_long and not state.reviewed and self.problem.dimension > 1
            else state
        )

    def _repaired(self, state: _State, expected_samples: float) -> _State | None:
        """With drifts towards a part of the payoff that holds up the run by going unseen."""
        drawn, prepared = state.points * state.scrambles, self._prepared(state.recipe)
        if state.sums is None or state.repairs == MOST_REPAIRS or expected_samples < PATIENCE * drawn:
            return None
        means, probe = set_means(state.sums[[PRICE, -1]]), self.probe(state.recipe.drifts)
        price, samples = float(means.mean()), PATIENCE * drawn * state.recipe.drift_count
        if prepared.outliers(probe, price).unseen(samples) ** 2 <= means.var(ddof=1) / state.scrambles:
            return None
        recipe = towards_rare_parts(self.context, prepared, probe, price, samples)
        return None if recipe is None else self._with_recipe(state, recipe).but(repairs=state.repairs + 1)

    def _reviewed(self, state: _State, expected_samples: float) -> _State:
        """Once, as soon as the run looks long enough to repay it."""
        tournament = Tournament(
            self.context, self.problem, state.recipe, self.probe(state.recipe.drifts), expected_samples
        )
        recipe, state = tournament.play(), state.but(reviewed=True)
        if recipe is not state.recipe:
            state = self._with_recipe(state, recipe)
        if not state.plain_points and self.context.budget.grant(SCRAMBLES * _FIRST_POINTS, 1, self.problem.cost):
            state = self._with_plain_moments(state, self.context.streams.key("plain"), _FIRST_POINTS)
        gains_little = 0 < state.plain_variance < _SMALL_GAIN * tournament.variance < math.inf
        mixture = recipe.drift_count > 1  # Stratification takes one drift, or goes without.
        needs_more = recipe.branches or (mixture and tournament.needs_drifts)
        if recipe.smoothing != "conditional" and gains_little and not needs_more:
            rival = self._stratifier.start_with(None if recipe.drifts is None or mixture else recipe.drifts[0])
            forecast = self._stratifier.forecast(rival) or math.inf
            # In few dimensions Sobol points go on gaining as they grow, which a pilot cannot show.
            handicap = 2 if self.problem.dimension <= DENSE_SIZE else 1
            if handicap * forecast * (1.3 * self.problem.dimension + self.problem.cost) < tournament.score:
                # It won with this direction, at this cost; turning it would double the cost.
                return state.but(stratification=rival.but(angle=0.0))
        return state

    def _next_points(self, state: _State) -> int:
        if self._fixed_size is not None:
            return self._fixed_size // state.scrambles
        cost = self.price_cost(state) + self.integrand.greek_cost + self.integrand.scenario_cost
        most = min(growth.step_operations(self.context.budget) / cost, growth.most_samples(self.integrand.row_count))
        room = self.context.budget.room
        if not state.points:
            return growth.power_of_two(min(_FIRST_POINTS, min(most, room) / state.scrambles))
        # A small remnant of the budget would add more error than it took away.
        least = state.scrambles * growth.power_of_two(state.points / 4)
        return growth.next_points(state.points, state.scrambles, cost, min(most, max(room, least)))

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
        key, samples = self.context.streams.key("auto", state.generation), points * state.scrambles
        new = prepared.weighted_sums(
            self.context, key, self._every_row(prepared), state.scrambles, points, state.points
        )
        sums = new if state.sums is None else state.sums + new
        plain_points = points // 16 if state.plain_points else min(points, _FIRST_POINTS)
        if plain_points >= min(points, _FIRST_POINTS) and state.plain_points < _PLAIN_POINTS:
            state = self._with_plain_moments(state, key, min(plain_points, _PLAIN_POINTS))
        state = state.but(points=state.points + points, sums=sums)
        step = Step.of(
            samples,
            from_replicates(set_means(new[[PRICE, -1]]), samples),
            growth.allowing_for_stopping(from_replicates(set_means(sums), state.points * state.scrambles)),
            recipe.drifts,
            method=recipe.describe() | {"scrambles": state.scrambles},
            directions=prepared.direction[None],
            # With one draw, the closed form leaves nothing to sample.
            exact=prepared.smoothing.is_closed_form and self.problem.dimension == 1,
            plain_variance=state.plain_variance,
            branch_centre=recipe.centre if recipe.branches else None,
            reweighted=recipe.branches,
        )
        return state, step

    def _every_row(self, prepared: Prepared) -> Evaluator:
        integrand, drifts = self.integrand, prepared.recipe.drifts
        if integrand.statistics and drifts is None and isinstance(prepared.smoothing, Preintegration):
            return integrand.along_line(prepared.smoothing)
        return integrand.with_further_rows(
            prepared.shifted(integrand.outputs(prepared.unshifted)), drifts, prepared.branches
        )

    def _with_plain_moments(self, state: _State, key: int, points: int) -> _State:
        """Smoothing hides the payoff's own variance, so a few of the same draws are evaluated as they are."""
        known, recipe = state.plain_points, state.recipe
        powers = np.array([[1], [2]])
        evaluate = through(self._prepared(recipe).branches, lambda draws: self.problem.value(draws) ** powers)
        evaluate = shifted(evaluate, recipe.plain_drifts)
        sums = self._prepared(recipe).weighted_sums(self.context, key, evaluate, state.scrambles, points, state.points)
        moments = (known * state.plain_moments + points * set_means(sums).mean(axis=1)) / (known + points)
        return state.but(plain_points=known + points, plain_moments=moments)

    def outliers(self, state: _State, step: Step) -> Outliers:
        if state.stratification is not None:
            return self._stratifier.outliers(state.stratification, step)
        return self._prepared(state.recipe).outliers(self.probe(state.recipe.drifts), step.run.means[PRICE])

    def slivers(self, state: _State, step: Step, outliers: Outliers) -> float:
        sliver = None if state.stratification else self._prepared(state.recipe).smoothing.sliver
        if sliver is None:
            return super().slivers(state, step, outliers)
        return float(min(sliver, 1 / step.run.samples) * step.run.means[PRICE])

    def is_smooth(self, state: _State) -> bool:
        return state.recipe.smoothing == "conditional"
