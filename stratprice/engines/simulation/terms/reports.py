"""What terms say of themselves. Arrays run over the rows of the integrand's layout."""

from typing import NamedTuple

import numpy as np

from stratprice.engines.simulation.sampling.estimates import Estimate
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.kernels.compiler import Flags, Floats


class Unseen(NamedTuple):
    """The standard errors from outcomes that an estimate has not drawn, or too seldom."""

    price: float
    greeks: float
    """Of the smoothed value that the Greeks are differences of."""
    scenarios: Floats | None


class Part(NamedTuple):
    """One independent estimate in the sum."""

    estimate: Estimate
    unseen: Unseen
    operations: float
    """What its samples so far would cost now."""
    price_operations: float
    """The same, without the Greeks."""
    weight: float = 1.0
    """In the sum."""
    emphasis: float = 1.0
    """What multiplies its variance in the squared error: its squared weights in the sum and in any bias."""


class Bias(State):
    """A bound on an error that more samples would not cut. It may have either sign."""

    size: Array
    noise: Array
    """Of `size`."""
    is_reliable: Array | None = None
    """1 for the rows in which it falls as it should."""
    is_final: Array | None = None
    """1 for the rows in which it can be cut no further."""
    is_counted: bool = True
    """Otherwise it is only measured, and not in the error."""
    excuses: bool = False
    """Whether a row that it keeps from its goal has a warning of its own, and so holds nothing up."""


class Figures(State):
    """The sum at one moment."""

    values: Array
    noise: Array
    """The standard error from sampling, with what the samples may have missed."""
    freedoms: Array
    biases: dict[str, Bias]
    """By term."""

    def where(self, kept: Flags, other: "Figures") -> "Figures":
        """These rows as they are, and the rest from the other."""

        def merged(own: State, theirs: State, *names: str) -> dict[str, Floats]:
            present = (name for name in names if getattr(own, name) is not None)
            return {name: np.where(kept, getattr(own, name), getattr(theirs, name)) for name in present}

        biases = {
            term: own.but(**merged(own, other.biases[term], "size", "noise", "is_reliable"))
            for term, own in self.biases.items()
        }
        return Figures(**merged(self, other, "values", "noise", "freedoms"), biases=biases)


class Reach(NamedTuple):
    """How far from its value each row may be, on one side."""

    size: Floats
    error: Floats
    """The standard error of that."""


class Gap(NamedTuple):
    """A one-sided error: the sum is the value of a policy, and the truth is that of the best one."""

    below: Reach
    above: Reach
    slope_errors: Floats
    """Standard errors that it adds to the Greeks. They hold up no goal."""
    is_known: bool
    may_narrow: bool
    obstacle: str | None
    """Where nothing that is left would narrow it: why the goal is out of reach."""


class Report(NamedTuple):
    bias: Bias | None = None
    gap: Gap | None = None
    rested: Figures | None = None
    """Once the Greeks rest: the figures that they keep."""
    level: int = 0
    """Of the finest timeline that it brings into the price."""
    step_bias: float | None = None
    """Its share of `result.step_bias`."""
