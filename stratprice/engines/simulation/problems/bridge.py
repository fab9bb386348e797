"""The Brownian bridge as an orthogonal change of coordinates among a problem's draws."""

from collections import deque
from functools import cached_property

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.kernels.linear import split_spans

_LEAST_BASIS, _MOST_BASIS, _BASIS_ELEMENTS = 64, 512, 1 << 21


class Bridge:
    """Coordinates from coarse to fine: every factor's end point, then its middle, its quarters and so on.

    Draws beyond the path's follow the end points where they are few, and come last otherwise. The first coordinates
    carry nearly all that a payoff can see, so searches for directions and drifts keep to them. Their cost then grows
    with the dimension, and not with its square.
    """

    def __init__(self, lengths: Floats, factors: int, dimension: int) -> None:
        ends = [0.0, *np.cumsum(lengths).tolist()]
        splits, spans = [], deque([(0, len(lengths))])
        while spans:
            first, last = spans.popleft()
            if last - first > 1:
                middle = (first + last) // 2
                splits.append((first, middle, (ends[middle] - ends[first]) / (ends[last] - ends[first])))
                spans.extend([(first, middle), (middle, last)])
        table, offsets = np.array(splits).reshape(-1, 3), np.arange(factors)
        lefts, rights = ((table[:, k, None].astype(np.int64) * factors + offsets).ravel() for k in (0, 1))
        extras = np.arange(len(lengths) * factors, dimension)
        early, late = (extras, extras[:0]) if len(extras) <= 2 else (extras[-1:], extras[:-1])
        copied = np.concatenate([offsets[: factors * (len(lengths) > 0)], early])
        self._rights = np.concatenate([copied, rights, late])
        self._lefts = np.concatenate([np.full(len(copied), -1), lefts, np.full(len(late), -1)])
        shares = np.concatenate([np.ones(len(copied)), np.repeat(table[:, 2], factors), np.ones(len(late))])
        self._cosines, self._sines = np.sqrt(shares), np.sqrt(1 - shares)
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
        return self.basis(min(max(_BASIS_ELEMENTS // max(self.dimension, 1), _LEAST_BASIS), _MOST_BASIS))
