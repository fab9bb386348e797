"""A slow, literal NumPy reading of docs/models-and-options.md, which shares nothing with stratprice.

Paths are simulated on a fine even grid, so every date of a contract must lie on it. A continuous average is the
trapezoid rule on that grid. A continuous extreme or barrier is read on the grid, on every 4th point of it and on every
16th, and extrapolated.
"""

import numpy as np

STRIDES = (1, 4, 16)
PATHS_AT_ONCE = 2000


def integral(level, times, power=1):
    """value^power x t, for a number or a curve."""
    if not isinstance(level, dict):
        return level**power * times
    knots, values = np.array(level["times"]), np.array(level["values"]) ** power
    return np.interp(times, [0, *knots, 1e3], [0, *(values * knots), values[-1] * 1e3])


def integrals(levels, assets, times, power=1):
    """Each step's part of the integral: (steps, assets, 1)."""
    each = levels if isinstance(levels, list) else [levels] * assets
    return np.diff([integral(level, times, power) for level in each]).T[:, :, None]


def local_volatilities(surface, time, prices):
    row = [np.interp(time, surface["times"], column) for column in np.transpose(surface["values"])]
    return np.interp(prices, surface["spots"], row)


def cir_step(model, prices, step, rng):
    """From its own law, a scaled noncentral χ²."""
    decay = np.exp(-model["kappa"] * step)
    scale = model["sigma"] ** 2 * (1 - decay) / (4 * model["kappa"])
    degrees = 4 * model["kappa"] * model["theta"] / model["sigma"] ** 2
    return scale * rng.noncentral_chisquare(degrees, prices * decay / scale)


def simulate(model, times, paths, rng):
    """Prices (dates, assets, paths), by Euler's scheme where a step has no simple exact law."""
    spots, h = np.atleast_1d(model["spot"]), times[1]
    assets, kind = len(spots), model["type"]
    correlation = np.where(np.eye(assets), 1.0, model.get("correlation", 0.0))
    mixing = np.linalg.cholesky(correlation + 1e-12 * np.eye(assets))
    growth = integrals(model["rate"], 1, times) - integrals(model.get("dividend_yield", 0.0), assets, times)
    variances = integrals(model.get("volatility", 0.0), assets, times, 2)
    prices = np.empty((len(times), assets, paths))
    prices[0], v = spots[:, None], np.full(paths, model.get("v0", 0.0))
    for step, now in enumerate(prices[:-1]):
        shock, variance, move = mixing @ rng.standard_normal((assets, paths)), variances[step], growth[step]
        if kind == "cir":
            prices[step + 1] = cir_step(model, now, h, rng)
            continue
        if kind == "local_volatility":
            variance = h * local_volatilities(model["surface"], times[step] + h / 2, now) ** 2
        elif kind == "heston":
            variance, rho = h * np.maximum(v, 0.0), model["rho"]
            own = rho * shock[0] + np.sqrt(1 - rho**2) * rng.standard_normal(paths)
            v = v + model["kappa"] * (model["theta"] * h - variance) + model["sigma"] * np.sqrt(variance) * own
        elif kind == "variance_gamma":
            clock, tilt = rng.gamma(h / model["nu"], model["nu"], paths), model["theta"] + model["sigma"] ** 2 / 2
            variance = model["sigma"] ** 2 * clock
            move = move + tilt * clock + h * np.log(1 - tilt * model["nu"]) / model["nu"]
        prices[step + 1] = now * np.exp(move - variance / 2 + np.sqrt(variance) * shock)
    return prices


def rows(schedule, times, stride):
    steps = len(times) - 1
    if schedule == "continuous":
        return np.arange(0, steps + 1, stride)
    if isinstance(schedule, list):
        exact = np.array(schedule, float) / times[1]
    else:
        count = 1 if schedule == "expiry" else schedule
        exact = np.arange(1, count + 1) * steps / count
    assert np.allclose(exact, np.rint(exact)), "a date is off the grid"
    return np.rint(exact).astype(int)


def underlying(option, prices):
    basket, assets = option.get("basket", "weighted"), prices.shape[1]
    weights = np.array(option.get("weights", [1 / assets if basket == "weighted" else 1] * assets))
    return {"weighted": np.sum, "best_of": np.max, "worst_of": np.min}[basket](weights[:, None] * prices, axis=1)


def average(option, fixed):
    transform, inverse = (np.log, np.exp) if option.get("average") == "geometric" else (np.array, np.array)
    future = transform(fixed)
    if option["fixings"] == "continuous":
        future = np.trapezoid(future, axis=0)[None] / (len(future) - 1)
    past = np.outer(transform(option.get("past_fixings", [])), np.ones(fixed.shape[1]))
    return inverse(np.average(np.vstack([past, future]), axis=0, weights=option.get("fixing_weights")))


def amount(option, series, times, stride):
    side, strike, last = 1 if option["put_call"] == "call" else -1, option["strike"], series[-1]
    if option["type"] == "digital":
        return (side * (last - strike) > 0) * (last if option.get("pays") == "asset" else option.get("cash", 1))
    read = last
    if option["type"] == "asian":
        read = average(option, series[rows(option["fixings"], times, stride=1)])
    elif option["type"] == "lookback":
        sign = -side if strike == "floating" else side
        best = (sign * series[rows(option["fixings"], times, stride)]).max(axis=0, initial=-np.inf)
        read = sign * np.maximum(best, sign * option.get("past_extreme", -sign * np.inf))
    return np.maximum(side * (last - read if strike == "floating" else read - strike), 0.0)


def discounted_payoff(model, option, prices, times, stride):
    discounts, series = np.exp(-integral(model["rate"], times)), underlying(option, prices)
    value, barrier = discounts[-1] * amount(option, series, times, stride), option.get("barrier")
    if barrier is None:
        return value
    watched = np.sort(rows(barrier["monitoring"], times, stride))
    seen = prices[watched] if isinstance(barrier["level"], list) else series[watched, None]
    beyond = (1 if barrier["type"].startswith("up") else -1) * (seen - np.reshape(barrier["level"], (-1, 1))) >= 0
    hits, rebate = beyond.any(axis=1), barrier.get("rebate", 0.0)
    if barrier["type"].endswith("in"):
        return np.where(hits.any(axis=0), value, rebate * discounts[-1])
    paid_on = -1 if barrier.get("rebate_paid") == "expiry" else watched[hits.argmax(axis=0)]
    return np.where(hits.any(axis=0), rebate * discounts[paid_on], value)


def extrapolate(readings, order):
    """Richardson's step, between readings on grids each 4 times as coarse as the last, which err as step^order."""
    fine, coarse = readings[:-1], readings[1:]
    return fine + (fine - coarse) / (4**order - 1)


def brute_force_price(model, option, paths, steps, seed=0):
    """The price, its standard error, and the grid's accuracy, which is the size of the last extrapolation."""
    times, rng, blocks = np.linspace(0, option["maturity"], steps + 1), np.random.default_rng(seed), []
    for _ in range(paths // PATHS_AT_ONCE):
        prices = simulate(model, times, PATHS_AT_ONCE, rng)
        blocks.append([discounted_payoff(model, option, prices, times, stride) for stride in STRIDES])
    # A diffusion's extreme on a grid errs as a √step + b step; a jump process's, about as the step.
    readings = np.concatenate(blocks, axis=1)
    if model["type"] != "variance_gamma":
        readings = extrapolate(readings, order=0.5)
    values = extrapolate(readings, order=1)[0]
    error = np.std(values) / np.sqrt(len(values))
    accuracy = abs(np.mean(values - readings[0]))
    return float(np.mean(values)), float(error), float(accuracy)
