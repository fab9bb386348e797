"""Any contract on a composed model. What no reference can value is drawn only where the product's grid can."""

from functools import partial

import numpy as np

from ..references import formulas_for, layers
from ..references.trade import GREEKS, Trade
from . import calls, composed_markets, corners, desks, few_factors, notes, options, runs, scenarios, scripts
from .cases import Case
from .dice import DAY, Dice

LONG_SHARE = 0.15
AUTO_SHARE = 0.15
SCRIPT_SHARE = 0.25
# Beyond these the grid refuses, or is too rough to be a reference.
MOST_CORRELATION = 0.9
MOST_JUMP_DRIFT = 2.0  # Over the life, in deviations of the diffusion.


def _days(dice):
    return dice.one_of(1825, 3650) if dice.chance(LONG_SHARE) else options.maturity_days(dice)


def _on_one_date(dice, model, days):
    underlying = options.Underlying(dice, model, days)
    side = dice.sign()
    option = corners.vanilla(dice, underlying, side, options.any_strike(dice, underlying, side))
    return option | dice.perhaps(0.2, payment=(days + dice.one_of(2, 30, 300)) * DAY)  # A year looks like a slip.


def _callable_note(dice, model, days):
    terms = notes.note(dice, model, days)
    count = terms["observations"] if "maturity" in terms else len(terms["observations"])
    return terms | ({"issuer_call": calls.issuer_calls(dice, count)} if count > 1 else {})


# Each takes (dice, model, days), and is drawn in proportion to its number.
TERMS = {_on_one_date: 30, options.option: 40, notes.note: 13, options.early: 12, _callable_note: 5}


def _fits_the_grid(trade, leverage):
    if trade.assets > 1 or trade.option["type"] in ("asian", "lookback"):
        return False
    variance = leverage or (trade.model if trade.model["type"] == "heston" else {})
    rate = trade.short_rate or {}
    is_late = trade.option.keys() & {"payment", "payments"} or (trade.barrier and trade.barrier.rebate)
    if rate and (variance or is_late):
        return False
    jumps = trade.model.get("jumps")
    drift = max(abs(layers.jump_drift(jumps)) * np.sqrt(trade.maturity), np.sqrt(layers.jump_variance(jumps)))
    is_calm = drift < MOST_JUMP_DRIFT * trade.diffusive_volatilities[0]
    return is_calm and abs(variance.get("rho", rate.get("correlation", 0.0))) <= MOST_CORRELATION


def _reads_one_date(trade):
    return trade.option["type"] in ("european", "digital") and trade.barrier is None


def _needs_the_grid(trade, drawn):
    if "issuer_call" in trade.option or (drawn.ends_only and not _reads_one_date(trade)):
        return True
    return trade.is_early and not formulas_for(trade)


def _contract(dice, market):
    """With what was drawn for its model, and a pilot's payoffs by which to size the goal."""
    terms = dice.weighted(TERMS)
    while True:
        days = _days(dice)
        drawn = market(dice, days * DAY)
        contract = {"model": drawn.model, "option": terms(dice, drawn.model, days)}
        contract = composed_markets.with_market_data(dice, contract, drawn)
        trade = Trade.of(contract)
        if _needs_the_grid(trade, drawn) and not _fits_the_grid(trade, drawn.leverage):
            terms = dice.weighted(TERMS) if dice.chance(0.1) else terms  # Some markets never fit.
            continue
        payoffs = runs.pilot(trade)
        if runs.is_fit_for(dice, payoffs):
            return contract, drawn, payoffs


def _movable(trade):
    """A volatility of 0 cannot fall."""
    return [name for name in GREEKS if name != "vega" or trade.diffusive_volatilities.all()]


def _case(market, dice):
    request, drawn, payoffs = _contract(dice, market)
    trade = Trade.of(request)
    on_grid = _needs_the_grid(trade, drawn)
    if on_grid:  # It refuses a simulation's scheme.
        request["model"].pop("scheme", None)
    has_formula = on_grid or formulas_for(trade)
    greeks = [name for name in runs.greeks(dice, trade, has_formula) if name in _movable(trade)]
    scripted = scripts.can_be_written(trade) and not on_grid and dice.chance(SCRIPT_SHARE)
    loses_today = scripted and trade.barrier and trade.reads_today(trade.option["barrier"]["monitoring"])
    has_scenarios = has_formula and not loses_today and dice.chance(scenarios.SHARE)
    shifts = scenarios.scenarios(dice, trade, _movable(trade)) if has_scenarios else []
    # Leverage needs steps even on a flat surface, and the budget must allow for them.
    stepped = Trade(trade.model | {"type": "local_volatility"}, trade.option) if drawn.leverage else trade
    request |= runs.settings(dice, stepped, payoffs, greeks, shifts, scripted)
    if "issuer_call" in trade.option:
        request["stop"] = calls.stop(dice)
    if not on_grid and dice.chance(AUTO_SHARE):
        request["method"] = {"type": "auto"}
    plain = request["model"]
    typed = request["option"] if scripted else None
    request["model"] = composed_markets.posted(plain, drawn.leverage)
    request["option"] = scripts.script(trade) if scripted else request["option"]
    funded = desks.with_funding(dice, request)
    return Case(dice.number, dice.ordinary, funded, typed, plain, market.__name__, is_on_grid=on_grid)


def composed(dice):
    return _case(dice.weighted(composed_markets.MODELS), dice)


FAMILIES = {"composed": composed} | {market.__name__: partial(_case, market) for market in composed_markets.MODELS}


def few_factor_case(seed, number, family):
    """For the audit of bounds: on one asset. `family` is a name among `FAMILIES`."""
    dice = Dice(seed, number)
    markets = {market.__name__: market for market in composed_markets.MODELS}
    market = markets.get(family) or dice.weighted(composed_markets.MODELS)
    days = _days(dice)
    while isinstance((drawn := market(dice, days * DAY)).model["spot"], list):
        pass
    drawn.model.pop("scheme", None)
    terms = dice.weighted(few_factors.TERMS | {_on_one_date: 40, _callable_note: 8})
    request = {"model": drawn.model, "option": terms(dice, drawn.model, days)}
    request = composed_markets.with_market_data(dice, request, drawn)
    trade = Trade.of(request)
    request |= dice.perhaps(0.4, greeks=dice.some_of(_movable(trade), dice.whole(1, 5)))
    request |= dice.perhaps(0.15, scenarios=scenarios.scenarios(dice, trade, _movable(trade)))
    request |= {"stop": {"rel_error": dice.one_of(*few_factors.GOALS)}, "seed": dice.whole(0, 2**31)}
    plain = request["model"]
    request = desks.with_funding(dice, request | {"model": composed_markets.posted(plain, drawn.leverage)})
    on_grid = _needs_the_grid(trade, drawn)
    return Case(number, dice.ordinary, request, plain=plain, family=market.__name__, is_on_grid=on_grid)
