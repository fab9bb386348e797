"""The ways to compute a price. A new engine is a file here and a member of this tuple."""

import functools
import operator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field

from stratprice.engines.auto import Auto
from stratprice.engines.engine import Engine, MethodSpec, Valuation
from stratprice.engines.simulation.engine import SimulationEngine
from stratprice.spec.schema import Refusal, tidy

ENGINES: tuple[Engine, ...] = (SimulationEngine(),)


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
    asked = [engine for engine in ENGINES if isinstance(method, (Auto, *engine.methods))]
    objections = [engine.objection(valuation) for engine in asked]
    able = [engine for engine, objection in zip(asked, objections, strict=True) if objection is None]
    if not able:
        raise Refusal(f"{method.type} cannot price this: {objections[0]}; leave the method out", "method", "type")
    return able[0] if len(able) == 1 else min(able, key=lambda engine: engine.cost(valuation))
