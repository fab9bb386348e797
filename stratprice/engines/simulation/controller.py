"""The controller is the simulation's `Solver`. It spends a run's budget among its terms, and knows none of them by
name.

It holds each term's state, and builds all else from those: the `Bench` that they sample on, and the `Outlook` that they
plan by. An iteration, `refine`, has two parts.

1. Each term may revise its plans, from the last to the first, so that the lead's pilots see what the others decided. If
   a revision changes what is sampled, the bench is built again and every term is restarted.
2. Each term in turn, from the first, works until it has nothing more to do. It gets a fresh outlook before each piece.

The new states are kept only at the end, so an iteration that is interrupted leaves no trace.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

from stratprice.engines.engine import Answer, Refinement, Resources, Solver, Used, Valuation
from stratprice.engines.simulation import answers
from stratprice.engines.simulation.methods.base import Method
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.state import State
from stratprice.engines.simulation.terms.outlook import Outlook
from stratprice.engines.simulation.terms.term import AnyTerm, Bench, Change, Lead, Subject, Turn
from stratprice.engines.simulation.terms.total import Sum, Total
from stratprice.engines.simulation.timelines import PILOT_SHARE, Timelines, choose_start
from stratprice.kernels.clock import compute_time
from stratprice.risk.layout import PRICE
from stratprice.spec.results import StopReason

_States = dict[str, State]
"""Each term's state, by the term's name."""

_FIRST_GROWING_SAMPLES = 1024  # Where a method's iterations have no set size, they double from about this.
_ENDLESS = 1e15  # Samples: more than any run takes. It keeps the plans of a run with no budget finite.
_HOPELESS_SAMPLES = 1 << 26  # A run with no budget gives up then, if its error is still mostly what it has not seen.


class Controller(Solver):
    def __init__(self, kinds: Sequence[type[AnyTerm]], valuation: Valuation, resources: Resources, saved: Any) -> None:
        """`kinds` are all the kinds of term, of which those that apply take part. The first must be a `Lead`."""
        assert isinstance(valuation.method, Method)
        self._valuation = valuation
        self._stop = valuation.stop
        self._size = valuation.method.samples_per_iteration
        self._context = Context.of(resources, valuation.stop.max_seconds)
        self._kinds = [kind for kind in kinds if kind.applies(valuation)]
        self._pilot_samples: int = saved["pilot_samples"] if saved else 0
        self._states: _States = {
            kind.name: kind.state_type.model_validate(saved["terms"][kind.name] if saved else {})
            for kind in self._kinds
        }
        self._subject = self._plain_subject = Subject(valuation.trade, narrowings=(0,) * len(valuation.sensitivities))
        self._set_up(self._first_bench())
        self._latest: tuple[_States, Total] | None = None
        self._last_outlook: tuple[_States, Used, Outlook | None] | None = None

    def saved(self) -> Any:
        terms = {name: state.model_dump(mode="json") for name, state in self._states.items()}
        return {"pilot_samples": self._pilot_samples, "terms": terms}

    def release(self) -> None:
        self._context.threads.release()

    # What is sampled.

    def _bench_on(self, timelines: Timelines) -> Bench:
        narrowings = self._subject.narrowings
        integrand = Integrand(timelines.problem(0), self._valuation, narrowings)
        return Bench(self._valuation, self._context, timelines, integrand, narrowings)

    def _first_bench(self) -> Bench:
        """The bench for the trade as it was asked. A payoff that proves certain can afford far more steps."""
        trade = self._valuation.trade
        start = functools.partial(choose_start, trade, self._stop, self._size or _FIRST_GROWING_SAMPLES)
        bench = self._bench_on(Timelines(trade, start(is_certain=False), self._subject.softness))
        if bench.integrand.is_certain and trade.bias_order is not None:
            return self._bench_on(Timelines(trade, start(is_certain=True)))
        return bench

    def _set_up(self, bench: Bench) -> None:
        self._bench = bench
        self._terms = [kind(bench) for kind in self._kinds]
        assert isinstance(self._terms[0], Lead)
        self._lead = self._terms[0]

    def _follow(self, states: _States) -> Change | None:
        """Build the bench that these states ask for, if it is not the present one, and say how it changed."""
        before = self._subject
        subject = self._plain_subject
        for kind in self._kinds:
            subject = kind.shaped(states[kind.name], subject)
        self._subject = subject
        change: Change | None = None
        if (subject.version, subject.softness) != (before.version, before.softness):
            change = "payoff" if subject.version != before.version else "rows"
            self._set_up(self._bench_on(Timelines(subject.trade, self._bench.timelines.start, subject.softness)))
        elif subject.narrowings != before.narrowings:
            change = "rows"
            self._set_up(self._bench_on(self._bench.timelines))
        self._bench.integrand.greeks_rest = subject.greeks_rest
        self._bench.integrand.let_rest(subject.resting)
        return change

    # The run so far.

    def _total(self, states: _States) -> Total:
        """What these states add up to. The last one is kept, since it is asked for several times."""
        if self._latest is None or self._latest[0] is not states:
            first = self._lead.latest(states[self._lead.name])
            assert first is not None
            parts = {term.name: term.parts(states[term.name]) for term in self._terms}
            added = Sum(self._bench.integrand, first, parts)
            reports = {term.name: term.report(states[term.name], added) for term in self._terms}
            self._latest = states, Total(self._valuation, added, reports)
        return self._latest[1]

    def _outlook(self, states: _States, used: Used) -> Outlook | None:
        """None until the lead has sampled. The last one is kept too, as each term asks for it."""
        if self._last_outlook is None or self._last_outlook[0] is not states or self._last_outlook[1] != used:
            has_sampled = self._lead.latest(states[self._lead.name]) is not None
            self._last_outlook = states, used, self._new_outlook(states, used) if has_sampled else None
        return self._last_outlook[2]

    def _new_outlook(self, states: _States, used: Used) -> Outlook:
        spent = {term.name: term.spent(states[term.name]) for term in self._terms}
        operations = {name: own.in_all for name, own in spent.items()}
        shares = (
            used.samples / self._stop.samples,
            used.iterations / (self._stop.max_iterations or math.inf),
            sum(operations.values()) / self._context.budget.operations,
        )
        on_greeks = sum(own.on_greeks for own in spent.values())
        return Outlook(lambda: self._total(states), min(max(shares), 1.0), operations, on_greeks)

    def _final_outlook(self) -> Outlook:
        self._follow(self._states)
        outlook = self._outlook(self._states, Used(0, 0))
        assert outlook is not None
        return outlook

    # One iteration.

    def refine(self, used: Used) -> Refinement:
        self._follow(self._states)
        budget = self._context.budget
        self._plan(used, self._expected_samples(self._outlook(self._states, used)))
        states = self._revised(self._states, used)
        size = self._lead.next_samples(states[self._lead.name])
        if size is None or size > budget.room:
            return Refinement(budget.pilot_samples, next_samples=None, details=None)
        began = compute_time()
        states, taken = self._worked(states, used)
        seconds = compute_time() - began
        own = taken.pop(self._lead.name)
        others = sum(taken.values())
        samples = own + others + budget.pilot_samples
        self._states = states
        self._pilot_samples += budget.pilot_samples
        used = Used(used.samples + samples, used.iterations + 1)
        self._plan(used, 0.0)
        following = self._lead.next_samples(states[self._lead.name])
        return Refinement(
            samples,
            next_samples=following if own + others and not self._is_blind(used) else None,
            next_seconds=seconds * (following or 0) / size if own > others else seconds,
            details=self.iteration_details(own, others),
        )

    def _expected_samples(self, outlook: Outlook | None) -> float:
        """Roughly how many more the lead needs for the goal; 0 while that is unknown."""
        if not self._stop.has_goal:
            return math.inf
        if outlook is None:
            return 0.0
        lead_growth = outlook.growth()[0]
        return float(outlook.total.sum.first.run.samples * (lead_growth - 1))

    def _plan(self, used: Used, expected_samples: float) -> None:
        """Bring the context's budget up to date, from which the samplers size their pilots and their iterations."""
        budget = self._context.budget
        stop = self._stop
        budget.pilot_samples = 0
        budget.samples = stop.samples - used.samples
        spare = budget.samples - self._size if self._size else budget.samples / 2
        budget.allowance = min(PILOT_SHARE * stop.samples - self._pilot_samples, spare)
        iterations = _ENDLESS if stop.max_iterations is None else stop.max_iterations - used.iterations
        doublings = min(iterations, math.log2(_ENDLESS))
        in_iterations = iterations * self._size if self._size else _FIRST_GROWING_SAMPLES * 2.0**doublings
        budget.expected_samples = min(expected_samples, budget.samples, in_iterations, _ENDLESS)

    def _revised(self, states: _States, used: Used) -> _States:
        """The states after the first part of an iteration."""
        for index in reversed(range(len(self._terms))):
            term = self._terms[index]
            state = term.revised(states[term.name], self._outlook(states, used))
            if state is states[term.name]:
                continue
            states = states | {term.name: state}
            if (change := self._follow(states)) is not None:
                states = {own.name: own.restarted(states[own.name], change) for own in self._terms}
                self._follow(states)  # Rows that rested must be sampled again, or the new sums would begin with zeros.
        return states

    def _worked(self, states: _States, used: Used) -> tuple[_States, dict[str, int]]:
        """The states after the second part, and the samples that each term took."""
        taken = dict.fromkeys(states, 0)
        for term in self._terms:
            before = term.spent(states[term.name]).in_all
            for pieces in itertools.count():
                so_far = sum(taken.values())
                outlook = self._outlook(states, Used(used.samples + so_far, used.iterations + (so_far > 0)))
                operations = term.spent(states[term.name]).in_all - before
                turn = Turn(used.iterations + 1, self._context.budget.room - so_far, pieces, operations)
                if (work := term.work(states[term.name], outlook, turn)) is None:
                    break
                states = states | {term.name: work.state}
                taken[term.name] += work.samples
        return states, taken

    def _is_blind(self, used: Used) -> bool:
        """Whether a run with no budget has drawn very many samples, and its error is still mostly the unseen."""
        first = self._total(self._states).sum.first
        is_unseen = first.unseen**2 >= first.run.variances[PRICE]
        return bool(is_unseen and not self._stop.has_budget and used.samples >= _HOPELESS_SAMPLES)

    # What it has found.

    @property
    def bench(self) -> Bench:
        return self._bench

    @property
    def total(self) -> Total:
        return self._final_outlook().total

    def iteration_details(self, own: int, others: int) -> dict[str, Any]:
        """`own` samples were the method's."""
        outlook = self._final_outlook()
        return answers.iteration_details(self._bench, outlook, own, others)

    def answer(self) -> Answer:
        outlook = self._final_outlook()
        return answers.answer(self._bench, outlook)

    def details(self) -> dict[str, Any]:
        outlook = self._final_outlook()
        return answers.result_details(self._bench, outlook)

    def warnings(self, stop_reason: StopReason | None) -> dict[str, str]:
        outlook = self._final_outlook()
        found = [term.warnings(self._states[term.name], outlook, stop_reason) for term in self._terms]
        return {code: message for own in found for code, message in own.items() if message}
