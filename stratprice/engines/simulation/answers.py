"""From a run's total to what an engine reports."""

import math
from typing import Any

import numpy as np

from stratprice.engines.engine import Answer
from stratprice.engines.simulation.methods.base import Method
from stratprice.engines.simulation.terms.outlook import SOBOL_RATE, Outlook
from stratprice.engines.simulation.terms.term import Bench
from stratprice.engines.simulation.terms.total import Total
from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import PRICE
from stratprice.spec.errors import PricingError
from stratprice.spec.results import Mean

_WORTHLESS = 1e-8  # Of the payoff's usual amount. A price of 0 that is known so well can meet no relative goal.
_ENDLESS = 1e15  # Times the goal: an error so far from it says nothing of the time to go.


def overflow() -> PricingError:
    return PricingError("overflow", "the payoff overflows on some paths; check the units of the model's parameters")


def answer(bench: Bench, outlook: Outlook) -> Answer:
    total = outlook.total
    layout = total.sum.layout
    if not np.isfinite([total.figures.values, total.errors])[:, layout.has_goal].all():
        raise overflow()
    values, widths = _interval(outlook)
    errors = total.errors
    if total.gap is not None:
        errors = np.hypot(widths / total.normal_quantile, total.gap.slope_errors)
    is_out_of_reach = _is_out_of_reach(bench, outlook)
    obstacle = "the error asked for is finer than the time steps and the tables allow" if is_out_of_reach else None
    asked = layout.marks(*{row.kind for row in bench.valuation.layout.rows})
    return Answer(
        values=values[asked],
        errors=errors[asked] if outlook.error_is_known else None,
        widths=widths[asked],
        goals=total.asked_goals[asked],
        is_trusted=outlook.error_is_trusted,
        is_exact=bench.integrand.is_certain,
        excused=(outlook.excused & ~outlook.unmet)[asked],
        is_out_of_reach=is_out_of_reach,
        obstacle=(total.gap and total.gap.obstacle) or obstacle,
        advice=None if _tunes_itself(total) else "use method auto",
        work_left=_work_left(outlook),
        bounds=_bounds(total),
    )


def _interval(outlook: Outlook) -> tuple[Floats, Floats]:
    total = outlook.total
    return total.interval if outlook.error_is_known else (total.figures.values, total.widths)


def _is_out_of_reach(bench: Bench, outlook: Outlook) -> bool:
    if not (outlook.has_goal and outlook.error_is_trusted):
        return False
    gap = outlook.total.gap
    values, widths = _interval(outlook)
    is_worthless = values[PRICE] == 0 and widths[PRICE] < _WORTHLESS * bench.integrand.problem.payoff.usual_amount
    can_gain = outlook.unmet.any() or (gap is not None and gap.may_narrow)
    return not can_gain or bool(is_worthless and bench.valuation.stop.abs_error is None)


def _tunes_itself(total: Total) -> bool:
    assert isinstance(total.valuation.method, Method)
    return total.valuation.method.tunes_itself


def _work_left(outlook: Outlook) -> float | None:
    """As a multiple of the work so far. Samples grow as the square of the cut in error, or less with Sobol points."""
    total = outlook.total
    if not (outlook.has_goal and total.sum.first.error_known):
        return None
    power = 2 * SOBOL_RATE if _tunes_itself(total) else 2
    return float(min(float(total.shortfalls.max()), _ENDLESS) ** power - 1)


def _bounds(total: Total) -> dict[str, Mean] | None:
    """The sum is one bound. The other is left out if it was not sampled."""
    if (gap := total.gap) is None:
        return None
    error = float(total.errors[PRICE]) if total.sum.first.error_known else None
    bounds = {}
    for name, side, reach in (("lower_bound", -1.0, gap.below), ("upper_bound", 1.0, gap.above)):
        if gap.is_known or side != gap.side:
            joint = None if error is None else math.hypot(error, reach.error[PRICE])
            bounds[name] = Mean(value=total.sum.price + side * float(reach.size[PRICE]), standard_error=joint)
    return bounds


def _shared_details(bench: Bench, total: Total) -> dict[str, Any]:
    """Directions and drifts are given on the finest steps."""
    first = total.sum.first
    vectors = {"directions": first.directions, "drift": first.drift}
    lists = {
        name: own if own is None else bench.timelines.on_level(own, total.level).tolist()
        for name, own in vectors.items()
    }
    return lists | {"plain_variance": total.sum.guards.plain_variance}


def iteration_details(bench: Bench, outlook: Outlook, own: int, others: int) -> dict[str, Any]:
    """`own` samples were the method's, and `others` those of the other terms.

    Its figures are the method's, on the first term. What the others add is added to its estimate.
    """
    total = outlook.total
    step = total.sum.first
    price = float(_interval(outlook)[0][PRICE])
    return _shared_details(bench, total) | {
        "phase": step.phase,
        "samples": own or others,
        "estimate": step.estimate + (price - step.run.means[PRICE]) if own else price,
        "variance": step.samples * step.variance if own and step.variance is not None else None,
        "steps": bench.timelines.timeline(total.level).steps,
        "factors": bench.integrand.problem.model.stepping.factors,
        "allocation": None if step.allocation is None else step.allocation.tolist(),
    }


def result_details(bench: Bench, outlook: Outlook) -> dict[str, Any]:
    total = outlook.total
    trade = bench.timelines.trade
    is_stepped = trade.bias_order is not None or trade.model.time_steps is not None or trade.contract.refines_dates
    step_biases = [report.step_bias for report in total.reports.values() if report.step_bias is not None]
    settings = bench.valuation.method.model_dump(mode="json", exclude_none=True, exclude={"type"})
    return _shared_details(bench, total) | {
        "method": {"sampler": "one_path"} if bench.integrand.is_certain else settings | total.sum.first.method,
        "time_steps": bench.timelines.timeline(total.level).steps if is_stepped else None,
        "step_bias": sum(step_biases) if step_biases else None,
    }
