"""Strata along one or several directions, and how many draws each one gets."""

from functools import cached_property

import numpy as np
from scipy import special

from stratprice.engines.simulation.sampling.estimates import Moments
from stratprice.kernels import draws, normal
from stratprice.kernels.compiler import Floats, Ints, kernel
from stratprice.kernels.elementary import TINY

LEAST_DRAWS = 2  # In every stratum: the estimate is then unbiased and has a variance.
# Of the draws. It keeps a stratum that pays rarely in the price, for 2% more variance at most.
_PROPORTIONAL_SHARE = 0.02
_PRIOR_DRAWS = 2.0  # What its neighbours' variance counts for in a stratum: as much as the fewest draws of its own.
_PRIOR_FADING = 0.5  # Of that variance, for each stratum of distance. Nearer 1, more draws go where nothing varies.
_ORTHOGONAL = 1e-12  # Cosines this small are rounding.
_PROBABILITY_POINTS = 32  # In each skew stratum. They serve only to allocate, so they need not be many.
_FLOOR_SLACK = 1e-6  # Of a draw, so that a whole number that was rounded down a little is not floored to the one below.


def equiprobable_edges(count: int) -> Floats:
    return np.asarray(special.ndtri(np.arange(count + 1) / count))


class Strata:
    """Boxes in the projections on unit directions, which need not be orthogonal. All directions share their edges."""

    def __init__(self, directions: Floats, edges: Floats) -> None:
        self.directions = directions
        self.edges = edges
        self.shape = (len(edges) - 1,) * len(directions)
        self.indices = np.indices(self.shape).reshape(len(directions), -1)
        """(directions, strata)."""
        self.widths = np.diff(special.ndtr(edges))
        self.nominal = self.widths[self.indices].prod(axis=0)
        """The strata's probabilities if the directions were orthogonal. A sample's weight makes up the difference."""
        overlaps = directions @ directions.T
        self._orthogonal = np.abs(overlaps - np.eye(len(directions))).max() < _ORTHOGONAL
        self._cholesky = np.eye(len(directions))
        """The Cholesky factor of the directions' cosines: each direction's coordinates in `basis`."""
        self.basis = directions
        """(directions, dimension): orthonormal, with the same span."""
        if not self._orthogonal:
            basis, upper = np.linalg.qr(directions.T)
            signs = np.sign(np.diag(upper))
            self._cholesky = np.ascontiguousarray(upper.T * signs)
            self.basis = np.ascontiguousarray((basis * signs).T)

    def owners(self, points: Floats) -> Ints:
        """The stratum of each of these draws (dimension, samples)."""
        cells = np.searchsorted(self.edges[1:-1], self._cholesky @ (self.basis @ points))
        return np.asarray(np.ravel_multi_index(tuple(cells), self.shape))

    def draw(self, key: int, strata: Ints, first: int = 0) -> tuple[Floats, Floats | None]:
        """One sample in each listed stratum: its coordinates in `basis`, and its weight unless all weights are 1.

        This is Jourdain, Lapeyre and Sabino's sequential sampling (section 3, proposition 1). Each coordinate is drawn
        in the interval that the ones before it leave, and the intervals' probabilities multiply into the weight.
        """
        coordinates, weights = _draw(key, first, strata, self.indices, self.edges, self._cholesky)
        return coordinates, None if self._orthogonal else weights / self.nominal[strata]

    @cached_property
    def probabilities(self) -> Floats:
        """The strata's probabilities. For skew directions they are approximate, which is enough to allocate by."""
        masses = self.nominal
        if not self._orthogonal:
            _, weights = self.draw(0, np.repeat(np.arange(len(masses)), _PROBABILITY_POINTS))
            assert weights is not None
            masses = masses * weights.reshape(-1, _PROBABILITY_POINTS).mean(axis=1)
        return np.asarray(masses / masses.sum())

    def variances(self, moments: Moments) -> Floats:
        """Each stratum's variance, as if it also held a few draws that vary as its neighbours' do.

        A stratum beside the exercise boundary or a barrier pays rarely. Going by its own few draws alone would starve
        it, and leave both the price and its error bar short of that payoff.
        """
        return _with_neighbours(moments.squares[0], moments.degrees, self.shape[0], len(self.shape))

    def optimal_shares(self, moments: Moments) -> Floats:
        """In proportion to p σ (Etoré, Fort, Jourdain and Moulines, equation 7), with a little for every stratum."""
        needs = self.nominal * np.sqrt(self.variances(moments))
        if not 0 < needs.sum() < np.inf:
            return self.probabilities
        return np.asarray((1 - _PROPORTIONAL_SHARE) * needs / needs.sum() + _PROPORTIONAL_SHARE * self.probabilities)


@kernel
def _with_neighbours(squares: Floats, degrees: Floats, per_axis: int, axes: int) -> Floats:
    own = squares / np.maximum(degrees, TINY)
    nearby = own.copy()  # The greatest of all strata's variances, each faded by its distance.
    for axis in range(axes):
        stride = per_axis**axis
        for k in range(own.size):
            if k // stride % per_axis > 0:
                nearby[k] = max(nearby[k], _PRIOR_FADING * nearby[k - stride])
        for k in range(own.size - 1, -1, -1):
            if k // stride % per_axis < per_axis - 1:
                nearby[k] = max(nearby[k], _PRIOR_FADING * nearby[k + stride])
    return own + (nearby - own) * _PRIOR_DRAWS / (degrees + _PRIOR_DRAWS)


@kernel
def _draw(key: int, first: int, strata: Ints, indices: Ints, edges: Floats, cholesky: Floats) -> tuple[Floats, Floats]:
    coordinates = np.empty((len(indices), strata.size))
    weights = np.ones(strata.size)
    low = np.empty(strata.size)
    high = np.empty(strata.size)
    draws.fill_uniforms(key, 0, first, coordinates)
    for k in range(len(indices)):
        for i in range(strata.size):
            used = 0.0
            index = indices[k, strata[i]]
            for earlier in range(k):
                used += cholesky[k, earlier] * coordinates[earlier, i]
            low[i] = (edges[index] - used) / cholesky[k, k]
            high[i] = (edges[index + 1] - used) / cholesky[k, k]
        drawn, masses = normal.truncate(low, high, coordinates[k])
        coordinates[k] = drawn
        weights *= masses
    return coordinates, weights


def catch_up(shares: Floats, drawn: Floats, samples: int) -> Floats:
    """The split of new draws that leaves the least variance with those already made: fill the furthest behind first."""
    order = np.argsort(drawn / np.maximum(shares, TINY))
    levels = (samples + np.cumsum(drawn[order])) / np.maximum(np.cumsum(shares[order]), TINY)
    wanted = np.maximum(levels.min() * shares - drawn, 0.0)
    return np.asarray(wanted / wanted.sum())


def allocate(shares: Floats, samples: int) -> Ints:
    """Whole numbers that add up to `samples`."""
    spare = samples - LEAST_DRAWS * len(shares)
    bounds = np.minimum(np.floor(spare * np.cumsum(shares) + _FLOOR_SLACK).astype(np.int64), spare)
    bounds[-1] = spare
    return LEAST_DRAWS + np.diff(bounds, prepend=0)
