"""What every option offers: the dates that it needs, and a payoff on those dates."""

from abc import ABC, abstractmethod
from typing import Annotated, ClassVar, Literal

import numpy as np

from stratprice import limits
from stratprice.kernels.compiler import Floats
from stratprice.models.base import Model
from stratprice.options.barrier import Barrier
from stratprice.options.payoffs import Payoff
from stratprice.options.underlying import Basket, Underlying
from stratprice.schema import (
    AS_NUMBER,
    AS_WORD,
    NOT_TINY,
    PER_ASSET,
    Amount,
    Refusal,
    Spec,
    Time,
    by_shape,
    require_one_each,
    years,
)
from stratprice.timeline import Timeline

FixedOrFloating = Annotated[
    Annotated[Amount, AS_NUMBER] | Annotated[Literal["floating"], AS_WORD], by_shape('a number or "floating"')
]


class Option(Spec, ABC):
    """The fields and questions common to all options. Times must be in years before any question is asked."""

    reads_extreme: ClassVar[bool] = False

    type: str
    put_call: Literal["call", "put"]
    maturity: Time
    """When it pays: years from today, or an ISO date."""
    basket: Basket = "weighted"
    """With several assets, the underlying is the sum, the largest or the least of weight x price."""
    weights: Annotated[list[Annotated[Amount, NOT_TINY]], PER_ASSET] | None = None
    """One per asset. Default 1/n for a weighted basket, where they may be negative, and 1 otherwise."""
    barrier: Barrier | None = None

    @property
    def side(self) -> float:
        return 1.0 if self.put_call == "call" else -1.0

    @property
    def life(self) -> float:
        return years(self.maturity)

    @property
    def continuous(self) -> bool:
        """Whether the payoff, its barrier aside, reads the path between dates."""
        return False

    def dates(self) -> list[float]:
        return [self.life]

    def levels(self) -> dict[str, list[float]]:
        """The fields that are values of the underlying, the barrier aside."""
        strike = getattr(self, "strike", None)
        return {"strike": [strike]} if isinstance(strike, float) else {}

    def kinks_today(self) -> list[tuple[float, float]]:
        """Today's values at which the price has a kink, each with the side that a Greek takes if it is on one."""
        return []

    def bias_order(self, barrier: Barrier | None) -> int | None:
        """The power of the step at which the payoff's own bias falls on a Brownian track; None if it has none."""
        return None

    @abstractmethod
    def payoff(self, timeline: Timeline, bridged: bool, lognormal: bool) -> Payoff:
        """`bridged`: a Brownian bridge joins the dates. `lognormal`: it is the bridge of one asset's log price."""

    def underlying(self, model: Model) -> Underlying:
        return Underlying(model, self.basket, self._weights(model.assets))

    def _weights(self, assets: int) -> Floats:
        default = 1 / assets if self.basket == "weighted" else 1.0
        return np.full(assets, default) if self.weights is None else np.array(self.weights)

    def check(self, model: Model) -> None:
        """Refuse what spans several fields or needs the times."""
        if not 0 <= self.life <= limits.MAX_YEARS:
            detail = f"is {self.life:.6g} years from today; it must be from 0 to {limits.MAX_YEARS:g} years, or a date"
            raise Refusal(detail, "maturity")
        require_one_each(self.weights, model.assets, "weights")
        if self.basket != "weighted":
            self.require_positive_weights(f"in a {self.basket} basket")
        if self.barrier is not None:
            self.barrier.check(self.life, model.assets)

    def require_positive_weights(self, where: str) -> None:
        for index, weight in enumerate(self.weights or []):
            if weight <= 0:
                raise Refusal(f"must be positive {where}", "weights", index)
