"""Random trades as they were signed, a random path of closes, and what each term sheet pays on it, read literally.

Nothing here uses stratprice. Dates come from QuantLib's calendar.
"""

import datetime
import math

import numpy as np
import QuantLib as ql

from harness.requests import BARRIER_TYPES, Draw

NAMES = ["ACME", "BOLT"]
START = datetime.date(2027, 3, 15)  # Good Friday falls within each trade's life.
DAYS = 16  # Of business, from the start to maturity.
_NYSE = ql.UnitedStates(ql.UnitedStates.NYSE)


def later(date, business_days):
    return _NYSE.advance(ql.Date.from_date(date), business_days, ql.Days).to_date()


OPEN_DAYS = [later(START, count) for count in range(DAYS + 1)]
MATURITY = OPEN_DAYS[-1]


def closes(rng, days):
    """By date: the price of each name. They move enough to reach a term sheet's levels within weeks."""
    moves = np.vstack([np.zeros(2), 0.035 * rng.standard_normal((len(days) - 1, 2))])
    return dict(zip(days, np.round(100 * np.exp(np.cumsum(moves, axis=0)), 2), strict=True))


def _dates(draw):
    """One spelling of some dates that end at maturity, and those dates."""
    gap = draw.one_of(2, 4)
    dates = OPEN_DAYS[gap::gap]
    return draw.one_of(DAYS // gap, {"every": f"{gap}BD"}, [str(date) for date in dates]), dates


def _one_payment(draw, assets):
    kind = draw.one_of("european", "digital", "asian", "lookback", "american", "bermudan")
    side, strike, lag = draw.one_of(1, -1), draw.number(95, 105), draw.one_of(0, 3)
    terms = {"type": kind, "put_call": "call" if side > 0 else "put", "maturity": str(MATURITY), "strike": strike}
    terms["basket"] = draw.one_of("weighted", "worst_of", "best_of")
    combine = {"weighted": np.mean, "worst_of": np.min, "best_of": np.max}[terms["basket"]]
    spelt, fixings = _dates(draw)
    if kind in ("asian", "lookback"):
        terms |= {"fixings": spelt, "strike": draw.one_of(strike, "floating")}
        if draw.one_of(True, False, False):
            terms["fixings"], fixings = "continuous", OPEN_DAYS
    terms |= {"asian": {"average": draw.one_of("arithmetic", "geometric")}, "bermudan": {"exercise": spelt}}.get(
        kind, {}
    )
    lag = 0 if kind in ("american", "bermudan") else lag
    terms |= {"payment": f"{lag}BD"} if lag else {}
    monitoring, looks = draw.one_of(_dates(draw), ("continuous", OPEN_DAYS), ("expiry", [MATURITY]))
    knock = draw.one_of(None, None, *BARRIER_TYPES)
    if knock:
        level, rebate = draw.number(103, 112) if "up" in knock else draw.number(88, 97), draw.one_of(0, 2)
        terms["barrier"] = {"type": knock, "level": level, "monitoring": monitoring, "rebate": rebate}

    def amount(underlying):
        last, fixed = underlying[MATURITY], np.array([underlying[date] for date in fixings])
        if kind == "digital":
            return float(side * (last - strike) > 0)
        if kind == "asian":
            to_mean, back = (np.log, math.exp) if terms["average"] == "geometric" else (np.array, float)
            days = [(date - START).days for date in fixings]
            is_continuous = terms["fixings"] == "continuous"
            read = back(np.trapezoid(to_mean(fixed), days) / days[-1] if is_continuous else to_mean(fixed).mean())
        elif kind == "lookback":
            read = fixed.max() if (side > 0) != (terms["strike"] == "floating") else fixed.min()
        else:
            read = last
        return max(side * (last - read if terms["strike"] == "floating" else read - strike), 0.0)

    def pays(path):
        underlying = {date: combine(prices[:assets]) for date, prices in path.items()}
        paid_on = later(MATURITY, lag)
        if knock:
            hits = [
                date for date in looks if (underlying[date] >= level if "up" in knock else underlying[date] <= level)
            ]
            if knock.endswith("out") and hits:
                return [(hits[0], rebate)]
            if knock.endswith("in") and not hits:
                return [(paid_on, rebate)]
        return [(paid_on, amount(underlying))]

    return terms, pays


def _note(draw, assets):
    spelt, observations = _dates(draw)
    monitoring, looks = draw.one_of(_dates(draw), ("continuous", OPEN_DAYS), ("expiry", []))
    calls = [draw.one_of(None, 1.08, 1.02) for _ in observations]
    coupon_level, knock_in_level, lag = draw.number(0.92, 1), draw.number(0.85, 0.97), draw.one_of(0, 3)
    terms = {"type": "autocallable", "notional": 100, "observations": spelt, "maturity": str(MATURITY)}
    terms |= {"call_level": calls, "call_premium": 0.01, "coupon": 0.02, "coupon_level": coupon_level}
    terms |= {"memory": draw.one_of(True, False), "knock_in": {"level": knock_in_level, "monitoring": monitoring}}
    terms |= {"gearing": 2, "floor": 0.8, "survival_coupon": 0.03, "participation": 0.5}
    terms |= {"payments": f"{lag}BD"} if lag else {}

    def pays(path):
        performance = {date: (prices / path[START])[:assets].min() for date, prices in path.items()}
        flows, owed = [], 0
        for date, call_level in zip(observations, calls, strict=True):
            owed = owed * terms["memory"] + 2
            if performance[date] >= coupon_level:
                flows.append((later(date, lag), owed))
                owed = 0
            if call_level and performance[date] >= call_level:
                return [*flows, (later(date, lag), 101)]
        last = performance[MATURITY]
        is_hit = any(performance[date] < knock_in_level for date in [*looks, MATURITY])
        principal = max(80, 100 - 200 * max(1 - last, 0)) if is_hit else 103
        return [*flows, (later(MATURITY, lag), principal + 50 * max(last - 1, 0))]

    return terms, pays


def _script(draw, assets):
    """It pays each rise above the start, until they add up to a target."""
    target = draw.number(3, 30)
    code = [
        "total = 0",
        "for t in fixings:",
        "    gain = min(max(spot(t, assets - 1) - spot(start, assets - 1), 0), target - total)",
        "    pay(gain, t)",
        "    total += gain",
        "    if total >= target:",
        "        break",
    ]
    dates = {"fixings": {"every": "4BD", "end": str(MATURITY)}}

    def pays(path):
        gains = [max(path[date][assets - 1] - path[START][assets - 1], 0) for date in OPEN_DAYS[4::4]]
        return list(zip(OPEN_DAYS[4::4], np.diff(np.minimum(np.cumsum(gains), target), prepend=0), strict=True))

    return {"type": "script", "code": code, "dates": dates, "constants": {"target": target}}, pays


def trade(seed):
    """Its underlyings, its option, and the function from a path to its (date, amount) pairs."""
    draw = Draw(seed)
    assets = draw.one_of(1, 1, 2)
    terms, pays = draw.one_of(_one_payment, _one_payment, _one_payment, _note, _note, _script)(draw, assets)
    return NAMES[:assets], terms | {"start": str(START)}, pays
