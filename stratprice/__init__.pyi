"""The public names. scripts/write_signatures.py writes this file."""

from stratprice.books.market_objects import read_market as read_market
from stratprice.books.pricing import price_book as price_book
from stratprice.books.results import BookResult as BookResult
from stratprice.books.risk_sums import TotalRisk as TotalRisk
from stratprice.remote.client import Client as Client
from stratprice.signatures import CIR as CIR
from stratprice.signatures import AdaptiveImportanceSampling as AdaptiveImportanceSampling
from stratprice.signatures import AdaptiveStratification as AdaptiveStratification
from stratprice.signatures import American as American
from stratprice.signatures import Analytic as Analytic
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
from stratprice.signatures import Grid as Grid
from stratprice.signatures import Heston as Heston
from stratprice.signatures import Historical as Historical
from stratprice.signatures import Implied as Implied
from stratprice.signatures import Jumps as Jumps
from stratprice.signatures import KnockIn as KnockIn
from stratprice.signatures import LatinHypercube as LatinHypercube
from stratprice.signatures import LocalStochasticVolatility as LocalStochasticVolatility
from stratprice.signatures import LocalVolatility as LocalVolatility
from stratprice.signatures import Lookback as Lookback
from stratprice.signatures import Market as Market
from stratprice.signatures import MonteCarlo as MonteCarlo
from stratprice.signatures import ParCurve as ParCurve
from stratprice.signatures import Quanto as Quanto
from stratprice.signatures import Request as Request
from stratprice.signatures import Scenario as Scenario
from stratprice.signatures import Script as Script
from stratprice.signatures import ShortRate as ShortRate
from stratprice.signatures import Simulation as Simulation
from stratprice.signatures import Sobol as Sobol
from stratprice.signatures import Solve as Solve
from stratprice.signatures import Stop as Stop
from stratprice.signatures import Stratified as Stratified
from stratprice.signatures import Surface as Surface
from stratprice.signatures import Underlying as Underlying
from stratprice.signatures import VarianceGamma as VarianceGamma
from stratprice.spec.errors import FieldError as FieldError
from stratprice.spec.errors import PricingError as PricingError
from stratprice.spec.errors import RequestError as RequestError
from stratprice.spec.results import Calibration as Calibration
from stratprice.spec.results import Iteration as Iteration
from stratprice.spec.results import Result as Result
from stratprice.spec.results import Risk as Risk
from stratprice.spec.results import Solution as Solution
from stratprice.tasks.calibrate import calibrate as calibrate
from stratprice.tasks.compare import compare as compare
from stratprice.tasks.compare_models import compare_models as compare_models
from stratprice.tasks.in_process import iterate as iterate
from stratprice.tasks.in_process import price as price
from stratprice.tasks.model_trials import ModelComparison as ModelComparison
from stratprice.tasks.model_trials import ModelTrial as ModelTrial
from stratprice.tasks.trials import Trial as Trial

__version__: str
__all__ = [
    "CIR",
    "AdaptiveImportanceSampling",
    "AdaptiveStratification",
    "American",
    "Analytic",
    "Antithetic",
    "Asian",
    "Auto",
    "Autocallable",
    "Barrier",
    "Bermudan",
    "BlackScholes",
    "BookResult",
    "Calibration",
    "Client",
    "ControlVariates",
    "Curve",
    "Digital",
    "DiscountCurve",
    "Dividend",
    "European",
    "FieldError",
    "Forwards",
    "Grid",
    "Heston",
    "Historical",
    "Implied",
    "Iteration",
    "Jumps",
    "KnockIn",
    "LatinHypercube",
    "LocalStochasticVolatility",
    "LocalVolatility",
    "Lookback",
    "Market",
    "ModelComparison",
    "ModelTrial",
    "MonteCarlo",
    "ParCurve",
    "PricingError",
    "Quanto",
    "Request",
    "RequestError",
    "Result",
    "Risk",
    "Scenario",
    "Script",
    "ShortRate",
    "Simulation",
    "Sobol",
    "Solution",
    "Solve",
    "Stop",
    "Stratified",
    "Surface",
    "TotalRisk",
    "Trial",
    "Underlying",
    "VarianceGamma",
    "calibrate",
    "compare",
    "compare_models",
    "iterate",
    "price",
    "price_book",
    "read_market",
]
