"""The first term: the payoff on the coarsest timeline, sampled by the request's method."""

from typing import Any

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.methods.base import Method, Sampler, Step
from stratprice.engines.simulation.methods.certain import Certain
from stratprice.engines.simulation.sampling.rare.branches import RareBranches
from stratprice.engines.simulation.sampling.state import State
from stratprice.engines.simulation.terms.outlook import Outlook
from stratprice.engines.simulation.terms.reports import Part, Report, Unseen
from stratprice.engines.simulation.terms.term import Bench, Change, Lead, Spent, Turn, Work
from stratprice.engines.simulation.terms.total import Sum
from stratprice.risk.layout import PRICE
from stratprice.spec.results import StopReason

# The unseen falls faster than the noise. Once it is this share of the variance, it is probed only so often.
_SMALL_SHARE = 0.02
_UNSEEN_PERIOD = 16  # Iterations.
_FEW_DEGREES = 15.0  # Of freedom: an error that rests on fewer is itself uncertain by a fifth.
_HIDDEN = 3.0  # Times the sampled error. An unseen error that is larger makes nine tenths of the variance.


class _State(State):
    sampler_state: Any = None
    """The method's own state, or that as JSON data until it is needed."""
    latest: Step | None = None
    operations: float = 0.0
    greek_operations: float = 0.0


class MethodTerm(Lead[_State]):
    name = "method"
    state_type = _State

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        assert isinstance(bench.valuation.method, Method)
        self._method = bench.valuation.method
        self._integrand = bench.integrand
        self._sampler: Sampler[Any] = (
            Certain(bench.context, bench.integrand, 1)
            if bench.integrand.is_certain
            else self._method.sampler(bench.context, bench.integrand)
        )

    def _sampler_state(self, state: _State) -> State:
        validated: State = self._sampler.state_type.model_validate(state.sampler_state)
        return validated

    def latest(self, state: _State) -> Step | None:
        return state.latest

    def next_samples(self, state: _State) -> int | None:
        return self._sampler.next_samples(self._sampler_state(state))

    def revised(self, state: _State, outlook: Outlook | None) -> _State:
        if state.sampler_state is None:
            return state.but(sampler_state=self._sampler.start())
        adapted = self._sampler.adapt(self._sampler_state(state))
        return state if adapted is state.sampler_state else state.but(sampler_state=adapted)

    def restarted(self, state: _State, change: Change) -> _State:
        if change == "payoff":
            return _State(operations=state.operations)
        return state.but(sampler_state=self._sampler.forget(self._sampler_state(state)), latest=None)

    def work(self, state: _State, outlook: Outlook | None, turn: Turn) -> Work[_State] | None:
        if turn.pieces or not self._is_due(outlook):
            return None
        cost = self._cost_without_greeks(state)
        sampler_state, step = self._sampler.step(self._sampler_state(state), turn.iteration)
        after = _State(
            sampler_state=sampler_state,
            latest=self._with_unseen(state.latest, sampler_state, step, turn.iteration),
            operations=state.operations + step.samples * (cost + self._integrand.greek_cost),
            greek_operations=state.greek_operations + step.samples * self._integrand.greek_cost,
        )
        return Work(after, step.samples)

    def _is_due(self, outlook: Outlook | None) -> bool:
        """A method whose iterations have a set size takes part in each, and only one whose iterations grow may rest."""
        if outlook is None or self._method.samples_per_iteration:
            return True
        if outlook.has_goal and outlook.total.sum.first.run.trusted and not outlook.unmet.any():
            return False
        return outlook.neediest == (self.name, 0)

    def _cost_without_greeks(self, state: _State) -> float:
        return self._sampler.price_cost(self._sampler_state(state)) + self._integrand.scenario_cost

    def _with_unseen(self, last: Step | None, sampler_state: State, step: Step, iteration: int) -> Step:
        last = last if last is not None and last.run.samples < step.run.samples and iteration % _UNSEEN_PERIOD else None
        known = None if last is None else last.unseen_by_scenarios
        if known is not None:
            variances = step.run.variances[self._integrand.layout["scenario"]]
            known = np.where(known**2 < _SMALL_SHARE * variances, known, np.nan)
        step = step.but(unseen_by_scenarios=self._sampler.unseen_by_scenarios(sampler_state, step, known))
        if last is not None:
            is_small = max(last.unseen, last.unseen_by_greeks) ** 2 < _SMALL_SHARE * step.run.variances[PRICE]
            if is_small:
                return step.but(unseen=last.unseen, unseen_by_greeks=last.unseen_by_greeks)
        step = step.but(unseen=self._sampler.unseen(sampler_state, step))
        return step.but(unseen_by_greeks=self._sampler.unseen_by_greeks(sampler_state, step))

    def parts(self, state: _State) -> list[Part]:
        step = state.latest
        assert step is not None
        cost = self._cost_without_greeks(state)
        unseen = Unseen(step.unseen, step.unseen_by_greeks, step.unseen_by_scenarios)
        samples = step.run.samples
        return [Part(step.run, unseen, samples * (cost + self._integrand.greek_cost), samples * cost)]

    def report(self, state: _State, total: Sum) -> Report:
        return Report()

    def spent(self, state: _State) -> Spent:
        return Spent(state.operations, state.greek_operations)

    def warnings(self, state: _State, outlook: Outlook, stop_reason: StopReason | None) -> dict[str, str | None]:
        step = outlook.total.sum.first
        if outlook.error_is_known:
            found = {"error_uncertain": self._doubtful_error(step, outlook)}
        else:
            found = {"error_unknown": "the error is not known, as too few samples or sets were drawn; allow more"}
        found["hidden_payoff"] = self._hidden_payoff(step, outlook)
        found["heavy_tails"] = self._heavy_tails(step) or self._unsought_branches()
        return found

    def _has_own_drift(self, step: Step) -> bool:
        """Whether the method draws under a drift, or another change of measure, that nothing checks by the probe."""
        return not self._method.tunes_itself and (step.drift is not None or step.reweighted)

    def _doubtful_error(self, step: Step, outlook: Outlook) -> str | None:
        figures = outlook.total.figures
        few = figures.freedoms[PRICE] < _FEW_DEGREES and figures.noise[PRICE] > 0
        # The probe's share of the error counts as known, but it cannot vouch for weights that have no bound.
        few |= self._has_own_drift(step) and 0 < step.run.freedoms[PRICE] < _FEW_DEGREES
        if not few or outlook.error_is_trusted:
            return None
        return "the error rests on a handful of samples or sets; allow more"

    def _hidden_payoff(self, step: Step, outlook: Outlook) -> str | None:
        if not self._has_own_drift(step) or outlook.total.shortfalls[PRICE] <= 1:
            return None
        noise_is_known = step.run.trusted or step.run.freedoms[PRICE] >= _FEW_DEGREES
        if step.unseen**2 <= _HIDDEN**2 * step.run.variances[PRICE] or not noise_is_known:
            return None
        lead = f"the drift seldom draws a way to pay that may be worth {step.unseen:.2g}"
        return f"{lead}, which is in the error but not in the price; use method auto"

    def _heavy_tails(self, step: Step) -> str | None:
        problem = self._integrand.problem
        by_parity = traits.uses_parity(problem.payoff) and step.drift is None and not step.reweighted
        if traits.is_heavy_tailed(problem.payoff) and not (by_parity or problem.is_certain):
            return (
                "under these parameters much of the value comes from paths too rare to be drawn, so the price and its "
                "error may both be far too low"
            )
        scenarios = self._integrand.scenarios
        heavy = [own for own in scenarios.problems if traits.is_heavy_tailed(own.payoff)] if scenarios else []
        if any(not (traits.uses_parity(own.payoff) or own.is_certain) for own in heavy):
            return "in some scenarios much of the value comes from paths too rare to be drawn; disregard the largest"
        return None

    def _unsought_branches(self) -> str | None:
        branches = RareBranches.of(self.bench.context, self._integrand.problem)
        if branches is None or branches.is_complete:
            return None
        return (
            "its rare branches can be reached in too many ways to look for them all, so the price may miss some and "
            "its error may be too low; use fewer dates or assets"
        )
