"""`auto`: the method that leaves the choice of an engine to a count of operations."""

from typing import Literal

from stratprice.engines.engine import MethodSpec
from stratprice.spec.stop import SampleCount, Stop


class Auto(MethodSpec):
    """The fastest sound way to the error asked for."""

    type: Literal["auto"] = "auto"
    samples_per_iteration: SampleCount | None = None
    """Of a simulation. By default its iterations grow."""

    def asks_for_samples(self, stop: Stop) -> bool:
        """Whether the request counts in samples or iterations, which only a simulation spends as it is told."""
        counts = stop.max_samples is not None or stop.max_iterations is not None
        return self.samples_per_iteration is not None or (counts and not stop.has_goal)
