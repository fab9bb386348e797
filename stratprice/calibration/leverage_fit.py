"""Local-stochastic volatility from quotes: the surface's fit and Heston's. The leverage follows from both."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from stratprice.calibration import europeans
from stratprice.calibration.fitter import Fitter, Given, Scales, Solution, Vanilla
from stratprice.calibration.heston_fit import HestonFitter
from stratprice.calibration.quotes import Move, Quotes
from stratprice.calibration.surface_fit import SurfaceFitter
from stratprice.calibration.tangents import Response, Tangent
from stratprice.dynamics.generators import Composed
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.spec import ModelSpec
from stratprice.dynamics.variances import Parameters, Variance
from stratprice.kernels.compiler import Flags, Floats
from stratprice.market.surface import Surface

_OF_HESTON = len(Parameters._fields)


class LeverageFitter(Fitter):
    """Its parameters and its numbers are the surface's, and then Heston's. Its volatilities are the surface's."""

    remedy = SurfaceFitter.remedy
    tangent_error = SurfaceFitter.tangent_error
    bend_step = SurfaceFitter.bend_step

    def __init__(self, quotes: Quotes, given: Given | None = None, vanilla: Vanilla | None = None) -> None:
        super().__init__(quotes, given, vanilla)
        self._surface = SurfaceFitter(quotes, given)
        self._heston = HestonFitter(quotes, given)

    @staticmethod
    def given(spec: ModelSpec, asset: int) -> Given:
        return Fitter.given(spec, asset) | {"mixing": spec.of_asset("mixing", asset)}

    @classmethod
    def surface_for_exercise(cls, quotes: Quotes, check: Callable[[], None]) -> Surface:
        return SurfaceFitter.surface_for_exercise(quotes, check)

    def _of(self, surface: SurfaceFitter, heston: HestonFitter) -> Self:
        fitter = type(self)(surface.quotes, heston._given)
        fitter._surface = surface
        fitter._heston = heston
        return fitter

    def on(self, quotes: Quotes, given: Given) -> Self:
        return self._of(self._surface.on(quotes, given), self._heston.on(quotes, given))

    def shifted(self, amount: float) -> Self:
        return self._of(self._surface.shifted(amount), self._heston.shifted(amount))

    def _parted(self, parameters: Floats) -> tuple[Floats, Floats]:
        of_surface, of_heston = np.split(parameters, [len(parameters) - len(self._heston.free)])
        return of_surface.reshape(len(self.smiles), -1), of_heston

    def _solutions(self, solution: Solution) -> tuple[Solution, Solution]:
        of_surface, of_heston = self._parted(solution.parameters)
        return Solution(of_surface, solution.volatilities), self._heston.solution_at(of_heston, self.quotes)

    def solve(self, check: Callable[[], None], quotes: Quotes, start: Floats | None = None) -> Solution:
        starts = (None, None) if start is None else self._parted(start)
        surface = self._surface.solve(check, quotes, starts[0])
        heston = self._heston.solve(check, quotes, starts[1])
        return Solution(np.append(surface.parameters, heston.parameters), surface.volatilities)

    def after_shift(self, check: Callable[[], None], solution: Solution, amount: float) -> tuple[Self, Solution]:
        of_surface, of_heston = self._solutions(solution)
        surface, of_surface = self._surface.after_shift(check, of_surface, amount)
        heston, of_heston = self._heston.after_shift(check, of_heston, amount)
        parameters = np.append(of_surface.parameters, of_heston.parameters)
        return self._of(surface, heston), Solution(parameters, of_surface.volatilities)

    def followed(self, check: Callable[[], None], solution: Solution, move: Move) -> Floats:
        of_surface, of_heston = self._solutions(solution)
        return np.append(self._surface.followed(check, of_surface, move), self._heston.followed(check, of_heston, move))

    def fields(self, parameters: Floats) -> dict[str, Any]:
        of_surface, of_heston = self._parted(parameters)
        return self._surface.fields(of_surface) | self._heston.fields(of_heston)

    def fitted_surface(self, parameters: Floats) -> Surface:
        return self._surface.fitted_surface(self._parted(parameters)[0])

    def leverage_errors(self, check: Callable[[], None], parameters: Floats) -> list[Floats]:
        heston = HestonFitter.variance_of(self._heston.values(self._parted(parameters)[1]))
        variance = Variance(heston, self._given["mixing"]).mixed.generator
        motion = Composed(surface=self.fitted_surface(parameters), variance=variance, rate=self.rate)
        return europeans.leverage_errors(motion, self.quotes.carry, self.smiles, check)

    def applied(self, dynamics: Dynamics, asset: int, parameters: Floats, scales: Scales) -> Dynamics:
        of_surface, of_heston = self._parted(parameters)
        return self._heston.applied(
            self._surface.applied(dynamics, asset, of_surface, scales), asset, of_heston, scales
        )

    def numbers(self, parameters: Floats) -> Floats:
        of_surface, of_heston = self._parted(parameters)
        return np.append(self._surface.numbers(of_surface), self._heston.numbers(of_heston))

    def with_numbers(self, dynamics: Dynamics, asset: int, numbers: Floats) -> Dynamics:
        dynamics = self._surface.with_numbers(dynamics, asset, numbers[:-_OF_HESTON])
        return self._heston.with_numbers(dynamics, asset, numbers[-_OF_HESTON:])

    def rooms(self, numbers: Floats) -> Floats:
        return np.append(self._surface.rooms(numbers[:-_OF_HESTON]), self._heston.rooms(numbers[-_OF_HESTON:]))

    def seen_by(self, life: float) -> Flags:
        return np.append(self._surface.seen_by(life), np.full(_OF_HESTON, life > 0))

    def tangent(self, check: Callable[[], None], solution: Solution, nudged: list[Self]) -> Tangent:
        of_surface, of_heston = self._solutions(solution)
        surface = self._surface.tangent(check, of_surface, [own._surface for own in nudged])
        heston = self._heston.tangent(check, of_heston, [own._heston for own in nudged])
        before = len(self._surface.numbers(of_surface.parameters))
        responses = [_padded(own, 0, _OF_HESTON) for own in surface.responses]
        responses += [_padded(own, before, 0) for own in heston.responses]
        return Tangent(responses, list(map(np.append, surface.nudged, heston.nudged)))

    @property
    def spot_step(self) -> float:
        return self._surface.spot_step

    @property
    def spot_errors(self) -> tuple[float, float]:
        return self._heston.spot_errors if self._heston.free else self._surface.spot_errors

    def bend_error(self, roughness: float) -> float:
        return 1.0 if self.looseness() else self._surface.bend_error(roughness)

    def looseness(self) -> str | None:
        return self._heston.looseness()


def _padded(response: Response, before: int, after: int) -> Response:
    return response._replace(slopes=np.pad(response.slopes, ((0, 0), (before, after))))
