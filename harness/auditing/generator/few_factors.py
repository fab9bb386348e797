"""Requests that a formula or a grid may price: one asset or two, and a contract that needs no more of the path."""

import numpy as np

from ..references.trade import GREEKS, Trade
from . import corners, desks, markets, notes, options, scenarios
from .cases import Case
from .dice import DAY, Dice, rounded

MODELS = {
    markets.black_scholes: 45,
    markets.local_volatility: 15,
    markets.heston: 15,
    markets.cir: 7,
    markets.variance_gamma: 10,
}
PAIR_SHARE = 0.06
GOALS = (1e-3, 1e-4, 1e-4, 1e-5)


def _vanilla(dice, model, days):
    underlying, side = options.Underlying(dice, model, days), dice.sign()
    option = corners.vanilla(dice, underlying, side, options.any_strike(dice, underlying, side))
    return option | ({"barrier": options.barrier(dice, underlying, option)} if dice.chance(0.7) else {})


def _early(dice, model, days):
    option = options.early(dice, model, days)
    if option["type"] == "american" and days > 1:
        option |= dice.perhaps(0.15, earliest=dice.whole(1, days - 1) * DAY)
    if np.size(model["spot"]) == 1 and dice.chance(0.3):
        option["barrier"] = options.barrier(dice, options.Underlying(dice, model, days), option)
    return option


def _on_the_path(dice, model, days):
    underlying, side = options.Underlying(dice, model, days), dice.sign()
    terms = {"put_call": "call" if side > 0 else "put", "strike": options.any_strike(dice, underlying, side)}
    terms |= underlying.terms
    if dice.chance(0.5):
        return terms | options.asian(dice, underlying, terms) | {"average": "geometric"}
    return terms | options.lookback(dice, underlying, terms) | {"fixings": "continuous"}


TERMS = {_vanilla: 50, _early: 30, notes.note: 20}


def pair(dice, maturity):
    while len((model := markets.black_scholes_basket(dice, maturity))["spot"]) != 2:
        pass
    return model


def any_contract(dice):
    days = options.maturity_days(dice)
    if dice.chance(PAIR_SHARE):
        model = pair(dice, days * DAY)
        return {"model": model, "option": dice.weighted(TERMS)(dice, model, days)}
    model = dice.weighted(MODELS)(dice, days * DAY)
    terms = _on_the_path if model["type"] == "black_scholes" and dice.chance(0.15) else dice.weighted(TERMS)
    return desks.with_dividends_or_quanto(dice, {"model": model, "option": terms(dice, model, days)})


def tiny_volatility(dice):
    """The drift may then carry the price many deviations, which is the usual trap for a grid."""
    days = dice.one_of(30, 91, 182, 365, 730)
    rates = {"rate": dice.between(-0.01, 0.1), "dividend_yield": dice.between(0, 0.05)}
    model = {"type": "black_scholes", "spot": 100.0, "volatility": dice.log_between(0.003, 0.03), **rates}
    option = dice.weighted(TERMS)(dice, model, days)
    if "strike" in option and dice.chance(0.5):
        option["strike"] = rounded(option["strike"] * np.exp((rates["rate"] - rates["dividend_yield"]) * days * DAY), 7)
    return {"model": model, "option": option}


def negative_rates(dice):
    """With a yield below the rate, a put has two boundaries of exercise. So has a call the other way round."""
    days = dice.one_of(91, 365, 730, 1825)
    model = dice.one_of(markets.black_scholes, markets.black_scholes, markets.heston)(dice, days * DAY)
    model |= {"rate": dice.between(-0.04, -0.001), "dividend_yield": dice.between(-0.05, 0.01)}
    return {"model": model, "option": dice.one_of(_early, _early, _vanilla)(dice, model, days)}


def _watched(dice, underlying, distance):
    direction = dice.sign()
    kind = f"{'up' if direction > 0 else 'down'}_and_{dice.one_of('in', 'out', 'out')}"
    level = rounded(underlying.spot + direction * distance * underlying.deviation, 10)
    terms = {"type": kind, "level": level, "monitoring": dice.one_of("continuous", "continuous", 4, 52)}
    return terms | dice.perhaps(0.3, rebate=rounded(0.2 * underlying.deviation))


def _at_the_money(dice, underlying):
    option = corners.vanilla(dice, underlying, dice.sign(), underlying.level(dice.between(-1.5, 1.5)))
    return option | dice.perhaps(0.4 * (option["type"] == "european"), type="american")


def hours_to_expiry(dice):
    days = dice.log_between(0.5, 20) / 24
    model = dice.weighted(MODELS)(dice, days * DAY)
    underlying = options.Underlying(dice, model, days)
    barrier = dice.perhaps(0.4, barrier=_watched(dice, underlying, dice.between(0.3, 2)))
    return {"model": model, "option": _at_the_money(dice, underlying) | barrier}


def next_to_a_barrier(dice):
    days = options.maturity_days(dice)
    model = dice.weighted(MODELS)(dice, days * DAY)
    underlying = options.Underlying(dice, model, days)
    barrier = _watched(dice, underlying, dice.log_between(1e-4, 0.05))
    return {"model": model, "option": _at_the_money(dice, underlying) | {"barrier": barrier}}


# Each takes the dice and returns a model and an option, and is drawn in proportion to its number.
KINDS = {any_contract: 68, tiny_volatility: 8, negative_rates: 8, hours_to_expiry: 8, next_to_a_barrier: 8}


def case(seed, number):
    dice = Dice(seed, number)
    kind = dice.weighted(KINDS)
    request = kind(dice)
    plain = request["model"]
    plain.pop("scheme", None)
    request["model"] = desks.respelled(dice, Trade.of(request))[0]
    request |= dice.perhaps(0.4, greeks=dice.some_of(GREEKS, dice.whole(1, 5)))
    if dice.chance(0.15) and "implied" not in request["model"]:
        request["scenarios"] = scenarios.scenarios(dice, Trade(plain, {"maturity": _life(request["option"])}))
    request |= {"stop": {"rel_error": dice.one_of(*GOALS)}, "seed": dice.whole(0, 2**31)}
    request = desks.with_funding(dice, request)
    return Case(number, dice.ordinary, request, plain=plain, family=kind.__name__.replace("_", " "))


def _life(option):
    return option.get("maturity") or option["observations"][-1]
