"""How far each number of a request may be moved, and whether it can matter to a trade at all."""

import math

import numpy as np

from stratprice.market import curves
from stratprice.market.curves import Curve
from stratprice.market.market import Market
from stratprice.risk.factors import ParallelRate, ParallelVolatility, Scale, Spot, usual_move
from stratprice.risk.inputs import Input
from stratprice.risk.trade import Trade
from stratprice.spec.paths import part_at
from stratprice.spec.times import years

_USUAL_FX_VOLATILITY = 0.1
_WIDEST_PAR_MOVE = 0.05  # A wider one may leave a later swap with no discount factor.
_NO_ROOM = 1e-6  # Of a unit.


def value_of(own: Input) -> float:
    source = own.source
    value: float = part_at(source.written if "par_rates" in own.within else source.in_years, own.within)
    return value


def is_an_amount(own: Input) -> bool:
    """Whether it is in the spot's unit."""
    return own.source.field in ("spot", "forwards") or "amount" in own.within


def can_matter(own: Input, trade: Trade) -> bool:
    """Whether it bears on the trade other than through a fit."""
    field = own.source.field
    life = trade.contract.life
    if field == "spot":
        return True
    if own.kind not in ("rho", "dividend"):
        return max(own.since, 0.0) < life
    market = trade.model.market
    horizon = max(_carry_horizon(market, asset, life) for asset in own.source.assets)
    if field == "dividends":
        return bool(own.source.in_years.is_paid_by(horizon) and not own.source.in_years.is_paid_by(0.0))
    return own.since < (max(horizon, trade.last_payment) if field == "rate" else horizon)


def _carry_horizon(market: Market, asset: int, life: float) -> float:
    """The yield is constant up to the next forward, so all that comes before that one bears on it."""
    forwards = market.assets[asset].forwards
    later = (years(time) for time in forwards.times if years(time) >= life) if forwards and life else iter(())
    return next(later, life)


def scale_of(own: Input, trade: Trade) -> Scale:
    """For any but a correlation between assets, and a quote that moves only its fit."""
    assets = own.source.assets
    if own.kind == "delta":
        return _narrowest([Spot("", asset).scale(trade) for asset in assets])
    if own.kind == "correlation":  # A quanto's drift is linear in it, even past 1.
        return Scale(1.0)
    if own.kind == "parameter":
        model = trade.model
        name = ".".join(map(str, (own.source.field, *own.within)))
        ranges = (model.dynamics.parameter_range(name, asset, model.market, trade.contract.life) for asset in assets)
        return _narrowest([Scale(unit, 1.0, below, above) for unit, below, above in ranges])
    return _of_volatility(own, trade) if own.kind == "vega" else _of_carry(own, trade)


def _narrowest(scales: list[Scale]) -> Scale:
    return Scale(*map(min, zip(*scales, strict=True)))


def volatility_unit(trade: Trade, assets: tuple[int, ...]) -> float:
    return min(ParallelVolatility("", asset).scale(trade).unit for asset in assets)


def _of_volatility(own: Input, trade: Trade) -> Scale:
    value = value_of(own)
    field = own.source.field
    unit = max(value, _USUAL_FX_VOLATILITY) if field == "quanto" else volatility_unit(trade, own.source.assets)
    if field == "implied":
        return Scale(unit)
    if "values" not in own.within:
        return Scale(unit, below=value)
    curve: Curve = part_at(own.source.in_years, own.within[:-2])
    index = int(own.within[-1])
    if not own.time:
        return Scale(unit, below=value)
    # The total variance must not fall. Where it is flat on both sides, a rise is taken, and the next period has none.
    totals = [0.0, *curves.accumulate(curve, np.array(curve.times, float), power=2).tolist(), math.inf]
    below = max(value - math.sqrt(totals[index] / own.time), 0.0)
    above = max(math.sqrt(totals[index + 2] / own.time) - value, 0.0)
    return Scale(unit, 1.0, below, above if max(below, above) > _NO_ROOM * unit else math.inf)


def _of_carry(own: Input, trade: Trade) -> Scale:
    """The unit moves a forward by the asset's usual move. A point's own period sets the scale on which it bends."""
    value = value_of(own)
    life = trade.contract.life or 1.0
    move = min(usual_move(trade.deviations[asset]) for asset in own.source.assets)
    time = own.time or life
    if "amount" in own.within:
        return Scale(trade.model.market.spots[own.source.assets[0]] * move, below=value)
    if "fraction" in own.within:
        return Scale(move * (1 - value), below=value, above=1 - value)
    if own.source.field == "forwards" or "discount_factors" in own.within:
        return Scale(value * move, min(math.sqrt((time - own.since) / life), 1.0), below=value)
    unit = ParallelRate("").scale(trade).unit if own.source.field == "rate" else move / life
    bend = min(life / time, math.sqrt((time - own.since) * life) / time, 1.0)
    return Scale(unit, min(bend, _WIDEST_PAR_MOVE / unit) if "par_rates" in own.within else bend)
