"""Market data as a desk has it. Dividends and quanto change a model; the rest only spell it in another way."""

from functools import partial

import numpy as np

from ..references import smiles
from ..references.trade import GREEKS, SAME_DATE, Trade, accumulated, shifted
from . import markets
from .dice import DAY, rounded

FITTED = ("surface", "v0", "kappa", "theta", "sigma", "rho")


def _dividend(dice, trade, kinds):
    asset = dice.whole(0, trade.assets - 1)
    time = dice.whole(-10, int(1.2 * trade.maturity / DAY) + 1) * DAY
    if dice.awkward(0.5):
        time = dice.one_of(0.0, DAY, trade.maturity, float(dice.one_of(*trade.events)))
    share = dice.between(0.05, 0.25) if dice.awkward(0.3) else dice.between(0.003, 0.03)
    terms = {"time": time, **({"asset": asset} if trade.assets > 1 else {})}
    if dice.one_of(*kinds) == "fraction":
        return terms | {"fraction": share}
    # The references have no logarithm of a price of 0, and a floating strike would tie with it.
    if dice.awkward(0.08) and "average" not in trade.option and not trade.floating:
        share = dice.between(0.6, 1.0)
    return terms | {"amount": rounded(share * trade.spots[asset])}


def any_quanto(dice):
    return {
        "asset_rate": markets.rate(dice, dice.chance(0.3)),
        "fx_volatility": dice.between(0.2, 0.4) if dice.awkward(0.3) else dice.between(0.05, 0.15),
        "correlation": dice.one_of(-1.0, 1.0) if dice.awkward(0.2) else dice.between(-0.6, 0.6),
    }


def with_dividends_or_quanto(dice, contract):
    model, trade = contract["model"], Trade.of(contract)
    if model["type"] != "cir" and dice.chance(0.15):
        kinds = dice.one_of(["amount"], ["amount"], ["fraction"], ["amount", "fraction"])
        model = model | {"dividends": [_dividend(dice, trade, kinds) for _ in range(dice.whole(1, 4))]}
    if model["type"] in ("black_scholes", "local_volatility") and dice.chance(0.08):
        each = [dice.one_of(any_quanto(dice), any_quanto(dice), None) for _ in range(trade.assets)]
        model = model | {"quanto": each if trade.assets > 1 else any_quanto(dice)}
    return contract | {"model": model}


def with_funding(dice, request):
    """Now and then, a part of the rate is the option's funding spread. Yields fall by as much, so forwards stay."""
    model = request["model"]
    has_factors = isinstance(model["rate"], dict) and "discount_factors" in model["rate"]
    if has_factors or model.keys() & {"forwards", "implied"} or not dice.chance(0.1):
        return request
    spread = dice.between(-0.01, 0.1) if dice.awkward(0.5) else dice.between(0.002, 0.03)
    lowered = {"rate": shifted(model["rate"], -spread)}
    if model["type"] != "cir":
        market = Trade(model, {})
        each = zip(market.each("dividend_yield"), market.each("quanto", None), strict=True)
        yields = [own if quanto else shifted(own, -spread) for own, quanto in each]
        lowered["dividend_yield"] = yields if isinstance(model["spot"], list) else yields[0]
    return request | {"model": model | lowered, "option": request["option"] | {"funding_spread": spread}}


def _times_of(curve):
    return curve["times"] if isinstance(curve, dict) else [0.5, 2.0]


def _as_discount_factors(curve):
    times = _times_of(curve)
    return {"times": times, "discount_factors": np.exp(-accumulated(curve, times)).tolist()}


def forward(trade, asset, time):
    """The price's mean in its own currency, if no dividend could take it below 0."""
    quantos = [quanto and quanto | {"correlation": 0.0} for quanto in trade.each("quanto", None)]
    own = Trade(trade.model | {"quanto": quantos}, trade.option)
    paid = [each for each in own.dividends if each.asset == asset and each.time <= time + SAME_DATE]
    cash = sum(each.amount / np.exp(own.growth(each.time)[asset]) for each in paid)
    return float((own.spots[asset] - cash) * np.exp(own.growth(time)[asset]))


def _as_forwards(trade):
    times = map(_times_of, trade.each("dividend_yield"))
    return [{"times": own, "values": [forward(trade, k, time) for time in own]} for k, own in enumerate(times)]


def heston_smile(dice, variance):
    dynamics = {"v0": variance, "theta": variance * dice.between(0.8, 1.3), "kappa": dice.between(1, 3)}
    dynamics |= {"sigma": variance**0.5 * dice.between(1, 2.5), "rho": dice.between(-0.7, -0.2)}
    return partial(smiles.heston, dynamics)


def _quotes(dice, trade, asset):
    """A Heston model's, which have no arbitrage, unless noise is added."""
    variance, spot = float(trade.volatilities[asset]) ** 2, float(trade.spots[asset])
    smile = heston_smile(dice, variance)
    times = sorted(trade.maturity * share for share in dice.some_of([0.25, 0.5, 0.8, 1.0, 1.5], dice.whole(2, 4)))
    strikes = spot * np.exp(np.linspace(-1.2, 0.8, dice.one_of(3, 5, 7)) * np.sqrt(variance * trade.maturity))
    noise, gaps = 0.02 * dice.awkward(0.4), 0.3 * dice.awkward(0.4)

    def quote(time, strike):
        moneyness = strike / forward(trade, asset, time)
        if dice.chance(gaps) or abs(np.log(moneyness)) > 2.5 * np.sqrt(variance * time):
            return None
        return rounded(smile(moneyness, time) * (1 + dice.between(-noise, noise)), 5)

    values = [[quote(time, strike) for strike in strikes] for time in times]
    return {"times": times, "strikes": strikes.tolist(), "values": values}


def respelled(dice, trade):
    """The model as it is posted, and the Greeks that mean the same in both spellings."""
    model, several = trade.model, isinstance(trade.model["spot"], list)
    if dice.chance(0.06):
        model = model | {"rate": _as_discount_factors(model["rate"])}
    keeps_value = all(forward(trade, k, 1.5 * trade.maturity) > spot / 2 for k, spot in enumerate(trade.spots))
    if model["type"] in ("heston", "local_volatility") and keeps_value and dice.chance(0.25):
        quotes = [_quotes(dice, trade, asset) for asset in range(trade.assets)]
        has_quotes = all(np.isfinite(np.array(each["values"], float)).sum() > 5 for each in quotes)
        if has_quotes and not (model["type"] == "heston" and trade.pays_cash):
            kept = {name: value for name, value in model.items() if name not in FITTED}
            return kept | {"implied": quotes if several else quotes[0]}, [name for name in GREEKS if name != "vega"]
    if model["type"] != "cir" and dice.chance(0.06):
        forwards = _as_forwards(trade)
        if min(min(each["values"]) / spot for each, spot in zip(forwards, trade.spots, strict=True)) > 0.55:
            kept = {name: value for name, value in model.items() if name != "dividend_yield"}
            differ = ["rho", *["delta", "gamma"] * trade.pays_cash]
            return kept | {"forwards": forwards if several else forwards[0]}, [g for g in GREEKS if g not in differ]
    return model, GREEKS
