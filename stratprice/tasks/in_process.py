"""Price a request in this process."""

from collections.abc import Iterator, Mapping
from typing import Any

from stratprice.spec.errors import PricingError
from stratprice.spec.results import Iteration, Result
from stratprice.tasks.registry import pricing_of
from stratprice.tasks.request import Request, parse_request


class Iterations(Iterator[Iteration]):
    """A run's iterations. Each is computed when it is asked for, so leaving the loop stops the run."""

    def __init__(self, request: Request) -> None:
        self._run = pricing_of(request)

    def __next__(self) -> Iteration:
        if (iteration := self._run.step()) is None:
            raise StopIteration
        return iteration

    def result(self) -> Result:
        """The final result or, before the end, the result so far with the stop reason "canceled"."""
        if (result := self._run.result()) is None:
            raise PricingError("no_iteration", "there is no price yet; take at least one iteration")
        return result


def iterate(request: Request | Mapping[str, Any]) -> Iterations:
    """Raises RequestError at once if the request is refused."""
    return Iterations(parse_request(dict(request) if isinstance(request, Mapping) else request))


def price(request: Request | Mapping[str, Any]) -> Result:
    """Run a request to its end. Raises RequestError if it is refused, and PricingError if the run fails.

    >>> model = {"type": "black_scholes", "spot": 55, "volatility": 0.3, "rate": 0.1}
    >>> option = {"type": "european", "put_call": "call", "strike": 60, "maturity": 0.75}
    >>> round(price({"model": model, "option": option}).price, 4)
    5.3928
    """
    iterations = iterate(request)
    for _ in iterations:
        pass
    return iterations.result()
