"""The loops that step Heston's model: Euler's, Andersen's, and one that draws the variance from its chi-square law.

Each takes draws (steps, factors, paths) and the growth of the log forward (steps). Its last four arguments are the
arrays of `Paths` that have the same names, in which it fills in one asset's part after the first date. Where nothing
reads the deviations, they may have one row that each step writes over.
"""

import math
from typing import NamedTuple

import numpy as np

from stratprice.dynamics import noncentral, square_root
from stratprice.dynamics.square_root import exponential_terms, pack_near_zero, quadratic_terms, variance_ratio
from stratprice.kernels.compiler import Floats, inner, kernel
from stratprice.kernels.elementary import TINY, log, polynomial

_SMALL_TILT = 0.01  # Of the chi-square. Below it these series are right to 1e-10, and spare a division and a logarithm.
_NONCENTRAL_SERIES = tuple(2.0**k for k in range(6, 0, -1))  # 2 / (1 − 2t), highest power first.
_CENTRAL_SERIES = tuple(2.0 ** (k - 1) / k for k in range(7, 1, -1))  # (−t − log(1 − 2t) / 2) / t².
_SMALL_DECAY = 1e-3  # Of kappa t. Below it the closed forms of the integral's moments cancel, and series stand in.
_STEP_ROWS = 7  # The fields of a `_Step`.

ParameterTuple = tuple[float, float, float, float, float]
"""v0, kappa, theta, sigma and rho."""


def integral_coefficients(kappa: float, theta: float, lengths: Floats) -> Floats:
    """(steps, 4): a, b, c, d such that I = ∫v dt has mean a v + b and covariance sigma² (c v + d) with the next v."""
    x = kappa * lengths
    small = x < _SMALL_DECAY
    safe = np.where(small, 1.0, x)
    first = np.where(small, 1 / 2 - x / 6 + x**2 / 24, (safe + np.expm1(-safe)) / safe**2)
    second = np.where(small, x / 6 * (1 - x), (-np.expm1(-2 * safe) / 2 - safe * np.exp(-safe)) / safe**2)
    mean_slope = square_root.decay_integral(kappa, lengths)
    mean_floor = theta * lengths * x * first
    covariance_slope = np.exp(-x) * first * lengths**2
    covariance_floor = theta * second * lengths**2
    return np.stack([mean_slope, mean_floor, covariance_slope, covariance_floor], axis=1)


@kernel
def euler(
    draws: Floats,
    growth: Floats,
    lengths: Floats,
    parameters: ParameterTuple,
    asset: int,
    states: Floats,
    variances: Floats,
    deviations: Floats,
    spot_variances: Floats,
) -> None:
    """Full truncation: v may go below 0, but the drift and the diffusion take its positive part."""
    v0, kappa, theta, sigma, rho = parameters
    signed = np.full(draws.shape[2], v0)
    state = np.zeros(draws.shape[2])
    own_share = math.sqrt(1.0 - rho * rho)
    for step in range(lengths.size):
        variance_draws = draws[step, 0]
        own_draws = draws[step, 1]
        length = lengths[step]
        drift = growth[step]
        after = states[step + 1, asset]
        variance = variances[step, asset]
        deviation = deviations[step % len(deviations)]
        spot_variance = spot_variances[step + 1, asset]
        for i in range(signed.size):
            variance[i] = length * (signed[i] if signed[i] > 0.0 else 0.0)
            root = math.sqrt(variance[i])
            signed[i] += kappa * (theta * length - variance[i]) + sigma * root * variance_draws[i]
            deviation[i] = own_share * root
            state[i] += drift - 0.5 * variance[i] + root * (rho * variance_draws[i] + own_share * own_draws[i])
            after[i] = state[i]
            spot_variance[i] = signed[i] if signed[i] > 0.0 else 0.0


class _Step(NamedTuple):
    """The terms of one step, each as (paths).

    I = ∫v dt and ∫√v dB are each replaced by their regression on the variance's innovation, and what the regression
    leaves joins the price's own Gaussian. This makes the scheme exact at sigma = 0 for any step, where Andersen's
    trapezoid has an error that grows as 1 / sigma. The drift makes every step's forward exact.
    """

    mean: Floats
    """The mean of the next v."""
    unit_variance: Floats
    """The variance of the next v, over sigma²."""
    integral: Floats
    """The mean of I."""
    slope: Floats
    """The slope of I's regression on the next v."""
    loading: Floats
    """What multiplies the innovation in the log price."""
    innovation: Floats
    """(The next v − its mean) / sigma."""
    log_mean: Floats
    """log E[exp(loading × innovation)], which is taken from the drift."""


@inner
def _blank_step(width: int) -> _Step:
    rows = np.empty((_STEP_ROWS, width))
    return _Step(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])


@inner
def _begin(step: _Step, v: Floats, moments: Floats, integrals: Floats, parameters: ParameterTuple) -> None:
    """Fill in the terms that are known before the variance is drawn: all but the innovation and the log mean."""
    _, kappa, _, sigma, rho = parameters
    decay, inflow, variance_slope, variance_floor = moments
    integral_slope, integral_floor, covariance_slope, covariance_floor = integrals
    mean, unit_variance, integral, slope, loading, _, _ = step
    for i in range(v.size):
        start = v[i]
        mean[i] = decay * start + inflow
        unit_variance[i] = variance_slope * start + variance_floor
        integral[i] = integral_slope * start + integral_floor
    for i in range(v.size):
        slope[i] = (covariance_slope * v[i] + covariance_floor) / (unit_variance[i] + TINY)
        loading[i] = rho * (1.0 + kappa * slope[i]) - 0.5 * rho * rho * sigma * slope[i]


@inner
def _end(
    step: _Step,
    own_draws: Floats,
    drift: float,
    parameters: ParameterTuple,
    state: Floats,
    variance: Floats,
    deviation: Floats,
) -> None:
    """Move the log price on, in place, and fill in the step's variance and its own deviation."""
    _, kappa, _, sigma, rho = parameters
    _, unit_variance, expected, slope, loading, innovation, log_mean = step
    for i in range(state.size):
        unexplained = expected[i] - (1.0 + kappa * slope[i]) ** 2 * unit_variance[i]
        integral = expected[i] + slope[i] * sigma * innovation[i]
        variance[i] = integral if integral > 0.0 else 0.0
        own_variance = (1.0 - rho * rho) * variance[i] + rho * rho * (unexplained if unexplained > 0.0 else 0.0)
        deviation[i] = math.sqrt(own_variance)
    for i in range(state.size):
        given_variance = drift + loading[i] * innovation[i] - log_mean[i]
        state[i] += given_variance + deviation[i] * (own_draws[i] - 0.5 * deviation[i])


@kernel
def chi_square(
    draws: Floats,
    growth: Floats,
    moments: Floats,
    integrals: Floats,
    table: noncentral.Table,
    degrees: float,
    laws: Floats,
    lengths: Floats,
    parameters: ParameterTuple,
    asset: int,
    states: Floats,
    variances: Floats,
    deviations: Floats,
    spot_variances: Floats,
) -> None:
    """The variance is drawn from its noncentral chi-square law, in one part or several to a step.

    `laws` is (steps, 3): the chi-square's scale over the step, and its scale and the decay over each part. With δ
    degrees, a noncentrality λ and a tilt t = loading × scale / sigma, the law's moment generating function makes the
    log mean 2 λ t² / (1 − 2t) − δ (t + log(1 − 2t) / 2). Where it is infinite, a Gaussian's stands in.
    """
    v0, kappa, _, sigma, _ = parameters
    width = draws.shape[2]
    parts = draws.shape[1] - 1
    v = np.full(width, v0)
    state = np.zeros(width)
    step = _blank_step(width)
    work = np.empty((noncentral.WORK_ROWS, width))
    mean, unit_variance, _, _, loading, innovation, log_mean = step
    for k in range(growth.size):
        scale, part_scale, part_decay = laws[k]
        decay = moments[k, 0]
        _begin(step, v, moments[k], integrals[k], parameters)
        # This bounds every path's tilt, since the regression's slope is at most the step's length.
        if (1.0 + (kappa + sigma) * lengths[k]) * scale < _SMALL_TILT * sigma:
            for i in range(width):
                tilt = loading[i] * (scale / sigma)
                noncentrality = v[i] * (decay / scale)
                noncentral_part = noncentrality * polynomial(tilt, _NONCENTRAL_SERIES)
                series = noncentral_part + degrees * polynomial(tilt, _CENTRAL_SERIES)
                log_mean[i] = tilt * tilt * series
        else:
            for i in range(width):
                tilt = loading[i] * (scale / sigma)
                noncentrality = v[i] * (decay / scale)
                room = 1.0 - 2.0 * tilt
                exact = 2.0 * noncentrality * tilt * tilt / room - degrees * (tilt + 0.5 * log(room))
                log_mean[i] = exact if room > 0.0 else 0.5 * loading[i] ** 2 * unit_variance[i]
        for part in range(parts):
            noncentral.step(table, part_scale, part_decay, draws[k, part], v, work)
        for i in range(width):
            innovation[i] = (v[i] - mean[i]) * (1.0 / sigma)
        _end(step, draws[k, parts], growth[k], parameters, state, variances[k, asset], deviations[k % len(deviations)])
        after = states[k + 1, asset]
        spot_variance = spot_variances[k + 1, asset]
        for i in range(width):
            after[i] = state[i]
            spot_variance[i] = v[i]


@kernel
def quadratic_exponential(
    draws: Floats,
    growth: Floats,
    moments: Floats,
    integrals: Floats,
    parameters: ParameterTuple,
    asset: int,
    states: Floats,
    variances: Floats,
    deviations: Floats,
    spot_variances: Floats,
) -> None:
    """The variance takes Andersen's (2008) step.

    All paths take its quadratic form. Those near zero are then packed together, and take the exponential one. The log
    mean is from each form's moment generating function, and is a Gaussian's where that is infinite.
    """
    v0, _, _, sigma, _ = parameters
    width = draws.shape[2]
    v = np.full(width, v0)
    state = np.zeros(width)
    step = _blank_step(width)
    ratios = np.empty(width)
    mean, unit_variance, _, _, loading, innovation, log_mean = step
    near_zero = np.empty(width + 1, np.uint32)
    packed = np.empty((3, width))
    packed_means = packed[0]
    packed_ratios = packed[1]
    packed_draws = packed[2]
    packed_loadings = np.empty(width)
    packed_variances = np.empty(width)
    for k in range(growth.size):
        draw = draws[k, 0]
        _begin(step, v, moments[k], integrals[k], parameters)
        for i in range(width):
            ratios[i] = variance_ratio(mean[i], unit_variance[i], sigma)
        for i in range(width):
            p, q = quadratic_terms(mean[i], unit_variance[i], sigma, ratios[i])
            innovation[i] = p * draw[i] + q * (draw[i] * draw[i] - 1.0)
            room = 1.0 - 2.0 * loading[i] * q
            exact = 0.5 * ((loading[i] * p) ** 2 / room - log(room)) - loading[i] * q
            log_mean[i] = exact if room > 0.0 else 0.5 * loading[i] ** 2 * unit_variance[i]
        count = pack_near_zero(ratios, mean, draw, near_zero, packed)
        for j in range(count):
            path = near_zero[j]
            packed_loadings[j] = loading[path]
            packed_variances[j] = unit_variance[path]
        for j in range(count):  # The innovation and the log mean take the places of the draw and the ratio.
            value, chance, positive_mean = exponential_terms(packed_means[j], packed_ratios[j], packed_draws[j])
            tilt = packed_loadings[j] * (1.0 / sigma)
            room = 1.0 - tilt * positive_mean
            exact = log(1.0 - chance + chance / room) - tilt * packed_means[j]
            packed_draws[j] = (value - packed_means[j]) * (1.0 / sigma)
            packed_ratios[j] = exact if room > 0.0 else 0.5 * packed_loadings[j] ** 2 * packed_variances[j]
        for j in range(count):
            path = near_zero[j]
            innovation[path] = packed_draws[j]
            log_mean[path] = packed_ratios[j]
        _end(step, draws[k, 1], growth[k], parameters, state, variances[k, asset], deviations[k % len(deviations)])
        after = states[k + 1, asset]
        spot_variance = spot_variances[k + 1, asset]
        for i in range(width):
            value = mean[i] + sigma * innovation[i]
            after[i] = state[i]
            v[i] = value if value > 0.0 else 0.0
            spot_variance[i] = v[i]
