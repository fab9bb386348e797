"""The loops that step Heston's model: Euler's, Andersen's, and one that draws the variance from its own law."""

import math
from typing import NamedTuple

import numpy as np

from stratprice.dynamics import noncentral, square_root
from stratprice.dynamics.square_root import exponential_terms, pack_near_zero, quadratic_terms, variance_ratio
from stratprice.kernels.compiler import Floats, inner, kernel
from stratprice.kernels.elementary import log, polynomial

_SMALL_TILT = 0.01  # Of the chi-square. Below it these series are right to 1e-10, and spare a division and a logarithm.
_NONCENTRAL_SERIES = tuple(2.0**k for k in range(6, 0, -1))  # 2 / (1 − 2t), highest power first.
_CENTRAL_SERIES = tuple(2.0 ** (k - 1) / k for k in range(7, 1, -1))  # (−t − log(1 − 2t) / 2) / t².


def integral_coefficients(kappa: float, theta: float, lengths: Floats) -> Floats:
    """(steps, 4): a, b, c, d such that I = ∫v dt has mean a v + b and covariance sigma² (c v + d) with the next v."""
    x = kappa * lengths
    small = x < 1e-3  # The closed forms cancel there, so their series stand in.
    safe = np.where(small, 1.0, x)
    first = np.where(small, 1 / 2 - x / 6 + x**2 / 24, (safe + np.expm1(-safe)) / safe**2)
    second = np.where(small, x / 6 * (1 - x), (-np.expm1(-2 * safe) / 2 - safe * np.exp(-safe)) / safe**2)
    columns = [square_root.decay_integral(kappa, lengths), theta * lengths * x * first]
    return np.stack([*columns, np.exp(-x) * first * lengths**2, theta * second * lengths**2], axis=1)


Parameters = tuple[float, float, float, float, float]
"""v0, kappa, theta, sigma and rho."""


@kernel
def euler(
    draws: Floats,
    growth: Floats,
    lengths: Floats,
    parameters: Parameters,
    states: Floats,
    variances: Floats,
    deviations: Floats,
    levels: Floats,
) -> None:
    v0, kappa, theta, sigma, rho = parameters
    signed, state, own = np.full(draws.shape[2], v0), np.zeros(draws.shape[2]), math.sqrt(1.0 - rho * rho)
    for step in range(lengths.size):
        first, second, length, drift = draws[step, 0], draws[step, 1], lengths[step], growth[step]
        after, variance, deviation, level = states[step + 1, 0], variances[step, 0], deviations[step], levels[step + 1]
        for i in range(signed.size):
            variance[i] = length * (signed[i] if signed[i] > 0.0 else 0.0)
            root = math.sqrt(variance[i])
            signed[i] += kappa * (theta * length - variance[i]) + sigma * root * first[i]
            deviation[i] = own * root
            state[i] += drift - 0.5 * variance[i] + root * (rho * first[i] + own * second[i])
            after[i], level[i] = state[i], signed[i] if signed[i] > 0.0 else 0.0


class _Step(NamedTuple):
    """For each path. I = ∫v dt and ∫√v dB are each replaced by their regression on the step's surprise.

    What the regression leaves joins the price's own Gaussian. The scheme is so exact at sigma = 0 for any step, where
    Andersen's trapezoid has an error that grows as 1 / sigma. The drift makes every step's forward exact.
    """

    mean: Floats
    """Of the next v."""
    spread: Floats
    """Its variance over sigma²."""
    integral: Floats
    """The mean of I."""
    slope: Floats
    """Of I in the next v."""
    loading: Floats
    """Of the log price on the surprise."""
    surprise: Floats
    """(The next v − its mean) / sigma."""
    log_mean: Floats
    """Of exp(loading x surprise)."""


@inner
def _blank_step(width: int) -> _Step:
    rows = np.empty((7, width))
    return _Step(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])


@inner
def _begin(step: _Step, v: Floats, moments: Floats, integrals: Floats, parameters: Parameters) -> None:
    _, kappa, _, sigma, rho = parameters
    decay, inflow, spread_slope, spread_floor = moments
    integral_slope, integral_floor, covariance_slope, covariance_floor = integrals
    mean, spread, integral, slope, loading = step.mean, step.spread, step.integral, step.slope, step.loading
    for i in range(v.size):
        mean[i], spread[i] = decay * v[i] + inflow, spread_slope * v[i] + spread_floor
        integral[i] = integral_slope * v[i] + integral_floor
    for i in range(v.size):
        slope[i] = (covariance_slope * v[i] + covariance_floor) / (spread[i] + 1e-300)
        loading[i] = rho * (1.0 + kappa * slope[i]) - 0.5 * rho * rho * sigma * slope[i]


@inner
def _end(
    step: _Step,
    own_draws: Floats,
    drift: float,
    parameters: Parameters,
    state: Floats,
    variance: Floats,
    deviation: Floats,
) -> None:
    """Move the log price on, in place, and fill in the step's variance and its own deviation."""
    _, kappa, _, sigma, rho = parameters
    _, spread, expected, slope, loading, surprise, log_mean = step
    for i in range(state.size):
        unexplained = expected[i] - (1.0 + kappa * slope[i]) ** 2 * spread[i]
        integral = expected[i] + slope[i] * sigma * surprise[i]
        variance[i] = integral if integral > 0.0 else 0.0
        own = (1.0 - rho * rho) * variance[i] + rho * rho * (unexplained if unexplained > 0.0 else 0.0)
        deviation[i] = math.sqrt(own)
    for i in range(state.size):
        state[i] += drift + loading[i] * surprise[i] - log_mean[i] + deviation[i] * (own_draws[i] - 0.5 * deviation[i])


@kernel
def own_law(
    draws: Floats,
    growth: Floats,
    moments: Floats,
    integrals: Floats,
    table: noncentral.Table,
    degrees: float,
    laws: Floats,
    lengths: Floats,
    parameters: Parameters,
    states: Floats,
    variances: Floats,
    deviations: Floats,
    levels: Floats,
) -> None:
    """`laws` has, for each step, the chi-square's scale, and its scale and decay over each part that takes a draw."""
    v0, kappa, _, sigma, _ = parameters
    width, parts = draws.shape[2], draws.shape[1] - 1
    v, state, step, work = (
        np.full(width, v0),
        np.zeros(width),
        _blank_step(width),
        np.empty((noncentral.WORK_ROWS, width)),
    )
    mean, spread, _, _, loading, surprise, log_mean = step
    for k in range(growth.size):
        (scale, part_scale, part_decay), decay = laws[k], moments[k, 0]
        _begin(step, v, moments[k], integrals[k], parameters)
        # The log mean is from the chi-square's moment generating function. The slope is at most the step's length.
        if (1.0 + (kappa + sigma) * lengths[k]) * scale < _SMALL_TILT * sigma:
            for i in range(width):
                tilt, noncentrality = loading[i] * (scale / sigma), v[i] * (decay / scale)
                series = noncentrality * polynomial(tilt, _NONCENTRAL_SERIES) + degrees * polynomial(
                    tilt, _CENTRAL_SERIES
                )
                log_mean[i] = tilt * tilt * series
        else:
            for i in range(width):
                tilt, noncentrality = loading[i] * (scale / sigma), v[i] * (decay / scale)
                room = 1.0 - 2.0 * tilt
                exact = 2.0 * noncentrality * tilt * tilt / room - degrees * (tilt + 0.5 * log(room))
                log_mean[i] = exact if room > 0.0 else 0.5 * loading[i] ** 2 * spread[i]
        for part in range(parts):
            noncentral.step(table, part_scale, part_decay, draws[k, part], v, work)
        for i in range(width):
            surprise[i] = (v[i] - mean[i]) * (1.0 / sigma)
        _end(step, draws[k, parts], growth[k], parameters, state, variances[k, 0], deviations[k])
        after, level = states[k + 1, 0], levels[k + 1]
        for i in range(width):
            after[i], level[i] = state[i], v[i]


@kernel
def quadratic_exponential(
    draws: Floats,
    growth: Floats,
    moments: Floats,
    integrals: Floats,
    parameters: Parameters,
    states: Floats,
    variances: Floats,
    deviations: Floats,
    levels: Floats,
) -> None:
    """Andersen's variance step."""
    v0, _, _, sigma, _ = parameters
    width = draws.shape[2]
    v, state, step, ratios = np.full(width, v0), np.zeros(width), _blank_step(width), np.empty(width)
    mean, spread, _, _, loading, surprise, log_mean = step
    near_zero, packed = np.empty(width + 1, np.uint32), np.empty((3, width))
    their_means, their_ratios, their_draws = packed[0], packed[1], packed[2]
    their_loadings, their_spreads = np.empty(width), np.empty(width)
    for k in range(growth.size):
        first = draws[k, 0]
        _begin(step, v, moments[k], integrals[k], parameters)
        for i in range(width):
            ratios[i] = variance_ratio(mean[i], spread[i], sigma)
        for i in range(width):
            p, q = quadratic_terms(mean[i], spread[i], sigma, ratios[i])
            surprise[i] = p * first[i] + q * (first[i] * first[i] - 1.0)
            room = 1.0 - 2.0 * loading[i] * q
            exact = 0.5 * ((loading[i] * p) ** 2 / room - log(room)) - loading[i] * q
            log_mean[i] = exact if room > 0.0 else 0.5 * loading[i] ** 2 * spread[i]
        count = pack_near_zero(ratios, mean, first, near_zero, packed)
        for j in range(count):
            their_loadings[j], their_spreads[j] = loading[near_zero[j]], spread[near_zero[j]]
        for j in range(count):  # The surprise and the log mean take the places of the draw and the ratio.
            value, alive, size = exponential_terms(their_means[j], their_ratios[j], their_draws[j])
            tilt = their_loadings[j] * (1.0 / sigma)
            room = 1.0 - tilt * size
            exact = log(1.0 - alive + alive / room) - tilt * their_means[j]
            their_draws[j] = (value - their_means[j]) * (1.0 / sigma)
            their_ratios[j] = exact if room > 0.0 else 0.5 * their_loadings[j] ** 2 * their_spreads[j]
        for j in range(count):
            surprise[near_zero[j]], log_mean[near_zero[j]] = their_draws[j], their_ratios[j]
        _end(step, draws[k, 1], growth[k], parameters, state, variances[k, 0], deviations[k])
        after, level = states[k + 1, 0], levels[k + 1]
        for i in range(width):
            value = mean[i] + sigma * surprise[i]
            v[i], after[i] = value if value > 0.0 else 0.0, state[i]
            level[i] = v[i]
