"""Variance gamma's parameters from quotes."""

from typing import ClassVar

import numpy as np

from stratprice.calibration import lewis
from stratprice.calibration.parametric_fit import Bounds, ParametricFitter, Values
from stratprice.calibration.quotes import Quotes
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.variance_gamma import GammaClock
from stratprice.kernels.compiler import Floats

# nu, and theta over the volatility: an index's skew; a steep one; a rising one.
_STARTS = ((0.2, -0.8), (0.8, -1.0), (0.2, 0.4))
_LEAST_MARGIN = 1e-2  # Of the forward's. A search keeps further from an infinite forward than a request must.


class GammaFitter(ParametricFitter):
    bounds: ClassVar[dict[str, Bounds]] = {
        "sigma": Bounds(5e-3, 60.0),
        "nu": Bounds(1e-4, 20.0),
        "theta": Bounds(-20.0, 20.0, "any"),
    }

    def _starts(self) -> list[Values]:
        volatility = self.smiles[-1].central_volatility
        scale = min(volatility, 1.0)  # The forward is then finite from the first start, whatever the volatility.
        nu_scale = 1 / max(volatility, 1.0) ** 2
        return [{"sigma": volatility, "nu": nu * nu_scale, "theta": ratio * scale} for nu, ratio in _STARTS]

    def _is_sound(self, parameters: Floats) -> bool:
        return GammaClock(**self.values(parameters)).moment_margin(1) > _LEAST_MARGIN

    def _by_formula(self, values: Values, quotes: Quotes, period: float) -> Floats:
        parts = lewis.Parts(clock=(values["sigma"], values["nu"], values["theta"]))
        return np.concatenate([own.volatilities_of(lewis.prices_of(parts, own, period)) for own in quotes.smiles])

    def _with_values(self, dynamics: Dynamics, asset: int, values: Values, is_refit: bool) -> Dynamics:
        return GammaClock(**values)
