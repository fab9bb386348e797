"""An asset in another currency than the payment's, converted at 1."""

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.market import curves
from stratprice.market.curves import RateStructure, VolatilityStructure
from stratprice.spec.schema import Correlation, Refusal, Spec

_GREATEST_DRIFT = 50.0  # Of correlation × fx_volatility × √t. Times a deviation of 3 it nears overflow.


class Quanto(Spec):
    """The asset drifts at asset_rate − yield − correlation × its volatility × fx_volatility."""

    asset_rate: RateStructure
    """The rate of the asset's own currency."""
    fx_volatility: VolatilityStructure
    """Of the exchange rate."""
    correlation: Correlation
    """Of the asset with the exchange rate, which is the payment's currency per unit of the asset's."""

    def drifts_per_deviation(self, times: Floats) -> Floats:
        """(steps): what each step takes from the log price, for each unit of the asset's deviation over it."""
        return self.correlation * _deviations(self.fx_volatility, times)

    def covariances(self, volatility: curves.TermStructure, times: Floats) -> Floats:
        """(times): the covariance ∫ρ σ σ_fx dt of the log price with the log exchange rate, from the first time on."""
        pillars = curves.pillars([volatility, self.fx_volatility])
        cuts = np.union1d(times, [time for time in pillars if times[0] < time < times[-1]])
        totals = np.append(0.0, np.cumsum(self.drifts_per_deviation(cuts) * _deviations(volatility, cuts)))
        return totals[np.searchsorted(cuts, times)]

    def later(self, time: float, horizon: float) -> "Quanto":
        rate = curves.later(self.asset_rate, time, horizon)
        volatility = curves.later(self.fx_volatility, time, horizon, power=2)
        return self.model_copy(update={"asset_rate": rate, "fx_volatility": volatility})

    def check(self, horizon: float, *path: str | int) -> None:
        curves.check_rate(self.asset_rate, horizon, *path, "asset_rate")
        curves.check_volatility_curve(self.fx_volatility, *path, "fx_volatility")
        if np.abs(self.drifts_per_deviation(np.array([0.0, horizon]))).max() > _GREATEST_DRIFT:
            raise Refusal("makes a drift that overflows; write 0.1 for 10%", *path, "fx_volatility")


def _deviations(volatility: curves.TermStructure, times: Floats) -> Floats:
    return np.sqrt(np.maximum(np.diff(curves.accumulate(volatility, times, 2)), 0.0))
