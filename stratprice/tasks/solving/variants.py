"""The requests that a search prices: the one that was given, at one value, on a share of its budgets."""

from typing import Any

from pydantic import ValidationError

from stratprice.engines import ENGINES
from stratprice.engines.auto import Auto
from stratprice.spec.schema import Refusal
from stratprice.spec.stop import DEFAULT_REL_ERROR, Stop
from stratprice.tasks.request import Request
from stratprice.tasks.unknown import Unknown

RUN_SHARE = 0.45  # Of each budget. Two runs fit, and on the same budget they have the same draws.
_SKETCH_SHARE = 1 / 100  # Of max_samples, so that a usual survey fits in what those two leave.
_FEWEST_SKETCHED = 16  # Samples.


class Variants:
    def __init__(self, request: Request, unknown: Unknown) -> None:
        self._request = request
        self._unknown = unknown
        stop = request.stop
        self.sketch_samples = stop.max_samples and max(int(_SKETCH_SHARE * stop.max_samples), _FEWEST_SKETCHED)
        """The most that one takes, if they are limited."""
        goals = {} if stop.has_goal else {"rel_error": DEFAULT_REL_ERROR}
        rough = stop.model_copy(update=goals | {"max_samples": self.sketch_samples, "max_iterations": None})
        is_sampling = isinstance(request.method, (Auto, *ENGINES[-1].methods))
        price_alone: dict[str, Any] = {"greeks": [], "risk": None, "scenarios": None, "smile": "sticky_model"}
        self._of_sketches = price_alone | {"stop": rough, "method": Auto() if is_sampling else request.method}

    def to_sketch(self, value: float, seed: int) -> Request:
        """Any engine will do for a rough price. Raises Refusal, now or when it is read."""
        return self._with(value, self._of_sketches | {"seed": seed})

    def to_run(self, value: float, seed: int, stop: Stop) -> Request:
        return self._with(value, {"seed": seed, "stop": stop})

    def _with(self, value: float, changes: dict[str, Any]) -> Request:
        name = str(self._unknown.path[0])
        try:
            part = self._unknown.part_with(getattr(self._request, name), value)
        except ValidationError as error:
            raise Refusal(error.errors()[0]["msg"]) from None
        return self._request.model_copy(update=changes | {name: part, "solve": None})

    def stop_after(self, samples: int, iterations: int) -> Stop | None:
        """A run's, once so many have been used. None if there is no room for one."""
        stop = self._request.stop
        shares: dict[str, float | None] = {"max_seconds": stop.max_seconds and RUN_SHARE * stop.max_seconds}
        one_iteration = getattr(self._request.method, "samples_per_iteration", None) or 2
        for name, used, least in (("max_samples", samples, one_iteration), ("max_iterations", iterations, 1)):
            if (budget := getattr(stop, name)) is not None:
                shares[name] = min(max(int(RUN_SHARE * budget), least), budget - used)
                if budget - used < least:
                    return None
        return stop.model_copy(update=shares)
