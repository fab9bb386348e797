"""From a market's quotes to dynamics. A model that takes quotes has a `Fitter` here, and a line in this table."""

from stratprice.calibration.black_fit import BlackFitter
from stratprice.calibration.fitter import Fitter, Vanilla
from stratprice.calibration.gamma_fit import GammaFitter
from stratprice.calibration.heston_fit import HestonFitter, MertonFitter
from stratprice.calibration.leverage_fit import LeverageFitter
from stratprice.calibration.quotes import Quotes
from stratprice.calibration.surface_fit import SurfaceFitter
from stratprice.dynamics.spec import ModelSpec

FITTERS: dict[str, type[Fitter]] = {
    "black_scholes": MertonFitter,
    "heston": HestonFitter,
    "local_volatility": SurfaceFitter,
    "local_stochastic_volatility": LeverageFitter,
    "variance_gamma": GammaFitter,
}
"""By the model's type. A model that reads one strike has no fit of its own."""


def kind_of_fitter(spec: ModelSpec) -> type[Fitter]:
    return BlackFitter if spec.reads_one_strike else FITTERS[spec.type]


def fitter_of(spec: ModelSpec, quotes: Quotes, vanilla: Vanilla | None = None) -> Fitter:
    kind = kind_of_fitter(spec)
    return kind(quotes, kind.given(spec, quotes.asset.place.number), vanilla)
