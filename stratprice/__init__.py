"""Monte Carlo pricing of path-dependent options with adaptive variance reduction.

The names here, and the fields of the classes among them, are the public interface; submodules are not. They load on
first use, so that importing the package does not load the numerics.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stratprice.engine.request import Request as Request
    from stratprice.engine.scenario import Scenario as Scenario
    from stratprice.engine.stopping import Stop as Stop
    from stratprice.fields.errors import FieldError as FieldError
    from stratprice.fields.errors import PricingError as PricingError
    from stratprice.fields.errors import RequestError as RequestError
    from stratprice.fields.results import Calibration as Calibration
    from stratprice.fields.results import Iteration as Iteration
    from stratprice.fields.results import Result as Result
    from stratprice.markets.curves import Curve as Curve
    from stratprice.markets.curves import DiscountCurve as DiscountCurve
    from stratprice.markets.dividends import Dividend as Dividend
    from stratprice.markets.forwards import Forwards as Forwards
    from stratprice.markets.implied import Implied as Implied
    from stratprice.markets.quanto import Quanto as Quanto
    from stratprice.markets.surface import Surface as Surface
    from stratprice.methods.adaptive_stratification import AdaptiveStratification as AdaptiveStratification
    from stratprice.methods.antithetic import Antithetic as Antithetic
    from stratprice.methods.auto import Auto as Auto
    from stratprice.methods.control_variates import ControlVariates as ControlVariates
    from stratprice.methods.importance_sampling import AdaptiveImportanceSampling as AdaptiveImportanceSampling
    from stratprice.methods.monte_carlo import MonteCarlo as MonteCarlo
    from stratprice.methods.point_sets import LatinHypercube as LatinHypercube
    from stratprice.methods.point_sets import Sobol as Sobol
    from stratprice.methods.stratified import Stratified as Stratified
    from stratprice.models.black_scholes import BlackScholes as BlackScholes
    from stratprice.models.cir import CIR as CIR
    from stratprice.models.heston import Heston as Heston
    from stratprice.models.local_volatility import LocalVolatility as LocalVolatility
    from stratprice.models.variance_gamma import VarianceGamma as VarianceGamma
    from stratprice.options.asian import Asian as Asian
    from stratprice.options.autocallable import Autocallable as Autocallable
    from stratprice.options.autocallable import KnockIn as KnockIn
    from stratprice.options.barrier import Barrier as Barrier
    from stratprice.options.digital import Digital as Digital
    from stratprice.options.european import European as European
    from stratprice.options.lookback import Lookback as Lookback
    from stratprice.options.script import Script as Script
    from stratprice.pricing.calibrate import calibrate as calibrate
    from stratprice.pricing.in_process import iterate as iterate
    from stratprice.pricing.in_process import price as price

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
    "options.european": ["European"],
    "options.lookback": ["Lookback"],
    "options.script": ["Script"],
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
        if name not in _HOMES:
            raise AttributeError(f"module 'stratprice' has no attribute {name!r}")
        return getattr(importlib.import_module(f"stratprice.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
