"""Contracts that read the underlying at maturity alone: Europeans, digitals, and barriers watched only then."""

import math
from collections.abc import Collection
from typing import Self

from stratprice.dynamics.jump_steps import LEFT_OUT
from stratprice.dynamics.transforms import SquareRootTransform
from stratprice.engines.analytic.formula import NOTHING, Formula, Value, discount, log_growth, volatility_of
from stratprice.engines.analytic.fourier import Inverted
from stratprice.engines.analytic.laws import Law, Lognormal, Mixture
from stratprice.engines.analytic.pieces import Piece, final_events, pieces_of
from stratprice.market import curves
from stratprice.risk.bumps import Bump
from stratprice.risk.greeks import GreekName
from stratprice.risk.trade import Trade

_LEAST_DEVIATION = 1e-6  # With less, as where only jumps move a price, its law is as good as an atom.
_ALMOST_ZERO = 1e-9  # Of the forward. A price that can stop at 0 has an atom there, which no integral resolves.


def _payments(trade: Trade) -> list[tuple[float, Piece]] | None:
    """Each piece, with the time at which it is paid."""
    events = trade.events
    life = trade.contract.life
    if events is None or events.watch is not None or (final := final_events(events, life)) is None:
        return None
    by_time = pieces_of(final, events.legs, leg=0)
    return [(life if time is None else time, piece) for time, pieces in by_time.items() for piece in pieces]


def _worth(law: Law, payments: list[tuple[float, Piece]], trade: Trade) -> Value:
    total = NOTHING
    for time, piece in payments:
        total = total.plus(law.mean(piece), discount(trade, time))
    return total


class Black(Formula):
    name = "black"

    def __init__(self, payments: list[tuple[float, Piece]]) -> None:
        self._payments = payments

    @classmethod
    def of(cls, trade: Trade) -> Self | None:
        payments = None if volatility_of(trade) is None else _payments(trade)
        return None if payments is None else cls(payments)

    def _law(self, trade: Trade) -> Lognormal:
        life = trade.contract.life
        variance = curves.integral(volatility_of(trade) or 0.0, trade.now, life, power=2)
        return Lognormal(trade.underlying.today * math.exp(log_growth(trade, life)), variance)

    def price(self, trade: Trade) -> Value:
        return _worth(self._law(trade), self._payments, trade)

    def derivatives(self, trade: Trade, names: Collection[GreekName]) -> dict[GreekName, Value] | None:
        """The market acts through the forward F, the variance w and the discount alone; ∂/∂w = F² ∂²/∂F² / 2."""
        market = trade.model.market
        (asset,) = market.assets
        if asset.quanto or asset.forwards or trade.fitted:  # The forward or the variance then moves in other ways.
            return None
        law = self._law(trade)
        price = first = second = of_discount = NOTHING
        for time, piece in self._payments:
            factor = discount(trade, time)
            mean = law.mean(piece)
            slope, bend = law.slopes(piece)
            price = price.plus(mean, factor)
            of_discount = of_discount.plus(mean, -time * factor)
            first = first.plus(slope, factor)
            second = second.plus(bend, factor)
        life = trade.contract.life
        volatility = volatility_of(trade) or 0.0
        rate = curves.short_end(market.discount_rate)
        carry = curves.short_end(market.rate) - curves.short_end(asset.dividend_yield)
        half_slope = curves.integral(volatility, 0.0, life)  # Of w, in a parallel shift of the volatility.
        greeks: dict[GreekName, Value] = {
            "delta": first.times(1 / asset.spot),
            "gamma": second.times(1 / asset.spot**2),
            "vega": second.times(half_slope),
            "rho": of_discount.plus(first, life),
            "theta": price.times(rate).plus(first, -carry).plus(second, -(curves.short_end(volatility) ** 2) / 2),
        }
        greeks["cross_gamma"] = greeks["gamma"]
        if "vanna" in names or "volga" in names:
            third = fourth = NOTHING
            for time, piece in self._payments:
                slope, bend = law.slopes_of_bend(piece)
                third = third.plus(slope, discount(trade, time))
                fourth = fourth.plus(bend, discount(trade, time))
            greeks["vanna"] = third.times(half_slope / asset.spot)
            greeks["volga"] = second.times(life).plus(fourth, half_slope**2)
        return greeks


class Fourier(Formula):
    name = "fourier"

    def __init__(self, payments: list[tuple[float, Piece]]) -> None:
        self._payments = payments

    @classmethod
    def of(cls, trade: Trade) -> Self | None:
        model = trade.model
        life = trade.contract.life
        components = model.dynamics.mixture(model.market, 0.0, life, life)
        if components is None or min(own.deviation for own in components) < _LEAST_DEVIATION:
            return None
        if (payments := _payments(trade)) is None:
            return None
        levels = (level for _, piece in payments for level in (piece.low, piece.high))
        if model.reaches_zero and any(0 < level <= _ALMOST_ZERO * trade.underlying.today for level in levels):
            return None
        return cls(payments)

    def price(self, trade: Trade) -> Value:
        weight = float(trade.underlying.weights[0])
        total = NOTHING
        for paid_at in dict.fromkeys(time for time, _ in self._payments):
            on_the_price = [
                (time, Piece(low / weight, high / weight, cash, units * weight))
                for time, (low, high, cash, units) in self._payments
                if time == paid_at
            ]
            total = total.plus(_worth(_mixed(*_inverted(trade, paid_at)), on_the_price, trade))
        return total

    def clear_step(self, trade: Trade, bump: Bump) -> float:
        weight = float(trade.underlying.weights[0])
        ends = {end / weight for _, piece in self._payments for end in (piece.low, piece.high) if 0 < end < math.inf}
        bumped = bump.factor.moved(trade, bump.step * (bump.side or 1))
        today, moved = (_inverted(own, trade.contract.life)[0] for own in (trade, bumped))
        pairs = zip(today, moved, strict=False)  # A bump may add a law of no weight to a mixture.
        return bump.step * min((law.clear_share(end, other) for law, other in pairs for end in ends), default=1.0)


def _inverted(trade: Trade, paid_at: float) -> tuple[list[Inverted], list[float]]:
    """The laws of which the price's is a mixture, and their weights."""
    model = trade.model
    life = trade.contract.life
    components = model.dynamics.mixture(model.market, trade.now, life, paid_at)
    assert components is not None
    (spot,) = model.market.spots
    weights = [own.weight for own in components]
    transform, deviation, _, _ = components[0]
    if isinstance(transform, SquareRootTransform):
        return [Inverted(transform, transform.mean, deviation * max(spot, transform.mean), logarithmic=False)], weights
    forward = spot * math.exp(log_growth(trade, life))
    return [Inverted(own.transform, forward * math.exp(-own.drag), own.deviation, True) for own in components], weights


def _mixed(laws: list[Inverted], weights: list[float]) -> Law:
    return laws[0] if len(laws) == 1 else Mixture(laws, weights, LEFT_OUT)
