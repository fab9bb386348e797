"""One asset's quotes, expiry by expiry, and the arbitrage among them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stratprice.kernels import black
from stratprice.kernels.compiler import Flags, Floats, Ints
from stratprice.market.carry import Carry
from stratprice.market.implied import Implied

_ROUNDING = 1e-5  # Of a volatility. An arbitrage that a tenth of a basis point would mend is not one.
_NEIGHBOURS = 5  # Quotes, whose difference leaves nothing of a cubic smile.
_MEDIAN_SIZE = 0.6745  # Of a standard Gaussian.


@dataclass(frozen=True)
class Smile:
    """The quotes of one expiry that can be used."""

    row: int
    columns: Ints
    """With `row`, where its quotes stand in the request's table."""
    time: float
    growth: float
    """The factor by which the forward grows from today, cash dividends aside."""
    forward: float
    strikes: Floats
    volatilities: Floats

    @property
    def moneyness(self) -> Floats:
        return np.log(self.strikes / self.forward)

    @property
    def deviations(self) -> Floats:
        return np.asarray(self.volatilities * self.time**0.5)

    @property
    def central_volatility(self) -> float:
        """The volatility at the forward, or at the nearest strike if all lie on one side of it."""
        return float(np.interp(0.0, self.moneyness, self.volatilities))

    @property
    def central_deviation(self) -> float:
        return float(self.central_volatility * self.time**0.5)

    def volatilities_of(self, prices: Floats) -> Floats:
        """The Black volatilities of these prices of its options that are out of the money, per unit of forward."""
        return np.asarray(black.implied_deviations(self.moneyness, prices, self.deviations) / self.time**0.5)

    def calls_and_slack(self) -> tuple[Floats, Floats]:
        """The undiscounted call at each strike, and what the rounding of each quote is worth."""
        prices, vegas = black.prices_and_vegas(self.moneyness, self.deviations)
        calls = self.forward * prices + np.maximum(self.forward - self.strikes, 0.0)
        return calls, self.forward * vegas * self.time**0.5 * _ROUNDING


def smiles_of(quotes: Implied, carry: Carry) -> list[Smile]:
    times = quotes.expiries
    strikes = np.array(quotes.strikes)
    forwards = carry.forwards(times)
    growths = np.exp(carry.log_growth(times))
    smiles = []
    for row, values in enumerate(quotes.usable(forwards)):
        if len(columns := np.flatnonzero(~np.isnan(values))):
            market = float(times[row]), float(growths[row]), float(forwards[row])
            smiles.append(Smile(row, columns, *market, strikes[columns], values[columns]))
    return smiles


def relative_noise(smiles: list[Smile]) -> float:
    """A quote's standard error over its size, from the median of the fourth differences; 0 if there are none."""
    sizes = []
    for smile in smiles:
        if len(smile.strikes) >= _NEIGHBOURS:
            places = sliding_window_view(smile.moneyness, _NEIGHBOURS)
            weights = 1 / np.prod(places[:, :, None] - places[:, None, :] + np.eye(_NEIGHBOURS), axis=2)
            differences = np.sum(weights * sliding_window_view(np.log(smile.volatilities), _NEIGHBOURS), axis=1)
            sizes.append(np.abs(differences) / np.linalg.norm(weights, axis=1))
    return float(np.median(np.concatenate(sizes))) / _MEDIAN_SIZE if sizes else 0.0


def arbitrages(smiles: list[Smile]) -> Iterator[tuple[int, int, str]]:
    """The row and column of each quote that is dearer than its neighbours allow, and the spread that shows it."""
    for smile in smiles:
        yield from _across_strikes(smile)
    for early, late in pairwise(smiles):
        yield from _across_expiries(early, late)


def _across_strikes(smile: Smile) -> Iterator[tuple[int, int, str]]:
    """Calls must be convex in the strike, and fall with it. The call struck at 0 is worth the forward."""
    calls, slack = smile.calls_and_slack()
    strikes = np.append(0.0, smile.strikes)
    curve = np.append(smile.forward, calls)
    shares = np.diff(strikes)[:-1] / (strikes[2:] - strikes[:-2])
    chords = np.append(curve[:-2] + shares * (curve[2:] - curve[:-2]), np.inf)
    yield from _dearer(smile, calls - slack > chords, "butterfly")
    yield from _dearer(smile, calls - slack > curve[:-1], "call spread")


def _across_expiries(early: Smile, late: Smile) -> Iterator[tuple[int, int, str]]:
    """The later price's mean, given the earlier, is linear in it. So a later call bounds each earlier one.

    Chords stand in for the later calls between their strikes, and lie above them.
    """
    calls, slack = early.calls_and_slack()
    growth = late.growth / early.growth
    later_strikes = late.forward + growth * (early.strikes - early.forward)
    chords = np.interp(later_strikes, late.strikes, late.calls_and_slack()[0], left=np.inf)
    yield from _dearer(early, growth * (calls - slack) > chords, "calendar spread")


def _dearer(smile: Smile, marks: Flags, spread: str) -> Iterator[tuple[int, int, str]]:
    return ((smile.row, int(column), spread) for column in smile.columns[marks])
