"""The law of a price on one date, by its moment generating function. `Dynamics.transform` returns one."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratprice.dynamics.generators import Complexes, PureJumps, SquareRoot, Stochastic
from stratprice.kernels.compiler import Flags, Floats

_LEAST_SIGMA = 1e-100  # Keeps a sigma of 0 from 0 / 0, and its square does not underflow.


class Transform(ABC):
    """The law of X, which is log(S / forward), or S itself where the dynamics are not logarithmic."""

    @abstractmethod
    def log_moments(self, powers: Complexes) -> Complexes:
        """log E[exp(s X)], continued to all s off the real axis. At s = iu it is the characteristic exponent."""

    @abstractmethod
    def are_finite(self, powers: Floats) -> Flags:
        """Whether E[exp(s X)] is finite, at each real s."""

    @property
    @abstractmethod
    def phase(self) -> float:
        """Far from the real axis the transform turns like exp(s x). At that x the density is least smooth."""


@dataclass(frozen=True)
class GaussianTransform(Transform):
    """A lognormal factor with this variance, times an independent one with the `other` law."""

    variance: float
    other: Transform | None = None

    def log_moments(self, powers: Complexes) -> Complexes:
        own = self.variance / 2 * powers * (powers - 1)
        return np.asarray(own if self.other is None else own + self.other.log_moments(powers))

    def are_finite(self, powers: Floats) -> Flags:
        return np.full(powers.shape, True) if self.other is None else self.other.are_finite(powers)

    @property
    def phase(self) -> float:
        return -self.variance / 2 + (0.0 if self.other is None else self.other.phase)


class Component(NamedTuple):
    """One law in a mixture, and its chance."""

    transform: Transform
    deviation: float
    """Roughly that of the price under this law, relative to the price."""
    drag: float = 0.0
    """How far its log forward lies below the market's."""
    weight: float = 1.0

    def dragged(self, drag: float) -> "Component":
        return self._replace(drag=self.drag + drag)

    def widened(self, variance: float) -> "Component":
        """With this much more Gaussian variance in the log price, and the same forward."""
        deviation = math.sqrt(max(self.deviation**2 + variance, 0.0))
        if isinstance(own := self.transform, GaussianTransform):
            return self._replace(transform=GaussianTransform(own.variance + variance, own.other), deviation=deviation)
        return self._replace(transform=GaussianTransform(variance, own), deviation=deviation)


def log1p(x: Complexes) -> Complexes:
    """NumPy's own loses the digits of a small complex argument."""
    modulus = np.log1p(x.real * (2 + x.real) + x.imag * x.imag) / 2
    return np.asarray(modulus + 1j * np.arctan2(x.imag, 1 + x.real))


@dataclass(frozen=True)
class HestonTransform(Transform):
    """Heston's (1993), in Gatheral's form, which keeps to one branch. It keeps its digits as sigma nears 0."""

    generator: Stochastic
    time: float

    def log_moments(self, powers: Complexes) -> Complexes:
        (kappa, theta, sigma), v0, rho = self.generator
        sigma = max(sigma, _LEAST_SIGMA)
        convexity = powers * (powers - 1)
        beta = kappa - rho * sigma * powers
        root = np.sqrt(beta * beta - sigma**2 * convexity)
        # (beta − root) / sigma², in whichever form does not cancel.
        limit = np.where(beta.real > 0, convexity / (beta + root), (beta - root) / sigma**2)
        growth = -np.expm1(-root * self.time) / root
        excess: Complexes = np.asarray(sigma**2 * limit * growth / 2)
        of_v0 = convexity * growth / (2 + 2 * excess)
        of_theta = limit * self.time - 2 * log1p(excess) / sigma**2
        return np.asarray(v0 * of_v0 + kappa * theta * of_theta)

    def are_finite(self, powers: Floats) -> Flags:
        """A moment explodes when its Riccati equation does (Andersen and Piterbarg, 2007)."""
        (kappa, _, sigma), _, rho = self.generator
        chi = rho * sigma * powers - kappa
        discriminant = chi**2 - sigma**2 * powers * (powers - 1)
        root = np.sqrt(np.abs(discriminant))
        half_turn = root * self.time / 2
        return np.where(discriminant < 0, half_turn < np.arctan2(root, chi), chi * np.tanh(half_turn) <= root)

    @property
    def phase(self) -> float:
        (kappa, theta, sigma), v0, rho = self.generator
        return -rho * (v0 + kappa * theta * self.time) / max(sigma, _LEAST_SIGMA)


@dataclass(frozen=True)
class JumpTransform(Transform):
    generator: PureJumps
    time: float

    def log_moments(self, powers: Complexes) -> Complexes:
        return np.asarray(self.time * self.generator.cumulant(powers) + self.phase * powers)

    def are_finite(self, powers: Floats) -> Flags:
        return (-self.generator.decay_down < powers) & (powers < self.generator.decay_up)

    @property
    def phase(self) -> float:
        return self.time * self.generator.drift


@dataclass(frozen=True)
class SquareRootTransform(Transform):
    """The price is a multiple of a noncentral χ² variable (Cox, Ingersoll and Ross, 1985)."""

    generator: SquareRoot
    start: float
    time: float

    @property
    def _scale(self) -> float:
        """Twice that multiple."""
        return self.generator.sigma**2 * reverting_time(self.generator.kappa, self.time) / 2

    @property
    def mean(self) -> float:
        kappa, theta, _ = self.generator
        return self.start * math.exp(-kappa * self.time) - theta * math.expm1(-kappa * self.time)

    def log_moments(self, powers: Complexes) -> Complexes:
        kappa, theta, sigma = self.generator
        left = self.start * math.exp(-kappa * self.time)
        of_inflow = -2 * kappa * theta / sigma**2 * log1p(-self._scale * powers)
        return np.asarray(of_inflow + left * powers / (1 - self._scale * powers))

    def are_finite(self, powers: Floats) -> Flags:
        return self._scale * powers < 1

    @property
    def phase(self) -> float:
        return 0.0


def reverting_time(kappa: float, time: float) -> float:
    """(1 − e^(−kappa time)) / kappa: how much of the time a reverting process remembers."""
    return -math.expm1(-kappa * time) / kappa if kappa * time else time
