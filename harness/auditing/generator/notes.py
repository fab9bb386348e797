"""Random autocallables. Their levels are placed in standard deviations of the performance."""

import numpy as np

from ..references.trade import Trade
from .dice import DAY, rounded
from .options import schedule

# Of the initial price. Beyond it, a level would look like a percentage.
HIGHEST_LEVEL = 4.0


def _observations(dice, days):
    if dice.chance(0.5):
        return {"observations": min(dice.one_of(1, 2, 4, 6, 12), days), "maturity": days * DAY}
    listed = (
        dice.some_of(range(1, days + 1), dice.whole(1, 5)) + [days] + [min(dice.one_of(1, 3), days)] * dice.awkward(0.6)
    )
    times = [day * DAY for day in sorted(set(listed))]
    return {"observations": times} | dice.perhaps(0.3, payments=[time + 7 * DAY for time in times])


def _ranking(dice, assets):
    weights = {"basket": "weighted"} | dice.perhaps(0.5, weights=[dice.whole(1, 5) for _ in range(assets)])
    return dice.one_of({}, {}, {}, {"basket": "best_of"}, weights) if assets > 1 else {}


def note(dice, model, days):
    market = Trade(model, {"maturity": days * DAY})
    deviation = min(market.volatilities.mean() * np.sqrt(market.maturity), 0.6)

    def level(low, high):
        return rounded(min(np.exp(deviation * dice.between(low, high)), HIGHEST_LEVEL), 6)

    terms = {"type": "autocallable", **dice.perhaps(0.7, notional=100), **_observations(dice, days)}
    terms |= _ranking(dice, market.assets)
    terms |= dice.perhaps(0.5, initial=[rounded(spot * level(-0.6, 0.6), 7) for spot in market.spots])
    count = terms["observations"] if "maturity" in terms else len(terms["observations"])
    if dice.chance(0.9):
        first = level(*dice.one_of((2, 5), (-4, -1))) if dice.awkward(0.3) else dice.one_of(1.0, level(-0.3, 0.5))
        steps = [dice.one_of(None, first, rounded(first * (1 - 0.1 * deviation * k), 6)) for k in range(count)]
        terms |= {"call_level": dice.one_of(first, steps)}
        terms |= dice.perhaps(0.5, call_premium=[rounded(0.02 * (k + 1)) for k in range(count)])
    if dice.chance(0.7):
        terms |= {"coupon": dice.between(0.005, 0.05), "coupon_level": dice.one_of(0, 1.0, level(-2, 0), level(-2, 0))}
        terms |= dice.one_of({}, {"memory": True}, {"memory": True, "missed_coupons": 0.06})
    if dice.chance(0.85):
        distance = dice.one_of((-5.5, -2.5), (-0.2, -0.01)) if dice.awkward(0.5) else (-2, -0.7)
        watched = dice.one_of("expiry", schedule(dice, days), schedule(dice, days))
        terms["knock_in"] = {"level": level(*distance), "monitoring": watched} | dice.perhaps(0.08, hit=True)
        terms |= dice.perhaps(0.25, put_strike=level(-1, 0.3)) | dice.perhaps(0.25, gearing=dice.between(0.5, 2.5))
        terms |= dice.perhaps(0.2, floor=dice.between(0.5, 0.95))
    return terms | dice.perhaps(0.3, survival_coupon=0.08) | dice.perhaps(0.2, participation=dice.between(0.3, 1.5))
