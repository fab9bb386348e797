"""An asset in another currency than the payment's, converted at 1."""

import numpy as np

from stratprice.fields.schema import Correlation, Spec
from stratprice.kernels.compiler import Floats
from stratprice.markets import curves
from stratprice.markets.curves import RateLevel, VolatilityLevel


class Quanto(Spec):
    """The asset drifts at asset_rate − yield − correlation × its volatility × fx_volatility."""

    asset_rate: RateLevel
    """The rate of the asset's own currency."""
    fx_volatility: VolatilityLevel
    """Of the exchange rate."""
    correlation: Correlation
    """Of the asset with the exchange rate, which is the payment's currency per unit of the asset's."""

    def pulls(self, times: Floats) -> Floats:
        """(steps): what each step takes from the log price, for each unit of the asset's deviation over it."""
        return self.correlation * _deviations(self.fx_volatility, times)

    def covariances(self, volatility: curves.Level, times: Floats) -> Floats:
        """(times): of the log price with the log exchange rate, from the first time on."""
        pillars = curves.pillars([volatility, self.fx_volatility])
        cuts = np.union1d(times, [time for time in pillars if times[0] < time < times[-1]])
        totals = np.append(0.0, np.cumsum(self.pulls(cuts) * _deviations(volatility, cuts)))
        return totals[np.searchsorted(cuts, times)]


def _deviations(volatility: curves.Level, times: Floats) -> Floats:
    return np.sqrt(np.maximum(np.diff(curves.accumulate(volatility, times, 2)), 0.0))
