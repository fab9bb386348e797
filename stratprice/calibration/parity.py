"""Forwards from a chain's calls and puts at one strike: call − put = discount × (forward − strike)."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stratprice.calibration.americans import PREMIUM_ERROR, exercise_premiums, premium_slopes
from stratprice.kernels.compiler import Flags, Floats, Ints
from stratprice.market.carry import Carry
from stratprice.market.chain import Chain
from stratprice.market.forwards import Forwards
from stratprice.market.surface import Surface
from stratprice.spec import limits

# The pairs nearest to the money are the most traded. Further off, an error in the rate or in a premium for early
# exercise counts for more.
_MOST_PAIRS = 9
_STRAY = 4.0  # Times the median distance from the median forward. A pair that is further off than that is stale.
_LEAST_DOUBT = 1e-6  # Of the spot: the half-width of a forward from prices with no spread.
# A forward is no market's if it is further from the spot's own growth than a special dividend and a dear borrow allow.
_MOST_DROP = 0.5
_MOST_YIELD = 1.0
_MOST_ROUNDS = 40  # For Americans. Each takes off a half or more of what is left.
_SETTLED = 2e-6  # Relative, in a forward.


class ParityForward(NamedTuple):
    time: float
    value: float
    doubt: float
    """About the half-width of the range that the spreads leave it."""


class Parity:
    """A chain's pairs of a call and a put, by expiry."""

    def __init__(self, chain: Chain, strikes: Floats, usable: Flags, surface: Surface | None) -> None:
        self._surface = surface
        bids, asks = chain.bids_and_asks
        self._chain = chain
        self._strikes = strikes
        self._middles = (bids + asks) / 2
        self._half_spreads = (asks - bids) / 2
        self._pairs = dict(self._nearest_pairs(usable & chain.are_priced))

    def _nearest_pairs(self, usable: Flags) -> Iterator[tuple[float, Ints]]:
        """Each expiry that has any, with the rows as (2, pairs): the calls, and then the puts."""
        chain = self._chain
        for time in chain.expiries.tolist():
            calls, puts = (np.flatnonzero(usable & (chain.times == time) & (chain.sides == side)) for side in (1, -1))
            _, of_calls, of_puts = np.intersect1d(self._strikes[calls], self._strikes[puts], return_indices=True)
            if len(of_calls):
                rows = np.array([calls[of_calls], puts[of_puts]])
                strikes = self._strikes[rows[0]]
                rough_forward = np.median(strikes + self._middles[rows[0]] - self._middles[rows[1]])
                yield time, rows[:, np.argsort(np.abs(strikes - rough_forward))[:_MOST_PAIRS]]

    def forwards_under(self, carry: Carry) -> list[ParityForward]:
        """The carry gives the discounts, and for Americans the premiums of early exercise."""
        return [self._forward(carry, time, rows) for time, rows in self._pairs.items()]

    def _forward(self, carry: Carry, time: float, rows: Ints) -> ParityForward:
        forwards, doubts, weights = self._of_each_pair(carry, time, rows)
        distances = np.abs(forwards - np.median(forwards))
        return ParityForward(time, float(weights @ forwards), float(np.median(doubts) + np.median(distances)))

    def _of_each_pair(self, carry: Carry, time: float, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """Its forward, the doubt in that, and its weight in their mean."""
        prices = self._middles[rows]
        doubts = self._half_spreads[rows].sum(axis=0) + _LEAST_DOUBT * carry.spot
        if self._chain.is_american:
            flat = rows.ravel()
            premiums = exercise_premiums(
                carry, self._surface, time, self._chain.sides[flat], self._strikes[flat], prices.ravel()
            )
            prices = prices - premiums.reshape(rows.shape)
            doubts = doubts + PREMIUM_ERROR * premiums.reshape(rows.shape).sum(axis=0)
        (discount,) = carry.discounts(np.array([time]))
        forwards = self._strikes[rows[0]] + (prices[0] - prices[1]) / discount
        distances = np.abs(forwards - np.median(forwards))
        weights = (distances <= np.maximum(doubts / discount, _STRAY * np.median(distances))) / doubts**2
        return forwards, doubts / discount, weights / weights.sum()

    def changes(self, carries: list[Carry], times: list[float]) -> Floats:
        """(carries, times): how far each carry takes the forwards from the first one's. Pairs keep their weights."""
        columns = []
        for time in times:
            forwards, _, weights = zip(
                *(self._of_each_pair(own, time, self._pairs[time]) for own in carries), strict=True
            )
            columns.append((np.array(forwards) - forwards[0]) @ weights[0])
        return np.transpose(columns)

    def slopes(self, carry: Carry, times: list[float]) -> Floats:
        """(2, rows): of the forward at a row's expiry, if that is one of these, in its bid and in its ask."""
        slopes = np.zeros((2, len(self._strikes)))
        for time in times:
            rows = self._pairs[time]
            forwards, doubts, weights = self._of_each_pair(carry, time, rows)
            (discount,) = carry.discounts(np.array([time]))
            of_middles = self._chain.sides[rows] * weights / discount
            if self._chain.is_american:
                terms = (own[rows.ravel()] for own in (self._chain.sides, self._strikes, self._middles))
                of_middles *= 1 - premium_slopes(carry, self._surface, time, *terms).reshape(rows.shape)
            of_half_spreads = -2 * weights * (forwards - weights @ forwards) / (doubts * discount)
            slopes[:, rows] = (of_middles - of_half_spreads) / 2, (of_middles + of_half_spreads) / 2
        return slopes

    def implied_forwards(self, bare: Carry, check: Callable[[], None]) -> Forwards | None:
        """The forwards of an asset of which only the spot and the rate are known; None if the chain implies none.

        The premiums of Americans depend on the forwards in turn, so both are found again until they settle.
        """
        carry = bare
        forwards = None
        for _ in range(_MOST_ROUNDS if self._chain.is_american else 1):
            check()
            found = [each for each in self.forwards_under(carry) if _is_credible(each, bare)]
            if not found:
                return None
            times = [each.time for each in found]
            forwards = Forwards.model_construct(times=[*times], values=[each.value for each in found])
            if np.allclose(forwards.values, carry.forwards(np.array(times)), rtol=_SETTLED, atol=0.0):
                break
            carry = bare.through(forwards)
        return forwards


def _is_credible(forward: ParityForward, bare: Carry) -> bool:
    (grown,) = bare.forwards(np.array([forward.time]))
    most = min(_MOST_DROP + _MOST_YIELD * forward.time, limits.MAX_GROWTH / 2)
    return forward.value > 0 and abs(math.log(forward.value / grown)) < most
