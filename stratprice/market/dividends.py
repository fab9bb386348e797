"""Dividends on dates: a price drops by a fraction of itself, or by cash."""

from typing import Annotated

import numpy as np
from pydantic import Field

from stratprice.kernels.compiler import Floats
from stratprice.spec import limits
from stratprice.spec.schema import DECIMAL, WHOLE, NonNegative, Refusal, Spec
from stratprice.spec.times import Time, years

# Years, about three seconds. Where the path is watched all the time, a drop has a step of this length to itself.
INSTANT = 1e-7
SAME_TIME = INSTANT / 4  # More than a timeline lets pass between two spellings of one date.


class Dividend(Spec):
    """At its time the price drops, but not below 0. A date at that time sees the price after the drop."""

    time: Time
    """Those at or before today are ignored."""
    amount: NonNegative | None = None
    """Cash, in the spot's unit."""
    fraction: Annotated[float, Field(ge=0, lt=1), DECIMAL] | None = None
    """Of the price, in place of `amount`."""
    asset: Annotated[int, Field(ge=0, lt=limits.MAX_ASSETS), WHOLE] | None = None
    """From 0. Required with several assets."""

    @property
    def is_ahead(self) -> bool:
        return years(self.time) > SAME_TIME and bool(self.amount or self.fraction)

    def is_paid_by(self, time: float) -> bool:
        return years(self.time) - SAME_TIME <= time

    def times(self, factor: float) -> "Dividend":
        sizes = {"amount": self.amount and factor * self.amount, "fraction": self.fraction and factor * self.fraction}
        return self.model_copy(update=sizes)

    def check(self, assets: int, *path: str | int) -> None:
        if (self.amount is None) == (self.fraction is None):
            raise Refusal("needs `amount` for cash or `fraction` for a share of the price; give one of them", *path)
        if self.asset is None and assets > 1:
            raise Refusal("is required with several assets; count them from 0", *path, "asset")
        if (self.asset or 0) >= assets:
            raise Refusal(f"must be at most {assets - 1}, as assets are counted from 0", *path, "asset")


def _by_date(dividends: list[Dividend], sizes: list[float], times: Floats) -> Floats:
    """(times): the sum of the sizes whose dividends each of these increasing times is the first to see."""
    rows = np.searchsorted(times, [years(dividend.time) - SAME_TIME for dividend in dividends])
    return np.bincount(rows, sizes, len(times) + 1)[:-1].astype(float)


def log_shares_left(dividends: list[Dividend], times: Floats) -> Floats:
    """The logarithm of what one asset's fractions have left of its price by each time."""
    logs = np.log1p([-(dividend.fraction or 0.0) for dividend in dividends]).tolist()
    return np.cumsum(_by_date(dividends, logs, times))


def cash_by_date(dividends: list[Dividend], times: Floats) -> Floats:
    return _by_date(dividends, [dividend.amount or 0.0 for dividend in dividends], times)
