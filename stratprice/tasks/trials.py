"""What a comparison of methods reports. It needs no numerics, so a client can read it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

from pydantic import Field

from stratprice.spec.results import Record, Result

BASELINE = "monte_carlo"

_EFFICIENCY = (
    "How many times sooner than plain Monte Carlo it reaches this error; null if either error is 0 or unknown."
)


@dataclass(frozen=True)
class Trial:
    """One method's result, or the reason that it has none."""

    name: str
    request: Annotated[dict[str, Any], Field(description="Price it to repeat the trial.")] = field(repr=False)
    result: Result | None = None
    reason: str | None = None
    efficiency: Annotated[float | None, Field(description=_EFFICIENCY)] = None

    @property
    def cost(self) -> float | None:
        """Squared error times seconds, which for plain Monte Carlo does not depend on the budget."""
        if self.result is None or self.result.standard_error is None:
            return None
        return self.result.standard_error**2 * self.result.seconds


class Comparison(Record):
    """One request, priced by every method."""

    trials: list[Trial] = Field(description="Best first. A canceled comparison has only those that had ended.")


def rank(trials: Iterable[Trial]) -> list[Trial]:
    """Best first, with efficiencies; then those with no error bar, and last those with no price."""
    trials = list(trials)
    baseline = next((trial.cost for trial in trials if trial.name == BASELINE), None)
    rated = [replace(trial, efficiency=baseline / trial.cost) if baseline and trial.cost else trial for trial in trials]
    return sorted(rated, key=lambda trial: (trial.result is None, trial.cost is None, trial.cost or 0))
