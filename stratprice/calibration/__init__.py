"""From a market's quotes to dynamics. A model that takes quotes has a `Fitter` here, and a line in this table."""

from stratprice.calibration.black_fit import BlackFitter
from stratprice.calibration.fitter import Fitter
from stratprice.calibration.heston_fit import HestonFitter
from stratprice.calibration.surface_fit import SurfaceFitter

FITTERS: dict[str, type[Fitter]] = {
    "black_scholes": BlackFitter,
    "heston": HestonFitter,
    "local_volatility": SurfaceFitter,
}
"""By the model's type."""
