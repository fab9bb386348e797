"""European options under Heston's model, by Lewis's (2001) Fourier integral."""

import cmath
import math

import numpy as np

from stratprice.calibration.smiles import Smile
from stratprice.dynamics.heston import Parameters
from stratprice.kernels import black
from stratprice.kernels.compiler import Floats, inner, kernel

_TAIL = 1e-12  # The integral stops once what is left is under this share of a deviation.
_NODES_PER_PERIOD = 400  # Or after so many nodes, which bounds the time where the integrand hardly decays.
_LEAST_SIGMA = 1e-6  # Keeps a given sigma of 0 from 0 / 0.
_SMALL_ARGUMENT = 1e-5  # Below it two terms of the series for log(1 + x) are about as accurate as the logarithm.


def prices_of(heston: Parameters, smile: Smile, period: float) -> Floats:
    """The undiscounted prices of the smile's options that are out of the money, per unit of forward.

    With k the moneyness and φ the characteristic function of log(S / forward), a price is Black's at the smile's
    central volatility, plus

        e^(k/2) / π ∫₀^∞ Re[e^(−iuk) (φ_Black − φ)(u − i/2)] / (u² + 1/4) du.

    The difference has no poles, so the midpoint rule's only error is the price of an option `period` deviations away.
    """
    moneyness = smile.moneyness
    deviation = smile.central_deviation
    spacing = 2 * math.pi / (period * deviation + 2 * float(np.abs(moneyness).max()))
    parameters = tuple(heston._replace(sigma=max(heston.sigma, _LEAST_SIGMA)))
    excess = _integrals(parameters, smile.time, deviation, moneyness, spacing, int(_NODES_PER_PERIOD * period))
    control = black.prices_and_vegas(moneyness, np.full(len(moneyness), deviation))[0]
    return np.asarray(control + np.exp(moneyness / 2) / math.pi * excess)


@inner
def _characteristic(parameters: tuple[float, ...], time: float, u: float) -> complex:
    """φ(u − i/2), in Gatheral's form, which keeps to one branch. It is arranged to keep its digits as sigma nears 0."""
    v0, kappa, theta, sigma, rho = parameters
    modulus_squared = u * u + 0.25
    beta = complex(kappa - 0.5 * rho * sigma, -rho * sigma * u)
    root = cmath.sqrt(beta * beta + sigma * sigma * modulus_squared)
    limit = -modulus_squared / (beta + root)  # Of `slope`, after a long time.
    decay = cmath.exp(-root * time)
    ratio = limit / (beta + root)  # Gatheral's g, over sigma².
    excess = ratio * (1.0 - decay) / (1.0 - sigma * sigma * ratio)
    x = sigma * sigma * excess
    logarithm = excess * (1.0 - x / 2) if abs(x) < _SMALL_ARGUMENT else cmath.log(1.0 + x) / (sigma * sigma)
    slope = limit * (1.0 - decay) / (1.0 - sigma * sigma * ratio * decay)
    return cmath.exp(kappa * theta * (limit * time - 2.0 * logarithm) + v0 * slope)


@kernel
def _integrals(
    parameters: tuple[float, ...], time: float, deviation: float, moneyness: Floats, spacing: float, most_nodes: int
) -> Floats:
    """The integral in `prices_of`, for each moneyness. A rotation takes cos(u k) and sin(u k) from node to node."""
    cosines = np.cos(moneyness * spacing / 2)
    sines = np.sin(moneyness * spacing / 2)
    turn_cosines = np.cos(moneyness * spacing)
    turn_sines = np.sin(moneyness * spacing)
    totals = 0.0 * moneyness
    for node in range(most_nodes):
        u = (node + 0.5) * spacing
        modulus_squared = u * u + 0.25
        heston = _characteristic(parameters, time, u)
        control = math.exp(-modulus_squared * deviation * deviation / 2)
        term = (control - heston) * (spacing / modulus_squared)
        for i in range(totals.size):
            cosine = cosines[i]
            sine = sines[i]
            totals[i] += term.real * cosine + term.imag * sine
            cosines[i] = cosine * turn_cosines[i] - sine * turn_sines[i]
            sines[i] = sine * turn_cosines[i] + cosine * turn_sines[i]
        if not control + abs(heston) > _TAIL * deviation * u:
            break
    return totals
