"""Lines among the draws along which a payoff crosses each of its levels once."""

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.contracts.payoffs.base import Setting
from stratprice.dynamics.black_scholes import LognormalSimulator
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import TINY

_LEAST_EIGENVALUE = 0.01  # Of the correlation. Nearer to singular, the parallel line is unstable.
_LEAST_SLOPE = 0.2  # Of the calmest asset's volatility: a flatter line smooths too little.
_LEAST_DEVIATION_RATIO = 1e-3  # An asset this much calmer than the others hardly moves, so none can move alike with it.
_NO_DEVIATION = 1e-100  # Below this an asset is still, and the inverse of its variance could overflow.
_LEAST_KEPT_LENGTH = 1e-3  # Of the line that was asked for. An aligned line that is shorter is taken for rounding.


def parallel_line(setting: Setting, exposures: Floats) -> Floats | None:
    """(steps, 1): a line along which all the assets' logarithms rise alike, or None if there is no stable one.

    It leaves their ranking and their ratios alone, so the logarithm of any basket of them is linear along it too.
    """
    simulator = setting.simulator
    is_single = setting.model.market.asset_count == 1
    if is_single or (isinstance(simulator, LognormalSimulator) and _has_parallel_line(simulator)):
        return np.asarray(np.maximum(exposures.sum(axis=1, keepdims=True), 0.0))
    return None


def parallel_exposures(setting: Setting, line: Floats) -> Floats:
    """(steps, assets): a parallel line in the form that the simulator takes."""
    simulator = setting.simulator
    if setting.model.market.asset_count == 1 or not isinstance(simulator, LognormalSimulator):
        return line
    return line * _least_variance_portfolios(simulator)


def _least_variance_portfolios(simulator: LognormalSimulator) -> Floats:
    """(steps, assets): Σ⁻¹ 1 for each step's covariance Σ, scaled to add up to 1.

    Every asset has the same covariance with such a portfolio.
    """
    cholesky = simulator.correlations.cholesky
    correlation = cholesky @ cholesky.T
    inverses = 1 / simulator.deviations
    portfolios = inverses * np.linalg.solve(correlation, inverses.T).T
    return np.asarray(portfolios / portfolios.sum(axis=1, keepdims=True))


def _has_parallel_line(simulator: LognormalSimulator) -> bool:
    deviations = simulator.deviations
    cholesky = simulator.correlations.cholesky
    if deviations.min() < _LEAST_DEVIATION_RATIO * deviations.max(axis=1).min() + _NO_DEVIATION:
        return False
    if np.linalg.eigvalsh(cholesky @ cholesky.T)[0] < _LEAST_EIGENVALUE:
        return False
    loadings = (_least_variance_portfolios(simulator) * deviations) @ cholesky
    slopes = np.linalg.norm(loadings, axis=1)
    assets = len(cholesky)
    # Even independent assets leave a slope of only 1 / √assets of their deviation.
    return bool((slopes * assets**0.5 > _LEAST_SLOPE * deviations.min(axis=1)).all())


def aligned(simulator: LognormalSimulator, exposures: Floats, signs: Floats) -> Floats:
    """(steps, assets): the nearest line along which every asset moves in the direction of its sign.

    Each step's projection onto that cone is a problem of non-negative least squares.
    """
    nearest = exposures.copy()
    for step, deviations in enumerate(simulator.deviations):
        loadings = (deviations[:, None] * simulator.correlations.cholesky).T
        scale = max(np.abs(loadings).max(), TINY)
        additions, _ = scipy.optimize.nnls(loadings * signs / scale, -loadings @ exposures[step] / scale)
        nearest[step] += signs * additions
    # Where the signs cannot all be met the line shrinks to rounding errors; the original then fails the test again.
    is_kept = _length(simulator, nearest) > _LEAST_KEPT_LENGTH * _length(simulator, exposures)
    return nearest if is_kept else exposures


def _length(simulator: LognormalSimulator, exposures: Floats) -> float:
    """The standard deviation of Σ exposure × move, over all steps and assets."""
    return float(np.linalg.norm((exposures * simulator.deviations) @ simulator.correlations.cholesky))


@kernel
def moved_along(states: Floats, slopes: Floats, amounts: Floats) -> Floats:
    """(dates, assets, paths): the states, with each path moved by its own amount along its line."""
    out = np.empty_like(states)
    for date in range(len(states)):
        for k in range(states.shape[1]):
            state = states[date, k]
            slope = slopes[date, k]
            target = out[date, k]
            for i in range(amounts.size):
                target[i] = state[i] + slope[i] * amounts[i]
    return out
