"""The bias that soft steps leave in each row. It narrows them where that is in the way, and in the end drops them.

It samples the rows themselves, with `Widening` in place of the smoothing. The price has soft steps only in its
corrections, so its bias is measured on the first of those. That of the Greeks and scenarios is measured on the first
timeline.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.engines.engine import Valuation
from stratprice.engines.simulation.methods.base import Step
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling import growth
from stratprice.engines.simulation.sampling.drifts import drift_count, shifted, with_origin
from stratprice.engines.simulation.sampling.growth import SobolSets
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.rare.branches import RareBranches, through
from stratprice.engines.simulation.sampling.state import State
from stratprice.engines.simulation.smoothing.choice import is_soft
from stratprice.engines.simulation.terms.levels.corrections import DRAW_COST, Difference
from stratprice.engines.simulation.terms.outlook import BIAS_SHARE, CLEAR, Outlook
from stratprice.engines.simulation.terms.reports import Bias, Part, Report, Unseen
from stratprice.engines.simulation.terms.term import Change, Spent, Subject, Term, Turn, Work
from stratprice.engines.simulation.terms.total import Sum

_FIRST_POINTS = 16  # In each scramble.
_NARROWING = 2.0  # Times that the steps shrink. Their bias then falls fourfold at least.
_MOST_NARROWINGS = 3  # The next makes them sharp: so narrow, they would hardly cut the noise.
_LATE = 0.5  # Of a budget: sums that started again later could not catch up.


class _State(State):
    narrowings: int = 0
    sets: list[SobolSets] = []
    """One for each measure."""
    operations: float = 0.0


class _Measure(NamedTuple):
    problem: Problem
    cost: float
    rows: Callable[[Step], Evaluator]
    """Every row as a function of the draws, aimed at what the lead has found to be rare."""


class Softening(Term[_State]):
    name = "softening"
    state_type = _State

    @classmethod
    def applies(cls, valuation: Valuation) -> bool:
        trade = valuation.trade
        return bool(valuation.sensitivities or trade.scenarios or trade.bias_order is not None)

    @classmethod
    def shaped(cls, state: _State, subject: Subject) -> Subject:
        return subject._replace(softness=_NARROWING**-state.narrowings * (state.narrowings <= _MOST_NARROWINGS))

    @cached_property
    def _measures(self) -> list[_Measure]:
        timelines = self.bench.timelines
        if self.bench.integrand.is_certain or not is_soft(timelines.problem(0)):
            return []
        has_differences = self.bench.integrand.greeks or self.bench.integrand.scenarios
        has_corrections = timelines.start.is_corrected and timelines.least_corrections
        return [
            *([self._of_differences()] if has_differences else []),
            *([self._of_corrections()] if has_corrections else []),
        ]

    def _branches(self, problem: Problem, first: Step) -> RareBranches | None:
        return None if first.branch_centre is None else RareBranches.of(self.bench.context, problem)

    def _of_differences(self) -> _Measure:
        problem = self.bench.timelines.problem(0).for_its_bias()
        integrand = Integrand(problem, self.bench.valuation, self.bench.narrowings)

        def rows(first: Step) -> Evaluator:
            integrand.rest_like(self.bench.integrand)
            differences = integrand.differences(first.drifts, self._branches(problem, first))
            return lambda draws: integrand.layout.stacked(differences(draws), draws.shape[1])

        return _Measure(problem, DRAW_COST * problem.dimension + integrand.greek_cost + integrand.scenario_cost, rows)

    def _of_corrections(self) -> _Measure:
        timelines = self.bench.timelines
        fine = timelines.problem(1).for_its_bias()
        difference = Difference(fine, timelines.problem(0).for_its_bias())

        def rows(first: Step) -> Evaluator:
            drifts = None if first.far_drifts is None else timelines.on_level(with_origin(first.far_drifts), 1)
            price = shifted(through(self._branches(fine, first), difference), drifts)
            return lambda draws: self.bench.integrand.layout.stacked({"price": price(draws)}, draws.shape[1])

        return _Measure(fine, DRAW_COST * fine.dimension + difference.cost, rows)

    def restarted(self, state: _State, change: Change) -> _State:
        return state.but(sets=[])

    def revised(self, state: _State, outlook: Outlook | None) -> _State:
        if outlook is None or not state.sets or outlook.spent > _LATE:
            return state
        total = outlook.total
        bias = total.figures.biases[self.name]
        is_short = total.shortfalls > 1 if outlook.has_goal else total.sum.layout.has_goal
        in_the_way = (bias.size > BIAS_SHARE * outlook.targets) & (bias.size > (CLEAR + 1) * bias.noise) & is_short
        return state.but(narrowings=state.narrowings + 1) if (in_the_way & total.is_live).any() else state

    def work(self, state: _State, outlook: Outlook | None, turn: Turn) -> Work[_State] | None:
        assert outlook is not None
        if not self._measures or (index := self._next(state, outlook, turn)) is None:
            return None
        context = self.bench.context
        problem, cost, rows = self._measures[index]
        first = outlook.total.sum.first
        cost *= drift_count(first.drifts)
        sets = state.sets[index] if index < len(state.sets) else SobolSets()
        points = sets.next_points(context.budget, cost, self.bench.integrand.row_count, _FIRST_POINTS, turn.room)
        samples = sets.scrambles * points
        if samples > turn.room or not sets.can_grow_by(points):
            return None
        evaluate = rows(first)
        key = context.streams.key(self.name, index)
        sets = sets.merged(sets.next_block(context, key, problem, lambda own: evaluate(problem.bridge(own)), points))
        all_sets = [*state.sets[:index], sets, *state.sets[index + 1 :]]
        return Work(state.but(sets=all_sets, operations=state.operations + samples * cost), samples)

    def _next(self, state: _State, outlook: Outlook, turn: Turn) -> int | None:
        if len(state.sets) < len(self._measures):
            return len(state.sets)
        is_met = outlook.has_goal and not outlook.unmet.any()
        if is_met or turn.operations >= growth.step_operations(self.bench.context.budget):
            return None
        term, index = outlook.neediest
        return index if term == self.name else None

    def parts(self, state: _State) -> list[Part]:
        """They add nothing to the sum, but their noise is in the error, and so they get their share of the samples."""
        costs = [sets.samples * measure.cost for sets, measure in zip(state.sets, self._measures, strict=False)]
        each = zip(state.sets, costs, strict=True)
        return [Part(sets.estimate(), Unseen(0.0, 0.0, None), cost, cost, weight=0.0) for sets, cost in each]

    def report(self, state: _State, total: Sum) -> Report:
        has_goal = total.layout.has_goal
        estimates = [sets.estimate() for sets in state.sets]
        size = np.abs(sum(own.means for own in estimates)) * has_goal
        return Report(Bias(size=size, noise=np.sqrt(sum(own.variances for own in estimates)) * has_goal))

    def spent(self, state: _State) -> Spent:
        return Spent(state.operations)
