"""Barriers, lookbacks and arithmetic Asians on one Black–Scholes asset, on curves.

Each is a walk in one variable, whose law is carried from date to date as masses on Gauss–Legendre nodes. All terms are
positive, so a far tail is right in relative terms. Between a curve's points the Brownian bridge is exact, so continuous
monitoring takes one step for each of them.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from .quadrature import REACH, black, gauss_legendre, log_level, lognormal_moments, normal_density
from .terminal import expectation, plain_pieces

# About ten standard deviations out: negligible even when weighted by the price there.
LEAST_MASS = 1e-24
# Held at once. A large dividend within a short step makes bands of a billion.
BAND_ELEMENTS = 1 << 18
# Dates of the trapezoidal rule for a continuous average, by `fine`.
AVERAGE_DATES = {False: 12, True: 24}


class Step(NamedTuple):
    """A Gaussian move."""

    mean: float
    deviation: float

    @property
    def scale(self):
        """Over which its densities vary. A drift against a barrier leaves a layer thinner than the deviation."""
        return self.deviation**2 / (self.deviation + abs(self.mean)) if self.deviation else np.inf


class Law(NamedTuple):
    points: np.ndarray  # Increasing.
    masses: np.ndarray

    @classmethod
    def at(cls, point):
        return cls(np.array([point]), np.ones(1))

    def trimmed(self):
        kept = self.masses > LEAST_MASS
        return Law(self.points[kept], self.masses[kept])


def steps_through(trade, times, sign=1, share_measure=False):
    """The moves of sign × log price from now through the times. The share measure has the asset as numeraire."""
    times = np.append(0.0, times)
    variances = np.diff(trade.variance(times)[0])
    means = np.diff(trade.growth(times)[0]) + (variances if share_measure else -variances) / 2
    return [Step(sign * mean, np.sqrt(variance)) for mean, variance in zip(means, variances, strict=True)]


def free_density(start, end, step):
    return normal_density(end - start - step.mean, step.deviation)


def advanced(law, step, following, fine, density=free_density, breaks=(), floor=-np.inf):
    """The law after a step, on nodes close enough for the following one too."""
    reach = REACH * step.deviation + abs(step.mean)
    low, high = max(law.points[0] - reach, floor), max(law.points[-1], floor) + reach
    ends, weights = gauss_legendre(low, high, min(step.scale, following.scale), fine, breaks)
    # Each node draws on a band of the old ones.
    first, last = np.searchsorted(law.points, [ends - reach, ends + reach])
    width = (last - first).max()
    first = np.minimum(first, len(law.points) - width)
    densities, rows = np.empty(len(ends)), BAND_ELEMENTS // (width + 1) + 1
    for start in range(0, len(ends), rows):
        some = slice(start, start + rows)
        band = first[some, None] + np.arange(width)
        densities[some] = (density(law.points[band], ends[some, None], step) * law.masses[band]).sum(axis=-1)
    return Law(ends, weights * densities)


def _crossing_density(start, end, step):
    """Of the paths from below 0 that touch it on the way."""
    return free_density(start, end, step) * np.exp(-2 * start * np.minimum(end, 0) / step.deviation**2)


def _surviving_density(start, end, step):
    return free_density(start, end, step) * -np.expm1(-2 * start * np.minimum(end, 0) / step.deviation**2)


def _discounted_first_passage(distance, step, interest):
    """E[exp(−interest × τ); τ < 1], where τ is the share of the step at which the walk first rises by the distance."""
    variance = step.deviation**2
    speed = np.sqrt(complex(step.mean**2 + 2 * interest * variance))  # Imaginary under some negative rates.
    logs = [distance * (step.mean - s) / variance + log_ndtr((s - distance) / step.deviation) for s in (speed, -speed)]
    return np.exp(logs).sum(axis=0).real


def barrier_price(trade, fine):
    """A European or a digital. The walk is the log price less the level's, signed so that it is alive below 0."""
    barrier, pieces, maturity = trade.barrier, plain_pieces(trade), trade.maturity
    direction, continuous = barrier.direction, barrier.dates is None
    dates = trade.events[1:] if continuous else barrier.dates
    steps = steps_through(trade, np.append(dates, maturity), direction)
    discounts, final_discount = trade.discount(np.append(0.0, dates)), trade.discount(maturity)
    breaks = 0.0, direction * log_level(trade.option["strike"] / barrier.level)

    def plain_value(law, remaining):
        mean = np.log(barrier.level) + direction * (law.points + sum(step.mean for step in remaining))
        deviation = np.sqrt(sum(step.deviation**2 for step in remaining))
        return final_discount * law.masses @ expectation(pieces, partial(lognormal_moments, mean, deviation))

    alive, value = Law.at(direction * np.log(trade.spot / barrier.level)), 0.0
    for index, step in enumerate(steps[:-1]):
        advance = partial(advanced, alive, step, steps[index + 1], fine, breaks=breaks)
        if continuous:
            hit, survivors = advance(_crossing_density), advance(_surviving_density)
        else:
            points, masses = advance()
            hit, survivors = Law(points[points > 0], masses[points > 0]), Law(points, masses * (points < 0))
        if barrier.knocks_in:
            value += plain_value(hit, steps[index + 1 :])
        elif barrier.paid_at_hit and continuous:
            passage = _discounted_first_passage(-alive.points, step, np.log(discounts[index] / discounts[index + 1]))
            value += barrier.rebate * discounts[index] * alive.masses @ passage
        else:
            value += (
                barrier.rebate * (discounts[index + 1] if barrier.paid_at_hit else final_discount) * hit.masses.sum()
            )
        alive = survivors.trimmed()
        if not len(alive.points):
            return value
    if barrier.knocks_in:
        return value + barrier.rebate * final_discount * alive.masses.sum()
    return value + plain_value(alive, steps[-1:])


def _reflected_density(start, end, step):
    """Of Brownian motion with drift, reflected at 0 (Harrison, 1985, section 1.8)."""
    tilt, mirrored = 2 * step.mean / step.deviation**2, (end + start + step.mean) / step.deviation
    image = np.exp(tilt * end - mirrored**2 / 2) / (step.deviation * np.sqrt(2 * np.pi))
    return free_density(start, end, step) + image - tilt * np.exp(tilt * end + log_ndtr(-mirrored))


def _reflected_walk(start, steps, last, continuous, fine, breaks=()):
    """The law of Lindley's recursion Y ← max(Y + move, 0). `last` is the free step that the caller takes from it."""
    law = Law.at(start)
    for step, following in zip(steps, [*steps[1:], last], strict=False):
        at_zero = 0.0 if continuous else law.masses @ ndtr(-(law.points + step.mean) / step.deviation)
        density = _reflected_density if continuous else free_density
        points, masses = advanced(law, step, following, fine, density, breaks, floor=0.0)
        law = Law(np.append(0.0, points), np.append(at_zero, masses)).trimmed()
    return law


def lookback_price(trade, fine):
    side, maturity = trade.extreme_side, trade.maturity
    dates, standing = trade.future_dates(trade.option["fixings"]), trade.standing_extreme(with_today=True)
    continuous = dates is None
    dates = trade.events[1:] if continuous else dates
    if trade.floating:
        # In units of the asset, the payoff reads only how far the price lies from its extreme.
        *steps, last = steps_through(trade, np.append(dates, maturity), -side, share_measure=True)
        start, steps = (side * np.log(standing / trade.spot), steps) if np.isfinite(standing) else (0.0, steps[1:])
        law = _reflected_walk(start, steps, last, continuous, fine)
        value = law.masses @ black(side * (law.points + last.mean), last.deviation, 1.0, side)
        return trade.discount(maturity) * trade.spot * np.exp(trade.growth(maturity)[0]) * value
    value = side * (standing - trade.option["strike"])
    if len(dates):
        # A walk's maximum is the same recursion over its moves in reverse. On dates, the first move is free.
        first, *steps = [Step(0.0, 0.0)] * continuous + steps_through(trade, dates, side)
        law = _reflected_walk(0.0, steps[::-1], first, continuous, fine, [side * log_level(standing / trade.spot)])
        means = np.log(trade.spot) + side * (law.points + first.mean)
        value += law.masses @ black(means, first.deviation, standing, side)
    return trade.discount(maturity) * value


def _option_on_sum(amounts, steps, strike, side, fine):
    """E (side × (R − strike))⁺, where R starts at 0 and each step does R ← (R + amount) × exp(move).

    This is Carverhill and Clewlow's (1990) recursion for the law of log R, with Black's formula for the last step.
    """
    terms = list(zip(amounts, steps, strict=True))
    while terms and terms[0][0] == 0:
        del terms[0]
    if not terms:
        return max(-side * strike, 0.0)
    law = Law.at(np.log(terms[0][0]))
    for (_, step), (amount, following) in pairwise(terms):
        points, masses = advanced(law, step, following, fine).trimmed()
        law = Law(np.logaddexp(points, np.log(amount)), masses)
    last = terms[-1][1]
    return law.masses @ black(law.points + last.mean, last.deviation, strike, side)


def _asian_on_dates(trade, known, dates, weights, fine):
    maturity = trade.maturity
    if not trade.floating:
        amounts, steps = trade.spot * weights[::-1], steps_through(trade, dates)[::-1]
        return _option_on_sum(amounts, steps, trade.option["strike"] - known, trade.side, fine)
    # In units of the asset, it is the opposite option on average / final price, struck at 1.
    early = dates < maturity
    steps = steps_through(trade, np.append(dates[early], maturity), -1, share_measure=True)
    amounts, strike = np.append(known / trade.spot, weights[early]), 1 - weights[~early].sum()
    forward = trade.spot * np.exp(trade.growth(maturity)[0])
    return forward * _option_on_sum(amounts, steps, strike, -trade.side, fine)


def asian_price(trade, fine):
    average, discount = trade.average, trade.discount(trade.maturity)
    known = average.known_weights @ average.known
    if not average.continuous_weight:
        return discount * _asian_on_dates(trade, known, average.dates, average.weights, fine)
    # Counted on the request's own times, so that theta's bump changes no count.
    request_events = np.append(0.0, trade.events[1:] + trade.elapsed)
    counts = np.ceil(AVERAGE_DATES[fine] * np.diff(request_events) / request_events[-1] - 1e-9).astype(int)

    def trapezoidal(refinement):
        times = trade.grid(refinement * counts)
        halves = average.continuous_weight * np.diff(times) / (2 * trade.maturity)
        weights = halves + np.append(halves[1:], 0.0)
        return _asian_on_dates(trade, known + halves[0] * trade.spot, times[1:], weights, fine=True)

    # The rule errs as the square of the gap, which Richardson's extrapolation removes.
    return discount * (4 * trapezoidal(2) - trapezoidal(1)) / 3
