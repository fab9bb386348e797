"""What terms say of themselves: the `Part`s that each adds to the sum, and its `Report` on the rest of the error.

An error has three sources. The noise of the parts falls with more samples. A `Bias` does not, may have either sign, and
joins the noise in quadrature. A `Gap` lies on one side, and is added to that end of the interval.

Unless it says otherwise, an array has an entry for each row of the integrand's layout. `Layout.filled` makes one.
"""

from typing import NamedTuple

import numpy as np

from stratprice.engines.simulation.sampling.estimates import Estimate
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.kernels.compiler import Flags, Floats


class Unseen(NamedTuple):
    """The standard errors from outcomes that an estimate has not drawn, or too seldom."""

    price: float
    greeks: float
    """That of the smoothed value, of which the Greeks are differences."""
    scenarios: Floats | None
    """(scenarios): that of each one's change."""


class Part(NamedTuple):
    """One independent estimate in the sum."""

    estimate: Estimate
    unseen: Unseen
    operations: float
    """What its samples so far would cost now. The next samples go where they cut the error most for their cost."""
    price_operations: float
    """The same, without the Greeks."""
    weight: float = 1.0
    """What multiplies its estimate in the sum."""
    emphasis: float = 1.0
    """What multiplies its variance in the squared error: its squared weights in the sum and in any bias."""


class Bias(State):
    """A bound on an error that more samples would not cut. It may have either sign."""

    size: Array
    noise: Array
    """The standard error with which `size` is known."""
    is_reliable: Array | None = None
    """1 for the rows in which it falls as fast as its bound assumes, and 0 for the rest."""
    is_final: Array | None = None
    """1 for the rows in which it can be cut no further. A run does not wait for a goal that such a bias rules out."""
    is_counted: bool = True
    """Whether it is in the error. If not, it is only measured, for a warning."""
    excuses: bool = False
    """Whether a row that it keeps from its goal has a warning of its own, and so holds nothing up."""


class Figures(State):
    """Every row's value and the sources of its error, at one moment of a run."""

    values: Array
    noise: Array
    """The standard error from sampling, with what the samples may have missed."""
    freedoms: Array
    """The degrees of freedom of `noise`."""
    biases: dict[str, Bias]
    """By the name of the term that reported each."""

    def where(self, kept: Flags, other: "Figures") -> "Figures":
        """Figures with the `kept` rows from these, and the rest from the other."""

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
    """The standard error with which `size` is known."""

    def plus(self, other: "Reach") -> "Reach":
        return Reach(self.size + other.size, np.hypot(self.error, other.error))


class Gap(NamedTuple):
    """A one-sided error: the sum is the value of a policy, and the truth is that of the best one."""

    below: Reach
    above: Reach
    side: float
    """1 if the price lies above the sum, and −1 if below."""
    slope_errors: Floats
    """Standard errors that it adds to the Greeks and the statistics. They hold up no goal."""
    is_known: bool
    """Whether it has been measured. Until it has, the price has no error."""
    may_narrow: bool
    """Whether more work could still make it, or its own error, smaller."""
    obstacle: str | None
    """If no remedy is left for it: why the goal is out of reach, for the warning."""

    def plus(self, other: "Gap") -> "Gap":
        """With that of another term, which is measured on its own draws."""
        return Gap(
            below=self.below.plus(other.below),
            above=self.above.plus(other.above),
            side=self.side,
            slope_errors=np.hypot(self.slope_errors, other.slope_errors),
            is_known=self.is_known and other.is_known,
            may_narrow=self.may_narrow or other.may_narrow,
            obstacle=self.obstacle or other.obstacle,
        )


class Report(NamedTuple):
    """What a term adds to the error and to the result. All of it is optional."""

    bias: Bias | None = None
    gap: Gap | None = None
    rested: Figures | None = None
    """The figures that some rows keep, once they are no longer evaluated."""
    rested_rows: Flags | None = None
    level: int = 0
    """The level of the finest timeline that the term brings into the price."""
    step_bias: float | None = None
    """Its share of `result.step_bias`."""
