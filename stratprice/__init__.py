"""Monte Carlo pricing of path-dependent options with adaptive variance reduction.

The names here, and the fields of the classes among them, are the public interface; submodules are not. They load on
first use, so that importing the package does not load the numerics.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stratprice.books.pricing import price_book as price_book
    from stratprice.books.results import BookResult as BookResult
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
    from stratprice.signatures import Simulation as Simulation
    from stratprice.signatures import Sobol as Sobol
    from stratprice.signatures import Stop as Stop
    from stratprice.signatures import Stratified as Stratified
    from stratprice.signatures import Surface as Surface
    from stratprice.signatures import VarianceGamma as VarianceGamma
    from stratprice.spec.errors import FieldError as FieldError
    from stratprice.spec.errors import PricingError as PricingError
    from stratprice.spec.errors import RequestError as RequestError
    from stratprice.spec.results import Calibration as Calibration
    from stratprice.spec.results import Iteration as Iteration
    from stratprice.spec.results import Result as Result
    from stratprice.tasks.calibrate import calibrate as calibrate
    from stratprice.tasks.compare import compare as compare
    from stratprice.tasks.in_process import iterate as iterate
    from stratprice.tasks.in_process import price as price
    from stratprice.tasks.trials import Trial as Trial

    __version__: str

_NAMES = {
    "spec.errors": ["FieldError", "PricingError", "RequestError"],
    "engines.simulation.methods.adaptive_stratification": ["AdaptiveStratification"],
    "engines.simulation.methods.antithetic": ["Antithetic"],
    "engines.auto": ["Auto"],
    "engines.simulation.methods.simulation": ["Simulation"],
    "engines.simulation.methods.control_variates": ["ControlVariates"],
    "engines.simulation.methods.importance_sampling": ["AdaptiveImportanceSampling"],
    "engines.simulation.methods.monte_carlo": ["MonteCarlo"],
    "engines.simulation.methods.point_sets": ["LatinHypercube", "Sobol"],
    "engines.simulation.methods.stratified": ["Stratified"],
    "dynamics.black_scholes": ["BlackScholes"],
    "dynamics.cir": ["CIR"],
    "market.curves": ["Curve", "DiscountCurve"],
    "market.dividends": ["Dividend"],
    "market.forwards": ["Forwards"],
    "market.implied": ["Implied"],
    "market.quanto": ["Quanto"],
    "dynamics.heston": ["Heston"],
    "dynamics.local_volatility": ["LocalVolatility"],
    "market.surface": ["Surface"],
    "dynamics.variance_gamma": ["VarianceGamma"],
    "contracts.asian": ["Asian"],
    "contracts.autocallable": ["Autocallable", "KnockIn"],
    "contracts.barrier": ["Barrier"],
    "contracts.digital": ["Digital"],
    "contracts.early": ["American", "Bermudan"],
    "contracts.european": ["European"],
    "contracts.lookback": ["Lookback"],
    "contracts.script": ["Script"],
    "books.results": ["BookResult"],
    "books.pricing": ["price_book"],
    "tasks.compare": ["Trial", "compare"],
    "remote.client": ["Client"],
    "tasks.calibrate": ["calibrate"],
    "tasks.in_process": ["iterate", "price"],
    "tasks.request": ["Request"],
    "spec.results": ["Calibration", "Iteration", "Result"],
    "risk.scenario": ["Scenario"],
    "spec.stop": ["Stop"],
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
