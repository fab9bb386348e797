"""Models of shares and indices: their forwards, yields and dividends."""

from abc import ABC
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from stratprice.fields import limits
from stratprice.fields.schema import Refusal, require_one_each
from stratprice.fields.times import years
from stratprice.kernels.compiler import Floats
from stratprice.markets import curves, dividends
from stratprice.markets.curves import Level, RateLevel
from stratprice.markets.dividends import INSTANT, Dividend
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

    def cash_dividends(self, asset: int) -> list[Dividend]:
        return [each for each in self.coming_dividends if each.amount and (each.asset or 0) == asset]

    def _log_growth_before_yield(self, times: Floats) -> Floats:
        total = curves.accumulate_each(self.own_rates(), self.assets, times)
        paid = self.coming_dividends
        return total + dividends.log_shares_left(paid, self.assets, times) if paid else total

    def _yields(self) -> Level | list[Level]:
        if self.forwards is None:
            return self.dividend_yield

        def growth_of(asset: int, times: Floats) -> Floats:
            return self._log_growth_before_yield(times)[:, asset]

        levels: list[Level] = curves.each(self.dividend_yield, self.assets)
        for asset, (forwards, spot) in enumerate(zip(self._forwards(), self.spots, strict=True)):
            if forwards is not None:
                levels[asset] = forwards.implied_yield(spot, partial(growth_of, asset), self.cash_dividends(asset))
        return levels

    def log_growth(self, times: Floats) -> Floats:
        """(times, assets): of each forward from today, in its own currency, cash dividends aside."""
        return self._log_growth_before_yield(times) - curves.accumulate_each(self._yields(), self.assets, times)

    def quoted_forwards(self, asset: int, times: Floats) -> Floats:
        """As a market has them: in the asset's own currency, and with every dividend paid in full."""
        cash = self.cash_dividends(asset)
        cuts = np.union1d(times, [years(dividend.time) for dividend in cash])
        growth = np.exp(self.log_growth(cuts)[:, asset])
        paid = dividends.cash_by_date(cash, self.assets, cuts)[:, asset] / growth if cash else 0.0 * cuts
        return np.asarray(growth * (self.spots[asset] - np.cumsum(paid)))[np.searchsorted(cuts, times)]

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
            growths = [curves.greatest_growth(level, maturity) for level in curves.each(self._yields(), 1)]
        if not np.max(growths) <= limits.MAX_GROWTH:
            raise Refusal("imply a yield that overflows; write prices in the spot's unit, and years", "forwards")

    def _check_quotes(self) -> None:
        require_one_each(self.quotes, self.assets, "implied")
        places = curves.with_paths(self.quotes, "implied")
        for quotes, path in places:
            quotes.check(*path)
        for asset, (quotes, path) in enumerate(places * (self.assets // len(places))):
            super().check(float(quotes.expiries[-1]))
            with np.errstate(all="ignore"):
                quotes.check_against(self.quoted_forwards(asset, quotes.expiries), *path)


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
            self.cash = dividends.cash_by_date(model.coming_dividends, model.assets, times[1:]) / spots
        else:
            self.forwards = spots * np.exp(total - total[0])

    def less_cash(self, states: Floats) -> Floats:
        """In place. Only where returns do not depend on the price."""
        if self._pays_cash:
            pay_along(states, self.cash)
        return states
