"""Strata along one or several directions, and how many draws each one gets."""

from functools import cached_property

import numpy as np
from scipy import special

from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, Ints
from stratprice.sampling.context import uniforms
from stratprice.sampling.estimates import Moments

LEAST_DRAWS = 2  # In every stratum: the estimate is then unbiased and has a variance.
_PROPORTIONAL_SHARE = 0.02
_PRIOR_DRAWS, _PRIOR_FADING = 2.0, 0.5


def equiprobable_edges(count: int) -> Floats:
    return np.asarray(special.ndtri(np.arange(count + 1) / count))


class Strata:
    """Boxes in the projections on unit directions, which need not be orthogonal. All directions share their edges."""

    def __init__(self, directions: Floats, edges: Floats) -> None:
        self.edges = edges
        self.shape = (len(edges) - 1,) * len(directions)
        self.indices = np.indices(self.shape).reshape(len(directions), -1)
        """(directions, strata)."""
        self.widths = np.diff(special.ndtr(edges))
        self.nominal = self.widths[self.indices].prod(axis=0)
        """The strata's probabilities if the directions were orthogonal. A sample's weight makes up the difference."""
        overlaps = directions @ directions.T
        self._orthogonal = np.abs(overlaps - np.eye(len(directions))).max() < 1e-12
        self._loadings, self.basis = np.eye(len(directions)), directions
        if not self._orthogonal:
            basis, upper = np.linalg.qr(directions.T)
            signs = np.sign(np.diag(upper))
            self._loadings, self.basis = upper.T * signs, np.ascontiguousarray((basis * signs).T)

    def owners(self, draws: Floats) -> Ints:
        """The stratum of each of these draws (dimension, samples)."""
        cells = np.searchsorted(self.edges[1:-1], self._loadings @ (self.basis @ draws))
        return np.asarray(np.ravel_multi_index(tuple(cells), self.shape))

    def draw(self, key: int, strata: Ints) -> tuple[Floats, Floats | None]:
        """One sample in each listed stratum: its coordinates in `basis`, and its weight unless all weights are 1.

        Jourdain, Lapeyre and Sabino's sequential sampling: each coordinate is drawn in the interval that the ones
        before it leave, and the intervals' probabilities multiply into the weight.
        """
        coordinates, weights = uniforms(key, len(self.basis), len(strata)), np.ones(len(strata))
        for k, index in enumerate(self.indices):
            low, high = self.edges[index][strata], self.edges[index + 1][strata]
            if k and not self._orthogonal:
                used = self._loadings[k, :k] @ coordinates[:k]
                low, high = (low - used) / self._loadings[k, k], (high - used) / self._loadings[k, k]
            drawn, mass = normal.truncate(low, high, coordinates[k])
            coordinates[k], weights = drawn, weights * mass
        return coordinates, None if self._orthogonal else weights / self.nominal[strata]

    @cached_property
    def probabilities(self) -> Floats:
        """Approximate for skew directions, which is enough to allocate by."""
        points = 32
        weights = None if self._orthogonal else self.draw(0, np.repeat(np.arange(len(self.nominal)), points))[1]
        masses = self.nominal if weights is None else self.nominal * weights.reshape(-1, points).mean(axis=1)
        return np.asarray(masses / masses.sum())

    def variances(self, moments: Moments) -> Floats:
        """Each stratum's variance, as if it also held a few draws that vary as its neighbours' do.

        A stratum beside the exercise boundary or a barrier pays rarely. Going by its own few draws alone would starve
        it, and leave both the price and its error bar short of that payoff.
        """
        own = moments.variances[0]
        logs = np.log(own + 1e-300).reshape(self.shape)
        fading = np.log(_PRIOR_FADING) * np.arange(self.shape[0])
        for axis in range(logs.ndim):  # The greatest of all strata's variances, each faded by its distance.
            line = np.moveaxis(logs, axis, -1)
            line[...] = np.maximum.accumulate(line - fading, axis=-1) + fading
            line[..., ::-1] = np.maximum.accumulate(line[..., ::-1] - fading, axis=-1) + fading
        nearby = np.exp(logs.ravel()) * own.any()
        return np.asarray(own + np.maximum(nearby - own, 0.0) * _PRIOR_DRAWS / (moments.degrees + _PRIOR_DRAWS))

    def optimal_shares(self, moments: Moments) -> Floats:
        """Proportional to p σ, with a little kept for every stratum."""
        needs = self.nominal * np.sqrt(self.variances(moments))
        if not 0 < needs.sum() < np.inf:
            return self.probabilities
        return np.asarray((1 - _PROPORTIONAL_SHARE) * needs / needs.sum() + _PROPORTIONAL_SHARE * self.probabilities)


def catch_up(shares: Floats, drawn: Floats, samples: int) -> Floats:
    """The split of new draws that leaves the least variance with those already made: fill the furthest behind first."""
    order = np.argsort(drawn / np.maximum(shares, 1e-300))
    levels = (samples + np.cumsum(drawn[order])) / np.maximum(np.cumsum(shares[order]), 1e-300)
    wanted = np.maximum(levels.min() * shares - drawn, 0.0)
    return np.asarray(wanted / wanted.sum())


def allocate(shares: Floats, samples: int) -> Ints:
    """Whole numbers that add up to `samples`."""
    spare = samples - LEAST_DRAWS * len(shares)
    bounds = np.minimum(np.floor(spare * np.cumsum(shares) + 1e-6).astype(np.int64), spare)
    bounds[-1] = spare
    return LEAST_DRAWS + np.diff(bounds, prepend=0)
