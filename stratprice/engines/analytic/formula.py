"""What every formula offers, and what it may read of a trade."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import NamedTuple, Self

import numpy as np

from stratprice.dynamics.generators import Brownian
from stratprice.market import curves
from stratprice.market.curves import TermStructure
from stratprice.risk.bumps import Bump
from stratprice.risk.greeks import GreekName
from stratprice.risk.trade import Trade

ROUNDING = 4e-15  # Of a term in a formula: about twenty roundings.


class Value(NamedTuple):
    value: float
    bound: float
    """On its error."""

    def plus(self, other: "Value", times: float = 1.0) -> "Value":
        return Value(self.value + times * other.value, self.bound + abs(times) * other.bound)

    def times(self, factor: float) -> "Value":
        return Value(factor * self.value, abs(factor) * self.bound)


NOTHING = Value(0.0, 0.0)


def rounded(amount: float) -> Value:
    return Value(amount, ROUNDING * abs(amount))


class Formula(ABC):
    """A contract's price as a function of its market. A new one is a subclass, and a member of `engine.FORMULAS`."""

    name: str
    """What the result's `method` calls it."""

    @classmethod
    @abstractmethod
    def of(cls, trade: Trade) -> Self | None:
        """The formula for this trade's contract, or None if it does not apply. The trade has one asset."""

    @abstractmethod
    def price(self, trade: Trade) -> Value:
        """The trade is the formula's own, or that after a Greek's bump."""

    def derivatives(self, trade: Trade, names: Collection[GreekName]) -> dict[GreekName, Value] | None:
        """These Greeks at least, in closed form. With None they are finite differences."""
        return None

    def clear_step(self, trade: Trade, bump: Bump) -> float:
        """The widest step, up to the bump's own, over which the price is smooth."""
        return bump.step


def discount(trade: Trade, time: float) -> float:
    """What is paid today is not discounted, even once theta has moved today."""
    return math.exp(-curves.integral(trade.model.market.discount_rate, trade.now, time)) if time else 1.0


def volatility_of(trade: Trade) -> TermStructure | None:
    """None unless the price is lognormal."""
    generator = trade.model.dynamics.generator()
    return generator.volatilities[0] if isinstance(generator, Brownian) else None


def log_growth(trade: Trade, time: float) -> float:
    """log(forward / spot), for an equity that pays no cash. A quanto's must be lognormal."""
    market = trade.model.market
    (asset,) = market.assets
    now = trade.now
    if not (asset.dividends or asset.forwards or asset.quanto):
        return curves.integral(market.rate, now, time) - curves.integral(asset.dividend_yield, now, time)
    times = np.array([now, time])
    growth = market.log_growth(times)[:, 0]
    if asset.quanto is not None and (volatility := volatility_of(trade)) is not None:
        growth = growth - asset.quanto.covariances(volatility, times)
    return float(growth[1] - growth[0])


class Flat(NamedTuple):
    """Black and Scholes's own setting, in which nothing varies with time. Each figure is over the time to maturity."""

    spot: float
    """The underlying's value today."""
    growth: float
    """Of the log forward."""
    variance: float
    interest: float

    @staticmethod
    def holds_for(trade: Trade) -> bool:
        market = trade.model.market
        (asset,) = market.assets
        structures = [volatility_of(trade), market.rate, market.discount_rate, asset.dividend_yield]
        if asset.quanto is not None:
            structures += [asset.quanto.asset_rate, asset.quanto.fx_volatility]
        return not (asset.dividends or asset.forwards) and all(isinstance(own, float) for own in structures)

    @staticmethod
    def of(trade: Trade) -> "Flat":
        life = trade.contract.life
        variance = curves.integral(volatility_of(trade) or 0.0, trade.now, life, power=2)
        interest = curves.integral(trade.model.market.discount_rate, trade.now, life)
        return Flat(trade.underlying.today, log_growth(trade, life), variance, interest)
