"""What the market says of one asset."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stratprice.market import curves
from stratprice.market.carry import Carry
from stratprice.market.curves import TermStructure
from stratprice.market.dividends import Dividend
from stratprice.market.figures import Figure, PriceAxis, RateFigure, TimeAxis, VolatilityFigure, time_axis_of
from stratprice.market.forwards import Forwards
from stratprice.market.implied import Implied
from stratprice.market.quanto import Quanto
from stratprice.spec import limits
from stratprice.spec.schema import Refusal
from stratprice.spec.times import counted_from, years


class Place(NamedTuple):
    """Where an asset's fields stand in the model that was posted."""

    number: int = 0
    listed: frozenset[str] = frozenset()
    """The fields that have an entry for each asset. The others serve all assets."""

    def of(self, name: str) -> tuple[str | int, ...]:
        return (name, self.number) if name in self.listed else (name,)


_ONLY_PLACE = Place()


@dataclass(frozen=True)
class Asset:
    """One underlying: its spot, what it pays, and its quotes. Times are in years."""

    name: str
    spot: float
    dividend_yield: TermStructure = 0.0
    dividends: tuple[Dividend, ...] = ()
    """The dividends that are still to come, in order of time."""
    forwards: Forwards | None = None
    quanto: Quanto | None = None
    implied: Implied | None = None
    place: Place = _ONLY_PLACE

    def own_rate(self, payment_rate: TermStructure) -> TermStructure:
        """The interest rate of the asset's own currency."""
        return payment_rate if self.quanto is None else self.quanto.asset_rate

    def carry(self, payment_rate: TermStructure) -> Carry:
        carry = Carry(self.spot, self.own_rate(payment_rate), self.dividend_yield, list(self.dividends))
        return carry if self.forwards is None else carry.through(self.forwards)

    def at_spot(self, spot: float) -> "Asset":
        """The asset at another spot. Its forwards move in proportion."""
        forwards = None if self.forwards is None else self.forwards.scaled(spot / self.spot)
        return replace(self, spot=spot, forwards=forwards)

    def later(self, payment_rate: TermStructure, time: float, horizon: float) -> "Asset":
        """The asset once this time has passed, at the same spot and without its quotes. The rate is today's."""
        times = (counted_from(each.time, time) for each in self.dividends)
        dividends = (each.model_copy(update={"time": own}) for each, own in zip(self.dividends, times, strict=True))
        asset = replace(
            self,
            dividend_yield=curves.later(self.carry(payment_rate).dividend_yield, time, horizon),
            dividends=tuple(each for each in dividends if each.is_ahead),
            forwards=None,
            quanto=self.quanto and self.quanto.later(time, horizon),
            implied=None,
        )
        return asset if self.forwards is None else asset._by_forwards(curves.later(payment_rate, time, horizon))

    def with_dividends_times(self, factor: float, payment_rate: TermStructure, borrow: TermStructure) -> "Asset":
        """All that it pays is so many times as much, the yield that forwards imply too. `borrow` is in its yield."""
        paid = curves.scaled(self.carry(payment_rate).dividend_yield, factor)
        asset = replace(
            self,
            dividend_yield=curves.summed(paid, curves.scaled(borrow, 1 - factor)),
            dividends=tuple(each.times(factor) for each in self.dividends),
            forwards=None,
        )
        return asset if self.forwards is None else asset._by_forwards(payment_rate)

    def _by_forwards(self, payment_rate: TermStructure) -> "Asset":
        """With forwards in place of its curve of yields, so that a move of the rate or the spot treats it as before."""
        times = sorted(curves.pillars(self.dividend_yield))
        values = self.carry(payment_rate).forwards(np.array(times)).tolist() if times else []
        if min(values, default=0.0) <= 0:
            return self
        return replace(self, dividend_yield=0.0, forwards=Forwards.model_construct(times=[*times], values=values))

    @property
    def states_its_carry(self) -> bool:
        """Whether a yield other than 0, dividends to come or forwards are given. If not, a chain may imply them."""
        return self.dividend_yield != 0 or bool(self.dividends) or self.forwards is not None

    def with_quote_shift(self, amount: float) -> "Asset":
        assert self.implied is not None
        return replace(self, implied=self.implied.shifted(amount))

    def figures(self) -> Iterator[Figure]:
        yield RateFigure("dividend_yield", self.dividend_yield)
        yield from time_axis_of("dividend_yield", self.dividend_yield)
        if self.quanto is not None:
            yield RateFigure("quanto asset_rate", self.quanto.asset_rate)
            yield VolatilityFigure("quanto fx_volatility", max(curves.values_of(self.quanto.fx_volatility)))
            yield from time_axis_of("quanto", self.quanto.asset_rate)
            yield from time_axis_of("quanto", self.quanto.fx_volatility)
        if self.forwards is not None:
            yield TimeAxis("forwards", [years(time) for time in self.forwards.times])
            yield PriceAxis("forwards", [min(self.forwards.values), max(self.forwards.values)], self.spot)
        if self.implied is not None:
            quotes = self.implied.form
            yield VolatilityFigure("implied", quotes.median)
            yield TimeAxis("implied", quotes.expiries.tolist())
            yield PriceAxis("implied strikes", quotes.absolute_strikes, self.spot)

    def check(self, payment_rate: TermStructure, horizon: float) -> None:
        if self.quanto is not None:
            self.quanto.check(horizon, *self.place.of("quanto"))
        curves.check_rate(self.dividend_yield, horizon, *self.place.of("dividend_yield"))
        if self.forwards is not None:
            self._check_forwards(self.forwards, payment_rate, horizon)

    def _check_forwards(self, forwards: Forwards, payment_rate: TermStructure, horizon: float) -> None:
        forwards.check(*self.place.of("forwards"))
        if self.dividend_yield != 0:
            raise Refusal("stand in for dividend_yield, which is given too; keep one of them", "forwards")
        with np.errstate(all="ignore"):
            growth = curves.greatest_growth(self.carry(payment_rate).dividend_yield, horizon)
        if not growth <= limits.MAX_GROWTH:
            raise Refusal("imply a yield that overflows; write prices in the spot's unit, and years", "forwards")
