"""Forward prices, and the yield that they imply."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from scipy import optimize

from stratprice.fields import limits
from stratprice.fields.schema import Price, Refusal, Spec
from stratprice.fields.times import years
from stratprice.kernels.compiler import Floats
from stratprice.markets import curves
from stratprice.markets.curves import POINTS, Curve, Pillars
from stratprice.markets.dividends import Dividend


class Forwards(Spec):
    """They stand in for the yield, which becomes the curve on these times that gives them."""

    times: Pillars
    """Increasing, after today."""
    values: Annotated[list[Price], POINTS]
    """One price for each time."""

    def check(self, *path: str | int) -> None:
        curves.require_one_for_each_time(self.values, self.times, *path, "values")
        curves.require_future_times(self.times, *path, "times")
        if not years(self.times[0]):
            raise Refusal("is today, whose forward is the spot; drop this point", *path, "times", 0)

    def scaled(self, factor: float) -> "Forwards":
        return self.model_copy(update={"values": [factor * value for value in self.values]})

    def implied_yield(self, spot: float, log_growth: Callable[[Floats], Floats], cash: list[Dividend]) -> Curve:
        """`log_growth` is the price's from today to increasing times, with no yield and no cash."""
        times, values = np.array([0.0, *map(years, self.times)]), np.array([spot, *self.values])
        grown = values * np.exp(-log_growth(times))
        losses = -np.diff(np.log(grown))  # The yield's integral over each period.
        cash = sorted(cash, key=lambda dividend: years(dividend.time))
        paid_at = np.array([years(dividend.time) for dividend in cash])
        amounts = np.array([dividend.amount for dividend in cash]) * np.exp(-log_growth(paid_at))
        periods = np.searchsorted(times, paid_at) - 1
        for period in np.unique(periods[periods < len(losses)]):
            start, end, within = times[period], times[period + 1], periods == period
            shares = np.append((paid_at[within] - start) / (end - start), 1.0)
            losses[period] = _loss(np.append(amounts[within], grown[period + 1]) / grown[period], shares)
        return Curve.model_construct(times=times[1:].tolist(), values=(np.cumsum(losses) / times[1:]).tolist())


def _loss(receipts: Floats, shares: Floats) -> float:
    """The yield over a period at which the cash and the last forward, due at such shares of it, are worth 1."""

    def excess(loss: float) -> float:
        return float(receipts @ np.exp(loss * shares)) - 1

    most = 2 * limits.MAX_GROWTH  # Beyond what a request may hold, so the check of the yield refuses it.
    return -most if excess(-most) >= 0 else float(optimize.brentq(excess, -most, most, xtol=1e-15))
