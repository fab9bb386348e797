"""Fits to sparse quotes of a known model. The true value is that model's, so a wrong fit shows."""

from functools import partial

import numpy as np

from ..references import formulas_for, smiles
from ..references.trade import Trade, accumulated
from . import desks, markets, notes, options, runs, scenarios
from .cases import Case
from .dice import DAY, rounded

# Of volatility. Flat smiles are met exactly by a flat surface, so theirs is for the fit's grid and its stopping rule.
FLAT_ALLOWANCE = 5e-4
# A smile is smoothed on purpose. This is the product's own limit for a good fit, and about half of a market's spread.
SMILE_ALLOWANCE = 25e-4
# Of the option's maturity.
EXPIRY_SHARES = [0.02, 0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 3.0]
# Standard deviations from the forward. The product leaves out what is beyond 5.
REACH = 3.5
# σ√t at the last expiry. Quotes with more would lie so far from the spot as to look like a slip of unit.
MOST_DEVIATION = 0.7
# A European's error must be well under the allowance, or it would hide a wrong fit.
EUROPEAN_SAMPLES = 2**20


def _expiries(dice, days):
    """The last is not before that day."""
    shares = [*dice.some_of(EXPIRY_SHARES, dice.whole(2, 5)), dice.one_of(1.0, 1.5)]
    return np.unique(np.ceil(days * np.array(shares))) * DAY


def _term_structure(dice, times):
    most = 1.4 if dice.ordinary else 2.0
    level = min(dice.between(0.12, 0.4), MOST_DEVIATION / np.sqrt(times[-1]))
    return markets.curve(times, [level * dice.log_between(1 / most, most) for _ in times], power=2)


def _strikes(dice, spot, deviations):
    """The same at each expiry: shares of the spot, or spread over one expiry's standard deviations."""
    count = dice.one_of(3, 5, 5, 7, 9, 13)
    if dice.chance(0.4):
        shares = 1 + dice.one_of(0.1, 0.2, 0.3) * np.linspace(-1, 1, count)
    else:
        shares = np.exp(dice.one_of(*deviations) * np.linspace(-dice.between(1, 3), dice.between(0.5, 2), count))
    return np.array([rounded(spot * share, 6) for share in shares])


def _are_quoted(dice, distances):
    """Which of an expiry's strikes are, given their distances from the forward in standard deviations."""
    places = np.arange(len(distances))
    layouts = {
        "full": places >= 0,
        "ragged": np.array([dice.chance(0.6) for _ in places]),
        "one side": dice.sign() * distances > dice.between(0, 1),
        "wings": np.abs(distances) > dice.between(1, 2),
        "one quote": places == dice.one_of(*places),
    }
    return layouts[dice.weighted({"full": 3, "ragged": 3, "one side": 2, "wings": 2, "one quote": 1})]


def _row(dice, smile, strikes, time):
    """An expiry's quotes, of which at least one is within reach; or None. Strikes are shares of the forward."""
    logs = np.log(strikes)
    distances = logs / (smile(1.0, time) * np.sqrt(time))
    values = [smile(k, time) if abs(far) < REACH else None for k, far in zip(strikes, distances, strict=True)]
    within = np.array([v is not None and abs(x) < REACH * v * time**0.5 for v, x in zip(values, logs, strict=True)])
    if not within.any():
        return None
    while not (kept := within & _are_quoted(dice, distances)).any():
        pass
    return [rounded(value, 5) if keep else None for value, keep in zip(values, kept, strict=True)]


def _quotes(dice, market, asset, smile, times):
    forwards = [desks.forward(market, asset, time) for time in times]
    deviations = [smile(1.0, time) * np.sqrt(time) for time in times]
    # A high rate can carry the forward out of the strikes' reach, so they follow it where they must.
    strikes = _strikes(dice, market.spots[asset], deviations)
    for forward, deviation in zip(forwards, deviations, strict=True):
        if np.abs(np.log(strikes / forward)).min() > deviation * REACH / 2:
            strikes = np.union1d(strikes, rounded(forward, 6))
    values = [_row(dice, smile, strikes / forward, time) for forward, time in zip(forwards, times, strict=True)]
    return {"times": times.tolist(), "strikes": strikes.tolist(), "values": values}


def _posted(model, quotes, kind="local_volatility"):
    return {name: value for name, value in model.items() if name != "volatility"} | {"type": kind, "implied": quotes}


def _flat_smile(curve, strike, time):
    return np.sqrt(accumulated(curve, time, power=2) / time)


def _flat_market(dice, draw, days):
    """Black–Scholes with a term structure, and the model that has a few of its quotes."""
    model = draw(dice, days * DAY)
    market = Trade(model, {"maturity": days * DAY})
    curves = [_term_structure(dice, _expiries(dice, days)) for _ in market.spots]
    quotes = [
        _quotes(dice, market, asset, partial(_flat_smile, curve), np.array(curve["times"]))
        for asset, curve in enumerate(curves)
    ]
    if market.assets == 1:
        return model | {"volatility": curves[0]}, _posted(model, quotes[0])
    return model | {"volatility": curves}, _posted(model, quotes)


def _european(dice, posted, strike, maturity, side):
    option = {"type": "european", "put_call": "call" if side > 0 else "put", "strike": strike, "maturity": maturity}
    stop = {"rel_error": dice.one_of(0.005, 0.01), "max_samples": EUROPEAN_SAMPLES}
    return {"model": posted, "option": option, "method": {"type": "simulation"}, "stop": stop}


def flat_wing(dice):
    """A European that is mostly beyond the quotes, where the surface is the fit's own choice."""
    days = options.maturity_days(dice)
    known, posted = _flat_market(dice, markets.black_scholes, days)
    side = dice.sign()
    market = Trade(known, {"maturity": days * DAY})
    log_distance = side * dice.between(1, 3 if dice.ordinary else 4.5) * np.sqrt(market.variance(days * DAY)[0])
    strike = options.geometric_level(market.spot, market.growth(days * DAY)[0] + log_distance)
    request = _european(dice, posted, strike, days * DAY, side)
    return Case(dice.number, dice.ordinary, request, plain=known, family="flat smiles", allowance=FLAT_ALLOWANCE)


def flat_contract(dice):
    """Any contract that has a formula under Black–Scholes, with its Greeks and scenarios."""
    terms = dice.weighted({options.option: 7, notes.note: 2, options.early: 1})
    while True:
        days = options.maturity_days(dice)
        draw = dice.weighted({markets.black_scholes: 3, markets.black_scholes_basket: 1})
        known, posted = _flat_market(dice, draw, days)
        option = terms(dice, known, days)
        trade = Trade.of({"model": known, "option": option})
        if formulas_for(trade) and runs.is_fit_for(dice, payoffs := runs.pilot(trade)):
            break
    greeks = runs.greeks(dice, trade)
    shifts = scenarios.scenarios(dice, trade) if dice.chance(scenarios.SHARE) else []
    stepped = Trade(known | {"type": posted["type"]}, trade.option)
    request = {"model": posted, "option": option} | runs.settings(dice, stepped, payoffs, greeks, shifts)
    return Case(dice.number, dice.ordinary, request, plain=known, family="flat smiles", allowance=FLAT_ALLOWANCE)


def _ssvi(dice, times):
    rho = dice.between(-0.8, 0.3) if dice.awkward(0.5) else dice.between(-0.7, -0.3)
    return partial(smiles.ssvi, _term_structure(dice, times), rho, dice.between(0.3, 0.95) * 2 / (1 + abs(rho)))


def _cev(dice, times):
    return partial(smiles.cev, _term_structure(dice, times)["values"][-1], dice.between(0, 0.7))


def _heston(dice, times):
    return desks.heston_smile(dice, _term_structure(dice, times)["values"][-1] ** 2)


def quoted_point(dice):
    """A European that is itself quoted, so that its true price is Black's."""
    days = options.maturity_days(dice)
    model = markets.black_scholes(dice, days * DAY)
    market = Trade(model, {"maturity": days * DAY})
    times = _expiries(dice, days)
    source = dice.weighted({_ssvi: 2, _heston: 2, _cev: 1})
    quotes = _quotes(dice, market, 0, source(dice, times), times)
    points = np.argwhere(np.isfinite(np.array(quotes["values"], float)))
    # Heston's five parameters need more quotes than that.
    kind = "heston" if source is _heston and len(points) > 5 and dice.chance(0.3) else "local_volatility"
    row, column = dice.one_of(*points)
    time = quotes["times"][row]
    strike = quotes["strikes"][column]
    side = 1 if strike > desks.forward(market, 0, time) else -1
    request = _european(dice, _posted(model, quotes, kind), strike, time, side)
    known = model | {"volatility": quotes["values"][row][column]}
    return Case(dice.number, dice.ordinary, request, plain=known, family="quoted points", allowance=SMILE_ALLOWANCE)
