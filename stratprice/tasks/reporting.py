"""From any engine's answer to what the caller reads."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from stratprice.engines.engine import Answer, Refinement, Solver, Valuation
from stratprice.risk.greeks import MATRIX, RISK, symmetric
from stratprice.risk.layout import PRICE, Layout
from stratprice.spec.results import Caution, Explained, Iteration, Mean, Result, Shifted, StopReason
from stratprice.spec.stop import Stop
from stratprice.tasks import units
from stratprice.tasks.fit_errors import with_fit_errors
from stratprice.tasks.request import Request

# What an engine that samples nothing reports.
_NO_SAMPLING = {"plain_variance": None, "directions": None, "drift": None}
_ITERATION = _NO_SAMPLING | {"phase": "sampling", "samples": 0, "variance": None, "allocation": None}
_RESULT: dict[str, Any] = _NO_SAMPLING | {"method": {}, "time_steps": None, "step_bias": None}


class Ending(NamedTuple):
    """How a run stands."""

    engine: str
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
    layout = valuation.reported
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
        *valuation.warnings,
        *_missed_goal(request.stop, layout, answer, ending.stop_reason),
        *(Caution(code=code, message=message) for code, message in solver.warnings(ending.stop_reason).items()),
    ]
    risk = layout[RISK]
    found = _by_kind_and_name(layout, with_fit_errors(valuation, answer, plain))
    bounds = _bounds(answer, so_far) if request.option.has_bounds else {}
    return Result.model_validate(
        so_far
        | ending._asdict()
        | details
        | {
            "stop_reason": ending.stop_reason or "canceled",
            "variance_per_sample": variance,
            "variance_reduction": reduction if math.isfinite(reduction) else None,
            "greeks": found["greek"] or None,
            "scenarios": _scenarios(found["scenario"], found["explained"], so_far["price"]) or None,
            "risk": valuation.risk
            and valuation.risk.report(answer.values[risk], None if answer.errors is None else answer.errors[risk]),
            "statistics": found["statistic"] | bounds or None,
            "schedules": request.schedules() or None,
            "paid": request.paid(),
            "calibration": fitted and fitted.report,
            "warnings": warnings,
        }
    )


def _bounds(answer: Answer, so_far: dict[str, Any]) -> dict[str, Mean]:
    """Early exercise has bounds among its statistics. Where the answer has none, they are its interval's ends."""
    if answer.bounds is not None:
        return answer.bounds
    if answer.is_sampled or so_far["confidence_interval"] is None:
        itself = Mean(value=so_far["price"], standard_error=so_far["standard_error"])
        return {"lower_bound": itself, "upper_bound": itself}
    low, high = so_far["confidence_interval"]
    return {"lower_bound": Mean(value=low, standard_error=0.0), "upper_bound": Mean(value=high, standard_error=0.0)}


def _scenarios(changes: dict[str, dict[str, Any]], parts: dict[str, dict[str, Any]], price: float) -> list[Shifted]:
    """A scenario's row holds its change from today's price."""
    scenarios = []
    for name, own in changes.items():
        fields = {"price": price + own["value"], "change": own["value"], "standard_error": own["standard_error"]}
        if name in parts:
            values, errors = parts[name].values()
            fields |= {"explained": Explained.of(values), "explained_errors": errors and Explained.of(errors)}
        scenarios.append(Shifted(name=name, **fields))
    return scenarios


def _by_kind_and_name(layout: Layout, answer: Answer) -> dict[str, dict[str, dict[str, Any]]]:
    """The value and the standard error under each name: numbers, or lists where its rows are listed."""
    values = answer.values.tolist()
    errors = None if answer.errors is None else answer.errors.tolist()
    found: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
    for (kind, name, _), places in layout.groups:
        found[kind][name] = {"value": values[places], "standard_error": errors and errors[places]}
    if matrix := found["greek"].get(MATRIX):
        found["greek"][MATRIX] = {field: upper and symmetric(upper) for field, upper in matrix.items()}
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
