"""A law for the draws that picks, for each path, one of several proposals' laws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stratprice.engines.simulation.sampling.rare.proposals import Proposal, uniforms
from stratprice.kernels.compiler import Floats, Ints


@dataclass(frozen=True, eq=False)
class Mixture:
    proposals: list[Proposal]
    shares: Floats
    """The chance of each law, through all the proposals."""

    @staticmethod
    def even(mixtures: list["Mixture"]) -> "Mixture":
        proposals = [proposal for mixture in mixtures for proposal in mixture.proposals]
        return Mixture(proposals, np.concatenate([mixture.shares for mixture in mixtures]) / len(mixtures))

    @cached_property
    def _firsts(self) -> Ints:
        """The number of each proposal's first law."""
        return np.cumsum([0, *map(len, self.proposals[:-1])])

    def reweighted(self, weights: Floats) -> "Mixture":
        """With shares in proportion to these weights, and without the laws that have none."""
        parts = zip(self.proposals, np.split(weights, self._firsts[1:]), strict=True)
        proposals = [proposal[np.flatnonzero(own)] for proposal, own in parts if own.any()]
        return Mixture(proposals, weights[weights > 0] / weights.sum())

    @property
    def cost(self) -> float:
        """Operations for the ratio of one path."""
        return sum(proposal.cost for proposal in self.proposals)

    def each_ratio(self, draws: Floats) -> Floats:
        """(laws, paths): each law's density over the draws' own."""
        return np.concatenate([proposal.ratios(draws) for proposal in self.proposals])

    def ratios(self, draws: Floats) -> Floats:
        """(paths): the mixture's density over the draws' own."""
        return np.asarray(self.shares @ self.each_ratio(draws))

    def moved(self, draws: Floats) -> Floats:
        """Turn standard draws (dimension, paths) into draws from the mixture."""
        return self.moved_by(draws, np.searchsorted(np.cumsum(self.shares)[:-1], uniforms(draws[0] + draws[-1], 7)))

    def moved_by(self, draws: Floats, laws: Ints) -> Floats:
        if len(self.proposals) == 1:
            return self.proposals[0].moved(draws, laws)
        moved = np.empty_like(draws)
        for proposal, first in zip(self.proposals, self._firsts, strict=True):
            own = np.flatnonzero((first <= laws) & (laws < first + len(proposal)))
            moved[:, own] = proposal.moved(draws.take(own, axis=1), laws[own] - first)
        return moved
