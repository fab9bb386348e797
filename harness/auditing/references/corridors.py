"""Double barriers, windows, later payments and notes on one Black–Scholes asset, by the walk of walks.py.

Here it is the logarithm of U, and several measures on it are carried side by side.
"""

import math
from functools import partial

import numpy as np

from . import differences
from .payoffs import redemption
from .quadrature import log_level, lognormal_moments
from .terminal import expectation, plain_pieces
from .trade import PRICE, SAME_DATE, Estimate, Quantity
from .walks import LEAST_MASS, Law, Step, advanced, free_density, steps_through

# Deviations: the images that are further off weigh under exp(−50).
IMAGE_REACH = 5


def _staying_density(low, high, start, end, step):
    """Of the paths that stay between the levels (Karatzas and Shreve, 1991, proposition 2.8.10)."""
    inside = (low < start) & (start < high) & (low < end) & (end < high)
    level, width = (low if math.isfinite(low) else high), high - low
    start_gap, end_gap, variance = inside * (start - level), inside * (end - level), step.deviation**2
    stays = -np.expm1(-2 * start_gap * end_gap / variance)
    for turn in range(1, math.ceil(IMAGE_REACH * step.deviation / width) + 2 if math.isfinite(width) else 0):
        for shift in (turn * width, -turn * width):
            stays += np.exp(-2 * shift * (shift + end_gap - start_gap) / variance)
            stays -= np.exp(-2 * (shift + start_gap) * (shift + end_gap) / variance)
    return free_density(start, end, step) * stays * inside


class _Walk:
    """`everyone` holds the measures that ignore the barrier; `clear` is that of the paths which have not hit it."""

    def __init__(self, trade, fine, everyone):
        self._barrier, self._fine = trade.barrier, fine
        levels = trade.barrier.levels if trade.barrier else {}
        self._corridor = log_level(levels.get(-1, 0)), log_level(levels.get(1, np.inf))
        self.times = trade.events[1:]
        self._steps = [*steps_through(trade, self.times), Step(0.0, 0.0)]
        self.points, self.clear = Law.at(np.log(trade.spot))
        self.everyone = np.array(everyone, float)[:, None]

    def advance(self, index, levels):
        """To that event, where what is paid may jump or turn at these levels."""
        time, barrier, (low, high) = self.times[index], self._barrier, self._corridor
        bridged = watched = False
        if barrier and barrier.dates is None:
            start, end = barrier.window + SAME_DATE
            bridged, watched = start < time < end, start - 2 * SAME_DATE < time < end
        elif barrier:
            watched = np.abs(barrier.dates - time).min(initial=1) < SAME_DATE

        def moved(masses, density=free_density):
            law, breaks = Law(self.points, masses), [low, high, *map(log_level, levels)]
            return advanced(law, *self._steps[index : index + 2], self._fine, density, breaks)

        points, clear = moved(self.clear, partial(_staying_density, low, high) if bridged else free_density)
        everyone = np.array([moved(masses).masses for masses in self.everyone])
        clear *= (low < points) & (points < high) if watched else 1
        kept = (everyone[0] > LEAST_MASS) | (everyone[0] == everyone[0].max())
        self.points, self.clear, self.everyone = points[kept], clear[kept], everyone[:, kept]


def option_price(trade, fine):
    """A European or a digital. A rebate at the hit needs a barrier on dates."""
    barrier, pieces, walk = trade.barrier, plain_pieces(trade), _Walk(trade, fine, [1])
    discount, at_hit = trade.discount(trade.payment), 0.0
    for index, time in enumerate(walk.times):
        clear_before = walk.clear.sum()
        walk.advance(index, [trade.option["strike"]])
        at_hit += trade.discount(time) * (clear_before - walk.clear.sum())
    amounts = expectation(pieces, partial(lognormal_moments, walk.points, 0.0))
    if barrier and barrier.knocks_in:
        return discount * ((walk.everyone[0] - walk.clear) @ amounts + barrier.rebate * walk.clear.sum())
    rebates = barrier.rebate * (at_hit if barrier.paid_at_hit else discount * (1 - walk.clear.sum())) if barrier else 0
    return discount * walk.clear @ amounts + rebates


def _note_values(trade, fine):
    """The price and the statistics. The second measure is the first times the coupons that are owed."""
    note, observations = trade.option, trade.observations()
    walk, value, calls = _Walk(trade, fine, [1, note.get("missed_coupons", 0)]), 0.0, []
    floor_strike = note.get("put_strike", 1) - (1 - note.get("floor", 0)) / note.get("gearing", 1)
    for index, time in enumerate(walk.times):
        due = observations[len(calls)]
        walk.advance(index, [due.call_level, due.coupon_level, note.get("put_strike", 1), floor_strike, 1])
        if due.time > time + SAME_DATE:
            continue
        (alive, missed), performance = walk.everyone, np.exp(walk.points)
        earns, stays = performance >= due.coupon_level, performance < due.call_level
        owed = missed + due.coupon * alive
        calls.append(alive @ ~stays)
        value += due.discount * (owed @ earns + (1 + due.call_premium) * calls[-1])
        walk.everyone, walk.clear = stays * [alive, owed * ~earns * note.get("memory", False)], stays * walk.clear
    clear = walk.clear * (not note.get("knocked_in"))
    hit = walk.everyone[0] - clear
    value += due.discount * (hit @ redemption(note, performance, True) + clear @ redemption(note, performance, False))
    cut_short = sum(chance * (due.time - each.time) for chance, each in zip(calls, observations, strict=True))
    return {
        PRICE: trade.notional * value,
        Quantity("knock_in_probability"): hit.sum(),
        Quantity("expected_life"): due.time - cut_short,
        **{Quantity("call_probabilities", index): chance for index, chance in enumerate(calls)},
    }


def note_estimates(trade, greeks):
    fine, coarse = _note_values(trade, True), _note_values(trade, False)
    means = {quantity: Estimate(value, abs(value - coarse[quantity])) for quantity, value in fine.items()}
    return means | differences.estimates(lambda moved, fine: _note_values(moved, fine)[PRICE], trade, greeks)
