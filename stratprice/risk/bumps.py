"""A finite difference for a Greek: its moves, their weights, and a second set of weights that measures its error."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.risk.factors import RiskFactor
from stratprice.risk.greeks import Sensitivity
from stratprice.risk.trade import Trade

Shift = tuple[tuple[RiskFactor, float], ...]
"""The factors that move, in order, each with the amount that is added to it."""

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
    """How one factor moves."""

    factor: RiskFactor
    unit: float
    """A move that changes the price by about its own size."""
    step: float
    order: int = 1
    """Of the whole derivative."""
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

    def ends(self, move: float) -> list[tuple[float, float]]:
        """The two ends of a first difference over this move, with their weights."""
        return [(move * self.side, self.side), (0.0, -self.side)] if self.side else [(move, 0.5), (-move, -0.5)]


@dataclass(frozen=True)
class Difference:
    """A sensitivity's finite difference: one bump, or two that move together for a mixed derivative."""

    bumps: tuple[Bump, ...]

    @staticmethod
    def of(sensitivity: Sensitivity, bump_of: Callable[[RiskFactor], Bump]) -> "Difference":
        return Difference(tuple(map(bump_of, dict.fromkeys(sensitivity.factors))))

    @property
    def unit(self) -> float:
        """The derivative times this is comparable with the price."""
        first = self.bumps[0]
        return first.unit ** (first.order - 1) * self.bumps[-1].unit

    def stencil(self) -> list[tuple[Shift, float, float]]:
        """Shifts other than none, each with its weight in the derivative and in that derivative's error."""
        if len(self.bumps) == 2:
            return _mixed(*self.bumps)
        (bump,) = self.bumps
        return [(((bump.factor, move),), weight, gap) for move, weight, gap in bump.stencil()]


def _mixed(first: Bump, second: Bump) -> list[tuple[Shift, float, float]]:
    """A first difference in each factor, over t of its steps, is f_xy h k t² + …: half its second derivative in t."""
    is_sided = bool(first.side or second.side)
    # A stencil on one side reaches twice as far, and must not take a central bump with it past a kink.
    steps = [bump.step / 2 if is_sided and not bump.side else bump.step for bump in (first, second)]
    weights: defaultdict[Shift, Floats] = defaultdict(lambda: np.zeros(2))
    for times, *both in replace(first, step=1.0, side=int(is_sided)).stencil():
        for (x, of_x), (y, of_y) in product(first.ends(times * steps[0]), second.ends(times * steps[1])):
            shift = tuple((bump.factor, move) for bump, move in ((first, x), (second, y)) if move)
            weights[shift] += np.array(both) * (of_x * of_y / (2 * math.prod(steps)))
    return [(shift, float(weight), float(gap)) for shift, (weight, gap) in weights.items() if shift]


def shifted(trade: Trade, shift: Shift) -> Trade:
    for factor, amount in shift:
        trade = factor.moved(trade, amount)
    return trade
