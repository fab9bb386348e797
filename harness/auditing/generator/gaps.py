"""Contracts that turn on a rare return, as references/returns.py defines them. They are posted as scripts."""

import numpy as np
from scipy import optimize

from ..references import returns
from ..references.trade import Trade
from . import gap_scripts, markets, runs, scenarios
from .cases import Case
from .dice import DAY, rounded

# Each is drawn in proportion to its number.
MARKETS = {markets.black_scholes: 6, markets.black_scholes_basket: 2, markets.variance_gamma: 2}
RULES = {
    "in_all": 8,
    "first_gap": 4,
    "each_gap": 2,
    "worst_gap": 2,
    "in_a_row": 2,
    "fall_then_rise": 2,
    "high_variance": 1,
}
# Days in a period, and how many periods there may be.
COUNTS = {1: (10, 21, 63, 126, 252), 7: (4, 13, 26, 52), 30: (6, 12, 24)}
# Of the branch. A few thousand paths see the commonest, and no budget would see the rarest.
COMMONEST, RAREST, RAREST_ORDINARY = 3e-3, 1e-9, 1e-6
# Of a period's standard deviations. A day's jumps under variance gamma reach hundreds.
FARTHEST = 1000.0
# Of the price, and of the branch's value. An ordinary request asks for the looser of the two.
DEFAULT_GOAL, ORDINARY_GOAL = 1e-4, 0.2
# Times the usual budget, so that it seldom ends a run with such a goal.
ROOM = 8


def _market(dice, rule, maturity):
    """One that the reference's law can describe."""
    if rule == "high_variance":
        flat = {"volatility": dice.between(0.12, 0.45), "rate": markets.rate(dice, curved=False)}
        return {"type": "black_scholes", "spot": 100.0, **flat}
    model = dice.weighted(MARKETS)(dice, maturity)
    if not isinstance(model["spot"], list):
        return model
    correlation = dice.between(-0.6 if len(model["spot"]) == 2 else 0.0, 0.85)
    return model | {"volatility": [dice.between(0.15, 0.4) for _ in model["spot"]], "correlation": correlation}


def _fixings(dice, rule):
    step = dice.one_of(*COUNTS)
    days = step * np.arange(1, dice.one_of(*COUNTS[step]) + 1)
    if step == 1 and rule != "high_variance" and dice.chance(0.5):
        days += 2 * ((days + dice.whole(-1, 3)) // 5)  # Weekdays.
    return (days * DAY).tolist()


def _payments(dice, rule):
    """A loss beside a large sure sum, or a payment alone."""
    sure = dice.one_of(0.0, 0.0, 100.0, 1000.0, 1e6)
    terms = {"sure": sure, "amount": -sure * dice.one_of(1, 1, 10, 1000) or dice.one_of(1.0, 100.0, 1e6)}
    if rule == "first_gap" and sure:
        terms |= dice.perhaps(0.5, coupon=sure / 1000)
    if rule == "worst_gap" or (rule in ("first_gap", "each_gap") and dice.chance(0.5)):
        terms["pays"] = "shortfall"
    return terms


def _times(dice, rule, model, periods):
    """How many gaps it takes. Where that is most of them, each is common and only their count is rare."""
    if rule == "in_a_row":
        return {"times": dice.one_of(2, 2, 3, 4)}
    if rule != "in_all":
        return {}
    if model["type"] == "black_scholes" and dice.awkward(0.2):
        return {"times": round(periods * dice.between(0.3, 0.9))}
    return {"times": dice.one_of(1, 1, 1, 1, 2, 3)}


def _levels(dice, terms, deviation):
    """A function from a distance in standard deviations to the levels, and the least distance that makes sense."""
    if terms["rule"] == "high_variance":
        return lambda far: {"variance": rounded(len(terms["fixings"]) * deviation**2 * far, 6)}, 1.0
    if terms["rule"] == "fall_then_rise":
        kind = "either way"
    elif "pays" in terms:
        kind = "fall"
    else:
        kind = dice.weighted({"fall": 5, "rise": 2, "either way": 2, "band": terms.get("times", 1) == 1})
    width = dice.log_between(0.02, 1)

    def levels(far):
        fall = rounded(np.exp(-far * deviation), 6)
        return {
            "fall": {"fall": fall},
            "rise": {"rise": rounded(1 / fall, 6)},
            "either way": {"fall": fall, "rise": 1 / fall},
            "band": {"lowest": rounded(fall * np.exp(-width * deviation), 6), "fall": fall},
        }[kind]

    is_most = terms.get("times", 1) > 4 and kind != "either way"
    return levels, -2.0 if is_most else 0.3


def _chance(model, terms):
    """Of the branch; where each gap pays, about that."""
    rule = terms["rule"] if terms["rule"] in ("in_all", "in_a_row", "fall_then_rise", "high_variance") else "in_all"
    return returns.RULES[rule](returns.Returns(Trade(model, {"times": 1} | terms), fine=False))


def contract(dice, rule, chance):
    """A model, and terms whose branch has about that chance."""
    fixings = _fixings(dice, rule)
    model = _market(dice, rule, fixings[-1])
    terms = {"type": "returns", "rule": rule, "fixings": fixings, "maturity": fixings[-1]}
    terms |= _payments(dice, rule) | _times(dice, rule, model, len(fixings))
    market = Trade(model, terms)
    deviation = market.volatilities.mean() * np.sqrt(market.maturity / len(fixings))
    if market.assets > 1:
        terms["basket"] = dice.one_of("worst_of", "worst_of", "best_of")
    elif model["type"] == "black_scholes" and rule != "first_gap" and dice.awkward(0.3):
        terms["strike"] = market.spot  # Its noise hides the branch's.
    if dice.chance(0.6):
        moves = [dice.one_of(0, dice.between(-1, 1)) * deviation for _ in market.spots]
        terms["previous"] = [rounded(level, 7) for level in market.spots * np.exp(moves)]
    levels, nearest = _levels(dice, terms, deviation)

    def excess(far):
        return np.cbrt(_chance(model, terms | levels(far)) / chance) - 1

    farthest = FARTHEST if rule == "high_variance" else min(FARTHEST, 20 / deviation)
    far = optimize.brentq(excess, nearest, farthest, xtol=1e-3) if excess(nearest) > 0 else nearest
    return model, terms | levels(far)


def _stop(dice, trade, samples, has_risks):
    terms = {name: value for name, value in trade.option.items() if name not in ("strike", "coupon")}
    branch = abs(returns.price(Trade(trade.model, terms | {"sure": 0.0}), fine=False))
    if not dice.ordinary:
        share = rounded(dice.log_between(0.01, 0.3), 1)
        goals = {"rel_error": DEFAULT_GOAL}, {"rel_error": share}, {"abs_error": rounded(share * branch)}, {}
        return dice.one_of(*goals) | {"max_samples": samples}
    # A scenario may make the branch common, and no budget here would value that to the price's own goal.
    if has_risks:
        return {"max_samples": samples}
    half_width = max(ORDINARY_GOAL * branch, DEFAULT_GOAL * terms["sure"])
    return {"abs_error": rounded(half_width, 2), "max_samples": ROOM * samples}


def _posted(dice, model):
    """Now and then on a flat surface, so that the product takes steps."""
    if not isinstance(model.get("volatility"), float) or not dice.chance(0.15):
        return model
    surface = {"times": [0.0], "spots": [model["spot"]], "values": [[model["volatility"]]]}
    others = {name: value for name, value in model.items() if name != "volatility"}
    return others | {"type": "local_volatility", "surface": surface}


def rare_branch(dice):
    chance = dice.log_between(RAREST_ORDINARY if dice.ordinary else RAREST, COMMONEST)
    model, terms = contract(dice, dice.weighted(RULES), chance)
    trade = Trade(model, terms)
    greeks = runs.greeks(dice, trade)
    shifts = scenarios.scenarios(dice, trade) if dice.chance(scenarios.SHARE) else []
    posted = _posted(dice, model)
    samples = runs.budget(Trade(posted, terms), greeks, shifts)
    method = runs.named_method(dice, trade, samples) if dice.awkward(0.6) else {"type": "simulation"}
    request = {"model": posted, "option": gap_scripts.script(dice, trade), "method": method}
    request |= {"stop": _stop(dice, trade, samples, bool(greeks or shifts))} | runs.risks(greeks, shifts)
    return Case(dice.number, dice.ordinary, request, typed=terms, plain=model, family="rare branches")
