"""What options pay. A new option is a file here and a member of this union; `contract.py` says what the file holds."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from stratprice.contracts.asian import Asian
from stratprice.contracts.autocallable import Autocallable
from stratprice.contracts.digital import Digital
from stratprice.contracts.early import American, Bermudan
from stratprice.contracts.european import European
from stratprice.contracts.lookback import Lookback
from stratprice.contracts.script import Script
from stratprice.spec.schema import tidy_type

AnyOption = Annotated[
    European | Asian | Digital | Lookback | Autocallable | Script | Bermudan | American,
    Field(discriminator="type"),
    BeforeValidator(tidy_type),
]
