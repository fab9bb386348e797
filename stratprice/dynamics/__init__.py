"""How prices move. A new model is a file here and a member of this union."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from stratprice.dynamics.black_scholes import BlackScholes
from stratprice.dynamics.cir import CIR
from stratprice.dynamics.heston import Heston
from stratprice.dynamics.local_volatility import LocalVolatility
from stratprice.dynamics.variance_gamma import VarianceGamma
from stratprice.spec.schema import tidy

AnyModel = Annotated[
    BlackScholes | Heston | CIR | LocalVolatility | VarianceGamma, Field(discriminator="type"), BeforeValidator(tidy)
]
