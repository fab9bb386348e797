"""`simulation`: smooth the payoff, subtract controls, rotate, and sample what is left with scrambled Sobol sequences.

A fixed number of independently scrambled sequences grow side by side. The deviation of their means gives the error.
"""

import math
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np

from stratprice.engines.simulation.methods.adaptive_stratification import AdaptiveStratification, DirectionLearner
from stratprice.engines.simulation.methods.base import Method, Sampler, Step
from stratprice.engines.simulation.methods.recipe_choice import first_recipe, towards_rare_parts
from stratprice.engines.simulation.methods.recipes import Prepared, Recipe
from stratprice.engines.simulation.methods.stratifier import Stratification
from stratprice.engines.simulation.methods.tournament import Tournament
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import DENSE_SIZE
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.drifts import shifted
from stratprice.engines.simulation.sampling.estimates import from_replicates
from stratprice.engines.simulation.sampling.growth import SCRAMBLES, SobolSets
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.outliers import Outliers
from stratprice.engines.simulation.sampling.rare.branches import through
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.engines.simulation.sampling.tails import MOST_REPAIRS, PATIENCE
from stratprice.engines.simulation.smoothing.base import Unsmoothed
from stratprice.engines.simulation.smoothing.preintegration import Preintegration
from stratprice.risk.layout import PRICE
from stratprice.spec import limits

_FIRST_POINTS = 32  # In each scramble: a first iteration of a few milliseconds, which already tells the error.
# A run must expect to take this much, by both counts, to repay a tournament's pilots.
_LONG_RUN_SAMPLES = 1 << 18
_LONG_RUN_OPERATIONS = 4e7
_PLAIN_POINTS = 512  # For each scramble: enough to know plain Monte Carlo's variance.
_POINTS_PER_PLAIN_POINT = 16  # After the first iteration, so that measuring that variance costs little.
_SMALL_GAIN = 50.0  # Over plain Monte Carlo's variance. Where Sobol points gain less, stratification is worth a pilot.
_STRATIFIED_DRAW_COST = 1.3  # Operations for each draw, with placing it in its stratum.
# Of stratification. Sobol points go on gaining as they grow, which a pilot cannot show; in few dimensions most of all.
_HANDICAP = 2.0
_HANDICAP_IN_MANY_DIMENSIONS = 1.25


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
    sets: SobolSets = SobolSets(is_weighted=True)
    plain_points: int = 0
    plain_moments: Array = np.zeros(2)
    """The unsmoothed payoff's mean and second moment, on so many points of each scramble."""
    reviewed: bool = False
    """The tournament is over."""
    repairs: int = 0
    """How many times drifts were added towards a rare part."""
    generation: int = 0
    """How many times the recipe changed. Each one draws from a stream of its own."""
    stratification: Stratification | None = None
    """If it won the tournament, it takes the place of the recipe and the sets."""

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
        """A number of scrambles that divides a fixed iteration, or lets the budget end on a power of two in each."""
        if self._fixed_size is not None:
            divisors = (count for count in range(SCRAMBLES, SCRAMBLES // 2 - 1, -1) if self._fixed_size % count == 0)
            return next(divisors, min(SCRAMBLES, self._fixed_size))
        budget = self.context.budget.room
        if budget == math.inf:
            return SCRAMBLES
        halvings = max(math.ceil(math.log2(budget / SCRAMBLES)), 0)
        return int(budget) >> halvings

    def _empty_sets(self) -> SobolSets:
        return SobolSets(scrambles=self._scrambles(), is_weighted=True)

    def start(self) -> _State:
        state = self.adapt(_State(recipe=first_recipe(self.context, self.problem)))
        return state.but(sets=self._empty_sets())

    def forget(self, state: _State) -> _State:
        strata = state.stratification and self._stratifier.forget(state.stratification)
        return state.but(sets=state.sets.emptied(), stratification=strata)

    def _with_recipe(self, state: _State, recipe: Recipe) -> _State:
        if recipe.branches and not state.recipe.branches:  # They may make most of the plain variance.
            state = state.but(plain_points=0)
        return self.forget(state).but(recipe=recipe, generation=state.generation + 1, sets=self._empty_sets())

    def price_cost(self, state: _State) -> float:
        return self._prepared(state.recipe).cost if state.stratification is None else super().price_cost(state)

    def adapt(self, state: _State) -> _State:
        if state.stratification is not None or self.problem.is_certain:
            return state
        budget = self.context.budget
        cost = self.price_cost(state)
        expected_samples = min(budget.expected_samples, budget.operations / cost)
        if (repaired := self._repaired(state, expected_samples)) is not None:
            return repaired
        is_long = expected_samples >= max(_LONG_RUN_SAMPLES, _LONG_RUN_OPERATIONS / cost)
        if is_long and not state.reviewed and self.problem.dimension > 1:
            return self._reviewed(state, expected_samples)
        return state

    def _repaired(self, state: _State, expected_samples: float) -> _State | None:
        """The state with drifts towards a part of the payoff that holds up the run by going unseen, if there is one."""
        drawn = state.sets.samples
        if not drawn or state.repairs == MOST_REPAIRS or expected_samples < PATIENCE * drawn:
            return None
        prepared = self._prepared(state.recipe)
        probe = self.probe(state.recipe.drifts)
        means = state.sets.means[PRICE]
        price = float(means.mean())
        samples = PATIENCE * drawn * state.recipe.drift_count
        if prepared.outliers(probe, price).unseen(samples) ** 2 <= means.var(ddof=1) / state.sets.scrambles:
            return None
        recipe = towards_rare_parts(self.context, prepared, probe, price, samples)
        return None if recipe is None else self._with_recipe(state, recipe).but(repairs=state.repairs + 1)

    def _reviewed(self, state: _State, expected_samples: float) -> _State:
        """The state after the tournament, which is played once, as soon as the run looks long enough to repay it."""
        probe = self.probe(state.recipe.drifts)
        tournament = Tournament(self.context, self.problem, state.recipe, probe, expected_samples)
        recipe = tournament.play()
        if recipe is not state.recipe:
            state = self._with_recipe(state, recipe)
        if not state.plain_points and self.context.budget.grant(SCRAMBLES * _FIRST_POINTS, 1, self.problem.cost):
            state = self._with_plain_moments(state, self.context.streams.key("plain"), _FIRST_POINTS)
        return state.but(reviewed=True, stratification=self._better_strata(state, tournament))

    def _better_strata(self, state: _State, tournament: Tournament) -> Stratification | None:
        """A stratification that beats the tournament's winner on a pilot, if there is one."""
        recipe = state.recipe
        gains_little = 0 < state.plain_variance < _SMALL_GAIN * tournament.variance < math.inf
        is_mixture = recipe.drift_count > 1  # Stratification takes one drift, or goes without.
        needs_more = recipe.branches or (is_mixture and tournament.needs_drifts)
        has_no_one_direction = self.problem.payoff.ranked and self.problem.payoff.jumps
        if recipe.is_preintegrated or needs_more or has_no_one_direction or not gains_little:
            return None
        rival = self._stratifier.start_with(None if recipe.drifts is None or is_mixture else recipe.drifts[0])
        forecast = self._stratifier.forecast(rival) or math.inf
        handicap = _HANDICAP if self.problem.dimension <= DENSE_SIZE else _HANDICAP_IN_MANY_DIMENSIONS
        cost = _STRATIFIED_DRAW_COST * self.problem.dimension + self.problem.cost
        # It wins with this direction, at this cost; turning it would double the cost.
        return rival.but(angle=0.0) if handicap * forecast * cost < tournament.score else None

    def _next_points(self, state: _State) -> int:
        if self._fixed_size is not None:
            return self._fixed_size // state.sets.scrambles
        budget = self.context.budget
        cost = self.price_cost(state) + self.integrand.greek_cost + self.integrand.scenario_cost
        return state.sets.next_points(budget, cost, self.integrand.row_count, _FIRST_POINTS, budget.room)

    def next_samples(self, state: _State) -> int | None:
        if state.stratification is not None:
            return self._stratifier.samples
        points = self._next_points(state)
        return points * state.sets.scrambles if state.sets.can_grow_by(points) else None

    def step(self, state: _State, number: int) -> tuple[_State, Step]:
        if state.stratification is not None:
            stratification, step = self._stratifier.step(state.stratification, number)
            return state.but(stratification=stratification), step.but(method={"sampler": "stratified"})
        recipe = state.recipe
        prepared = self._prepared(recipe)
        points = self._next_points(state)
        key = self.context.streams.key("auto", state.generation)
        evaluate = prepared.weighted(self._every_row(prepared))
        block = state.sets.next_block(self.context, key, self.problem, evaluate, points)
        plain_points = points // _POINTS_PER_PLAIN_POINT if state.plain_points else min(points, _FIRST_POINTS)
        if plain_points >= min(points, _FIRST_POINTS) and state.plain_points < _PLAIN_POINTS:
            state = self._with_plain_moments(state, key, min(plain_points, _PLAIN_POINTS))
        state = state.but(sets=state.sets.merged(block))
        step = Step.of(
            block.samples,
            from_replicates(block.means[[PRICE]], block.samples),
            state.sets.estimate(),
            recipe.drifts,
            method=recipe.describe() | {"scrambles": block.scrambles},
            directions=prepared.direction[None],
            # With one draw, the closed form leaves nothing to sample.
            exact=prepared.smoothing.is_closed_form and self.problem.dimension == 1,
            plain_variance=state.plain_variance,
            branch_centre=recipe.centre if recipe.branches else None,
            reweighted=recipe.branches,
        )
        return state, step

    def _every_row(self, prepared: Prepared) -> Evaluator:
        integrand = self.integrand
        drifts = prepared.recipe.drifts
        if integrand.statistics and drifts is None and isinstance(prepared.smoothing, Preintegration):
            return integrand.in_one_pass(prepared.smoothing.with_statistics)
        if drifts is None and prepared.branches is None and isinstance(prepared.smoothing, Unsmoothed):
            return integrand.everything(None)
        return integrand.with_further_rows(
            prepared.shifted(integrand.outputs(prepared.unshifted)), drifts, prepared.branches
        )

    def _with_plain_moments(self, state: _State, key: int, points: int) -> _State:
        """Smoothing hides the payoff's own variance, so a few of the same draws are evaluated as they are."""
        prepared = self._prepared(state.recipe)
        powers = np.array([[1], [2]])
        evaluate = through(prepared.branches, lambda draws: self.problem.value(draws) ** powers)
        evaluate = prepared.weighted(shifted(evaluate, state.recipe.plain_drifts))
        block = state.sets.next_block(self.context, key, self.problem, evaluate, points)
        known = state.plain_points
        moments = (known * state.plain_moments + points * block.means.mean(axis=1)) / (known + points)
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
        return state.recipe.is_preintegrated
