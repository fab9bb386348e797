"""Continuous lookbacks under Black and Scholes (Goldman, Sosin and Gatto, 1979; Conze and Viswanathan, 1991)."""

import math
from typing import Self

import numpy as np
from scipy import special

from stratprice.contracts.functionals import RunningExtreme
from stratprice.engines.analytic.formula import NOTHING, ROUNDING, Flat, Formula, Value, discount, rounded
from stratprice.engines.analytic.laws import Lognormal
from stratprice.engines.analytic.pieces import Piece
from stratprice.risk.trade import Trade

# The formula is 0 / 0 where the forward is the spot. Near there it is taken as its mean on a circle of complex growths.
_CIRCLE = np.exp(2j * np.pi * np.arange(12) / 12)
_RADIUS = 0.1  # Of the scale on which it varies. Twelve points then leave 1e-20 of it.


class Extreme(Formula):
    name = "running_extreme"

    def __init__(self, extreme: RunningExtreme) -> None:
        self._extreme = extreme

    @classmethod
    def of(cls, trade: Trade) -> Self | None:
        extreme = trade.contract.functional()
        return cls(extreme) if isinstance(extreme, RunningExtreme) and Flat.holds_for(trade) else None

    def price(self, trade: Trade) -> Value:
        """The extreme is that to beat today, plus what the path goes beyond it."""
        _, strike, sign, past = self._extreme
        flat = Flat.of(trade)
        to_beat = sign * max(sign * level for level in (flat.spot, past, strike) if level is not None)
        mean = _beyond(flat, to_beat, sign)
        if to_beat != strike:
            given = flat.spot * math.exp(flat.growth) if strike is None else strike
            mean = mean.plus(rounded(to_beat), sign).plus(rounded(given), -sign)
        return mean.times(discount(trade, trade.contract.last_payment))


def _beyond(flat: Flat, level: float, sign: float) -> Value:
    """E[(sign × (M − level))⁺], for a level that the spot has not passed: a European, plus

    sign × spot / a × [exp(a w / 2) Φ(sign d) − exp(a k) Φ(sign (d − a √w))],

    where w is the variance, a = 2 growth / w, k = log(level / spot) and d = (a w / 2 + w / 2 − k) / √w.
    """
    if level <= 0:
        return NOTHING
    in_the_money = (level, math.inf) if sign > 0 else (-math.inf, level)
    european = Lognormal(flat.spot * math.exp(flat.growth), flat.variance).mean(
        Piece(*in_the_money, -sign * level, sign)
    )
    variance = flat.variance
    deviation = math.sqrt(variance)
    moneyness = math.log(level / flat.spot)
    power = 2 * flat.growth / variance
    radius = _RADIUS / (deviation + variance + abs(moneyness))
    powers = power + radius * _CIRCLE if abs(power) < radius / 2 else np.array([power])
    scores = ((powers + 1) * variance / 2 - moneyness) / deviation
    log_weights = np.array([powers * variance / 2, powers * moneyness])
    log_tails = special.log_ndtr(sign * np.array([scores, scores - powers * deviation]))
    terms = flat.spot * np.exp(log_weights + log_tails) / powers
    exponents = 1 + np.abs(log_weights) + np.abs(log_tails) + (1 + np.abs(scores)) / deviation
    bound = ROUNDING * (np.abs(terms) * exponents).sum(axis=0).mean()
    return european.plus(Value(float((terms[0] - terms[1]).mean().real), float(bound)), sign)
