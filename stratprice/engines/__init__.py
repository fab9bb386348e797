"""The ways to compute a price. A new engine is a file here and a member of this tuple."""

import functools
import math
import operator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field

from stratprice.engines.analytic.engine import AnalyticEngine
from stratprice.engines.auto import Auto
from stratprice.engines.combined import Combined
from stratprice.engines.engine import Engine, MethodSpec, Resources, Sketch, Solver, Valuation
from stratprice.engines.grid.engine import GridEngine
from stratprice.engines.owed import WithOwed, owed_by
from stratprice.engines.relay import Relay
from stratprice.engines.simulation.engine import SimulationEngine
from stratprice.spec.schema import Refusal, tidy

ENGINES: tuple[Engine, ...] = (AnalyticEngine(), GridEngine(), SimulationEngine())
"""In the order of their `least_cost`. The last prices everything."""


def _read_method(value: Any) -> Any:
    return tidy({"type": value} if isinstance(value, str) else value)


if TYPE_CHECKING:
    AnyMethod = MethodSpec
else:
    _METHODS = functools.reduce(operator.or_, (method for engine in ENGINES for method in engine.methods), Auto)
    AnyMethod = Annotated[_METHODS, Field(discriminator="type"), BeforeValidator(_read_method)]


def engine_for(valuation: Valuation) -> Engine:
    """The one that the method names or, under `auto`, the cheapest that can price it."""
    method = valuation.method
    if isinstance(method, Auto):
        return ENGINES[-1] if method.asks_for_samples(valuation.stop) else _cheapest(valuation)
    engine = next(engine for engine in ENGINES if isinstance(method, engine.methods))
    if (objection := engine.objection(valuation)) is not None:
        raise Refusal(f"{method.type} cannot price this: {objection}; leave the method out", "method", "type")
    return engine


def _cheapest(valuation: Valuation) -> Engine:
    *others, last = ENGINES
    best = last
    least = math.inf
    for engine in others:
        if (
            engine.least_cost < least
            and engine.objection(valuation) is None
            and (cost := engine.cost(valuation)) < least
        ):
            best = engine
            least = cost
    return last if last.least_cost < least < math.inf and last.cost(valuation) < least else best


def solver_for(engine: Engine, valuation: Valuation, resources: Resources, saved: Any) -> Solver:
    if valuation.combination is not None:
        return Combined(solver_for, engine, valuation, resources, saved)
    if engine.may_stall and isinstance(valuation.method, Auto):
        solver: Solver = Relay(engine, ENGINES[-1], valuation, resources, saved)
    else:
        solver = engine.solver(valuation, resources, saved)
    trade = valuation.trade
    return WithOwed(solver, valuation) if any(own.owed for own in (trade, *trade.scenarios)) else solver


def sketch_of(engine: Engine, valuation: Valuation, resources: Resources, size: float, is_careful: bool) -> Sketch:
    sketch = engine.careful_sketch(valuation, resources) if is_careful else engine.sketch(valuation, resources, size)
    return sketch._replace(price=sketch.price + owed_by(valuation.trade)) if valuation.trade.owed else sketch
