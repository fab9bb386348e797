"""Awkward terms that do harm only together, which independent draws would bring together too seldom.

Each takes the dice and returns a model and an option.
"""

import numpy as np

from . import markets, options
from .dice import DAY, rounded


def _market(dice, draw, *days):
    days = dice.one_of(*days or (91, 182, 365, 730))
    return draw(dice, days * DAY), days


def vanilla(dice, underlying, side, strike):
    terms = {"put_call": "call" if side > 0 else "put", "strike": strike, **underlying.terms}
    kind = dice.one_of(options.european, options.european, options.digital)
    return kind(dice, underlying, terms) | terms


def offsetting_assets(dice):
    """A far strike that each of several assets can reach alone."""
    model, days = _market(dice, markets.black_scholes_basket)
    assets = len(model["spot"])
    model["correlation"] = rounded(-dice.between(0.4, 0.95) / (assets - 1))
    level = dice.between(0.2, 0.45)
    model["volatility"] = [rounded(level * dice.between(0.9, 1.1)) for _ in range(assets)]
    underlying = options.Underlying(dice, model, days, dice.one_of({}, {}, {"basket": "best_of"}))
    # What U comes to if one asset rises that far, and the others follow by their correlation.
    moves = dice.between(2, 4.5) * underlying.deviations * underlying.trade.correlation[0]
    strike = underlying.trade.underlying(underlying.trade.spots * np.exp(moves))
    return model, vanilla(dice, underlying, 1, rounded(strike))


def light_asset(dice):
    """An asset that seldom matters, and then matters much."""
    model, days = _market(dice, markets.black_scholes_basket, 365, 730)
    heavy, light = len(model["spot"]) - 1, dice.log_between(1e-3, 0.05)
    model["volatility"] = [dice.between(0.05, 0.2) for _ in range(heavy)] + [dice.between(0.7, 1.25)]
    underlying = options.Underlying(dice, model, days, {"weights": [rounded(1 / heavy)] * heavy + [light]})
    return model, vanilla(dice, underlying, dice.one_of(1, 1, -1), underlying.level(dice.between(-1, 3)))


def capped_on_dates(dice):
    """A knock-out that keeps the price out of the money on its dates, though the payoff reads it between them too."""
    model, days = _market(dice, dice.one_of(markets.black_scholes, dice.weighted(markets.MODELS)))
    underlying, side = options.Underlying(dice, model, days), dice.sign()
    strike = underlying.level(side * dice.between(0.05, 0.6))
    knock_out = {"type": "up_and_out" if side > 0 else "down_and_out", "level": strike}
    knock_out["monitoring"] = dice.one_of("expiry", 2, 4)
    reads = dice.one_of({"type": "lookback"}, {"type": "asian"})
    if reads["type"] == "asian" and not underlying.is_spread:
        reads |= dice.perhaps(0.7, average="geometric")
    terms = {"put_call": "call" if side > 0 else "put", "strike": strike, **underlying.terms}
    return model, reads | terms | {"fixings": dice.one_of("continuous", "continuous", 4, 12), "barrier": knock_out}


def far_barrier(dice):
    """A payoff that is common and nearly constant, with a rare part behind the barrier."""
    model, days = _market(dice, dice.one_of(*[markets.black_scholes] * 3, markets.local_volatility, markets.cir))
    underlying, direction = options.Underlying(dice, model, days), dice.sign()
    option = vanilla(dice, underlying, dice.sign(), underlying.level(dice.between(-1, 1)))
    barrier = {
        "type": f"{'up' if direction > 0 else 'down'}_and_{dice.one_of('in', 'out')}",
        "level": underlying.level(direction * dice.between(1.5, 5)),
        "monitoring": dice.one_of("continuous", "continuous", "expiry", 4, 12),
    }
    return model, option | {"barrier": barrier | dice.perhaps(0.6, rebate=options.rebate(dice, underlying, option))}


def variance_gamma_peak(dice):
    """Days to go, and a strike beside the spike of the density."""
    model, days = _market(dice, markets.variance_gamma, 2, 5, 9, 14, 30)
    underlying = options.Underlying(dice, model, days)
    return model, vanilla(dice, underlying, dice.sign(), options.beside_the_peak(dice, underlying))


# Each is drawn in proportion to its number.
CORNERS = {offsetting_assets: 3, light_asset: 2, capped_on_dates: 2, far_barrier: 4, variance_gamma_peak: 2}
