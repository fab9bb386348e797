"""Paths of each model, by its exact law wherever it has one.

A model's function takes (trade, times, rng, count) and returns a function of the stride: 1 for the paths on all the
times, and 2 for the same draws on every other one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .terminal import square_root_step

NEARLY_ZERO = 1e-60  # What is left of a price that a dividend exceeds, so that it keeps a logarithm.


class Paths(NamedTuple):
    times: np.ndarray
    prices: np.ndarray  # (assets, times, paths)
    variances: np.ndarray | None  # Of each step of each log price, for its bridge; None if the model jumps.
    logarithmic: bool = True  # Otherwise the variances are the prices' own.
    deflator: Callable | None = None  # From a time to each path's discount factor, where the rate is random.


def _from_returns(trade, times, returns, variances):
    """From each step's log return over the forward's."""
    logs = np.zeros((trade.assets, len(times), returns.shape[-1]))
    for step in range(len(times) - 1):  # Faster than cumsum along a middle axis.
        np.add(logs[:, step], returns[:, step], out=logs[:, step + 1])
    forwards = trade.spots[:, None] * np.exp(trade.growth(times))
    prices, cash = forwards[:, :, None] * np.exp(logs, out=logs), trade.cash(times)
    for asset, row in np.argwhere(cash):
        prices[asset, row:] *= np.maximum(1 - cash[asset, row] / prices[asset, row], NEARLY_ZERO / prices[asset, row])
    return Paths(times, prices, variances)


def merged(per_step, stride):
    """The sums over each `stride` steps."""
    return per_step if stride == 1 else per_step[..., ::2, :] + per_step[..., 1::2, :]


def correlated_normals(correlation, times, rng, count):
    variances, axes = np.linalg.eigh(correlation)
    normals = rng.standard_normal((len(correlation), len(times) - 1, count))
    return np.tensordot(axes * np.sqrt(np.maximum(variances, 0.0)), normals, axes=1)


def black_scholes(trade, times, rng, count):
    variances = np.diff(trade.variance(times))[:, :, None]
    returns = np.sqrt(variances) * correlated_normals(trade.correlation, times, rng, count) - variances / 2
    prices = _from_returns(trade, times, returns, None).prices
    return lambda stride: Paths(times[::stride], prices[:, ::stride], merged(variances, stride))


def local_volatility(trade, times, rng, count):
    """Euler's scheme on the log price."""
    brownian = np.sqrt(np.diff(times))[:, None] * correlated_normals(trade.correlation, times, rng, count)

    def paths(stride):
        ends, moves = times[::stride], merged(brownian, stride)
        prices, variances = np.empty((trade.assets, len(ends), count)), np.empty_like(moves)
        prices[:, 0], growth = trade.spots[:, None], np.diff(trade.growth(ends))
        cash = trade.cash(ends)
        for asset, step in np.ndindex(growth.shape):
            now, years = prices[asset, step], ends[step + 1] - ends[step]
            volatility = trade.local_volatility(asset, ends[step] + years / 2, now)
            variances[asset, step] = variance = volatility**2 * years
            drift = growth[asset, step] - trade.quanto_pull(asset) * volatility * years - variance / 2
            after = now * np.exp(drift + volatility * moves[asset, step])
            prices[asset, step + 1] = np.maximum(after - cash[asset, step + 1], NEARLY_ZERO)
        return Paths(ends, prices, variances)

    return paths


def _square_root_process(model, start, times, rng, count):
    """Exact, by the non-central χ²: (times, paths)."""
    values = np.full((len(times), count), float(start))
    for step, years in enumerate(np.diff(times)):
        scale, degrees, decay = square_root_step(model["kappa"], model["theta"], model["sigma"], years)
        centrality = decay * values[step] / scale
        if degrees > 1:  # This form is smooth in the start, which common random numbers need.
            draws = (rng.standard_normal(count) + np.sqrt(centrality)) ** 2 + rng.chisquare(degrees - 1, count)
        else:
            draws = 2 * rng.standard_gamma(degrees / 2 + rng.poisson(centrality / 2))
        values[step + 1] = scale * draws
    return values


def cir(trade, times, rng, count):
    # Kept off 0, where a geometric average has no logarithm and a bridge no variance.
    prices = np.maximum(_square_root_process(trade.model, trade.spots[0], times, rng, count), 1e-12)[None]

    def paths(stride):
        ends, seen = times[::stride], prices[:, ::stride]
        variances = trade.model["sigma"] ** 2 * np.diff(ends)[:, None] * (seen[:, 1:] + seen[:, :-1]) / 2
        return Paths(ends, seen, variances, logarithmic=False)

    return paths


def heston(trade, times, rng, count):
    """Broadie and Kaya's (2006) decomposition, with the integral of the exact variance read from each step's ends."""
    kappa, theta, sigma, rho = (trade.model[name] for name in ("kappa", "theta", "sigma", "rho"))
    variance = _square_root_process(trade.model, trade.model["v0"], times, rng, count)

    def integrals(stride):
        years, excess = np.diff(times[::stride])[:, None], variance[::stride] - theta
        # The trapezoidal rule, with the weight that is exact on the variance's mean path.
        weight = np.tanh(kappa * years / 2) / kappa if kappa else years / 2
        return np.maximum(theta * years + weight * (excess[1:] + excess[:-1]), 1e-300)

    finest = integrals(1)
    own = np.sqrt((1 - rho**2) * finest) * rng.standard_normal(finest.shape)

    def paths(stride):
        ends, integral = times[::stride], finest if stride == 1 else integrals(stride)
        shared = (np.diff(variance[::stride], axis=0) - kappa * (theta * np.diff(ends)[:, None] - integral)) / sigma
        returns = rho * shared + merged(own, stride) * np.sqrt(integral / merged(finest, stride)) - integral / 2
        return _from_returns(trade, ends, returns[None], integral[None])

    return paths


def variance_gamma(trade, times, rng, count):
    sigma, nu, theta = (trade.model[name] for name in ("sigma", "nu", "theta"))
    shapes = np.diff(times)[:, None] / nu
    clock = nu * rng.standard_gamma(shapes, (len(shapes), count))
    compensator = shapes * np.log1p(-nu * (theta + sigma**2 / 2))
    returns = compensator + theta * clock + sigma * np.sqrt(clock) * rng.standard_normal(clock.shape)
    prices = _from_returns(trade, times, returns[None], None).prices
    return lambda stride: Paths(times[::stride], prices[:, ::stride], None)


class Scheme(NamedTuple):
    simulate: object
    exact_on_dates: bool
    cost: float  # Of one asset's step, relative to Black–Scholes.


SCHEMES = {
    "black_scholes": Scheme(black_scholes, True, 1.0),
    "local_volatility": Scheme(local_volatility, False, 2.0),
    "heston": Scheme(heston, False, 3.0),
    "cir": Scheme(cir, True, 2.0),
    "variance_gamma": Scheme(variance_gamma, True, 2.5),
}
