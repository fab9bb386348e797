"""What a fit of one asset's quotes offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from stratprice.calibration.smiles import smiles_of
from stratprice.kernels.compiler import Floats
from stratprice.markets.carry import Carry
from stratprice.markets.implied import Implied

NO_GRADIENT = 1e-15  # A search ends on its steps and its cost, unless nothing moves the errors at all.


class Solution(NamedTuple):
    parameters: Floats
    """In a form that may take any small move: logarithms, where they must be positive."""
    volatilities: list[Floats]
    """The model's, for each smile."""


class Fitter(ABC):
    """Setting one up is cheap. Its grids and weights come from the quotes as they are, whatever the shift."""

    def __init__(self, quotes: Implied, carry: Carry) -> None:
        self.quotes, self.smiles = quotes, smiles_of(quotes, carry)

    @abstractmethod
    def solve(self, check: Callable[[], None], shift: float = 0.0, start: Floats | None = None) -> Solution:
        """With every quote moved by `shift`. It calls `check` often, which raises to end it."""

    @abstractmethod
    def fields(self, parameters: Floats) -> dict[str, Any]:
        """Of the model, for this asset."""

    def looseness(self) -> str | None:
        """Why the quotes do not settle the parameters, if they cannot."""
        return None
