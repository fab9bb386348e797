"""Paths with jumps, with a short rate, and with Heston's variance on several assets or under a quanto."""

from dataclasses import replace
from functools import partial

import numpy as np

from . import layers, paths
from .paths import NEARLY_ZERO, Paths, merged
from .trade import SAME_DATE

_LEAST_VARIANCE = 1e-300  # A bridge divides by it.


def _noises(trade, times, rng, count):
    """The steps of the prices' Brownian motions (assets, steps, paths), and of the rate's (steps, paths)."""
    matrix = np.pad(trade.correlation, (0, 1), constant_values=(trade.short_rate or {}).get("correlation", 0.0))
    matrix[-1, -1] = 1.0
    size = trade.assets + bool(trade.short_rate)
    noises = np.sqrt(np.diff(times))[:, None] * paths.correlated_normals(matrix[:size, :size], times, rng, count)
    return noises[: trade.assets], noises[-1]


def _jump_sums(trade, times, rng, count):
    """(assets, steps, paths)."""
    sums = np.zeros((trade.assets, len(times) - 1, count))
    for asset, jumps in enumerate(trade.each("jumps", None)):
        if jumps:
            counts = rng.poisson(jumps["intensity"] * np.diff(times)[:, None], sums.shape[1:])
            sizes = np.sqrt(counts) * jumps["volatility"] * rng.standard_normal(counts.shape)
            sums[asset] = counts * jumps["mean"] + sizes
    return sums


class _Rate:
    """Exact on the times. `levels` is z less its mean, and `accrued` is ∫z dt; both are (times, paths)."""

    def __init__(self, trade, times, noise, rng):
        self.trade = trade
        self.times = times
        self.rate = rate = trade.short_rate
        self.levels = np.zeros((len(times), noise.shape[1]))
        self.accrued = np.zeros_like(self.levels)
        for step, years in enumerate(np.diff(times)):
            slope = layers.accrual_with_noise(rate, years) / years
            rest = np.sqrt(max(self._variance(years) - slope**2 * years, 0.0))
            area = layers.duration(rate, years) * self.levels[step] + slope * noise[step]
            area += rest * rng.standard_normal(len(area))
            self.levels[step + 1] = self.levels[step] + rate["volatility"] * noise[step] - rate["mean_reversion"] * area
            self.accrued[step + 1] = self.accrued[step] + area
        self.accrued += np.array([self._variance(time) / 2 for time in times])[:, None]

    def _variance(self, years):
        return layers.accrual_covariance(self.rate, years, years)

    def deflator(self, stride, time):
        """Off the times, it is the mean given the rate at the last one before."""
        row = stride * (np.searchsorted(self.times[::stride], time + SAME_DATE) - 1)
        wait = max(time - self.times[row], 0.0)
        convexity = (self._variance(time) - self._variance(self.times[row]) - self._variance(wait)) / 2
        logs = self.accrued[row] + layers.duration(self.rate, wait) * self.levels[row] + convexity
        return self.trade.discount(time) * np.exp(-logs)


# Each of these returns a function of the stride. That gives a function of (asset, step, prices), to be called in the
# steps' order, which returns the step's variance and its log return over the forward's.


def _black_scholes(trade, times, noises, rng):
    variances = np.maximum(np.diff(trade.variance(times)), 0.0)[:, :, None]
    returns = np.sqrt(variances / np.diff(times)[:, None]) * noises - variances / 2
    return lambda stride: _looked_up(merged(variances, stride), merged(returns, stride))


def _looked_up(variances, returns):
    return lambda asset, step, prices: (variances[asset, step], returns[asset, step])


def _euler_step(trade, asset, volatility, years, noise):
    variance = volatility**2 * years
    return variance, volatility * (noise - trade.quanto_pull(asset) * years) - variance / 2


def _local_volatility(trade, times, noises, rng):
    def move(ends, own, asset, step, prices):
        volatility = trade.local_volatility(asset, (ends[step] + ends[step + 1]) / 2, prices)
        return _euler_step(trade, asset, volatility, ends[step + 1] - ends[step], own[asset, step])

    return lambda stride: partial(move, times[::stride], merged(noises, stride))


def _lone_heston(trade, times, noises, rng):
    """Nothing reads the price's own noise, so the variance can be exact."""
    bare = replace(trade, model=trade.model | {"rate": 0.0, "dividend_yield": 0.0, "dividends": []})
    simulated = paths.heston(bare, times, rng, noises.shape[-1])

    def moves(stride):
        found = simulated(stride)
        return _looked_up(found.variances, np.diff(np.log(found.prices), axis=1))

    return moves


def _heston(trade, times, noises, rng):
    """Euler's scheme with full truncation. A quanto is a drift of the price's noise, wherever that acts."""
    if trade.assets == 1 and not (trade.quanto_pull(0) or (trade.short_rate or {}).get("correlation")):
        return _lone_heston(trade, times, noises, rng)
    others = np.sqrt(np.diff(times))[:, None] * rng.standard_normal(noises.shape)

    def move(lengths, own, other, levels, asset, step, prices):
        kappa, theta, sigma, rho = (trade.each(name)[asset] for name in ("kappa", "theta", "sigma", "rho"))
        years = lengths[step]
        level = np.maximum(levels[asset], 0.0)
        shock = rho * (own[asset, step] - trade.quanto_pull(asset) * years) + np.sqrt(1 - rho**2) * other[asset, step]
        levels[asset] = levels[asset] + kappa * (theta - level) * years + sigma * np.sqrt(level) * shock
        return _euler_step(trade, asset, np.sqrt(level), years, own[asset, step])

    def moves(stride):
        lengths = np.diff(times[::stride])
        return partial(move, lengths, merged(noises, stride), merged(others, stride), list(trade.each("v0")))

    return moves


DIFFUSIONS = {"black_scholes": _black_scholes, "local_volatility": _local_volatility, "heston": _heston}


def _around_jumps(trade, whole, jumps, moments, normals):
    """The paths with two more points in each step: just before and just after its jumps, which come at a random moment.

    Both are labelled with the step's middle. Only a bridge reads them, and it needs their variances, not their times.
    """
    starts = whole.prices[:, :-1]
    diffused = np.log(whole.prices[:, 1:] / starts) - jumps
    before = starts * np.exp(moments * diffused + np.sqrt(moments * (1 - moments) * whole.variances) * normals)
    prices = np.stack([starts, before, before * np.exp(jumps)], axis=2).reshape(trade.assets, -1, starts.shape[-1])
    shares = np.stack([moments, np.zeros_like(moments), 1 - moments], axis=1)
    variances = np.maximum(whole.variances[:, :, None] * shares, _LEAST_VARIANCE).reshape(prices.shape)
    middles = (whole.times[1:] + whole.times[:-1]) / 2
    times = np.append(np.column_stack([whole.times[:-1], middles, middles]), whole.times[-1])
    return whole._replace(times=times, prices=np.hstack([prices, whole.prices[:, -1:]]), variances=variances)


def simulate(trade, times, rng, count):
    noises, of_rate = _noises(trade, times, rng, count)
    diffusion = DIFFUSIONS[trade.model["type"]](trade, times, noises, rng)
    jumps = _jump_sums(trade, times, rng, count)
    drifts = np.outer([layers.jump_drift(own) for own in trade.each("jumps", None)], np.diff(times))
    added = jumps + (drifts + np.diff(trade.growth(times)))[:, :, None]
    rate = trade.short_rate and _Rate(trade, times, of_rate, rng)
    if rate:
        added[[not quanto for quanto in trade.each("quanto", None)]] += np.diff(rate.accrued, axis=0)
    is_watched = "jumps" in trade.model and "continuous" in trade.schedules
    if is_watched:
        moments = rng.random(jumps.shape[1:])
        normals = paths.correlated_normals(trade.correlation, times, rng, count)

    def on_every(stride):
        ends = times[::stride]
        move = diffusion(stride)
        further = merged(added, stride)
        cash = trade.cash(ends)
        prices = np.empty((trade.assets, len(ends), count))
        prices[:, 0] = trade.spots[:, None]
        variances = np.empty_like(further)
        for asset, step in np.ndindex(further.shape[:2]):
            variances[asset, step], own = move(asset, step, prices[asset, step])
            after = prices[asset, step] * np.exp(own + further[asset, step])
            prices[asset, step + 1] = np.maximum(after - cash[asset, step + 1], NEARLY_ZERO)
        deflator = partial(rate.deflator, stride) if rate else None
        whole = Paths(ends, prices, np.maximum(variances, _LEAST_VARIANCE), deflator=deflator)
        if not is_watched:
            return whole
        return _around_jumps(trade, whole, merged(jumps, stride), moments[::stride], normals[:, ::stride])

    return on_every


def scheme_of(trade):
    plain = paths.SCHEMES[trade.model["type"]]
    if not trade.is_composed:
        return plain
    layer_count = len(trade.model.keys() & {"jumps", "short_rate"})
    points = 3 if "jumps" in trade.model and "continuous" in trade.schedules else 1
    return paths.Scheme(simulate, plain.exact_on_dates, plain.cost + layer_count + points - 1)
