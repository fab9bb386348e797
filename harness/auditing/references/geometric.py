"""Geometric Asians on one Black–Scholes asset, on curves, with or without a barrier at expiry."""

import numpy as np

from .quadrature import NO_DEVIATION, bivariate_normal, log_level, normal_mass
from .terminal import paying_range
from .trade import SAME_DATE


def _joint_law(trade):
    """The means and the covariance of (log average, log price at maturity)."""
    average, times = trade.average, trade.events
    variances = np.diff(trade.variance(times)[0])
    drifts = np.diff(trade.growth(times)[0]) - variances / 2
    # A move at time t enters the average with the weight that is still to fix, which is linear between events.
    on_dates = (average.dates > times[1:, None] - SAME_DATE) @ average.weights
    continuous = average.continuous_weight * (1 - times / trade.maturity)
    first, last = on_dates + continuous[:-1], on_dates + continuous[1:]
    mean_weight, mean_square = (first + last) / 2, (first**2 + first * last + last**2) / 3
    start = np.log(trade.spot) + average.known_weights @ np.log(average.known / trade.spot)
    shared = mean_weight @ variances
    means = np.array([start + mean_weight @ drifts, np.log(trade.spot) + drifts.sum()])
    return means, np.array([[mean_square @ variances, shared], [shared, variances.sum()]])


def price(trade, fine):
    """Each leg of the payoff is lognormal, so it is its forward times a chance under its own measure."""
    means, covariance = _joint_law(trade)
    (average, final), fixed = np.eye(2), np.zeros(2)
    # (amount, exponents): a call receives the first leg and pays the second.
    legs = [(1.0, final), (1.0, average)] if trade.floating else [(1.0, average), (trade.option["strike"], fixed)]
    exercise, threshold = trade.side * (legs[0][1] - legs[1][1]), trade.side * log_level(legs[1][0])
    spread = max(np.sqrt(max(exercise @ covariance @ exercise, 0.0)), NO_DEVIATION)
    deviation = np.sqrt(covariance[1, 1])
    correlation = np.clip(-(exercise @ covariance @ final) / (spread * deviation), -1, 1)
    paying, rebated = paying_range(trade.barrier) if trade.barrier else (None, None)

    def standardised(levels, centre):
        return [(log_level(level) - centre[1]) / deviation for level in levels]

    def leg(amount, exponents):
        centre = means + covariance @ exponents
        forward = amount * np.exp(exponents @ means + exponents @ covariance @ exponents / 2)
        moneyness = (exercise @ centre - threshold) / spread
        if paying is None:
            return forward * normal_mass(-np.inf, moneyness)
        lower, upper = (bivariate_normal(moneyness, z, correlation) for z in standardised(paying, centre))
        return forward * (upper - lower)

    rebate = trade.barrier.rebate * normal_mass(*standardised(rebated, means)) if trade.barrier else 0.0
    return trade.discount(trade.maturity) * (trade.side * (leg(*legs[0]) - leg(*legs[1])) + rebate)
