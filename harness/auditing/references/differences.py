"""A formula's price and Greeks, each with a measured error.

A formula is a function of (trade, fine). Its error is the change from its coarse rule to its fine one. A Greek is
Richardson's extrapolation of differences over halving bumps, and the last correction counts in its error too.
"""

from functools import cache

import numpy as np

from . import returns
from .quadrature import log_level
from .terminal import variance_gamma_peak
from .trade import PRICE, Estimate

# Of the notional: some tens of roundings. It also covers what the quadratures leave out of the far tails.
ROUNDING = 4e-15
# Of a typical move. With two halvings, central differences then err by about its sixth power.
WIDEST_BUMP = 0.04
# Halving ends at this relative error, which is beyond what any run of the audit reaches.
ENOUGH = 1e-7
MOST_HALVINGS = 7


def _spot_room(trade):
    """How far the spot may fall and rise before the price has a kink. On a kink, the extreme still stands."""
    kinks = []  # (level, +1 if it counts as above a spot that equals it)
    if trade.option["type"] == "lookback" and trade.reads_today(trade.option["fixings"]):
        kinks.append((trade.standing_extreme(with_today=False), trade.extreme_side))
    if trade.barrier and trade.barrier.dates is None and trade.barrier.window[0] == 0:
        kinks += [(level, direction) for direction, level in trade.barrier.levels.items()]
    room = {-1: np.inf, 1: np.inf}
    for level, side in kinks:
        side = np.sign(level - trade.spot) or side
        room[side] = min(room[side], abs(level - trade.spot) / trade.weights[0])
    return room


def _clearance(trade):
    """The distance from the variance gamma peak to a strike or a level, in standard deviations, up to 1."""
    if trade.model["type"] != "variance_gamma" or trade.option["type"] == "rebate":
        return 1.0
    if trade.is_on_returns:
        return min(returns.clearance(trade), 1.0)
    levels = [trade.option["strike"], *([trade.barrier.level] if trade.barrier else [])]
    distance = min(abs(log_level(level) - variance_gamma_peak(trade)) for level in levels)
    return min(distance / (trade.volatilities[0] * np.sqrt(trade.maturity)), 1.0)


def _widest_bump(trade, greek):
    """The bump, and whether it is taken both ways. It crosses no kink in spot or time."""
    width = WIDEST_BUMP * trade.typical_move(greek, horizon=trade.events[1]) * _clearance(trade)
    if greek.name not in ("delta", "gamma"):
        return width, greek.name != "theta"
    room = _spot_room(trade)
    if min(room.values()) > width:
        return width, True
    side = max(room, key=room.get)
    return side * min(width, room[side] / 3), False


def _difference(price_at, bump, central, second):
    if second:
        middle = 0.0 if central else bump
        return (price_at(middle + bump) - 2 * price_at(middle) + price_at(middle - bump)) / bump**2
    return (price_at(bump) - price_at(-bump)) / (2 * bump) if central else (price_at(bump) - price_at(0.0)) / bump


def _extrapolated(differences, central):
    """The limit of differences whose bumps halve, and how far it is from the limit without the narrowest."""
    column, order = np.array(differences), 0
    while len(column) > 1:
        order += 2 if central else 1
        before, column = column[0], column[1:] + np.diff(column) / (2**order - 1)
    return Estimate(column[0], abs(column[0] - before))


def _greek(price, trade, greek):
    widest, central = _widest_bump(trade, greek)
    second = greek.name == "gamma"
    parameter = greek._replace(name="delta") if second else greek

    def limit(halvings, fine):
        def price_at(change):
            return price(parameter if change else PRICE, change, fine)

        bumps = widest / 2.0 ** np.arange(halvings + 1)
        value, truncation = _extrapolated([_difference(price_at, bump, central, second) for bump in bumps], central)
        return Estimate(value, truncation + ROUNDING * trade.notional / abs(bumps[-1]) ** (1 + second))

    halvings = 2 if central else 3
    best = limit(halvings, True)
    while best.error > ENOUGH * abs(best.value) and halvings < MOST_HALVINGS:
        narrower = limit(halvings + 1, True)
        if narrower.error > best.error:  # Rounding has taken over.
            best = best._replace(error=max(best.error, abs(narrower.value - best.value)))
            break
        best, halvings = narrower, halvings + 1
    return Estimate(best.value, best.error + abs(best.value - limit(halvings, False).value))


def estimates(formula, trade, greeks):
    @cache
    def price(parameter, change, fine):
        return float(formula(trade.moved(parameter, change) if change else trade, fine))

    fine, coarse = price(PRICE, 0.0, True), price(PRICE, 0.0, False)
    found = {PRICE: Estimate(fine, abs(fine - coarse) + ROUNDING * trade.notional)}
    return found | {greek: _greek(price, trade, greek) for greek in greeks}
