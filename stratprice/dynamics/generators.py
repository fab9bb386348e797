"""The equations of motion that a grid can solve. Dynamics that follow one of them return it from `generator`.

Where a price is an equity's, its drift μ is the market's, and is not stated here.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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


class Jumps(NamedTuple):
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


Generator = Brownian | Local | SquareRoot | Stochastic | Jumps
