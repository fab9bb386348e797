"""The terms of a barrier, which any option with one payment may carry."""

from typing import Annotated, Literal

import numpy as np

from stratprice.fields.schema import AS_LIST, AS_NUMBER, PER_ASSET, Amount, Refusal, Spec, by_shape, require_one_each
from stratprice.kernels.compiler import Floats
from stratprice.models.base import Model
from stratprice.options.schedules import Monitoring, check_schedule, dates_of
from stratprice.options.timeline import SAME_DATE
from stratprice.options.underlying import Underlying

_TOUCH = 1e-14  # A basket's value today is a rounded sum: this near to the level, it touches.


class Barrier(Spec):
    """Touching the level is a hit."""

    type: Literal["up_and_out", "up_and_in", "down_and_out", "down_and_in"]
    level: Annotated[
        Annotated[Amount, AS_NUMBER] | Annotated[list[Amount], PER_ASSET, AS_LIST],
        by_shape("a number, or a list with one per asset", word="number"),
    ]
    """One number, on the underlying; or one per asset, and any asset can hit."""
    monitoring: Monitoring
    """ "expiry", or as `fixings`. Today's spot counts if it is continuous or lists 0."""
    rebate: Amount = 0.0
    """Paid by a knock-out that is hit, or by a knock-in that never is."""
    rebate_paid: Literal["hit", "expiry"] | None = None
    """For a knock-out the default is at the hit; a knock-in pays at expiry."""
    hit: bool = False
    """It was hit in the past. A rebate that was due at that hit has been paid."""

    @property
    def sign(self) -> float:
        return 1.0 if self.type.startswith("up") else -1.0

    @property
    def knocks_out(self) -> bool:
        return self.type.endswith("out")

    @property
    def continuous(self) -> bool:
        return self.monitoring == "continuous"

    @property
    def pays_at_hit(self) -> bool:
        return self.knocks_out and self.rebate_paid != "expiry"

    def future_dates(self, maturity: float) -> list[float]:
        return [date for date in dates_of(self.monitoring, maturity) if date > SAME_DATE * maturity]

    def distances(self, model: Model, underlying: Underlying) -> Floats:
        """How far today's prices are from their levels; positive before a hit."""
        today = np.array(model.spots if isinstance(self.level, list) else [underlying.today])
        return np.asarray(self.sign * (np.array(self.level) - today) - _TOUCH * np.abs(today))

    def gap(self, model: Model, underlying: Underlying, asset: int) -> float:
        """The move of this asset's spot that would take today's price to the level."""
        if isinstance(self.level, list):
            return self.level[asset] - model.spots[asset]
        return underlying.move_to(self.level, asset)

    def touched_today(self, model: Model, underlying: Underlying, maturity: float) -> bool:
        watched = len(self.future_dates(maturity)) < len(dates_of(self.monitoring, maturity))
        return watched and bool((self.distances(model, underlying) <= 0).any())

    def reachable(self, model: Model, underlying: Underlying) -> bool:
        """No price goes below 0, and a logarithmic one never gets there."""
        highest = float(np.max(self.level))
        spread = not isinstance(self.level, list) and (underlying.weights <= 0).any()
        return bool(self.sign > 0 or spread or highest > 0 or (highest == 0 and not model.logarithmic))

    def check(self, maturity: float, assets: int) -> None:
        require_one_each(self.level, assets, "barrier", "level")
        remedy = 'drop it, and set "hit" if the level was reached'
        check_schedule(self.monitoring, maturity, remedy, "barrier", "monitoring")
        if self.rebate_paid == "hit" and not self.knocks_out and self.rebate:
            raise Refusal(
                'must be "expiry": a knock-in pays its rebate only if it is never hit', "barrier", "rebate_paid"
            )
