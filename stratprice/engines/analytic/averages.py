"""Geometric averages of a lognormal price, which are lognormal themselves (Kemna and Vorst, 1990)."""

import math
from typing import Self

import numpy as np

from stratprice.contracts.functionals import GeometricAverage
from stratprice.engines.analytic.formula import Formula, Value, discount, volatility_of
from stratprice.engines.analytic.laws import Lognormal
from stratprice.engines.analytic.pieces import Piece
from stratprice.kernels.compiler import Floats
from stratprice.market import curves
from stratprice.market.dividends import log_shares_left
from stratprice.risk.trade import Trade

_LEAST_VARIANCE = 1e-14  # With less, the payoff is as good as certain.


class Geometric(Formula):
    name = "geometric_average"

    def __init__(self, average: GeometricAverage) -> None:
        self._average = average

    @classmethod
    def of(cls, trade: Trade) -> Self | None:
        average = trade.contract.functional()
        if not isinstance(average, GeometricAverage) or volatility_of(trade) is None:
            return None
        formula = cls(average)
        return formula if formula._moments(trade)[2] > _LEAST_VARIANCE else None

    def price(self, trade: Trade) -> Value:
        """With a floating strike, the average is the numeraire (Margrabe, 1978)."""
        side = self._average.side
        forward, strike, variance = self._moments(trade)
        in_the_money = (strike, math.inf) if side > 0 else (-math.inf, strike)
        mean = Lognormal(forward, variance).mean(Piece(*in_the_money, -side * strike, side))
        return mean.times(discount(trade, trade.contract.last_payment))

    def _moments(self, trade: Trade) -> tuple[float, float, float]:
        """The means of what is received and of what is given for it, and the variance of the logarithm of their ratio.

        A move of the log price at any time adds to log G by the share of the average that is still to be fixed then.
        """
        average = self._average
        market = trade.model.market
        (asset,) = market.assets
        volatility = volatility_of(trade) or 0.0
        times = self._cuts(trade)
        early, late = self._shares_to_come(times, trade.contract.life)
        variances = np.diff(curves.accumulate(volatility, times, power=2))
        drops = np.diff(log_shares_left(list(asset.dividends), times))
        growths = np.diff(market.log_growth(times)[:, 0]) - drops
        if asset.quanto is not None:
            growths -= np.diff(asset.quanto.covariances(volatility, times))
        spot = trade.underlying.today
        mean_shares = (early + late) / 2
        mean = average.known + sum(average.shares) * math.log(spot)
        mean += float(mean_shares @ (growths - variances / 2) + late @ drops)
        variance = _mean_squares(early, late) @ variances
        of_average = math.exp(mean + variance / 2)
        if average.strike is not None:
            return of_average, average.strike, float(variance)
        of_spot = spot * math.exp(growths.sum() + drops.sum())
        return of_spot, of_average, float(_mean_squares(1 - early, 1 - late) @ variances)

    def _cuts(self, trade: Trade) -> Floats:
        """Times between which the drift and the volatility are constant, and nothing is fixed."""
        life = trade.contract.life
        times = {life, *(self._average.times or []), *(min(time, life) for time in trade.model.turning_times())}
        return np.array([trade.now, *sorted(time for time in times if time > 0)])

    def _shares_to_come(self, times: Floats, life: float) -> tuple[Floats, Floats]:
        """(steps) twice: the share that is still to be fixed just after each step's start, and just before its end."""
        fixings = self._average.times
        shares = np.array(self._average.shares)
        if fixings is None:
            left = shares * (1 - times / life)
            return left[:-1], left[1:]
        fixed_by_step = np.bincount(
            np.searchsorted(times[1:], fixings), shares * (np.array(fixings) > 0), len(times) - 1
        )
        left = np.cumsum(fixed_by_step[::-1])[::-1].astype(float)
        return left, left


def _mean_squares(starts: Floats, ends: Floats) -> Floats:
    """Of what is linear from each start to its end."""
    return (starts * starts + starts * ends + ends * ends) / 3
