"""How prices move.

A new model is one file here, and one more member of the union below. The file holds three classes:

- a `ModelSpec` (spec.py), which is the model as a request writes it;
- a `Dynamics` (model.py), which holds the parameters and describes how they are stepped;
- a `Simulator` (simulator.py), which turns Gaussian draws into paths.

black_scholes.py is the shortest example, and cir.py is one with a step bias. A model that can be fitted to quotes also
has a `Fitter`, in `stratprice.calibration`.
"""

from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field

from stratprice.dynamics.black_scholes import BlackScholes
from stratprice.dynamics.cir import CIR
from stratprice.dynamics.heston import Heston
from stratprice.dynamics.local_stochastic import LocalStochasticVolatility
from stratprice.dynamics.local_volatility import LocalVolatility
from stratprice.dynamics.spec import ModelSpec
from stratprice.dynamics.variance_gamma import VarianceGamma
from stratprice.spec.schema import Refusal, tidy_type

_Model = BlackScholes | Heston | CIR | LocalVolatility | LocalStochasticVolatility | VarianceGamma
MODELS: dict[str, type[ModelSpec]] = {kind.model_fields["type"].default: kind for kind in get_args(_Model)}

_ADDITIONS = ("jumps", "short_rate", "quanto", "correlation")  # Any model might have them, so they are no misspelling.


def _without_foreign_additions(data: Any) -> Any:
    name = data.get("type") if isinstance(data, dict) else None
    if isinstance(name, str) and name in MODELS:
        for field in _ADDITIONS:
            if data.get(field) is not None and field not in MODELS[name].model_fields:
                takers = ", ".join(other for other, kind in MODELS.items() if field in kind.model_fields)
                raise Refusal(f"cannot be combined with {name}; drop it, or use one of {takers}", field)
    return data


AnyModel = Annotated[
    _Model, Field(discriminator="type"), BeforeValidator(_without_foreign_additions), BeforeValidator(tidy_type)
]
