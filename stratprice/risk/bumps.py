"""A finite difference for a Greek: its moves, their weights, and a second set of weights that measures its error."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from stratprice.risk.factors import RiskFactor

_SHORT_OF_A_KINK = 0.95  # Of the way there, so that no point of a stencil falls on it.
_WEIGHT_DIGITS = 12  # A stencil's weights are simple fractions. Rounding takes off the noise of the matrix's inverse.


class _Stencil(NamedTuple):
    """The derivative comes from one set of points. Its error is `scale` x its gap to that from another."""

    points: tuple[int, ...]
    check: tuple[int, ...]
    scale: float = 1.0


# By the derivative's order, whether the bump is wide, and whether it is on one side. Central differences at two widths
# are extrapolated. The gap to the narrower is doubled, which makes it the very error if the order is 1 and not 2.
_STENCILS = {
    (1, False, False): _Stencil((-1, 0, 1), (0, 1)),
    (1, False, True): _Stencil((0, 1, 2), (0, 1)),
    (1, True, False): _Stencil((-2, -1, 0, 1, 2), (-1, 0, 1), 2.0),
    (1, True, True): _Stencil((0, 1, 2), (0, 1, 2, 3)),
    (2, True, False): _Stencil((-2, -1, 0, 1, 2), (-1, 0, 1), 2.0),
    (2, True, True): _Stencil((0, 1, 2, 3), (0, 1, 2, 3, 4)),
}


@cache
def _weights(points: tuple[int, ...], order: int) -> dict[int, float]:
    """Each point's weight in the derivative at 0 of the polynomial through them."""
    powers = np.vander(np.array(points, float), increasing=True)
    weights = math.factorial(order) * np.linalg.inv(powers)[order]
    return dict(zip(points, weights.round(_WEIGHT_DIGITS).tolist(), strict=True))


@dataclass(frozen=True)
class Bump:
    factor: RiskFactor
    unit: float
    """A move that changes the price by about its own size."""
    step: float
    order: int = 1
    rough: bool = False
    """It is wide, and so is extrapolated. A simulation's is where paths straddle a jump or, for gamma, a kink."""
    kinked: bool = False
    """The value has kinks, at which its slope jumps."""
    side: int = 0
    """1 or −1 if it moves one way only."""

    @property
    def _stencil(self) -> _Stencil:
        return _STENCILS[self.order, self.rough or self.order == 2, self.side != 0]

    def within(self, below: float, above: float) -> "Bump":
        """The bump kept clear of kinks at these distances: a little narrower if that will do, or else one-sided."""
        reach = max(replace(self, side=0)._stencil.points)
        central = min(self.step, _SHORT_OF_A_KINK * min(below, above) / reach)
        if central >= self.step / 2:
            return replace(self, step=central)
        sided = replace(self, side=1 if above >= below else -1)
        reach = max(*sided._stencil.points, *sided._stencil.check)
        return replace(sided, step=min(self.step, _SHORT_OF_A_KINK * max(below, above) / reach))

    def stencil(self) -> list[tuple[float, float, float]]:
        """Moves other than 0, each with its weight in the derivative and in that derivative's error."""
        if not self.step:  # Theta of an option that expires now.
            return []
        stencil = self._stencil
        step = self.step * (self.side or 1)
        value = _weights(stencil.points, self.order)
        check = _weights(stencil.check, self.order)
        gaps = {point: value.get(point, 0.0) - check.get(point, 0.0) for point in (value | check) if point}
        size = step**self.order
        return [(point * step, value.get(point, 0.0) / size, stencil.scale * gap / size) for point, gap in gaps.items()]
