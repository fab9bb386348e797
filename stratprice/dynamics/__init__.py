"""How prices move.

A new model is one file here, and one more member of the union below. The file holds three classes:

- a `ModelSpec` (spec.py), which is the model as a request writes it;
- a `Dynamics` (model.py), which holds the parameters and describes how they are stepped;
- a `Simulator` (simulator.py), which turns Gaussian draws into paths.

black_scholes.py is the shortest example, and cir.py is one with a step bias. A model that can be fitted to quotes also
has a `Fitter`, in `stratprice.calibration`.
"""

from typing import Annotated

from pydantic import BeforeValidator, Field

from stratprice.dynamics.black_scholes import BlackScholes
from stratprice.dynamics.cir import CIR
from stratprice.dynamics.heston import Heston
from stratprice.dynamics.local_stochastic import LocalStochasticVolatility
from stratprice.dynamics.local_volatility import LocalVolatility
from stratprice.dynamics.variance_gamma import VarianceGamma
from stratprice.spec.schema import tidy_type

AnyModel = Annotated[
    BlackScholes | Heston | CIR | LocalVolatility | LocalStochasticVolatility | VarianceGamma,
    Field(discriminator="type"),
    BeforeValidator(tidy_type),
]
