"""The market of one trade: its rate, its assets by name, and their correlations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.market import curves
from stratprice.market.asset import Asset
from stratprice.market.carry import Carry
from stratprice.market.correlation import Correlations
from stratprice.market.curves import TermStructure
from stratprice.market.dividends import INSTANT, Dividend
from stratprice.market.figures import Figure, RateFigure, TimeAxis, time_axis_of
from stratprice.spec.schema import blaming
from stratprice.spec.times import years


@dataclass(frozen=True, eq=False)
class Market:
    """All that was observed and that a price depends on. Times are in years."""

    rate: TermStructure
    """The interest rate of the currency that the trade pays in."""
    assets: tuple[Asset, ...]
    correlations: Correlations
    funding_spread: TermStructure | None = None
    """The trade's own, which a `Trade` puts here. Only `discount_rate` sees it."""

    @cached_property
    def discount_rate(self) -> TermStructure:
        """What the trade's payments are discounted at. Forwards grow at `rate`."""
        return self.rate if self.funding_spread is None else curves.summed(self.rate, self.funding_spread)

    @property
    def asset_count(self) -> int:
        return len(self.assets)

    @cached_property
    def spots(self) -> list[float]:
        return [asset.spot for asset in self.assets]

    @cached_property
    def dividends(self) -> list[Dividend]:
        return [dividend for asset in self.assets for dividend in asset.dividends]

    @cached_property
    def pays_cash(self) -> bool:
        """Whether amounts are taken from a price, which may then stop at 0."""
        return any(dividend.amount for dividend in self.dividends)

    @property
    def drop_times(self) -> list[float]:
        """The times at which a dividend makes some price drop."""
        return sorted({years(dividend.time) for dividend in self.dividends})

    def carries(self) -> list[Carry]:
        return [asset.carry(self.rate) for asset in self.assets]

    def log_growth(self, times: Floats) -> Floats:
        """(times, assets): the logarithm of each forward's growth from today, cash dividends aside."""
        if self.dividends or any(asset.forwards for asset in self.assets):
            return np.stack([carry.log_growth(times) for carry in self.carries()], axis=1)
        rates = curves.accumulate_each([asset.own_rate(self.rate) for asset in self.assets], times)
        return rates - curves.accumulate_each([asset.dividend_yield for asset in self.assets], times)

    def with_asset(self, index: int, asset: Asset) -> "Market":
        return replace(self, assets=(*self.assets[:index], asset, *self.assets[index + 1 :]))

    def later(self, time: float, horizon: float) -> "Market":
        """The market once this time has passed: the same spots, and the same forward rates up to today's horizon."""
        assets = tuple(asset.later(self.rate, time, horizon) for asset in self.assets)
        return Market(curves.later(self.rate, time, horizon), assets, self.correlations)

    def until(self, horizon: float) -> "Market":
        """The market without the dividends that have no bearing on prices up to the horizon."""
        if not self.dividends or any(asset.forwards for asset in self.assets):  # A later forward bears on the yield.
            return self
        paid = [tuple(each for each in asset.dividends if each.is_paid_by(horizon)) for asset in self.assets]
        assets = (replace(asset, dividends=own) for asset, own in zip(self.assets, paid, strict=True))
        return replace(self, assets=tuple(assets))

    def pillars(self, continuous: bool, level_matters: bool) -> set[float]:
        """The times at which a step must end. `continuous` says that the contract watches the path all the time.

        A fractional dividend is a part of the growth, and needs a date only where the level between dates matters.
        """
        times: set[float] = set()
        if continuous:
            axes = (figure for figure in self.figures() if isinstance(figure, TimeAxis))
            times.update(*(axis.times for axis in axes if axis.field not in ("implied", "dividends")))
        for dividend in self.dividends:
            time = years(dividend.time)
            if continuous or (dividend.fraction and level_matters):
                times |= {max(time - INSTANT, 0.0), time}
            elif dividend.amount:
                times.add(time)
        return times

    def figures(self) -> Iterator[Figure]:
        yield RateFigure("rate", self.rate)
        yield from time_axis_of("rate", self.rate)
        if self.funding_spread is not None:
            yield RateFigure("funding_spread", self.funding_spread)
            yield from time_axis_of("funding_spread", self.funding_spread)
        for asset in self.assets:
            yield from asset.figures()
        if self.dividends:
            yield TimeAxis("dividends", self.drop_times)

    def check(self, horizon: float) -> None:
        """Refuse what has no meaning, or would overflow by the horizon."""
        quoted = [(asset, asset.implied.form) for asset in self.assets if asset.implied is not None]
        for path, quotes in {asset.place.of("implied"): quotes for asset, quotes in quoted}.items():
            with blaming(*path):
                quotes.check()
        horizon = max([horizon, *(float(quotes.expiries[-1]) for _, quotes in quoted)])
        curves.check_rate(self.rate, horizon, "rate")
        if self.funding_spread is not None:
            curves.check_curve(self.funding_spread, "funding_spread")
            curves.check_rate(self.discount_rate, horizon, "funding_spread")
        for asset in self.assets:
            asset.check(self.rate, horizon)
        for asset, quotes in quoted:
            with np.errstate(all="ignore"), blaming(*asset.place.of("implied")):
                quotes.check_against(asset.carry(self.rate))
