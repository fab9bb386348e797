"""One iteration of a sum of terms: the request's method on the first, then whichever corrections need samples most."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stratprice.engine.corrections import FIRST_POINTS, Correction, CorrectionState
from stratprice.engine.exercise.bracket import Bracket
from stratprice.engine.exercise.narrowing import Narrower
from stratprice.engine.ladder import Ladder, Rungs, choose_rungs
from stratprice.engine.needs import Needs
from stratprice.engine.request import Request
from stratprice.engine.total import Rows, Total
from stratprice.fields import limits
from stratprice.kernels.compiler import Floats
from stratprice.methods.base import Sampler, Step
from stratprice.methods.certain import Certain
from stratprice.options.exercise.contract import Exercisable
from stratprice.problems.trade import Trade
from stratprice.sampling import growth
from stratprice.sampling.context import Context
from stratprice.sampling.integrand import PRICE, Integrand
from stratprice.sampling.rare_branches import RareBranches
from stratprice.sampling.sobol import MOST_POINTS
from stratprice.sampling.state import State

_FIRST_AUTO_SAMPLES = 1024
_GREEKS_COST = 3.0  # Times the price's whole cost: what Greeks that meet their goal may take before they rest.
_LEAST_GREEK_OPERATIONS = 1e7  # Some milliseconds, which are not worth saving.
_EARLY = 1 / 8  # Of a run: until then, starting its sums again costs little.
_LEVEL_TIME_SHARE = 0.1  # Of max_seconds: the most that a new level's first samples may take.
_MEASURING_SHARE = 0.2  # Of the first term's samples, where a correction only measures its bias.
_UNSEEN_PERIOD, _SMALL_SHARE = 16, 0.02  # Iterations; and a share of the variance.
_FAR_DRIFT = 2.0  # Standard deviations. Nearer drifts only tune the sampling of a payoff that is common.


class Sums(State):
    """All that a run has learnt, but for its method's own state."""

    rungs: Rungs
    narrowings: list[int]
    first: Step | None = None
    corrections: list[CorrectionState] = []
    final_greeks: Rows | None = None
    """Once they rest."""
    greek_operations: float = 0.0
    operations: float = 0.0
    bracket: Bracket | None = None
    """With early exercise, once a rule is learnt. It counts its own operations."""


@dataclass(frozen=True)
class Advance:
    sums: Sums
    state: State
    step: Step | None
    """None if the first term rested."""
    corrections: int
    """The samples that the corrections, and any dual bound, took."""


class Driver:
    """Holds only what it can build again from `Sums`. `spent` gives the share of the budgets that is gone, from the
    samples and operations that the current iteration has added."""

    def __init__(
        self, request: Request, trade: Trade, context: Context, sums: Sums | None, spent: Callable[[float], float]
    ) -> None:
        self._request, self._context, self._spent = request, context, spent
        self._latest: tuple[Sums, Total] | None = None
        self._trade, self._lessons = trade, 0
        self.initial = sums or self._begin(trade)
        if sums is not None:
            self._follow(sums)
        exercisable = isinstance(trade.contract, Exercisable)
        self._narrower = Narrower(context, trade, self.initial.rungs) if exercisable else None

    def _begin(self, trade: Trade) -> Sums:
        request = self._request
        size = request.method.samples_per_iteration or _FIRST_AUTO_SAMPLES
        for certain in (False, True):
            self.ladder = Ladder(trade, choose_rungs(trade, request.stop, size, certain))
            self._build([])
            if not self.integrand.certain or trade.bias_order is None:
                break
        return Sums(rungs=self.ladder.rungs, narrowings=self._narrowings)

    def _build(self, narrowings: list[int]) -> None:
        self.integrand = integrand = Integrand(self.ladder.problem(0), self._request.greeks, narrowings)
        self._narrowings = narrowings or [0] * len(integrand.greeks.names if integrand.greeks else [])
        self._corrections: dict[int, Correction] = {}
        method = Certain(self._context, integrand, 1) if integrand.certain else None
        self.sampler: Sampler[Any] = method or self._request.method.sampler(self._context, integrand)

    def _follow(self, sums: Sums) -> None:
        bracket = sums.bracket
        self.ladder = Ladder(self._trade if bracket is None else bracket.applied_to(self._trade), sums.rungs)
        self._lessons = 0 if bracket is None else bracket.lessons
        self._build(sums.narrowings)

    def _align(self, sums: Sums) -> None:
        if sums.bracket is not None and sums.bracket.lessons != self._lessons:
            self._follow(sums)
        if sums.narrowings != self._narrowings:
            self._build(sums.narrowings)
        self.integrand.greeks_rest = sums.final_greeks is not None

    def _correction(self, index: int) -> Correction:
        if index not in self._corrections:
            problems = self.ladder.problem(index + 1), self.ladder.problem(index)
            self._corrections[index] = Correction(self._context, *problems, self._request.greeks, self._narrowings)
        return self._corrections[index]

    def _with_greeks(self, sums: Sums) -> bool:
        return bool(sums.narrowings) and sums.final_greeks is None

    def total(self, sums: Sums) -> Total:
        assert sums.first is not None
        self._align(sums)
        if self._latest is None or self._latest[0] is not sums:
            terms, goals = (sums.first, sums.corrections), (self._request.stop, self._request.confidence)
            self._latest = sums, Total(self.ladder, self.integrand, *terms, sums.final_greeks, *goals, sums.bracket)
        return self._latest[1]

    def needs(self, sums: Sums, new_samples: float = 0.0) -> Needs:
        timed = (sums.operations + (sums.bracket.operations if sums.bracket else 0.0)) / self._context.operations
        return Needs(self.total(sums), sums.narrowings, min(max(self._spent(new_samples), timed), 1.0))

    def _cost_without_greeks(self, state: State) -> float:
        return self.sampler.price_cost(state) + self.integrand.scenario_cost

    def _operations(self, sums: Sums, state: State, with_greeks: bool) -> Floats:
        """(terms): what each one's samples so far would cost now."""
        assert sums.first is not None
        first = sums.first.run.samples * (self._cost_without_greeks(state) + self.integrand.greek_cost * with_greeks)
        later = [
            growth.SCRAMBLES * max(own.points, 1) * self._correction(index).cost(own, with_greeks)
            for index, own in enumerate(sums.corrections)
        ]
        return np.array([first, *later])

    def expected_samples(self, sums: Sums, state: State | None) -> float:
        """Roughly how many more samples the first term needs for the goal; 0 while that is unknown."""
        if not self._request.stop.has_goal:
            return math.inf
        if sums.first is None or state is None:
            return 0.0
        factor = self.needs(sums).growth(self._operations(sums, state, self._with_greeks(sums)))[0]
        return float(sums.first.run.samples * (factor - 1))

    def first_is_due(self, sums: Sums, state: State) -> bool:
        """A method whose iterations have a set size takes part in each, and only `auto` may rest."""
        if sums.first is None or self._request.method.samples_per_iteration:
            return True
        if sums.bracket and self._request.stop.has_goal and sums.first.run.trusted and not self.needs(sums).unmet.any():
            return False
        if not self.ladder.rungs.corrected:
            return True
        return self.needs(sums).neediest(self._operations(sums, state, self._with_greeks(sums))) == 0

    def with_rules(self, sums: Sums, state: State | None) -> tuple[Sums, State | None]:
        """Before an iteration: learn any exercise rules, or better ones. Their value and its method then start anew."""
        if self._narrower is None:
            return sums, state
        if (old := sums.bracket) is None:
            bracket = self._narrower.begin(self.integrand.certain)
        else:
            bracket = self._narrower.revised(old, self.needs(sums))
            if bracket.lessons == old.lessons:
                return sums if bracket is old else sums.but(bracket=bracket), state
        sums = Sums(rungs=sums.rungs, narrowings=sums.narrowings, operations=sums.operations, bracket=bracket)
        self._follow(sums)
        return sums, None

    def revised(self, sums: Sums, state: State) -> tuple[Sums, State]:
        """Before an iteration: shrink the bumps that need it and start the sums again, or let the Greeks rest."""
        self._align(sums)
        if sums.first is None or not self._with_greeks(sums):
            return sums, state
        needs, has_goal = self.needs(sums), self._request.stop.has_goal
        operations = self._operations(sums, state, with_greeks=False)
        ahead = float(operations @ needs.growth(operations, price_only=True)) if has_goal else math.inf
        early = needs.spent <= _EARLY and operations.sum() <= _EARLY * ahead
        narrowings = needs.narrower_bumps(early)
        if narrowings != sums.narrowings and needs.spent <= 0.5:
            sums = sums.but(narrowings=narrowings, first=None, corrections=[own.emptied() for own in sums.corrections])
            self._align(sums)
            return sums, self.sampler.forget(state)
        done = not needs.unmet[needs.total.greeks].any() and needs.total.first.run.trusted
        if has_goal and done and sums.greek_operations >= max(_GREEKS_COST * ahead, _LEAST_GREEK_OPERATIONS):
            sums = sums.but(final_greeks=needs.total.rows)
            self._align(sums)
        return sums, state

    def advance(self, sums: Sums, state: State, number: int) -> Advance:
        step = None
        if self.first_is_due(sums, state):
            cost = self._cost_without_greeks(state)
            state, step = self.sampler.step(state, number)
            step = self._with_unseen(sums.first, state, step, number)
            sums = self._charged(sums.but(first=step), step.samples, cost + self.integrand.greek_cost, cost)
        own, dual = step.samples if step else 0, 0
        room = self._context.budget - self._context.pilot_samples - own
        if self._narrower is not None and sums.bracket is not None and not self.integrand.certain:
            bracket, dual = self._narrower.tested(sums.bracket, self.needs(sums, own), room, sums.operations)
            sums = sums.but(bracket=bracket)
        sums, taken = self._correct(sums, state, room - dual, own + dual)
        return Advance(sums, state, step, dual + taken)

    def _with_unseen(self, last: Step | None, state: State, step: Step, number: int) -> Step:
        """It falls faster than the noise. Once it is small beside that, an earlier value will do for a while."""
        if (branches := RareBranches.of(self._context, self.integrand.problem)) and not branches.is_complete:
            step = step.but(branches_are_complete=False)
        step = step.but(unseen_by_scenarios=self.sampler.unseen_by_scenarios(state, step))
        if last is not None and last.run.samples < step.run.samples and number % _UNSEEN_PERIOD:
            small = max(last.unseen, last.unseen_by_greeks) ** 2 < _SMALL_SHARE * step.run.variances[PRICE]
            if small:
                return step.but(unseen=last.unseen, unseen_by_greeks=last.unseen_by_greeks)
        step = step.but(unseen=self.sampler.unseen(state, step))
        return step.but(unseen_by_greeks=self.sampler.unseen_by_greeks(state, step))

    def _charged(self, sums: Sums, samples: int, cost: float, price_cost: float) -> Sums:
        greeks = sums.greek_operations + samples * (cost - price_cost)
        return sums.but(operations=sums.operations + samples * cost, greek_operations=greeks)

    def _correct(self, sums: Sums, state: State, room: float, own: int) -> tuple[Sums, int]:
        """Give the corrections samples, out of `room`, until the first term needs them more."""
        if self.integrand.certain:
            levels = int(min(self.ladder.least_corrections, room))
            exact = [self._correction(index).on_one_path(bool(sums.narrowings)) for index in range(levels)]
            return sums.but(corrections=exact), levels
        taken, began, with_greeks = 0, sums.operations, self._with_greeks(sums)
        most_work = min(growth.STEP_OPERATIONS, self._context.operations / 20)
        while (
            index := self._next_correction(sums, state, own + taken, sums.operations - began < most_work)
        ) is not None:
            correction, corrections = self._correction(index), list(sums.corrections)
            if index == len(corrections):
                branches = sums.first is not None and sums.first.branch_centre is not None
                corrections.append(correction.start(self._anchors(sums, index + 1), branches))
            held = correction.repaired(corrections[index])
            cost = correction.cost(held, with_greeks)
            most = min(most_work / cost, limits.MAX_VALUES_PER_ITERATION / 10 / self.integrand.rows)
            if held.points:
                points = growth.next_points(held.points, growth.SCRAMBLES, cost, most)
            else:  # It leaves room for the others that must start.
                points = growth.power_of_two(min(FIRST_POINTS, min(most, (room - taken) / 4) / growth.SCRAMBLES))
            if growth.SCRAMBLES * points > room - taken or held.points + points > MOST_POINTS:
                break
            corrections[index] = correction.step(held, points, with_greeks)
            samples = growth.SCRAMBLES * points
            sums = self._charged(sums.but(corrections=corrections), samples, cost, correction.cost(held, False))
            taken += samples
        return sums, taken

    def _next_correction(self, sums: Sums, state: State, new_samples: int, has_time: bool) -> int | None:
        ladder, count = self.ladder, len(sums.corrections)
        if (empty := next((k for k, own in enumerate(sums.corrections) if not own.points), None)) is not None:
            return empty
        if count < ladder.least_corrections:
            return count if self._can_afford(sums) else None
        if not (count and has_time and sums.first and sums.first.error_known):
            return None
        needs, operations = self.needs(sums, new_samples), self._operations(sums, state, self._with_greeks(sums))
        if not ladder.rungs.corrected:
            cheap = growth.SCRAMBLES * sums.corrections[0].points < _MEASURING_SHARE * sums.first.run.samples / 2
            return 0 if needs.bias_in_doubt and cheap and operations[1] < operations[0] / 2 else None
        if needs.finer_steps and count < ladder.most_corrections and needs.spent < 0.75 and self._can_afford(sums):
            return count
        if self._request.stop.has_goal and not needs.unmet.any():
            return None
        neediest = needs.neediest(operations)
        return neediest - 1 if neediest else None

    def _can_afford(self, sums: Sums) -> bool:
        """The least that a new level costs is its probe, and a point in each scramble."""
        first, parts = self.ladder.problem(0), 2 ** (len(sums.corrections) + 1)
        least = 1.5 * parts * (300 * first.cost + growth.SCRAMBLES * self.integrand.cost)
        return bool(least < _LEVEL_TIME_SHARE * self._context.operations)

    def _anchors(self, sums: Sums, level: int) -> Floats | None:
        """Where the first term found a rare payoff."""
        ways = None if sums.first is None else sums.first.ways
        if ways is None or np.linalg.norm(ways, axis=1).max() < _FAR_DRIFT:
            return None
        return self.ladder.on_level(ways, level)
