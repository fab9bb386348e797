"""What a fit of one asset's quotes offers."""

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
    """In a form that may take any small move: logarithms, where they must be positive."""
    volatilities: list[Floats]
    """The model's, for each smile."""


class Fitter(ABC):
    """Setting one up is cheap. Its grids and weights come from the quotes as they are, whatever the shift."""

    remedy: ClassVar[str]
    """For a poor fit."""

    def __init__(self, spec: ModelSpec, market: Market, asset: int) -> None:
        """The quotes are the market's, which may be a shift of the spec's own."""
        own = market.assets[asset]
        assert own.implied is not None
        self.asset = asset
        self.quotes = own.implied
        self.carry = own.carry(market.rate)
        self.smiles = smiles_of(self.quotes, self.carry)

    @abstractmethod
    def solve(self, check: Callable[[], None], shift: float = 0.0, start: Floats | None = None) -> Solution:
        """With every quote moved by `shift`. It calls `check` often, which raises to end it."""

    @abstractmethod
    def fields(self, parameters: Floats) -> dict[str, Any]:
        """Of the model as a request writes it, for this asset."""

    @abstractmethod
    def applied(self, dynamics: Dynamics, parameters: Floats) -> Dynamics:
        """The dynamics, with these parameters for this asset."""

    def looseness(self) -> str | None:
        """Why the quotes do not settle the parameters, if they cannot."""
        return None
