"""Deterministic Black–Scholes prices by quadrature: references that owe nothing to any Monte Carlo engine."""

import numpy as np
from scipy.signal import fftconvolve
from scipy.stats import norm


def asian_call(spot, strike, volatility, rate, fixings, points=3000):
    """A one-year arithmetic Asian call on evenly spaced fixings.

    The log of the sum of the spot's relative values obeys L = step + log(1 + exp(L')), where L' is that of one fixing
    fewer (Carverhill and Clewlow's recursion). Its density is carried on a grid, where the trapezoidal rule converges
    geometrically, and the last step is Black's formula.
    """
    deviation = volatility / np.sqrt(fixings)
    mean = rate / fixings - deviation**2 / 2
    grid, spacing = np.linspace(-10 * deviation, np.log(fixings) + 10 * volatility, points, retstep=True)
    shifted = np.logaddexp(0, grid)
    transition = spacing * norm.pdf(grid[:, None], shifted + mean, deviation)
    mass = spacing * norm.pdf(grid, mean, deviation)
    for _ in range(fixings - 2):
        mass = transition @ mass
    forwards = spot / fixings * np.exp(shifted + rate / fixings)
    d1 = np.log(forwards / strike) / deviation + deviation / 2
    return float(np.exp(-rate) * mass @ (forwards * norm.cdf(d1) - strike * norm.cdf(d1 - deviation)))


def basket_call(spots, strike, volatilities, rate, correlation, points=2**13):
    """A one-year call on the mean of assets with one common correlation.

    Given the common factor the assets are independent, so the density of their mean is a convolution. The put needs it
    only up to the strike, and parity gives the call.
    """
    grid, spacing = np.linspace(0, strike, points + 1, retstep=True)
    factors, factor_spacing = np.linspace(-8, 4, 241, retstep=True)
    put = 0.0
    for factor in factors:
        mass = np.ones(1)
        for spot, volatility in zip(spots, volatilities, strict=True):
            median = spot / len(spots) * np.exp(rate - volatility**2 / 2 + volatility * np.sqrt(correlation) * factor)
            density = norm.pdf(np.log(grid[1:] / median), scale=volatility * np.sqrt(1 - correlation)) / grid[1:]
            mass = fftconvolve(mass, np.append(0, spacing * density))[: points + 1]
        # The second term is Euler and Maclaurin's correction for the kink at the strike.
        put += factor_spacing * norm.pdf(factor) * (mass @ (strike - grid) + spacing * mass[-1] / 12)
    return float(np.exp(-rate) * (put - strike) + np.mean(spots))


def up_and_out_call(spot, strike, level, volatility, rate, dates, points=1000):
    """A one-year call that dies at or above `level` on evenly spaced dates, by backward Gauss–Legendre quadrature."""
    deviation = volatility / np.sqrt(dates)
    mean = rate / dates - deviation**2 / 2

    def rule(low):
        nodes, weights = np.polynomial.legendre.leggauss(points)
        half = (np.log(level) - low) / 2
        return low + half * (nodes + 1), half * weights

    def transition(starts, ends, weights):
        return norm.pdf(ends - starts[:, None], mean, deviation) * weights

    alive, paying = rule(np.log(spot) - 8 * volatility), rule(np.log(strike))
    value = transition(alive[0], *paying) @ (np.exp(paying[0]) - strike)
    step = transition(alive[0], *alive)
    for _ in range(dates - 2):
        value = step @ value
    return float(np.exp(-rate) * (transition(np.log([spot]), *alive) @ value)[0])
