"""The options. A new one is a file here and a member of this union."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from stratprice.fields.schema import tidy
from stratprice.options.asian import Asian
from stratprice.options.autocallable import Autocallable
from stratprice.options.digital import Digital
from stratprice.options.early import American, Bermudan
from stratprice.options.european import European
from stratprice.options.lookback import Lookback
from stratprice.options.script import Script

AnyOption = Annotated[
    European | Asian | Digital | Lookback | Autocallable | Script | Bermudan | American,
    Field(discriminator="type"),
    BeforeValidator(tidy),
]
