"""Monte Carlo pricing of path-dependent options with adaptive variance reduction.

The names here, and the fields of the classes among them, are the public interface; submodules are not. They load on
first use, so that importing the package does not load the numerics.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stratprice.books.results import BookResult as BookResult
    from stratprice.fields.errors import FieldError as FieldError
    from stratprice.fields.errors import PricingError as PricingError
    from stratprice.fields.errors import RequestError as RequestError
    from stratprice.fields.results import Calibration as Calibration
    from stratprice.fields.results import Iteration as Iteration
    from stratprice.fields.results import Result as Result
    from stratprice.pricing.books import price_book as price_book
    from stratprice.pricing.calibrate import calibrate as calibrate
    from stratprice.pricing.compare import Trial as Trial
    from stratprice.pricing.compare import compare as compare
    from stratprice.pricing.in_process import iterate as iterate
    from stratprice.pricing.in_process import price as price
    from stratprice.remote.client import Client as Client
    from stratprice.signatures import CIR as CIR
    from stratprice.signatures import AdaptiveImportanceSampling as AdaptiveImportanceSampling
    from stratprice.signatures import AdaptiveStratification as AdaptiveStratification
    from stratprice.signatures import American as American
    from stratprice.signatures import Antithetic as Antithetic
    from stratprice.signatures import Asian as Asian
    from stratprice.signatures import Auto as Auto
    from stratprice.signatures import Autocallable as Autocallable
    from stratprice.signatures import Barrier as Barrier
    from stratprice.signatures import Bermudan as Bermudan
    from stratprice.signatures import BlackScholes as BlackScholes
    from stratprice.signatures import ControlVariates as ControlVariates
    from stratprice.signatures import Curve as Curve
    from stratprice.signatures import Digital as Digital
    from stratprice.signatures import DiscountCurve as DiscountCurve
    from stratprice.signatures import Dividend as Dividend
    from stratprice.signatures import European as European
    from stratprice.signatures import Forwards as Forwards
    from stratprice.signatures import Heston as Heston
    from stratprice.signatures import Implied as Implied
    from stratprice.signatures import KnockIn as KnockIn
    from stratprice.signatures import LatinHypercube as LatinHypercube
    from stratprice.signatures import LocalVolatility as LocalVolatility
    from stratprice.signatures import Lookback as Lookback
    from stratprice.signatures import MonteCarlo as MonteCarlo
    from stratprice.signatures import Quanto as Quanto
    from stratprice.signatures import Request as Request
    from stratprice.signatures import Scenario as Scenario
    from stratprice.signatures import Script as Script
    from stratprice.signatures import Sobol as Sobol
    from stratprice.signatures import Stop as Stop
    from stratprice.signatures import Stratified as Stratified
    from stratprice.signatures import Surface as Surface
    from stratprice.signatures import VarianceGamma as VarianceGamma

    __version__: str

_NAMES = {
    "fields.errors": ["FieldError", "PricingError", "RequestError"],
    "methods.adaptive_stratification": ["AdaptiveStratification"],
    "methods.antithetic": ["Antithetic"],
    "methods.auto": ["Auto"],
    "methods.control_variates": ["ControlVariates"],
    "methods.importance_sampling": ["AdaptiveImportanceSampling"],
    "methods.monte_carlo": ["MonteCarlo"],
    "methods.point_sets": ["LatinHypercube", "Sobol"],
    "methods.stratified": ["Stratified"],
    "models.black_scholes": ["BlackScholes"],
    "models.cir": ["CIR"],
    "markets.curves": ["Curve", "DiscountCurve"],
    "markets.dividends": ["Dividend"],
    "markets.forwards": ["Forwards"],
    "markets.implied": ["Implied"],
    "markets.quanto": ["Quanto"],
    "models.heston": ["Heston"],
    "models.local_volatility": ["LocalVolatility"],
    "markets.surface": ["Surface"],
    "models.variance_gamma": ["VarianceGamma"],
    "options.asian": ["Asian"],
    "options.autocallable": ["Autocallable", "KnockIn"],
    "options.barrier": ["Barrier"],
    "options.digital": ["Digital"],
    "options.early": ["American", "Bermudan"],
    "options.european": ["European"],
    "options.lookback": ["Lookback"],
    "options.script": ["Script"],
    "books.results": ["BookResult"],
    "pricing.books": ["price_book"],
    "pricing.compare": ["Trial", "compare"],
    "remote.client": ["Client"],
    "pricing.calibrate": ["calibrate"],
    "pricing.in_process": ["iterate", "price"],
    "engine.request": ["Request"],
    "fields.results": ["Calibration", "Iteration", "Result"],
    "engine.scenario": ["Scenario"],
    "engine.stopping": ["Stop"],
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("stratprice")
        if name not in _HOMES:
            raise AttributeError(f"module 'stratprice' has no attribute {name!r}")
        return getattr(importlib.import_module(f"stratprice.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
