"""Random contracts. Levels are placed in standard deviations, so that "far" means the same in any market."""

import numpy as np

from ..references.terminal import variance_gamma_peak
from ..references.trade import Trade
from .dice import DAY, rounded

# A level stays within this factor of the spot. Beyond it, it would look like a slip of unit.
FARTHEST = 10.0


def maturity_days(dice):
    if dice.awkward(0.35):
        return dice.one_of(1, 2, 5, 9, 14, 1825, 3650)
    return dice.one_of(30, 61, 91, 182, 273, 365, 365, 547, 730, 1095)


class Underlying:
    """What U is, and where it may go by maturity."""

    def __init__(self, dice, model, days, basket=None):
        self.dice, self.days = dice, days
        self.terms = {"maturity": days * DAY} | (self._basket(np.size(model["spot"])) if basket is None else basket)
        self.trade = trade = Trade(model, self.terms)
        self.spot, self.is_spread = trade.spot, trade.weights.min() < 0
        self.deviations = trade.volatilities * np.sqrt(trade.maturity)
        moves = trade.weights * trade.spots * self.deviations
        if trade.basket != "weighted" or (not self.is_spread and dice.awkward(0.5)):
            # Offsetting assets make a basket's deviation small, yet one of them alone can carry it far.
            self.deviation = self.spot * self.deviations.mean()
        else:
            self.deviation = np.sqrt(moves @ trade.correlation @ moves + 1e-4 * moves @ moves)

    def _basket(self, assets):
        dice = self.dice
        if assets == 1:
            return {}
        kind = dice.weighted({"weighted": 4, "spread": 2, "best_of": 2, "worst_of": 2})
        weights = [dice.between(0.6, 1.4) for _ in range(assets)]
        if kind in ("best_of", "worst_of"):
            return {"basket": kind} | dice.perhaps(0.25, weights=weights)
        if kind == "spread":
            weights = dice.one_of(weights, [1.0] * assets)
            return {"weights": [weights[0], -weights[1], *(dice.sign() * weight for weight in weights[2:])]}
        if dice.awkward(0.35):
            weights[-1] = dice.log_between(0.002, 0.1)
        elif dice.chance(0.5):
            return {}
        return {"weights": [rounded(weight / sum(weights)) for weight in weights]}

    def level(self, distance):
        """That many standard deviations from the spot."""
        if self.is_spread:
            return rounded(self.spot + distance * self.deviation, 6)
        return geometric_level(self.spot, distance * self.deviation / self.spot)

    def own_levels(self, distance):
        return [geometric_level(*pair) for pair in zip(self.trade.spots, distance * self.deviations, strict=True)]


def geometric_level(spot, log_distance):
    return rounded(spot * np.clip(np.exp(log_distance), 1 / FARTHEST, FARTHEST), 7)


def beside_the_peak(dice, underlying):
    """Of a variance gamma density."""
    offset = dice.sign() * dice.log_between(3e-4, 1e-2)
    return rounded(np.exp(variance_gamma_peak(underlying.trade) + offset), 6)


def any_strike(dice, underlying, side):
    if underlying.trade.model["type"] == "variance_gamma" and dice.awkward(0.2):
        return beside_the_peak(dice, underlying)
    if dice.awkward(0.3):
        return underlying.level(side * dice.between(2, 5.5))
    if dice.awkward(0.1):  # Worthless, or all but certain to pay.
        return underlying.level(dice.one_of(side * dice.between(7, 20), -side * dice.between(2, 6)))
    if dice.chance(0.25):
        return 0.0 if underlying.is_spread and not dice.ordinary else rounded(underlying.spot, 12)
    return underlying.level(dice.between(-1, 1))


def schedule(dice, days):
    kind = dice.weighted({"count": 4, "list": 3, "continuous": 3})
    if kind == "continuous":
        return kind
    if kind == "count":
        return min(dice.one_of(2, 3, 4, 6, 12, 12, 26, 52), days)
    listed = dice.some_of(range(1, days + 1), dice.whole(1, 6)) + [days] * dice.chance(0.6)
    listed += [1] * dice.awkward(0.5) + [0] * dice.chance(0.15)
    listed = sorted(set(listed))
    if dice.awkward(0.2):  # In any order, and one of them twice.
        listed = dice.some_of(listed + listed[:1], len(listed) + 1)
    return [day * DAY for day in listed]


def european(dice, underlying, terms):
    return {"type": "european"}


def digital(dice, underlying, terms):
    return {"type": "digital", **dice.one_of({}, {"cash": dice.one_of(10, 100)}, {"pays": "asset"})}


def asian(dice, underlying, terms):
    fixings = schedule(dice, underlying.days)
    own = {"type": "asian", "fixings": fixings} | dice.perhaps(0.25, strike="floating")
    if not underlying.is_spread:
        own |= dice.perhaps(0.35, average="geometric")
    past = [underlying.level(dice.between(-0.7, 0.7)) for _ in range(dice.one_of(0, 0, 0, 1, 3))]
    own |= {"past_fixings": past} if past else {}
    if (past and fixings == "continuous") or (fixings != "continuous" and dice.chance(0.2)):
        future = 1 if fixings == "continuous" else fixings if isinstance(fixings, int) else len(fixings)
        own["fixing_weights"] = [dice.whole(1, 9) for _ in range(len(past) + future)]
    return own


def lookback(dice, underlying, terms):
    own = {"type": "lookback", "fixings": schedule(dice, underlying.days)} | dice.perhaps(0.45, strike="floating")
    side = Trade({}, terms | own).extreme_side
    if dice.awkward(0.5):  # On the spot, just off it, or one that the spot has passed.
        distance = dice.one_of(0, dice.log_between(1e-3, 0.1), dice.log_between(1e-3, 0.1), -dice.between(0.01, 0.5))
        return own | {"past_extreme": underlying.level(side * distance) if distance else underlying.spot}
    return own | dice.perhaps(0.4, past_extreme=underlying.level(side * dice.between(0.1, 1)))


def _barrier_level(dice, underlying, option, direction):
    several = underlying.trade.assets > 1
    if dice.awkward(0.2):  # Equal to another term of the contract.
        levels = [option.get(name) for name in ("strike", "past_extreme")]
        # A basket's spot is a rounded sum, so whether it touches an equal level has no answer.
        levels = [level for level in levels if isinstance(level, float) and abs(level - underlying.spot) > 1e-6]
        if levels:
            return dice.one_of(*levels)
    distance = dice.between(0.4, 2)
    if dice.awkward(0.6):
        near, far = dice.log_between(2e-3, 0.2), dice.between(2.5, 5.5)
        distance = dice.one_of(near, near, far, far, far, -near if several else dice.one_of(0, -near))
    if several and dice.chance(0.35):
        return underlying.own_levels(direction * distance)
    return underlying.level(direction * distance)


def rebate(dice, underlying, option):
    pays_cash = option["type"] == "digital" and "pays" not in option
    return rounded((option.get("cash", 1) if pays_cash else underlying.deviation) * dice.between(0.03, 0.5), 2)


def barrier(dice, underlying, option):
    direction, knocks_in = dice.sign(), dice.chance(0.45)
    monitoring = "expiry" if dice.chance(0.4 if underlying.trade.assets > 1 else 0.15) else None
    terms = {
        "type": f"{'up' if direction > 0 else 'down'}_and_{'in' if knocks_in else 'out'}",
        "level": _barrier_level(dice, underlying, option, direction),
        "monitoring": monitoring or schedule(dice, underlying.days),
    }
    if dice.chance(0.3 if dice.ordinary else 0.5):
        terms["rebate"] = rebate(dice, underlying, option)
        terms |= {} if knocks_in else dice.perhaps(0.4, rebate_paid="expiry")
    if dice.chance(0.2):
        terms = _doubled(dice, underlying, terms, direction)
    if terms["monitoring"] == "continuous" and underlying.days > 1 and dice.chance(0.3):
        terms["window"] = _window(dice, underlying.days)
    return terms | dice.perhaps(0.04, hit=True)


def _doubled(dice, underlying, terms, direction):
    """With a second level on the other side, unless the first lies beyond that."""
    distance = dice.log_between(0.05, 5) if dice.awkward(0.5) else dice.between(0.8, 2.5)
    place = underlying.own_levels if isinstance(terms["level"], list) else underlying.level
    lower, upper = [place(-direction * distance), terms["level"]][::direction]
    if np.any(np.greater_equal(lower, upper)):
        return terms
    others = {name: value for name, value in terms.items() if name != "level"}
    return others | {"type": f"double_knock_{terms['type'].split('_')[-1]}", "lower": lower, "upper": upper}


def _window(dice, days):
    start = dice.one_of(0, 1 if dice.awkward(0.5) else dice.whole(1, days - 1), dice.whole(1, days - 1))
    return [start * DAY, dice.one_of(days, dice.whole(start + 1, days)) * DAY]


# Each takes (dice, underlying, the terms so far) and returns its own terms. The numbers are how often it is drawn, and
# its chance of a barrier: first on one Black–Scholes asset, where most contracts have a formula, and then elsewhere.
OPTIONS = {
    european: ((30, 0.75), (52, 0.4)),
    digital: ((16, 0.55), (22, 0.3)),
    asian: ((28, 0.2), (15, 0.25)),
    lookback: ((26, 0.25), (11, 0.25)),
}


def early(dice, model, days):
    """More often a put, since most calls are best held to maturity."""
    underlying, side = Underlying(dice, model, days), dice.one_of(-1, -1, 1)
    # Around the exercise boundary, which lies about a deviation in the money.
    strike = underlying.level(-side * dice.between(0.3, 2)) if dice.awkward(0.4) else any_strike(dice, underlying, side)
    right = dice.one_of({"type": "american"}, *[{"type": "bermudan", "exercise": schedule(dice, days)}] * 2)
    return right | {"put_call": "call" if side > 0 else "put", "strike": strike, **underlying.terms}


def option(dice, model, days):
    underlying, side = Underlying(dice, model, days), dice.sign()
    column = 0 if model["type"] == "black_scholes" and underlying.trade.assets == 1 else 1
    kind = dice.weighted({kind: rows[column][0] for kind, rows in OPTIONS.items()})
    terms = {
        "put_call": "call" if side > 0 else "put",
        "strike": any_strike(dice, underlying, side),
        **underlying.terms,
    }
    own = kind(dice, underlying, terms)
    terms = {"type": own["type"]} | terms | own | dice.perhaps(0.08, payment=(days + dice.one_of(2, 30)) * DAY)
    return terms | ({"barrier": barrier(dice, underlying, terms)} if dice.chance(OPTIONS[kind][column][1]) else {})
