"""From a chain's prices to smiles: one Black volatility of a European at each strike, with its bid and ask."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stratprice.calibration.americans import PREMIUM_ERROR, exercise_premiums, premium_slopes
from stratprice.calibration.smiles import Smile
from stratprice.calibration.stale import stale_quotes
from stratprice.kernels import black
from stratprice.kernels.compiler import Flags, Floats, Ints
from stratprice.market.carry import Carry
from stratprice.market.chain import Chain, Reason, Sieve
from stratprice.market.quote_forms import LEAST_VOLATILITY, MOST_DEVIATION, are_in_reach
from stratprice.market.surface import Surface

_TICKS = (0.05, 0.01, 5e-3, 1e-3, 1e-4, 1e-5, 1e-6)  # To which prices may have been rounded.
_COARSEST_TICK = 1e-3  # Of the spot. Prices that are multiples of a coarser one are so by chance.
_WHOLE = 1e-6  # The distance from a whole number of ticks that floating point leaves.
_FIRST_DEVIATION = 0.3  # Where the search for a Black volatility starts.
# Of what an option is in the money by. A smaller time value is lost in the doubt about the rate and the forward.
_LEAST_TIME_VALUE = 2e-3
_LEAST_OVER_DOUBT = (
    10.0  # Times the doubt in its premium for exercise: the least time value of an American that is used.
)


def _rounded_spreads(chain: Chain, usable: Flags, spot: float) -> Floats:
    """(2, rows): the bids and asks. A lone price stands for all those that would be rounded to it."""
    bids, asks = chain.bids_and_asks
    prices = bids[usable & (bids == asks)]
    ticks = (tick for tick in _TICKS if tick <= _COARSEST_TICK * spot)
    tick = next((tick for tick in ticks if (np.abs(prices / tick - np.round(prices / tick)) < _WHOLE).all()), 0.0)
    return np.asarray(chain.bids_and_asks + np.outer([-1, 1], bids == asks) * tick / 2)


class ChainReader:
    """It leaves out, through the sieve, each row that the forwards or its neighbours show to be of no use."""

    def __init__(self, chain: Chain, carry: Carry, sieve: Sieve, surface: Surface | None) -> None:
        self._surface = surface
        self._chain = chain
        self._carry = carry
        self._sieve = sieve
        self._strikes = chain.strikes(carry)
        self._prices = _rounded_spreads(chain, sieve.kept, carry.spot)

    def smiles(self, check: Callable[[], None]) -> list[Smile]:
        times = self._chain.expiries
        growths = np.exp(self._carry.log_growth(times))
        smiles = []
        for time, growth, forward in np.transpose([times, growths, self._carry.forwards(times)]).tolist():
            check()
            if len((smile := self._smile(time, growth, forward)).places):
                smiles.append(smile)
        return smiles

    def again(self, smile: Smile) -> Smile:
        """The same rows under this reader's carry, whose growth and forward the smile has already."""
        (discount,) = self._carry.discounts(np.array([smile.time]))
        sides = self._volatilities(smile.places, smile.time, smile.forward, discount)
        bids, middles, asks = np.where(np.isnan(sides), smile.sides, sides)
        return replace(smile, bids=bids, volatilities=middles, asks=asks)

    def slopes(self, smile: Smile) -> Floats:
        """(2, 3, quotes): of the smile's `sides`, in each row's bid and in its ask."""
        rows = smile.places
        (discount,) = self._carry.discounts(np.array([smile.time]))
        vegas = [black.prices_and_vegas(smile.moneyness, own * smile.time**0.5)[1] for own in smile.sides]
        of_prices = np.array([[1.0, 0.5, 0.0], [0.0, 0.5, 1.0]])[:, :, None]
        of_premiums = np.zeros(len(rows))
        if self._chain.is_american:
            are_priced = self._chain.are_priced[rows]
            priced = rows[are_priced]
            terms = self._chain.sides[priced], self._strikes[priced], self._prices[:, priced].mean(axis=0)
            of_premiums[are_priced] = premium_slopes(self._carry, self._surface, smile.time, *terms)
        return np.asarray(
            (of_prices - of_premiums / 2) / (discount * smile.forward * smile.time**0.5 * np.array(vegas))
        )

    def _sifted(self, rows: Ints, marks: Flags, reason: Reason) -> Flags:
        """Leave out those of these rows that are marked, and say which of them are still kept."""
        marked = np.zeros(len(self._strikes), bool)
        marked[rows] = marks
        self._sieve.leave_out(marked, reason)
        return self._sieve.kept[rows]

    def _smile(self, time: float, growth: float, forward: float) -> Smile:
        listed = np.flatnonzero(self._chain.times == time)
        listed = listed[np.argsort(self._strikes[listed], kind="stable")]
        rows = listed[self._sieve.kept[listed]]
        (discount,) = self._carry.discounts(np.array([time]))
        self._leave_out_impossible(rows, forward, discount)
        rows = self._one_for_each_strike(listed, forward)
        bids, middles, asks = self._volatilities(rows, time, forward, discount)
        smile = Smile(time, growth, forward, rows, self._strikes[rows], middles, bids, asks)
        self._sifted(rows, ~(middles >= LEAST_VOLATILITY), Reason.NO_TIME_VALUE)
        self._sifted(rows, asks * time**0.5 > MOST_DEVIATION, Reason.TOO_DEAR)
        smile = smile.only(self._sifted(rows, ~are_in_reach(smile.moneyness, smile.deviations), Reason.TOO_FAR))
        return smile.only(self._sifted(smile.places, stale_quotes(smile), Reason.STALE))

    def _leave_out_impossible(self, rows: Ints, forward: float, discount: float) -> None:
        sides = self._chain.sides[rows]
        strikes = self._strikes[rows]
        bids, asks = self._prices[:, rows]
        least = discount * sides * (forward - strikes)
        most = discount * np.where(sides > 0, forward, strikes)
        if self._chain.is_american:
            least = np.maximum(least, sides * (self._carry.spot - strikes))
            most = np.maximum(most, np.where(sides > 0, self._carry.spot, strikes))
        self._sifted(rows, asks < least * (1 - _LEAST_TIME_VALUE), Reason.UNDER_INTRINSIC)
        self._sifted(rows, bids >= most, Reason.TOO_DEAR)
        self._sifted(rows, bids <= least * (1 + _LEAST_TIME_VALUE), Reason.NO_TIME_VALUE)

    def _one_for_each_strike(self, listed: Ints, forward: float) -> Ints:
        """The option that is out of the money, whose price is all time value and has little premium for exercise.

        The other serves where that one is not quoted. But if it has no bid, the other's time value is noise too.
        """
        strikes = self._strikes[listed]
        are_in_the_money = self._chain.sides[listed] == np.where(strikes < forward, 1.0, -1.0)
        has_no_bid = np.isin(listed, self._sieve.left_out.get(Reason.NO_BID, []))
        covered = strikes[~are_in_the_money & (self._sieve.kept[listed] | has_no_bid)]
        rows = listed[self._sifted(listed, are_in_the_money & np.isin(strikes, covered), Reason.IN_THE_MONEY)]
        return rows[self._sifted(rows, np.diff(self._strikes[rows], prepend=0.0) == 0, Reason.DUPLICATE)]

    def _volatilities(self, rows: Ints, time: float, forward: float, discount: float) -> Floats:
        """(3, rows): those of the bids, the middles and the asks; NaN for a price that has no time value."""
        volatilities = np.tile(self._chain.volatilities[rows], (3, 1))
        are_priced = self._chain.are_priced[rows]
        priced = rows[are_priced]
        sides = self._chain.sides[priced]
        strikes = self._strikes[priced]
        bids, asks = self._prices[:, priced]
        prices = np.array([bids, (bids + asks) / 2, asks])
        premiums = np.zeros(len(priced))
        if self._chain.is_american:
            premiums = exercise_premiums(self._carry, self._surface, time, sides, strikes, prices[1])
        time_values = prices - premiums - discount * np.maximum(sides * (forward - strikes), 0.0)
        are_known = time_values[0] > _LEAST_OVER_DOUBT * PREMIUM_ERROR * premiums
        moneyness = np.log(strikes / forward)
        starts = np.full(len(priced), _FIRST_DEVIATION)
        deviations = [black.implied_deviations(moneyness, own / (discount * forward), starts) for own in time_values]
        volatilities[:, are_priced] = np.where(are_known, deviations, np.nan) / time**0.5
        return volatilities
