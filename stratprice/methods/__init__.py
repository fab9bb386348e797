"""The methods. A new one is a file here and a member of this union."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from stratprice.fields.schema import tidy
from stratprice.methods.adaptive_stratification import AdaptiveStratification
from stratprice.methods.antithetic import Antithetic
from stratprice.methods.auto import Auto
from stratprice.methods.control_variates import ControlVariates
from stratprice.methods.importance_sampling import AdaptiveImportanceSampling
from stratprice.methods.monte_carlo import MonteCarlo
from stratprice.methods.point_sets import LatinHypercube, Sobol
from stratprice.methods.stratified import Stratified


def _read_method(value: Any) -> Any:
    return tidy({"type": value} if isinstance(value, str) else value)


AnyMethod = Annotated[
    Auto
    | AdaptiveStratification
    | Stratified
    | LatinHypercube
    | Sobol
    | AdaptiveImportanceSampling
    | ControlVariates
    | Antithetic
    | MonteCarlo,
    Field(discriminator="type"),
    BeforeValidator(_read_method),
]
