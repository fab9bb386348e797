"""What makes one asset's forward: its rate, its yield and its dividends."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.kernels.compiler import Floats
from stratprice.market import curves
from stratprice.market.curves import Curve, TermStructure
from stratprice.market.dividends import SAME_TIME, Dividend, cash_by_date, log_shares_left
from stratprice.market.forwards import Forwards
from stratprice.spec import limits
from stratprice.spec.times import years

_YIELD_TOLERANCE = 1e-15  # Of a yield's integral, and so of a forward in relative terms: a few rounding errors.


@dataclass(frozen=True)
class Carry:
    """An asset's cost of carry, in its own currency. The times that its methods take must increase."""

    spot: float
    rate: TermStructure
    dividend_yield: TermStructure
    dividends: list[Dividend]
    """The asset's dividends that are still to come, in order of time."""

    def log_growth(self, times: Floats) -> Floats:
        """log G(t) = ∫(rate − yield) dt + Σ log(1 − fraction): the forward's growth from today, cash aside."""
        before_yield = curves.accumulate(self.rate, times) + log_shares_left(self.dividends, times)
        return before_yield - curves.accumulate(self.dividend_yield, times)

    def discounts(self, times: Floats) -> Floats:
        return np.exp(-curves.accumulate(self.rate, times))

    def _cash_today(self) -> tuple[Floats, Floats]:
        """The time of each cash dividend, and the part of the spot that grows into it."""
        cash = [dividend for dividend in self.dividends if dividend.amount]
        times = np.array([years(dividend.time) for dividend in cash])
        return times, np.array([dividend.amount for dividend in cash]) * np.exp(-self.log_growth(times))

    def forwards(self, times: Floats) -> Floats:
        """F(t) = G(t) (spot − Σ cash / G(its time)). As in a market's forwards, every dividend is paid in full."""
        cuts = np.union1d(times, [years(dividend.time) for dividend in self.dividends])
        growth = np.exp(self.log_growth(cuts))
        left = self.spot - np.cumsum(cash_by_date(self.dividends, cuts) / growth)
        return np.asarray(growth * left)[np.searchsorted(cuts, times)]

    def through(self, forwards: Forwards) -> "Carry":
        """The carry whose yield curve gives these forwards. The yield is constant from one forward to the next."""
        bare = replace(self, dividend_yield=0.0)
        times = np.array([0.0, *map(years, forwards.times)])
        values = np.array([self.spot, *forwards.values]) * np.exp(-bare.log_growth(times))
        integrals = -np.diff(np.log(values))  # Of the yield over each period, where no cash is paid in it.
        paid_at, amounts = bare._cash_today()
        periods = np.searchsorted(times, paid_at - SAME_TIME) - 1
        for period in np.unique(periods[periods < len(integrals)]):
            start, end = times[period : period + 2]
            within = periods == period
            receipts = np.append(amounts[within], values[period + 1]) / values[period]
            shares = np.append((paid_at[within] - start) / (end - start), 1.0)
            integrals[period] = _yield_integral(receipts, shares)
        curve = Curve.model_construct(times=times[1:].tolist(), values=(np.cumsum(integrals) / times[1:]).tolist())
        return replace(self, dividend_yield=curve)


def _yield_integral(receipts: Floats, shares: Floats) -> float:
    """The yield's integral y over one period, which solves Σ receipt exp(y share) = 1.

    The receipts are the period's cash dividends and its last forward, each due at its share of the period.
    """

    def excess(integral: float) -> float:
        return float(receipts @ np.exp(integral * shares)) - 1

    most = 2 * limits.MAX_GROWTH  # Beyond what a request may hold, so the check of the yield refuses it.
    if not excess(-most) < 0 < excess(most):
        return most
    return float(scipy.optimize.brentq(excess, -most, most, xtol=_YIELD_TOLERANCE))
