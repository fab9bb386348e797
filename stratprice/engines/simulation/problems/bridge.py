"""The Brownian bridge as an orthogonal change of coordinates among a problem's draws."""

from collections import deque
from functools import cached_property

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.kernels.linear import split_spans

# The size of the basis that searches keep to. A larger one finds finer moves, and makes each gradient dearer.
_LEAST_BASIS = 64
_MOST_BASIS = 512
_BASIS_ELEMENTS = 1 << 21  # 16 MB.
_FEW_EXTRAS = 2  # With more, the payoff has one for each step, and none of those matters much.
_COPIED = -1  # In place of a left row: the coordinate is a draw as it is.


def _splits(lengths: Floats) -> Floats:
    """(steps − 1, 3), from coarse to fine: each span's first step, its middle one, and its left half's share."""
    ends = [0.0, *np.cumsum(lengths).tolist()]
    splits = []
    spans = deque([(0, len(lengths))])
    while spans:
        first, last = spans.popleft()
        if last - first > 1:
            middle = (first + last) // 2
            left_share = (ends[middle] - ends[first]) / (ends[last] - ends[first])
            splits.append((first, middle, left_share))
            spans.extend([(first, middle), (middle, last)])
    return np.array(splits).reshape(-1, 3)


class Bridge:
    """Coordinates from coarse to fine: every factor's end point, then its middle, its quarters and so on.

    Draws beyond the path's follow the end points where they are few, and come last otherwise. The first coordinates
    carry nearly all that a payoff can see, so searches for directions and drifts keep to them. Their cost then grows
    with the dimension, and not with its square.
    """

    def __init__(self, lengths: Floats, factors: int, dimension: int) -> None:
        firsts, middles, left_shares = _splits(lengths).T
        offsets = np.arange(factors)
        lefts, rights = ((steps[:, None].astype(np.int64) * factors + offsets).ravel() for steps in (firsts, middles))
        extras = np.arange(len(lengths) * factors, dimension)
        late = extras[:0] if len(extras) <= _FEW_EXTRAS else extras[:-1]
        end_points = offsets if len(lengths) else offsets[:0]
        early = np.concatenate([end_points, extras[len(late) :]])
        self._rights = np.concatenate([early, rights, late])
        self._lefts = np.concatenate([np.full(len(early), _COPIED), lefts, np.full(len(late), _COPIED)])
        shares = np.concatenate([np.ones(len(early)), np.repeat(left_shares, factors), np.ones(len(late))])
        self._cosines = np.sqrt(shares)
        self._sines = np.sqrt(1 - shares)
        self.dimension = dimension

    def __call__(self, coordinates: Floats) -> Floats:
        """The draws with these first coordinates (rows, paths), and 0 for the rest."""
        return split_spans(np.ascontiguousarray(coordinates), self._lefts, self._rights, self._cosines, self._sines)

    def basis(self, size: int) -> Floats:
        """(dimension, at most size): the first coordinates' unit vectors among the draws."""
        return self(np.eye(min(size, self.dimension)))

    @cached_property
    def search_basis(self) -> Floats:
        """The whole space up to several hundred dimensions; beyond that, its coarse part."""
        in_memory = _BASIS_ELEMENTS // max(self.dimension, 1)
        return self.basis(min(max(in_memory, _LEAST_BASIS), _MOST_BASIS))
