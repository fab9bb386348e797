"""From any engine's answer to what the caller reads."""

import math
from itertools import groupby
from typing import Any, NamedTuple

from stratprice.engines import engine_for
from stratprice.engines.engine import Answer, Refinement, Solver, Valuation
from stratprice.risk.layout import PRICE, Layout
from stratprice.spec.results import Caution, Greek, Iteration, Mean, Result, Shifted, StopReason
from stratprice.spec.stop import Stop
from stratprice.tasks import units
from stratprice.tasks.request import Request

# What an engine that samples nothing reports.
_NO_SAMPLING = {"plain_variance": None, "directions": None, "drift": None}
_ITERATION = _NO_SAMPLING | {"phase": "sampling", "samples": 0, "variance": None, "allocation": None}
_RESULT: dict[str, Any] = _NO_SAMPLING | {"method": {}, "time_steps": None, "step_bias": None}


class Ending(NamedTuple):
    """How a run stands."""

    seed: int
    samples: int
    iterations: int
    seconds: float
    stop_reason: StopReason | None


def _price(answer: Answer) -> dict[str, Any]:
    price = float(answer.values[PRICE])
    if answer.errors is None:
        return {"price": price, "standard_error": None, "confidence_interval": None}
    width = float(answer.widths[PRICE])
    interval = price - width, price + width
    return {"price": price, "standard_error": float(answer.errors[PRICE]), "confidence_interval": interval}


def iteration(number: int, answer: Answer, refinement: Refinement) -> Iteration:
    so_far = _price(answer)
    details = _ITERATION | {"estimate": so_far["price"]} | (refinement.details or {})
    return Iteration(iteration=number, **so_far, **details)


def result(request: Request, valuation: Valuation, solver: Solver, ending: Ending) -> Result:
    answer = solver.answer()
    layout = valuation.layout
    fitted = valuation.trade.fitted
    so_far = _price(answer)
    details: dict[str, Any] = _RESULT | solver.details()
    details["method"] = {"type": request.method.type} | details["method"]
    variance = None if answer.errors is None else ending.samples * so_far["standard_error"] ** 2
    plain = details["plain_variance"]
    # Plain Monte Carlo has no upper bound to compare with.
    reduction = plain / variance if plain is not None and variance and answer.bounds is None else math.inf
    warnings = [
        *units.by_code(request.suspects()),
        *(fitted.report.warnings if fitted else []),
        *_missed_goal(request.stop, layout, answer, ending.stop_reason),
        *(Caution(code=code, message=message) for code, message in solver.warnings(ending.stop_reason).items()),
    ]
    return Result(
        **so_far,
        **details,
        **ending._replace(stop_reason=ending.stop_reason or "canceled")._asdict(),
        engine=engine_for(valuation).name,
        variance_per_sample=variance,
        variance_reduction=reduction if math.isfinite(reduction) else None,
        greeks={name: Greek(**own) for name, own in _by_name(layout, "greek", answer).items()} or None,
        scenarios=_scenarios(layout, answer) or None,
        statistics=_statistics(layout, answer, request.option.has_bounds) or None,
        schedules=request.schedules() or None,
        calibration=fitted and fitted.report,
        warnings=warnings,
    )


def _statistics(layout: Layout, answer: Answer, has_bounds: bool) -> dict[str, Mean]:
    """With early exercise they include the price's bounds. An answer that has none is its own."""
    statistics = {name: Mean(**own) for name, own in _by_name(layout, "statistic", answer).items()}
    if has_bounds:
        so_far = _price(answer)
        itself = Mean(value=so_far["price"], standard_error=so_far["standard_error"])
        statistics |= answer.bounds or {"lower_bound": itself, "upper_bound": itself}
    return statistics


def _scenarios(layout: Layout, answer: Answer) -> list[Shifted]:
    """A scenario's row holds its change from today's price."""
    price = float(answer.values[PRICE])
    return [
        Shifted(
            name=name, price=price + change["value"], change=change["value"], standard_error=change["standard_error"]
        )
        for name, change in _by_name(layout, "scenario", answer).items()
    ]


def _by_name(layout: Layout, kind: str, answer: Answer) -> dict[str, dict[str, Any]]:
    """The value and the standard error under each name: numbers, or lists where its rows are listed."""
    found = {}
    for row, group in groupby(range(len(layout))[layout[kind]], layout.rows.__getitem__):
        listed = list(group)
        places = listed if row.is_listed else listed[0]
        errors = None if answer.errors is None else answer.errors[places].tolist()
        found[row.name] = {"value": answer.values[places].tolist(), "standard_error": errors}
    return found


def _missed_goal(stop: Stop, layout: Layout, answer: Answer, stop_reason: StopReason | None) -> list[Caution]:
    if not stop.has_goal or stop_reason == "error_reached":
        return []
    if answer.values[PRICE] == 0 and stop.abs_error is None:
        message = "no path paid, and a price of 0 cannot meet rel_error; give abs_error"
    elif answer.obstacle is not None:
        message = f"{answer.obstacle}; ask for less"
    else:
        has_budget = stop_reason in ("max_samples", "max_iterations", "max_seconds") and getattr(stop, stop_reason)
        remedies = filter(None, [f"raise {stop_reason}" if has_budget else "ask for less", answer.advice])
        missed = layout.named(answer.short) or "the price"
        message = f"the run ended before {missed} reached the error asked for; {', or '.join(remedies)}"
    return [Caution(code="goal_not_reached", message=message)]
