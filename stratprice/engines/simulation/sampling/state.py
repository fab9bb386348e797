"""Records that a run saves, as JSON that restores every number bit for bit."""

import base64
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from stratprice.kernels.compiler import Floats


def _encode(array: Floats) -> dict[str, Any]:
    return {"shape": array.shape, "bytes": base64.b64encode(array.astype("<f8").tobytes()).decode()}


def _decode(value: Any) -> Floats:
    if isinstance(value, dict):
        return np.frombuffer(base64.b64decode(value["bytes"]), "<f8").reshape(value["shape"]).copy()
    return np.ascontiguousarray(value, np.float64)  # One layout, or sums would round differently after a restart.


Array = Annotated[Floats, PlainValidator(_decode), PlainSerializer(_encode, when_used="json")]


class State(BaseModel):
    """An immutable record that can be saved. Its arrays are declared as `Array`."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="constants", defer_build=True)

    def but(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        return type(self)(**(self.__dict__ | changes))
