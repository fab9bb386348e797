"""The models. A new one is a file here and a member of this union."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from stratprice.fields.schema import tidy
from stratprice.models.black_scholes import BlackScholes
from stratprice.models.cir import CIR
from stratprice.models.heston import Heston
from stratprice.models.local_volatility import LocalVolatility
from stratprice.models.variance_gamma import VarianceGamma

AnyModel = Annotated[
    BlackScholes | Heston | CIR | LocalVolatility | VarianceGamma, Field(discriminator="type"), BeforeValidator(tidy)
]
