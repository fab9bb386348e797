"""A simulation whose `risk` comes from adjoints, and all else from the controller. Each rests once it has its goal."""

from dataclasses import replace
from typing import Any

import numpy as np

from stratprice.engines.engine import Answer, Refinement, Solver, Used, Valuation
from stratprice.engines.goals import goals_of, normal_quantile
from stratprice.engines.simulation.adjoints.sampler import AdjointSampler, AdjointState, Derivatives
from stratprice.engines.simulation.answers import overflow
from stratprice.engines.simulation.controller import Controller
from stratprice.engines.simulation.sampling.context import SECONDS_PER_OPERATION
from stratprice.engines.simulation.sampling.state import State
from stratprice.engines.simulation.smoothing.soft import SoftSteps
from stratprice.engines.simulation.terms.guards import RAREST_DEVIATION
from stratprice.kernels.compiler import Flags, Floats
from stratprice.risk.greeks import RISK
from stratprice.risk.layout import Layout
from stratprice.spec.results import StopReason

_FEWEST_DIRECTIONS = 10  # Fewer are as quick by shifts, which need no soft steps.
_FEWEST_SAMPLES = 4096  # A smaller budget could not be shared.
_FIRST_SHARE = 0.25  # Of a budget: the most that the first sweep takes, since the price has had none yet.
_NEARLY_SINGULAR = 0.1  # On the Cholesky factor's diagonal. A derivative by a correlation has its inverse as a factor.
_LATE = 0.5  # Of a budget: sets that started again later could not catch up.


def may_sweep(valuation: Valuation) -> bool:
    """Whether its risk is to come from adjoints, as far as can be told without a kernel."""
    risk = valuation.risk
    if risk is None or len(risk.factors) < _FEWEST_DIRECTIONS:
        return False
    trade = valuation.trade
    model = trade.model
    size = getattr(valuation.method, "samples_per_iteration", None) or 0
    return bool(
        valuation.stop.samples >= max(_FEWEST_SAMPLES, 2 * size)
        and model.market.correlations.cholesky.diagonal().min() > _NEARLY_SINGULAR
        and model.dynamics.can_be_swept(model.market, trade.dates.times)
        and not model.dynamics.is_heavy_tailed(model.market, trade.contract.life)
        and trade.soft is not None
    )


def without_risk(valuation: Valuation) -> Valuation:
    sensitivities = tuple(own for own in valuation.sensitivities if own.name != RISK)
    layout = Layout(tuple(row for row in valuation.layout.rows if row.kind != RISK))
    return replace(valuation, sensitivities=sensitivities, layout=layout, risk=None)


class _State(State):
    adjoints: AdjointState = AdjointState()
    price_samples: int = 0
    price_is_over: bool = False
    """The controller can go no further."""


class WithAdjoints(Solver):
    def __init__(self, controller: Controller, valuation: Valuation, steps: SoftSteps, saved: Any) -> None:
        """The controller has the valuation `without_risk`, and `saved` is this solver's own part."""
        assert valuation.risk is not None
        self._controller = controller
        self._valuation = valuation
        self._stop = valuation.stop
        self._sampler = AdjointSampler(controller.bench, valuation.risk, steps)
        self._state = _State.model_validate(saved or {})

    def saved(self) -> Any:
        return self._controller.saved() | {"adjoints": self._state.model_dump(mode="json")}

    def refine(self, used: Used) -> Refinement:
        """The sweep comes first, and is kept only at the end, so an interruption leaves no trace."""
        room = self._stop.samples - used.samples
        adjoints = self._planned(room) if self._state.price_samples else self._state.adjoints
        share = 1.0 if used.samples else _FIRST_SHARE
        swept = 0 if adjoints is None else self._sampler.next_step(adjoints, share * room)[0]
        state = self._state
        if adjoints is not None and swept:
            state = state.but(adjoints=self._sampler.step(adjoints, swept))
        own = Refinement(details=None)
        if self._price_is_due():
            own = self._controller.refine(Used(used.samples + swept, used.iterations))
            priced = state.price_samples + own.samples * (own.details is not None)
            state = state.but(price_samples=priced, price_is_over=own.next_samples is None)
        self._state = state
        if not state.price_samples or (own.details is None and not swept):
            return Refinement(swept + own.samples, next_samples=None, details=None)
        details = own.details or self._controller.iteration_details(own=0, others=swept)
        return self._with_next(Refinement(swept + own.samples, details=details), own, room)

    def _with_next(self, both: Refinement, own: Refinement, room: float) -> Refinement:
        room -= both.samples
        adjoints = self._planned(room)
        swept, operations = (0, 0.0) if adjoints is None else self._sampler.next_step(adjoints, room)
        following = swept or (own.next_samples if self._price_is_due() else None)
        return replace(both, next_samples=following, next_seconds=own.next_seconds + operations * SECONDS_PER_OPERATION)

    def _price_is_due(self) -> bool:
        if not self._state.price_samples or self._state.price_is_over:
            return not self._state.price_is_over
        answer = self._controller.answer()
        is_met = self._stop.has_goal and answer.is_trusted and answer.meets_goals
        return not (is_met or answer.is_exact or answer.is_out_of_reach)

    def _planned(self, room: float) -> AdjointState | None:
        """The state to add samples to; None if they rest. With no goal they keep pace with the price."""
        state = self._state.adjoints
        may_restart = room >= _LATE * self._stop.samples
        if (aimed := state.aimed_as(self._controller.total.sum.first)) is not state and may_restart:
            return aimed
        if not self._stop.has_goal:
            return state if state.sets.samples < self._state.price_samples else None
        found = self._found()
        goals = self._goals(self._controller.answer(), found)
        if (found.widths <= goals).all():
            return None
        return self._sampler.refined(state, found, goals) if may_restart else state

    def _found(self) -> Derivatives:
        total = self._controller.total
        on_a_path = total.sum.integrand.problem.payoff.usual_amount
        if self._state.adjoints.drifts is not None:
            on_a_path = min(on_a_path, RAREST_DEVIATION * abs(total.sum.price))
        return self._sampler.found(self._state.adjoints, on_a_path)

    def _with_risk(self, others: Floats | Flags | bool, risk: Floats | float) -> Floats:
        is_risk = self._valuation.layout.marks(RISK)
        rows = np.empty(len(is_risk))
        rows[is_risk] = risk
        rows[~is_risk] = others
        return rows

    def _goals(self, answer: Answer, found: Derivatives) -> Floats:
        layout = self._valuation.layout
        total = self._controller.total.sum
        units = np.concatenate([total.units[total.layout["greek"]], self._sampler.units])
        values = self._with_risk(answer.values, found.values)
        widths = self._with_risk(answer.widths, found.widths)
        return goals_of(self._valuation, layout, values, widths, units, total.guards.at_stake)[layout[RISK]]

    def answer(self) -> Answer:
        answer = self._controller.answer()
        found = self._found()
        if not np.isfinite(found.widths).all():
            raise overflow()
        goals = self._goals(answer, found)
        errors = found.widths / normal_quantile(self._valuation.confidence)
        is_short = bool((found.widths > goals).any())
        is_aimed = self._state.adjoints.aimed_as(self._controller.total.sum.first) is self._state.adjoints
        is_stuck = self._sampler.refined(self._state.adjoints, found, goals) is None
        is_over = self._stop.has_goal and not self._price_is_due() and (is_stuck or (is_aimed and not is_short))
        return replace(
            answer,
            values=self._with_risk(answer.values, found.values),
            errors=None if answer.errors is None else self._with_risk(answer.errors, errors),
            widths=self._with_risk(answer.widths, found.widths),
            goals=self._with_risk(answer.goals, goals),
            excused=self._with_risk(answer.excused, 0.0) > 0,
            is_trusted=answer.is_trusted and is_aimed,
            is_exact=False,
            is_out_of_reach=is_over,
            obstacle="the bias of its risk did not fall with finer steps" if is_stuck else answer.obstacle,
            work_left=None if is_short else answer.work_left,
        )

    def details(self) -> dict[str, Any]:
        details = self._controller.details()
        return details | {"method": details["method"] | {"risk": "adjoints"}}

    def warnings(self, stop_reason: StopReason | None) -> dict[str, str]:
        return self._controller.warnings(stop_reason)

    def release(self) -> None:
        self._controller.release()
