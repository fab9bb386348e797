"""The base class of a fit of a model to one asset's quotes.

To let a model take quotes, give its spec a field `implied` and a `stand_in`, write a `Fitter`, and list that in
`FITTERS`. fits.py then runs the fit, saves it, reports its errors and moves the quotes for vega and scenarios.
heston_fit.py is the shorter example.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from stratprice.calibration.smiles import smiles_of
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.spec import ModelSpec
from stratprice.kernels.compiler import Floats
from stratprice.market.market import Market

NO_GRADIENT = 1e-15  # A search ends on its steps and its cost, unless nothing moves the errors at all.


class Solution(NamedTuple):
    parameters: Floats
    """An array of any shape, which only the fitter itself reads.

    Vega moves it along a straight line, so any small move must leave it valid: hold a positive parameter's logarithm.
    """
    volatilities: list[Floats]
    """The fitted model's Black volatilities: an array for each of the fitter's smiles, at that smile's strikes."""


class Fitter(ABC):
    """A subclass sets `remedy`, and writes `solve`, `fields` and `applied`.

    A fitter is also made just to read saved parameters, so `__init__` must be cheap. A fit uses no random numbers.
    """

    remedy: ClassVar[str]
    """The advice that ends the warning of a poor fit, such as "check those quotes"."""

    def __init__(self, spec: ModelSpec, market: Market, asset: int) -> None:
        """Read any fixed parameters from `spec`, but the quotes from `market`, where a scenario may have moved them."""
        own = market.assets[asset]
        assert own.implied is not None
        self.asset = asset
        self.quotes = own.implied
        self.carry = own.carry(market.rate)
        self.smiles = smiles_of(self.quotes, self.carry)
        """The quotes to fit, expiry by expiry, without those that are too far from the forward."""

    @abstractmethod
    def solve(self, check: Callable[[], None], shift: float = 0.0, start: Floats | None = None) -> Solution:
        """Fit the model to `smiles`, with `shift` added to every quoted volatility.

        Call `check` often: it raises if the job is canceled or out of time. `start` is the parameters of an earlier
        solution, from which to search. Vega takes the difference of two shifted solutions, so grids and weights must
        not depend on the shift.
        """

    @abstractmethod
    def fields(self, parameters: Floats) -> dict[str, Any]:
        """Turn a solution's parameters into this asset's values for the spec's fields, by the fields' names."""

    @abstractmethod
    def applied(self, dynamics: Dynamics, parameters: Floats) -> Dynamics:
        """A copy of the dynamics in which this asset has these parameters. Vega and scenarios are priced with it."""

    def looseness(self) -> str | None:
        """If the quotes are too few to settle the parameters, a clause that says why. It begins a warning."""
        return None
