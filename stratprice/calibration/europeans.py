"""A diffusion's Black volatilities at the quotes, with its jumps, its short rate and the market's cash dividends.

Lewis's integral gives all that has a transform. Cash dividends leave none, nor does a rate beside a stochastic
variance. The forward equation is then solved with them and without, on the same grids, and the difference is added.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stratprice.calibration import lewis
from stratprice.calibration.dupire import extrapolated
from stratprice.calibration.smiles import Smile, by_smile
from stratprice.dynamics.forward.axes import PriceAxis, Scales, mean_variances, scales_of
from stratprice.dynamics.forward.density import STEP_PARTS, Density, Timetable, without_step_bias
from stratprice.dynamics.forward.leverage import Leverage, leverage_through, local_variances, target_of
from stratprice.dynamics.generators import Composed
from stratprice.kernels.compiler import Floats
from stratprice.market.carry import Carry

_MULTIPLES = (3, 6)  # The second has half of the first's spacing, for Richardson's extrapolation.
_MULTIPLES_OF_LEVERAGE = (4, 8)  # It is checked only once, so it can afford finer grids.
_FARTHEST = 3.5  # Deviations of a quote from the forward. One that lies further out takes the difference from here.
_TAILS = 1.2  # Times the widest quote's deviation.
_JUMPS_IN_A_STRETCH = 2.0  # Jumps are explicit, so each stretch of so many has steps of its own.

Variances = Callable[[Timetable, Floats], Iterator[Floats]]
"""For each step of a timetable, the local variance that a `Density` takes at these prices."""


def _pays_cash(carry: Carry, smiles: list[Smile]) -> bool:
    return len(Timetable.cash_times(carry, 0.0, smiles[-1].time)) > 0


def _from_the_first_change(motion: Composed, carry: Carry, smiles: list[Smile]) -> list[Smile]:
    """Under certain rates, the grid adds nothing before the first cash, and short expiries would only make it finer."""
    return [smile for smile in smiles if motion.rate or _pays_cash(carry, [smile])]


def _needs_grid(motion: Composed, carry: Carry, smiles: list[Smile]) -> bool:
    return bool(motion.variance and motion.rate) or _pays_cash(carry, smiles)


def by_formula(motion: Composed, carry: Carry, smiles: list[Smile], period: float) -> Floats:
    """(quotes). Where `by_grid` adds to them, they have no short rate."""
    rate = None if _needs_grid(motion, carry, smiles) else motion.rate
    parts = lewis.Parts.of(motion)
    found = []
    for smile in smiles:
        added = 0.0 if rate is None else rate.added_variance(motion.curve or 0.0, 0.0, smile.time) / smile.time
        prices = lewis.prices_of(parts._replace(variance=parts.variance + added), smile, period)
        found.append(smile.volatilities_of(prices))
    return np.concatenate(found)


def _within_reach(smile: Smile) -> Smile:
    reach = _FARTHEST * smile.deviations
    return replace(smile, strikes=smile.forward * np.exp(np.clip(smile.moneyness, -reach, reach)))


def _dates(smiles: list[Smile]) -> Floats:
    return np.array([0.0, *(smile.time for smile in smiles)])


class _Grid(NamedTuple):
    carry: Carry
    smiles: list[Smile]
    scales: Scales
    multiple: int
    stops: Sequence[float] = ()

    def volatilities(self, motion: Composed, variances_on: Variances, pays_cash: bool = True) -> Floats:
        """(quotes). Without the cash, the options are those at the same moneyness."""
        by_time = {smile.time: smile for smile in self.smiles}
        found = []
        for parts in STEP_PARTS:
            timetable = Timetable.through(
                self.carry, _dates(self.smiles), self.scales, parts * self.multiple, self.stops
            )
            axis = PriceAxis.of(self.scales, self.multiple, timetable.least)
            density = Density(motion, timetable.times, axis, self.scales, self.multiple)
            prices = []
            for step, variances in enumerate(variances_on(timetable, density.prices)):
                density.step(step, variances)
                density.pay(timetable.cash[step] * pays_cash)
                if (smile := by_time.get(timetable.times[step + 1])) is not None:
                    forward = smile.forward / (self.carry.spot * smile.growth) if pays_cash else 1.0
                    prices.append(density.options(forward * np.exp(smile.moneyness), smile.moneyness < 0) / forward)
            found.append(np.concatenate(list(map(Smile.volatilities_of, self.smiles, prices))))
        return without_step_bias(*found)


def _jump_stops(motion: Composed, horizon: float) -> list[float]:
    """Their number is a power of two, so that a search seldom meets another grid."""
    expected = 0.0 if motion.jumps is None else motion.jumps.intensity * horizon
    stretches = 2 ** math.ceil(math.log2(max(expected / _JUMPS_IN_A_STRETCH, 1.0)))
    return [horizon * number / stretches for number in range(1, stretches)]


def by_grid(motion: Composed, carry: Carry, smiles: list[Smile]) -> Floats | None:
    """(quotes): what `by_formula` leaves out, or None if it is exact."""
    if not _needs_grid(motion, carry, smiles):
        return None

    def variances_on(timetable: Timetable, prices: Floats) -> Iterator[Floats]:
        variances = np.full(len(timetable.cash), lewis.Parts.of(motion).variance)
        variances += 0.0 if motion.variance is None else mean_variances(motion.variance, timetable.times)
        return (np.full(len(prices), own) for own in variances.tolist())

    changed = _from_the_first_change(motion, carry, smiles)
    horizon = changed[-1].time
    tails = _TAILS * max(float(smile.deviations.max()) for smile in changed)
    scales = Scales(changed[0].central_deviation, tails).with_variance(motion.variance, horizon)
    differences = []
    for multiple in _MULTIPLES:
        grid = _Grid(carry, list(map(_within_reach, changed)), scales, multiple, _jump_stops(motion, horizon))
        plain = grid.volatilities(motion._replace(rate=None), variances_on, pays_cash=False)
        differences.append(grid.volatilities(motion, variances_on) - plain)
    unchanged = sum(len(smile.strikes) for smile in smiles[: -len(changed)])
    return np.append(np.zeros(unchanged), extrapolated(*differences))


def leverage_errors(motion: Composed, carry: Carry, smiles: list[Smile], check: Callable[[], None]) -> list[Floats]:
    """At each smile's quotes: the leveraged model's volatilities, less those of its surface's own model."""
    surface = motion.surface
    assert surface is not None
    scales = scales_of(motion, carry.spot, smiles[-1].time)._replace(deviation=smiles[0].central_deviation)

    def local(timetable: Timetable, prices: Floats) -> Iterator[Floats]:
        check()
        return local_variances(surface, timetable, prices)

    def leveraged(leverage: Leverage, timetable: Timetable, prices: Floats) -> Iterator[Floats]:
        return map(np.multiply, local(timetable, prices), np.exp(leverage.logs_at_nodes(timetable.times)))

    differences = []
    for multiple in _MULTIPLES_OF_LEVERAGE:
        grid = _Grid(carry, list(map(_within_reach, smiles)), scales, multiple)
        leverage = leverage_through(motion, carry, _dates(smiles), scales, multiple)
        own = grid.volatilities(motion, partial(leveraged, leverage))
        differences.append(own - grid.volatilities(target_of(motion), local))
    return by_smile(smiles, extrapolated(*differences))
