"""Notes that their issuer may call. They are simulated, and are such that the product's grid can be their reference."""

import numpy as np

from ..references.trade import GREEKS, Trade
from . import desks, few_factors, notes, runs, scenarios
from .cases import CALLABLE_NOTE, Case
from .dice import DAY, rounded

PAIR_SHARE = 0.2


def issuer_calls(dice, count):
    amount = dice.between(0.9, 1.1) if dice.awkward(0.4) else 1.0
    first = dice.whole(0, min(2, count - 2))
    listed = [amount if first <= k < count - 1 else None for k in range(count)]
    rising = [own and rounded(own + 0.005 * k) for k, own in enumerate(listed)]
    return dice.one_of(listed, listed, rising, amount)


def _contract(dice):
    days = dice.one_of(182, 365, 730, 1095)
    is_pair = dice.chance(PAIR_SHARE)
    model = (few_factors.pair if is_pair else dice.weighted(few_factors.MODELS))(dice, days * DAY)
    model.pop("scheme", None)
    terms = notes.note(dice, model, days)
    count = terms["observations"] if "maturity" in terms else len(terms["observations"])
    if count < 2:
        return None
    if dice.chance(0.7):
        terms = {name: value for name, value in terms.items() if name not in ("call_level", "call_premium")}
    terms["issuer_call"] = issuer_calls(dice, count)
    contract = {"model": model, "option": terms}
    if not is_pair:
        return desks.with_dividends_or_quanto(dice, contract)
    trade = Trade.of(contract)
    is_calm = trade.volatilities.max() * np.sqrt(trade.maturity) < 1 and abs(trade.correlation[0, 1]) < 0.9
    has_few_dates = "maturity" in terms and terms.get("knock_in", {}).get("monitoring") in (None, "expiry", count)
    return contract if is_calm and has_few_dates else None


def stop(dice):
    goal = rounded(dice.log_between(5e-4, 5e-3), 1)
    return {"rel_error": goal, "greeks_rel_error": 10.0, "max_samples": runs.EARLY_SAMPLES}


def callable_note(dice):
    while (request := _contract(dice)) is None:
        pass
    trade = Trade.of(request)
    request["option"] |= dice.perhaps(0.4, funding_spread=dice.between(0.002, 0.03))
    greeks = dice.some_of(GREEKS, dice.one_of(1, 2, 3, 5)) if dice.chance(0.45) else []
    shifts = scenarios.scenarios(dice, trade) if dice.chance(scenarios.SHARE) else []
    method = {"type": "simulation"} if dice.chance(0.7) else runs.named_method(dice, trade, runs.EARLY_SAMPLES // 8)
    request |= {"method": method, "stop": stop(dice)} | runs.risks(greeks, shifts)
    return Case(dice.number, dice.ordinary, request, family=CALLABLE_NOTE, is_on_grid=True)
