"""Heston's parameters from quotes: least squares in volatility over all of them, from several starts."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.calibration.fitter import NO_GRADIENT, Fitter, Scales, Solution
from stratprice.calibration.heston_prices import prices_of
from stratprice.calibration.quotes import Quotes
from stratprice.calibration.smiles import Smile
from stratprice.calibration.tangents import Tangent, response_of, rises_of
from stratprice.dynamics.heston import Heston, Parameters, StochasticVariance
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.spec import ModelSpec
from stratprice.kernels.compiler import Flags, Floats

# The search's bounds. They are far wider than any market needs, and within what a request may hold.
_LEAST = Parameters(v0=1e-8, kappa=1e-3, theta=1e-8, sigma=2e-3, rho=-0.999)
_MOST = Parameters(v0=4e3, kappa=100.0, theta=4e3, sigma=20.0, rho=0.999)
# kappa, sigma over the volatility, and rho: a usual index; a steep short skew; a slow, rising one.
_STARTS = ((2.0, 3.0, -0.6), (8.0, 8.0, -0.3), (0.5, 1.5, 0.3))
_DIFFERENCE = 1e-5  # In each parameter, for the Jacobian: far above the quadrature's noise.
_BEND_DIFFERENCE = 1e-3  # The same for second derivatives, which divide that noise by its square.
_LEAST_CURVATURE = 1e-9  # Of the greatest. Along a flatter direction the quotes settle nothing, and the fit stays.
_AT_A_BOUND = 1e-3  # A search only comes near one.
_LAST_STEP = 1e-6  # Relative to the parameters. A shorter step moves no volatility by a visible amount.
_REPORTED_PERIOD = 200.0  # The errors are reported from one pricing, which can afford to be finer than the search's.


class _Search(NamedTuple):
    period: float
    """The quadrature's, as `prices_of` takes it."""
    tolerance: float
    """The relative fall in the squared errors at which the search ends."""
    most_evaluations: int


# Each start goes just far enough to be ranked. The best goes on until it has settled, as vega's differences need.
_ROUGH = _Search(period=25.0, tolerance=1e-3, most_evaluations=15)
_FINAL = _Search(period=50.0, tolerance=1e-10, most_evaluations=100)


def _unconstrained(heston: Parameters) -> Floats:
    return np.append(np.log(heston[:-1]), math.atanh(heston.rho))


class HestonFitter(Fitter):
    """Its parameters are the logarithms of those that are left out, and atanh(rho)."""

    remedy = "local_volatility fits closer"

    @staticmethod
    def given(spec: ModelSpec) -> dict[str, float]:
        assert isinstance(spec, Heston)
        return spec.given

    @property
    def spot_errors(self) -> tuple[float, float]:
        """Five parameters slide within spreads. Whole refits of a chain then differed by 0.8% and 10%."""
        return (0.02, 0.2) if any(smile.spreads.any() for smile in self.smiles) else super().spot_errors

    @cached_property
    def _free(self) -> Flags:
        return np.array([name not in self._given for name in Parameters._fields])

    def fields(self, parameters: Floats) -> dict[str, Any]:
        values = np.zeros(len(self._free))
        values[self._free] = parameters
        fitted = [*np.exp(values[:-1]).tolist(), math.tanh(values[-1])]
        return dict(zip(Parameters._fields, fitted, strict=True)) | self._given

    def applied(self, dynamics: Dynamics, asset: int, parameters: Floats, scales: Scales) -> Dynamics:
        assert isinstance(dynamics, StochasticVariance)
        return dynamics.refitted(Parameters(**self.fields(parameters)))

    def numbers(self, parameters: Floats) -> Floats:
        return np.array(Parameters(**self.fields(parameters)))

    def with_numbers(self, dynamics: Dynamics, asset: int, numbers: Floats) -> Dynamics:
        assert isinstance(dynamics, StochasticVariance)
        return replace(dynamics, parameters=Parameters(*numbers.tolist()))

    def rooms(self, numbers: Floats) -> Floats:
        return np.where(self._free, np.append(numbers[:-1], 1 - abs(numbers[-1])), np.inf)

    def tangent(self, check: Callable[[], None], solution: Solution, nudged: list[Self]) -> Tangent:
        """Five parameters leave residuals, so the Hessian has their curvature too, which Gauss and Newton leave out."""
        today = solution.parameters
        least, most = (_unconstrained(bound)[self._free] for bound in (_LEAST, _MOST))
        moves = np.eye(len(today))[(today > least + _AT_A_BOUND) & (today < most - _AT_A_BOUND)]
        each = zip(self.smiles, self._volatilities(today, self.smiles, _FINAL.period), strict=True)
        pulls = [smile.pulls(fitted, is_scaled=False) for smile, fitted in each]
        stiffnesses = np.concatenate([own.stiffnesses for own in pulls])
        forces = stiffnesses * np.concatenate([own.errors for own in pulls])
        fitted, jacobian = nudged[0]._with_slopes(check, today, moves)
        ahead = [nudged[0]._with_slopes(check, today + _BEND_DIFFERENCE * move, moves)[1] for move in moves]
        bends = np.reshape([(own - jacobian) @ forces for own in ahead], (len(moves), len(moves))) / _BEND_DIFFERENCE
        hessian = (jacobian * stiffnesses) @ jacobian.T + (bends + bends.T) / 2
        by_force = np.linalg.pinv(hessian, _LEAST_CURVATURE) @ moves
        by_quote = (jacobian * stiffnesses).T @ by_force
        found = [today]
        for own, rises in zip(nudged[1:], rises_of(pulls, [own.smiles for own in nudged])[1:], strict=True):
            volatilities, slopes = own._with_slopes(check, today, moves)
            found.append(today + (rises - volatilities + fitted) @ by_quote - (slopes - jacobian) @ forces @ by_force)
        numbers = self.numbers(today)
        of_parameters = np.diag(np.append(numbers[:-1], 1 - numbers[-1] ** 2))[self._free]
        return Tangent([response_of(pulls, by_quote @ of_parameters)], found)

    def _with_slopes(self, check: Callable[[], None], parameters: Floats, moves: Floats) -> tuple[Floats, Floats]:
        """The volatilities at all the quotes, and (moves, quotes) their central differences along these moves."""

        def at(move: Floats | float) -> Floats:
            check()
            return np.concatenate(self._volatilities(parameters + _BEND_DIFFERENCE * move, self.smiles, _FINAL.period))

        fitted = at(0.0)
        differences = np.reshape([at(move) - at(-move) for move in moves], (len(moves), len(fitted)))
        return fitted, differences / (2 * _BEND_DIFFERENCE)

    def looseness(self) -> str | None:
        if (count := sum(len(smile.strikes) for smile in self.smiles)) < self._free.sum():
            return f"{count} quotes cannot settle {self._free.sum()} parameters"
        if len(self.smiles) == 1 and not self._given.keys() & {"v0", "kappa", "theta"}:
            return "one expiry cannot tell v0, kappa and theta apart"
        return None

    def _volatilities(self, parameters: Floats, smiles: list[Smile], period: float) -> list[Floats]:
        heston = Parameters(**self.fields(parameters))
        return [smile.volatilities_of(prices_of(heston, smile, period)) for smile in smiles]

    def solve(self, check: Callable[[], None], quotes: Quotes, start: Floats | None = None) -> Solution:
        if start is None:
            rough = (self._descend(each, _ROUGH, quotes.smiles, check) for each in self._starts())
            start = min(rough, key=lambda found: found.cost).x
        parameters = self._descend(start, _FINAL, quotes.smiles, check).x
        return Solution(parameters, self._volatilities(parameters, quotes.smiles, _REPORTED_PERIOD))

    def _descend(
        self, start: Floats, search: _Search, smiles: list[Smile], check: Callable[[], None]
    ) -> "scipy.optimize.OptimizeResult":
        def errors(parameters: Floats) -> Floats:
            check()
            each = zip(smiles, self._volatilities(parameters, smiles, search.period), strict=True)
            return np.concatenate([smile.residuals(fitted)[0] for smile, fitted in each])

        def jacobian(parameters: Floats) -> Floats:
            return np.atleast_2d(scipy.optimize.approx_fprime(parameters, errors, _DIFFERENCE))

        least = _unconstrained(_LEAST)[self._free]
        most = _unconstrained(_MOST)[self._free]
        return scipy.optimize.least_squares(
            errors,
            np.clip(start, least, most),
            jacobian,
            bounds=(least, most),
            ftol=search.tolerance,
            xtol=_LAST_STEP,
            gtol=NO_GRADIENT,
            max_nfev=search.most_evaluations,
        )

    def _starts(self) -> list[Floats]:
        early = self.smiles[0].central_volatility
        late = self.smiles[-1].central_volatility
        starts = [Parameters(early**2, kappa, late**2, ratio * late, rho) for kappa, ratio, rho in _STARTS]
        return [_unconstrained(start)[self._free] for start in starts]
