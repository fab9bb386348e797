"""What each Greek moves, how far, and on which side."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from stratprice.options.timeline import SAME_DATE
from stratprice.problems.conditional import LEAST_GAUSSIAN_SHARE, Conditional
from stratprice.problems.problem import Problem
from stratprice.problems.smoothing import Smoothing, Unsmoothed
from stratprice.problems.spikes import distance_to_spike

GreekName = Literal["delta", "gamma", "vega", "rho", "theta"]
PER_ASSET: tuple[GreekName, ...] = ("delta", "gamma", "vega")

NARROWING = 3.0

# Bumps, as shares of the move that changes the price by about its own size. A first difference across a jump, or a
# second one across a kink, is large on the few paths that straddle it, and needs a wide bump or it is mostly noise.
_SMOOTH_SLOPE, _KINKED_SLOPE, _SMOOTH_BEND, _ROUGH = 1e-4, 1e-3, 3e-3, 0.12
_NEAR_TRIGGER = 3.0  # Near a trigger on dates the price bends over this many of the first date's moves.
_CLEAR_OF_A_SPIKE = 4.0  # Steps. A stencil then keeps to the nearer half of the way, where the price is smooth.
_WIDEST_SPREAD, _SPREAD_IF_STILL = 0.5, 1e-2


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
    """Of the derivative at 0 of the polynomial through these points."""
    powers = np.vander(np.array(points, float), increasing=True)
    return dict(zip(points, (math.factorial(order) * np.linalg.inv(powers)[order]).round(12).tolist(), strict=True))


@dataclass(frozen=True)
class Bump:
    source: tuple[str, int]
    """What moves, and of which asset."""
    moved: Callable[[float], Problem]
    unit: float
    """A move that changes the price by about its own size."""
    step: float
    order: int = 1
    rough: bool = False
    """Some paths straddle a jump of the value or, for a second difference, a kink."""
    kinked: bool = False
    """The value has kinks, at which its slope jumps."""
    side: int = 0
    """1 or −1 if it moves one way only."""

    @property
    def _stencil(self) -> _Stencil:
        return _STENCILS[self.order, self.rough or self.order == 2, self.side != 0]

    def within(self, below: float, above: float) -> "Bump":
        """Kept clear of kinks at these distances: a little narrower if that will do, or else on the roomier side."""
        reach = max(replace(self, side=0)._stencil.points)
        central = min(self.step, 0.95 * min(below, above) / reach)
        if central >= self.step / 2:
            return replace(self, step=central)
        sided = replace(self, side=1 if above >= below else -1)
        reach = max(*sided._stencil.points, *sided._stencil.check)
        return replace(sided, step=min(self.step, 0.95 * max(below, above) / reach))

    def stencil(self) -> list[tuple[float, float, float]]:
        """Moves other than 0, each with its weight in the derivative and in that derivative's error."""
        if not self.step:  # Theta of an option that expires now.
            return []
        stencil, step = self._stencil, self.step * (self.side or 1)
        value, check = _weights(stencil.points, self.order), _weights(stencil.check, self.order)
        gaps = {point: value.get(point, 0.0) - check.get(point, 0.0) for point in (value | check) if point}
        size = step**self.order
        return [(point * step, value.get(point, 0.0) / size, stencil.scale * gap / size) for point, gap in gaps.items()]


def bumps_of(problem: Problem, smoothing: Smoothing, names: list[GreekName], narrowings: Sequence[int]) -> list[Bump]:
    maker, bumps = _Maker(problem, smoothing), list[Bump]()
    for name in names:
        for asset in range(problem.model.assets if name in PER_ASSET else 1):
            bump, below, above = getattr(maker, name)(asset)
            narrowed = NARROWING ** narrowings[len(bumps)] if narrowings else 1.0
            bump = bump.within(below, above)
            bumps.append(replace(bump, step=bump.step / narrowed))
    return bumps


_Placed = tuple[Bump, float, float]
"""A bump, and the distances to the nearest kinks below and above."""


class _Maker:
    """What it chooses must not depend on the steps, since a Greek is summed over several timelines."""

    def __init__(self, problem: Problem, smoothing: Smoothing) -> None:
        self._problem, self._model = problem, problem.model
        payoff, dates, continuous = problem.payoff, problem.timeline.dates, problem.trade.contract.continuous
        spreads = np.clip(problem.spreads, 0.0, _WIDEST_SPREAD)
        self._spreads = np.where(spreads > 1e-5, spreads, _SPREAD_IF_STILL)
        closed_form = isinstance(smoothing, Conditional) and problem.model.gaussian_share() > LEAST_GAUSSIAN_SHARE
        one_date = len(dates) == 2 and not continuous
        still = problem.certain and (isinstance(smoothing, Unsmoothed) or not spreads.any())
        self._smooth = still or (closed_form and not payoff.ranked and (not payoff.has_triggers or one_date))
        # A best-of's bridge takes the variance of the asset that leads, and jumps when the lead changes.
        self._rough = not still and ((problem.payoff.jumps and not closed_form) or (payoff.ranked and continuous))

    def _slope(self, source: tuple[str, int], moved: Callable[[float], Problem], unit: float, rough: bool) -> Bump:
        share = _ROUGH if rough else _SMOOTH_SLOPE if self._smooth else _KINKED_SLOPE
        return Bump(source, moved, unit, share * unit, rough=rough, kinked=not self._smooth)

    def _spot(self, asset: int) -> tuple[Bump, float, float, float]:
        """Also the share of the unit over which the price may bend, which is less near a trigger on dates."""
        problem, spot = self._problem, self._model.spots[asset]
        unit = (spot or 1.0) * float(self._spreads[asset])
        bump = self._slope(
            ("spot", asset), lambda move: problem.under(self._model.with_spot(asset, spot + move)), unit, self._rough
        )
        near = 1.0
        if (trigger := problem.trade.contract.first_trigger(self._model, asset)) is not None:
            first_move = math.sqrt(trigger.time / float(problem.timeline.dates[-1]))
            near = min(_NEAR_TRIGGER * max(first_move, abs(trigger.gap) / unit), 1.0)
        return bump, near, *problem.trade.room(asset)

    def _clear_of_spikes(self, asset: int, step: float) -> float:
        return min(step, distance_to_spike(self._problem, asset, _CLEAR_OF_A_SPIKE * step) / _CLEAR_OF_A_SPIKE)

    def delta(self, asset: int) -> _Placed:
        bump, near, below, above = self._spot(asset)
        return replace(bump, step=self._clear_of_spikes(asset, near * bump.step)), below, above

    def gamma(self, asset: int) -> _Placed:
        bump, near, below, above = self._spot(asset)
        step = self._clear_of_spikes(asset, near * bump.unit * (_SMOOTH_BEND if self._smooth else _ROUGH))
        return replace(bump, order=2, step=step, rough=not self._smooth), below, above

    def vega(self, asset: int) -> _Placed:
        problem, model = self._problem, self._model
        least, typical = model.volatility_range(asset)
        unit = min(typical, 1.0 if model.logarithmic else typical) or _SPREAD_IF_STILL
        bump = self._slope(
            ("volatility", asset),
            lambda move: problem.under(problem.trade.volatility_shifted(model, asset, move)),
            unit,
            self._rough or model.rough_steps,
        )
        return bump, least, math.inf

    def rho(self, asset: int) -> _Placed:
        problem, model = self._problem, self._model
        unit = float(self._spreads.min()) / (problem.trade.contract.life or 1.0)
        bump = self._slope(("rate", 0), lambda move: problem.under(model.with_rate_shift(move)), unit, self._rough)
        return bump, math.inf, math.inf

    def theta(self, asset: int) -> _Placed:
        """Not as far as the next date or the next point of a curve; and only forward from a point at today."""
        problem, model, life = self._problem, self._model, self._problem.trade.contract.life
        first = float(problem.timeline.dates[1]) if len(problem.timeline.dates) > 1 else life
        points = [time for _, times in model.time_fields() for time in times]
        ahead = min([first, *(time for time in points if time > SAME_DATE * life)]) or math.inf
        behind = 0.0 if min(points, default=math.inf) <= SAME_DATE * life else math.inf
        rough = self._rough or model.rough_steps
        bump = self._slope(("time", 0), lambda move: problem.under(model, move), life or 1.0, rough)
        return replace(bump, step=bump.step * (first / bump.unit)), behind, ahead
