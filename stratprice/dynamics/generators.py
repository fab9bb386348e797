"""The equations of motion that a grid can solve. Dynamics that follow one of them return it from `generator`.

Where a price is an equity's, its drift μ is the market's, and is not stated here.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stratprice.dynamics.hull_white import HullWhite
from stratprice.market.curves import TermStructure
from stratprice.market.surface import Surface

Complexes = NDArray[np.complex128]


class Brownian(NamedTuple):
    """dS / S = μ dt + σ(t) dW for each asset, with the market's correlations."""

    volatilities: list[TermStructure]


class Local(NamedTuple):
    """dS / S = μ dt + σ(t, S) dW."""

    surface: Surface


class SquareRoot(NamedTuple):
    """dX = kappa (theta − X) dt + sigma √X dW. As a generator, X is the price."""

    kappa: float
    theta: float
    sigma: float


class Stochastic(NamedTuple):
    """dS / S = μ dt + √v dW, where v starts at v0 and its noise has the correlation rho with W."""

    variance: SquareRoot
    v0: float
    rho: float


class PureJumps(NamedTuple):
    """log S moves by jumps X alone, and by the drift that gives the forward. Its increments are independent."""

    cumulant: Callable[[Complexes], Complexes]
    """log E[exp(s X)] for a year, at each s."""
    decay_down: float
    """The rate at which the density of a jump falls with its size, downwards."""
    decay_up: float

    @property
    def drift(self) -> float:
        """Of log(S / forward), for a year."""
        return -float(self.cumulant(np.ones(1, complex))[0].real)


class NormalJumps(NamedTuple):
    """So many a year, each a normal move of the log price."""

    intensity: float
    mean: float
    volatility: float

    @property
    def log_growth(self) -> float:
        """The logarithm of the mean factor by which a jump multiplies the price."""
        return self.mean + self.volatility**2 / 2

    @property
    def compensator(self) -> float:
        """What is taken from a year's drift, so that the forward stays."""
        return self.intensity * math.expm1(self.log_growth)

    @property
    def variance(self) -> float:
        """Of a year's jumps."""
        return self.intensity * (self.mean**2 + self.volatility**2)

    def cumulant(self, powers: NDArray[Any]) -> NDArray[Any]:
        """log E[exp(s X)] for the sum X of a year's jumps, at each s."""
        return np.asarray(self.intensity * np.expm1(powers * (self.mean + powers * self.volatility**2 / 2)))


class Composed(NamedTuple):
    """One price under a diffusion and its layers: dS / S = (μ + z) dt + volatility dW + jumps.

    The volatility is a curve, or √v, or a surface times the leverage and √v. z is the short rate less its forward.
    """

    curve: TermStructure | None = None
    surface: Surface | None = None
    variance: Stochastic | None = None
    jumps: NormalJumps | None = None
    rate: HullWhite | None = None


Generator = Brownian | Local | SquareRoot | Stochastic | PureJumps | Composed


def composed(generator: Generator | None) -> Composed | None:
    """The same motion in the form that takes layers, if it is one equity's diffusion."""
    match generator:
        case Brownian([curve]):
            return Composed(curve=curve)
        case Local(surface):
            return Composed(surface=surface)
        case Stochastic():
            return Composed(variance=generator)
        case Composed():
            return generator
    return None
