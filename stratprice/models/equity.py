"""Models of shares and indices: their forwards, yields and dividends."""

from abc import ABC
from collections.abc import Sequence
from itertools import cycle
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from stratprice.fields import limits
from stratprice.fields.schema import Refusal, require_one_each
from stratprice.fields.times import years
from stratprice.kernels.compiler import Floats
from stratprice.markets import curves
from stratprice.markets.carry import Carry
from stratprice.markets.curves import Level, RateLevel
from stratprice.markets.dividends import INSTANT, Dividend, cash_by_date
from stratprice.markets.forwards import Forwards
from stratprice.markets.implied import Implied
from stratprice.models.base import Model, Simulator
from stratprice.models.cash import pay_along


class Equity(Model, ABC):
    """A model whose forward grows at the rate less a yield, and drops at dividends."""

    dividend_yield: RateLevel | list[RateLevel] = 0.0
    """Continuously compounded, as a decimal."""
    dividends: Annotated[list[Dividend], Field(max_length=limits.MAX_DATES)] | None = None
    """On dates, in addition to the yield."""
    forwards: Forwards | list[Forwards | None] | None = None
    """In place of `dividend_yield`."""

    @property
    def coming_dividends(self) -> list[Dividend]:
        return [dividend for dividend in self.dividends or [] if dividend.is_ahead]

    @property
    def pays_cash(self) -> bool:
        return any(dividend.amount and dividend.is_ahead for dividend in self.dividends or [])

    @property
    def rounding(self) -> float:
        return INSTANT if self.dividends else super().rounding

    @property
    def quotes(self) -> Implied | list[Implied] | None:
        """Those that it is fitted to."""
        return None

    def _forwards(self) -> list[Forwards | None]:
        return list(self.forwards) if isinstance(self.forwards, list) else [self.forwards] * self.assets

    def own_rates(self) -> Level | list[Level]:
        """Those of the assets' own currencies."""
        return self.rate

    def carries(self) -> list[Carry]:
        """One for each asset."""
        paid: list[list[Dividend]] = [[] for _ in range(self.assets)]
        for dividend in sorted(self.coming_dividends, key=lambda dividend: years(dividend.time)):
            paid[dividend.asset or 0].append(dividend)
        levels = (curves.each(each, self.assets) for each in (self.own_rates(), self.dividend_yield))
        given = zip(map(Carry, self.spots, *levels, paid), self._forwards(), strict=True)
        return [carry if forwards is None else carry.through(forwards) for carry, forwards in given]

    def log_growth(self, times: Floats) -> Floats:
        """(times, assets), as `Carry` has it."""
        if self.dividends or self.forwards is not None:
            return np.stack([carry.log_growth(times) for carry in self.carries()], axis=1)
        rates = curves.accumulate_each(self.own_rates(), self.assets, times)  # Many assets at once.
        return rates - curves.accumulate_each(self.dividend_yield, self.assets, times)

    def with_spot(self, asset: int, spot: float) -> Self:
        moved, forwards = super().with_spot(asset, spot), self._forwards()
        if (own := forwards[asset]) is None:
            return moved
        forwards[asset] = own.scaled(spot / self.spots[asset])
        return moved.model_copy(update={"forwards": forwards})

    def until(self, horizon: float) -> Self:
        if not self.dividends or self.forwards is not None:  # A forward beyond the horizon bears on the yield within.
            return self
        return self.model_copy(update={"dividends": [each for each in self.dividends if each.is_paid_by(horizon)]})

    def drop_times(self) -> list[float]:
        return sorted({years(dividend.time) for dividend in self.coming_dividends})

    def pillars(self, continuous: bool) -> set[float]:
        """A fraction is a part of the growth, and needs a date only where the price's level between dates matters."""
        times = super().pillars(continuous)
        if continuous:
            times |= {years(time) for each in self._forwards() if each is not None for time in each.times}
        for dividend in self.coming_dividends:
            time = years(dividend.time)
            if continuous or (dividend.fraction and not self.scale_invariant):
                times |= {max(time - INSTANT, 0.0), time}
            elif dividend.amount:
                times.add(time)
        return times

    def rate_fields(self) -> dict[str, Level | list[Level]]:
        return {"rate": self.rate, "dividend_yield": self.dividend_yield}

    def time_fields(self) -> list[tuple[str, list[float]]]:
        dated: list[tuple[str, Forwards | Implied]] = [("forwards", each) for each in self._forwards() if each]
        dated += [("implied", each) for each in self.quotes_by_asset()]
        fields = [(name, [years(time) for time in each.times]) for name, each in dated]
        return super().time_fields() + fields + [("dividends", self.drop_times())] * bool(self.coming_dividends)

    def price_fields(self) -> list[tuple[str, list[float], float]]:
        forwards = zip(self._forwards(), self.spots, strict=True)
        fields = [("forwards", [min(each.values), max(each.values)], spot) for each, spot in forwards if each]
        quotes = zip(self.quotes_by_asset(), self.spots, strict=False)
        return fields + [("implied strikes", each.strikes, spot) for each, spot in quotes]

    def with_fitted(self, asset: int, fields: dict[str, Any]) -> Self:
        return self.model_copy(update=fields)

    def quotes_by_asset(self) -> Sequence[Implied]:
        return [] if self.quotes is None else curves.each(self.quotes, self.assets)

    def with_quote_shift(self, asset: int, amount: float) -> Self:
        quotes = list(self.quotes_by_asset())
        quotes[asset] = quotes[asset].shifted(amount)
        return self.model_copy(update={"implied": quotes if len(quotes) > 1 else quotes[0]})

    def check(self, maturity: float) -> None:
        super().check(maturity)
        for index, dividend in enumerate(self.dividends or []):
            dividend.check(self.assets, "dividends", index)
        if self.forwards is not None:
            self._check_forwards(maturity)
        if self.quotes is not None:
            self._check_quotes()

    def _check_forwards(self, maturity: float) -> None:
        require_one_each(self.forwards, self.assets, "forwards")
        for forwards, path in curves.with_paths(self.forwards, "forwards"):
            if forwards is not None:
                forwards.check(*path)
        for forwards, given in zip(self._forwards(), curves.each(self.dividend_yield, self.assets), strict=True):
            if forwards is not None and given != 0:
                raise Refusal("stand in for dividend_yield, which is given too; keep one of them", "forwards")
        with np.errstate(all="ignore"):
            growths = [curves.greatest_growth(carry.dividend_yield, maturity) for carry in self.carries()]
        if not np.max(growths) <= limits.MAX_GROWTH:
            raise Refusal("imply a yield that overflows; write prices in the spot's unit, and years", "forwards")

    def _check_quotes(self) -> None:
        require_one_each(self.quotes, self.assets, "implied")
        places = curves.with_paths(self.quotes, "implied")
        for quotes, path in places:
            quotes.check(*path)
        super().check(max(float(quotes.expiries[-1]) for quotes, _ in places))
        with np.errstate(all="ignore"):
            for carry, (quotes, path) in zip(self.carries(), cycle(places)):
                quotes.check_against(carry.forwards(quotes.expiries), *path)


class EquitySimulator(Simulator, ABC):
    def __init__(self, model: Equity, times: Floats, drag: Floats | float = 0.0) -> None:
        """`drag` is (dates, assets): what else has been taken from the log forwards by each date."""
        total, spots = model.log_growth(times) - drag, np.array(model.spots)
        self.growth: Floats = total[1:] - total[:-1]
        """(steps, assets): of the log forward, cash dividends aside."""
        self.cash = np.zeros(self.growth.shape)
        """(steps, assets): paid at each step's end, as a share of the spot."""
        self._pays_cash = model.pays_cash
        if self._pays_cash:  # A price may then stop at 0, so its mean has no formula.
            self.cash = np.stack([cash_by_date(each.dividends, times[1:]) for each in model.carries()], axis=1) / spots
        else:
            self.forwards = spots * np.exp(total - total[0])

    def less_cash(self, states: Floats) -> Floats:
        """In place. Only where returns do not depend on the price."""
        if self._pays_cash:
            pay_along(states, self.cash)
        return states
