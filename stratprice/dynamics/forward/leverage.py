"""The leverage: the factor on a surface's variance that keeps its Europeans' prices in a richer model.

By Gyöngy's theorem the price has the surface's law if F(t, S) E[u | S] = 1, where F multiplies σ² u. So F is read from
the density as that is stepped forwards, and has no noise.

A short rate raises each call at the pace K E[z; S > K]. The surface's own model is then stepped alongside, under that
rate or, if it is Dupire's, under none. F makes up for the difference of their paces (Deelstra and Rayée, 2013).
"""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stratprice.dynamics.forward.axes import PriceAxis, Scales
from stratprice.dynamics.forward.density import STEP_PARTS, Density, Timetable, without_step_bias
from stratprice.dynamics.generators import Composed
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import TINY
from stratprice.kernels.nodes import cell_volatilities
from stratprice.market.carry import Carry
from stratprice.market.market import Market
from stratprice.market.surface import Surface

_LEAST_LEFT = 0.04  # Of a surface's variance, where the rate alone gives more than all of it. The report then says so.
_MOST_ADDED = 25.0  # Likewise, where a rate that offsets the price's noise calls for more.
_NO_MASS = 1e-7  # The rate's moments are not to be trusted at a node with less.
_MOST_BIAS = 0.5  # The most that log F is extrapolated by. Far beyond the law, the two runs have little in common.
_KEPT = 128  # Leverages: a trade's levels, for each asset and a few bumps. Each takes up to a megabyte.


def needs_leverage(motion: Composed) -> bool:
    assert motion.surface is not None
    return motion.variance is not None or (motion.rate is not None and bool(motion.surface.dupire))


def target_of(motion: Composed) -> Composed:
    """The surface's own model, as a `Density` reads it."""
    assert motion.surface is not None
    return Composed(rate=None if motion.surface.dupire else motion.rate)


def local_variances(surface: Surface, timetable: Timetable, prices: Floats) -> Iterator[Floats]:
    """Each step's σ² at these prices, which are in units of G."""
    spots = np.array(surface.spots)
    rows = np.sqrt(surface.mean_squares(timetable.times))
    for step, unit in enumerate(timetable.units.tolist()):
        yield cell_volatilities(unit * prices, spots, rows[step : step + 1])[0] ** 2


def _inverse_factors(motion: Composed, timetable: Timetable, axis: PriceAxis, scales: Scales, multiple: int) -> Floats:
    """(steps, 2, prices): 1 / F at the start of each step, which the step takes, and at its end."""
    assert motion.surface is not None
    grid = timetable.times, axis, scales, multiple
    density = Density(motion, *grid)
    target = Density(target_of(motion), *grid)

    def inverse_factors(variances: Floats) -> Floats:
        if motion.rate is None:
            return density.mean_variances()
        # Mass times σ² is smooth, where each of them has the surface's kinks.
        added = _per_mass(target.of_the_rate() - density.of_the_rate(), target.marginal(), variances, axis.spot)
        return density.mean_variances() / np.clip(1 + added, _LEAST_LEFT, _MOST_ADDED)

    found = np.empty((len(timetable.cash), 2, len(density.prices)))
    now = np.ones(len(density.prices))
    for step, variances in enumerate(local_variances(motion.surface, timetable, density.prices)):
        found[step, 0] = now
        density.step(step, variances / now)
        if motion.rate is not None:
            target.step(step, variances)
        found[step, 1] = now = inverse_factors(variances)
        if cash := timetable.cash[step]:
            density.pay(cash)
            target.pay(cash)
            now = np.interp(density.prices + cash, density.prices, now)
    return found


@kernel
def _per_mass(amounts: Floats, masses: Floats, variances: Floats, spot: int) -> Floats:
    """Each amount over its mass times its variance, from the spot outwards.

    A node with next to no mass takes its neighbour's ratio.
    """
    ratios = np.zeros(amounts.size)
    for side in (-1, 1):
        ratio = 0.0
        for i in range(spot, amounts.size if side > 0 else -1, side):
            mass = max(masses[i], 0.0)
            ratio = (amounts[i] / (variances[i] + TINY) * mass + ratio * _NO_MASS**2) / (mass * mass + _NO_MASS**2)
            ratios[i] = ratio
    return ratios


def digest_of(motion: Composed, settings: object, arrays: Iterable[Floats]) -> bytes:
    """A name for a motion with a surface, and for whatever else a result depends on."""
    surface = motion.surface
    assert surface is not None
    text = repr((motion.variance, motion.rate, surface.dupire, surface.times, surface.spots, settings)).encode()
    return hashlib.sha256(b"".join([text, surface.table().tobytes(), *(own.tobytes() for own in arrays)])).digest()


@dataclass(frozen=True)
class _Order:
    """All that a leverage depends on. Two are equal if their digests are."""

    digest: bytes
    motion: Composed = field(compare=False)
    timetables: list[Timetable] = field(compare=False)
    axis: PriceAxis = field(compare=False)
    scales: Scales = field(compare=False)
    multiple: int = field(compare=False)


@lru_cache(maxsize=_KEPT)
def _integrals(order: _Order) -> Floats:
    """(times, prices): ∫dt / F, whose mean over any interval gives that interval's leverage."""
    grid = order.axis, order.scales, order.multiple
    whole, halved = (np.log(_inverse_factors(order.motion, own, *grid)) for own in order.timetables)
    halved = np.stack([halved[::2, 0], halved[1::2, 1]], axis=1)
    ends = np.exp(np.clip(without_step_bias(whole, halved), halved - _MOST_BIAS, halved + _MOST_BIAS))
    return np.pad(np.cumsum(ends.mean(axis=1) * np.diff(order.timetables[0].times)[:, None], axis=0), ((1, 0), (0, 0)))


forget_leverages = _integrals.cache_clear
"""So that a benchmark times the fit too."""


class Leverage(NamedTuple):
    carry: Carry
    times: Floats
    axis: PriceAxis
    integrals: Floats

    def logs_at_nodes(self, times: Floats) -> Floats:
        """(intervals, nodes): log F between each two of these increasing times."""
        places = np.interp(times, self.times, np.arange(len(self.times)))
        rows = np.minimum(places.astype(np.int64), len(self.times) - 2)
        totals = self.integrals[rows] + (places - rows)[:, None] * (self.integrals[rows + 1] - self.integrals[rows])
        return np.asarray(np.log(np.diff(times)[:, None] / np.diff(totals, axis=0)))

    def over(self, times: Floats, prices: Floats) -> Floats:
        """(intervals, prices): F between each two of these increasing times."""
        growth = self.carry.log_growth(np.append(self.times[0], (times[1:] + times[:-1]) / 2))
        log_units = np.log(self.carry.spot) + growth[1:] - growth[0]
        return np.exp(_between_nodes(self.logs_at_nodes(times), self.axis.places(np.log(prices) - log_units[:, None])))


@kernel
def _between_nodes(rows: Floats, places: Floats) -> Floats:
    """Catmull and Rom's cubic through each row, since the kinks of a line would show in gamma. Node 0 is left out."""
    found = np.empty(places.shape)
    last = rows.shape[1] - 1
    for row in range(len(rows)):
        values = rows[row]
        for i in range(places.shape[1]):
            place = min(max(places[row, i], 1.0), last)
            node = int(place)
            t = place - node
            before = values[max(node - 1, 1)]
            left = values[node]
            right = values[min(node + 1, last)]
            after = values[min(node + 2, last)]
            bend = 2 * before - 5 * left + 4 * right - after + t * (3 * (left - right) + after - before)
            found[row, i] = left + t / 2 * (right - before + t * bend)
    return found


def leverage_of(motion: Composed, market: Market, asset: int, times: Floats, scales: Scales, multiple: int) -> Leverage:
    """From the first of these two times to the second. It is fitted in the asset's own currency."""
    own = market.assets[asset]
    if own.quanto is not None:
        motion = motion._replace(rate=None)
    return leverage_through(motion, own.carry(market.rate), times, scales, multiple)


def leverage_through(motion: Composed, carry: Carry, times: Floats, scales: Scales, multiple: int) -> Leverage:
    """From the first of these times, which is now. It is as fine before each of the others as if that were the last."""
    timetables = [Timetable.through(carry, times, scales, parts * multiple) for parts in STEP_PARTS]
    axis = PriceAxis.of(scales, multiple, timetables[0].least)
    digest = digest_of(motion, (axis, scales, multiple), timetables[1])
    integrals = _integrals(_Order(digest, motion, timetables, axis, scales, multiple))
    return Leverage(carry, timetables[0].times, axis, integrals)
