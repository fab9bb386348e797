"""A book's value at risk: a quantile of its losses over its scenarios."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import accumulate
from statistics import fmean

from pydantic import Field

from stratprice.spec.results import Record, Shifted

_REACH = 3.0  # Standard errors, by which any scenario's loss may be off, and so enter the tail or leave it.
_EACH_SIDE = 0.025  # The chance that the true quantile lies beyond one end of the sampling interval.


class ValueAtRisk(Record):
    """Losses are positive. Of n scenarios, the tail is the worst ⌈(1 − level) × n⌉."""

    headline = ("level", "value", "expected_shortfall", "standard_error")

    level: float = Field(description="As the book gave it, such as 0.99.")
    value: float = Field(description="The least loss in the tail.")
    expected_shortfall: float = Field(description="The mean loss in the tail.")
    standard_error: float | None = Field(description="What the errors of the prices leave in the value.")
    expected_shortfall_error: float | None = Field(description="What they leave in the expected shortfall.")
    sampling_interval: tuple[float | None, float | None] = Field(
        description="Holds the true quantile 95% of the time or more, if the scenarios are independent draws. "
        "An end is null where they are too few to give it."
    )
    scenarios: int = Field(description="How many there are.")
    tail: list[str] = Field(description="The names of those in the tail, from the worst.")


def value_at_risk(level: float | None, scenarios: Sequence[Shifted]) -> ValueAtRisk | None:
    if level is None or not scenarios:
        return None
    ordered = sorted(scenarios, key=lambda own: own.change)
    losses = [0.0 - own.change for own in ordered]
    size = math.ceil((1 - Fraction(repr(level))) * len(losses))  # In floats, 1 − 0.99 is more than 1%.
    errors = [own.standard_error for own in ordered if own.standard_error is not None]

    def error_of(measure: Callable[[list[float]], float]) -> float | None:
        """Both measures rise with every loss, so this holds however the scenarios' errors are correlated."""
        if len(errors) < len(losses):
            return None
        shifted = (
            [loss + side * error for loss, error in zip(losses, errors, strict=True)] for side in (-_REACH, _REACH)
        )
        return max(abs(measure(sorted(own)[-size:]) - measure(losses[:size])) for own in shifted) / _REACH

    return ValueAtRisk(
        level=level,
        value=losses[size - 1],
        expected_shortfall=fmean(losses[:size]),
        standard_error=error_of(min),
        expected_shortfall_error=error_of(fmean),
        sampling_interval=_sampling_interval(losses, 1 - level),
        scenarios=len(losses),
        tail=[own.name for own in ordered[:size]],
    )


def _sampling_interval(losses: list[float], chance: float) -> tuple[float | None, float | None]:
    """Two of the losses, which fall from the worst. The number that exceed the true quantile is binomial."""
    count = len(losses)

    def mass(beyond: int) -> float:
        ways = math.lgamma(count + 1) - math.lgamma(beyond + 1) - math.lgamma(count - beyond + 1)
        return math.exp(ways + beyond * math.log(chance) + (count - beyond) * math.log1p(-chance))

    # For each loss: the chance that it is below the quantile.
    chances = list(zip(losses, accumulate(map(mass, range(count))), strict=True))
    low = next((loss for loss, below in chances if below >= 1 - _EACH_SIDE), None)
    high = next((loss for loss, below in reversed(chances) if below <= _EACH_SIDE), None)
    return low, high
