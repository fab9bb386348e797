"""The `drift` setting that most methods share, and vectors among the draws as a request gives them."""

from abc import ABC
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from stratprice.engines.simulation.methods.base import Method
from stratprice.engines.simulation.problems.problem import dimension_of
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.large_deviation import LONGEST_DRIFT, find_modes
from stratprice.engines.simulation.sampling.modes import with_other_modes
from stratprice.engines.simulation.sampling.sample_average import min_variance_drift
from stratprice.kernels.compiler import Floats
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.schema import AS_LIST, AS_WORD, NUMBER, Refusal, by_shape, word_or

_MIN_VARIANCE_SAMPLES = 40_000  # Of the pilot for that drift: two iterations' worth. More would give a truer drift.
_MIN_VARIANCE_SIZE = 128  # The bridge's coordinates that it may use. Each adds noise, and a sample costs their square.

_DriftName = Literal["none", "large_deviation", "min_variance"]
Vector = Annotated[
    list[Annotated[float, Field(ge=-limits.MAX_AMOUNT, le=limits.MAX_AMOUNT), NUMBER]],
    Field(min_length=1, max_length=limits.MAX_DIMENSION),
]


class DriftedMethod(Method, ABC):
    drift: Annotated[
        Annotated[_DriftName, word_or("a list of numbers", _DriftName), AS_WORD] | Annotated[Vector, AS_LIST],
        by_shape('"none", "large_deviation", "min_variance" or a vector'),
    ] = "none"
    """Importance sampling: a shift of the Gaussian draws."""

    def check(self, trade: Trade) -> None:
        if isinstance(self.drift, list):
            check_vector(self.drift, trade, "drift")
            if np.linalg.norm(self.drift) > LONGEST_DRIFT:
                raise Refusal(f"is longer than {LONGEST_DRIFT:g} standard deviations; shorten it", "drift")

    def find_drift(self, context: Context, integrand: Integrand) -> Floats | None:
        """The drift as a vector. Where a named one would hide other modes of the payoff, rows with it first."""
        problem = integrand.problem
        if isinstance(self.drift, list):
            return np.pad(self.drift, (0, problem.dimension - len(self.drift)))
        if self.drift == "large_deviation":
            return with_other_modes(context, problem, find_modes(context, problem)[0])
        if self.drift == "min_variance":
            drift = min_variance_drift(context, problem, problem.value, _MIN_VARIANCE_SAMPLES, _MIN_VARIANCE_SIZE)
            return with_other_modes(context, problem, drift)
        return None


def check_vector(vector: list[float], trade: Trade, *path: str | int) -> None:
    """A vector has an entry for each draw; those beyond the model's own may be left out, and are then 0."""
    model = trade.model
    unset = [name for name in ("time_steps", "scheme") if getattr(model, name, "") is None]
    if trade.contract.refines_dates and model.time_steps is None:
        raise Refusal("a vector needs the exercise dates fixed; set the model's time_steps", *path)
    if unset and trade.bias_order is not None:
        raise Refusal(f"a vector needs the draws fixed; set the model's {' and '.join(unset)}", *path)
    timeline = trade.timeline()
    own = timeline.steps * model.stepping.factors
    dimension = dimension_of(trade, timeline)
    if len(vector) not in (own, dimension):
        raise Refusal(f"has {len(vector)} entries but a path has {dimension} Gaussian draws; give one each", *path)
