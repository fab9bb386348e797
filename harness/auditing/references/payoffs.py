"""What each contract pays on simulated paths. Between dates, a diffusion's extremes follow the Brownian bridge."""

from functools import cached_property
from typing import NamedTuple

import numpy as np


class Bridges(NamedTuple):
    """A series between its dates: Brownian in its logarithm, or in itself if it may be negative."""

    values: np.ndarray  # (times, paths)
    variances: np.ndarray | None  # None if it jumps, and is read on the times alone.
    logarithmic: bool

    def crossing_chances(self, level, direction):
        """That each step touches the level."""
        if self.logarithmic and level <= 0:
            return np.full_like(self.values[1:], direction > 0)
        gaps = np.maximum(direction * (np.log(level / self.values) if self.logarithmic else level - self.values), 0.0)
        if self.variances is None:
            return (gaps[1:] == 0).astype(float)
        return np.exp(-2 * gaps[1:] * gaps[:-1] / self.variances)

    def extremes(self, side, rng):
        """Each step's maximum or minimum, drawn from its law given the ends."""
        if self.variances is None:
            return self.values[1:]
        ends = np.log(self.values) if self.logarithmic else self.values
        span = np.sqrt(np.diff(ends, axis=0) ** 2 + 2 * self.variances * rng.standard_exponential(ends[1:].shape))
        extremes = (ends[1:] + ends[:-1] + side * span) / 2
        return np.exp(extremes) if self.logarithmic else extremes


class Reading:
    """A trade's view of a batch of paths."""

    def __init__(self, trade, paths, rng):
        self.trade, self.paths, self.rng = trade, paths, rng
        self.series = trade.underlying(paths.prices)

    def on(self, dates):
        return self.series[self.trade.rows(self.paths.times, dates)]

    def deflator(self, time):
        return (self.paths.deflator or self.trade.discount)(time)

    @cached_property
    def bridges(self):
        """Of U, with the variance that it has at each step's start."""
        trade, (_, prices, variances, *_) = self.trade, self.paths
        if trade.assets == 1:
            own = self.bridges_of(0)
            return Bridges(
                self.series, own.variances if own.logarithmic else trade.weights**2 * own.variances, own.logarithmic
            )
        parts = trade.weights[:, None, None] * prices[:, :-1]
        if trade.basket != "weighted":
            leading = parts == self.series[:-1]
            return Bridges(self.series, (leading * variances).sum(axis=0) / leading.sum(axis=0), True)
        moves = parts * np.sqrt(variances)
        variance = (moves * np.tensordot(trade.correlation, moves, axes=1)).sum(axis=0)
        positive = bool(np.all(trade.weights > 0))
        return Bridges(self.series, np.maximum(variance / self.series[:-1] ** (2 * positive), 1e-300), positive)

    def bridges_of(self, asset):
        _, prices, variances, logarithmic, _ = self.paths
        return Bridges(prices[asset], None if variances is None else variances[asset], logarithmic)

    @cached_property
    def extremes(self):
        """Of U in each step, on the side that a continuous lookback reads."""
        extremes = self.bridges.extremes(self.trade.extreme_side, self.rng)
        return extremes if self.paths.logarithmic else np.maximum(extremes, 0.0)  # Its bridge may dip below 0.


def european(trade, reading):
    return np.maximum(trade.side * (reading.series[-1] - trade.option["strike"]), 0.0)


def digital(trade, reading):
    amount = reading.series[-1] if trade.option.get("pays") == "asset" else trade.option.get("cash", 1.0)
    return amount * (trade.side * (reading.series[-1] - trade.option["strike"]) > 0)


def _struck(trade, reading, read):
    return np.maximum(trade.side * (reading.series[-1] - read if trade.floating else read - trade.option["strike"]), 0)


def asian(trade, reading):
    average = trade.average
    transform, inverse = (np.log, np.exp) if trade.option.get("average") == "geometric" else (np.asarray, np.asarray)
    mean = average.known_weights @ transform(average.known) + average.weights @ transform(reading.on(average.dates))
    if average.continuous_weight:
        area = np.trapezoid(transform(reading.series), reading.paths.times, axis=0)
        mean = mean + average.continuous_weight * area / trade.maturity
    return _struck(trade, reading, inverse(mean))


def lookback(trade, reading):
    side, dates = trade.extreme_side, trade.future_dates(trade.option["fixings"])
    seen = reading.extremes if dates is None else reading.on(dates)
    extreme = side * (side * seen).max(axis=0, initial=side * trade.standing_extreme(with_today=True))
    return _struck(trade, reading, extreme)


def rebate(trade, reading):
    """What is left of a knock-out that has been hit, carried to the payment."""
    carry = 1 / reading.deflator(trade.payment) if trade.option["paid_now"] else 1.0
    return np.full(reading.series.shape[1], trade.option["cash"] * carry)


AMOUNTS = {"european": european, "digital": digital, "asian": asian, "lookback": lookback, "rebate": rebate}


def _hits_on(trade, reading, dates, direction, level):
    seen = reading.paths.prices if isinstance(level, list) else reading.series[None]
    gaps = seen[:, trade.rows(reading.paths.times, dates)] - np.reshape(level, (-1, 1, 1))
    return (direction * gaps >= 0).any(axis=0).astype(float)


def _hits_within_steps(trade, reading, direction, level):
    continuous_lookback = trade.option["type"] == "lookback" and trade.option["fixings"] == "continuous"
    if continuous_lookback and trade.extreme_side == direction and (trade.assets == 1 or not isinstance(level, list)):
        # The barrier and the payoff read the same extreme.
        return (direction * (reading.extremes - level) >= 0).astype(float)
    if not isinstance(level, list):
        return reading.bridges.crossing_chances(level, direction)
    return _any_of([reading.bridges_of(asset).crossing_chances(own, direction) for asset, own in enumerate(level)])


def _any_of(chances):
    """As if they were independent, which holds as the steps shrink."""
    return chances[0] if len(chances) == 1 else 1 - np.prod(1 - np.array(chances), axis=0)


def _hits(trade, reading):
    """The times at which the barrier may be hit, and each path's chance of a hit then if there was none before."""
    barrier, times = trade.barrier, reading.paths.times
    start, end = barrier.window
    dates = barrier.dates if barrier.dates is not None else np.array([start] * bool(start))
    on_dates = _any_of([_hits_on(trade, reading, dates, *side) for side in barrier.levels.items()])
    if barrier.dates is not None:
        return dates, on_dates
    middles = (times[1:] + times[:-1]) / 2
    within = _any_of([_hits_within_steps(trade, reading, *side) for side in barrier.levels.items()])
    watched = (start < middles) & (middles < end)
    return np.append(dates, middles[watched]), [*on_dates, *within[watched]]


def redemption(note, performance, knocked_in):
    """A note's last amount, where it was never called."""
    loss = note.get("gearing", 1) * np.maximum(note.get("put_strike", 1) - performance, 0)
    capital = np.maximum(note.get("floor", 0), 1 - loss) if knocked_in else 1 + note.get("survival_coupon", 0)
    return capital + note.get("participation", 0) * np.maximum(performance - 1, 0)


def _note(trade, reading):
    note, value, alive, missed = trade.option, 0.0, True, trade.option.get("missed_coupons", 0.0)
    payments = trade.dates(note.get("payments", note["observations"]))
    for observation, discount in zip(trade.observations(), map(reading.deflator, payments), strict=True):
        (performance,) = reading.on(np.array([observation.time]))
        earns, calls = performance >= observation.coupon_level, performance >= observation.call_level
        due = missed + observation.coupon
        value += discount * alive * (earns * due + calls * (1 + observation.call_premium))
        missed, alive = due * ~earns * note.get("memory", False), alive & ~calls
    hit = _any_of(_hits(trade, reading)[1]) if trade.barrier else note.get("knocked_in", False)
    last = hit * redemption(note, performance, True) + (1 - hit) * redemption(note, performance, False)
    return trade.notional * (value + discount * alive * last)


def discounted_payoffs(trade, paths, rng):
    reading, barrier = Reading(trade, paths, rng), trade.barrier
    if trade.is_note:
        return _note(trade, reading)
    discount = reading.deflator(trade.payment)
    value = discount * AMOUNTS[trade.option["type"]](trade, reading)
    if barrier is None:
        return value
    alive, rebates = np.ones_like(value), np.zeros_like(value)
    times, chances = _hits(trade, reading)
    for time, chance in zip(times, chances, strict=True):
        if barrier.rebate:
            rebates += barrier.rebate * (reading.deflator(time) if barrier.paid_at_hit else discount) * alive * chance
        alive *= 1 - chance
    if barrier.knocks_in:
        return (1 - alive) * value + alive * barrier.rebate * discount
    return alive * value + rebates
