"""Heston's parameters from quotes: least squares in volatility over all of them, from several starts."""

import cmath
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.calibration import black
from stratprice.calibration.fitter import NO_GRADIENT, Fitter, Solution
from stratprice.calibration.smiles import Smile
from stratprice.dynamics.heston import Heston, Parameters, StochasticVariance
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.spec import ModelSpec
from stratprice.kernels.compiler import Floats, inner, kernel
from stratprice.market.market import Market

_LEAST = Parameters(v0=1e-8, kappa=1e-3, theta=1e-8, sigma=2e-3, rho=-0.999)
_MOST = Parameters(v0=4e3, kappa=100.0, theta=4e3, sigma=20.0, rho=0.999)
# kappa, sigma over the volatility, and rho: a usual index; a steep short skew; a slow, rising one.
_STARTS = ((2.0, 3.0, -0.6), (8.0, 8.0, -0.3), (0.5, 1.5, 0.3))
_ROUGH_TOLERANCE, _TOLERANCE = 1e-3, 1e-10  # Each start goes part of the way, and the best goes on.
_MOST_ROUGH_EVALUATIONS, _MOST_EVALUATIONS = 15, 100
_DIFFERENCE = 1e-5  # In each parameter, for the Jacobian: far above the quadrature's noise.
# Deviations. The midpoint rule's only error is the price of an option this far off. The search takes the nearer.
_ROUGH_PERIOD, _PERIOD, _REPORTED_PERIOD = 25.0, 50.0, 200.0
_TAIL, _NODES_PER_PERIOD = 1e-12, 400  # The integral stops at this share of a deviation, or after so many nodes.
_LEAST_SIGMA = 1e-6  # Keeps a given sigma of 0 from 0 / 0.


def _unconstrained(heston: Parameters) -> Floats:
    return np.append(np.log(heston[:-1]), math.atanh(heston.rho))


class HestonFitter(Fitter):
    """Its parameters are the logarithms of those that are left out, and atanh(rho)."""

    remedy = "local_volatility fits closer"

    def __init__(self, spec: ModelSpec, market: Market, asset: int) -> None:
        super().__init__(spec, market, asset)
        assert isinstance(spec, Heston)
        self._given = spec.given
        self._free = np.array([name not in self._given for name in Parameters._fields])
        self._quotes = np.concatenate([smile.volatilities for smile in self.smiles])

    def fields(self, parameters: Floats) -> dict[str, Any]:
        values = np.zeros(len(self._free))
        values[self._free] = parameters
        fitted = [*np.exp(values[:-1]).tolist(), math.tanh(values[-1])]
        return dict(zip(Parameters._fields, fitted, strict=True)) | self._given

    def applied(self, dynamics: Dynamics, parameters: Floats) -> Dynamics:
        assert isinstance(dynamics, StochasticVariance)
        return dynamics.refitted(Parameters(**self.fields(parameters)))

    def looseness(self) -> str | None:
        if len(self._quotes) < self._free.sum():
            return f"{len(self._quotes)} quotes cannot settle {self._free.sum()} parameters"
        if len(self.smiles) == 1 and not self._given.keys() & {"v0", "kappa", "theta"}:
            return "one expiry cannot tell v0, kappa and theta apart"
        return None

    def _volatilities(self, parameters: Floats, period: float) -> list[Floats]:
        heston = Parameters(**self.fields(parameters))
        return [smile.volatilities_of(prices_of(heston, smile, period)) for smile in self.smiles]

    def solve(self, check: Callable[[], None], shift: float = 0.0, start: Floats | None = None) -> Solution:
        least, most = _unconstrained(_LEAST)[self._free], _unconstrained(_MOST)[self._free]

        def descend(start: Floats, period: float, tolerance: float, evaluations: int) -> scipy.optimize.OptimizeResult:
            def errors(parameters: Floats) -> Floats:
                check()
                return np.concatenate(self._volatilities(parameters, period)) - self._quotes - shift

            def jacobian(parameters: Floats) -> Floats:
                return np.atleast_2d(scipy.optimize.approx_fprime(parameters, errors, _DIFFERENCE))

            stops: dict[str, Any] = {"ftol": tolerance, "xtol": 1e-6, "gtol": NO_GRADIENT, "max_nfev": evaluations}
            return scipy.optimize.least_squares(errors, np.clip(start, least, most), jacobian, (least, most), **stops)

        if start is None:
            rough = (_ROUGH_PERIOD, _ROUGH_TOLERANCE, _MOST_ROUGH_EVALUATIONS)
            start = min((descend(each, *rough) for each in self._starts()), key=lambda found: found.cost).x
        parameters = descend(start, _PERIOD, _TOLERANCE, _MOST_EVALUATIONS).x
        return Solution(parameters, self._volatilities(parameters, _REPORTED_PERIOD))

    def _starts(self) -> list[Floats]:
        early, late = self.smiles[0].central_volatility, self.smiles[-1].central_volatility
        starts = [Parameters(early**2, kappa, late**2, ratio * late, rho) for kappa, ratio, rho in _STARTS]
        return [_unconstrained(start)[self._free] for start in starts]


def prices_of(heston: Parameters, smile: Smile, period: float) -> Floats:
    """Of the smile's options that are out of the money, per unit of forward.

    Lewis's (2001) integral, less that of Black's model at the smile's central volatility, which takes its poles away.
    """
    moneyness, deviation = smile.moneyness, smile.central_deviation
    spacing = 2 * math.pi / (period * deviation + 2 * float(np.abs(moneyness).max()))
    parameters = tuple(heston._replace(sigma=max(heston.sigma, _LEAST_SIGMA)))
    excess = _integrals(parameters, smile.time, deviation, moneyness, spacing, int(_NODES_PER_PERIOD * period))
    control = black.prices_and_vegas(moneyness, np.full(len(moneyness), deviation))[0]
    return np.asarray(control + np.exp(moneyness / 2) / math.pi * excess)


@inner
def _characteristic(parameters: tuple[float, ...], time: float, u: float) -> complex:
    """Of log(S / forward), at u − i/2. Gatheral's form, which keeps to one branch, with no division by sigma²."""
    v0, kappa, theta, sigma, rho = parameters
    size, pull = u * u + 0.25, complex(kappa - 0.5 * rho * sigma, -rho * sigma * u)
    root = cmath.sqrt(pull * pull + sigma * sigma * size)
    limit, decay = -size / (pull + root), cmath.exp(-root * time)
    ratio = limit / (pull + root)  # Gatheral's g, over sigma².
    excess = ratio * (1.0 - decay) / (1.0 - sigma * sigma * ratio)
    small = sigma * sigma * excess
    logarithm = excess * (1.0 - small / 2) if abs(small) < 1e-5 else cmath.log(1.0 + small) / (sigma * sigma)
    slope = limit * (1.0 - decay) / (1.0 - sigma * sigma * ratio * decay)
    return cmath.exp(kappa * theta * (limit * time - 2.0 * logarithm) + v0 * slope)


@kernel
def _integrals(
    parameters: tuple[float, ...], time: float, deviation: float, moneyness: Floats, spacing: float, most_nodes: int
) -> Floats:
    cosines, sines = np.cos(moneyness * spacing / 2), np.sin(moneyness * spacing / 2)
    turn_cosines, turn_sines, totals = np.cos(moneyness * spacing), np.sin(moneyness * spacing), 0.0 * moneyness
    for node in range(most_nodes):
        u = (node + 0.5) * spacing
        size, heston = u * u + 0.25, _characteristic(parameters, time, u)
        control = math.exp(-size * deviation * deviation / 2)
        term = (control - heston) * (spacing / size)
        for i in range(totals.size):
            cosine, sine = cosines[i], sines[i]
            totals[i] += term.real * cosine + term.imag * sine
            cosines[i] = cosine * turn_cosines[i] - sine * turn_sines[i]
            sines[i] = sine * turn_cosines[i] + cosine * turn_sines[i]
        if not control + abs(heston) > _TAIL * deviation * u:
            break
    return totals
