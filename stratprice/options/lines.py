"""Lines among the draws of several lognormal assets, along which a payoff crosses each of its levels once."""

import numpy as np
from scipy import optimize

from stratprice.kernels.compiler import Floats
from stratprice.models.black_scholes import LognormalSimulator

_LEAST_EIGENVALUE = 0.01  # Of the correlation. Nearer to singular, the line that lifts all assets alike is unstable.
_LEAST_LIFT = 0.2  # Of the calmest asset's volatility: a flatter line smooths too little.


def least_variance_portfolios(simulator: LognormalSimulator) -> Floats:
    """(steps, assets), adding up to 1. Every asset has the same covariance with such a portfolio."""
    inverses = 1 / simulator.deviations
    portfolios = inverses * np.linalg.solve(simulator.mixing @ simulator.mixing.T, inverses.T).T
    return np.asarray(portfolios / portfolios.sum(axis=1, keepdims=True))


def can_lift_alike(simulator: LognormalSimulator) -> bool:
    deviations, mixing = simulator.deviations, simulator.mixing
    if deviations.min() < 1e-3 * deviations.max(axis=1).min() + 1e-100:
        return False
    if np.linalg.eigvalsh(mixing @ mixing.T)[0] < _LEAST_EIGENVALUE:
        return False
    lifts = np.linalg.norm((least_variance_portfolios(simulator) * deviations) @ mixing, axis=1)
    return bool((lifts * len(mixing) ** 0.5 > _LEAST_LIFT * deviations.min(axis=1)).all())


def aligned(simulator: LognormalSimulator, exposures: Floats, signs: Floats) -> Floats:
    """The nearest line along which every asset moves with its sign."""
    nearest = exposures.copy()
    for step, deviations in enumerate(simulator.deviations):
        loadings = (deviations[:, None] * simulator.mixing).T
        scale = max(np.abs(loadings).max(), 1e-300)
        nearest[step] += signs * optimize.nnls(loadings * signs / scale, -loadings @ exposures[step] / scale)[0]
    # Where the signs cannot all be met the line shrinks to rounding errors; the original then fails the test again.
    kept = np.linalg.norm((nearest * simulator.deviations) @ simulator.mixing)
    return nearest if kept > 1e-3 * np.linalg.norm((exposures * simulator.deviations) @ simulator.mixing) else exposures
