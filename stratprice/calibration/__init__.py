"""From a market's quotes to dynamics. A model that takes quotes has a `Fitter` here, and a line in this table."""

from stratprice.calibration.black_fit import BlackFitter
from stratprice.calibration.fitter import Fitter, Vanilla
from stratprice.calibration.heston_fit import HestonFitter
from stratprice.calibration.quotes import Quotes
from stratprice.calibration.surface_fit import SurfaceFitter
from stratprice.dynamics.spec import ModelSpec

FITTERS: dict[str, type[Fitter]] = {
    "black_scholes": BlackFitter,
    "heston": HestonFitter,
    "local_volatility": SurfaceFitter,
}
"""By the model's type."""


def fitter_of(spec: ModelSpec, quotes: Quotes, vanilla: Vanilla | None = None) -> Fitter:
    kind = FITTERS[spec.type]
    return kind(quotes, kind.given(spec), vanilla)
