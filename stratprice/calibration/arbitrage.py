"""Arbitrage among one asset's quotes: an option that can be sold at its bid, and covered for less at others' asks."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stratprice.calibration.smiles import Smile
from stratprice.kernels import black
from stratprice.kernels.compiler import Flags, Floats

_ROUNDING = 1e-5  # Of a volatility. An arbitrage that a tenth of a basis point would mend is not one.


class Arbitrage(NamedTuple):
    smile: Smile
    quote: int
    """The index, within the smile, of the quote that is dearer than its neighbours allow."""
    spread: str
    """The trade that shows it."""


def arbitrages(smiles: list[Smile]) -> Iterator[Arbitrage]:
    for smile in smiles:
        yield from _across_strikes(smile)
    for early, late in pairwise(smiles):
        yield from _across_expiries(early, late)


def _calls(smile: Smile, volatilities: Floats) -> Floats:
    """Undiscounted, at the smile's strikes."""
    prices = black.prices_and_vegas(smile.moneyness, np.maximum(volatilities, _ROUNDING) * smile.time**0.5)[0]
    return np.asarray(smile.forward * prices + np.maximum(smile.forward - smile.strikes, 0.0))


def _across_strikes(smile: Smile) -> Iterator[Arbitrage]:
    """Calls must be convex in the strike, and fall with it. The call struck at 0 is worth the forward."""
    sold = _calls(smile, smile.bids - _ROUNDING)
    strikes = np.append(0.0, smile.strikes)
    bought = np.append(smile.forward, _calls(smile, smile.asks))
    shares = np.diff(strikes)[:-1] / (strikes[2:] - strikes[:-2])
    chords = np.append(bought[:-2] + shares * (bought[2:] - bought[:-2]), np.inf)
    yield from _dearer(smile, sold > chords, "butterfly")
    yield from _dearer(smile, sold > bought[:-1], "call spread")


def _across_expiries(early: Smile, late: Smile) -> Iterator[Arbitrage]:
    """The later price's mean, given the earlier, is linear in it. So a later call bounds each earlier one.

    Chords stand in for the later calls between their strikes, and lie above them.
    """
    growth = late.growth / early.growth
    later_strikes = late.forward + growth * (early.strikes - early.forward)
    chords = np.interp(later_strikes, late.strikes, _calls(late, late.asks), left=np.inf)
    yield from _dearer(early, growth * _calls(early, early.bids - _ROUNDING) > chords, "calendar spread")


def _dearer(smile: Smile, marks: Flags, spread: str) -> Iterator[Arbitrage]:
    return (Arbitrage(smile, quote, spread) for quote in np.flatnonzero(marks).tolist())
