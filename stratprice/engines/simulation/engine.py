"""The simulation as an engine: its terms, its methods and its limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from stratprice.engines.auto import Auto
from stratprice.engines.engine import Engine, MethodSpec, Resources, Sketch, Solver, Valuation
from stratprice.engines.own_rules import WithOwnRules, needs_own_rules
from stratprice.engines.simulation.adjoints.solver import WithAdjoints, may_sweep, without_risk
from stratprice.engines.simulation.controller import Controller
from stratprice.engines.simulation.methods import METHODS
from stratprice.engines.simulation.methods.base import Method
from stratprice.engines.simulation.methods.simulation import Simulation
from stratprice.engines.simulation.sketches import sketched
from stratprice.engines.simulation.smoothing.soft import SoftSteps
from stratprice.engines.simulation.terms.bumps import Bumps
from stratprice.engines.simulation.terms.exercise.term import ExerciseGap
from stratprice.engines.simulation.terms.levels.term import Levels
from stratprice.engines.simulation.terms.method import MethodTerm
from stratprice.engines.simulation.terms.outlook import SOBOL_RATE
from stratprice.engines.simulation.terms.resting import Resting
from stratprice.engines.simulation.terms.rounding import Rounding
from stratprice.engines.simulation.terms.softening import Softening
from stratprice.engines.simulation.terms.term import AnyTerm
from stratprice.risk.greeks import RISK
from stratprice.spec import limits
from stratprice.spec.errors import PricingError
from stratprice.spec.schema import Refusal, blaming
from stratprice.spec.stop import Stop

TERMS: tuple[type[AnyTerm], ...] = (MethodTerm, Bumps, Resting, ExerciseGap, Levels, Softening, Rounding)
"""A new kind of term is a file in `terms/` and a member of this tuple. They work in this order."""

_SET_UP = 3e6  # Operations: about ten milliseconds.
_USUAL_GAIN = 1.5  # Times that smoothing and a rotation cut the error of Sobol points.
_CHOICE_COST = 30  # Times a path's steps: a rule of exercise is followed on each date, and tested by inner paths.
_SWEEP_COST = 30  # In markets: adjoints cost a few, on more paths than a price needs.
_SET_UP_SAMPLES = 2000  # The probe, the pilots and a first iteration.
_SKETCH_SAMPLES = 8192  # A quarter of them learn a rule, which then falls short by a few parts in a thousand.
_USUAL_STEPS = 32  # Where steps are biased: those of the third level, which a run nearly always samples.


class SimulationEngine(Engine):
    """It prices everything."""

    name = "simulation"
    methods = METHODS
    least_cost = _SET_UP
    has_tables_by_scenario = True

    def cost(self, valuation: Valuation) -> float:
        trade = valuation.trade
        share = valuation.goal_in_deviations
        samples = min((_USUAL_GAIN * share) ** (-2 * SOBOL_RATE) if share else np.inf, valuation.stop.samples)
        stepping = trade.model.stepping
        steps = trade.timeline(_USUAL_STEPS if trade.bias_order else None).steps
        is_swept = may_sweep(valuation)
        shifts = len((without_risk(valuation) if is_swept else valuation).sensitivities)
        markets = 1 + 2 * shifts + len(trade.scenarios) + _SWEEP_COST * is_swept
        if trade.contract.has_choices:
            steps *= _CHOICE_COST
        return _SET_UP + float((_SET_UP_SAMPLES + samples) * steps * (stepping.factors + markets * stepping.step_cost))

    def checked(self, valuation: Valuation) -> MethodSpec:
        valuation = without_risk(valuation) if may_sweep(valuation) else valuation
        _check_size(valuation)
        outputs = len(valuation.layout) + 1  # With the price's square.
        most = min(limits.MAX_VALUES_PER_ITERATION // outputs, limits.MAX_SAMPLES_PER_ITERATION)
        method = _own(valuation.method).completed(most, valuation.stop.max_samples)
        size = method.samples_per_iteration or 0
        if size > most:
            detail = f"must be at most {most} with this many Greeks, scenarios or observations"
            raise Refusal(detail, "method", "samples_per_iteration")
        if size > valuation.stop.samples:
            raise Refusal(f"is less than one iteration of {size} samples; raise it", "stop", "max_samples")
        with blaming("method"):
            method.check(valuation.trade)
        return valuation.method if isinstance(valuation.method, Auto) else method

    def solver(self, valuation: Valuation, resources: Resources, saved: Any) -> Solver:
        if needs_own_rules(valuation):
            return WithOwnRules(lambda own: self.solver(own, resources, saved), valuation)
        valuation = replace(valuation, method=_own(valuation.method))
        if may_sweep(valuation):
            if (steps := SoftSteps.of(valuation.trade)) is not None:
                controller = Controller(TERMS, without_risk(valuation), resources, saved)
                return WithAdjoints(controller, valuation, steps, saved and saved["adjoints"])
            if (objection := _too_many_shifts(valuation)) is not None:
                raise PricingError("cannot_price", f"risk: {objection}")
        return Controller(TERMS, valuation, resources, saved)

    def sketch(self, valuation: Valuation, resources: Resources, size: float) -> Sketch:
        """A rule of exercise, or drifts towards a rare payoff, need a run's pilots."""
        found = None if valuation.trade.contract.has_choices else sketched(valuation, resources, size)
        return found or self.careful_sketch(valuation, resources)

    def careful_sketch(self, valuation: Valuation, resources: Resources) -> Sketch:
        """A small budget keeps the pilots short."""
        stop = Stop(max_samples=int(min(valuation.stop.samples, _SKETCH_SAMPLES)))
        return super().careful_sketch(replace(valuation, stop=stop), resources)


def _own(method: MethodSpec) -> Method:
    if isinstance(method, Auto):
        return Simulation.model_construct(samples_per_iteration=method.samples_per_iteration)
    assert isinstance(method, Method)
    return method


def _check_size(valuation: Valuation) -> None:
    trade = valuation.trade
    model = trade.model
    timeline = trade.timeline()
    dimension = timeline.steps * model.stepping.factors
    if dimension > limits.MAX_DIMENSION:
        busiest = ("model", "time_steps") if timeline.counts.max() > 1 else ("option", *trade.contract.busiest_field)
        detail = f"makes {dimension} draws a path; the limit is {limits.MAX_DIMENSION}. Use fewer dates or assets"
        raise Refusal(detail, *busiest)
    with blaming("model"):
        model.dynamics.check(model.market, timeline.times)
    is_per_asset = any(own.is_per_asset for own in valuation.sensitivities)
    if is_per_asset and model.market.asset_count * dimension > limits.MAX_GREEK_SIZE:
        detail = f"per asset need assets x draws a path to be at most {limits.MAX_GREEK_SIZE}; use fewer of either"
        raise Refusal(detail, "greeks")
    if (objection := _too_many_shifts(valuation)) is not None:
        raise Refusal(objection, "risk")
    if len(valuation.layout.rows[valuation.layout["scenario"]]) * dimension > limits.MAX_SCENARIO_SIZE:
        raise Refusal(f"x draws a path must be at most {limits.MAX_SCENARIO_SIZE}; use fewer of either", "scenarios")


def _too_many_shifts(valuation: Valuation) -> str | None:
    trade = valuation.trade
    rows = len(valuation.layout.rows[valuation.layout[RISK]])
    if rows > limits.MAX_RISK_SHIFTS:
        lead = f"is found by shifts here, which take at most {limits.MAX_RISK_SHIFTS} numbers, and not {rows:,}"
        return f"{lead}; ask for fewer kinds, or give fewer quotes and points"
    if not rows or rows * trade.timeline().steps * trade.model.stepping.factors <= limits.MAX_RISK_SIZE:
        return None
    lead = f"is found by shifts here, so its numbers x draws a path must be at most {limits.MAX_RISK_SIZE}"
    return f"{lead}; ask for fewer kinds"
