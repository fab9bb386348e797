"""`auto`: the method that leaves the choice of an engine to a count of operations."""

from typing import Literal

from stratprice.engines.engine import MethodSpec
from stratprice.spec.stop import SampleCount


class Auto(MethodSpec):
    """The fastest sound way to the error asked for."""

    type: Literal["auto"] = "auto"
    samples_per_iteration: SampleCount | None = None
    """Of a simulation. By default its iterations grow."""
