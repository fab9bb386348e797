"""From the run that came nearest to the result of a request with `solve`."""

import math
from collections.abc import Iterator
from typing import Any

from stratprice.engines.goals import normal_quantile
from stratprice.spec.results import Caution, Iteration, Result, Solution
from stratprice.tasks import units
from stratprice.tasks.request import Request
from stratprice.tasks.solving.points import Point
from stratprice.tasks.solving.search import Search, Trial
from stratprice.tasks.unknown import Unknown


def point_of(value: float, found: Iteration | Result) -> Point:
    interval = found.confidence_interval
    return Point.of(value, found.price, math.inf if interval is None else interval[1] - found.price)


def with_doubts_of_solution(result: Result, priced: Request, unknown: Unknown) -> Result:
    """Where a value looks as if it were in another unit, it is the price that was: no one wrote the value."""
    if not result.warnings:
        return result
    suspects = priced.suspects()
    others = [own for own in suspects if own.path != unknown.path[: len(own.path)]]
    if len(others) == len(suspects):
        return result
    codes = {own.code for own in suspects}
    message = f"the solution is an unusual {unknown.pointer}; is the price in the unit of the notional, or of the spot?"
    warnings = [Caution(code="unusual_solution", message=message), *units.by_code(others)]
    return result.model_copy(update={"warnings": warnings + [own for own in result.warnings if own.code not in codes]})


def solved(request: Request, search: Search, trial: Trial, result: Result, totals: dict[str, Any]) -> Result:
    """`totals` are the fields that count for the whole search."""
    unknown = request.unknown()
    assert request.solve is not None
    assert unknown is not None
    target = request.solve.price
    quantile = normal_quantile(request.confidence)
    value, price, width, _ = trial.point
    reach = search.width(trial) if math.isfinite(width) else None
    slope = search.slope(trial.point)
    solution = Solution(
        pointer=unknown.pointer,
        value=value,
        standard_error=None if reach is None else reach / quantile,
        confidence_interval=None if reach is None else (value - reach, value + reach),
        slope=slope and slope.size,
    )
    changes = totals | {"solution": solution}
    if width < (miss := abs(price - target)) <= request.stop.goal(target):  # So that the interval holds the target.
        changes |= {"standard_error": miss / quantile, "confidence_interval": (price - miss, price + miss)}
    elif trial.point.misses(target):
        message = f"the search ended at a price of {trial.point.shown}, short of {target:.10g}; raise its budget"
        changes["warnings"] = [*result.warnings, Caution(code="solution_not_reached", message=message)]
    elif reach is None:
        message = f"the search ended before it could tell how the price moves with {unknown.pointer}; raise its budget"
        changes["warnings"] = [*result.warnings, Caution(code="solution_not_reached", message=message)]
    changes["warnings"] = [*_of_others(search, unknown), *changes.get("warnings", result.warnings)]
    return result.model_copy(update=changes)


def _of_others(search: Search, unknown: Unknown) -> Iterator[Caution]:
    if others := " and ".join(f"{value:.4g}" for value in sorted(search.lead.others)):
        remedy = "the solution is the value nearest to the first guess, and `between` chooses another"
        yield Caution(
            code="several_solutions", message=f"{unknown.pointer} gives this price near {others} too; {remedy}"
        )
