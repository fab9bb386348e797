"""What makes one asset's forward: its rate, its yield and its dividends."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.kernels.compiler import Floats
from stratprice.market import curves
from stratprice.market.curves import Curve, Level
from stratprice.market.dividends import SAME_TIME, Dividend, cash_by_date, log_shares_left
from stratprice.market.forwards import Forwards
from stratprice.spec import limits
from stratprice.spec.times import years


@dataclass(frozen=True)
class Carry:
    """In the asset's own currency. Times must increase."""

    spot: float
    rate: Level
    dividend_yield: Level
    dividends: list[Dividend]
    """Its own that are to come, in order."""

    def log_growth(self, times: Floats) -> Floats:
        """Of the forward from today, cash dividends aside."""
        before_yield = curves.accumulate(self.rate, times) + log_shares_left(self.dividends, times)
        return before_yield - curves.accumulate(self.dividend_yield, times)

    def _cash_today(self) -> tuple[Floats, Floats]:
        """The time of each cash dividend, and the part of the spot that grows into it."""
        cash = [dividend for dividend in self.dividends if dividend.amount]
        times = np.array([years(dividend.time) for dividend in cash])
        return times, np.array([dividend.amount for dividend in cash]) * np.exp(-self.log_growth(times))

    def forwards(self, times: Floats) -> Floats:
        """As a market has them, with every dividend paid in full."""
        cuts = np.union1d(times, [years(dividend.time) for dividend in self.dividends])
        growth = np.exp(self.log_growth(cuts))
        left = self.spot - np.cumsum(cash_by_date(self.dividends, cuts) / growth)
        return np.asarray(growth * left)[np.searchsorted(cuts, times)]

    def through(self, forwards: Forwards) -> "Carry":
        """With the yield that gives these."""
        bare = replace(self, dividend_yield=0.0)
        times = np.array([0.0, *map(years, forwards.times)])
        values = np.array([self.spot, *forwards.values]) * np.exp(-bare.log_growth(times))
        losses = -np.diff(np.log(values))  # The yield's integral over each period.
        paid_at, amounts = bare._cash_today()
        periods = np.searchsorted(times, paid_at - SAME_TIME) - 1
        for period in np.unique(periods[periods < len(losses)]):
            start, end, within = times[period], times[period + 1], periods == period
            shares = np.append((paid_at[within] - start) / (end - start), 1.0)
            losses[period] = _loss(np.append(amounts[within], values[period + 1]) / values[period], shares)
        curve = Curve.model_construct(times=times[1:].tolist(), values=(np.cumsum(losses) / times[1:]).tolist())
        return replace(self, dividend_yield=curve)


def _loss(receipts: Floats, shares: Floats) -> float:
    """The yield over a period at which the cash and the last forward, due at such shares of it, are worth 1."""

    def excess(loss: float) -> float:
        return float(receipts @ np.exp(loss * shares)) - 1

    most = 2 * limits.MAX_GROWTH  # Beyond what a request may hold, so the check of the yield refuses it.
    if not excess(-most) < 0 < excess(most):
        return most
    return float(scipy.optimize.brentq(excess, -most, most, xtol=1e-15))
