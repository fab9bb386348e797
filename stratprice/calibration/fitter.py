"""The base class of a fit of a model to one asset's quotes.

To let a model take quotes, give its spec a field `implied`, its `fitted_fields` and `rough_fields`. Write a `Fitter`,
and list that in `FITTERS`. fits.py then runs the fit and saves it, and fitted.py reports it and moves it for Greeks and
scenarios. gamma_fit.py is the shortest example.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

from stratprice.calibration.quotes import Move, Quotes
from stratprice.calibration.smiles import Smile
from stratprice.calibration.tangents import Response, Tangent
from stratprice.dynamics.hull_white import HullWhite
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.spec import ModelSpec
from stratprice.kernels.compiler import Flags, Floats
from stratprice.market.surface import Surface

NO_GRADIENT = 1e-15  # A search ends on its steps and its cost, unless nothing moves the errors at all.
_SPOT_STEP = 0.05  # Deviations of the first expiry.
_LEAST_SPOT_STEP = 2e-3  # A search's tolerance of 1e-6 is divided by its square.

Given = dict[str, Any]
"""The parameters that a fit depends on or finds, by name. Those that it is to find are None."""


class Solution(NamedTuple):
    parameters: Floats
    """An array of any shape, which only the fitter itself reads.

    Greeks move it along a curve, so any small move must leave it valid: hold a positive parameter's logarithm.
    """
    volatilities: list[Floats]
    """The fitted model's Black volatilities: an array for each of the fitter's smiles, at that smile's strikes."""


class Vanilla(NamedTuple):
    """The point of the smile at which a model with one volatility reads it."""

    strike: float
    maturity: float


class Scales(NamedTuple):
    """How far the smile's rule has taken the spot, and the quotes' strikes, as multiples of today's."""

    spot: float = 1.0
    strikes: float = 1.0


class Fitter(ABC):
    """A subclass sets `remedy`, and writes `solve`, `fields` and `applied`. For `risk` it writes `tangent`, `numbers`
    and `with_numbers`.

    A fitter is also made just to read saved parameters, so `__init__` must be cheap. A fit uses no random numbers.
    """

    remedy: ClassVar[str]
    """The advice that ends the warning of a poor fit, such as "check those quotes"."""
    vega_error: ClassVar[float] = 5e-4
    """Relative: what the fits' own tolerance leaves. Against whole refits it measured 2.3e-4 at most."""
    bend_step: ClassVar[float] = 0.0125
    """Of the lowest quote: the shift of a second difference, which divides a search's tolerance by its square."""

    tangent_error: ClassVar[float] = 2e-4
    """The standard error that `tangent` leaves, as a share of the largest derivative in a field."""

    def __init__(self, quotes: Quotes, given: Given | None = None, vanilla: Vanilla | None = None) -> None:
        """Only `fields` and `applied` may read `vanilla`, since one solution serves every option."""
        self.quotes = quotes
        self.smiles = quotes.smiles
        self._given = given or {}
        self._vanilla = vanilla

    @staticmethod
    def given(spec: ModelSpec, asset: int) -> Given:
        """A fit depends on nothing else in the spec but the asset's market. No short rate drives a quanto's quotes."""
        short_rate = spec.of_asset("short_rate", asset)
        is_driven = short_rate is not None and spec.of_asset("quanto", asset) is None
        return spec.fitted_parameters(asset) | ({"short_rate": short_rate.process} if is_driven else {})

    @property
    def rate(self) -> HullWhite | None:
        return self._given.get("short_rate")

    @classmethod
    def surface_for_exercise(cls, quotes: Quotes, check: Callable[[], None]) -> Surface | None:
        """The local volatility under which a chain's Americans are to be read again, given a first reading.

        With None each keeps a constant volatility of its own. Heston's premiums are nearer to those.
        """
        return None

    def fitted_surface(self, parameters: Floats) -> Surface | None:
        """The same, once the fit is made."""
        return None

    @abstractmethod
    def solve(self, check: Callable[[], None], quotes: Quotes, start: Floats | None = None) -> Solution:
        """Fit the model to its own quotes, or to those after a small move.

        Call `check` often: it raises if the job is canceled or out of time. `start` is the parameters of an earlier
        solution, from which to search. A Greek takes differences of solutions, so grids must not depend on the move.
        """

    def leverage_errors(self, check: Callable[[], None], parameters: Floats) -> list[Floats] | None:
        """If the model has a leverage, what that adds to a solution's volatilities. It should be next to nothing."""
        return None

    @abstractmethod
    def fields(self, parameters: Floats) -> dict[str, Any]:
        """Turn a solution's parameters into this asset's values for the spec's fields, by the fields' names."""

    @abstractmethod
    def applied(self, dynamics: Dynamics, asset: int, parameters: Floats, scales: Scales) -> Dynamics:
        """A copy of the dynamics in which this asset has these parameters. Greeks and scenarios are priced with it."""

    @abstractmethod
    def tangent(self, check: Callable[[], None], solution: Solution, nudged: list[Self]) -> Tangent:
        """Linearise the fit. `nudged` are fitters `on` markets that differ a little from the first of them."""

    @abstractmethod
    def numbers(self, parameters: Floats) -> Floats:
        """A vector of all that the dynamics take from a solution."""

    @abstractmethod
    def with_numbers(self, dynamics: Dynamics, asset: int, numbers: Floats) -> Dynamics:
        """A copy of the dynamics in which this asset has these."""

    def rooms(self, numbers: Floats) -> Floats:
        """How far each number can move before the model is another, or none. The default suits positive ones."""
        return numbers

    def seen_by(self, life: float) -> Flags | bool:
        """Which numbers bear on prices up to this time."""
        return life > 0

    def responses(self, solution: Solution, tangent: Tangent) -> list[Response]:
        """The tangent's, in terms of the numbers. Only here may those depend on `vanilla`."""
        return tangent.responses

    def on(self, quotes: Quotes, given: Given) -> Self:
        """The fitter of the same quotes in a market that has moved a little. It makes this one's choices."""
        return type(self)(quotes, given, self._vanilla)

    def refitted(self, check: Callable[[], None], solution: Solution, move: Move) -> Floats:
        """The parameters after a small move."""
        return self.solve(check, self._pinned(solution).moved(move), solution.parameters).parameters

    def after_shift(self, check: Callable[[], None], solution: Solution, amount: float) -> tuple[Self, Solution]:
        """The fit once the quotes are all a little higher, as a new one would make it."""
        fitter = self.shifted(amount)
        return fitter, fitter.solve(check, self._pinned(solution).moved(Move(amount)), solution.parameters)

    def _pinned(self, solution: Solution) -> Quotes:
        return replace(self.quotes, smiles=list(map(Smile.pinned, self.smiles, solution.volatilities)))

    def shifted(self, amount: float) -> Self:
        """The fitter of these quotes once they are all higher by this. Its parameters must keep their shape."""
        return self.on(self.quotes.moved(Move(amount)), self._given)

    @property
    def lowest_quote(self) -> float:
        return min(float(smile.volatilities.min()) for smile in self.smiles)

    def followed(self, check: Callable[[], None], solution: Solution, move: Move) -> Floats:
        """The same after a move of the spot by `spot_step`. Gamma takes second differences, so it must be smooth."""
        return self.refitted(check, solution, move)

    @property
    def spot_errors(self) -> tuple[float, float]:
        """Relative, of delta and of gamma, where the fit follows the spot. They measured 6e-4 and 8e-3 at most."""
        return 1e-3, 1e-2

    def bend_error(self, roughness: float) -> float:
        """Of vanna and volga, as a share of their size plus the price's, in their units.

        Whole fits to shifted quotes differed by 6e-4 of that at most. Within spreads they slide, by up to 0.09.
        """
        if self.looseness():  # The parameters may then slide any distance.
            return 1.0
        return roughness + (0.1 if any(smile.spreads.any() for smile in self.smiles) else 2 * self.vega_error)

    @property
    def spot_step(self) -> float:
        """A move of the log spot that is long beside a search's tolerance, and short beside the first smile."""
        return max(_SPOT_STEP * self.smiles[0].central_deviation, _LEAST_SPOT_STEP)

    def looseness(self) -> str | None:
        """If the quotes are too few to settle the parameters, a clause that says why. It begins a warning."""
        return None
