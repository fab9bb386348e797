"""The stopping rule: goals for the error, and budgets."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from stratprice.spec import limits
from stratprice.spec.schema import NUMBER, WHOLE, Refusal, Spec

_Positive = Annotated[float, Field(gt=0), NUMBER]
SampleCount = Annotated[int, Field(ge=2, le=limits.MAX_SAMPLES_PER_ITERATION), WHOLE]
_MOST = 2**53  # JavaScript reads no larger whole number exactly.

DEFAULT_REL_ERROR = 1e-4  # A basis point of the price.
DEFAULT_SECONDS = 60.0  # Ends a run whose goal is out of reach, while its caller may still be waiting.
DEFAULT_EXERCISE_REL_ERROR = 1e-3  # Each halving of an American's takes twice the dates, and four times the time.


class Stop(Spec):
    """Either goal suffices. A budget is never exceeded; with no goal it is spent until no whole iteration fits."""

    abs_error: _Positive | None = None
    """Goal: the confidence interval's half-width."""
    rel_error: _Positive | None = None
    """Goal: that half-width as a share of the price."""
    greeks_rel_error: _Positive = 0.1
    """A goal is met only once each Greek that is not negligible has a half-width under this share of its size."""
    max_samples: Annotated[int, Field(ge=2, le=_MOST), WHOLE] | None = None
    max_iterations: Annotated[int, Field(ge=1, le=_MOST), WHOLE] | None = None
    max_seconds: _Positive | None = None

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if not self.has_goal and not self.has_budget:
            detail = (
                "never stops; give abs_error, rel_error, max_samples, max_iterations or max_seconds, or leave it out"
            )
            raise Refusal(detail)
        return self

    @property
    def has_goal(self) -> bool:
        return self.abs_error is not None or self.rel_error is not None

    @property
    def has_budget(self) -> bool:
        return not (self.max_samples is None and self.max_iterations is None and self.max_seconds is None)

    @property
    def samples(self) -> float:
        return math.inf if self.max_samples is None else self.max_samples

    def goal(self, price: float) -> float:
        """The widest half-width that meets a goal; 0 with none."""
        return max(self.abs_error or 0.0, (self.rel_error or 0.0) * abs(price))
