"""Laws for the draws under which a rare branch is common. Each kind of proposal is a family of them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from stratprice.engines.simulation.problems.problem import PRODUCTS_PER_OPERATION
from stratprice.engines.simulation.sampling.drifts import LARGEST_LOG, log_ratios
from stratprice.kernels.compiler import Floats, Ints

# The Kullback–Leibler divergences of a ladder of laws: those of shifts by 2, 4, 6 and 8 standard deviations. One of
# them is then within a standard deviation of any outcome that is in reach.
RUNGS = np.array([2.0, 8.0, 18.0, 32.0])
RATIO_COST = 1.5  # Operations for a logarithm or an exponential, with the arithmetic around it.

_SHUFFLE = 2.0**20  # A draw's digits from here on are as good as independent of it.
_LOG_SCALES = np.geomspace(1e-3, 40, 400)  # Among which a stretch is chosen. A step changes its divergence by 5%.


class Proposal(ABC):
    @abstractmethod
    def __len__(self) -> int:
        """How many laws it has."""

    @abstractmethod
    def __getitem__(self, laws: Ints) -> Self: ...

    @property
    @abstractmethod
    def cost(self) -> float:
        """Operations for the ratios of one path."""

    @abstractmethod
    def ratios(self, draws: Floats) -> Floats:
        """(laws, paths): each law's density over the draws' own."""

    @abstractmethod
    def moved(self, draws: Floats, laws: Ints) -> Floats:
        """Turn standard draws (dimension, paths) into draws from each path's law."""


def uniforms(draws: Floats, prime: int) -> Floats:
    """A uniform from each draw's late digits. Those made with different primes are independent."""
    return np.asarray(_SHUFFLE * math.sqrt(prime) * draws % 1.0)


def picked(shares: Floats, uniforms: Floats) -> Ints:
    """(paths): an index into each path's shares, of (paths, choices)."""
    return np.asarray(np.sum(np.cumsum(shares, axis=1) <= uniforms[:, None] * shares.sum(axis=1)[:, None], axis=1))


def from_logs(logs: Floats) -> Floats:
    return np.asarray(np.exp(np.minimum(logs, LARGEST_LOG)))


def rungs_among(divergences: Floats) -> Ints:
    """Where these rising divergences reach each rung, or come to their end."""
    return np.unique(np.searchsorted(divergences, np.minimum(RUNGS, 0.99 * divergences[-1])))


@dataclass(frozen=True, eq=False)
class Shifts(Proposal):
    """Draws around design points. For a union of half-spaces the relative error is then bounded (Owen et al., 2019)."""

    centres: Floats
    """(laws, dimension)."""

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, laws: Ints) -> "Shifts":
        return Shifts(self.centres[laws])

    @property
    def cost(self) -> float:
        return RATIO_COST * len(self) + self.centres.size / PRODUCTS_PER_OPERATION

    def ratios(self, draws: Floats) -> Floats:
        return from_logs(log_ratios(self.centres, draws))

    def moved(self, draws: Floats, laws: Ints) -> Floats:
        return np.asarray(draws + self.centres[laws].T)


@dataclass(frozen=True, eq=False)
class Stretches(Proposal):
    """Wider or narrower draws, for a branch that lies in every direction, as a cap on realised variance does."""

    scales: Floats
    dimension: int

    @staticmethod
    def ladder(dimension: int, sign: int) -> "Stretches":
        """Ever wider if the sign is 1, and ever narrower if it is −1."""
        logs = sign * _LOG_SCALES
        divergences = dimension * (np.expm1(2 * logs) / 2 - logs)
        return Stretches(np.exp(logs[rungs_among(divergences)]), dimension)

    def __len__(self) -> int:
        return len(self.scales)

    def __getitem__(self, laws: Ints) -> "Stretches":
        return Stretches(self.scales[laws], self.dimension)

    @property
    def cost(self) -> float:
        return RATIO_COST * len(self) + self.dimension / PRODUCTS_PER_OPERATION

    def ratios(self, draws: Floats) -> Floats:
        scales = self.scales[:, None]
        squares = np.einsum("ij,ij->j", draws, draws)
        return from_logs(squares * (1 - scales**-2) / 2 - self.dimension * np.log(scales))

    def moved(self, draws: Floats, laws: Ints) -> Floats:
        return np.asarray(draws * self.scales[laws])
