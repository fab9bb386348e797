"""Requests whose `risk` is audited: any on few factors, quotes in every form, numbers on a boundary, and the rest."""

import numpy as np
from scipy.special import ndtr

from ..references.trade import Trade, accumulated
from . import desks, few_factors, general, markets
from .cases import Case
from .dice import DAY, Dice, rounded

STEPS = 12  # Of a request that only a simulation prices. Its reference has the same, and so no bias.


def _on_few_factors(dice):
    request = dice.weighted(few_factors.KINDS)(dice)
    request["model"].pop("scheme", None)
    return request | {"model": desks.respelled(dice, Trade.of(request))[0]}


def _table(dice, trade, smile, times):
    deviation = smile(1.0, trade.maturity) * np.sqrt(trade.maturity)
    shares = np.exp(deviation * np.linspace(-dice.between(1, 2), dice.between(0.7, 1.5), dice.one_of(3, 5, 9, 15)))
    noise = dice.one_of(0.0, 0.002, 0.005) if dice.ordinary else dice.one_of(0.0, 0.01, 0.03)
    values = [
        [rounded(smile(share, time) * (1 + dice.between(-noise, noise)), 5) for share in shares] for time in times
    ]
    axis = dice.one_of("strikes", "strikes", "moneyness", "forward_moneyness")
    columns = shares * (trade.spot if axis == "strikes" else 1.0)
    return {"times": times, axis: [rounded(column, 6) for column in columns], "values": values}


def _by_delta(dice, trade, smile, times):
    atm = [rounded(smile(1.0, time)) for time in times]
    skew, bend = dice.between(-0.15, 0.1), dice.between(0.01, 0.04)
    wings = {"25": (1.0, 1.0), "10": (1.9, 3.3)} if dice.chance(0.6) else {"25": (1.0, 1.0)}
    return {
        "times": times,
        "atm": atm,
        "risk_reversals": {delta: [rounded(own * skew * size) for own in atm] for delta, (size, _) in wings.items()},
        "butterflies": {delta: [rounded(own * bend * size) for own in atm] for delta, (_, size) in wings.items()},
        "delta": dice.one_of("spot", "forward", "forward_premium_adjusted"),
    }


def _chain(dice, trade, smile, times):
    rows = []
    for time in times:
        forward = desks.forward(trade, 0, time)
        discount = np.exp(-accumulated(trade.model["rate"], time))
        for far in np.linspace(-1.8, 1.3, dice.one_of(5, 9, 14)):
            strike = rounded(forward * np.exp(far * smile(1.0, time) * np.sqrt(time)), 6)
            deviation = smile(strike / forward, time) * np.sqrt(time)
            scores = np.log(forward / strike) / deviation + np.array([0.5, -0.5]) * deviation
            call = discount * (forward * ndtr(scores[0]) - strike * ndtr(scores[1]))
            for side, price in (("call", call), ("put", call - discount * (forward - strike))):
                spread = forward * np.sqrt(time) * dice.between(5e-4, 2e-3)
                bid = price - spread * dice.between(0.2, 0.8)
                prices = {"bid": rounded(max(bid, 0.0), 8), "ask": rounded(bid + spread, 8)}
                rows.append({"time": time, "strike": strike, "put_call": side} | prices)
    return {"chain": rows}


def _on_quotes(dice):
    days = dice.one_of(30, 91, 182, 365, 730)
    model = markets.black_scholes(dice, days * DAY)
    kind = dice.weighted({"local_volatility": 6, "heston": 2, "black_scholes": 2})
    option = dice.weighted(few_factors.TERMS)(dice, model, days)
    if kind != "heston" and dice.chance(0.3):
        model["dividends"] = [{"time": dice.whole(1, days) * DAY, "amount": rounded(0.02 * model["spot"])}]
    trade = Trade.of({"model": model, "option": option})
    smile = desks.heston_smile(dice, float(trade.volatilities[0]) ** 2)
    times = sorted(days * DAY * share for share in dice.some_of([0.25, 0.5, 0.8, 1.0, 1.5], dice.whole(2, 4)))
    quotes = dice.weighted({_table: 6, _by_delta: 2, _chain: 2})(dice, trade, smile, times)
    kept = {name: value for name, value in model.items() if name != "volatility"}
    return {"model": kept | {"type": kind, "implied": quotes}, "option": option}


def _on_a_boundary(dice):
    days = dice.one_of(91, 365, 730)
    nothing = {"time": days * DAY / 2, dice.one_of("amount", "fraction"): 0.0}
    draw, fields = dice.one_of(
        (markets.black_scholes, {"dividends": [nothing]}),
        (markets.local_volatility, {"dividends": [nothing]}),
        (markets.heston, {"rho": -1.0}),
        (markets.heston, {dice.one_of("v0", "kappa", "theta", "sigma"): 0.0}),
        (markets.variance_gamma, {dice.one_of("nu", "theta", "sigma"): 0.0}),
        (markets.cir, {dice.one_of("kappa", "theta"): 0.0}),
        (markets.black_scholes, {"spot": [100.0, 95.0], "volatility": [0.2, 0.3], "correlation": dice.sign() * 1.0}),
    )
    model = {name: value for name, value in draw(dice, days * DAY).items() if name != "scheme"} | fields
    return {"model": model, "option": dice.weighted(few_factors.TERMS)(dice, model, days)}


def _on_many_factors(dice):
    while (request := general.any_request(dice).request)["option"]["type"] in ("american", "bermudan"):
        pass
    return {"model": request["model"] | {"time_steps": STEPS}, "option": request["option"]}


KINDS = {_on_few_factors: 40, _on_quotes: 30, _on_a_boundary: 10, _on_many_factors: 20}


def case(seed, number):
    dice = Dice(seed, number)
    kind = dice.weighted(KINDS)
    request = kind(dice) | {"risk": "all", "seed": dice.whole(0, 2**31)}
    if request["option"]["type"] == "autocallable":  # Or an edit of the spot would move its levels.
        request["option"] = {"initial": request["model"]["spot"]} | request["option"]
    return Case(number, dice.ordinary, request, family=kind.__name__.strip("_").replace("_", " "))
