"""European options under any of the models that are fitted by a few parameters, by Lewis's (2001) Fourier integral."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from stratprice.calibration.smiles import Smile
from stratprice.dynamics.generators import Composed
from stratprice.kernels import black
from stratprice.kernels.compiler import Floats, inner, kernel

_TAIL = 1e-12  # The integral stops once what is left is under this share of a deviation.
_NODES_PER_PERIOD = 400  # Or after so many nodes, which bounds the time where the integrand hardly decays.
_LEAST_SIGMA = 1e-6  # Keeps a given sigma of 0 from 0 / 0.
_LEAST_NU = 1e-8  # A lower one is taken for 0. The logarithms would lose as many digits.
_NORMAL_JUMPS = 4.0  # So many large ones hardly ever come within an expiry that is short beside their reach.
_CLOCK_JUMPS = 20.0  # Mean jumps of variance gamma. Its tails are exponential, so e^−20 lies beyond.
_SMALL_ARGUMENT = 1e-5  # Below it two terms of the series for log(1 + x) are about as accurate as the logarithm.


class Parts(NamedTuple):
    """The independent parts of a log price. Each is absent by default."""

    heston: tuple[float, float, float, float, float] = (0.0, 0.0, 0.0, 0.0, 0.0)
    """v0, kappa, theta, sigma and rho."""
    variance: float = 0.0
    """A Brownian motion's, for a year."""
    jumps: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The intensity, the mean and the volatility."""
    clock: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Variance gamma's sigma, nu and theta."""

    @staticmethod
    def of(motion: Composed) -> "Parts":
        """Without its rate. Any curve must be a number."""
        assert motion.curve is None or isinstance(motion.curve, float)
        parts = Parts(variance=(motion.curve or 0.0) ** 2)
        if motion.variance is not None:
            (kappa, theta, sigma), v0, rho = motion.variance
            parts = parts._replace(heston=(v0, kappa, theta, max(sigma, _LEAST_SIGMA), rho))
        return parts if motion.jumps is None else parts._replace(jumps=(*motion.jumps,))

    @property
    def jump_reach(self) -> float:
        """In the log price: how far a few jumps go, however short the time."""
        _, mean, volatility = self.jumps
        sigma, nu, theta = self.clock
        mean_clock_jump = abs(theta) * nu + sigma * math.sqrt(nu / 2)
        return _NORMAL_JUMPS * (abs(mean) + 2 * volatility) + _CLOCK_JUMPS * mean_clock_jump


def prices_of(parts: Parts, smile: Smile, period: float) -> Floats:
    """The undiscounted prices of the smile's options that are out of the money, per unit of forward.

    With k the moneyness and φ the characteristic function of log(S / forward), a price is Black's at the smile's
    central volatility, plus

        e^(k/2) / π ∫₀^∞ Re[e^(−iuk) (φ_Black − φ)(u − i/2)] / (u² + 1/4) du.

    The difference has no poles, so the midpoint rule's only error is the price of an option `period` deviations away.
    """
    moneyness = smile.moneyness
    deviation = smile.central_deviation
    spacing = 2 * math.pi / (period * deviation + 2 * float(np.abs(moneyness).max()) + parts.jump_reach)
    excess = _integrals(parts, smile.time, deviation, moneyness, spacing, int(_NODES_PER_PERIOD * period))
    control = black.prices_and_vegas(moneyness, np.full(len(moneyness), deviation))[0]
    return np.asarray(control + np.exp(moneyness / 2) / math.pi * excess)


@inner
def _of_heston(parameters: tuple[float, ...], time: float, u: float) -> complex:
    """log φ(u − i/2), in Gatheral's form, which keeps to one branch. It keeps its digits as sigma nears 0."""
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
    return kappa * theta * (limit * time - 2.0 * logarithm) + v0 * slope


@inner
def _of_jumps(jumps: tuple[float, ...], power: complex) -> complex:
    """A year's log E[S^power], per unit of forward. So is the next."""
    intensity, mean, volatility = jumps
    compensator = math.exp(mean + volatility * volatility / 2) - 1.0
    return intensity * (cmath.exp(power * (mean + power * volatility * volatility / 2)) - 1.0 - power * compensator)


@inner
def _of_clock(clock: tuple[float, ...], power: complex) -> complex:
    sigma, nu, theta = clock
    gaussian = power * (theta + power * sigma * sigma / 2)
    of_the_forward = theta + sigma * sigma / 2
    if nu < _LEAST_NU:
        return gaussian - power * of_the_forward
    return (power * math.log(1.0 - nu * of_the_forward) - cmath.log(1.0 - nu * gaussian)) / nu


@kernel
def _integrals(
    parts: Parts, time: float, deviation: float, moneyness: Floats, spacing: float, most_nodes: int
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
        power = complex(0.5, u)
        exponent = complex(-modulus_squared * parts.variance * time / 2)
        if parts.heston[3] > 0.0:
            exponent += _of_heston(parts.heston, time, u)
        if parts.clock[0] > 0.0 or parts.clock[1] > 0.0:
            exponent += time * _of_clock(parts.clock, power)
        envelope = math.exp(exponent.real)  # Jumps of one size make φ die down and come back, so they do not count.
        if parts.jumps[0] > 0.0:
            exponent += time * _of_jumps(parts.jumps, power)
        control = math.exp(-modulus_squared * deviation * deviation / 2)
        term = (control - cmath.exp(exponent)) * (spacing / modulus_squared)
        for i in range(totals.size):
            cosine = cosines[i]
            sine = sines[i]
            totals[i] += term.real * cosine + term.imag * sine
            cosines[i] = cosine * turn_cosines[i] - sine * turn_sines[i]
            sines[i] = sine * turn_cosines[i] + cosine * turn_sines[i]
        if not control + envelope > _TAIL * deviation * u:
            break
    return totals
