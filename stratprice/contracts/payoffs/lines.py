"""Lines among the draws along which a payoff crosses each of its levels once."""

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.

from stratprice.contracts.payoffs.base import Setting
from stratprice.dynamics.black_scholes import LognormalSimulator
from stratprice.kernels.compiler import Floats, kernel

_LEAST_EIGENVALUE = 0.01  # Of the correlation. Nearer to singular, the line that lifts all assets alike is unstable.
_LEAST_LIFT = 0.2  # Of the calmest asset's volatility: a flatter line smooths too little.


def lifting_alike(setting: Setting, exposures: Floats) -> Floats | None:
    """(steps, 1): a line along which all assets' logarithms rise alike; None if there is no stable one.

    It leaves their ranking and their ratios alone, so the logarithm of any basket of them is linear along it too.
    """
    simulator = setting.simulator
    if setting.model.market.asset_count == 1 or (
        isinstance(simulator, LognormalSimulator) and _can_lift_alike(simulator)
    ):
        return np.asarray(np.maximum(exposures.sum(axis=1, keepdims=True), 0.0))
    return None


def exposures_of(setting: Setting, lifting: Floats) -> Floats:
    """(steps, assets): such a line as the simulator takes it."""
    simulator = setting.simulator
    if setting.model.market.asset_count == 1 or not isinstance(simulator, LognormalSimulator):
        return lifting
    return lifting * _least_variance_portfolios(simulator)


def _least_variance_portfolios(simulator: LognormalSimulator) -> Floats:
    """(steps, assets), adding up to 1. Every asset has the same covariance with such a portfolio."""
    inverses = 1 / simulator.deviations
    portfolios = (
        inverses * np.linalg.solve(simulator.correlations.cholesky @ simulator.correlations.cholesky.T, inverses.T).T
    )
    return np.asarray(portfolios / portfolios.sum(axis=1, keepdims=True))


def _can_lift_alike(simulator: LognormalSimulator) -> bool:
    deviations, cholesky = simulator.deviations, simulator.correlations.cholesky
    if deviations.min() < 1e-3 * deviations.max(axis=1).min() + 1e-100:
        return False
    if np.linalg.eigvalsh(cholesky @ cholesky.T)[0] < _LEAST_EIGENVALUE:
        return False
    lifts = np.linalg.norm((_least_variance_portfolios(simulator) * deviations) @ cholesky, axis=1)
    return bool((lifts * len(cholesky) ** 0.5 > _LEAST_LIFT * deviations.min(axis=1)).all())


def aligned(simulator: LognormalSimulator, exposures: Floats, signs: Floats) -> Floats:
    """The nearest line along which every asset moves with its sign."""
    nearest = exposures.copy()
    for step, deviations in enumerate(simulator.deviations):
        loadings = (deviations[:, None] * simulator.correlations.cholesky).T
        scale = max(np.abs(loadings).max(), 1e-300)
        nearest[step] += signs * scipy.optimize.nnls(loadings * signs / scale, -loadings @ exposures[step] / scale)[0]
    # Where the signs cannot all be met the line shrinks to rounding errors; the original then fails the test again.
    kept = np.linalg.norm((nearest * simulator.deviations) @ simulator.correlations.cholesky)
    return (
        nearest
        if kept > 1e-3 * np.linalg.norm((exposures * simulator.deviations) @ simulator.correlations.cholesky)
        else exposures
    )


@kernel
def slid(states: Floats, slopes: Floats, amounts: Floats) -> Floats:
    """The states, with each path moved so far along its line."""
    out = np.empty_like(states)
    for date in range(len(states)):
        for k in range(states.shape[1]):
            state, slope, target = states[date, k], slopes[date, k], out[date, k]
            for i in range(amounts.size):
                target[i] = state[i] + slope[i] * amounts[i]
    return out
